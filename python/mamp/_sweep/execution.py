"""Hands batches to an executor. Placing them, and running them again after a worker dies, is the executor's job."""

import concurrent.futures
import os
from collections.abc import Callable, Generator
from typing import Any

from .grid import Point
from .ledger import Batch, Ledger
from .trials import Outcome, Trial, run_batch

# Batches in flight for each thread: enough to hide the scheduler's latency, few enough to waste little at the end.
_DEPTH = 4


def finished_batches(
    trial: Trial, seed: int, points: list[Point], ledger: Ledger, size: int, executor: Any
) -> Generator[tuple[Batch, list[Outcome]], None, None]:
    """Batches as they finish. The caller records each before it takes the next; closing cancels the rest."""
    batches = ledger.batches(size)
    if executor is None:
        for batch in batches:
            yield batch, run_batch(trial, seed, points[batch.place], batch.start, batch.stop)
        return
    pool, threads = _pool(executor)
    pending: dict[concurrent.futures.Future[list[Outcome]], Batch] = {}
    try:
        while True:
            window = _DEPTH * threads()
            while len(pending) < window and (wanted := next(batches, None)):
                pending[pool.submit(run_batch, trial, seed, points[wanted.place], wanted.start, wanted.stop)] = wanted
            if not pending:
                return
            # The timeout notices workers that have joined, and Ctrl-C on Windows.
            done, _ = concurrent.futures.wait(pending, timeout=1, return_when=concurrent.futures.FIRST_COMPLETED)
            for future in done:
                batch = pending.pop(future)
                if not ledger.is_done(batch.place):
                    yield batch, future.result()
            for future in [future for future, batch in pending.items() if ledger.is_done(batch.place)]:
                future.cancel()
                del pending[future]
    finally:
        for future in pending:
            future.cancel()


def _pool(executor: Any) -> tuple[concurrent.futures.Executor, Callable[[], int]]:
    """The standard interface to an executor, and a way to ask how many tasks it can run at present."""
    if isinstance(executor, concurrent.futures.Executor):
        return executor, lambda: os.cpu_count() or 1
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        return executor.get_executor(pure=False), lambda: max(1, sum(executor.nthreads().values()))
    kind = type(executor).__name__
    raise TypeError(f"executor must be a distributed.Client or a concurrent.futures.Executor, not {kind}")
