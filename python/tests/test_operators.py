import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose

from mamp import Operator, Prior

IDENTITY = np.eye(16)
TRANSFORMS = {
    "dct": scipy.fft.dct(IDENTITY, axis=0, norm="ortho"),
    "dft": scipy.fft.fft(IDENTITY, axis=0, norm="ortho"),
    "idft": scipy.fft.ifft(IDENTITY, axis=0, norm="ortho"),
    "hadamard": scipy.linalg.hadamard(16) / 4,
}


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.csc_matrix])
def test_a_composition_is_the_product_of_its_matrices(name, form):
    rng = np.random.default_rng(0)
    H, gains, rows = rng.standard_normal((5, 3)), np.array([1, 2j, 3]), [9, 0, 4]
    A = form(H) @ Operator.diagonal(gains) @ Operator.rows(16, rows) @ Operator.transform(name, 16)
    expected = H @ np.diag(gains) @ TRANSFORMS[name][rows]
    assert A.shape == (5, 16)
    assert_allclose(A @ IDENTITY, expected, atol=1e-12)
    assert_allclose(A.rmatvec(np.eye(5)), expected.conj().T, atol=1e-12)
    assert_allclose(A.eigenvalues(), scipy.linalg.svdvals(expected) ** 2, atol=1e-9)


def test_sparse_matrices_and_linear_operators_compose_on_the_right():
    matrix = np.random.default_rng(1).standard_normal((16, 4))
    for right in scipy.sparse.coo_array(matrix), scipy.sparse.linalg.aslinearoperator(matrix):
        assert_allclose((Operator.transform("dct", 16) @ right) @ np.eye(4), TRANSFORMS["dct"] @ matrix, atol=1e-12)


def test_scipy_takes_an_operator_as_its_own():
    x = np.arange(16.0)
    assert_allclose(scipy.sparse.linalg.lsqr(Operator.transform("dct", 16), TRANSFORMS["dct"] @ x)[0], x, atol=1e-9)


def test_rows_from_a_mask():
    assert_allclose(Operator.rows(3, [True, False, True]) @ [5, 6, 7], [5, 7])


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Operator.rows(4, [0, 4]), ValueError, "out of range"),
        (lambda: Operator.rows(4, [-1]), ValueError, "negative"),
        (lambda: Operator.rows(4, [0.5]), TypeError, "integers"),
        (lambda: Operator.rows(4, []), ValueError, "empty"),
        (lambda: Operator.transform("hadamard", 6), ValueError, "power of two"),
        (lambda: Operator.transform("dct", -1), ValueError, "n must"),
        (lambda: Operator.diagonal(np.eye(2)), ValueError, "vector"),
        (lambda: Operator.basis("haar", (2, 2, 2)), ValueError, "height"),
        (lambda: Operator.transform("dct", 4) @ Operator.transform("dct", 5), ValueError, "cannot multiply"),
        (lambda: Operator.diagonal([1e30]) @ np.float32([1e30]), ValueError, "float32"),
        (lambda: Prior("laplace", density=0.1), ValueError, "no parameter"),
        (lambda: Prior("bernoulli-gaussian", density=2), ValueError, "at most 1"),
        (lambda: Prior("gaussian", mean=np.nan), ValueError, "finite"),
    ],
)
def test_bad_input(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_priors_keywords_and_text_agree():
    prior = Prior("discrete", values=[-1, 1e-7 + 2j, -1j], probabilities=np.array([0.25, 0.25, 0.5]))
    assert prior == Prior("discrete:values=-1/1e-7+2j/-1j,probabilities=0.25/0.25/0.5") == Prior(str(prior))
    assert prior.parameters["values"].tolist() == [-1, 1e-7 + 2j, -1j]
    assert Prior("gaussian-mixture", components=2) != Prior()
