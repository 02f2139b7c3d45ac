"""The sampler, against exact posteriors, and the estimators on designs whose columns are alike."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from sklearn.linear_model import LinearRegression, Ridge

import mamp
from mamp.sklearn import MAMPRegressor


def draw(rng, shape, is_complex):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j]) / np.sqrt(2) if is_complex else rng.standard_normal(shape)


def alike(rng, rows, columns, correlation=0.95, is_complex=False):
    X = draw(rng, (rows, columns), is_complex)
    for column in range(1, columns):
        X[:, column] = correlation * X[:, column - 1] + np.sqrt(1 - correlation**2) * X[:, column]
    return X


def gaussian_posteriors(A, y, variances, noise):
    """For each row of prior variances: the log evidence, and the posterior mean and variance of x."""
    covariance = np.einsum("mn,kn,ln->kml", A, variances, A.conj()) + np.multiply.outer(noise, np.eye(len(y)))
    inverse = np.linalg.inv(covariance)
    energy = np.einsum("m,kml,l->k", y.conj(), inverse, y).real
    log_evidence = -(np.linalg.slogdet(covariance)[1] + energy) * (1 if np.iscomplexobj(A) else 0.5)
    precisions = np.einsum("mn,kmn->kn", A.conj(), inverse @ A).real
    return log_evidence, variances * (inverse @ y @ A.conj()), variances - variances**2 * precisions


def averaged(log_weights, means, variances):
    weights = np.exp(log_weights - logsumexp(log_weights))
    mean = weights @ means
    return weights, mean, weights @ (variances + abs(means) ** 2) - abs(mean) ** 2


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("rows", "noise"), [(8, 0.3), (20, 0.3), (8, 1e-4)])
def test_twelve_columns_match_exact_enumeration(rows, noise, is_complex):
    rng = np.random.default_rng(rows)
    A = alike(rng, rows, 12, is_complex=is_complex)
    A[:, 7] = A[:, 2]
    y = A[:, [2, 5, 10]] @ [1.0, -0.7, 0.5] + np.sqrt(noise) * draw(rng, (rows,), is_complex)
    supports = np.array(list(itertools.product([0.0, 1.0], repeat=12)))
    log_evidence, means, variances = gaussian_posteriors(A, y, 1.5 * supports, np.full(len(supports), noise))
    weights, mean, variance = averaged(log_evidence + supports.sum(axis=1) * np.log(0.2 / 0.8), means, variances)

    result = mamp.solve(A, y, "bernoulli-gaussian:density=0.2,mean=0,variance=1.5", noise, "gibbs")
    assert result.status == "converged"
    assert_allclose(result.inclusion_probability, weights @ supports, atol=0.025)
    assert_allclose(result.x, mean, atol=0.025)
    assert_allclose(result.variance, variance, atol=0.025)


def test_the_learned_model_matches_importance_sampling_from_its_prior():
    rng, count, (rows, columns) = np.random.default_rng(0), 200_000, (5, 4)
    A = alike(rng, rows, columns, 0.8)
    A *= np.sqrt(rows / columns) / np.linalg.norm(A, axis=0)
    y = 2 * A[:, 1] + 0.5 * rng.standard_normal(rows)
    y /= np.sqrt(np.mean(y**2))
    noise, dense, sparse_power = rng.standard_cauchy((3, count)) ** 2
    density = (0.5 / columns) ** rng.random(count)
    supports = rng.random((count, columns)) < density[:, None]
    variances = dense[:, None] + supports * (sparse_power / density)[:, None]
    plausible = (noise > 1e-8) & (variances.max(axis=1) < 1e6)
    weights, mean, variance = averaged(*gaussian_posteriors(A, y, variances[plausible], noise[plausible]))

    result = mamp.solve(A, y, algorithm="gibbs", tolerance=0, max_iterations=64)
    assert_allclose(result.x, mean, atol=0.02)
    assert_allclose(result.variance, variance, rtol=0.06)
    assert_allclose(result.noise_variance, weights @ noise[plausible], rtol=0.06)


@pytest.fixture(scope="module")
def sparse_truth():
    rng = np.random.default_rng(1)
    X, coef = alike(rng, 1250, 300), np.zeros(300)
    coef[[20, 100, 170, 250]] = [2, -2, 1.5, 3]
    y = X @ coef + 4 + rng.standard_normal(1250)
    return X[:250], y[:250], X[250:], y[250:], coef


def test_auto_takes_the_sampler_for_alike_columns_only(sparse_truth, problem):
    X, y, *_, coef = sparse_truth
    result = mamp.solve(X, y - 4, truth=coef)
    assert (result.algorithm, result.status, result.calibrated) == ("gibbs", "converged", True)
    assert "alike" in result.notes[0]
    assert result.mse < 4 * result.predicted_mse < 0.02 * np.mean(coef**2)
    for form in np.asarray, scipy.sparse.csr_array:
        assert mamp.solve(form(problem.A + 1), problem.y + problem.x.sum()).algorithm != "gibbs"


def test_the_seed_decides_the_result_and_the_threads_do_not(sparse_truth):
    X, y = sparse_truth[0][:40, :60], sparse_truth[1][:40]
    one, two, other = (mamp.solve(X, y, threads=threads, seed=seed).x for threads, seed in [(1, 3), (2, 3), (2, 4)])
    assert_array_equal(one, two)
    assert not np.array_equal(one, other)


def test_chains_that_are_cut_short_say_so(sparse_truth):
    X, y, *_ = sparse_truth
    with pytest.warns(mamp.UnreliableWarning, match="chains"):
        result = mamp.solve(X, y, max_iterations=3)
    assert (result.status, result.calibrated, result.iterations) == ("iteration-limit", False, 3)
    assert mamp.solve(X, y, callback=lambda progress: progress.iteration == 2).status == "cancelled"


def test_what_the_sampler_cannot_take_is_refused_or_pointed_out(sparse_truth):
    X, y = sparse_truth[0][:, :30], sparse_truth[1]
    with pytest.raises(ValueError, match="gibbs cannot take a prior"):
        mamp.solve(X, y, "laplace", algorithm="gibbs")
    with pytest.warns(mamp.UnreliableWarning, match="too small"):
        assert mamp.solve(X, y, noise_variance=0.01, algorithm="gibbs").status == "unreliable"


def test_a_few_levels_through_alike_columns_are_still_found():
    rng = np.random.default_rng(2)
    A, x = alike(rng, 270, 300, 0.75), rng.choice([-1.0, 1.0], 300)
    result = mamp.solve(A, A @ x + 0.01 * rng.standard_normal(270), truth=x)
    assert result.mse < 1e-4, result


def test_intervals_cover_and_the_columns_in_use_are_found(sparse_truth):
    X, y, new_X, new_y, coef = sparse_truth
    model = MAMPRegressor().fit(X, y)
    mean, deviation = model.predict(new_X, return_std=True)
    assert 0.85 < np.mean(abs(new_y - mean) < 1.645 * deviation) < 0.95
    assert np.mean((new_y - mean) ** 2) < 1.15
    assert_array_equal(model.inclusion_probability_ > 0.5, coef != 0)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(new_X, return_std=True)[1], deviation)


def test_message_passing_gives_inclusion_probabilities_too(problem):
    for prior in None, "bernoulli-gaussian":
        chances = MAMPRegressor(prior).fit(problem.A, problem.y).inclusion_probability_
        assert chances[abs(problem.x) > 0.3].min() > 0.99
        assert np.median(chances[problem.x == 0]) < 0.1


def test_pure_noise_puts_no_column_in_use():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((1050, 200)), rng.standard_normal(1050)
    model = MAMPRegressor().fit(X[:50], y[:50])
    mean, deviation = model.predict(X[50:], return_std=True)
    assert np.median(model.inclusion_probability_) < 0.3
    assert 0.8 < np.mean(abs(y[50:] - mean) < 1.645 * deviation) < 0.97


def test_a_cubic_is_fitted_as_well_as_by_least_squares():
    t = np.linspace(0, 1, 25)
    X = np.column_stack([t, t**2, t**3])
    for seed in range(5):
        y = np.sin(2 * np.pi * t) + 0.1 * np.random.default_rng(seed).standard_normal(25)
        model = MAMPRegressor().fit(X, y)
        assert model.score(X, y) > LinearRegression().fit(X, y).score(X, y) - 0.005
        assert model.inclusion_probability_.min() > 0.99


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_constant_columns_alone_predict_the_mean(form):
    X, y, weights = form(np.full((7, 3), [0.1, 0, 7e8])), np.arange(7.0) ** 2, np.arange(1.0, 8)
    mean, deviation = MAMPRegressor().fit(X, y).predict(X, return_std=True)
    assert_allclose(mean, y.mean())
    assert_allclose(deviation, y.std(ddof=1) * np.sqrt(8 / 7))
    assert_allclose(MAMPRegressor().fit(X, y, weights).predict(X), np.average(y, weights=weights))


@pytest.mark.parametrize("is_large", [False, True])
def test_weights_are_those_of_weighted_ridge_regression(is_large, monkeypatch):
    rng = np.random.default_rng(0)
    X, y, weights = rng.random((60, 20)), rng.standard_normal(60) + 3, rng.integers(0, 4, 60) * rng.random(60)
    if is_large:
        monkeypatch.setattr("mamp._regression._LARGEST_MADE_DENSE", 0)
    ours = MAMPRegressor("gaussian:mean=0,variance=0.5", noise_variance=1).fit(scipy.sparse.csr_array(X), y, weights)
    assert_allclose(ours.predict(X), Ridge(alpha=2).fit(X, y, weights).predict(X), atol=1e-4)
    with pytest.raises(ValueError, match="negative"):
        ours.fit(X, y, -weights)


def test_several_targets_are_each_fitted_as_if_alone_and_keep_their_names(sparse_truth):
    X = pd.DataFrame(sparse_truth[0][:, 10:30]).add_prefix("marker ")
    targets = pd.DataFrame({"height": X["marker 3"] * 2 + sparse_truth[1] / 10, "yield": sparse_truth[1]})
    together = MAMPRegressor().fit(X, targets)
    mean, deviation = together.predict(X, return_std=True)
    for at, name in enumerate(targets):
        alone = MAMPRegressor().fit(X, targets[name])
        assert_allclose((mean[:, at], deviation[:, at]), alone.predict(X, return_std=True), atol=0.02, rtol=0.02)
    assert list(together.feature_names_in_) == list(X)
    assert together.summary().loc[("height", "marker 3"), "coef"] == together.coef_[0, 3]
    assert list(alone.summary().index) == list(X)


def test_a_stated_noise_that_is_too_small_is_kept_with_a_warning():
    from sklearn.exceptions import ConvergenceWarning

    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 30)).cumsum(axis=1)
    y = 2 * X[:, 10] - X[:, 20] + rng.standard_normal(100) + 5
    with pytest.warns(ConvergenceWarning, match="stated noise"):
        model = MAMPRegressor(noise_variance=0.5).fit(X, y)
    assert model.noise_variance_ == 0.5
    assert np.flatnonzero(model.inclusion_probability_ > 0.5).tolist() == [10, 20]
