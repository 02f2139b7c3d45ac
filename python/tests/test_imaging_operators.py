"""The operators for pictures, against NumPy, SciPy and SigPy."""

import pickle

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.ndimage
from numpy.testing import assert_allclose, assert_array_equal

import mamp
from mamp import Operator

MODES = {"reflect": "reflect", "periodic": "wrap", "zero": "constant"}


def draw(shape, is_complex=False, seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return real + 1j * imaginary if is_complex else real


def matrix_of(function, shape):
    return np.column_stack([function(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))])


def check(A, function, shape):
    """A is the function, on flat and shaped arrays, and its adjoint is the conjugate transpose."""
    expected = matrix_of(function, shape)
    rows, columns = expected.shape
    assert_allclose(A @ np.eye(columns), expected, atol=1e-11)
    assert_allclose(A.rmatvec(np.eye(rows)), expected.conj().T, atol=1e-11)
    x = draw(shape, True)
    assert (A.signal_shape, A.output_shape) == (shape, function(x).shape)
    assert_allclose(A @ x, function(x), atol=1e-11)
    assert_array_equal(pickle.loads(pickle.dumps(A)) @ x, A @ x)


def centred_fft(x, axes=None, transform=np.fft.fftn):
    return np.fft.fftshift(transform(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((8, 16), None), ((9, 11), None), ((1, 7), None), ((3, 4, 5), None), ((5, 6, 3), (0, 1)), ((4, 7, 2), (-2,))],
)
def test_transforms(shape, axes):
    for name, function in {"dct": scipy.fft.dctn, "dft": np.fft.fftn, "idft": np.fft.ifftn}.items():
        check(Operator.transform(name, shape, axes=axes), lambda x, f=function: f(x, axes=axes, norm="ortho"), shape)
        if name != "dct":
            check(
                Operator.transform(name, shape, True, axes=axes), lambda x, f=function: centred_fft(x, axes, f), shape
            )


def test_hadamard_and_a_centred_line():
    left, right = scipy.linalg.hadamard(4), scipy.linalg.hadamard(16)
    check(Operator.transform("hadamard", (4, 16)), lambda x: left @ x @ right / 8, (4, 16))
    check(Operator.transform("dft", 7, centered=True), centred_fft, (7,))
    assert Operator.transform("dct", n=5).shape == (5, 5)


def test_masks():
    mask = draw((5, 7)) > 0
    check(Operator.mask(mask), lambda x: x[mask], (5, 7))
    check(Operator.mask(mask.T.astype(int)), lambda x: x[mask.T], (7, 5))
    check(Operator.mask(mask, (5, 7, 3)), lambda x: x[mask], (5, 7, 3))


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(
    ("shape", "sides"),
    [
        ((13,), (4,)),
        ((9, 8), (3, 5)),
        ((7, 10), (2, 4)),
        ((4, 5, 3), (3, 3)),
        ((3, 4, 5), (2, 3, 3)),
        ((6, 8), (1, 1)),
        ((3, 4), (7, 9)),
        ((10, 11), (17, 19)),
        ((8, 13, 2), (14, 24)),
    ],
)
@pytest.mark.parametrize("kind", ["real", "complex", "symmetric"])
def test_convolution(boundary, shape, sides, kind):
    kernel = draw(sides, kind == "complex")
    for axis in range(kernel.ndim if kind == "symmetric" else 0):
        kernel = kernel + np.flip(kernel, axis)
    on_each_channel = kernel.reshape(sides + (1,) * (len(shape) - len(sides)))
    A = Operator.convolution(kernel, shape, boundary)
    check(A, lambda x: scipy.ndimage.convolve(x, on_each_channel, mode=MODES[boundary]), shape)
    assert A.dtype == kernel.dtype


@pytest.mark.parametrize("boundary", MODES)
def test_convolution_of_a_large_picture_and_its_adjoint(boundary):
    kernel, x, y = np.tril(draw((12, 5))), draw((61, 203, 3), True), draw((61, 203, 3), True, seed=1)
    A = Operator.convolution(kernel, x.shape, boundary)
    assert_allclose(A @ x, scipy.ndimage.convolve(x, kernel[..., None], mode=MODES[boundary]), atol=1e-11)
    assert np.vdot(y, A @ x) == pytest.approx(np.vdot(A.rmatvec(y), x), rel=1e-11)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(6, 8), (7, 9), (2, 3), (5, 6, 3)])
def test_blocks(shape, is_complex):
    matrix = draw((5, 12), is_complex)

    def measure(x):
        x = np.pad(x, [(0, -shape[0] % 3), (0, -shape[1] % 4), (0, 0)][: x.ndim])
        tiles = x.reshape(x.shape[0] // 3, 3, x.shape[1] // 4, 4, *shape[2:])
        return np.einsum("mij,aibj...->ab...m", matrix.reshape(5, 3, 4), tiles)

    check(Operator.blocks(matrix, shape, (3, 4)), measure, shape)


@pytest.mark.parametrize("shape", [(8, 16), (9, 11), (10, 19), (1, 5), (3, 4, 5)])
def test_sense(shape):
    maps, mask = draw((3, *shape), True), draw(shape, seed=1) > -0.2
    axes = tuple(range(1, maps.ndim))
    check(Operator.sense(maps, mask), lambda x: centred_fft(maps * x, axes)[:, mask], shape)


def test_sense_of_a_few_lines_is_sigpys():
    import sigpy.mri

    maps, x, mask = draw((4, 21, 34), True), draw((21, 34), True, 1), np.zeros((21, 34), bool)
    mask[:, [0, 16, 17]] = True
    ours, theirs = Operator.sense(maps, mask), sigpy.mri.linop.Sense(maps, weights=mask)
    assert_allclose(ours @ x, theirs(x)[:, mask], atol=1e-11)
    assert_allclose(ours.rmatvec(ours @ x), theirs.H(theirs(x)), atol=1e-11)


def test_stacks_and_compositions():
    shape, kernel, dense, mask = (5, 6), draw((3, 2)), 1e3 * draw((4, 30)), draw((5, 6)) > 0
    blur, dft = Operator.convolution(kernel, shape), Operator.transform("dft", shape)

    def blurred(x):
        return scipy.ndimage.convolve(x, kernel)

    def mixed(x):
        return np.concatenate([dense @ x.ravel(), blurred(x)[mask], np.fft.fft2(x, norm="ortho").ravel(), x[mask]])

    check(Operator.stack([blur, blur @ blur]), lambda x: np.stack([blurred(x), blurred(blurred(x))]), shape)
    inner = Operator.stack([Operator.mask(mask) @ blur, dft])
    check(Operator.stack([dense, inner, Operator.mask(mask)]), mixed, shape)
    signs = np.sign(draw(shape))
    check(Operator.mask(mask) @ blur @ Operator.diagonal(signs.ravel()), lambda x: blurred(signs * x)[mask], shape)


GAUSSIAN = np.outer([1, 2, 1], [1, 4, 6, 4, 1]) / 64
SHAPE = (9, 14)
KEPT = draw(SHAPE) > 0
DIAGONAL_FORMS = {
    "mask": lambda: Operator.mask(KEPT),
    "masked dct": lambda: Operator.mask(KEPT) @ Operator.transform("dct", SHAPE),
    "masked dft": lambda: Operator.mask(KEPT) @ Operator.transform("dft", SHAPE),
    "masked centred dft": lambda: Operator.mask(KEPT) @ Operator.transform("dft", SHAPE, centered=True),
    "periodic blur": lambda: Operator.convolution(draw((3, 4)), SHAPE, "periodic"),
    "complex periodic blur": lambda: Operator.convolution(draw((3, 4), True), SHAPE, "periodic"),
    "periodic blur with zeros": lambda: Operator.convolution(GAUSSIAN, SHAPE, "periodic"),
    "symmetric blur": lambda: Operator.convolution(GAUSSIAN, SHAPE),
}


@pytest.mark.parametrize("form", DIAGONAL_FORMS)
@pytest.mark.parametrize(("is_complex", "real_signal"), [(False, True), (True, True), (True, False)])
def test_a_diagonal_form_gives_the_dense_solution(form, is_complex, real_signal):
    A = DIAGONAL_FORMS[form]()
    dense = A @ np.eye(A.shape[1])
    is_complex = is_complex or A.dtype == complex
    x = draw(SHAPE, not real_signal, seed=2) / np.sqrt(1 if real_signal else 2)
    y = A @ x + draw(A.output_shape, is_complex, seed=3) * np.sqrt(0.05 if is_complex else 0.1)
    ratio = 0.1 / (2 if real_signal and is_complex else 1)
    gram, back = dense.conj().T @ dense, dense.conj().T @ y.ravel()
    gram, back = (gram.real, back.real) if real_signal else (gram, back)
    options = {"real_signal": real_signal, "precision": "f64"}
    result = mamp.solve(A, y, "gaussian:mean=0,variance=1", 0.1, "vamp", **options)
    assert_allclose(result.x, np.linalg.solve(gram + ratio * np.eye(A.shape[1]), back), rtol=1e-5, atol=1e-8)
    assert_allclose(A.eigenvalues(), scipy.linalg.svdvals(dense) ** 2, atol=1e-9)


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_a_blur_too_large_for_an_svd_is_solved_by_vamp(boundary):
    A, x = Operator.convolution(GAUSSIAN, (300, 400), boundary), draw((300, 400))
    y = A @ x + 0.1 * draw(x.shape, seed=1)
    result = mamp.solve(A, y, "gaussian:mean=0,variance=1", 0.01, "vamp", truth=x)
    assert result.mse == pytest.approx(result.predicted_mse, rel=0.02)


def test_the_operator_gives_a_basis_its_shape_and_y_may_be_shaped():
    x = np.kron(draw((4, 6)), np.ones((8, 8)))
    mixed = Operator.transform("dct", x.shape) @ Operator.diagonal(np.sign(draw((x.size,), seed=1)))
    A = Operator.stack([mixed, mixed])
    y = A @ x + 0.01 * draw(A.output_shape, seed=3)
    shaped = mamp.solve(A, y, basis="haar", truth=x)
    flat = mamp.solve(A, y.ravel(), basis="haar", shape=x.shape)
    assert_array_equal(shaped.x, flat.x)
    assert shaped.mse < 1e-5
    assert mamp.solve(A, np.stack([y, -y], axis=-1), basis="haar").x.shape == (x.size, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Operator.mask(np.zeros((4, 4), bool)), "mask is empty"),
        (lambda: Operator.mask([0.5, 1]), "Boolean"),
        (lambda: Operator.mask(np.ones((4, 6), bool), (6, 4)), "leading axes"),
        (lambda: Operator.transform("dct", (4, 4), centered=True), "only the dft"),
        (lambda: Operator.transform("hadamard", (4, 6)), "power of two"),
        (lambda: Operator.transform("dct", (4, 4), axes=2), "no axis 2"),
        (lambda: Operator.transform("dct", (2**20, 2**20)), "too large"),
        (lambda: Operator.convolution(np.ones((3, 3)), 9), "more axes"),
        (lambda: Operator.convolution([1, np.nan], 9), "NaN"),
        (lambda: Operator.convolution([], 9), "empty"),
        (lambda: Operator.convolution([1], 9, "nearest"), "reflect, periodic, zero"),
        (lambda: Operator.blocks(np.ones((2, 8)), (9, 9), 3), "8 columns"),
        (lambda: Operator.sense(np.ones((4, 6, 2)), np.ones((4, 6), bool)), "coils first"),
        (lambda: Operator.sense(np.ones((2, 4, 6)), np.zeros((4, 6), bool)), "mask is empty"),
        (lambda: Operator.sense(np.zeros((2, 4, 6)), np.ones((4, 6), bool)), "zero everywhere"),
        (lambda: Operator.stack([]), "at least one"),
        (lambda: Operator.stack([np.eye(3), np.eye(4)]), "one signal"),
        (lambda: Operator.mask(np.ones((4, 6), bool)) @ Operator.transform("dct", (6, 4)), "4×6.*6×4"),
        (lambda: mamp.solve(Operator.transform("dct", (4, 6)), np.ones((6, 4))), "4×6"),
        (lambda: mamp.solve(Operator.convolution([0.0], 9), np.ones(9)), "operator is zero"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
