"""Checks what users pass, and converts it to what the native module takes."""

import numbers
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Array = NDArray[Any]


def element_type(dtype: np.dtype[Any], what: str) -> np.dtype[Any]:
    """The one of float32, float64, complex64 and complex128 in which values of this type are held."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    if dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold numbers, not {dtype.name}")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def numeric(value: object, what: str) -> Array:
    """A C-contiguous array of one of the four element types, copied only if it is not that already."""
    if np.ma.is_masked(value):
        raise ValueError(f"{what} has masked entries: fill them or leave them out")
    if not isinstance(value, np.ndarray) and scipy.sparse.issparse(value):
        raise TypeError(f"{what} must be dense: call toarray()")
    array = np.asarray(value)
    if array.dtype == object:
        if not all(isinstance(entry, numbers.Number) for entry in array.flat):
            raise TypeError(f"{what} must be an array of numbers, but this {type(value).__name__} is not")
        array = array.astype(complex if any(np.iscomplexobj(entry) for entry in array.flat) else float)
    return np.require(array, element_type(array.dtype, what), ["C", "A"])


def vector(value: object, what: str) -> Array:
    """Like `numeric`, for one dimension."""
    array = numeric(value, what)
    if array.ndim != 1:
        raise ValueError(f"{what} must be a vector, but its shape is {array.shape}")
    return array


def real_vector(value: object, what: str) -> NDArray[np.float64]:
    """A vector of float64."""
    array = vector(value, what)
    if np.iscomplexobj(array):
        raise TypeError(f"{what} must be real")
    return array.astype(np.float64, copy=False)


def returned(value: object, like: np.dtype[Any], length: int, what: str) -> Array:
    """What a user's callback gave, as a finite vector of this type and length."""
    array = numeric(value, what)
    if array.size != length:
        raise ValueError(f"{what} must have {length} entries, but its shape is {array.shape}")
    if array.dtype.kind == "c" and like.kind != "c":
        if np.abs(array.imag).max() > 1e-6 * np.abs(array.real).max():
            raise ValueError(f"{what} is complex, but was declared real")
        array = array.real
    return np.ascontiguousarray(array.reshape(length), like)


def count(value: object, what: str, least: int = 0) -> int:
    """A whole number that fits 64 bits."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{what} must be an integer, not {type(value).__name__}")
    if not least <= int(value) < 2**64:
        raise ValueError(f"{what} must be at least {least} and below 2^64, not {value}")
    return int(value)


def real(value: object, what: str) -> float:
    """A real number, or an array that holds nothing else."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{what} must be a real number, not {type(value).__name__}")
    return float(value)


def text(value: object, what: str) -> str:
    """A string."""
    if not isinstance(value, str):
        raise TypeError(f"{what} must be a string, not {type(value).__name__}")
    return value


def flag(value: object, what: str) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{what} must be True or False, not {type(value).__name__}")
    return bool(value)


def sides(shape: object, what: str) -> tuple[int, ...]:
    """The sides of an array, from those or from a length."""
    return tuple(
        count(side, f"a side of {what}", 1) for side in (shape if isinstance(shape, tuple | list) else [shape])
    )


def mask(value: object) -> NDArray[np.bool_]:
    """A new Boolean array, from one of those or of zeros and ones."""
    array = np.asarray(value)
    if array.dtype != bool and not np.isin(numeric(array, "the mask"), (0, 1)).all():
        raise ValueError("a mask must be Boolean, or hold only 0 and 1")
    return np.array(array != 0, order="C")


def image_shape(shape: object) -> tuple[int, int]:
    """Height and width, from those or from a signal's length."""
    sides = [count(side, "a side of the shape", 1) for side in (shape if isinstance(shape, tuple | list) else [shape])]
    if len(sides) not in (1, 2):
        raise ValueError(f"a shape is a length or (height, width), not {shape}")
    return (sides[0] if len(sides) == 2 else 1, sides[-1])
