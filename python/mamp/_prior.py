"""What is believed about each entry of x."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _inputs, _native
from ._inputs import Array
from ._pickling import Versioned

Denoiser: TypeAlias = Callable[[NDArray[np.float64], NDArray[np.float64]], tuple[ArrayLike, ArrayLike]]
Filter: TypeAlias = Callable[[Array, float], ArrayLike]


class Prior(Versioned):
    """The distribution of each entry of x. Parameters that are left out are learned from y.

    `Prior("bernoulli-gaussian", density=0.1)` and `Prior("bernoulli-gaussian:density=0.1")` are the same, and the
    text alone will do wherever a prior is taken. The names, with their parameters:

    - bernoulli-gaussian: density; mean and variance of the non-zero entries; parts="independent"
    - gaussian: mean, variance
    - gaussian-mixture: components; the lists weights, means, variances
    - laplace: variance
    - nonnegative: density, variance
    - bpsk, qpsk, psk8, qam16, qam64, qam256: none
    - discrete: the lists values and probabilities
    - image: method="sliding" or "nonlocal"; it needs the shape of x
    """

    _inner: _native.Prior
    _custom: tuple[Denoiser, float, float] | None = None
    _filter: Filter | None = None

    def __init__(self, name: str = "gaussian-mixture", **parameters: ArrayLike | None) -> None:
        self._inner = _native.Prior(with_settings(_inputs.text(name, "a prior"), parameters))

    @classmethod
    def custom(cls, denoise: Denoiser, *, mean: float, variance: float) -> Prior:
        """The prior with these moments that a denoiser of your own stands for. It runs on the CPU.

        `denoise(r, noise_variance)` returns the posterior mean and variance of x given r = x + Gaussian noise. All
        four are real vectors: a complex signal comes as its real parts followed by its imaginary parts.
        """
        if not callable(denoise):
            raise TypeError(f"the denoiser must be callable, not {type(denoise).__name__}")
        prior = cls.__new__(cls)
        prior._restore({"custom": (denoise, _inputs.real(mean, "mean"), _inputs.real(variance, "variance"))})
        return prior

    @classmethod
    def denoiser(cls, denoise: Filter) -> Prior:
        """The prior that a denoiser of your own stands for, when that returns only an estimate. It runs on the CPU.

        `denoise(noisy, variance)` gets x plus white Gaussian noise of that variance in each entry, in the shape of x
        and in your units. It is called twice an iteration, the first time to measure its divergence. It may be random
        or keep state: the result is an estimate that it gave.
        """
        if not callable(denoise):
            raise TypeError(f"the denoiser must be callable, not {type(denoise).__name__}")
        prior = cls.__new__(cls)
        prior._restore({"denoiser": denoise})
        return prior

    @classmethod
    def _wrap(cls, native: _native.Prior) -> Prior:
        prior = cls.__new__(cls)
        prior._inner = native
        return prior

    @property
    def name(self) -> str:
        """The family's name."""
        return self._inner.name

    @property
    def parameters(self) -> dict[str, Any]:
        """The numeric parameters that are set: numbers, and arrays for those with plural names."""
        found = {}
        for key, items in self._inner.parameters():
            values = np.array(items)
            values = values if values.imag.any() else values.real
            found[key] = values if key.endswith("s") else values.item()
        return found

    @property
    def constellation(self) -> NDArray[np.complex128] | None:
        """A constellation's points. The binary digits of a point's index are its bits, first bit highest."""
        points = self._inner.constellation()
        return None if points is None else np.array(points)

    def __str__(self) -> str:
        return str(self._inner)

    def __repr__(self) -> str:
        if self._filter is not None:
            return f"Prior.denoiser({self._filter!r})"
        return f"Prior({str(self)!r})" if self._custom is None else f"Prior.custom({self._custom[0]!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._state() == other._state()

    def __hash__(self) -> int:
        return hash(str(self))

    def _state(self) -> dict[str, Any]:
        if self._filter is not None:
            return {"denoiser": self._filter}
        return {"text": str(self)} if self._custom is None else {"custom": self._custom}

    def _restore(self, state: dict[str, Any]) -> None:
        if "text" in state:
            self._inner = _native.Prior(state["text"])
            return
        if "denoiser" in state:
            estimate = self._filter = state["denoiser"]
            self._inner = _native.Prior.denoiser(
                lambda noisy, variance: _inputs.numeric(estimate(noisy, variance), "the denoiser's estimate")
            )
            return
        denoise, mean, variance = self._custom = state["custom"]

        def checked(r: Array, noise_variance: Array) -> tuple[Array, Array]:
            pair = denoise(r, noise_variance)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise TypeError("the denoiser must return a pair: the posterior mean and the posterior variance")
            variances = np.full(r.size, pair[1]) if np.ndim(pair[1]) == 0 else pair[1]
            return (
                _inputs.returned(pair[0], r.dtype, r.size, "the denoiser's mean"),
                _inputs.returned(variances, r.dtype, r.size, "the denoiser's variance"),
            )

        self._inner = _native.Prior.custom(checked, mean, variance)


def as_prior(prior: Prior | str | None) -> Prior:
    """A prior, from any of the ways in which one may be given."""
    if isinstance(prior, float):
        raise TypeError("the prior must be a Prior or its text, not a number: did you mean noise_variance=?")
    return prior if isinstance(prior, Prior) else Prior() if prior is None else Prior(prior)


def with_settings(text: str, parameters: dict[str, ArrayLike | None]) -> str:
    """The text of a prior or a likelihood, with more parameters."""
    name, _, written = text.partition(":")
    settings = [f"{key}={_as_text(key, value)}" for key, value in parameters.items() if value is not None]
    return f"{name}:{','.join([written, *settings])}"


def _as_text(key: str, value: ArrayLike) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | np.integer):
        return str(value)
    return "/".join(repr(item).strip("()") for item in _inputs.numeric(value, key).ravel().tolist())
