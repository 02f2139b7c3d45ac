import os

import numpy as np
import pytest

os.environ["MPLBACKEND"] = "agg"


class Problem:
    """A sparse x seen through a Gaussian matrix."""

    def __init__(self, m, n, noise_variance=1e-3, seed=0):
        rng = np.random.default_rng(seed)
        self.A = rng.standard_normal((m, n)) / np.sqrt(m)
        self.x = rng.standard_normal(n) * (rng.random(n) < 0.1)
        self.y = self.A @ self.x + np.sqrt(noise_variance) * rng.standard_normal(m)
        self.known = {"prior": "bernoulli-gaussian:density=0.1,mean=0,variance=1", "noise_variance": noise_variance}

    def oracle_mse(self):
        """The error of least squares on the true support."""
        support = self.x != 0
        fitted = np.linalg.lstsq(self.A[:, support], self.y, rcond=None)[0]
        return np.sum((fitted - self.x[support]) ** 2) / self.x.size


@pytest.fixture
def problem():
    return Problem(300, 600)


@pytest.fixture(autouse=True)
def _close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")
