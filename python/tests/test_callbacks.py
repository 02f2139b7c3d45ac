import _thread
import signal
import threading

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import mamp

ENDLESS = {"algorithm": "momentum-mamp", "tolerance": 0, "max_iterations": 10**6}


class Mishap(Exception):
    pass


def counting(A, on_call):
    """A as a linear operator that tells `on_call` how many products it has made."""
    calls = []

    def forward(x):
        calls.append(None)
        on_call(len(calls))
        return A @ x

    return scipy.sparse.linalg.LinearOperator(A.shape, forward, lambda y: A.T @ y, dtype=float), calls


def spike_and_slab(r, v):
    slab = 0.1 * np.exp(-0.5 * r**2 / (1 + v)) / np.sqrt(1 + v)
    active = slab / (slab + 0.9 * np.exp(-0.5 * r**2 / v) / np.sqrt(v))
    mean = active * r / (1 + v)
    return mean, active * (v / (1 + v) + (r / (1 + v)) ** 2) - mean**2


def test_a_custom_denoiser_matches_the_built_in_prior(problem):
    prior = mamp.Prior.custom(spike_and_slab, mean=0, variance=0.1)
    result = mamp.solve(problem.A, problem.y, prior, 1e-3)
    assert result.prior is prior
    # A custom denoiser's variances are checked against the residual, so the two iterations are not quite the same.
    built_in = mamp.solve(problem.A, problem.y, **problem.known)
    assert np.mean((result.x - built_in.x) ** 2) < 0.01 * built_in.predicted_mse


@pytest.mark.parametrize(
    ("denoise", "error"),
    [(lambda r, v: r, TypeError), (lambda r, v: (r[1:], v), ValueError), (lambda r, v: (r * np.nan, v), ValueError)],
)
def test_a_denoisers_bad_answer_is_an_error(problem, denoise, error):
    with pytest.raises(error, match="denoiser"):
        mamp.solve(problem.A, problem.y, mamp.Prior.custom(denoise, mean=0, variance=1), 1e-3)


@pytest.mark.parametrize("place", ["operator", "denoiser", "callback"])
def test_an_exception_comes_back_as_itself_and_the_solver_lives_on(problem, place):
    mishap, armed = Mishap(), [True]

    def trip(here, when=True):
        if here == place and when and armed:
            raise mishap

    def denoise(r, v):
        trip("denoiser")
        return spike_and_slab(r, v)

    A, _ = counting(problem.A, lambda calls: trip("operator", calls > 5))
    solver = mamp.Solver(A, mamp.Prior.custom(denoise, mean=0, variance=0.1), 1e-3, spectrum="estimate")
    with pytest.raises(Mishap) as caught:
        solver.solve(problem.y, callback=lambda _: trip("callback"))
    assert caught.value is mishap
    armed.clear()
    assert solver.solve(problem.y, truth=problem.x).mse < 2.5 * problem.oracle_mse()


def test_a_callback_runs_on_the_calling_thread_and_can_stop_the_solve(problem):
    seen = []

    def callback(progress):
        seen.append((progress.iteration, threading.current_thread()))
        return progress.iteration == 3

    result = mamp.solve(problem.A, problem.y, **problem.known, **ENDLESS, callback=callback)
    assert (result.status, result.iterations) == ("cancelled", 3)
    assert seen == [(iteration, threading.current_thread()) for iteration in (1, 2, 3)]


def test_a_solver_refuses_to_be_used_from_its_own_callback(problem):
    solver = mamp.Solver(problem.A, **problem.known)
    with pytest.raises(RuntimeError, match="own callback"):
        solver.solve(problem.y, callback=lambda _: solver.solve(problem.y))


@pytest.fixture
def interruptible():
    """A process that was started in the background ignores Ctrl-C, and an endless solve would then never end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_the_gil_is_released_and_ctrl_c_ends_a_solve(problem):
    solver = mamp.Solver(problem.A, **problem.known, **ENDLESS)
    # The timer's thread can run only while the solve does not hold the GIL.
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(np.tile(problem.y[:, None], 8))
    assert solver.solve(problem.y, callback=lambda _: True).status == "cancelled"


@pytest.mark.usefixtures("interruptible")
def test_after_ctrl_c_an_operator_is_not_called_again_but_stays_usable(problem):
    def on_call(calls):
        if calls == 3:
            _thread.interrupt_main()

    A, calls = counting(problem.A, on_call)
    operator = mamp.Operator(A)
    with pytest.raises(KeyboardInterrupt):
        mamp.solve(operator, problem.y, **problem.known, **ENDLESS)
    before = len(calls)
    assert_allclose(operator @ problem.x, problem.A @ problem.x, atol=1e-12)
    assert len(calls) == before + 1
