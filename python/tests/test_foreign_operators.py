"""The operators of PyLops and SigPy, among them those that are linear over the reals only."""

import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pylops import signalprocessing

import mamp
from mamp import Operator

DIMS = (12, 15)
RNG = np.random.default_rng(0)
KERNEL, MAPS = RNG.standard_normal((3, 5)), RNG.standard_normal((3, *DIMS, 2)).view(complex)[..., 0]


def sampled(transform, share=0.6):
    rows = transform.shape[0]
    kept = np.sort(np.random.default_rng(1).permutation(rows)[: int(share * rows)])
    return pylops.Restriction(rows, kept, dtype=complex) @ transform


PYLOPS = {
    "real FFT": lambda: sampled(signalprocessing.FFT(64, real=True)),
    "odd real FFT along an axis": lambda: signalprocessing.FFT(DIMS, axis=1, real=True),
    "FFT2D of a real picture": lambda: sampled(signalprocessing.FFT2D(DIMS, dtype="float64")),
    "real FFTND": lambda: signalprocessing.FFTND((4, 5, 6), real=True, dtype="float64"),
    "complex FFT2D": lambda: sampled(signalprocessing.FFT2D(DIMS)),
    "real part": lambda: pylops.Real(DIMS),
    "traces": lambda: pylops.Restriction(DIMS, [0, 3, 4, 9], axis=0),
    "convolution": lambda: signalprocessing.Convolve2D(DIMS, KERNEL, offset=(1, 2)),
    "gradient": lambda: pylops.Gradient(DIMS),
    "stack": lambda: pylops.VStack([pylops.FirstDerivative(30), pylops.Identity(30)]),
}


def posterior_mean(dense, y, is_real, noise):
    """Under a standard Gaussian prior."""
    gram, back = dense.conj().T @ dense, dense.conj().T @ y.ravel()
    if is_real and np.iscomplexobj(y):
        gram, back, noise = gram.real, back.real, noise / 2
    return np.linalg.solve(gram + noise * np.eye(len(gram)), back)


@pytest.mark.parametrize("name", PYLOPS)
def test_pylops(name):
    A, rng = PYLOPS[name](), np.random.default_rng(2)
    dense = np.column_stack([A.matvec(unit) for unit in np.eye(A.shape[1])])
    is_real = name != "complex FFT2D"
    y = (dense @ rng.standard_normal(A.shape[1])).astype(A.dtype).reshape(A.dimsd)
    result = mamp.solve(A, y, "gaussian:mean=0,variance=1", 0.1, precision="f64")
    assert np.isrealobj(result.x) == is_real
    assert_allclose(result.x, posterior_mean(dense, y, is_real, 0.1), atol=1e-3)
    assert_allclose(Operator(A).rmatvec(y.ravel()), A.rmatvec(y.ravel()), atol=1e-10)


@pytest.mark.parametrize("name", ["sense", "weighted FFT", "differences", "resize"])
def test_sigpy(name):
    import sigpy.mri
    from sigpy import linop

    A = {
        "sense": lambda: sigpy.mri.linop.Sense(MAPS),
        "weighted FFT": lambda: linop.Multiply(DIMS, MAPS[0].real > 0) * linop.FFT(DIMS),
        "differences": lambda: linop.FiniteDifference(DIMS),
        "resize": lambda: linop.Resize((7, 20), DIMS),
    }[name]()
    dense = np.column_stack([A(unit.reshape(DIMS)).ravel() for unit in np.eye(180, dtype=complex)])
    dense = dense if dense.imag.any() else dense.real
    y = (dense @ np.random.default_rng(2).standard_normal(180)).reshape(A.oshape)
    result = mamp.solve(A, y, "gaussian:mean=0,variance=1", 0.1, precision="f64")
    assert result.x.dtype == dense.dtype
    assert_allclose(result.x, posterior_mean(dense, y, False, 0.1), atol=1e-3)


def test_a_sparse_picture_from_a_real_linear_operator_and_its_pickle():
    rng = np.random.default_rng(3)
    A = sampled(signalprocessing.FFT2D((32, 48), dtype="float64"), 0.3)
    x = rng.standard_normal((32, 48)) * (rng.random((32, 48)) < 0.1)
    y = A.matvec(x.ravel()) + 0.01 * rng.standard_normal(2 * A.shape[0]).view(complex)
    solver = mamp.Solver(A)
    result = solver.solve(y, truth=x)
    assert result.status == "converged"
    assert result.mse < 1e-4
    assert result.noise_variance == pytest.approx(2e-4, rel=0.25)
    assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(y).x, result.x)


def test_what_a_real_linear_operator_cannot_do_is_named():
    A = Operator(signalprocessing.FFT(8, real=True))
    with pytest.raises(ValueError, match="real x only"):
        A @ np.full(8, 1j)
    with pytest.raises(ValueError, match="real x only"):
        mamp.Solver(A, real_signal=False)
    with pytest.raises(ValueError, match="on the right is complex"):
        A @ Operator.transform("dft", 8)
    with pytest.raises(ValueError, match="over the reals only"):
        Operator(pylops.Conj(8))
    with pytest.raises(ValueError, match="adjoint does not match"):
        Operator(pylops.FunctionOperator(np.fft.rfft, np.fft.irfft, 5, 8, dtype=complex))
