"""The running statistics of one grid point, and their 95% confidence intervals."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import scipy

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
        """The tally with one more trial, by Welford's update. It is a new one, so Ctrl-C never leaves half a trial."""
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
            before = self.means.get(name, 0.0)
            after = tally.means[name] = before + (value - before) / tally.trials
            tally.squared_deviations[name] = self.squared_deviations.get(name, 0.0) + (value - before) * (value - after)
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
        variance = max(self.squared_deviations[name], 0.0) / (self.trials - 1) / self.trials
        return float(scipy.special.stdtrit(self.trials - 1, _QUANTILE)) * math.sqrt(variance)

    def _rate_interval(self, margin: float) -> tuple[float, float]:
        """Wilson's interval. Errors come in bursts, so it counts only as many bits as the trials' spread supports."""
        rate, z = self.bit_errors / self.bits, NormalDist().inv_cdf(_QUANTILE)
        spread = rate * (1 - rate)
        weight = max(z * z / self.bits, margin * margin / spread if spread else 0.0)
        reach = math.sqrt(weight * spread + weight * weight / 4)
        high = (rate + weight / 2 + reach) / (1 + weight)
        # The product of the two ends is known, which spares the lower one a cancellation.
        return rate * rate / (1 + weight) / high, min(high, 1.0)
