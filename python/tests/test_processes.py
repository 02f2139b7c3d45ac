"""What holds for a whole process: forks, the GPU driver, and limits on memory."""

import os
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks, reads /proc or sets Linux's limits")

PROBLEM = """
import os, sys
import numpy as np, scipy.sparse.linalg, mamp
rng = np.random.default_rng(0)
A = rng.standard_normal((150, 300)) / 12
y = A @ (rng.standard_normal(300) * (rng.random(300) < 0.1)) + 0.01 * rng.standard_normal(150)
known = {"prior": "bernoulli-gaussian:density=0.1,mean=0,variance=1", "noise_variance": 1e-4}
"""


def run(script):
    """In a process of its own, so that this one starts no driver and a hang ends in a failure."""
    command = [sys.executable, "-c", PROBLEM + textwrap.dedent(script)]
    finished = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    assert finished.returncode == 0, finished.stderr
    return finished


@pytest.mark.skipif(os.environ.get("MAMP_SKIP_GPU") == "1", reason="MAMP_SKIP_GPU is set")
def test_a_child_forked_after_a_gpu_solve_leaves_the_gpu_to_its_parent():
    finished = run("""
        import signal
        used, unused = (mamp.Solver(A, **known, backend="gpu") for _ in range(2))
        expected = used.solve(y).x
        unused.solve(y)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            del unused
            for solver in (used, mamp.Solver(A, **known, backend="gpu")):
                try:
                    solver.solve(y)
                except RuntimeError as error:
                    print(error)
            result = mamp.solve(A, y, **known)
            assert result.backend == "cpu" and np.allclose(result.x, expected, atol=1e-3)
            sys.exit(0)
        assert os.waitpid(child, 0)[1] == 0
        assert np.array_equal(used.solve(y).x, expected)
    """)
    assert finished.stdout.count("was forked after the GPU driver had started") == 2


def test_a_linear_operator_starts_no_driver():
    finished = run("""
        n = 1 << 20
        half = scipy.sparse.linalg.LinearOperator(
            (n // 2, n), lambda x: x[::2] + x[1::2], lambda y: np.repeat(y, 2, axis=0), dtype=float
        )
        for operator, y in [(scipy.sparse.linalg.aslinearoperator(A), y), (half, rng.standard_normal(n // 2))]:
            eigenvalues = np.full(y.size, 2.0) if operator is half else None
            mamp.solve(operator, y, "gaussian", 1e-4, "amp", eigenvalues=eigenvalues, max_iterations=1, threads=1)
        print(open("/proc/self/maps").read())
    """)
    assert "_native" in finished.stdout
    assert "vulkan" not in finished.stdout


def test_a_problem_beyond_the_address_space_is_refused():
    command = f"ulimit -v 4000000; exec '{sys.executable}' -m mamp simulate --n 67108864"
    finished = subprocess.run(["sh", "-c", command], capture_output=True, encoding="utf-8", timeout=120)
    assert finished.returncode == 2
    assert "is available under the limit on address space" in finished.stderr
