"""What release 0.1.0 stored, in tests/fixtures/0.1.0/, still opens whole."""

import dataclasses
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import mamp

STORED = Path(__file__).parents[2] / "tests" / "fixtures" / "0.1.0"


def coin(rng, rate):
    return {"bit_errors": int(rng.binomial(100, rate)), "bits": 100, "level": rng.random()}


@pytest.fixture
def stored():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


def test_operators_give_their_products(stored):
    for operator, x, product in stored["operators"]:
        np.testing.assert_allclose(operator @ x, product, rtol=1e-12, atol=1e-12)


def test_priors_keep_their_parameters(stored):
    for prior, text in stored["priors"]:
        assert str(prior) == text
        assert prior == mamp.Prior(text)


def test_a_solver_solves_as_it_did(stored):
    np.testing.assert_allclose(stored["solver"].solve(stored["y"]).x, stored["result"].x, atol=1e-4)


def test_results_have_every_field(stored):
    result = stored["result"]
    for record in (result, result.trace, *result.columns, stored["progress"], stored["prediction"]):
        for field in dataclasses.fields(record):
            getattr(record, field.name)
    assert (result.status, len(result.trace)) == ("converged", result.iterations)
    assert repr(result).startswith(stored["summary"].splitlines()[0])
    assert pickle.loads(pickle.dumps(result)).predicted_mse == result.predicted_mse
    assert stored["prediction"].mse == stored["prediction"].fixed_points[0]


def test_a_fitted_regressor_predicts_as_it_did(stored):
    regressor, X, predicted = stored["regressor"]
    np.testing.assert_allclose(regressor.predict(X), predicted, rtol=1e-12)
    assert regressor.get_params()["fit_intercept"]
    assert regressor.fit(X, predicted).score(X, predicted) > 0.99


def test_a_sweep_resumes_from_its_checkpoint(stored, tmp_path):
    checkpoint = shutil.copy(STORED / "checkpoint.json", tmp_path)
    grid = {"rate": [0.1, 0.3]}
    assert mamp.sweep(coin, grid, trials=1, checkpoint=checkpoint) == stored["sweep"]
    assert mamp.sweep(coin, grid, trials=9, checkpoint=checkpoint) == mamp.sweep(coin, grid, trials=9)


def test_estimators_of_the_second_release_predict_as_they_did():
    """It computed their variances and probabilities with NumPy."""
    stored = pickle.loads((STORED.parent / "stored" / "estimators-v2.pickle").read_bytes())
    for model, X, (mean, deviation) in stored["regressors"]:
        np.testing.assert_allclose(model.predict(X, return_std=True), (mean, deviation), rtol=1e-5)
    for model, X, _, probabilities in stored["classifiers"]:
        np.testing.assert_allclose(model.predict_proba(X), probabilities, rtol=1e-6)


def test_a_classifier_fitted_anew_agrees_with_the_second_release():
    from sklearn.base import clone

    stored = pickle.loads((STORED.parent / "stored" / "estimators-v2.pickle").read_bytes())
    for model, X, labels, probabilities in stored["classifiers"]:
        np.testing.assert_allclose(clone(model).fit(X, labels).predict_proba(X), probabilities, atol=1e-3)
