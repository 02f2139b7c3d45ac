"""Runs the user's trials. This is all that a worker does."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from .._result import Result
from .grid import Point, generator

Trial: TypeAlias = Callable[..., Result | Mapping[str, float]]
Outcome: TypeAlias = dict[str, float]

# Squares of larger values, summed over many trials, would overflow.
_LARGEST = 1e140


def run_batch(trial: Trial, seed: int, point: Point, start: int, stop: int) -> list[Outcome]:
    """The outcomes of the trials from `start` up to `stop`."""
    return [
        _outcome(trial(generator(seed, point, index), **point), f"trial {index} at {point}")
        for index in range(start, stop)
    ]


def _outcome(returned: object, place: str) -> Outcome:
    if isinstance(returned, Result):
        returned = _measures(returned, place)
    if not isinstance(returned, Mapping):
        raise TypeError(f"{place} must return a Result or a dict of numbers, not {type(returned).__name__}")
    outcome = {}
    for name, value in returned.items():
        if not isinstance(name, str) or not isinstance(value, numbers.Real | np.bool_):
            raise TypeError(f"{place} must map names to real numbers, but {name!r} is {type(value).__name__}")
        outcome[name] = float(value)
        if not math.fabs(outcome[name]) < _LARGEST:
            raise ValueError(f"{place} gave {name} = {value}, which cannot be averaged")
    if "bit_errors" in outcome or "bits" in outcome:
        errors, bits = outcome.get("bit_errors", -1.0), outcome.get("bits", 0.0)
        if not (0 <= errors <= bits and bits > 0 and errors % 1 == bits % 1 == 0):
            raise ValueError(f"{place} must give bit_errors and bits together, as counts with bit_errors ≤ bits")
    return outcome


def _measures(result: Result, place: str) -> dict[str, float]:
    if result.mse is None:
        raise ValueError(f"{place} returned a Result without errors to count: pass truth=x to solve")
    measures = {
        "mse": result.mse,
        "predicted_mse": result.predicted_mse,
        "iterations": result.iterations,
        "unconverged": sum(column.status != "converged" for column in result.columns) / len(result.columns),
    }
    if result.bit_errors is not None and result.llrs is not None:
        measures |= {"bit_errors": result.bit_errors, "bits": result.llrs.size}
    return measures
