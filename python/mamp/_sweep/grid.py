"""The points of a sweep, and each trial's random numbers."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

Setting: TypeAlias = str | int | float | bool | None
Point: TypeAlias = dict[str, Setting]


def checked_axes(grid: Mapping[str, Any]) -> dict[str, list[Setting]]:
    """Each axis as a list of plain values. A single value is an axis of one."""
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise TypeError("the grid must map names to their values, as in {'snr_db': [8, 10, 12]}")
    axes = {}
    for name, values in grid.items():
        if isinstance(values, set | frozenset):
            raise TypeError(f"the grid's {name} must be in an order, which a set is not")
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = [_plain(name, value) for value in (values if is_list else [values])]
        if not axes[name]:
            raise ValueError(f"the grid has no values for {name}")
        if len(set(axes[name])) < len(axes[name]):
            raise ValueError(f"the grid repeats a value of {name}")
    return axes


def points_of(axes: Mapping[str, list[Setting]]) -> list[Point]:
    """Every combination, with the last axis varying fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def generator(seed: int, point: Point, index: int) -> np.random.Generator:
    """Depends on the point's own values, and not on their order or on the rest of the grid. 8 and 8.0 are alike."""
    values = {
        name: int(value) if isinstance(value, float) and value % 1 == 0 else value for name, value in point.items()
    }
    digest = hashlib.sha256(json.dumps([seed, values, index], sort_keys=True).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def _plain(name: str, value: object) -> Setting:
    if isinstance(value, np.generic):
        value = value.item()
    if not (value is None or isinstance(value, str | int | float)):
        raise TypeError(f"the grid's {name} must be numbers, strings or None, not {type(value).__name__}")
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(f"the grid's {name} has a NaN")
    return value
