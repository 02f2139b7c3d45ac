"""The figures of docs/likelihoods.md.

python benches/likelihoods.py CHECK... [--backend gpu] [--data FOLDER] [--seed FIRST]
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mamp
from mamp import Operator

Array = NDArray[Any]
SPARSE = "bernoulli-gaussian:density=0.1,mean=0,variance=10"
THREE_BITS = 0.586 * np.arange(-3, 4)


def db(power: Any) -> Any:
    return 10 * np.log10(power)


def sparse(rng: np.random.Generator, n: int) -> Array:
    return np.asarray(np.sqrt(10) * rng.standard_normal(n) * (rng.random(n) < 0.1))


def circular(rng: np.random.Generator, *shape: int) -> Array:
    return np.asarray((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2))


def geometric(m: int, n: int, kappa: float) -> Array:
    gains = kappa ** (-np.arange(m) / m)
    return np.asarray(gains * np.sqrt(n / np.sum(gains**2)))


def sampled(gains: Array, rows: Array, n: int) -> Operator:
    return Operator.diagonal(gains) @ Operator.rows(n, rows) @ Operator.transform("dct", n)


def mixed(gains: Array, rows: Array, n: int, order: Array) -> Operator:
    """The operator of the Generalized Memory AMP paper."""
    return Operator.transform("dct", len(order)) @ Operator.rows(len(order), order) @ sampled(gains, rows, n)


def products_to_reach(result: mamp.Result, level: float) -> float:
    """Those after the spectrum, until the MSE is below the level in dB for good."""
    assert result.trace.mse is not None
    above = np.flatnonzero(db(result.trace.mse) > level)
    first = above[-1] + 1 if above.size else 0
    spectrum = result.products - result.columns[0].products
    return float(result.trace.products[first] - spectrum) if first < len(result.trace) else np.inf


def paper(options: argparse.Namespace) -> None:
    data = np.load(options.data / "clipped.npz")
    A = mixed(data["gains"], data["rows"], len(data["x"]), data["order"])
    for likelihood in ["gaussian", "clipped:low=-2,high=2", "clipped"]:
        result = mamp.solve(
            A,
            data["y"],
            likelihood=likelihood,
            truth=data["x"],
            spectrum="estimate",
            precision="f32",
            backend=options.backend,
        )
        print(
            f"{likelihood}: {db(result.mse):.2f} dB, predicted {db(result.predicted_mse):.2f}, {result.algorithm}",
            end=", ",
        )
        print(f"{products_to_reach(result, -45.5)} products to -45.5 dB", result.status, *result.warnings)


def conditioning(options: argparse.Namespace) -> None:
    for kappa in [10, 100, 1000]:
        products = []
        for seed in range(options.seed, options.seed + 10):
            rng, (m, n) = np.random.default_rng(seed), (4096, 8192)
            A, x = mixed(geometric(m, n, kappa), rng.permutation(n)[:m], n, rng.permutation(m)), sparse(rng, n)
            y = np.clip(A @ x, -2, 2) + 0.01 * rng.standard_normal(m)
            known: dict[str, Any] = {"likelihood": "clipped:low=-2,high=2", "truth": x, "backend": options.backend}
            vamp = mamp.solve(A, y, algorithm="vamp", **known)
            memory = mamp.solve(A, y, algorithm="momentum-mamp", spectrum="estimate", **known)
            products.append(products_to_reach(memory, db(vamp.mse) + 0.3))
        print(
            f"kappa {kappa}: products to come within 0.3 dB of vamp:", *(f"{count:.0f}" for count in sorted(products))
        )


def outliers(options: argparse.Namespace) -> None:
    m, n = 1024, 2048
    for name, share in [(name, share) for name in ["Gaussian", "gains, kappa 100"] for share in [0, 0.01, 0.1]]:
        errors = []
        for seed in range(options.seed, options.seed + 5):
            rng = np.random.default_rng(seed)
            if name == "Gaussian":
                A = Operator(rng.standard_normal((m, n)) / np.sqrt(m))
            else:
                A = sampled(geometric(4 * m, 4 * n, 100), rng.permutation(4 * n)[: 4 * m], 4 * n)
            x, wild = sparse(rng, A.shape[1]), rng.random(A.shape[0]) < share
            y = A @ x + np.where(wild, 10, 0.01) * rng.standard_normal(wild.size)
            kept = np.flatnonzero(~wild)
            solves = [(A, y, "outliers"), (Operator.rows(wild.size, kept) @ A, y[kept], "gaussian"), (A, y, "gaussian")]
            errors.append(
                [mamp.solve(a, b, likelihood=kind, truth=x, backend=options.backend).mse for a, b, kind in solves]
            )
        robust, removed, plain = db(np.array(errors)).T
        print(f"{name}, {share:.0%}: outliers {robust.mean():.2f} dB, rows removed {removed.mean():.2f}", end=", ")
        print(f"gaussian {plain.mean():.2f}; largest gap {np.max(robust - removed):.2f}")


def bits(options: argparse.Namespace) -> None:
    rng, (m, n) = np.random.default_rng(options.seed), (4000, 2000)
    A, x = rng.standard_normal((m, n)) / np.sqrt(n), np.column_stack([sparse(rng, n) for _ in range(20)])
    eigenvalues = Operator(A).eigenvalues()
    for likelihood in [mamp.Likelihood("sign"), mamp.Likelihood("quantized", thresholds=THREE_BITS)]:
        # Signs say nothing of the norm, so for them it is made the one that the prior expects.
        truth = x / np.sqrt(np.mean(x**2, axis=0)) if likelihood.name == "sign" else x
        y = np.sign(A @ truth) if likelihood.name == "sign" else 0.586 * (np.floor(A @ truth / 0.586).clip(-4, 3) + 0.5)
        theory = mamp.predict(A, SPARSE, 0, eigenvalues=eigenvalues, likelihood=likelihood).mse
        for stated, algorithm in [(True, "auto"), (False, "auto"), (False, "vamp")]:
            prior, noise = (SPARSE, 0.0) if stated else (None, None)
            result = mamp.solve(A, y, prior, noise, algorithm, options.backend, likelihood=likelihood, truth=truth)
            print(
                f"{likelihood.name}, {'stated' if stated else 'learned'}, {result.algorithm}: {db(result.mse):.2f} dB",
                end=", ",
            )
            print(f"predicted {db(result.predicted_mse):.2f}, state evolution {db(theory):.2f},", result.status)


def receiver(options: argparse.Namespace) -> None:
    """The SNR is that at each antenna."""
    rng, (m, n), noise = np.random.default_rng(options.seed), (256, 32), 10**-0.8
    errors, sent = np.zeros(2, int), 0
    for _ in range(40):
        H = circular(rng, m, n) / np.sqrt(n)
        x = (rng.choice([-1, 1], (n, 100)) + 1j * rng.choice([-1, 1], (n, 100))) / np.sqrt(2)
        z = H @ x + np.sqrt(noise) * circular(rng, m, 100)
        y = (np.sign(z.real) + 1j * np.sign(z.imag)) / np.sqrt(2)
        covariance = H @ H.conj().T + noise * np.eye(m)
        norms = np.sqrt(covariance.diagonal().real)
        correlation = covariance / np.outer(norms, norms)
        arcsine = 2 / np.pi * (np.arcsin(correlation.real.clip(-1, 1)) + 1j * np.arcsin(correlation.imag.clip(-1, 1)))
        bussgang = (H / norms[:, None]).conj().T @ np.linalg.solve(arcsine, y)
        estimates = [mamp.solve(H, y, "qpsk", noise, backend=options.backend, likelihood="sign").x, bussgang]
        errors += [np.sum(guess.real * x.real < 0) + np.sum(guess.imag * x.imag < 0) for guess in estimates]
        sent += 2 * x.size
    print(f"bit errors in {sent}: sign {errors[0]}, Bussgang LMMSE {errors[1]}")


def phases(options: argparse.Namespace) -> None:
    for name in ["Gaussian, M = 2.4N", "three masks"]:
        errors = []
        for seed in range(options.seed, options.seed + 10):
            rng = np.random.default_rng(seed)
            if name == "three masks":
                masks = np.exp(2j * np.pi * rng.random((3, 4096)))
                A = Operator.stack([Operator.transform("dft", 4096) @ Operator.diagonal(mask) for mask in masks])
            else:
                A = Operator(circular(rng, 1200, 500) / np.sqrt(500))
            x = circular(rng, A.shape[1])
            y = np.abs(A @ x + 0.01 * circular(rng, A.shape[0]))
            result = mamp.solve(A, y, likelihood="magnitude", truth=x, backend=options.backend)
            errors.append(f"{db(result.mse):.1f}/{db(result.predicted_mse):.1f}")
        print(f"{name}, {result.algorithm}, MSE/predicted in dB:", *errors)


def main() -> None:
    checks = {check.__name__: check for check in [paper, conditioning, outliers, bits, receiver, phases]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="+", choices=checks)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--data", type=Path, default=Path(), help="the folder that holds clipped.npz")
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", mamp.UnreliableWarning)
    for name in options.checks:
        checks[name](options)


if __name__ == "__main__":
    main()
