import csv
import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats

import mamp

GRID = {"rate": [0.02, 0.2], "label": ["a", "b"]}


def coin(rng, rate, label="a"):
    return {"bit_errors": rng.binomial(100, rate), "bits": 100, "level": rng.normal(3)}


def test_means_and_intervals_match_scipy():
    levels = []

    def trial(rng):
        levels.append(rng.normal())
        return {"level": levels[-1], "bit_errors": 5, "bits": 100}

    (row,) = mamp.sweep(trial, {}, trials=10).rows
    assert len(set(levels)) == 10
    assert row["level"] == pytest.approx(np.mean(levels))
    student = scipy.stats.ttest_1samp(levels, 0).confidence_interval()
    assert (row["level_low"], row["level_high"]) == pytest.approx(student)
    wilson = scipy.stats.binomtest(50, 1000).proportion_ci(method="wilson")
    assert (row["ber"], row["ber_low"], row["ber_high"]) == pytest.approx((0.05, *wilson))


def test_the_ber_interval_covers_the_truth_when_errors_come_in_bursts():
    def covers(bad_frames):
        frames = itertools.count()

        def bursts(rng):
            return {"bit_errors": 200 * (next(frames) < bad_frames), "bits": 1000}

        (row,) = mamp.sweep(bursts, {}, trials=60).rows
        return row["ber_low"] < 0.04 < row["ber_high"]

    # A frame is bad with probability 0.2, so the coverage is a binomial sum.
    assert sum(scipy.stats.binom.pmf(bad, 60, 0.2) for bad in range(61) if covers(bad)) == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("min_errors", [None, 50])
def test_results_do_not_depend_on_how_the_work_is_divided(min_errors):
    goal = {"trials": 40, "min_errors": min_errors}
    expected = mamp.sweep(coin, GRID, **goal, batch_size=1)
    with ThreadPoolExecutor(3) as pool:
        assert mamp.sweep(coin, GRID, **goal, batch_size=7, executor=pool) == expected
    assert mamp.sweep(coin, {"label": "b", "rate": np.array([0.2])}, **goal).rows == expected.rows[3:]
    assert len(set(expected["level"]) | set(mamp.sweep(coin, GRID, **goal, seed=1)["level"])) == 8


def test_a_point_ends_with_the_trial_that_reaches_min_errors():
    result = mamp.sweep(lambda rng, k: {"bit_errors": k, "bits": 9}, {"k": [0, 3]}, trials=20, min_errors=10)
    assert result["trials"].tolist() == [20, 4]


def test_a_result_is_a_trials_outcome():
    def awgn(rng, variance):
        x = rng.choice([-1.0, 1.0], 4000)
        y = x + np.sqrt(variance) * rng.standard_normal(4000)
        return mamp.solve(mamp.Operator.diagonal(np.ones(4000)), y, "bpsk", variance, truth=x)

    (row,) = mamp.sweep(awgn, {"variance": 0.5}, trials=10).rows
    assert (row["bits"], row["unconverged"]) == (40_000, 0)
    assert row["ber"] == pytest.approx(scipy.stats.norm.sf(np.sqrt(2)), rel=0.06)


def test_an_interrupted_sweep_resumes_with_nothing_lost_or_repeated(tmp_path):
    calls, options = [], {"trials": 20, "batch_size": 5, "checkpoint": tmp_path / "sweep.json"}

    def trial(rng, **point):
        calls.append(None)
        if len(calls) == 33:
            raise KeyboardInterrupt
        return coin(rng, **point)

    with pytest.raises(KeyboardInterrupt):
        mamp.sweep(trial, GRID, **options)
    assert mamp.sweep(trial, GRID, **options) == mamp.sweep(coin, GRID, trials=20)
    assert len(calls) == 80 + 3
    assert mamp.sweep(trial, GRID, **options | {"trials": 23}) == mamp.sweep(coin, GRID, trials=23)
    assert len(calls) == 83 + 12


def test_a_checkpoint_of_something_else_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "sweep.json"
    same = {"trial": coin, "grid": GRID, "trials": 2, "checkpoint": path}
    mamp.sweep(**same)
    stored = path.read_text(encoding="utf-8")
    for key, value in {"grid": GRID | {"rate": [0.02, 0.3]}, "seed": 1, "trial": lambda rng, **_: {}}.items():
        with pytest.raises(ValueError, match=f"its {key} is"):
            mamp.sweep(**same | {key: value})
    later, short = (json.dumps(json.loads(stored) | change) for change in ({"version": 2}, {"points": []}))
    for text, message in [(stored[:-9], "damaged"), ("[]", "damaged"), (short, "damaged"), (later, "format 2")]:
        path.write_text(text, encoding="utf-8")
        with pytest.raises(ValueError, match=message):
            mamp.sweep(**same)
        assert path.read_text(encoding="utf-8") == text


def test_users_text_stays_text(tmp_path):
    labels = ["=1+1", 'a,"b"\n', r"$\frac$", "_x"]
    result = mamp.sweep(lambda rng, **_: {"@y": rng.random()}, {"-x": [-1, 2], "_$$": labels}, trials=2)
    result.to_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["_$$"] for row in rows[:4]] == ["'=1+1", *labels[1:]]
    assert (rows[0]["'-x"], float(rows[0]["'@y"]), rows[0]["format_version"]) == ("-1", result["@y"][0], "1")
    ax = result.plot()
    assert len(ax.get_legend().texts) == 4
    ax.figure.canvas.draw()
    result.plot(x="_$$").figure.canvas.draw()


def test_the_plot_shows_the_ber_and_the_result_pickles():
    result = mamp.sweep(coin, {"rate": [0.2, 0, 0.02]}, trials=5)
    ax = pickle.loads(pickle.dumps(result)).plot()
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_xydata().tolist() == [[0.02, result["ber"][2]], [0.2, result["ber"][0]]]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"grid": [1, 2]}, TypeError, "grid"),
        ({"grid": {"a": []}}, ValueError, "no values"),
        ({"grid": {"a": [1, 1.0]}}, ValueError, "repeats"),
        ({"grid": {"a": [object()]}}, TypeError, "numbers"),
        ({"grid": {"trials": [1]}}, ValueError, "two columns"),
        ({"trials": 0}, ValueError, "trials"),
        ({"min_errors": 5}, ValueError, "bit_errors"),
        ({"executor": "dask"}, TypeError, "Client"),
        ({"trial": lambda rng: 1.0}, TypeError, "dict"),
        ({"trial": lambda rng: {"mse": np.nan}}, ValueError, "trial 0"),
        ({"trial": lambda rng: {"bit_errors": 1}}, ValueError, "together"),
        ({"trial": lambda rng: {str(rng.random()): 1}}, ValueError, "those before"),
        ({"trial": lambda rng: mamp.solve(np.eye(2), [1, -1], "bpsk", 0.1)}, ValueError, "truth"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        mamp.sweep(**{"trial": lambda rng, **_: {"mse": 1}, "grid": {}, "trials": 2} | change)
