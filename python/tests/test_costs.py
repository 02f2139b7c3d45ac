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
