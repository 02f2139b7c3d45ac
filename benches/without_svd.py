"""The figures of "Hard problems without an SVD" in docs/performance.md.

python benches/without_svd.py CHECK... [--seed FIRST] [--plot FILE]
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import mamp
from mamp import Operator

Array = NDArray[Any]


def db(power: float | None) -> float:
    return float(10 * np.log10(np.nan if power is None else power))


@dataclass(frozen=True)
class Case:
    """A = ΣΠF with geometric singular values, and an x of unit power. A density of 1 is a Gaussian x."""

    ratio: float
    density: float
    kappa: float
    snr_db: float
    n: int = 4096
    is_learned: bool = False
    is_complex: bool = False
    is_rotated: bool = False
    """Whether A also has a random rotation on the left. Probes of the spectrum then have a sampling error."""

    @property
    def prior(self) -> str:
        mixture = f"bernoulli-gaussian:density={self.density},mean=0,variance={1 / self.density}"
        return "gaussian:mean=0,variance=1" if self.density == 1 else mixture

    @property
    def noise(self) -> float:
        return float(10 ** (-self.snr_db / 10))

    def gains(self) -> Array:
        count = min(int(self.ratio * self.n), self.n)
        gains = self.kappa ** (-np.arange(count) / count)
        return np.asarray(gains * np.sqrt(self.n / np.sum(gains**2)))

    def solve(self, seed: int, **options: Any) -> tuple[mamp.Result, mamp.Result]:
        """By `auto` from products alone, and by VAMP with the SVD."""
        rng, m, gains = np.random.default_rng(seed), int(self.ratio * self.n), self.gains()

        def gaussian(size: int) -> Array:
            parts = rng.standard_normal((2, size))
            return np.asarray((parts[0] + 1j * parts[1]) / np.sqrt(2) if self.is_complex else parts[0])

        transform = Operator.transform("dft" if self.is_complex else "dct", self.n)
        rows = Operator.rows(self.n, rng.permutation(self.n)[: gains.size])
        A = Operator.diagonal(gains) @ rows @ transform
        tall = Operator(sparse.eye(m, self.n, format="csr")) @ A if m > self.n else A
        x = gaussian(self.n) * (rng.random(self.n) < self.density) / np.sqrt(self.density)
        y = tall @ x + np.sqrt(self.noise) * gaussian(m)
        left = Operator.transform("dct", m) @ Operator.rows(m, rng.permutation(m))
        given, given_y = (left @ tall, left @ y) if self.is_rotated else (tall, y)
        model: dict[str, Any] = {"prior": self.prior, "noise_variance": self.noise}
        model = {"prior": self.prior.split(":")[0]} if self.is_learned else model
        ours = mamp.solve(given, given_y, truth=x, spectrum="estimate", **model, **options)
        if m > self.n and self.is_learned:
            # The rows of zeros show the noise, and would cost VAMP its free SVD.
            model["noise_variance"] = np.mean(np.abs(y[self.n :]) ** 2)
        return ours, mamp.solve(A, y[: gains.size], truth=x, algorithm="vamp", **model)


def describe(case: Case, ours: mamp.Result, vamp: mamp.Result) -> str:
    return (
        f"{case}: {ours.status}, {db(ours.mse):.1f} dB, predicted {db(ours.predicted_mse):.1f}, "
        f"VAMP {db(vamp.mse):.1f}, {ours.products} products"
    )


def grid(seed: int) -> None:
    """Random points of a grid. A third are learned, a quarter complex, and half rotated."""
    rng, count, near, wrong, products = np.random.default_rng(seed), 600, 0, 0, []
    axes = (
        [0.3, 0.5, 0.75, 1, 1.5],
        [0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1],
        [1e2, 3e2, 1e3, 3e3, 1e4],
        [40, 50, 60, 70, 80],
    )
    for at in range(count):
        ratio, density, kappa, snr_db = (float(rng.choice(axis)) for axis in axes)
        case = Case(ratio, density, kappa, snr_db, 4096, at % 3 == 0, at % 4 == 0, rng.random() < 0.5)
        ours, vamp = case.solve(seed + at)
        is_near = db(ours.mse) <= db(vamp.mse) + 1
        is_wrong = ours.status == "converged" and ours.calibrated and db(ours.mse) > db(ours.predicted_mse) + 3
        near, wrong = near + is_near, wrong + is_wrong
        products.append(ours.products)
        if is_wrong or not is_near or ours.status != "converged":
            print(
                seed + at, describe(case, ours, vamp), f"(VAMP predicts {db(vamp.predicted_mse):.1f})", *ours.warnings
            )
    print(f"of {count}: {near} within 1 dB of VAMP, {wrong} calibrated and over 3 dB worse than predicted")
    print(f"products: median {np.median(products):.0f}, most {max(products)}")


TABLE = [
    Case(0.5, 0.25, 1e3, 80),
    Case(0.75, 0.3, 1e3, 80),
    Case(0.75, 0.5, 1e3, 50),
    Case(0.75, 0.5, 1e3, 80),
    Case(1, 0.5, 1e3, 50),
    Case(1, 0.5, 1e4, 80),
    Case(0.5, 0.25, 1e3, 50),
    Case(0.75, 0.3, 1e4, 50),
    Case(1, 1, 1e3, 70, n=2048),
]


def expected_products(case: Case) -> int | None:
    return mamp.predict(None, case.prior, case.noise, eigenvalues=case.gains() ** 2, n=case.n).products_without_svd


def table(seed: int) -> None:
    """Means over eight seeds."""
    for case in TABLE:
        runs = [case.solve(seed + at) for at in range(8)]
        errors = np.mean([[db(vamp.mse), db(ours.mse), db(ours.predicted_mse)] for ours, vamp in runs], axis=0)
        print(case, errors.round(1), round(np.mean([ours.products for ours, _ in runs])), expected_products(case))


def large(seed: int) -> None:
    """The same problems at two sizes."""
    for case in [TABLE[0], TABLE[3], replace(TABLE[4], is_learned=True)]:
        for n in (4096, 1 << 18):
            sized = replace(case, n=n)
            print(describe(sized, *sized.solve(seed)), flush=True)


def kappa(seed: int, plot: str) -> None:
    """Products against κ, the median of five seeds, beside the law that they grow as √(λ_max/λ_min)."""
    import matplotlib.pyplot as plt

    kappas = np.geomspace(10, 1e4, 7)
    figure, axes = plt.subplots(figsize=(7, 4.4), layout="constrained")
    for case in [Case(1, 1, 1, 80), Case(0.75, 0.5, 1, 80), Case(0.5, 0.25, 1, 80), Case(0.5, 0.1, 1, 35)]:
        runs = [[replace(case, kappa=each).solve(seed + at)[0].products for at in range(5)] for each in kappas]
        label = f"M/N = {case.ratio:g}, density {case.density:g}, {case.snr_db:g} dB"
        axes.loglog(kappas, np.median(runs, axis=1), "o-", label=label)
        print(label, np.median(runs, axis=1))
    axes.loglog(kappas, 10 * kappas, "k--", label="10·√(λ_max/λ_min) = 10κ")
    axes.set(xlabel="κ, the condition number of A", ylabel="products, with the spectrum's")
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig(plot, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="+", choices=["grid", "table", "large", "kappa"])
    parser.add_argument("--seed", type=int, default=70000)
    parser.add_argument("--plot", default="kappa.png")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mamp.UnreliableWarning)
    for check in arguments.checks:
        if check == "kappa":
            kappa(arguments.seed, arguments.plot)
        else:
            {"grid": grid, "table": table, "large": large}[check](arguments.seed)


if __name__ == "__main__":
    main()
