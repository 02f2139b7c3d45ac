"""Estimators for scikit-learn. They need the extra `mamp[sklearn]`, and `docs/regression.md` is their manual."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from . import _probit, _regression
from ._prior import Prior, as_prior
from ._regression import Reals
from ._result import Result
from ._solver import Solver

__all__ = ["MAMPClassifier", "MAMPRegressor"]

_ACCEPTED = {"accept_sparse": ["csr", "csc", "coo"], "dtype": [np.float64, np.float32]}
# Up to these sizes the theory of message passing is weak for signs, and sampling is quick.
_FEW_FEATURES, _FEW_SAMPLES = 256, 5000
# Entries of X.
_QUICKLY_SAMPLED = 1 << 21


class MAMPRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression by the posterior mean, under a prior on the coefficients that is learned with the noise.

    Parameters
    ----------
    prior : Prior or str, default=None
        The distribution of each coefficient. By default a Gaussian mixture, learned in full.
    noise_variance : float, default=None
        That of a sample of weight 1. Learned if None.
    fit_intercept : bool, default=True
        Whether to centre X and y first. A large sparse X stays sparse.
    algorithm, backend : str, default="auto"
        As for `mamp.solve`.
    max_iter : int, default=None
        The most iterations. By default the algorithm's own limit.
    tol : float, default=None
        The relative change in the error variance that counts as settled. By default the solver's.
    seed : int, default=None
        Of the sampler. The same seed gives the same fit, and None is 0.

    Attributes
    ----------
    coef_, coef_variance_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The posterior mean and variance of each coefficient.
    inclusion_probability_ : ndarray of the same shape
        The probability that each coefficient is in use, and not zero or negligible.
    intercept_, noise_variance_ : float or ndarray of shape (n_targets,)
    prior_ : Prior, or a tuple of one for each target
        As given or learned.
    n_iter_ : int
    """

    # For a model that was pickled before there was a seed.
    seed: int | None = None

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
        seed: int | None = None,
    ) -> None:
        self.prior = prior
        self.noise_variance = noise_variance
        self.fit_intercept = fit_intercept
        self.algorithm = algorithm
        self.backend = backend
        self.max_iter = max_iter
        self.tol = tol
        self.seed = seed

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> MAMPRegressor:
        """Estimate the coefficients of each target. A sample of weight w has the noise variance σ²/w.

        A result that has not converged gives a ConvergenceWarning.
        """
        X, targets = validate_data(self, X, y, y_numeric=True, multi_output=True, ensure_min_samples=2, **_ACCEPTED)
        targets = check_array(targets, dtype=np.float64, ensure_2d=False, input_name="y").reshape(X.shape[0], -1)
        weights = _weights(sample_weight, len(targets))
        problem = _regression.prepare(X, targets, weights, self.fit_intercept)
        if problem.is_empty:
            coef, variance, inclusion = np.zeros((3, targets.shape[1], X.shape[1]), X.dtype)
            learned = np.sum(problem.y**2, axis=0) / max(np.count_nonzero(weights) - self.fit_intercept, 1)
            noise = learned if self.noise_variance is None else np.full(len(coef), self.noise_variance)
            priors, self.n_iter_ = (as_prior(self.prior),) * len(coef), 0
        else:
            result = _warned(self._solve(problem))
            coef, variance, inclusion, self.n_iter_ = (
                result.x.T,
                result.variance.T,
                _inclusion(result),
                result.iterations,
            )
            noise = np.array([column.noise_variance for column in result.columns])
            priors = tuple(column.prior for column in result.columns)

        self.coef_, self.coef_variance_, self.prior_ = _by_target(coef), _by_target(variance), _by_target(priors)
        self.intercept_ = _by_target(problem.target_means - coef @ problem.column_means.astype(float))
        self.noise_variance_, self.inclusion_probability_ = _by_target(noise), _by_target(inclusion)
        self._target_names = list(getattr(y, "columns", range(len(coef))))
        self._column_means = problem.column_means
        self._gram_root = None if problem.is_empty else _regression.gram_root(problem.A)
        # A new sample has the mean weight, and the intercept has the noise of all samples together.
        self._noise_share = 1 / weights[weights > 0].mean() + self.fit_intercept / problem.total_weight
        return self

    def _solve(self, problem: _regression.Problem) -> Result:
        def by(algorithm: str) -> Result:
            options = (self.prior, self.noise_variance, algorithm, self.backend)
            solver = Solver(problem.A, *options, max_iterations=self.max_iter, tolerance=self.tol, seed=self.seed)
            return solver._solve(problem.y, None, None)

        result = by(self.algorithm)
        if result.algorithm == "gibbs" or not _may_sample(self, problem.A):
            return result
        # Message passing takes its learned prior and noise as certain. Where y leaves them open, the sampler, which
        # averages over them, gives sounder intervals and inclusion probabilities.
        is_vague = result.predicted_mse > np.mean(np.square(result.x, dtype=float))
        return by("gibbs") if is_vague or result.status != "converged" or not result.calibrated else result

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The posterior mean of each target for each sample, and with `return_std` its standard deviation.

        That covers the noise of a new sample as well as the uncertainty of the coefficients and the intercept.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_ACCEPTED)
        mean = np.asarray(X @ self.coef_.T + self.intercept_)
        if not return_std:
            return mean
        if not hasattr(self, "_noise_share"):
            raise ValueError("this model was fitted by a release without return_std: fit it again")
        fits = zip(*np.atleast_2d(self.coef_, self.coef_variance_), np.atleast_1d(self.noise_variance_), strict=True)
        variances = [
            _regression.prediction_variance(X, self._column_means, (coef, variance), self._gram_root, noise)
            + noise * self._noise_share
            for coef, variance, noise in fits
        ]
        return mean, np.sqrt(np.stack(variances, axis=1)).reshape(mean.shape).astype(mean.dtype)

    def summary(self) -> Any:
        """A pandas DataFrame with a row for each coefficient, under the names of the columns that were fitted."""
        check_is_fitted(self)
        return _summary(self, self._target_names)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.multi_output = True
        return tags


class MAMPClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Probit regression, P(class) = Φ(x·coef + intercept), under a prior on the coefficients that is learned.

    With more than two classes each is fitted against the rest.

    Parameters
    ----------
    prior, algorithm, backend, max_iter, tol, seed
        As for `MAMPRegressor`.
    fit_intercept : bool, default=True

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_, coef_variance_, inclusion_probability_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        As for `MAMPRegressor`.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    n_iter_ : int
    """

    _column_means: Reals

    def __init__(
        self,
        prior: Prior | str | None = None,
        *,
        fit_intercept: bool = True,
        algorithm: str = "auto",
        backend: str = "auto",
        max_iter: int | None = None,
        tol: float | None = None,
        seed: int | None = None,
    ) -> None:
        self.prior = prior
        self.fit_intercept = fit_intercept
        self.algorithm = algorithm
        self.backend = backend
        self.max_iter = max_iter
        self.tol = tol
        self.seed = seed

    def fit(self, X: Any, y: ArrayLike) -> MAMPClassifier:
        """Estimate the coefficients. A result that has not converged gives a ConvergenceWarning."""
        X, labels = validate_data(self, X, y, ensure_min_samples=2, **_ACCEPTED)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if self.classes_.size < 2:
            raise ValueError(f"y has only one class, {self.classes_[0]}, and a classifier needs two")
        signs = np.where(labels[:, None] == self._fitted_classes(), 1.0, -1.0)
        X, features = _regression.dense_if_small(X), self.n_features_in_
        A, self._column_means, self._level = (
            _probit.with_intercept(X) if self.fit_intercept else (X, np.zeros(features), 0.0)
        )
        result = _warned(self._solve(A, signs))

        # In units of the noise, which signs leave free.
        noise = np.array([[column.noise_variance] for column in result.columns])
        self._means, self._variances = result.x.T / np.sqrt(noise), result.variance.T / noise
        second_moments = self._means**2 + self._variances
        self._uncertainties = [_probit.uncertainty(A, *pair) for pair in zip(signs.T, second_moments, strict=True)]
        self.coef_, self.coef_variance_ = self._means[:, :features], self._variances[:, :features]
        self.intercept_ = self._level * self._means[:, -1] - self.coef_ @ self._column_means
        self.inclusion_probability_, self.n_iter_ = _inclusion(result)[:, :features], result.iterations
        return self

    def _fitted_classes(self) -> Reals:
        return self.classes_[1:] if self.classes_.size == 2 else self.classes_

    def _solve(self, A: Any, signs: Reals) -> Result:
        def under(prior: Prior | str | None, algorithm: str = self.algorithm) -> Result:
            options = (prior, None, algorithm, self.backend)
            solver = Solver(
                A, *options, likelihood="sign", max_iterations=self.max_iter, tolerance=self.tol, seed=self.seed
            )
            return solver._solve(signs, None, None)

        if _may_sample(self, A) and A.shape[1] <= _FEW_FEATURES and A.shape[0] <= _FEW_SAMPLES:
            return under(None, "gibbs")
        result = under(self.prior)
        # The sampler's model holds the Gaussian prior. Under message passing, that is the floor.
        if result.status == "converged" or result.algorithm == "gibbs" or self.algorithm != "auto" or self.max_iter:
            return result
        floor = under("gaussian:mean=0")
        if floor.status != "converged":
            return result
        warnings.warn(f"{result.status}, so a Gaussian prior was used instead", ConvergenceWarning, stacklevel=3)
        return floor

    def decision_function(self, X: Any) -> Reals:
        """Φ⁻¹ of each class's probability against the rest: of shape (n_samples,) for two classes.

        It is x·coef + intercept, drawn towards zero as far as the coefficients are uncertain.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_ACCEPTED)
        centred = X, self._column_means
        if self._level:
            # A column of zeros, about the mean -level, is the constant column of the fit.
            zeros = np.zeros((X.shape[0], 1), X.dtype)
            widened = scipy.sparse.hstack([X, zeros]) if scipy.sparse.issparse(X) else np.hstack([X, zeros])
            centred = widened, np.append(self._column_means, -self._level)
        factors = [
            sharpness / np.sqrt(1 + _regression.prediction_variance(*centred, (mean, variance), root, 1.0))
            for mean, variance, (root, sharpness) in zip(self._means, self._variances, self._uncertainties, strict=True)
        ]
        scores = np.asarray(X @ self.coef_.T + self.intercept_) * np.stack(factors, axis=1)
        return np.asarray(scores[:, 0] if self.classes_.size == 2 else scores)

    def predict_log_proba(self, X: Any) -> Reals:
        """The logarithm of `predict_proba`."""
        scores = self.decision_function(X)
        against_rest = scipy.special.log_ndtr(np.column_stack([-scores, scores]) if scores.ndim == 1 else scores)
        return np.asarray(scipy.special.log_softmax(against_rest, axis=1))

    def predict_proba(self, X: Any) -> Reals:
        """The probability of each class, in the order of `classes_`, averaged over the posterior."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Reals:
        """The most probable class."""
        most_probable = self.predict_log_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[most_probable])

    def summary(self) -> Any:
        """A pandas DataFrame with a row for each coefficient, under the names of the columns that were fitted."""
        check_is_fitted(self)
        return _summary(self, list(self._fitted_classes()))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _weights(sample_weight: ArrayLike | None, count: int) -> NDArray[np.float64]:
    if sample_weight is None:
        return np.ones(count)
    given = np.full(count, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights: NDArray[np.float64] = check_array(given, dtype=np.float64, ensure_2d=False, input_name="sample_weight")
    if weights.shape != (count,):
        raise ValueError(f"sample_weight must have the shape ({count},), not {weights.shape}")
    if (weights < 0).any():
        raise ValueError(f"sample_weight must not be negative, but one is {weights.min()}")
    if not weights.any():
        raise ValueError("every sample_weight is zero, so there is nothing to fit")
    return weights


def _may_sample(model: Any, A: Any) -> bool:
    """Whether the caller has left the method open, and the sampler is quick."""
    is_open = model.prior is None and model.algorithm == "auto" and model.backend != "gpu"
    return is_open and isinstance(A, np.ndarray) and A.size <= _QUICKLY_SAMPLED and bool(A.any())


def _warned(result: Result) -> Result:
    if result.status != "converged":
        warnings.warn(f"{result.status}: {'; '.join(result.warnings)}", ConvergenceWarning, stacklevel=3)
    return result


def _inclusion(result: Result) -> Reals:
    """For each target. A prior that has no notion of it, such as a custom one, has every coefficient in use."""
    return (np.ones_like(result.x) if result.inclusion_probability is None else result.inclusion_probability).T


def _summary(model: Any, targets: list[Any]) -> Any:
    import pandas

    features = getattr(model, "feature_names_in_", range(model.n_features_in_))
    columns = {
        "coef": model.coef_,
        "std": np.sqrt(model.coef_variance_),
        "inclusion_probability": model.inclusion_probability_,
    }
    index = pandas.MultiIndex.from_product([targets, features], names=["target", "feature"])
    table = pandas.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table if len(targets) > 1 else table.droplevel("target")


def _by_target(values: Any) -> Any:
    """A single target's value stands alone."""
    if len(values) > 1:
        return values
    return values[0].item() if isinstance(values[0], np.generic) else values[0]
