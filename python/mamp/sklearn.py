"""A scikit-learn regressor. It needs the extra `mamp[sklearn]`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from ._operator import Operator
from ._prior import Prior
from ._solver import Solver

__all__ = ["MAMPRegressor"]

_ACCEPTED = {"accept_sparse": ["csr", "csc", "coo"], "dtype": [np.float64, np.float32]}


class MAMPRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression by the posterior mean, under a prior on the coefficients that is learned with the noise.

    Parameters
    ----------
    prior : Prior or str, default=None
        The distribution of each coefficient. By default a Gaussian mixture, learned in full.
    noise_variance : float, default=None
        Learned if None.
    fit_intercept : bool, default=True
        Whether to centre X and y first. A sparse X stays sparse.
    algorithm, backend : str, default="auto"
        As for `mamp.solve`.
    max_iter : int, default=None
        The most iterations. By default the algorithm's own limit.
    tol : float, default=None
        The relative change in the error variance that counts as settled. By default the solver's.

    Attributes
    ----------
    coef_, coef_variance_ : ndarray of shape (n_features,)
        The posterior mean and variance of each coefficient.
    intercept_ : float
    noise_variance_ : float
    prior_ : Prior
        As given or learned.
    n_iter_ : int
    """

    def __init__(
        self,
        prior: Prior | str | None = None,
        *,
        noise_variance: float | None = None,
        fit_intercept: bool = True,
        algorithm: str = "auto",
        backend: str = "auto",
        max_iter: int | None = None,
        tol: float | None = None,
    ) -> None:
        self.prior = prior
        self.noise_variance = noise_variance
        self.fit_intercept = fit_intercept
        self.algorithm = algorithm
        self.backend = backend
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: Any, y: ArrayLike) -> MAMPRegressor:
        """Estimate the coefficients. A result that has not converged gives a ConvergenceWarning."""
        X, target = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2, **_ACCEPTED)
        target, means, offset = target.astype(X.dtype), np.zeros(X.shape[1], X.dtype), 0.0
        if self.fit_intercept:
            means, offset = np.asarray(X.mean(axis=0)).ravel(), float(target.mean())
            X, target = _centred(X, means), target - offset
        options = (self.prior, self.noise_variance, self.algorithm, self.backend)
        result = Solver(X, *options, max_iterations=self.max_iter, tolerance=self.tol)._solve(target, None, None)
        if result.status != "converged":
            warnings.warn(f"{result.status}: {'; '.join(result.warnings)}", ConvergenceWarning, stacklevel=2)
        self.coef_, self.coef_variance_ = result.x, result.variance
        self.intercept_ = offset - float(means @ result.x)
        self.noise_variance_, self.prior_, self.n_iter_ = result.noise_variance, result.prior, result.iterations
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """The posterior mean of the target for each sample."""
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, **_ACCEPTED) @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _centred(X: Any, means: NDArray[Any]) -> Operator:
    if not scipy.sparse.issparse(X):
        return Operator(np.subtract(X, means, order="C"))
    # X - 1·meansᵀ is dense, but it is the product of [X, 1] and [I; -meansᵀ], which are not.
    widened = scipy.sparse.hstack([X, scipy.sparse.coo_matrix(np.ones((X.shape[0], 1)))])
    subtracting = scipy.sparse.vstack([scipy.sparse.identity(X.shape[1]), scipy.sparse.coo_matrix(-means[None, :])])
    return Operator(widened) @ Operator(subtracting)
