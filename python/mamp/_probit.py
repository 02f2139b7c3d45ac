"""From labelled samples to a problem for the solver, and from its answer to probabilities. The noise is of size 1."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from ._operator import Operator
from ._regression import MOST_COVARIANCE_WORK, Reals, gram_root, means, sparse_design, weighted_energy

_PROPAGATION_STEPS = 20
_DAMPING = 0.5
# The prior on the logarithm of the sharpness is normal about zero, with this deviation.
_SHARPNESS_DEVIATION = 0.5


def with_intercept(X: Any) -> tuple[Reals | Operator, Reals, float]:
    """X centred and followed by a constant column as strong as all the others, with the means and that constant.

    Signs cannot be centred as values can, so their intercept is one more coefficient.
    """
    column_means = means(X, np.ones(X.shape[0]))
    level = float(np.sqrt(weighted_energy(X, column_means, np.ones(X.shape[1])).mean())) or 1.0
    if scipy.sparse.issparse(X):
        return sparse_design(X, column_means, np.ones((X.shape[0], 1)), level), column_means, level
    return np.column_stack([X - column_means, np.full(len(X), level, X.dtype)]), column_means, level


def uncertainty(A: Any, signs: Reals, second_moments: Reals) -> tuple[Reals | None, float]:
    """The `gram_root` of Gaussian measurements that say as much as the signs do, and the sharpness of predictions.

    With fewer rows than columns most of a prediction's variance is the prior's, and real effects seldom spread over
    all directions as it says. So predictions are scaled by what leaving out one row at a time supports. That is
    measured under a Gaussian prior, since one that has chosen its columns has already seen the row.
    """
    if not isinstance(A, np.ndarray) or _PROPAGATION_STEPS * min(A.shape) * A.size > MOST_COVARIANCE_WORK:
        return None, 1.0
    root = gram_root(A * np.sqrt(_propagate(A, signs, second_moments)[0])[:, None])
    if A.shape[0] >= A.shape[1]:
        return root, 1.0
    energies = np.sum(np.square(A, dtype=float), axis=0)
    margins = _propagate(A, signs, np.mean(energies * second_moments) / np.where(energies > 0, energies, np.inf))[1]
    steps = np.linspace(-4, 4, 81)
    log_likelihoods = scipy.special.log_ndtr(np.outer(np.exp(_SHARPNESS_DEVIATION * steps), margins)).sum(axis=1)
    return root, float(np.exp(_SHARPNESS_DEVIATION * steps @ scipy.special.softmax(log_likelihoods - steps**2 / 2)))


def _propagate(A: Reals, signs: Reals, prior_variances: Reals) -> tuple[Reals, Reals]:
    """Expectation propagation under a Gaussian prior.

    Returns each row's site precision, and Φ⁻¹ of the probability that the other rows give to its sign.
    """
    left, gains, _ = np.linalg.svd(A * np.sqrt(prior_variances), full_matrices=False)
    basis = left * gains * signs[:, None]
    precisions, shifts = np.zeros((2, len(A)))
    for _ in range(_PROPAGATION_STEPS):
        spread = np.linalg.solve(np.eye(gains.size) + (basis.T * precisions) @ basis, basis.T)
        variance, mean = np.maximum(np.sum(basis.T * spread, axis=0), 1e-30), basis @ (spread @ shifts)
        cavity_variance = variance / np.maximum(1 - variance * precisions, 1e-12)
        cavity_mean = cavity_variance * (mean / variance - shifts)
        deviation = np.sqrt(1 + cavity_variance)
        margin = cavity_mean / deviation
        hazard = np.sqrt(2 / np.pi) / scipy.special.erfcx(-margin / np.sqrt(2))
        curvature = hazard * (hazard + margin)
        matched = curvature / (1 + cavity_variance * (1 - curvature))
        shifts += _DAMPING * (matched * cavity_mean + hazard / deviation * (1 + matched * cavity_variance) - shifts)
        precisions += _DAMPING * (matched - precisions)
    return precisions, margin
