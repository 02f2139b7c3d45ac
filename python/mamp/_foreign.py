"""The operators of SciPy, PyLops and SigPy, and anything else that is known by its products alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _inputs, _native
from ._inputs import Array

# Loose enough for an operator that computes in single precision.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Foreign:
    """Another library's operator, as products with flat vectors."""

    forward: Callable[[Array], Any]
    adjoint: Callable[[Array], Any]
    signal_shape: tuple[int, ...]
    output_shape: tuple[int, ...]
    is_declared_complex: bool

    @property
    def rows(self) -> int:
        return math.prod(self.output_shape)

    @property
    def columns(self) -> int:
        return math.prod(self.signal_shape)

    def product(self, x: Array, dtype: type = complex) -> Array:
        return _inputs.returned(self.forward(x), np.dtype(dtype), self.rows, "the operator's product")

    def adjoint_product(self, y: Array, dtype: type = complex) -> Array:
        return _inputs.returned(self.adjoint(y), np.dtype(dtype), self.columns, "the operator's adjoint product")


def is_foreign(A: object) -> bool:
    """Whether this has `matvec`, as SciPy's and PyLops' operators have, or is SigPy's."""
    return hasattr(A, "matvec") or (hasattr(A, "ishape") and hasattr(A, "oshape"))


def check(A: Any) -> None:
    """Refuses an operator that lacks what a solve needs."""
    if hasattr(A, "matvec") and (not hasattr(A, "rmatvec") or len(getattr(A, "shape", ())) != 2):
        raise TypeError("a linear operator needs matvec, rmatvec and a shape of (M, N)")


def build(A: Any) -> tuple[_native.Operator, bool]:
    """The native operator, and whether it is complex but takes a real x alone."""
    try:
        foreign = _from_matvec(A) if hasattr(A, "matvec") else _from_sigpy(A)
        is_real_linear = foreign.is_declared_complex and _takes_real_signals(foreign, A)
        native = _real_linear(foreign) if is_real_linear else _linear(foreign)
    except NotImplementedError as missing:
        # SciPy's operators all have the method, and raise this when they were given none.
        raise TypeError(f"the operator needs both matvec and rmatvec: {missing}") from missing
    return native.reshaped(foreign.signal_shape, foreign.output_shape), is_real_linear


def _from_matvec(A: Any) -> Foreign:
    def shape(name: str, side: object) -> tuple[int, ...]:
        # PyLops keeps the shapes of both sides.
        length, sides = _inputs.count(side, "a side of the operator"), getattr(A, name, None)
        is_known = isinstance(sides, tuple | list) and len(sides) > 0 and math.prod(sides) == length
        return tuple(map(int, getattr(A, name))) if is_known else (length,)

    is_complex = np.dtype(getattr(A, "dtype", None)).kind == "c"
    return Foreign(A.matvec, A.rmatvec, shape("dims", A.shape[1]), shape("dimsd", A.shape[0]), is_complex)


def _from_sigpy(A: Any) -> Foreign:
    signal, output, adjoint = tuple(map(int, A.ishape)), tuple(map(int, A.oshape)), A.H
    # SigPy declares no type. A real operator keeps a real x real, even one that is held as complex.
    probe = np.asarray(A(_probe(math.prod(signal)).real.astype(complex).reshape(signal)))
    # Its FFTs would narrow a real array to single precision.
    return Foreign(
        lambda x: A(x.astype(complex).reshape(signal)),
        lambda y: adjoint(y.astype(complex).reshape(output)),
        signal,
        output,
        not _is_real(probe),
    )


def _probe(length: int) -> Array:
    return np.random.default_rng(0).standard_normal(2 * length).view(complex)


def _is_real(values: Array) -> bool:
    return bool(np.abs(values.imag).max(initial=0) <= _ROUNDING * np.abs(values.real).max(initial=0))


def _takes_real_signals(foreign: Foreign, A: object) -> bool:
    """Whether the adjoint gives real vectors alone, which no complex-linear operator's does but that of zero."""
    if foreign.rows == 0 or foreign.columns == 0:
        return False
    y = _probe(foreign.rows)
    back = foreign.adjoint_product(y.copy())
    if _is_real(back):
        return bool(back.any())
    # PyLops' flag is only a caution, so the operator itself is asked.
    if not getattr(A, "clinear", True):
        turned = foreign.adjoint_product(1j * y)
        if np.linalg.norm(turned - 1j * back) > 100 * _ROUNDING * np.linalg.norm(back):
            raise ValueError(
                "the operator takes a complex x but is linear over the reals only, as a conjugation is: "
                "give it as a real operator on the real and imaginary parts, or as one that takes a real x"
            )
    return False


def _linear(foreign: Foreign) -> _native.Operator:
    dtype = complex if foreign.is_declared_complex else float
    return _native.Operator.matrix_free(
        (foreign.rows, foreign.columns),
        foreign.is_declared_complex,
        lambda x: foreign.product(x, dtype),
        lambda y: foreign.adjoint_product(y, dtype),
    )


def _real_linear(foreign: Foreign) -> _native.Operator:
    """A real operator that gives each measurement's two parts in turn, and then the matrix that joins them."""
    rows = foreign.rows
    parts = _native.Operator.matrix_free(
        (2 * rows, foreign.columns),
        False,
        lambda x: foreign.product(x).view(float),
        lambda y: np.ascontiguousarray(foreign.adjoint_product(y.view(complex)).real),
    )
    places = np.arange(2 * rows, dtype=np.uintp)
    return _native.Operator.sparse((rows, 2 * rows), places // 2, places, np.tile([1, 1j], rows)).times(parts)
