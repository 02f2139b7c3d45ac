"""The linear map A."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol, TypeAlias, overload

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from . import _foreign, _inputs, _native
from ._inputs import Array
from ._pickling import Versioned


class Shaped(Protocol):
    """A sparse matrix or a linear operator."""

    @property
    def shape(self) -> tuple[int, ...]: ...


OperatorLike: TypeAlias = "Operator | Shaped | ArrayLike"
# A kind of factor and its arguments: all that is needed to build it again.
Recipe: TypeAlias = tuple[str, tuple[Any, ...]]
Shape: TypeAlias = int | Sequence[int]


class _Built(NamedTuple):
    native: _native.Operator
    # Whether a factor is complex but linear over the reals only, so that x must be real.
    takes_real_signals: bool = False

    def times(self, right: _Built) -> _Built:
        if self.takes_real_signals and right.native.is_complex:
            raise ValueError("the operator on the left takes real vectors only, but that on the right is complex")
        return _Built(self.native.times(right.native), self.takes_real_signals or right.takes_real_signals)


class Operator(Versioned):
    """The linear map A, as a product of factors composed with `@`.

    `Operator(A)` wraps an array, a SciPy sparse matrix, a SigPy operator, or anything with `shape`, `matvec` and
    `rmatvec`. An array that is C-contiguous and of a 32- or 64-bit float type is shared, so leave it unchanged while
    the operator lives.

    `op @ array` is the product with a vector, with columns, or with an array of the signal's shape.
    Everything else that `@` takes is composed.
    """

    # Makes NumPy hand `array @ operator` over to us.
    __array_ufunc__ = None

    _recipes: tuple[Recipe, ...]
    _built: _Built

    def __init__(self, A: OperatorLike) -> None:
        if isinstance(A, Operator):
            self._recipes, self._built = A._recipes, A._built
        else:
            self._restore({"recipes": (_recipe(A),)})

    @classmethod
    def _of(cls, kind: str, *arguments: object) -> Operator:
        operator = cls.__new__(cls)
        operator._restore({"recipes": ((kind, arguments),)})
        return operator

    @property
    def _inner(self) -> _native.Operator:
        return self._built.native

    @classmethod
    def transform(
        cls,
        name: str,
        shape: Shape | None = None,
        centered: bool = False,
        *,
        axes: Shape | None = None,
        n: int | None = None,
    ) -> Operator:
        """The orthonormal "dct" (type II), "dft", "idft" or "hadamard" transform.

        Args:
            shape: A length, which may also be given as `n`, or the shape of an array.
            centered: For a DFT, whether both origins are at index `side // 2`, as in MRI.
            axes: Those to transform along, by default all. `(0, 1)` leaves out the colours of a picture.
        """
        if (shape is None) == (n is None):
            raise TypeError("a transform needs one shape or length")
        name, centered = _inputs.text(name, "the transform's name"), _inputs.flag(centered, "centered")
        given = n if shape is None else shape
        sides = _inputs.sides(given, "shape") if isinstance(given, tuple | list) else (_inputs.count(given, "n"),)
        if len(sides) == 1 and not centered and axes is None:
            return cls._of("transform", name, sides[0])
        return cls._of("transform_along", name, sides, _axes(axes, len(sides)), centered)

    @classmethod
    def mask(cls, mask: ArrayLike, shape: Shape | None = None) -> Operator:
        """Keeps the entries where a Boolean array is true, as `x[mask]` does.

        `shape` is that of x if it has further axes, such as (H, W, 3) under a mask of (H, W).
        """
        kept = _inputs.mask(mask)
        sides = kept.shape if shape is None else _inputs.sides(shape, "shape")
        if sides[: kept.ndim] != kept.shape:
            raise ValueError(f"the mask's shape {kept.shape} is not that of the leading axes of {sides}")
        return cls._of("mask", kept.ravel(), sides)

    @classmethod
    def convolution(cls, kernel: ArrayLike, shape: Shape, boundary: str = "reflect") -> Operator:
        """Convolves the leading axes of an array of this shape, as `scipy.ndimage.convolve` does.

        The kernel's centre is at index `side // 2`. The boundary is "reflect", "periodic" or "zero".
        """
        taps, sides = _inputs.numeric(kernel, "the kernel").copy(), _inputs.sides(shape, "shape")
        return cls._of("convolution", taps, sides, _inputs.text(boundary, "the boundary"))

    @classmethod
    def stack(cls, operators: Iterable[OperatorLike]) -> Operator:
        """These operators one above another."""
        return cls._of("stack", *map(Operator, operators))

    @classmethod
    def blocks(cls, matrix: ArrayLike, shape: Shape, block: Shape) -> Operator:
        """The same matrix on each tile, read row by row, with zeros beyond the edge.

        `block` is the tile's shape, or the side of a square one. The output's axes are those of the tiles, then any
        further ones of `shape`, then the rows of the matrix.
        """
        sides, tile = _inputs.sides(shape, "shape"), _inputs.sides(block, "block")
        if not isinstance(block, tuple | list):
            tile *= min(len(sides), 2)
        return cls._of("blocks", _inputs.numeric(matrix, "the matrix").copy(), sides, tile)

    @classmethod
    def sense(cls, maps: ArrayLike, mask: ArrayLike) -> Operator:
        """Parallel MRI: each coil's map, the centred orthonormal FFT, and the mask. y is `kspace[:, mask]`.

        The maps have the shape (coils, H, W) or (coils, D, H, W), and the mask that of one map.
        """
        coils, kept = _inputs.numeric(maps, "maps").copy(), _inputs.mask(mask)
        if coils.shape[1:] != kept.shape:
            raise ValueError(f"maps of shape {coils.shape} need the coils first, and then the mask's {kept.shape}")
        return cls._of("sense", coils, kept.ravel())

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
    def signal_shape(self) -> tuple[int, ...]:
        """The shape of x as an array: (N,) unless the operator knows better."""
        return tuple(self._inner.signal_shape)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of y as an array: (M,) unless the operator knows better."""
        return tuple(self._inner.output_shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """complex128 if any factor is complex, and otherwise float64."""
        return np.dtype(np.complex128 if self._inner.is_complex else np.float64)

    def matvec(self, x: ArrayLike) -> Array:
        """A·x, for x of shape (N,), (N, B) or `signal_shape`, in the precision of x."""
        x = _inputs.numeric(x, "x")
        if self._built.takes_real_signals and x.imag.any():
            raise ValueError("x is complex, but the operator takes a real x only")
        return self._product(x, adjoint=False)

    def rmatvec(self, y: ArrayLike) -> Array:
        """Aᴴ·y, for y of shape (M,), (M, B) or `output_shape`, in the precision of y."""
        back = self._product(_inputs.numeric(y, "y"), adjoint=True)
        return back.real.copy() if self._built.takes_real_signals else back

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
        if not (_foreign.is_foreign(right) or scipy.sparse.issparse(right)):
            return self.matvec(right)
        right, product = Operator(right), Operator(self)
        product._recipes, product._built = self._recipes + right._recipes, self._built.times(right._built)
        return product

    def __rmatmul__(self, left: OperatorLike) -> Operator:
        return Operator(left) @ self

    def __repr__(self) -> str:
        return repr(self._inner)

    def _state(self) -> dict[str, Any]:
        return {"recipes": self._recipes}

    def _restore(self, state: dict[str, Any]) -> None:
        self._recipes = state["recipes"]
        self._built = reduce(_Built.times, (_build(*recipe) for recipe in self._recipes))


def in_precision_of(given: Array, result: Array) -> Array:
    """A double-precision result, narrowed if what the user gave is single."""
    if given.real.dtype != np.float32:
        return result
    with np.errstate(over="ignore", under="ignore"):
        narrowed = result.astype(np.complex64 if np.iscomplexobj(result) else np.float32)
    if not np.isfinite(narrowed).all():
        raise ValueError("the result is too large for float32: pass float64")
    return narrowed


def _axes(axes: Shape | None, count: int) -> tuple[int, ...]:
    """Axes from zero, where negative ones count from the end."""
    listed = range(count) if axes is None else axes if isinstance(axes, Sequence) else [axes]
    return tuple(_inputs.count(axis + count if -count <= axis < 0 else axis, "an axis") for axis in listed)


def _recipe(A: Any) -> Recipe:
    if _foreign.is_foreign(A):
        _foreign.check(A)
        return "matrix_free", (A,)
    is_sparse = not isinstance(A, np.ndarray) and scipy.sparse.issparse(A)
    matrix = A if is_sparse else _inputs.numeric(A, "A")
    if matrix.ndim != 2:
        raise ValueError(f"A must have two dimensions, but its shape is {matrix.shape}")
    return "sparse" if is_sparse else "dense", (matrix,)


def _build(kind: str, arguments: tuple[Any, ...]) -> _Built:
    if kind == "dense":
        # An array that arrives in a pickle's buffer may have lost its alignment.
        return _Built(_native.Operator.dense(_inputs.numeric(arguments[0], "A")))
    if kind == "sparse":
        entries = arguments[0].tocoo(copy=False)
        rows, columns = entries.row.astype(np.uintp), entries.col.astype(np.uintp)
        return _Built(_native.Operator.sparse(entries.shape, rows, columns, _inputs.numeric(entries.data, "A")))
    if kind == "matrix_free":
        return _Built(*_foreign.build(arguments[0]))
    if kind == "stack":
        members = [member._built for member in arguments]
        stack = _native.Operator.stack([member.native for member in members])
        return _Built(stack, any(member.takes_real_signals for member in members))
    aligned = (np.require(item, requirements="A") if isinstance(item, np.ndarray) else item for item in arguments)
    return _Built(getattr(_native.Operator, kind)(*aligned))
