"""The linear map A."""

from __future__ import annotations

from functools import reduce
from typing import Any, Protocol, TypeAlias, overload

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from . import _inputs, _native
from ._inputs import Array
from ._pickling import Versioned


class Shaped(Protocol):
    """A sparse matrix or a linear operator."""

    @property
    def shape(self) -> tuple[int, ...]: ...


OperatorLike: TypeAlias = "Operator | Shaped | ArrayLike"
# A kind of factor and its arguments: all that is needed to build it again.
Recipe: TypeAlias = tuple[str, tuple[Any, ...]]


class Operator(Versioned):
    """The linear map A, as a product of factors composed with `@`.

    `Operator(A)` wraps an array, a SciPy sparse matrix, or anything with `shape`, `matvec` and `rmatvec`. An array
    that is C-contiguous and of a 32- or 64-bit float type is shared, so leave it unchanged while the operator lives.

    `op @ array` is the product with a vector or with columns. Everything else that `@` takes is composed.
    """

    # Makes NumPy hand `array @ operator` over to us.
    __array_ufunc__ = None

    _recipes: tuple[Recipe, ...]
    _inner: _native.Operator

    def __init__(self, A: OperatorLike) -> None:
        if isinstance(A, Operator):
            self._recipes, self._inner = A._recipes, A._inner
        else:
            self._restore({"recipes": (_recipe(A),)})

    @classmethod
    def _of(cls, kind: str, *arguments: object) -> Operator:
        operator = cls.__new__(cls)
        operator._restore({"recipes": ((kind, arguments),)})
        return operator

    @classmethod
    def transform(cls, name: str, n: int) -> Operator:
        """The orthonormal "dct" (type II), "dft", "idft" or "hadamard" transform of length n."""
        return cls._of("transform", _inputs.text(name, "the transform's name"), _inputs.count(n, "n"))

    @classmethod
    def rows(cls, n: int, rows: ArrayLike) -> Operator:
        """Keeps these distinct entries of a vector of length n, in this order. They are indices or a Boolean mask."""
        n, indices = _inputs.count(n, "n"), np.asarray(rows)
        if indices.ndim != 1:
            raise ValueError(f"rows must be a vector, but its shape is {indices.shape}")
        if indices.dtype == bool:
            if indices.size != n:
                raise ValueError(f"a mask of rows must have n = {n} entries, not {indices.size}")
            indices = np.flatnonzero(indices)
        if indices.size and indices.dtype.kind not in "iu":
            raise TypeError(f"rows must be integers, not {indices.dtype.name}")
        if (indices < 0).any():
            raise ValueError(f"rows must not be negative, but one is {indices.min()}")
        return cls._of("rows", n, indices.astype(np.uintp))

    @classmethod
    def diagonal(cls, gains: ArrayLike) -> Operator:
        """Multiplies each entry by its gain."""
        return cls._of("diagonal", _inputs.vector(gains, "gains").copy())

    @classmethod
    def basis(cls, name: str, shape: int | tuple[int, int]) -> Operator:
        """Builds a signal or a flattened image from its "dct", "haar" or "db4" coefficients, coarsest first."""
        return cls._of("basis", _inputs.text(name, "the basis' name"), _inputs.image_shape(shape))

    @property
    def shape(self) -> tuple[int, int]:
        """M and N."""
        return self._inner.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """complex128 if any factor is complex, and otherwise float64."""
        return np.dtype(np.complex128 if self._inner.is_complex else np.float64)

    def matvec(self, x: ArrayLike) -> Array:
        """A·x, for x of shape (N,) or (N, B), in the precision of x."""
        return self._product(_inputs.numeric(x, "x"), adjoint=False)

    def rmatvec(self, y: ArrayLike) -> Array:
        """Aᴴ·y, for y of shape (M,) or (M, B), in the precision of y."""
        return self._product(_inputs.numeric(y, "y"), adjoint=True)

    def eigenvalues(self) -> NDArray[np.float64]:
        """The min(M, N) largest eigenvalues of AAᴴ, by a dense decomposition unless the structure gives them."""
        return self._inner.eigenvalues()

    def _product(self, columns: Array, adjoint: bool) -> Array:
        return in_precision_of(columns, self._inner.product(columns, adjoint))

    @overload
    def __matmul__(self, right: Operator) -> Operator: ...
    @overload
    def __matmul__(self, right: Array) -> Array: ...
    @overload
    def __matmul__(self, right: OperatorLike) -> Any: ...
    def __matmul__(self, right: Any) -> Any:
        if not (hasattr(right, "matvec") or scipy.sparse.issparse(right)):
            return self.matvec(right)
        right, product = Operator(right), Operator(self)
        product._recipes, product._inner = self._recipes + right._recipes, self._inner.times(right._inner)
        return product

    def __rmatmul__(self, left: OperatorLike) -> Operator:
        return Operator(left) @ self

    def __repr__(self) -> str:
        return repr(self._inner)

    def _state(self) -> dict[str, Any]:
        return {"recipes": self._recipes}

    def _restore(self, state: dict[str, Any]) -> None:
        self._recipes = state["recipes"]
        self._inner = reduce(_native.Operator.times, (_build(*recipe) for recipe in self._recipes))


def in_precision_of(given: Array, result: Array) -> Array:
    """A double-precision result, narrowed if what the user gave is single."""
    if given.real.dtype != np.float32:
        return result
    with np.errstate(over="ignore", under="ignore"):
        narrowed = result.astype(np.complex64 if np.iscomplexobj(result) else np.float32)
    if not np.isfinite(narrowed).all():
        raise ValueError("the result is too large for float32: pass float64")
    return narrowed


def _recipe(A: Any) -> Recipe:
    if hasattr(A, "matvec"):
        if not hasattr(A, "rmatvec") or len(getattr(A, "shape", ())) != 2:
            raise TypeError("a linear operator needs matvec, rmatvec and a shape of (M, N)")
        return "matrix_free", (A,)
    is_sparse = not isinstance(A, np.ndarray) and scipy.sparse.issparse(A)
    matrix = A if is_sparse else _inputs.numeric(A, "A")
    if matrix.ndim != 2:
        raise ValueError(f"A must have two dimensions, but its shape is {matrix.shape}")
    return "sparse" if is_sparse else "dense", (matrix,)


def _build(kind: str, arguments: tuple[Any, ...]) -> _native.Operator:
    if kind == "dense":
        # An array that arrives in a pickle's buffer may have lost its alignment.
        return _native.Operator.dense(_inputs.numeric(arguments[0], "A"))
    if kind == "sparse":
        entries = arguments[0].tocoo(copy=False)
        rows, columns = entries.row.astype(np.uintp), entries.col.astype(np.uintp)
        return _native.Operator.sparse(entries.shape, rows, columns, _inputs.numeric(entries.data, "A"))
    if kind == "matrix_free":
        return _matrix_free(arguments[0])
    aligned = (np.require(item, requirements="A") if isinstance(item, np.ndarray) else item for item in arguments)
    built: _native.Operator = getattr(_native.Operator, kind)(*aligned)
    return built


def _matrix_free(A: Any) -> _native.Operator:
    rows, columns = (_inputs.count(side, "a side of the operator") for side in A.shape)
    is_complex = np.dtype(getattr(A, "dtype", None)).kind == "c"

    def forward(x: Array) -> Array:
        return _inputs.returned(A.matvec(x), x.dtype, rows, "the operator's product")

    def adjoint(y: Array) -> Array:
        return _inputs.returned(A.rmatvec(y), y.dtype, columns, "the operator's adjoint product")

    try:
        return _native.Operator.matrix_free((rows, columns), is_complex, forward, adjoint)
    except NotImplementedError as missing:
        # SciPy's operators all have the method, and raise this when they were given none.
        raise TypeError(f"the operator needs both matvec and rmatvec: {missing}") from missing
