import numpy as np
import pytest
import scipy.stats

import mamp


def test_a_gaussian_prior_gives_the_error_of_the_linear_estimator():
    A = np.random.default_rng(0).standard_normal((40, 60))
    expected = np.trace(np.linalg.inv(A.T @ A / 0.5 + np.eye(60) / 2)) / 60
    assert mamp.predict(A, "gaussian:mean=0,variance=2", 0.5).mse == pytest.approx(expected, rel=1e-4)


def test_a_unitary_channel_gives_the_textbook_ber():
    prediction = mamp.predict(None, "qpsk", 0.2, eigenvalues=np.ones(8), n=8)
    assert prediction.ber == pytest.approx(scipy.stats.norm.sf(np.sqrt(1 / 0.2)), rel=1e-4)


def test_the_trajectory_falls_to_the_fixed_point(problem):
    prediction = mamp.predict(problem.A, **problem.known, algorithm="vamp")
    assert (np.diff(prediction.trajectory) < 0).all()
    assert prediction.trajectory[-1] == pytest.approx(prediction.mse, rel=0.01)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"A": None}, TypeError),
        ({"n": 5}, ValueError),
        ({"algorithm": "amp"}, ValueError),
        ({"prior": "x"}, ValueError),
    ],
)
def test_bad_input(change, error):
    with pytest.raises(error):
        mamp.predict(**{"A": np.eye(3), "prior": "laplace", "noise_variance": 0.1} | change)
