"""Solving: once, or again and again with one operator."""

from __future__ import annotations

import functools
import os
import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs, _native
from ._inputs import Array
from ._likelihood import Likelihood, as_likelihood
from ._operator import Operator, OperatorLike, in_precision_of
from ._pickling import Versioned
from ._prior import Prior, as_prior
from ._result import Progress, Report, Result, Trace, UnreliableWarning

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Options(TypedDict, total=False):
    """The keyword options of `solve` and `Solver`. None is the default."""

    likelihood: Likelihood | str | None
    basis: str | None
    shape: int | tuple[int, ...] | None
    real_signal: bool | None
    precision: str | None
    adapter: str | None
    spectrum: str | None
    eigenvalues: ArrayLike | None
    max_iterations: int | None
    tolerance: float | None
    damping_length: int | None
    inner_steps: int | None
    threads: int | None
    seed: int | None


def _noise_variance(value: Any, what: str) -> float | Array:
    """One for all measurements, or one for each, flattened as y is."""
    if np.ndim(value) == 0 or (isinstance(value, np.ndarray) and value.size == 1):
        return _inputs.real(value, what)
    return _inputs.real_vector(_inputs.numeric(value, what).ravel(), what).copy()


_CHECKS: dict[str, Callable[[Any, str], object]] = {
    **dict.fromkeys(["algorithm", "backend", "basis", "precision", "adapter", "spectrum"], _inputs.text),
    **dict.fromkeys(["max_iterations", "damping_length", "inner_steps", "threads", "seed"], _inputs.count),
    "likelihood": lambda value, _: as_likelihood(value),
    "noise_variance": _noise_variance,
    "tolerance": _inputs.real,
    "real_signal": _inputs.flag,
    "eigenvalues": lambda value, what: _inputs.real_vector(value, what).copy(),
    "shape": lambda value, _: _inputs.sides(value, "the shape"),
}


class Solver(Versioned):
    """Recovers x for one A and any number of y. The arguments are those of `solve`.

    The first solve prepares A: its plan, its copy on the GPU, its spectrum or SVD. Later ones reuse that. Calls from
    several threads take turns.
    """

    def __init__(
        self,
        A: OperatorLike,
        prior: Prior | str | None = None,
        noise_variance: ArrayLike | None = None,
        algorithm: str = "auto",
        backend: str = "auto",
        **options: Unpack[Options],
    ) -> None:
        given = {"noise_variance": noise_variance, "algorithm": algorithm, "backend": backend, **options}
        if unknown := sorted(given.keys() - _CHECKS.keys()):
            raise TypeError(f"there is no option {unknown[0]!r}; the options are {', '.join(sorted(_CHECKS))}")
        checked = {name: _CHECKS[name](value, name) for name, value in given.items() if value is not None}
        prior = as_prior(prior)
        if "shape" in checked and "basis" in checked:
            checked["shape"] = _inputs.image_shape(checked["shape"])
        elif "shape" in checked and not prior._inner.is_filter:
            raise ValueError("shape is that of x in a basis, so it needs basis too, or the prior image or a denoiser")
        operator = Operator(A)
        if "basis" in checked and len(operator.signal_shape) == 2:
            checked.setdefault("shape", operator.signal_shape)
        if operator._built.takes_real_signals and not checked.setdefault("real_signal", True):
            raise ValueError("real_signal is False, but the operator takes a real x only")
        self._restore({"operator": operator, "prior": prior, "options": checked})

    def solve(
        self, y: ArrayLike, *, truth: ArrayLike | None = None, callback: Callable[[Progress], object] | None = None
    ) -> Result:
        """Solve for y of shape (M,), or for each column of y of shape (M, B). See `mamp.solve`."""
        return _warned(self._solve(y, truth, callback))

    def _solve(self, y: ArrayLike, truth: ArrayLike | None, callback: Callable[[Progress], object] | None) -> Result:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        y = _inputs.numeric(y, "y")
        truth = None if truth is None else _inputs.numeric(truth, "truth")
        if self._process != os.getpid():
            # A fork leaves the solver's threads behind.
            self._restore(self._state())
        thread = threading.get_ident()
        if thread in self._busy_threads:
            raise RuntimeError("a solver cannot be used from its own callback")
        observer = None if callback is None else lambda fields: _asks_to_stop(callback(Progress(**fields)))
        try:
            self._busy_threads.add(thread)
            fields = self._inner.solve(y, truth, observer)
        finally:
            self._busy_threads.discard(thread)
        return self._result(fields, y, truth)

    def _result(self, fields: dict[str, Any], y: Array, truth: Array | None) -> Result:
        fields["bit_errors"] = None if "basis" in self._options else _bit_errors(self._prior, truth, fields["llrs"])
        fields["columns"] = tuple(Report(**self._report(column)) for column in fields["columns"])
        if fields["llrs"] is not None and y.real.dtype == np.float32:
            largest = float(np.finfo(np.float32).max)
            fields["llrs"] = fields["llrs"].clip(-largest, largest).astype(np.float32)
        if fields["outlier_probability"] is not None:
            fields["outlier_probability"] = fields["outlier_probability"].reshape(y.shape)
        fields.update({name: in_precision_of(y, fields[name]) for name in ("x", "variance")})
        return Result(**self._report(fields.pop("report")), **fields)

    def _report(self, fields: dict[str, Any]) -> dict[str, Any]:
        return fields | {
            "priors": tuple(self._prior if prior.calls_back else Prior._wrap(prior) for prior in fields["priors"]),
            "likelihood": _parsed_likelihood(fields["likelihood"]),
            "warnings": tuple(fields["warnings"]),
            "notes": tuple(fields["notes"]),
            "trace": Trace(**fields["trace"]),
        }

    def __repr__(self) -> str:
        options = (f"{name}={value!r}" for name, value in self._options.items() if not isinstance(value, np.ndarray))
        return f"Solver({self._operator!r}, {self._prior!r}, {', '.join(options)})"

    def _state(self) -> dict[str, Any]:
        return {"operator": self._operator, "prior": self._prior, "options": self._options}

    def _restore(self, state: dict[str, Any]) -> None:
        self._operator: Operator = state["operator"]
        self._prior: Prior = state["prior"]
        self._options: dict[str, Any] = state["options"]
        options = self._options | {"prior": self._prior._inner}
        if "basis" in options:
            options["basis"] = (options["basis"], options.pop("shape", (1, self._operator.shape[1])))
        if "likelihood" in options:
            options["likelihood"] = options["likelihood"]._inner
        if isinstance(options.get("noise_variance"), np.ndarray):
            options["noise_variances"] = options.pop("noise_variance")
        self._inner = _native.Solver(self._operator._inner, options)
        self._process = os.getpid()
        self._busy_threads: set[int] = set()


def solve(
    A: OperatorLike,
    y: ArrayLike,
    prior: Prior | str | None = None,
    noise_variance: ArrayLike | None = None,
    algorithm: str = "auto",
    backend: str = "auto",
    *,
    truth: ArrayLike | None = None,
    callback: Callable[[Progress], object] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Estimate x from y = Ax + n. Whatever is left out of the prior and the noise is learned from y.

    Args:
        A: An array, a SciPy sparse matrix, an operator of SciPy, PyLops or SigPy, or an `Operator`.
        y: Of shape (M,), or (M, B) for B problems that share A. Single precision gives a single-precision x.
            The operator's `output_shape` may stand for M.
        prior: A `Prior` or its text. The default is a Gaussian mixture.
        noise_variance: σ², per complex entry for complex data. It may be an array with one for each measurement,
            where infinity means missing.
        algorithm: "auto", "oa-gd-mamp", "cr-gd-mamp", "momentum-mamp", "vamp", "cg-vamp", "ws-cg-vamp", "gd-mamp",
            "amp", "utamp", "camp", "ep", "admm" or "gibbs".
        backend: "auto", "cpu" or "gpu".
        truth: The true x, for reporting the MSE and bit errors and nothing else.
        callback: Called with a `Progress` after each iteration. Returning True stops the solve.
        likelihood: A `Likelihood` or its text: how y comes from Ax. The default is "gaussian".
        basis: "dct", "haar" or "db4": the prior is that of the coefficients of x in this basis.
        shape: The (height, width) of x as an image, for a basis, the image prior or a denoiser; the last two take
            (height, width, 3) in colour. x stays flat, in row-major order.
            An operator that knows its `signal_shape` makes it unnecessary.
        real_signal: Whether x is real although A or y is complex.
        precision: "auto", "f32" or "f64", for the iteration's vectors.
        adapter: Part of the name of the GPU to use.
        spectrum: "auto", "exact", or "estimate" for products alone and no SVD.
        eigenvalues: Those of AAᴴ, if they are known.
        max_iterations: The most iterations of one attempt.
        tolerance: The relative change in the error variance that counts as settled. Zero runs every iteration.
        damping_length: How many estimates a memory algorithm damps over.
        inner_steps: Conjugate-gradient steps in an iteration of ws-cg-vamp or admm.
        threads: CPU threads, by default all. Results do not depend on it.
        seed: Of the sampler, and of the probes that estimate a spectrum.

    Warns:
        UnreliableWarning: If the status is "unreliable", "overflow" or "iteration-limit".
    """
    return _warned(Solver(A, prior, noise_variance, algorithm, backend, **options)._solve(y, truth, callback))


def _warned(result: Result) -> Result:
    if result.status not in ("converged", "cancelled"):
        warnings.warn(f"{result.status}: {'; '.join(result.warnings)}", UnreliableWarning, stacklevel=3)
    return result


# The columns of a batch mostly share one.
_parsed_likelihood = functools.lru_cache(maxsize=1)(Likelihood)


def _asks_to_stop(answer: object) -> bool:
    # A lambda often returns something by accident, such as the lines that it has plotted.
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _bit_errors(prior: Prior, truth: Array | None, llrs: Array | None) -> int | None:
    points = prior.constellation
    if points is None or truth is None or llrs is None:
        return None
    symbols, bits = truth.ravel(), llrs.shape[-1]
    # In pieces, because each symbol is compared with up to 256 points.
    pieces = np.array_split(symbols, 1 + symbols.size // 4096)
    labels = np.concatenate([np.abs(piece[:, None] - points).argmin(axis=1) for piece in pieces])
    sent = (labels[:, None] >> np.arange(bits)[::-1]) & 1
    return int(np.count_nonzero(sent != (llrs.reshape(-1, bits) < 0)))
