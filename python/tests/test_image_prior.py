import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.sparse
import scipy.sparse.linalg
from PIL import Image
from test_docs import blocks_of

import mamp
from mamp import Operator, Prior

BACKENDS = ["cpu"] if os.environ.get("MAMP_SKIP_GPU") == "1" else ["cpu", "gpu"]
METHODS = ["image:method=sliding", "image:method=nonlocal"]


def scene(height, width):
    """Shading, a disc and a striped square."""
    down, across = np.mgrid[:height, :width] / max(height, width)
    picture = 0.3 + 0.3 * across + 0.3 * (np.hypot(down - 0.3, across - 0.35) < 0.2)
    stripes = 0.2 * np.sin(np.add.outer(0.5 * np.arange(height), 0.8 * np.arange(width)))
    return picture + stripes * (down > 0.55) * (across > 0.4)


def error_db(result, x):
    return 10 * np.log10(np.mean(np.abs(result.x.ravel() - x.ravel()) ** 2))


def measured(A, x, deviation):
    clean = A @ x.ravel()
    return clean + deviation * np.random.default_rng(1).standard_normal(clean.shape)


def half_the_pixels(shape):
    kept = np.flatnonzero(np.random.default_rng(0).random(shape) < 0.5)
    return scipy.sparse.eye(int(np.prod(shape)), format="csr")[kept]


def mixing(n, share=0.25):
    rng = np.random.default_rng(0)
    rows = Operator.rows(n, rng.permutation(n)[: int(share * n)])
    return rows @ Operator.transform("dct", n) @ Operator.diagonal(rng.choice([-1.0, 1.0], n))


def reference_stage(noisy, pilot, groups):
    """One stage from its definition, on planes of shape (channels, height, width) with noise of unit variance."""
    parts = 2 if np.iscomplexobj(noisy) else 1
    half = np.array([0.44, 0.68, 0.88, 1.0])
    window = np.outer(*2 * [np.r_[half, half[::-1]]])
    total, weight = np.zeros_like(noisy), np.zeros(noisy.shape)
    for group in groups:
        haar = np.ones((1, 1))
        while len(haar) < len(group):
            haar = np.vstack([np.kron(haar, [1, 1]), np.kron(np.eye(len(haar)), [1, -1])]) / np.sqrt(2)
        places = [np.s_[:, top : top + 8, left : left + 8] for top, left in group]
        stacks = [
            np.array([planes[place] for place in places]) for planes in (noisy, noisy if pilot is None else pilot)
        ]
        c, guide = (np.tensordot(haar, scipy.fft.dctn(stack, axes=(2, 3), norm="ortho"), 1) for stack in stacks)
        odds = (abs(guide) ** 2 / [6.5, 9.5][parts - 1]) ** 4 if pilot is None else abs(guide) ** 2 / parts
        gain = odds / (1 + odds)
        gain[0, :, 0, 0] = 1
        share = window / np.sum(gain**2, axis=(0, 2, 3))[:, None, None]
        patches = scipy.fft.idctn(np.tensordot(haar.T, gain * c, 1), axes=(2, 3), norm="ortho")
        for place, patch in zip(places, patches, strict=True):
            total[place] += share * patch
            weight[place] += share
    return total / np.maximum(weight, 1e-30)


def reference_denoiser(picture, deviation, is_nonlocal):
    height, width, colours = picture.shape
    basis = scipy.fft.dct(np.eye(colours), norm="ortho", axis=0)
    inside = np.s_[:, 16 : 16 + height, 16 : 16 + width]

    def padded(planes):
        return np.pad(planes, [(0, 0), (16, 24), (16, 24)], mode="symmetric")

    def similar(top, left):
        near = np.lib.stride_tricks.sliding_window_view(noisy[0, top - 12 : top + 19, left - 12 : left + 19], (8, 8))
        away = np.arange(-12, 12) ** 2
        distances = np.sum(abs(near - near[12, 12]) ** 2, axis=(2, 3)) + 0.01 * np.add.outer(away, away)
        keys = distances.astype(np.float32).view(np.uint32) >> 10
        return [(top - 12 + at // 24, left - 12 + at % 24) for at in np.argsort(keys, None, kind="stable")[:16]]

    noisy = padded(np.einsum("kc,hwc->khw", basis, picture) / deviation)
    groups = [[(top, left)] for top in range(9, 16 + height) for left in range(9, 16 + width)]
    pilot = padded(reference_stage(noisy, None, groups)[inside])
    if is_nonlocal:
        groups = [similar(top, left) for top in range(12, 16 + height, 4) for left in range(12, 16 + width, 4)]
    return deviation * np.einsum("kc,khw->hwc", basis, reference_stage(noisy, pilot, groups)[inside])


@pytest.mark.parametrize("prior", METHODS)
@pytest.mark.parametrize(("shape", "parts"), [((37, 5, 1), 1), ((2, 75, 1), 2), ((9, 11, 3), 1), ((1, 1, 1), 1)])
def test_under_the_identity_each_back_end_gives_the_denoiser_as_defined(prior, shape, parts):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if parts == 2 else 0)
    y = scene(*shape[:2])[..., None] + 0.1 * noise
    expected = reference_denoiser(y, 0.1, "nonlocal" in prior).ravel()
    identity = scipy.sparse.eye(y.size, format="csr")
    for backend in BACKENDS:
        result = mamp.solve(identity, y.ravel(), prior, 0.01 * parts, "vamp", backend, shape=shape)
        assert np.abs(result.x - expected).max() < 1e-3


@pytest.mark.parametrize("options", [{}, {"spectrum": "estimate"}, {"algorithm": "cg-vamp"}])
def test_mixed_samples_get_message_passing_and_a_true_error_figure(options):
    x = scene(96, 96)
    A = mixing(x.size)
    result = mamp.solve(A, measured(A, x, 0.02), METHODS[0], 4e-4, shape=x.shape, **options)
    assert result.algorithm == options.get("algorithm", "momentum-mamp" if options else "vamp")
    assert result.calibrated
    assert error_db(result, x) < -31
    assert abs(10 * np.log10(result.predicted_mse) - error_db(result, x)) < 1


def blur(shape):
    """As a sparse matrix, so that nothing is known of its structure."""
    one_way = [scipy.ndimage.gaussian_filter1d(np.eye(side), 1.2, axis=0, truncate=3) for side in shape]
    return scipy.sparse.kron(*map(scipy.sparse.csr_matrix, one_way), format="csr")


def best_linear_error_db(A, y, x):
    """That of least squares with a penalty on the gradient, under the best of its weights."""
    steps = [scipy.sparse.diags([1.0, -1.0], [0, 1], shape=(side - 1, side)) for side in x.shape]
    penalty = scipy.sparse.kronsum(*(step.T @ step for step in steps[::-1]))
    fits = (scipy.sparse.linalg.cg(A.T @ A + weight * penalty, A.T @ y)[0] for weight in (0.003, 0.01, 0.03, 0.1, 0.3))
    return min(10 * np.log10(np.mean((fit - x.ravel()) ** 2)) for fit in fits)


@pytest.mark.parametrize("operator", [half_the_pixels, blur])
def test_where_a_does_not_mix_admm_runs_and_learns_the_noise(operator):
    x = scene(64, 72)
    A = operator(x.shape)
    y = measured(A, x, 0.03)
    stated, learned = (mamp.solve(A, y, METHODS[0], noise, shape=x.shape) for noise in (9e-4, None))
    assert (stated.algorithm, stated.status, stated.calibrated) == ("admm", "converged", False)
    assert any("predicted" in warning for warning in stated.warnings)
    assert error_db(stated, x) < best_linear_error_db(A, y, x) - 1
    assert error_db(learned, x) < error_db(stated, x) + 0.3
    assert learned.noise_variance == pytest.approx(9e-4, rel=0.25)


def test_a_blur_with_far_too_little_noise_stated_has_it_learned():
    x = scene(48, 48)
    A = Operator.convolution(np.outer(*2 * [np.hanning(9) / 4]), x.shape, "periodic")
    y = measured(A, x, 0.03)
    result = mamp.solve(A, y, METHODS[0], 0)
    assert error_db(result, x) < error_db(mamp.solve(A, y, METHODS[0], 9e-4), x) + 0.3


def test_colours_help_one_another():
    x = scene(48, 48)[..., None] * [1.0, 0.8, 0.5]
    mask = np.random.default_rng(0).random(x.shape) < 0.4
    together = mamp.solve(Operator.mask(mask), x[mask], METHODS[0], 1e-5)
    alone = [mamp.solve(Operator.mask(mask[..., c]), x[..., c][mask[..., c]], METHODS[0], 1e-5).x for c in range(3)]
    assert error_db(together, x) < 10 * np.log10(np.mean((np.stack(alone, -1).ravel() - x.ravel()) ** 2)) - 2


def test_units_and_phase_do_not_matter():
    x = scene(32, 40) * np.exp(1j * np.linspace(0, 2, 40))
    A, factor = half_the_pixels(x.shape), 1e-9 * np.exp(0.7j)
    plain, turned = (
        mamp.solve(A, A @ (f * x).ravel(), "image", abs(f) ** 2 * 1e-4, shape=x.shape) for f in (1, factor)
    )
    assert error_db(plain, x) < -30
    assert np.abs(turned.x / factor - plain.x).mean() < 1e-3


@pytest.mark.parametrize("prior", METHODS)
def test_neither_threads_nor_a_batch_change_a_bit(prior):
    x = scene(100, 20)
    A = half_the_pixels(x.shape)
    y = np.stack([measured(A, x, 0.02), measured(A, 3 * x[::-1], 0.01)], axis=1)
    batch = mamp.solve(A, y, prior, shape=x.shape, threads=3)
    for column in range(2):
        assert np.array_equal(mamp.solve(A, y[:, column], prior, shape=x.shape, threads=1).x, batch.x[:, column])


@pytest.mark.skipif(len(BACKENDS) == 1, reason="MAMP_SKIP_GPU")
def test_the_gpu_agrees_with_the_cpu_and_keeps_its_vectors():
    x = scene(24, 28)
    A = half_the_pixels(x.shape)
    on_cpu, on_gpu = (mamp.solve(A, measured(A, x, 0.03), METHODS[0], backend=on, shape=x.shape) for on in BACKENDS)
    assert abs(error_db(on_gpu, x) - error_db(on_cpu, x)) < 0.05
    assert on_gpu.gpu["bytes_down"] < 4 * x.size * (1 + on_gpu.iterations / 10)


@pytest.mark.parametrize("shape", [(1, 2), (3, 5), (7, 1), (2, 2, 3)])
def test_a_picture_smaller_than_a_patch_is_filled_in(shape):
    mask = np.arange(np.prod(shape)).reshape(shape) % 5 != 1
    result = mamp.solve(Operator.mask(mask), np.full(mask.sum(), 0.7), "image", 1e-6)
    assert result.x == pytest.approx(0.7, abs=0.01)


def test_no_measurement_gives_a_black_picture():
    A = half_the_pixels((9, 9))
    result = mamp.solve(A, np.zeros(A.shape[0]), "image", shape=(9, 9))
    assert (result.status, np.count_nonzero(result.x)) == ("converged", 0)


@pytest.mark.parametrize(
    ("prior", "options", "message"),
    [
        ("image", {}, "needs the shape"),
        ("image", {"shape": (6, 7)}, "36 entries"),
        ("image", {"shape": (1, 2, 18)}, "at most 16 colours"),
        ("image", {"shape": (6, 6), "basis": "dct"}, "basis"),
        ("image", {"shape": (6, 6), "algorithm": "ep"}, "ep"),
        ("image:method=median", {"shape": (6, 6)}, "sliding or nonlocal"),
        ("image:variance=1", {"shape": (6, 6)}, "it has method"),
        (Prior.denoiser(lambda noisy, _: noisy.T), {"shape": (4, 9)}, "shape"),
        (Prior.denoiser(lambda noisy, _: noisy * np.nan), {}, "NaN"),
        (Prior.denoiser(lambda noisy, _: noisy), {"backend": "gpu"}, "CPU"),
    ],
)
def test_mistakes_are_named(prior, options, message):
    with pytest.raises(ValueError, match=message):
        mamp.solve(np.eye(36), np.ones(36), prior, **options)


def test_state_evolution_is_refused():
    with pytest.raises(ValueError, match="image"):
        mamp.predict(np.eye(36), "image", 0.01)


def smooth(noisy, variance):
    return scipy.ndimage.gaussian_filter(noisy, 1.0 + 0 * variance)


def test_a_denoiser_that_is_far_from_bayesian_still_gets_a_true_error_figure():
    x = scene(64, 64)
    A = mixing(x.size, 0.5)
    result = mamp.solve(A, measured(A, x, 0.02), Prior.denoiser(smooth), 4e-4, shape=x.shape)
    assert result.algorithm == "vamp"
    assert abs(10 * np.log10(result.predicted_mse) - error_db(result, x)) < 1


def test_a_random_denoisers_own_last_estimate_is_returned():
    x, rng, calls = 50 * scene(32, 40) * 1j, np.random.default_rng(0), []

    def jittery(noisy, variance):
        calls.append((noisy.shape, variance, smooth(noisy, variance) + 1e-2 * rng.standard_normal(noisy.shape)))
        return calls[-1][2]

    result = mamp.solve(scipy.sparse.eye(x.size), x.ravel(), Prior.denoiser(jittery), 3.0, "vamp", shape=x.shape)
    assert len(calls) == 2 * result.iterations
    assert calls[-1][:2] == (x.shape, pytest.approx(3.0))
    assert np.abs(result.x - calls[-1][2].ravel()).max() < 1e-4


def test_a_denoisers_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        mamp.solve(np.eye(4), np.ones(4), Prior.denoiser(lambda noisy, variance: 1 / 0))


@pytest.mark.parametrize("prior", [Prior("image", method="sliding"), Prior.denoiser(smooth)])
def test_solvers_and_results_pickle(prior):
    x = scene(16, 16)
    solver = mamp.Solver(half_the_pixels(x.shape), prior, 1e-3, shape=x.shape)
    y = measured(half_the_pixels(x.shape), x, 0.03)
    result = pickle.loads(pickle.dumps(solver.solve(y)))
    assert result.priors == (prior,)
    assert np.array_equal(pickle.loads(pickle.dumps(solver)).solve(y).x, result.x)


def test_the_manuals_denoiser_restores_its_picture():
    names = {}
    exec("".join(blocks_of("docs/imaging.md", "python")), names)
    assert error_db(names["result"], names["picture"]) < -28


def test_the_command_restores_and_simulates_pictures(tmp_path):
    x = scene(40, 36)[..., None] * [1.0, 0.8, 0.5]
    mask = np.random.default_rng(0).random(x.shape[:2]) < 0.5
    for name, picture in {"holes": x * mask[..., None], "mask": mask, "grey": x[..., 0]}.items():
        Image.fromarray(np.round(255 * picture.clip(0, 1)).astype(np.uint8)).save(tmp_path / f"{name}.png")
    commands = {
        "solve --measurements holes.png --mask mask.png": x,
        "simulate --image grey.png --m 900 --kappa 2 --snr-db 40 --algorithm auto": x[..., 0],
    }
    for command, picture in commands.items():
        arguments = f"{command} --prior {METHODS[0]} --output x.npy".split()
        subprocess.run([sys.executable, "-m", "mamp", *arguments], cwd=tmp_path, check=True)
        assert np.mean((np.load(tmp_path / "x.npy") - picture) ** 2) < 1e-3
