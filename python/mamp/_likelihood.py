"""How each measurement comes from its entry of z = Ax."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs, _native
from ._pickling import Versioned
from ._prior import with_settings


class Likelihood(Versioned):
    """How each measurement comes from its entry of z = Ax. Parameters that are left out are learned from y.

    `Likelihood("clipped", low=-2, high=2)` and `Likelihood("clipped:low=-2,high=2")` are the same, and the text alone
    will do wherever a likelihood is taken. The names, with what y is and their parameters:

    - gaussian: z + noise
    - outliers: z + noise, of which a share is far larger; share, variance
    - clipped: clip(z) + noise; low, high
    - quantized: any value in the cell that z + noise fell in; the list thresholds
    - sign: the sign of z + noise, as ±1 or as 0 and 1
    - poisson: a count of mean z + background; background, which is 0 if it is left out
    - magnitude: |z + noise|
    """

    def __init__(self, name: str = "gaussian", **parameters: ArrayLike | None) -> None:
        self._inner = _native.Likelihood(with_settings(_inputs.text(name, "a likelihood"), parameters))

    @property
    def name(self) -> str:
        """The kind's name."""
        return self._inner.name

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that are set: numbers, and an array of thresholds."""
        return {key: np.array(items) if key.endswith("s") else items[0] for key, items in self._inner.parameters()}

    def __str__(self) -> str:
        return str(self._inner)

    def __repr__(self) -> str:
        return f"Likelihood({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Likelihood) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def _state(self) -> dict[str, Any]:
        return {"text": str(self)}

    def _restore(self, state: dict[str, Any]) -> None:
        self._inner = _native.Likelihood(state["text"])


def as_likelihood(likelihood: Likelihood | str | None) -> Likelihood:
    """A likelihood, from any of the ways in which one may be given."""
    if isinstance(likelihood, Likelihood):
        return likelihood
    return Likelihood() if likelihood is None else Likelihood(likelihood)
