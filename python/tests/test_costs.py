"""Costs that are counts, and so the same on any machine."""

import os

import numpy as np
import pytest

import mamp

PRIOR = "bernoulli-gaussian:density=0.1,mean=0,variance=10"


def partial_dct(gains, snr_db, seed):
    """The paper's problem with these singular values: A, y and the options that state the rest."""
    rng, n, noise = np.random.default_rng(seed), 2 * gains.size, 10 ** (-snr_db / 10)
    rows = mamp.Operator.rows(n, rng.permutation(n)[: gains.size])
    A = mamp.Operator.diagonal(gains * np.sqrt(n / np.sum(gains**2))) @ rows @ mamp.Operator.transform("dct", n)
    x = rng.standard_normal(n) * (rng.random(n) < 0.1) * np.sqrt(10)
    y = A @ x + np.sqrt(noise) * rng.standard_normal(gains.size)
    return A, y, {"prior": PRIOR, "noise_variance": noise, "truth": x}


def geometric(kappa, count=8192):
    return kappa ** (-np.arange(count) / count)


def without_eigenvalues(gains, snr_db, seed):
    """The products of momentum-mamp, once it has ended within 0.3 dB of VAMP."""
    A, y, known = partial_dct(gains, snr_db, seed)
    result = mamp.solve(A, y, **known, algorithm="momentum-mamp", spectrum="estimate")
    assert result.status == "converged"
    assert 10 * np.log10(result.mse / mamp.solve(A, y, **known, algorithm="vamp").mse) < 0.3
    return result.products


def test_the_papers_case_takes_few_products_without_eigenvalues():
    assert np.mean([without_eigenvalues(geometric(1000), 35, seed) for seed in range(8)]) <= 290


@pytest.mark.parametrize(
    ("gains", "snr_db"),
    [(geometric(1e4), 45), (np.r_[geometric(2, 4096), geometric(2, 4096) / 100], 45)],
    ids=["extrapolated far", "two bands"],
)
def test_harder_spectra_are_estimated_well_enough(gains, snr_db):
    assert without_eigenvalues(gains, snr_db, 0) < 900


@pytest.mark.skipif(os.environ.get("MAMP_SKIP_GPU") == "1", reason="MAMP_SKIP_GPU is set")
def test_momentum_mamp_waits_for_the_gpu_once_an_iteration():
    A, y, known = partial_dct(geometric(1000, 1024), 35, 0)

    def readbacks(iterations):
        with pytest.warns(mamp.UnreliableWarning, match="iteration-limit"):
            result = mamp.solve(A, y, **known, algorithm="momentum-mamp", backend="gpu", max_iterations=iterations)
        return result.gpu["readbacks"]

    assert readbacks(30) - readbacks(10) == 20


def rotated(kappa, shape, seed):
    """A dense matrix with geometric singular values, and a half-dense signal at 80 dB."""
    rng, (m, n) = np.random.default_rng(seed), shape
    left, right = (np.linalg.qr(rng.standard_normal((size, m)))[0] for size in shape)
    A = left * geometric(kappa, m) @ right.T
    A *= np.sqrt(n) / np.linalg.norm(A)
    x = rng.standard_normal(n) * (rng.random(n) < 0.5) * np.sqrt(2)
    known = {"prior": "bernoulli-gaussian:density=0.5,mean=0,variance=2", "noise_variance": 1e-8, "truth": x}
    return A, A @ x + 1e-4 * rng.standard_normal(m), known


def test_a_dense_matrix_reaches_vamp_in_f32_and_the_callback_is_told_what_to_expect():
    A, y, known = rotated(1000, (384, 512), 0)
    seen = []
    result = mamp.solve(A, y, **known, algorithm="momentum-mamp", precision="f32", callback=seen.append)
    assert result.status == "converged"
    assert 10 * np.log10(result.mse / mamp.solve(A, y, **known, algorithm="vamp").mse) < 1
    assert seen[0].expected_products is None
    assert seen[-1].products == result.trace.products[-1]
    assert 0.3 < next(it.expected_products for it in seen if it.expected_products) / result.products < 3
    assert 0.3 < mamp.predict(A, known["prior"], 1e-8).products_without_svd / result.products < 3


def test_auto_takes_the_svd_once_products_have_cost_as_much():
    rng, n = np.random.default_rng(1), 1536
    transform = mamp.Operator.transform("dct", n)
    # The uneven gains on the left keep the SVD from being free.
    A = mamp.Operator.diagonal(rng.uniform(0.5, 1.5, n)) @ transform @ mamp.Operator.rows(n, rng.permutation(n))
    A = A @ mamp.Operator.diagonal(8 * geometric(3e4, n)) @ transform
    x = rng.standard_normal(n)
    y = A @ x + 1e-5 * rng.standard_normal(n)
    result = mamp.solve(A, y, prior="gaussian:mean=0,variance=1", noise_variance=1e-10, truth=x)
    assert (result.status, result.algorithm) == ("converged", "vamp")
    assert any("iteration-limit, so vamp" in note for note in result.notes), result.notes
    ridge = np.linalg.lstsq(np.vstack([A @ np.eye(n), 1e-5 * np.eye(n)]), np.r_[y, np.zeros(n)], rcond=0)[0]
    assert np.mean((result.x - ridge) ** 2) < 1e-3 * result.mse


@pytest.mark.parametrize("largest", [300, 1e4])
def test_a_few_huge_singular_values_cost_few_products(largest):
    rng, (m, n) = np.random.default_rng(2), (500, 1000)
    left, right = (np.linalg.qr(rng.standard_normal((size, m)))[0] for size in (m, n))
    A = left * np.r_[np.geomspace(largest, largest / 10, 5), np.ones(m - 5)] @ right.T
    x = rng.standard_normal(n) * (rng.random(n) < 0.1) * np.sqrt(10)
    y, known = A @ x + 0.003 * rng.standard_normal(m), {"prior": PRIOR, "noise_variance": 9e-6, "truth": x}
    result = mamp.solve(A, y, **known, algorithm="momentum-mamp", spectrum="estimate")
    assert result.status == "converged"
    assert 10 * np.log10(result.mse / mamp.solve(A, y, **known, algorithm="vamp").mse) < 1
    assert result.products < 50_000
