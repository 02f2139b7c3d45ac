import os

import numpy as np
import pytest
from distributed import Client, LocalCluster

import mamp

GRID = {"snr_db": [2, 8], "algorithm": ["vamp", "momentum-mamp"]}


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    loopback["scheduler_kwargs"]["dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        yield client


def detection(before=lambda: None):
    """A trial that calls `before` first. As a closure it is sent to the workers whole."""

    def trial(rng, snr_db, algorithm):
        before()
        n, variance = 1024, 10 ** (-snr_db / 10)
        A = mamp.Operator.diagonal(np.linspace(0.5, 1.5, n)) @ mamp.Operator.transform("dct", n)
        x = rng.choice([-1.0, 1.0], n)
        y = A @ x + np.sqrt(variance) * rng.standard_normal(n)
        return mamp.solve(A, y, "bpsk", variance, algorithm, truth=x)

    return trial


@pytest.mark.parametrize("min_errors", [None, 300])
def test_a_cluster_gives_exactly_what_one_process_does(client, min_errors):
    goal = {"trials": 20, "min_errors": min_errors}
    assert mamp.sweep(detection(), GRID, **goal, executor=client, batch_size=3) == mamp.sweep(detection(), GRID, **goal)


def test_an_exception_in_a_trial_reaches_the_caller(client):
    with pytest.raises(ZeroDivisionError):
        mamp.sweep(lambda rng: 1 / 0, {}, trials=2, executor=client)


def test_a_worker_that_dies_midway_changes_nothing(client, tmp_path):
    def die_once():
        with open(tmp_path / "calls", "ab") as calls:
            calls.write(b".")
            calls.flush()
            if calls.tell() == 30:
                os._exit(1)

    workers = set(client.run(os.getpid).values())
    result = mamp.sweep(detection(die_once), GRID, trials=20, executor=client, batch_size=4)
    assert workers - set(client.run(os.getpid).values())
    assert (tmp_path / "calls").stat().st_size > 80
    assert result == mamp.sweep(detection(), GRID, trials=20)
