import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.special import ndtr
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import scale
from sklearn.utils.estimator_checks import check_estimator

from mamp.sklearn import MAMPClassifier


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_check_estimator():
    check_estimator(MAMPClassifier(max_iter=3))


@pytest.mark.full
def test_check_estimator_with_the_defaults():
    check_estimator(MAMPClassifier())


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_probit_model_is_recovered_in_its_own_units(form):
    rng = np.random.default_rng(0)
    X, coef = rng.standard_normal((3000, 6)) + 2, np.array([1.0, 0, 0, -0.5, 0, 0])
    X[:, 1] += 2 * X[:, 0]
    chances = ndtr(X @ coef - 1.8)
    model = MAMPClassifier().fit(form(X), np.where(rng.random(3000) < chances, "yes", "no"))
    assert_allclose(model.coef_[0], coef, atol=0.1)
    assert_allclose(model.intercept_, -1.8, atol=0.25)
    assert np.mean(abs(model.predict_proba(form(X))[:, 1] - chances)) < 0.015
    assert list(model.inclusion_probability_[0] > 0.9) == list(coef != 0)


@pytest.mark.parametrize("load", [load_breast_cancer, load_iris])
def test_raw_columns_do_about_as_well_as_logistic_regression_on_scaled_ones(load):
    X, y = load(return_X_y=True)
    ours = MAMPClassifier().fit(X[::2], y[::2]).predict_proba(X[1::2])
    theirs = LogisticRegression().fit(scale(X)[::2], y[::2]).predict_proba(scale(X)[1::2])
    assert log_loss(y[1::2], ours) < log_loss(y[1::2], theirs) + 0.05


def test_constant_columns_give_the_share_of_each_class():
    X, y = np.ones((200, 2)), np.arange(200) % 4 == 0
    assert_allclose(MAMPClassifier().fit(X, y).predict_proba(X[:1]), [[0.75, 0.25]], atol=0.02)


def test_a_prior_that_fails_gives_way_to_a_gaussian_one():
    from sklearn.exceptions import ConvergenceWarning

    rng = np.random.default_rng(3)
    X = rng.standard_normal((60, 300)).cumsum(axis=1)
    y = X[:, :40:4].sum(axis=1) + rng.standard_normal(60) > 0
    with pytest.warns(ConvergenceWarning, match="^unreliable, so a Gaussian prior was used instead$"):
        model = MAMPClassifier("bernoulli-gaussian").fit(X, y)
    gaussian = MAMPClassifier("gaussian:mean=0").fit(X, y)
    np.testing.assert_allclose(model.predict_proba(X), gaussian.predict_proba(X), atol=1e-6)
