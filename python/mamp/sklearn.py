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

from . import _regression
from ._prior import Prior, as_prior
from ._regression import Reals
from ._result import Result
from ._solver import Solver

__all__ = ["MAMPClassifier", "MAMPRegressor"]

_ACCEPTED = {"accept_sparse": ["csr", "csc", "coo"], "dtype": [np.float64, np.float32]}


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
        X = _regression.dense_if_small(X)
        if _regression.is_constant(X, weights, self.fit_intercept):
            # The library refuses this, and scikit-learn expects the mean of y.
            coef, variance, inclusion = np.zeros((3, targets.shape[1], X.shape[1]), X.dtype)
            means, count = np.average(targets, 0, weights) * self.fit_intercept, np.count_nonzero(weights)
            learned = weights @ (targets - means) ** 2 / max(count - self.fit_intercept, 1)
            noise = learned if self.noise_variance is None else np.full(len(coef), self.noise_variance)
            priors, self.n_iter_ = (as_prior(self.prior),) * len(coef), 0
            share = (count + self.fit_intercept) / weights.sum()
            fit: dict[str, Any] = {"intercepts": means, "centre": coef[0], "root": None, "noise_share": share}
        else:
            solver = _solver(self, X, self.noise_variance)
            fit = solver._inner.regress(np.require(targets, requirements=["C", "A"]), weights, bool(self.fit_intercept))
            result = _warned(solver._result(fit["solution"], np.empty(0, X.dtype), None))
            coef, variance, inclusion, self.n_iter_ = (
                result.x.T,
                result.variance.T,
                _inclusion(result),
                result.iterations,
            )
            noise = np.array([column.noise_variance for column in result.columns])
            priors = tuple(column.prior for column in result.columns)

        self.coef_, self.coef_variance_, self.prior_ = _by_target(coef), _by_target(variance), _by_target(priors)
        self.intercept_ = _by_target(fit["intercepts"])
        self.noise_variance_, self.inclusion_probability_ = _by_target(noise), _by_target(inclusion)
        self._target_names = list(getattr(y, "columns", range(len(coef))))
        self._column_means, self._gram_root, self._noise_share = fit["centre"], fit["root"], fit["noise_share"]
        return self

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
        solver, features = _solver(self, _regression.dense_if_small(X), None), self.n_features_in_
        fit = solver._inner.classify(signs, bool(self.fit_intercept))
        result = _warned(solver._result(fit["solution"], signs, None), fit["is_prior_dropped"])
        means, variances, (centre, *_), uncertainties = zip(*fit["classes"], strict=True)
        self._means, self._variances, self._uncertainties = np.array(means), np.array(variances), list(uncertainties)
        self._column_means, self._level = np.array(centre[:features]), -sum(centre[features:], 0.0)
        self.coef_, self.coef_variance_ = self._means[:, :features], self._variances[:, :features]
        self.intercept_ = fit["intercepts"]
        self.inclusion_probability_, self.n_iter_ = _inclusion(result)[:, :features], result.iterations
        return self

    def _fitted_classes(self) -> Reals:
        return self.classes_[1:] if self.classes_.size == 2 else self.classes_

    def decision_function(self, X: Any) -> Reals:
        """Φ⁻¹ of each class's probability against the rest: of shape (n_samples,) for two classes.

        It is x·coef + intercept, drawn towards zero as far as the coefficients are uncertain.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_ACCEPTED)
        centre = np.append(self._column_means, -self._level) if self._level else self._column_means
        factors = [
            sharpness / np.sqrt(1 + _regression.prediction_variance(X, centre, (mean, variance), root, 1.0))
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


def _solver(model: Any, X: Any, noise_variance: float | None) -> Solver:
    options = (model.prior, noise_variance, model.algorithm, model.backend)
    return Solver(X, *options, max_iterations=model.max_iter, tolerance=model.tol, seed=model.seed)


def _warned(result: Result, is_prior_dropped: bool = False) -> Result:
    if result.status != "converged":
        warnings.warn(f"{result.status}: {'; '.join(result.warnings)}", ConvergenceWarning, stacklevel=3)
    elif is_prior_dropped:
        warnings.warn("; ".join(result.warnings), ConvergenceWarning, stacklevel=3)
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
