"""State evolution: the error on a large problem, without solving one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _inputs, _native
from ._likelihood import Likelihood, as_likelihood
from ._operator import Operator, OperatorLike
from ._pickling import Versioned
from ._prior import Prior, as_prior


@dataclass(frozen=True, eq=False)
class Prediction(Versioned):
    """What theory expects. MSEs are linear and per entry of x."""

    mse: float
    """Where message passing comes to rest."""
    ber: float | None
    """The bit error rate there, for a constellation."""
    fixed_points: tuple[float, ...]
    """The MSE of every stable fixed point, `mse` first. If there are more, the Bayes-optimal error may be lower."""
    trajectory: NDArray[np.float64] | None
    """The MSE after each iteration, if an algorithm was named."""
    products_without_svd: int | None = field(default=None, kw_only=True)
    """About how many products with A or Aᴴ "momentum-mamp" takes, with the spectrum's. None under a likelihood."""


def predict(
    A: OperatorLike | None,
    prior: Prior | str,
    noise_variance: float,
    algorithm: str | None = None,
    *,
    likelihood: Likelihood | str | None = None,
    eigenvalues: ArrayLike | None = None,
    n: int | None = None,
    is_complex: bool | None = None,
    max_iterations: int = 3000,
) -> Prediction:
    """Predict the error of `solve` by state evolution, which is exact for a large right-unitarily-invariant A.

    Args:
        A: As for `solve`; its eigenvalues may take a dense decomposition. None if `eigenvalues` and `n` are given.
        prior: A built-in one. Parameters that are left out take defaults of unit power, with a density of 0.1.
        noise_variance: σ², per complex entry for complex data.
        algorithm: "vamp" or "oa-gd-mamp", to get its trajectory too.
        likelihood: As for `solve`, with the defaults of `mamp simulate` for what is left out. A must then be unitarily
            invariant on both sides, and only "vamp" has a trajectory.
        eigenvalues: Those of AAᴴ. Zeros may be left out, unless there is a likelihood and no A to count its rows.
        n: The length of x.
        is_complex: Whether the data is complex. By default it is if A or the prior is.
        max_iterations: The longest trajectory.
    """
    native_prior, noise_variance = as_prior(prior)._inner, _inputs.real(noise_variance, "noise_variance")
    most = _inputs.count(max_iterations, "max_iterations", 1)
    wanted = None if algorithm is None else (_inputs.text(algorithm, "algorithm"), most)
    operator = None if A is None else Operator(A)
    if operator is not None:
        if n not in (None, operator.shape[1]):
            raise ValueError(f"n is {n}, but A has {operator.shape[1]} columns")
        n, eigenvalues = operator.shape[1], operator.eigenvalues() if eigenvalues is None else eigenvalues
    if n is None or eigenvalues is None:
        raise TypeError("give A, or else eigenvalues and n")
    if is_complex is None:
        is_complex = operator is not None and operator.dtype.kind == "c"
    spectrum = _inputs.real_vector(eigenvalues, "eigenvalues")
    points, errors, products = _native.predict(
        spectrum.tolist(),
        (spectrum.size if operator is None else operator.shape[0], _inputs.count(n, "n", 1)),
        (native_prior, as_likelihood(likelihood)._inner),
        noise_variance,
        _inputs.flag(is_complex, "is_complex"),
        wanted,
    )
    mse, ber = points[0]
    trajectory = None if errors is None else np.array(errors)
    return Prediction(mse, ber, tuple(point[0] for point in points), trajectory, products_without_svd=products)
