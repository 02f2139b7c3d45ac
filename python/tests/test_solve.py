import multiprocessing
import subprocess
import sys
import tracemalloc

import numpy as np
import pylops
import pytest
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose, assert_array_equal

import mamp

GAUSSIAN = {"prior": mamp.Prior("gaussian", mean=0, variance=1), "noise_variance": 0.1, "precision": "f64"}


def ridge(A, y):
    """The posterior mean under GAUSSIAN."""
    return A.conj().T @ np.linalg.solve(A @ A.conj().T + 0.1 * np.eye(len(A)), y)


def misaligned(A):
    moved = np.frombuffer(bytearray(A.nbytes + 1), A.dtype, offset=1).reshape(A.shape)
    moved[:] = A
    return moved


def read_only(A):
    A = A.copy()
    A.flags.writeable = False
    return A


FORMS = {
    **{name: lambda A, name=name: A.astype(name) for name in ["f2", "f4", "f8", "g", ">f8", "i1", "u8", "?", "O"]},
    "fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "reversed": lambda A: A[::-1].copy()[::-1],
    "misaligned": misaligned,
    "read-only": read_only,
    "list": np.ndarray.tolist,
    "todense": lambda A: scipy.sparse.csr_matrix(A).todense(),
    **{
        name: getattr(scipy.sparse, name)
        for name in ["csr_matrix", "csr_array", "csc_array", "coo_array", "lil_matrix", "dok_array", "bsr_array"]
    },
    "sparse-bool": lambda A: scipy.sparse.csr_array(A.astype(bool)),
    "scipy-operator": scipy.sparse.linalg.aslinearoperator,
    "pylops": pylops.MatrixMult,
    "operator": mamp.Operator,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_gives_ridge_regression_under_a_gaussian_prior(form):
    rng = np.random.default_rng(1)
    A, y = (rng.random((30, 50)) < 0.3).astype(float), rng.standard_normal(30)
    assert_allclose(mamp.solve(FORMS[form](A), 2 * y, **GAUSSIAN).x, ridge(A, 2 * y), atol=1e-4)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_data(form, dtype):
    rng = np.random.default_rng(2)
    A = (rng.standard_normal((30, 50, 2)) @ [1, 1j] / 10).astype(dtype)
    y = (rng.standard_normal((30, 2)) @ [1, 1j]).astype(dtype)
    result = mamp.solve(form(A), y, **GAUSSIAN)
    assert (result.x.dtype, result.variance.dtype) == (dtype, y.real.dtype)
    assert_allclose(result.x, ridge(A, y), atol=1e-4)


def test_with_nothing_given_it_learns_enough_to_approach_the_oracle(problem):
    result = mamp.solve(problem.A, problem.y, truth=problem.x)
    assert result.status == "converged"
    assert result.mse == pytest.approx(np.mean((result.x - problem.x) ** 2), rel=1e-4)
    assert result.mse < 2.5 * problem.oracle_mse()
    assert result.predicted_mse == pytest.approx(result.mse, rel=0.5)
    assert result.noise_variance == pytest.approx(1e-3, rel=0.3)
    assert len(result.trace) == len(result.trace.mse) == result.iterations


def test_parameters_that_are_left_out_are_learned_and_the_rest_kept(problem):
    learned = mamp.solve(problem.A, problem.y, mamp.Prior("bernoulli-gaussian", mean=0)).prior.parameters
    assert learned["mean"] == 0
    assert learned["density"] == pytest.approx(np.mean(problem.x != 0), rel=0.2)


def test_x_has_the_shape_and_precision_of_y_and_columns_are_independent(problem):
    solver = mamp.Solver(problem.A.astype(np.float32), **problem.known)
    y = problem.y.astype(np.float32)
    alone, column, several = solver.solve(y), solver.solve(y[:, None]), solver.solve(np.array([-y, y, -y]).T)
    assert [result.x.shape for result in (alone, column, several)] == [(600,), (600, 1), (600, 3)]
    assert alone.x.dtype == several.variance.dtype == np.float32
    assert len(several.columns) == 3
    assert_allclose(several.x[:, 1], alone.x, atol=1e-5)
    assert_allclose(several.x[:, 2], -alone.x, atol=1e-5)


def test_a_solver_estimates_the_spectrum_once(problem):
    solver = mamp.Solver(problem.A, **problem.known, spectrum="estimate")
    first, second = solver.solve(problem.y), solver.solve(problem.y)
    assert_array_equal(first.x, second.x)
    assert second.products < first.products


def test_inputs_are_left_as_they_were(problem):
    unsorted = scipy.sparse.csr_array(([1.0, 2.0, 3.0, 4.0], [1, 0, 0, 1], [0, 3, 4]), shape=(2, 2))
    assert_allclose(mamp.Operator(unsorted) @ np.eye(2), [[5, 1], [0, 4]])
    assert_array_equal(unsorted.indices, [1, 0, 0, 1])
    before = problem.A.copy(), problem.y.copy()
    mamp.solve(problem.A, problem.y)
    assert_array_equal(problem.A, before[0])
    assert_array_equal(problem.y, before[1])


def test_a_contiguous_matrix_is_shared_and_kept_alive():
    A = np.ones((500, 1000), np.float32)
    tracemalloc.start()
    operator = mamp.Operator(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 10
    A[0] = 2
    del A
    assert_allclose((operator @ np.ones(1000))[:2], [2000, 1000], rtol=1e-5)


def test_llrs_and_bit_errors_follow_the_constellations_labels():
    rng, prior = np.random.default_rng(3), mamp.Prior("qam16")
    labels = rng.integers(16, size=(2000, 2))
    x = prior.constellation[labels]
    y = x + rng.standard_normal((2000, 2, 2)) @ [1, 1j] * np.sqrt(0.05)
    result = mamp.solve(mamp.Operator.diagonal(np.ones(2000)), y, prior, 0.1, truth=x)

    likelihoods = np.exp(-(np.abs(y[..., None] - prior.constellation) ** 2) / 0.1)
    bits = np.array([[int(digit) for digit in f"{label:04b}"] for label in range(16)])
    expected = np.log(likelihoods @ (1 - bits)) - np.log(likelihoods @ bits)
    assert_allclose(result.llrs, expected, rtol=1e-2, atol=1e-2)
    assert result.bit_errors == pytest.approx(np.count_nonzero((expected < 0) != bits[labels]), abs=2)


def test_a_basis_returns_the_image():
    image = np.kron(np.random.default_rng(4).random((4, 4)), np.ones((8, 8))).ravel()
    A = np.random.default_rng(5).standard_normal((400, 1024)) / 20
    noise = 1e-3 * np.random.default_rng(6).standard_normal(400)
    result = mamp.solve(A, A @ image + noise, basis="haar", shape=(32, 32))
    assert len(result.priors) > 1
    assert np.mean((result.x - image) ** 2) < 1e-5


def test_a_result_that_has_not_converged_warns_at_the_callers_line(problem):
    with pytest.warns(mamp.UnreliableWarning, match="iteration-limit") as caught:
        mamp.solve(problem.A, problem.y, **problem.known, algorithm="oa-gd-mamp", max_iterations=2)
    assert caught[0].filename == __file__
    with pytest.warns(mamp.UnreliableWarning, match="unreliable") as caught:
        mamp.Solver(problem.A, **problem.known | {"noise_variance": 1e-6}, algorithm="vamp").solve(problem.y)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": np.ones(3)}, ValueError, "two dimensions"),
        ({"A": np.ones((3, 0))}, ValueError, "empty"),
        ({"A": np.full((3, 4), np.inf)}, ValueError, "row 0, column 0"),
        ({"A": "A.npy"}, TypeError, "numbers"),
        ({"A": None}, TypeError, "numbers"),
        ({"A": scipy.sparse.linalg.LinearOperator((3, 4), lambda x: x[:3])}, TypeError, "rmatvec"),
        ({"A": scipy.sparse.linalg.LinearOperator((3, 3), lambda x: x, lambda y: 2 * y)}, ValueError, "2.0000 times"),
        ({"y": np.ones(5)}, ValueError, "5 rows"),
        ({"y": np.ones(4)}, ValueError, "A looks transposed"),
        ({"y": np.ones((2, 3))}, ValueError, "transposed"),
        ({"y": np.ones((3, 0))}, ValueError, "no columns"),
        ({"y": 1.0}, ValueError, "shape"),
        ({"y": [1, np.nan, 1]}, ValueError, "NaN"),
        ({"y": [1, None, 1]}, TypeError, "numbers"),
        ({"y": np.ma.masked_equal([1, 2, 3], 2)}, ValueError, "masked"),
        ({"truth": np.ones(3)}, ValueError, "true x"),
        ({"prior": "cauchy"}, ValueError, "laplace"),
        ({"prior": 0.1}, TypeError, "prior.*noise_variance"),
        ({"prior": "qpsk"}, ValueError, "complex"),
        ({"noise_variance": -1}, ValueError, "negative"),
        ({"noise_variance": "1"}, TypeError, "noise_variance"),
        ({"algorithm": "lasso"}, ValueError, "oa-gd-mamp"),
        ({"max_iterations": -1}, ValueError, "max_iterations"),
        ({"max_iterations": 2.5}, TypeError, "max_iterations"),
        ({"max_iter": 2}, TypeError, "max_iterations"),
        ({"shape": (2, 2)}, ValueError, "basis"),
        ({"basis": "haar", "shape": (3, 2)}, ValueError, "3×2"),
        ({"callback": 1}, TypeError, "callable"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        mamp.solve(**{"A": np.eye(3, 4), "y": np.ones(3)} | change)


def test_repr_and_plot(problem):
    result = mamp.solve(problem.A, problem.y, **problem.known, truth=problem.x)
    assert f"actual {10 * np.log10(result.mse):.2f} dB" in repr(result)
    predicted, actual = result.plot().lines
    assert_array_equal(predicted.get_ydata(), result.trace.predicted_mse)
    assert_array_equal(actual.get_ydata(), result.trace.mse)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_solver_survives_a_fork(problem):
    solver, context = mamp.Solver(problem.A, **problem.known), multiprocessing.get_context("fork")
    expected, answers = solver.solve(problem.y).x, context.Queue()
    child = context.Process(target=lambda: answers.put(solver.solve(problem.y).x), daemon=True)
    child.start()
    assert_array_equal(answers.get(timeout=60), expected)
    child.join()


def test_the_package_provides_the_command():
    def run(*arguments):
        return subprocess.run([sys.executable, "-m", "mamp", *arguments], capture_output=True, encoding="utf-8")

    assert run("--version").stdout.split() == ["mamp", mamp.__version__]
    assert run("simulate", "--n", "0").returncode == 2
