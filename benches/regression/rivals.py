"""The public data, its folds, and the peers' predictions on them, which are slow and so are kept in a file."""

import json
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import KFold

Reals = NDArray[np.float64]

HERE = Path(__file__).resolve().parent
FOLDS = 5
NAMES = ["RidgeCV", "LassoCV", "cv.glmnet", "SuSiE"]
CLASSIFIER = "cv.glmnet binomial"


@dataclass(frozen=True)
class Fold:
    """Rows to fit, and rows to predict."""

    name: str
    X: Reals
    y: Reals
    held_out_X: Reals
    held_out_y: Reals


def responses(folder: Path) -> dict[str, tuple[Reals, Reals]]:
    """Each response in `regression.npz`, with its design."""
    with np.load(folder / "regression.npz") as data:
        sets = {name: (data[f"{name}_X"], data[f"{name}_y"]) for name in ("riboflavin", "leukemia", "finemapping")}
        sets |= {f"wheat {trait + 1}": (data["wheat_X"], data["wheat_y"][:, trait]) for trait in range(2)}
    return {name: (X.astype(float), y.astype(float)) for name, (X, y) in sets.items()}


def folds(name: str, X: Reals, y: Reals, splits: list[int]) -> Iterator[Fold]:
    """The five folds of each seeded split."""
    for split in splits:
        for number, (fitted, held_out) in enumerate(KFold(FOLDS, shuffle=True, random_state=split).split(X)):
            yield Fold(f"{name}, split {split}, fold {number}", X[fitted], y[fitted], X[held_out], y[held_out])


def install() -> None:
    """Gets R's peers from Debian, unless they are there."""
    if shutil.which("Rscript"):
        probe = ["Rscript", "-e", "library(glmnet); library(susieR)"]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            return
    command = ["apt-get", "install", "--yes", "--no-install-recommends", "r-cran-glmnet", "r-cran-susier"]
    if not shutil.which(command[0]) or subprocess.run(command).returncode != 0:
        raise SystemExit(f"R with glmnet and susieR is needed. On Debian, as root: {' '.join(command)}")


def fit(peer: str, fold: Fold) -> tuple[float, Reals]:
    """The seconds that a peer takes with its defaults, and what it predicts."""
    # The Gram matrix changes no result of the lasso, and saves most of its time unless the columns are very many.
    lasso = LassoCV(precompute=fold.X.shape[1] < 4 * len(fold.X))
    if estimator := {"RidgeCV": RidgeCV(alphas=np.logspace(-3, 6, 46)), "LassoCV": lasso}.get(peer):
        started = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            predicted = estimator.fit(fold.X, fold.y).predict(fold.held_out_X)
        return time.perf_counter() - started, predicted
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fold"
        path.write_bytes(b"".join(part.tobytes(order="F") for part in (fold.X, fold.y, fold.held_out_X)))
        sizes = map(str, (len(fold.X), *fold.held_out_X.shape))
        command = ["Rscript", str(HERE / "peers.R"), peer, str(path), *sizes]
        numbers = np.array(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split(), dtype=float)
    return numbers[0], numbers[1:]


class Predictions:
    """Each peer's predictions for each fold. They are saved as they are made, so a run that is stopped can go on."""

    def __init__(self, path: Path, may_fit: bool = True) -> None:
        self.path, self.may_fit = path, may_fit
        self.known: dict[str, list[float]] = json.loads(path.read_text()) if path.exists() else {}

    def of(self, peer: str, fold: Fold) -> Reals | None:
        """Fits the peer only if it has not seen this fold."""
        key = f"{peer}: {fold.name}"
        if key not in self.known and self.may_fit:
            self.known[key] = fit(peer, fold)[1].tolist()
            self.path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = self.path.with_suffix(".tmp")
            unfinished.write_text(json.dumps(self.known))
            unfinished.replace(self.path)
        return np.array(self.known[key]) if key in self.known else None
