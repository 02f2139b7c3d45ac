import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoCV, Ridge
from sklearn.utils.estimator_checks import check_estimator

from mamp.sklearn import MAMPRegressor


def test_check_estimator():
    check_estimator(MAMPRegressor())


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_gaussian_prior_is_ridge_regression(form, fit_intercept):
    rng = np.random.default_rng(0)
    X = rng.random((80, 30)) * (rng.random((80, 30)) < 0.3)
    y = X @ rng.standard_normal(30) + 0.7 * rng.standard_normal(80) + 5 * fit_intercept
    ours = MAMPRegressor("gaussian:mean=0,variance=1", noise_variance=0.5, fit_intercept=fit_intercept).fit(form(X), y)
    ridge = Ridge(alpha=0.5, fit_intercept=fit_intercept).fit(X, y)
    assert_allclose(ours.coef_, ridge.coef_, atol=1e-4)
    assert_allclose(ours.predict(form(X)), ridge.predict(X), atol=1e-4)


def test_it_beats_a_cross_validated_lasso_on_sparse_coefficients(problem):
    ours, lasso = (model.fit(problem.A, problem.y).coef_ for model in (MAMPRegressor(), LassoCV(cv=3)))
    assert np.sum((ours - problem.x) ** 2) < 0.5 * np.sum((lasso - problem.x) ** 2)
