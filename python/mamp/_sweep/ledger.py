"""Which trials are still wanted, and which have been counted."""

from collections.abc import Iterator
from typing import NamedTuple

from .tally import Tally
from .trials import Outcome


class Batch(NamedTuple):
    """A run of trials at one grid point."""

    place: int
    start: int
    stop: int


class Ledger:
    """Counts each point's trials in the order of their indices, whatever order they finish in.

    A point ends with the very trial that reaches `min_errors`. Later ones that have run already are dropped.
    """

    def __init__(self, tallies: list[Tally], trials: int, min_errors: int | None) -> None:
        self.tallies = tallies
        self._trials = trials
        self._min_errors = min_errors
        self._early: dict[tuple[int, int], list[Outcome]] = {}

    def share_done(self, place: int) -> float:
        """From 0 to 1, by trials or by errors, whichever is nearer its goal."""
        tally = self.tallies[place]
        return min(
            1.0, max(tally.trials / self._trials, tally.bit_errors / self._min_errors if self._min_errors else 0)
        )

    def is_done(self, place: int) -> bool:
        """Whether the point wants no more trials."""
        return self.share_done(place) == 1

    def batches(self, size: int) -> Iterator[Batch]:
        """What is left to run, a batch from each point in turn, so that the whole curve takes shape early."""
        starts = {place: tally.trials for place, tally in enumerate(self.tallies)}
        while starts:
            for place, start in list(starts.items()):
                if start >= self._trials or self.is_done(place):
                    del starts[place]
                else:
                    starts[place] = min(start + size, self._trials)
                    yield Batch(place, start, starts[place])

    def record(self, batch: Batch, outcomes: list[Outcome]) -> None:
        """Count a batch, or keep it until those before it have come."""
        place = batch.place
        self._early[place, batch.start] = outcomes
        while ready := self._early.pop((place, self.tallies[place].trials), None):
            for outcome in ready:
                if self._min_errors and "bit_errors" not in outcome:
                    raise ValueError("min_errors needs a trial that gives bit_errors and bits")
                if not self.is_done(place):
                    self.tallies[place] = self.tallies[place].plus(outcome)
