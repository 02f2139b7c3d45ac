"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._inputs import Array
from ._likelihood import Likelihood
from ._pickling import Versioned
from ._plotting import axes_or_new
from ._prior import Prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class UnreliableWarning(UserWarning):
    """The estimate should not be taken at face value. The message gives the likely cause and a remedy."""


@dataclass(frozen=True)
class Progress(Versioned):
    """What a callback is told after each iteration, and now and then within a long one."""

    algorithm: str
    iteration: int
    """Counted from 1, and anew for each batch of columns and each attempt."""
    max_iterations: int
    predicted_mse: float
    finished_columns: int
    columns: int
    attempt: int = field(default=1, kw_only=True)
    """Counted from 1. "auto" makes further attempts when one fails, or to check one."""
    products: int = field(default=0, kw_only=True)
    """Products with A or Aᴴ in this attempt so far, for the column that has taken the most, without the spectrum's."""
    expected_products: int | None = field(default=None, kw_only=True)
    """Where they are expected to end, in a run that takes many linear steps for each denoising."""


@dataclass(frozen=True, eq=False)
class Trace(Versioned):
    """Arrays with an entry for each iteration."""

    iteration: NDArray[np.int64]
    products: NDArray[np.int64]
    """Products with A or Aᴴ so far."""
    predicted_mse: NDArray[np.float64]
    mse: NDArray[np.float64] | None
    """Against the true x, if that was given."""

    def __len__(self) -> int:
        return len(self.iteration)


@dataclass(frozen=True, eq=False, repr=False)
class Report(Versioned):
    """How a solve went. MSEs are linear and per entry of x."""

    status: str
    """One of "converged", "iteration-limit", "unreliable", "overflow" and "cancelled"."""
    algorithm: str
    backend: str
    precision: str
    iterations: int
    products: int
    """Products with A or Aᴴ."""
    predicted_mse: float
    mse: float | None
    """Against the true x, if that was given."""
    noise_variance: float
    """As given or learned."""
    priors: tuple[Prior, ...]
    """With every parameter given or learned: one, or with a basis one for each sub-band from the coarsest."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    """What the solver chose and did."""
    likelihood: Likelihood = field(default=Likelihood(), kw_only=True)
    """With every parameter given or learned."""
    trace: Trace
    calibrated: bool = field(default=False, kw_only=True)
    """Whether the theory behind `predicted_mse` holds for this problem. If not, a warning says why, and that figure
    is only a rough one. It is False for a result that release 0.1.0 pickled, which was not checked."""

    @property
    def prior(self) -> Prior:
        """The first of `priors`, which is the only one unless there is a basis."""
        return self.priors[0]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the MSE against the iteration, and return the axes."""
        ax, trace = axes_or_new(ax), self.trace
        marker = "o" if len(trace) < 30 else None
        (line,) = ax.semilogy(trace.iteration, trace.predicted_mse, "--", label=f"{self.algorithm}, predicted")
        if trace.mse is None:
            line.set_marker(marker or "")
        else:
            ax.semilogy(trace.iteration, trace.mse, color=line.get_color(), marker=marker, label=self.algorithm)
        ax.set(xlabel="iteration", ylabel="MSE")
        ax.locator_params(axis="x", integer=True)
        ax.legend()
        return ax

    def _lines(self) -> list[str]:
        measured = "" if self.mse is None else f", actual {decibels(self.mse)}"
        prior = self.prior._inner.rounded()
        caveat = "" if self.calibrated else " (not calibrated: do not rely on it)"
        return [
            f"{self.status} after {self.iterations} iterations of {self.algorithm} ({self.backend}, {self.precision})",
            f"MSE: predicted {decibels(self.predicted_mse)}{caveat}{measured}",
            f"noise variance: {self.noise_variance:.3g}",
            *([] if self.likelihood == Likelihood() else [f"likelihood: {self.likelihood._inner.rounded()}"]),
            f"prior: {prior if len(self.priors) == 1 else f'{self.prior.name} in {len(self.priors)} sub-bands'}",
            *(f"warning: {warning}" for warning in self.warnings),
        ]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: " + "\n  ".join(self._lines()) + ">"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """The estimate of x, and all that is known about it.

    Over several columns it has the worst status, the most iterations, the total of products, the mean of errors and
    noise variances, and the first column's prior. `columns` has each one's own.
    """

    x: Array
    """The posterior mean: of shape (N,) or (N, B) as y is, and in the precision of y."""
    variance: Array
    """The posterior variance of each entry."""
    llrs: Array | None
    """For a constellation, ln P(0)/P(1) of each bit, along one more axis than x has."""
    bit_errors: int | None
    """For a constellation whose true x was given, how many of the LLRs have the wrong sign."""
    outlier_probability: NDArray[np.float64] | None = field(default=None, kw_only=True)
    """Under the likelihood "outliers", the probability that each measurement is one, in the shape of y."""
    inclusion_probability: NDArray[np.float64] | None = field(default=None, kw_only=True)
    """For a stored matrix, the probability that each entry of x is in use, and not zero or negligible."""
    columns: tuple[Report, ...]
    adapter: str | None
    """The GPU, if one was used."""
    gpu: dict[str, int] | None
    """Counts of what the iterations asked of the GPU."""
    setup_seconds: float
    solve_seconds: float

    def _lines(self) -> list[str]:
        first, *rest = super()._lines()
        bits = (
            [] if self.bit_errors is None or self.llrs is None else [f"bit errors: {self.bit_errors}/{self.llrs.size}"]
        )
        return [first, f"x: {self.x.dtype} {self.x.shape}", *bits, *rest]


def decibels(power: float) -> str:
    """A power for people to read."""
    return f"{10 * math.log10(power):.2f} dB" if power > 0 else "0"
