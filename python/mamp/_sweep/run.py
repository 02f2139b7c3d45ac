"""`mamp.sweep`."""

import os
import sys
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from .. import _inputs
from . import files
from .execution import finished_batches
from .grid import checked_axes, points_of
from .ledger import Ledger
from .result import SweepResult, row_of
from .tally import Tally
from .trials import Trial

_SECONDS_BETWEEN_UPDATES = 0.5
_BAR_WIDTH = 30


def sweep(
    trial: Trial,
    grid: Mapping[str, Any],
    *,
    trials: int,
    min_errors: int | None = None,
    seed: int = 0,
    executor: Any = None,
    batch_size: int = 8,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> SweepResult:
    """Average a random trial at each point of a grid. The result does not depend on the executor or the batch size.

    Args:
        trial: Called as `trial(rng, **point)` with a NumPy Generator, its only source of randomness. It returns the
            `Result` of a solve that was given `truth`, or a dict of numbers, in which "bit_errors" and "bits" make
            a BER.
        grid: Each parameter's values: numbers, strings or None. Every combination is a point.
        trials: How many to run at each point, or with `min_errors` the most.
        min_errors: End a point once it has this many bit errors.
        seed: With a point's values and a trial's index, this is all that `rng` depends on.
        executor: A Dask `distributed.Client` or a `concurrent.futures.Executor`. By default trials run right here.
        batch_size: Trials in one task.
        checkpoint: A file that keeps the progress. The same call resumes from it, also with a higher goal.
        progress: Whether to show a bar on standard error. By default, if that is a terminal.
    """
    if not callable(trial):
        raise TypeError(f"trial must be callable, not {type(trial).__name__}")
    axes, seed = checked_axes(grid), _inputs.count(seed, "seed")
    trials, batch_size = _inputs.count(trials, "trials", 1), _inputs.count(batch_size, "batch_size", 1)
    min_errors = None if min_errors is None else _inputs.count(min_errors, "min_errors", 1)
    points, path = points_of(axes), None if checkpoint is None else Path(checkpoint)
    identity = {"grid": [[name, values] for name, values in axes.items()], "seed": seed, "trial": _name(trial)}
    tallies = files.load(path, identity, len(points)) if path and path.exists() else [Tally() for _ in points]
    ledger = Ledger(tallies, trials, min_errors)
    shows_bar = (sys.stderr is not None and sys.stderr.isatty()) if progress is None else progress

    def update() -> float:
        if path:
            files.save(path, identity, tallies)
        if shows_bar:
            print(f"\r{_bar(ledger)}", end="", file=sys.stderr, flush=True)
        return time.monotonic()

    updated = update()
    try:
        with closing(finished_batches(trial, seed, points, ledger, batch_size, executor)) as finished:
            for batch, outcomes in finished:
                ledger.record(batch, outcomes)
                if batch.start == 0:
                    # A clash of names is better found now than after hours.
                    row_of(points[batch.place], tallies[batch.place])
                if time.monotonic() - updated > _SECONDS_BETWEEN_UPDATES:
                    updated = update()
    finally:
        update()
        if shows_bar:
            print(file=sys.stderr)
    return SweepResult(axes, [row_of(point, tally) for point, tally in zip(points, tallies, strict=True)])


def _name(trial: Any) -> str:
    """The name of a function, of the function in a `functools.partial`, or of a callable object's class."""
    function = getattr(trial, "func", trial)
    return str(getattr(function, "__name__", type(function).__name__))


def _bar(ledger: Ledger) -> str:
    share = sum(map(ledger.share_done, range(len(ledger.tallies)))) / len(ledger.tallies)
    trials = sum(tally.trials for tally in ledger.tallies)
    return f"[{'=' * int(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:4.0%} {trials} trials"
