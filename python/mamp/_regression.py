"""From samples to a problem for the solver, and from its answer to the uncertainty of a prediction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ._operator import Operator

Reals = NDArray[Any]

# A sparse X is made dense up to this many entries, so that the solver can see whether its columns are alike.
_LARGEST_MADE_DENSE = 1 << 22
# Beyond this many multiply-adds, predictions treat the errors of the coefficients as independent.
MOST_COVARIANCE_WORK = 2e10


@dataclass(frozen=True)
class Problem:
    """y = Ax + n with white noise, after the weights and the intercept have been taken out."""

    A: Reals | Operator
    y: Reals
    column_means: Reals
    target_means: Reals
    total_weight: float
    is_empty: bool
    """Whether no column varies."""


def dense_if_small(X: Any) -> Any:
    """X as an array, unless it is sparse and large."""
    return X.toarray() if scipy.sparse.issparse(X) and np.prod(X.shape) <= _LARGEST_MADE_DENSE else X


def prepare(X: Any, targets: Reals, weights: Reals, fit_intercept: bool) -> Problem:
    """The problem for samples with these weights and a column of `targets` for each response."""
    X = dense_if_small(X)
    if not weights.all():
        kept = weights > 0
        X, targets, weights = (X.tocsr() if scipy.sparse.issparse(X) else X)[kept], targets[kept], weights[kept]
    if not scipy.sparse.issparse(X):
        X, targets, weights = _merged(X, targets, weights)
    roots = np.sqrt(weights).astype(X.dtype)[:, None]
    column_means, target_means = (
        means(values, weights) if fit_intercept else np.zeros(values.shape[1], X.dtype) for values in (X, targets)
    )
    y = (targets - target_means) * roots
    if scipy.sparse.issparse(X):
        varies = _varies(X).any() if fit_intercept else X.count_nonzero() > 0
        A: Reals | Operator = sparse_design(X, column_means if fit_intercept else None, roots)
    else:
        A = np.subtract(X, column_means, order="C")
        A *= roots
        varies = A.any()
        if fit_intercept:
            A, y = _without_mean_direction(A, roots), _without_mean_direction(y, roots)
    return Problem(A, y.astype(X.dtype), column_means, target_means, float(weights.sum()), not varies)


def _extremes(X: Any) -> tuple[Reals, Reals]:
    low, high = (side.toarray().ravel() if scipy.sparse.issparse(side) else side for side in (X.min(0), X.max(0)))
    return low, high


def _varies(X: Any) -> NDArray[np.bool_]:
    low, high = _extremes(X)
    return np.asarray(low < high)


def means(X: Any, weights: Reals) -> Reals:
    """The weighted mean of each column. That of a constant one is exact, so that centring leaves nothing of it."""
    shares = weights / weights.sum()
    # A product by BLAS would leave its threads spinning on the cores that the solver is about to use.
    sums = X.T @ shares if scipy.sparse.issparse(X) else np.einsum("ij,i->j", X, shares)
    return np.asarray(np.clip(sums, *_extremes(X)), dtype=X.dtype)


def _merged(X: Reals, targets: Reals, weights: Reals) -> tuple[Reals, Reals, Reals]:
    """Few samples in a fixed order, with copies joined into one of their total weight.

    Where the coefficients can fit every sample, a copy would pass for proof that there is no noise.
    """
    most = X.shape[1] + 1
    places: dict[bytes, list[int]] = {}
    for at in range(len(X)):
        places.setdefault(X[at].tobytes() + targets[at].tobytes(), []).append(at)
        if len(places) > most:
            return X, targets, weights
    groups = [places[key] for key in sorted(places)]
    first = [group[0] for group in groups]
    return X[first], targets[first], np.array([weights[group].sum() for group in groups])


def _without_mean_direction(centred: Reals, roots: Reals) -> Reals:
    """Centring empties one direction. A Householder reflection turns it into the first row, which is left out."""
    direction = roots / np.linalg.norm(roots)
    return np.asarray(centred[1:] - direction[1:] * (centred[0] / (1 + direction[0])))


def sparse_design(X: Any, column_means: Reals | None, roots: Reals, level: float | None = None) -> Operator:
    """diag(roots)·(X - 1·meansᵀ), and after it a column that is `level`·roots if that is given."""
    weighted = scipy.sparse.csr_matrix(X.multiply(roots))
    if column_means is None:
        return Operator(weighted)
    # X - 1·meansᵀ is dense, but it is the product of [X, 1] and [I; -meansᵀ], which are not.
    last_row = -column_means if level is None else np.append(-column_means, level)
    subtracting = scipy.sparse.vstack([scipy.sparse.eye(X.shape[1], last_row.size), last_row[None, :]])
    return Operator(scipy.sparse.hstack([weighted, roots])) @ Operator(subtracting)


def gram_root(A: Reals | Operator) -> Reals | None:
    """An R with RᵀR = AᵀA and no more rows than columns, or None if it is too costly to use."""
    if isinstance(A, Operator) or min(A.shape) * A.size > MOST_COVARIANCE_WORK:
        return None
    return A if A.shape[0] <= A.shape[1] else np.asarray(np.linalg.qr(A, mode="r"))


def prediction_variance(
    X: Any, column_means: Reals, coefficients: tuple[Reals, Reals], root: Reals | None, noise_variance: float
) -> Reals:
    """The posterior variance of (x - means)·coefficients for each row x of X, given their means and variances.

    Errors on alike columns cancel in a prediction, so their covariance is needed. It is taken from the Gaussian
    posterior under a prior that gives each coefficient its posterior second moment as its variance.
    """
    mean, variance = (np.asarray(values, dtype=float) for values in coefficients)
    if root is None or noise_variance == 0:
        return weighted_energy(X, column_means, variance)
    deviations = np.sqrt(mean**2 + variance)
    _, gains, directions = np.linalg.svd(root * deviations, full_matrices=False)
    seen = (X @ (directions * deviations).T - (directions * deviations) @ column_means) ** 2
    unseen = weighted_energy(X, column_means, deviations**2) - seen.sum(axis=1) if gains.size < mean.size else 0.0
    return np.asarray(seen @ (noise_variance / (noise_variance + gains**2)) + np.maximum(unseen, 0))


def weighted_energy(X: Any, column_means: Reals, weights: Reals) -> Reals:
    """Σ weight·(x - mean)² for each row."""
    if not scipy.sparse.issparse(X):
        return np.asarray(np.subtract(X, column_means, dtype=float) ** 2 @ weights)
    X, centre = X.astype(float), column_means.astype(float)
    return np.asarray(np.maximum(X.multiply(X) @ weights - 2 * (X @ (centre * weights)) + centre**2 @ weights, 0))
