"""Samples as the library's regression takes them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from . import _native
from ._operator import Operator

Reals = NDArray[Any]

# A sparse X is made dense up to this many entries, so that the solver can see whether its columns are alike.
_LARGEST_MADE_DENSE = 1 << 22


def dense_if_small(X: Any) -> Any:
    """X as an array, unless it is sparse and large."""
    return X.toarray() if scipy.sparse.issparse(X) and np.prod(X.shape) <= _LARGEST_MADE_DENSE else X


def is_constant(X: Any, weights: Reals, fit_intercept: bool) -> bool:
    """Whether nothing is left of the samples that have weight, once any intercept is taken out."""
    X = X if weights.all() else (X.tocsr() if scipy.sparse.issparse(X) else X)[weights > 0]
    low, high = (side.toarray() if scipy.sparse.issparse(side) else side for side in (X.min(0), X.max(0)))
    return bool((low == high).all() and (fit_intercept or not low.any()))


def prediction_variance(X: Any, centre: Reals, moments: tuple[Reals, Reals], root: Reals | None, noise: float) -> Reals:
    """The posterior variance of (x - centre)·coefficients for each row x of X, given their means and variances."""
    root = None if root is None else np.require(root, requirements=["C", "A"])
    return _native.prediction_variance(Operator(X)._inner, centre, moments, root, noise)
