"""The running statistics of one grid point, and their 95% confidence intervals."""

from dataclasses import dataclass, field
from statistics import NormalDist

import scipy

from .. import _native
from .trials import Outcome

_QUANTILE = 0.975


@dataclass
class Tally:
    """Takes trials one at a time and in order, so that its rounding does not depend on how they were batched."""

    trials: int = 0
    bit_errors: int = 0
    bits: int = 0
    means: dict[str, float] = field(default_factory=dict)
    squared_deviations: dict[str, float] = field(default_factory=dict)

    def plus(self, outcome: Outcome) -> "Tally":
        """The tally with one more trial. It is a new one, so Ctrl-C never leaves half a trial."""
        values = dict(outcome)
        errors, bits = int(values.pop("bit_errors", 0)), int(values.pop("bits", 0))
        if bits:
            if "ber" in values:
                raise ValueError("a trial that gives bit_errors and bits must leave ber to the sweep")
            values["ber"] = errors / bits
        if self.trials and (values.keys() != self.means.keys() or bool(bits) != bool(self.bits)):
            raise ValueError(f"trial {self.trials} gave {sorted(values)}, but those before gave {sorted(self.means)}")
        tally = Tally(self.trials + 1, self.bit_errors + errors, self.bits + bits)
        for name, value in values.items():
            before = self.means.get(name, 0.0), self.squared_deviations.get(name, 0.0)
            tally.means[name], tally.squared_deviations[name] = _native.moments_with(*before, value, tally.trials)
        return tally

    def columns(self) -> list[tuple[str, float | None]]:
        """The counts, then each mean with its interval, which takes two trials."""
        columns: list[tuple[str, float | None]] = [("trials", self.trials)]
        if self.bits:
            columns += [("bit_errors", self.bit_errors), ("bits", self.bits)]
        for name, mean in self.means.items():
            is_rate = name == "ber" and self.bits > 0
            centre = self.bit_errors / self.bits if is_rate else mean
            interval: tuple[float | None, float | None] = (None, None)
            if self.trials > 1:
                margin = self._margin(name)
                interval = self._rate_interval(margin) if is_rate else (mean - margin, mean + margin)
            columns += [(name, centre), (f"{name}_low", interval[0]), (f"{name}_high", interval[1])]
        return columns

    def _margin(self, name: str) -> float:
        quantile = float(scipy.special.stdtrit(self.trials - 1, _QUANTILE))
        return _native.margin(self.means[name], self.squared_deviations[name], self.trials, quantile)

    def _rate_interval(self, margin: float) -> tuple[float, float]:
        """Wilson's interval, widened for bursts."""
        return _native.rate_interval(self.bit_errors / self.bits, self.bits, margin, NormalDist().inv_cdf(_QUANTILE))
