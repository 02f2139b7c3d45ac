import os
import pickle

import numpy as np
import pytest
import scipy.sparse
from scipy import special
from scipy.sparse.linalg import aslinearoperator
from test_docs import blocks_of

import mamp
from mamp import Likelihood, Operator

SPARSE = "bernoulli-gaussian:density=0.1,mean=0,variance=10"
NEEDS_GPU = pytest.mark.skipif(os.environ.get("MAMP_SKIP_GPU") == "1", reason="MAMP_SKIP_GPU is set")
BACKENDS = ["cpu", pytest.param("gpu", marks=[NEEDS_GPU, pytest.mark.full])]
THRESHOLDS = 0.586 * np.arange(-3, 4)


def db(power):
    return 10 * np.log10(power)


def sparse(rng, *shape):
    return np.sqrt(10) * rng.standard_normal(shape) * (rng.random(shape) < 0.1)


def circular(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def geometric(m, n, kappa):
    gains = kappa ** (-np.arange(m) / m)
    return gains * np.sqrt(n / np.sum(gains**2))


def sampled(rng, m, n, kappa):
    rows = Operator.rows(n, rng.permutation(n)[:m])
    return Operator.diagonal(geometric(m, n, kappa)) @ rows @ Operator.transform("dct", n)


def mixed(rng, m, n, kappa):
    return Operator.transform("dct", m) @ Operator.rows(m, rng.permutation(m)) @ sampled(rng, m, n, kappa)


def three_bits(z):
    return 0.586 * (np.floor(z / 0.586).clip(-4, 3) + 0.5)


def is_trusted(result, allowance=1.5):
    return result.status == "converged" and abs(db(result.mse / result.predicted_mse)) < allowance


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("kappa", "most"), [(10, 60), (100, 150)])
def test_the_memory_form_catches_up_with_vamp_on_clipped_measurements(backend, kappa, most):
    rng = np.random.default_rng(kappa)
    A, x = mixed(rng, 4096, 8192, kappa), sparse(rng, 8192)
    y = np.clip(A @ x, -2, 2) + 0.01 * rng.standard_normal(4096)
    known = {"likelihood": "clipped:low=-2,high=2", "truth": x, "backend": backend, "precision": "f32"}
    vamp = mamp.solve(A, y, algorithm="vamp", **known)
    memory = mamp.solve(A, y, algorithm="momentum-mamp", spectrum="estimate", **known)
    assert is_trusted(vamp)
    assert is_trusted(memory)
    assert db(vamp.mse) < -40
    trace = memory.columns[0].trace
    assert trace.products[db(trace.mse / vamp.mse) < 0.3][0] <= most
    assert memory.noise_variance == pytest.approx(1e-4, rel=0.15)


def test_clipping_levels_are_learned_and_a_side_that_is_not_clipped_costs_nothing():
    rng = np.random.default_rng(1)
    A, x = mixed(rng, 2048, 4096, 3), sparse(rng, 4096)
    y = np.minimum(A @ x, 1.25) + 0.01 * rng.standard_normal(2048)
    learned = mamp.solve(A, y, likelihood="clipped", truth=x)
    stated = mamp.solve(A, y, likelihood=Likelihood("clipped", low=-np.inf, high=1.25), truth=x)
    assert is_trusted(learned)
    assert db(learned.mse / stated.mse) < 0.1
    assert learned.likelihood.parameters["high"] == pytest.approx(1.25, abs=0.003)
    assert stated.likelihood == Likelihood("clipped:low=-inf,high=1.25")


@pytest.mark.parametrize("share", [0, 0.01, 0.1])
@pytest.mark.parametrize("kind", ["gains", "unequal rows", "complex"])
def test_outliers_cost_no_more_than_leaving_their_rows_out(kind, share):
    rng = np.random.default_rng(2)
    draw = (lambda *shape: circular(rng, *shape)) if kind == "complex" else lambda *shape: rng.standard_normal(shape)
    if kind == "gains":
        A = sampled(rng, 4096, 8192, 100)
    else:
        A = Operator(draw(400, 600) * rng.uniform(0.1, 1, (400, 1)) / 10)
    (m, n), wild = A.shape, rng.random(A.shape[0]) < share
    x = 3 * draw(n) * (rng.random(n) < 0.1)
    y = A @ x + np.where(wild, 10, 0.01) * draw(m)
    result = mamp.solve(A, y, likelihood="outliers", truth=x)
    clean = mamp.solve(Operator.rows(m, np.flatnonzero(~wild)) @ A, y[~wild], truth=x)
    assert result.status == "converged"
    assert db(result.mse / clean.mse) < (0.5 if share else 0.2)
    assert np.mean((result.outlier_probability > 0.5) != wild) <= 0.005
    assert result.likelihood.parameters["share"] == pytest.approx(wild.mean(), abs=0.005)


@pytest.mark.parametrize("likelihood", ["sign", Likelihood("quantized", thresholds=THRESHOLDS)], ids=str)
@pytest.mark.parametrize("algorithm", ["vamp", "momentum-mamp"])
def test_one_and_three_bits_meet_state_evolution(likelihood, algorithm):
    rng = np.random.default_rng(3)
    A, x = mixed(rng, 8192, 8192, 3), sparse(rng, 8192, 4)
    x /= np.sqrt(np.mean(x**2, axis=0))
    y = np.sign(A @ x) if likelihood == "sign" else three_bits(A @ x)
    theory = mamp.predict(A, SPARSE, 0, likelihood=likelihood, eigenvalues=geometric(8192, 8192, 3) ** 2).mse
    result = mamp.solve(A, y, SPARSE, 0, algorithm, likelihood=likelihood, truth=x)
    assert is_trusted(result, 0.5)
    assert abs(db(result.mse / theory)) < 0.5


def test_state_evolution_for_one_bit_matches_its_closed_form():
    eigenvalues = np.linspace(0.2, 6, 500)
    t = np.linspace(-9, 9, 4001)
    weights = special.softmax(-(t**2) / 2)
    x_variance, p_variance = 1, eigenvalues.sum() / 1000
    for _ in range(60):
        a = t * np.sqrt(eigenvalues.sum() / 1000 / p_variance - 1)
        removed = weights @ np.exp(-(a**2) - special.log_ndtr(a) - special.log_ndtr(-a)) / (2 * np.pi)
        z_variance = p_variance * (1 / removed - 1)
        spreads = z_variance + x_variance * eigenvalues
        p_variance = min(2 / (1 / z_variance + np.mean(1 / spreads)) - z_variance, eigenvalues.sum() / 1000)
        error = 1 / (1 + 1 / (1 / np.mean(eigenvalues / spreads) - x_variance))
    spectrum = {"eigenvalues": np.r_[eigenvalues, np.zeros(500)], "n": 500}
    assert mamp.predict(None, "gaussian", 0, likelihood="sign", **spectrum).mse == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("algorithm", ["vamp", "momentum-mamp", "cg-vamp"])
def test_noisy_signs_give_x_at_unit_power_unless_the_noise_sets_its_scale(algorithm):
    rng = np.random.default_rng(4)
    A, x = rng.standard_normal((2000, 400)) / 20, 3 * sparse(rng, 400, 8)
    labels = A @ x + 1.5 * rng.standard_normal((2000, 8)) > 0
    free = mamp.solve(A, labels, algorithm=algorithm, likelihood="sign", truth=x)
    assert is_trusted(free)
    assert db(free.mse) < -12
    assert any("unit power" in note for note in free.notes)
    assert np.mean(free.x**2 + free.variance) == pytest.approx(1, rel=0.01)
    assert free.noise_variance == pytest.approx(np.mean(2.25 / np.mean(x**2, axis=0)), rel=0.15)
    probit = mamp.solve(A, labels, noise_variance=2.25, algorithm=algorithm, likelihood="sign")
    assert np.sum(probit.x * x) / np.sum(probit.x**2) == pytest.approx(1, rel=0.1)


def test_one_bit_qpsk_beats_bussgang_lmmse():
    rng, noise = np.random.default_rng(5), 10**-0.8
    H = circular(rng, 256, 32) / np.sqrt(32)
    x = (rng.choice([-1, 1], (32, 600)) + 1j * rng.choice([-1, 1], (32, 600))) / np.sqrt(2)
    z = H @ x + np.sqrt(noise) * circular(rng, 256, 600)
    y = (np.sign(z.real) + 1j * np.sign(z.imag)) / np.sqrt(2)
    covariance = H @ H.conj().T + noise * np.eye(256)
    norms = np.sqrt(covariance.diagonal().real)
    correlation = covariance / np.outer(norms, norms)
    arcsine = np.arcsin(correlation.real.clip(-1, 1)) + 1j * np.arcsin(correlation.imag.clip(-1, 1))
    linear = (H / norms[:, None]).conj().T @ np.linalg.solve(arcsine, y)
    linear_errors = np.sum(linear.real * x.real < 0) + np.sum(linear.imag * x.imag < 0)
    assert linear_errors >= 15
    assert mamp.solve(H, y, "qpsk", noise, likelihood="sign", truth=x).bit_errors <= linear_errors / 3


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["gaussian", "masks", "real"])
def test_phase_retrieval(backend, kind):
    rng = np.random.default_rng(6)
    if kind == "masks":
        masks = np.exp(2j * np.pi * rng.random((3, 2048)))
        A = Operator.stack([Operator.transform("dft", 2048) @ Operator.diagonal(mask) for mask in masks])
    else:
        A = Operator((circular(rng, 480, 200) if kind == "gaussian" else rng.standard_normal((480, 200))) / 14)
    x, noise = (rng.standard_normal(n) if kind == "real" else circular(rng, n) for n in A.shape[::-1])
    result = mamp.solve(A, np.abs(A @ x + 0.01 * noise), backend=backend, likelihood="magnitude", truth=x)
    turn = np.vdot(result.x, x) / abs(np.vdot(result.x, x))
    assert np.mean(np.abs(turn * result.x - x) ** 2) == pytest.approx(result.mse, rel=1e-3)
    assert is_trusted(result, 2)
    assert db(result.mse) < -28


def test_phase_retrieval_from_too_few_magnitudes_does_not_claim_success():
    rng = np.random.default_rng(7)
    A, x = circular(rng, 300, 200) / 14, circular(rng, 200)
    result = mamp.Solver(A, likelihood="magnitude")._solve(np.abs(A @ x), x, None)
    assert result.warnings
    assert result.mse < 4 * result.predicted_mse


@pytest.mark.parametrize("backend", BACKENDS)
def test_counts_through_a_nonnegative_matrix(backend):
    rng = np.random.default_rng(8)
    A = (rng.random((600, 300)) < 0.2) * rng.uniform(0.1, 1, (600, 1)) ** 2
    x = 200 * np.abs(rng.standard_normal(300)) * (rng.random(300) < 0.1)
    y = rng.poisson(A @ x + 0.5)
    counts = mamp.solve(A, y, "nonnegative", None, "vamp", backend, likelihood="poisson:background=0.5", truth=x)
    weighted = np.sqrt(1 / (A @ x + 0.5))
    oracle = np.linalg.lstsq(weighted[:, None] * A[:, x > 0], weighted * (y - 0.5))[0]
    assert is_trusted(counts, 3)
    assert counts.mse < 2 * np.sum((oracle - x[x > 0]) ** 2) / 300
    assert counts.noise_variance == 0


def test_counts_that_few_rows_explain_are_not_calibrated():
    rng = np.random.default_rng(8)
    A = (rng.random((1200, 600)) < 0.02) * rng.uniform(0.02, 1, (1200, 1)) ** 2
    x = 200 * np.abs(rng.standard_normal(600)) * (rng.random(600) < 0.1)
    result = mamp.solve(A, rng.poisson(A @ x + 0.5), "nonnegative", likelihood="poisson:background=0.5", truth=x)
    assert result.mse < 4 * result.predicted_mse or not result.calibrated


@pytest.mark.parametrize(
    ("likelihood", "m"), [("outliers", 600), ("clipped", 800), ("poisson:background=100", 1500), ("magnitude", 1500)]
)
def test_state_evolution_predicts_the_other_likelihoods(likelihood, m):
    rng = np.random.default_rng(9)
    A, x = 10 * rng.standard_normal((m, 800)) / np.sqrt(800), sparse(rng, 800, 16)
    z, noise = A @ x, 0.5 * rng.standard_normal((m, 16))
    likelihood, y = {
        "outliers": ("outliers:share=0.1,variance=400", z + noise * np.where(rng.random(z.shape) < 0.1, 40, 1)),
        "clipped": ("clipped:low=-5,high=8", np.clip(z, -5, 8) + noise),
        "magnitude": ("magnitude", np.abs(z + noise)),
    }.get(likelihood, (likelihood, rng.poisson(z + 100)))
    noise_variance = 0 if "poisson" in likelihood else 0.25
    theory = mamp.predict(A, SPARSE, noise_variance, "vamp", likelihood=likelihood)
    result = mamp.solve(A, y, SPARSE, noise_variance or None, likelihood=likelihood, truth=x)
    assert is_trusted(result, 0.6)
    assert abs(db(result.mse / theory.mse)) < 0.7
    assert theory.trajectory[0] > theory.trajectory[-1] == pytest.approx(theory.mse, rel=0.01)


def test_state_evolution_with_levels_that_clip_nothing_is_that_of_gaussian_noise():
    spectrum = {"eigenvalues": np.geomspace(0.1, 5, 500), "n": 1000}
    plain = mamp.predict(None, SPARSE, 1e-3, **spectrum)
    clipped = mamp.predict(None, SPARSE, 1e-3, likelihood="clipped:low=-inf,high=inf", **spectrum)
    assert clipped.mse == pytest.approx(plain.mse, rel=1e-3)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_a_noise_variance_for_each_measurement_gives_weighted_least_squares(form):
    rng = np.random.default_rng(10)
    A, x, variances = rng.standard_normal((90, 40)), rng.standard_normal(40), 10 ** rng.uniform(-3, 1, 90)
    y = A @ x + np.sqrt(variances) * rng.standard_normal(90)
    variances[::7], y[::7] = np.inf, np.nan
    expected = np.linalg.solve(A.T / variances @ A + np.eye(40), A.T @ np.nan_to_num(y / variances))
    result = mamp.solve(form(A), y, "gaussian:mean=0,variance=1", variances, precision="f64")
    np.testing.assert_allclose(result.x, expected, atol=1e-6)


@pytest.mark.parametrize("likelihood", ["gaussian", "outliers", "clipped:low=-2,high=2"])
def test_columns_are_still_balanced_under_unequal_noise(likelihood):
    rng = np.random.default_rng(11)
    A = rng.standard_normal((500, 600)) * 10 ** rng.uniform(-1, 0.5, 600) / 25
    x, variances = sparse(rng, 600), np.where(rng.random(500) < 0.5, 1e-4, 1e-2)
    z = np.clip(A @ x, -2, 2) if "clipped" in likelihood else A @ x
    y = z + np.sqrt(variances) * rng.standard_normal(500)
    variances[:20], y[:20] = np.inf, 1e6
    result = mamp.solve(A, y, SPARSE, variances, likelihood=likelihood, truth=x)
    uniform = mamp.Solver(A[20:], SPARSE, variances[20:].mean(), likelihood=likelihood)._solve(y[20:], x, None)
    assert any("columns" in note for note in result.notes)
    assert is_trusted(result, 3)
    assert result.mse < 0.25 * uniform.mse
    assert likelihood != "outliers" or result.outlier_probability.shape == (500,)


@pytest.mark.parametrize("case", ["mean", "real signal", "matrix-free gains", "wavelets", "gaussian prior"])
def test_outliers_under_other_operators_and_priors(case):
    rng = np.random.default_rng(12)
    A, x, options = rng.standard_normal((500, 512)) / 22, sparse(rng, 512), {}
    if case == "mean":
        x, options = x + 5, {"prior": "gaussian-mixture"}
    elif case == "real signal":
        A, options = circular(rng, 250, 512) / 22, {"real_signal": True}
    elif case == "matrix-free gains":
        A = aslinearoperator(A * np.geomspace(0.03, 1, 500)[:, None])
    elif case == "wavelets":
        x, options = Operator.basis("haar", (16, 32)) @ x, {"basis": "haar", "shape": (16, 32)}
    else:
        A, x, options = rng.standard_normal((900, 300)) / 17, rng.standard_normal(300), {"prior": "gaussian"}
    wild = rng.random(A.shape[0]) < 0.05
    noise = circular(rng, wild.size) if case == "real signal" else rng.standard_normal(wild.size)
    y = A @ x + np.where(wild, 20, 0.01) * noise
    clean = mamp.solve(Operator.rows(wild.size, np.flatnonzero(~wild)) @ A, y[~wild], truth=x, **options)
    for algorithm in ["auto", "momentum-mamp"]:
        result = mamp.solve(A, y, algorithm=algorithm, likelihood="outliers", truth=x, **options)
        assert result.status == "converged", algorithm
        assert db(result.mse / clean.mse) < 1, algorithm


SHORT_OF_ORACLE = pytest.mark.xfail(reason="under a mask the result is about 9 dB short, as docs/likelihoods.md says")


@pytest.mark.parametrize("operator", [pytest.param("mask", marks=SHORT_OF_ORACLE), "mixed"])
def test_outliers_under_the_image_prior(operator):
    rng = np.random.default_rng(20)
    rows, columns = np.mgrid[:48, :48]
    picture = 0.2 + 0.5 * ((rows - 20) ** 2 + (columns - 26) ** 2 < 150) + 0.2 * np.sin(rows / 9) ** 2
    if operator == "mask":
        A = Operator.mask(rng.random(picture.shape) < 0.8)
    else:
        A = sampled(rng, 1100, picture.size, 1) @ Operator.diagonal(rng.choice([-1.0, 1], picture.size))
    wild = rng.random(A.shape[0]) < 0.1
    y = np.where(wild, rng.choice([-0.5, 1.5], wild.size), A @ picture.ravel() + 0.01 * rng.standard_normal(wild.size))
    known = {"prior": "image:method=sliding", "shape": picture.shape, "truth": picture.ravel()}
    result = mamp.solve(A, y, likelihood="outliers", **known)
    without_them = mamp.solve(A, y, noise_variance=np.where(wild, np.inf, 1e-4), **known)
    assert db(result.mse / without_them.mse) < 3


def test_a_batch_gives_what_its_columns_give_alone():
    rng = np.random.default_rng(13)
    A, x = mixed(rng, 512, 1024, 10), sparse(rng, 1024, 3) * [1, 0.01, 100]
    y = A @ x + np.where(rng.random((512, 3)) < 0.03, 10, 0.01) * rng.standard_normal((512, 3)) * [1, 0.01, 100]
    solver = mamp.Solver(A, algorithm="momentum-mamp", likelihood="outliers", precision="f64")
    together = solver.solve(y)
    for column in range(3):
        alone = solver.solve(y[:, column])
        np.testing.assert_allclose(together.x[:, column], alone.x, atol=1e-7 * np.abs(alone.x).max())
        np.testing.assert_allclose(together.outlier_probability[:, column], alone.outlier_probability, atol=1e-5)


@NEEDS_GPU
@pytest.mark.parametrize(
    ("likelihood", "algorithm", "shape"),
    [("clipped", "momentum-mamp", (96, 128)), ("outliers", "vamp", (96, 128)), ("quantized", "vamp", (160, 64))],
)
def test_the_gpu_gives_what_the_cpu_gives(likelihood, algorithm, shape):
    rng = np.random.default_rng(19)
    A = rng.standard_normal(shape) * rng.uniform(0.3, 1, (shape[0], 1)) / 6
    z = A @ sparse(rng, shape[1], 2) + 0.02 * rng.standard_normal((shape[0], 2))
    y = {"clipped": z.clip(-1.5, 1.5), "outliers": z + 9 * (rng.random(z.shape) < 0.05)}.get(likelihood, three_bits(z))
    options = {"likelihood": likelihood, "precision": "f32", "max_iterations": 30, "tolerance": 0}
    cpu, gpu = (
        mamp.Solver(A, SPARSE, 4e-4, algorithm, backend, **options)._solve(y, None, None) for backend in ["cpu", "gpu"]
    )
    assert np.mean((cpu.x - gpu.x) ** 2) < 0.01 * cpu.predicted_mse < 1e-3


@NEEDS_GPU
@pytest.mark.full
def test_only_scalars_cross_the_bus():
    def traffic(n):
        rng = np.random.default_rng(14)
        A = mixed(rng, n // 2, n, 10)
        y = np.clip(A @ sparse(rng, n), -2, 2) + 0.01 * rng.standard_normal(n // 2)
        solver = mamp.Solver(
            A, None, None, "momentum-mamp", "gpu", likelihood="clipped", max_iterations=30, tolerance=0
        )
        counts = solver._solve(y, None, None).gpu
        return (counts["bytes_up"] + counts["bytes_down"]) / 30

    assert traffic(32768) - traffic(2048) < 32768 / 4


@pytest.mark.parametrize("name", ["outliers", "clipped", "quantized", "sign", "poisson", None])
@pytest.mark.parametrize("is_stored", [False, True])
def test_the_gaussian_default_names_the_likelihood_to_try(name, is_stored):
    rng = np.random.default_rng(15)
    A = rng.standard_normal((1000, 500)) / 22 if is_stored else mixed(rng, 2048, 4096, 3)
    z, noise = A @ sparse(rng, A.shape[1]), rng.standard_normal(A.shape[0])
    y = {
        "outliers": z + np.where(rng.random(z.size) < 0.01, 10, 0.01) * noise,
        "clipped": np.clip(z, -1.5, 1.5) + 0.01 * noise,
        "quantized": three_bits(z),
        "sign": np.sign(z),
        "poisson": rng.poisson(np.abs(z)),
        None: z + 0.1 * noise,
    }[name]
    advice = [line for line in mamp.Solver(A)._solve(y, None, None).warnings if "the likelihood" in line]
    assert len(advice) == (name is not None)
    assert all(f"the likelihood {name}" in line for line in advice)


@pytest.mark.parametrize(
    ("likelihood", "y", "options", "cause"),
    [
        ("poisson", [1, -2, 3], {}, "cannot be negative"),
        ("poisson", [1, 2.5, 3], {}, "whole numbers"),
        ("poisson", [1j, 2, 3], {}, "real"),
        ("poisson", [1, 2, 3], {"noise_variance": 0.1}, "no noise variance"),
        ("magnitude", [1, -2, 3], {}, "cannot be negative"),
        ("magnitude", [1, 2j, 3], {}, "complex"),
        ("sign", [1, -1, 0.5], {}, "±1"),
        ("quantized", [1, 1, 1], {}, "state them"),
        ("quantized:thresholds=0,2,1", [1, 2, 3], {}, "must rise"),
        ("quantized:thresholds=0,inf", [1, 2, 3], {}, "outer cells"),
        ("clipped:low=2,high=1", [1, 2, 3], {}, "below the high"),
        ("clipped:low=nan", [1, 2, 3], {}, "no number"),
        ("clipped:low=0,high=1", [0, 1, 50], {"noise_variance": 1e-4}, "cannot"),
        ("clipped:level=1", [1, 2, 3], {}, "it has low, high"),
        ("outliers:share=1", [1, 2, 3], {}, "below 1"),
        ("robust", [1, 2, 3], {}, "the likelihoods are gaussian, outliers"),
        ("outliers", [1, 2, 3], {"algorithm": "amp"}, "Gaussian noise only"),
        ("gaussian", [1, 2, 3], {"noise_variance": [1, 2]}, "2 noise variances"),
        ("gaussian", [1, 2, 3], {"noise_variance": [1, np.nan, 1]}, "noise variance 1 is NaN"),
        ("gaussian", [1, 2, 3], {"noise_variance": [np.inf] * 3}, "no measurement"),
        ("gaussian", [1, np.nan, 3], {"noise_variance": [np.inf, 1, 1]}, "NaN"),
    ],
)
def test_what_a_likelihood_cannot_produce_gets_one_clear_line(likelihood, y, options, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        mamp.solve(np.arange(1.0, 7).reshape(3, 2), y, likelihood=likelihood, **options)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "likelihood", ["outliers", "clipped", "quantized:thresholds=1", "sign", "poisson", "magnitude"]
)
@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_y_gives_a_finite_answer(likelihood, value):
    A = np.random.default_rng(16).standard_normal((40, 20))
    result = mamp.Solver(A, likelihood=likelihood)._solve(np.full(40, value), None, None)
    assert np.isfinite([*result.x, *result.variance, result.noise_variance]).all()


def test_probit_posterior_of_one_coefficient_matches_integration():
    rng = np.random.default_rng(17)
    a = rng.choice([-1.0, 1.0], 400)
    labels = np.sign(0.6 * a + rng.standard_normal(400))
    grid = np.linspace(-3, 3, 6001)
    weights = special.softmax(special.log_ndtr(np.outer(grid, a * labels)).sum(axis=1) - grid**2 / 2)
    result = mamp.solve(a[:, None], labels, "gaussian:mean=0,variance=1", 1, likelihood="sign")
    assert result.x[0] == pytest.approx(weights @ grid, abs=0.005)
    assert result.variance[0] == pytest.approx(weights @ grid**2 - (weights @ grid) ** 2, rel=0.05)


def test_solvers_and_results_with_a_likelihood_survive_pickling():
    rng = np.random.default_rng(18)
    A = rng.standard_normal((300, 200)) / 14
    y = three_bits(A @ sparse(rng, 200))
    solver = mamp.Solver(
        A, noise_variance=np.full(300, 1e-4), likelihood=Likelihood("quantized", thresholds=THRESHOLDS)
    )
    result = pickle.loads(pickle.dumps(solver.solve(y)))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(y).x, result.x)
    np.testing.assert_array_equal(result.likelihood.parameters["thresholds"], THRESHOLDS)


def test_the_example_in_the_manual_runs():
    names = {}
    exec("".join(blocks_of("docs/likelihoods.md", "python")), names)
    assert np.array_equal(np.flatnonzero(names["result"].outlier_probability > 0.5), np.arange(0, 500, 50))
