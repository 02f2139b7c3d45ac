"""The measurements behind `peers.py`, which runs this. Each line ends with its ratio and, if it has one, its target."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyfftw
import pylops
import scipy.fft
import scipy.sparse
import scipy.sparse.linalg
import spgl1
from numpy.typing import NDArray

import mamp

THREADS = int(os.environ.get("OMP_NUM_THREADS", "2"))
ITERATIONS = 300
NOISE = 10**-3.5
PRIOR = "bernoulli-gaussian:density=0.1,mean=0,variance=10"
rng = np.random.default_rng(0)


def mean_seconds(call: Callable[[], object], repeats: int = ITERATIONS) -> float:
    """After one call that is not timed."""
    call()
    started = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - started) / repeats


def alternated(ours: Callable[[], float], theirs: Callable[[], float]) -> tuple[float, float]:
    """Of five rounds of both timings, the one whose ratio is the median. A shared machine's speed drifts."""
    return sorted(((ours(), theirs()) for _ in range(5)), key=lambda pair: pair[0] / pair[1])[2]


def report(what: str, ours: float, theirs: float, target: float | None = None) -> None:
    """Print two times and their ratio."""
    verdict = "" if target is None else f"  target {target:.3g}: {'met' if ours / theirs <= target else 'MISSED'}"
    print(f"{what:<66} {1e3 * ours:9.3f} ms /{1e3 * theirs:9.3f} ms = {ours / theirs:5.2f}{verdict}", flush=True)


def measured(A: Any, *columns: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A sparse x of unit power, and its y at 35 dB."""
    shape = (A.shape[1], *columns)
    x = rng.standard_normal(shape) * (rng.random(shape) < 0.1) * np.sqrt(10)
    clean = A @ x
    return x, clean + np.sqrt(NOISE) * rng.standard_normal(clean.shape)


class PartialDct:
    """The paper's operator, for mamp and for SciPy."""

    def __init__(self, n: int, kappa: float = 1000) -> None:
        self.n, self.rows = n, rng.permutation(n)[: n // 2]
        gains = kappa ** (-2 * np.arange(n // 2) / n)
        self.gains = gains * np.sqrt(n / np.sum(gains**2))
        selection = mamp.Operator.diagonal(self.gains) @ mamp.Operator.rows(n, self.rows)
        self.operator = selection @ mamp.Operator.transform("dct", n)

    def forward(self, x: NDArray[np.float64]) -> Any:
        """Ax."""
        return self.gains * scipy.fft.dct(x.ravel(), norm="ortho")[self.rows]

    def adjoint(self, y: NDArray[np.float64]) -> Any:
        """Aᵀy."""
        spread = np.zeros(self.n)
        spread[self.rows] = self.gains * y.ravel()
        return scipy.fft.idct(spread, norm="ortho")


def iteration_seconds(A: Any, algorithm: str, iterations: int = ITERATIONS) -> float:
    """A whole solve by a prepared solver, with its start and its verdict, over its iterations."""
    options: Any = {"precision": "f32", "threads": THREADS, "tolerance": 0, "max_iterations": iterations}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "iteration-limit")
        result = mamp.solve(A, measured(A)[1], PRIOR, NOISE, algorithm, "cpu", **options)
    assert result.iterations == iterations
    return result.solve_seconds / iterations


def transforms() -> None:
    """OA-GD-MAMP against its three transforms alone."""
    for power, target in ((14, 1.7), (20, 1.0)):
        v = rng.standard_normal(2**power, dtype=np.float32)
        plan = pyfftw.builders.rfft(pyfftw.byte_align(v.copy()), planner_effort="FFTW_MEASURE", threads=1)
        ours, fftw = alternated(
            partial(iteration_seconds, PartialDct(2**power).operator, "oa-gd-mamp"), partial(mean_seconds, plan.execute)
        )
        what = f"N = 2^{power}: an oa-gd-mamp iteration / three"
        report(f"{what} SciPy DCTs", ours, 3 * mean_seconds(partial(scipy.fft.dct, v)), 1)
        report(f"{what} FFTW real FFTs", ours, 3 * fftw, target)


def against_products(what: str, A: Any, target: float) -> None:
    """CR-GD-MAMP against one product with A and one with its transpose."""
    u, v = (rng.standard_normal(length, dtype=np.float32) for length in A.shape)
    times = alternated(lambda: iteration_seconds(A, "cr-gd-mamp"), lambda: mean_seconds(lambda: (A @ v, A.T @ u)))
    report(f"{what}: a cr-gd-mamp iteration / A @ v and A.T @ u", *times, target)


def dense() -> None:
    """A stored matrix, for one right-hand side and for many."""
    A = rng.standard_normal((4096, 8192), dtype=np.float32) / 64
    against_products("dense 4096×8192", A, 0.65)
    solver, y = mamp.Solver(A, PRIOR, NOISE, "cr-gd-mamp", "cpu", threads=THREADS), measured(A, 64)[1]
    alone = np.mean([solver.solve(column).solve_seconds for column in y.T[:8]])
    together = solver.solve(y)
    report("dense 4096×8192: one solve of 64 together / one alone", together.solve_seconds / 64, float(alone), 1 / 6)
    U, V = (np.ones((length, 64), np.float32) for length in A.shape)
    theirs = mean_seconds(lambda: (A @ V, A.T @ U), 10)
    report(
        "dense 4096×8192: an iteration of 64 / A @ V and A.T @ U",
        2 * together.solve_seconds / together.products * 64,
        theirs,
    )


def sparse() -> None:
    """64 entries a row."""
    m, n = 2**17, 2**18
    values, columns = (
        rng.standard_normal(64 * m, dtype=np.float32) / 32**0.5,
        rng.integers(n, size=64 * m, dtype=np.int32),
    )
    A = scipy.sparse.csr_array((values, columns, np.arange(0, 64 * m + 1, 64, dtype=np.int32)), shape=(m, n))
    A.sum_duplicates()
    against_products("sparse 2^17×2^18", A, 1)


def scaling() -> None:
    """Time against N and against the number of iterations."""
    small, large = (iteration_seconds(PartialDct(2**power).operator, "oa-gd-mamp") for power in (18, 22))
    report("an iteration at N = 2^22 / sixteen at 2^18", large, 16 * small, 2.5)
    A = PartialDct(2**16).operator
    long = iteration_seconds(A, "oa-gd-mamp", 2000)
    report("N = 2^16: an iteration of 2000 / one of 300", long, iteration_seconds(A, "oa-gd-mamp"))
    # The host tracks as many nodes and stored vectors at N = 512, so that whole iteration bounds its share.
    report(
        "an iteration of 2000 at N = 512 / at 2^16",
        iteration_seconds(PartialDct(512).operator, "oa-gd-mamp", 2000),
        long,
        0.1,
    )


def peak_bytes(n: int, algorithms: str) -> int:
    """Resident, of a process that simulates one problem and solves it with each algorithm."""
    flags = f"simulate --n {n} --algorithm {algorithms} --backend cpu"
    script = (
        "import atexit, runpy, sys; atexit.register(lambda: print(open('/proc/self/status').read())); "
        "runpy.run_module('mamp', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, *flags.split(), "--threads", str(THREADS)]
    status = subprocess.run(command, text=True, capture_output=True, check=True).stdout
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def memory() -> None:
    """The peak of the problem, its true x and the solve, without what the interpreter takes for a tiny problem."""
    if sys.platform != "linux":
        print("peak memory is measured on Linux only")
        return
    for algorithms, target in (("oa-gd-mamp,cr-gd-mamp,vamp", 45), ("momentum-mamp", 42)):
        vectors = (peak_bytes(2**21, algorithms) - peak_bytes(1024, "vamp")) / (4 * 2**21)
        verdict = "met" if vectors < target else "MISSED"
        print(f"peak memory at N = 2^21, {algorithms}: {vectors:.1f} vectors  target {target}: {verdict}", flush=True)


def fista(A: Any, y: NDArray[np.float64], weight: float, largest_eigenvalue: float) -> Any:
    """PyLops' FISTA, given the best step size."""
    return pylops.optimization.sparsity.fista(A, y, niter=3000, eps=weight, alpha=1 / largest_eigenvalue, tol=1e-5)[0]


def outcome(solve: Callable[[], Any], x: NDArray[np.float64]) -> tuple[float, float]:
    """The MSE in dB, and the seconds."""
    started = time.perf_counter()
    estimate = solve()
    return 10 * np.log10(np.mean((estimate - x) ** 2)), time.perf_counter() - started


def race(kappa: float) -> None:
    """Each solver on one problem. FISTA's weight is the best against the true x, and its search is not timed."""
    dct = PartialDct(16384, kappa)
    A, (x, y) = dct.operator, measured(dct.operator)
    linear = scipy.sparse.linalg.LinearOperator(A.shape, dct.forward, dct.adjoint, dtype=float)
    weighted = (
        partial(fista, pylops.aslinearoperator(linear), y, w, dct.gains[0] ** 2) for w in np.geomspace(1e-3, 0.3, 11)
    )
    results = {
        "mamp, nothing stated": outcome(lambda: mamp.solve(A, y, threads=THREADS).x, x),
        "mamp, momentum-mamp without the spectrum": outcome(
            lambda: mamp.solve(A, y, PRIOR, NOISE, spectrum="estimate", threads=THREADS).x, x
        ),
        "PyLops FISTA, best of 11 weights": min(outcome(solve, x) for solve in weighted),
        "spgl1, given the noise": outcome(
            lambda: spgl1.spg_bpdn(linear, y, np.sqrt(NOISE * y.size), iter_lim=3000)[0], x
        ),
    }
    for name, (error, seconds) in results.items():
        print(f"κ = {kappa:<5g} {name:<42} {error:7.2f} dB in {seconds:6.3f} s", flush=True)


def solvers() -> None:
    """Time and error against L1 solvers, on the paper's case and on an easy one."""
    race(1000)
    race(1)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (transforms, dense, sparse, scaling, memory, solvers)}
    if unknown := set(sys.argv[1:]) - sections.keys():
        sys.exit(f"there is no section {min(unknown)!r}; the sections are {', '.join(sections)}")
    for name in sys.argv[1:] or sections:
        sections[name]()
