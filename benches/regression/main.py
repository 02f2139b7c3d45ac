"""Measures MAMPRegressor and MAMPClassifier beside their peers. `docs/regression.md` has the figures.

    python3 benches/regression/main.py DATA [SECTION ...]

DATA is a folder with regression.npz, lp_e226.mtx and lp_share1b.mtx. It needs `mamp[sklearn]`, and installs R's glmnet
and susieR from Debian if they are missing. The peers take about 45 minutes once, and their predictions are kept.
"""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import rivals
import scipy.io
import scipy.stats
from rivals import Fold, Predictions, Reals

import mamp
from mamp.sklearn import MAMPClassifier, MAMPRegressor

# Nothing was tuned on these.
SPLITS = [1, 2, 3]
SEEDS = range(8)
INTERVAL = scipy.stats.norm.ppf(0.95)
MEMORY_PROBE = """
import sys, time, numpy as np
from mamp.sklearn import MAMPRegressor
X, y = (np.load(path) for path in sys.argv[1:])
peak = lambda: int(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
before, started = peak(), time.perf_counter()
MAMPRegressor().fit(X, y)
print(time.perf_counter() - started, (peak() - before) / 1024)
"""


def verdict(holds: bool) -> str:
    """For the end of a line."""
    return "met" if holds else "MISSED"


def by_split(folds: list[Fold], predictions: Iterable[Reals | None]) -> Reals:
    """The R² of each split's held-out predictions together, or NaN if some are missing."""
    errors = [
        np.full(fold.held_out_y.size, np.nan) if predicted is None else (fold.held_out_y - predicted) ** 2
        for fold, predicted in zip(folds, predictions, strict=True)
    ]
    variance = np.concatenate([fold.held_out_y for fold in folds]).var()
    return np.asarray(1 - np.concatenate(errors).reshape(len(SPLITS), -1).mean(axis=1) / variance)


def accuracy(data: Path, peers: Predictions) -> None:
    """Five-fold R² on each split, and how often 90% intervals hold the held-out response."""
    for name, (X, y) in rivals.responses(data).items():
        folds = list(rivals.folds(name, X, y, SPLITS))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fits = [MAMPRegressor().fit(fold.X, fold.y).predict(fold.held_out_X, return_std=True) for fold in folds]
        ours = by_split(folds, (mean for mean, _ in fits))
        is_covered = [abs(fold.held_out_y - m) < INTERVAL * s for fold, (m, s) in zip(folds, fits, strict=True)]
        covered = np.concatenate(is_covered).mean()
        print(f"{name}: R² {ours.mean():.3f} {ours.round(3)}, {len(caught)} warnings in {len(folds)} fits")
        print(f"    90% intervals cover {covered:.1%}: {verdict(0.85 <= covered <= 0.95)}")
        for peer in rivals.NAMES:
            theirs = by_split(folds, (peers.of(peer, fold) for fold in folds))
            if (known := ~np.isnan(theirs)).any():
                lead = (ours - theirs)[known].mean()
                print(f"    {peer:<10} {theirs[known].mean():.3f} {theirs.round(3)}, ours {lead:+.3f}", flush=True)


def classifier(data: Path, peers: Predictions) -> None:
    """Five-fold accuracy and log-loss on leukemia."""
    folds = list(rivals.folds("leukemia", *rivals.responses(data)["leukemia"], SPLITS))
    ours = [MAMPClassifier().fit(fold.X, fold.y).predict_proba(fold.held_out_X)[:, 1] for fold in folds]
    for name, fits in ("ours", ours), (rivals.CLASSIFIER, [peers.of(rivals.CLASSIFIER, fold) for fold in folds]):
        pairs = [(fold.held_out_y, fit) for fold, fit in zip(folds, fits, strict=True) if fit is not None]
        right = np.concatenate([np.where(labels > 0, fit, 1 - fit) for labels, fit in pairs])
        print(f"{name}: accuracy {np.mean(right > 0.5):.3f}, log-loss {-np.log(right).mean():.3f}, {len(pairs)} folds")


def speed(data: Path, _: Predictions) -> None:
    """One fit beside one of cv.glmnet."""
    for name in "wheat 1", "finemapping":
        fold = next(rivals.folds(name, *rivals.responses(data)[name], SPLITS))
        started = time.perf_counter()
        MAMPRegressor().fit(fold.X, fold.y)
        ours, theirs = time.perf_counter() - started, rivals.fit("cv.glmnet", fold)[0]
        print(f"{name}: {ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}, target 0.2: {verdict(ours < theirs / 5)}")


def scaling(data: Path, peers: Predictions) -> None:
    """Time and memory with ten times the columns: the new ones are wheat's with the rows shuffled."""
    X, y = rivals.responses(data)["wheat 1"]
    rng, measured = np.random.default_rng(0), []
    paths = [peers.path.with_name(f"regression-{name}.npy") for name in "Xy"]
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    for design in X, np.hstack([X, *(rng.permutation(X) for _ in range(9))]):
        np.save(paths[0], design)
        np.save(paths[1], y)
        printed = subprocess.run([sys.executable, "-c", MEMORY_PROBE, *paths], stdout=subprocess.PIPE, check=True)
        measured.append(np.array(printed.stdout.split(), dtype=float))
        print(f"{design.shape}: {measured[-1][0]:.2f} s, {measured[-1][1]:.0f} MiB")
    for path in paths:
        path.unlink()
    print("ratios of time and memory:", (measured[1] / measured[0]).round(1))


def matrices(data: Path, _: Predictions) -> None:
    """The relative error for x of density 0.05 at 50 dB, with nothing stated."""
    for name, target in ("lp_e226", -15), ("lp_share1b", -4):
        A = scipy.io.mmread(data / f"{name}.mtx").tocsr()
        solver, errors, excesses = mamp.Solver(A), [], []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            x = rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < 0.05)
            clean = A @ x
            result = solver.solve(clean + np.sqrt(1e-5 * np.mean(clean**2)) * rng.standard_normal(clean.size))
            errors.append(10 * np.log10(np.sum((result.x - x) ** 2) / np.sum(x**2)))
            excesses.append(10 * np.log10(np.mean((result.x - x) ** 2) / result.predicted_mse))
        median = np.median(errors)
        print(f"{name}: median {median:.1f} dB, target {target}: {verdict(median < target)}")
        print(f"    each {np.round(errors, 1)}, over the predicted error {np.round(excesses, 1)}", flush=True)


def main() -> None:
    """Run the sections that are asked for."""
    sections: dict[str, Callable[[Path, Predictions], None]] = {
        section.__name__: section for section in (accuracy, classifier, speed, scaling, matrices)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("sections", nargs="*", help=f"{', '.join(sections)}; by default all")
    parser.add_argument("--kept", type=Path, default=rivals.HERE.parents[1] / "target" / "regression-peers.json")
    parser.add_argument("--only-kept", action="store_true", help="compare on the splits that the peers have done")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - sections.keys():
        parser.error(f"there is no section {unknown.pop()}")
    rivals.install()
    for name in arguments.sections or sections:
        sections[name](arguments.data, Predictions(arguments.kept, may_fit=not arguments.only_kept))


if __name__ == "__main__":
    main()
