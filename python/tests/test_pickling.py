import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_array_equal

import mamp
from mamp import Operator, _pickling


def through_pickle(value):
    return pickle.loads(pickle.dumps(value))


def shrink(r, v):
    return r / (1 + v), v / (1 + v)


def test_an_operator_with_every_kind_of_factor():
    rng = np.random.default_rng(0)
    A = (
        Operator(scipy.sparse.linalg.aslinearoperator(rng.standard_normal((2, 3))))
        @ Operator(rng.standard_normal((3, 4)))
        @ scipy.sparse.csr_array(rng.standard_normal((4, 3)))
        @ Operator.diagonal([1, 2j, 3])
        @ Operator.rows(16, [7, 1, 2])
        @ Operator.transform("dft", 16)
        @ Operator.basis("haar", (4, 4))
    )
    assert_array_equal(through_pickle(A) @ np.eye(16), A @ np.eye(16))


def test_solvers_results_and_learned_priors(problem):
    solver = mamp.Solver(problem.A, algorithm="momentum-mamp", damping_length=2)
    result = solver.solve(problem.y, truth=problem.x)
    assert_array_equal(through_pickle(solver).solve(problem.y).x, result.x)
    restored = through_pickle(result)
    assert repr(restored) == repr(result)
    assert_array_equal(restored.x, result.x)
    assert_array_equal(restored.columns[0].trace.mse, result.trace.mse)
    assert_array_equal(restored.prior.parameters["variances"], result.prior.parameters["variances"])


def test_a_custom_prior(problem):
    prior = mamp.Prior.custom(shrink, mean=0, variance=1)
    y = problem.A @ np.random.default_rng(1).standard_normal(600)
    assert_array_equal(mamp.solve(problem.A, y, through_pickle(prior), 1e-3).x, mamp.solve(problem.A, y, prior, 1e-3).x)


def test_pickles_name_only_public_classes(problem):
    assert b"mamp._" not in pickle.dumps([mamp.solve(problem.A, problem.y), mamp.Solver(problem.A)])


def test_a_pickle_from_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_pickling, "FORMAT_VERSION", 2)
        stored = pickle.dumps(mamp.Prior())
    with pytest.raises(ValueError, match="format 2"):
        pickle.loads(stored)
