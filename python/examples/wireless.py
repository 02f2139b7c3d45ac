"""Bit error rates of random multiplexing: QPSK through y = H·Π·F·s + n over a doubly selective 2×2 MIMO channel.

F is the inverse DFT, Π a random permutation, and H a new channel for each frame. The receiver uses products with these
alone: it takes no SVD and inverts no matrix. The setting is that of "Random Multiplexing" by Liu, Chi, Huang and Zhang.

    python wireless.py --plot wireless.png
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import mamp

ANTENNAS = 2
SAMPLES = 1024
N = ANTENNAS * SAMPLES
SAMPLE_RATE = 480e3
PATH_DELAYS = np.array([0, 0.3, 0.67, 0.95, 1.5]) * 1e-6
MAX_DOPPLER = 555.6
ANTENNA_CORRELATION = 0.3
ROLL_OFF = 0.4
TAPS = 7
PULSE_DELAY = 3
PUBLISHED_BER = {8: 1.2e-2, 10: 9.3e-4, 12: 3.9e-5}
PUBLISHED_FLOOR = (3e-7, 9e-7)


def complex_normal(rng: np.random.Generator, *shape: int) -> NDArray[np.complex128]:
    """Circular Gaussian numbers of unit power."""
    return np.asarray((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2))


def raised_cosine(t: NDArray[np.float64]) -> NDArray[np.float64]:
    """The pulse at t samples from its peak, in a form that has no 0/0."""
    return np.asarray(np.sinc(t) * np.pi / 4 * (np.sinc(ROLL_OFF * t + 0.5) + np.sinc(ROLL_OFF * t - 0.5)))


def channel(rng: np.random.Generator) -> scipy.sparse.coo_array:
    """One frame's H, with tr(HHᴴ) = N. The cyclic prefix makes each antenna pair's band wrap around."""
    paths, times, taps = len(PATH_DELAYS), np.arange(SAMPLES), np.arange(TAPS)
    mixing = np.linalg.cholesky(ANTENNA_CORRELATION ** np.abs(np.subtract.outer(range(ANTENNAS), range(ANTENNAS))))
    gains = mixing @ complex_normal(rng, paths, ANTENNAS, ANTENNAS) @ mixing.T
    dopplers = MAX_DOPPLER * np.cos(rng.uniform(0, 2 * np.pi, gains.shape))
    fading = gains[..., None] * np.exp(2j * np.pi * dopplers[..., None] * times / SAMPLE_RATE)
    pulses = raised_cosine(taps - PULSE_DELAY - PATH_DELAYS[:, None] * SAMPLE_RATE)
    entries = np.einsum("prst,pl->rtsl", fading, pulses)
    entries *= np.sqrt(N / np.sum(np.abs(entries) ** 2))

    receiver, instant, sender, lag = np.indices(entries.shape).reshape(4, -1)
    places = (receiver * SAMPLES + instant, sender * SAMPLES + (instant - lag) % SAMPLES)
    return scipy.sparse.coo_array((entries.ravel(), places), shape=(N, N))


def frame(rng: np.random.Generator, snr_db: float, algorithm: str = "momentum-mamp") -> mamp.Result:
    """Send one frame and detect it."""
    qpsk, noise_variance = mamp.Prior("qpsk"), 10 ** (-snr_db / 10)
    assert qpsk.constellation is not None
    H = mamp.Operator(channel(rng))
    A = H @ mamp.Operator.rows(N, rng.permutation(N)) @ mamp.Operator.transform("idft", N)
    s = rng.choice(qpsk.constellation, N)
    y = A @ s + np.sqrt(noise_variance) * complex_normal(rng, N)
    return mamp.solve(A, y, qpsk, noise_variance, algorithm, "cpu", spectrum="estimate", threads=1, truth=s)


def draw(curve: mamp.SweepResult, path: str) -> None:
    """The measured curve beside the published one."""
    from matplotlib import pyplot

    ax = curve.plot()
    ax.containers[0].set_label("measured, with 95% intervals")
    if clean := [row for row in curve.rows if row["bit_errors"] == 0 and row["trials"] > 1]:
        bounds = [row["snr_db"] for row in clean], [row["ber_high"] for row in clean]
        ax.plot(*bounds, "v", color="C0", fillstyle="none", label="no error: upper bound")
    ax.plot(list(PUBLISHED_BER), list(PUBLISHED_BER.values()), "x", color="C1", ms=9, zorder=3, label="published")
    ax.fill_between([14, 24], *PUBLISHED_FLOOR, color="C1", alpha=0.25, linewidth=0, label="published floor")
    ax.set(xlabel="SNR (dB)", ylabel="BER", title="Random multiplexing: QPSK, 2×2 MIMO", xticks=range(4, 25, 2))
    ax.legend()
    pyplot.savefig(path, dpi=130)


def main() -> None:
    """Measure the curve."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--snr-db", type=float, nargs="+", default=[4, 6, 8, 10, 12, 20])
    parser.add_argument("--frames", type=int, default=5000, help="at each SNR; a frame has 4096 bits")
    parser.add_argument("--min-errors", type=int, default=12_000, help="end an SNR early at this many bit errors")
    parser.add_argument("--algorithm", default="momentum-mamp")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    parser.add_argument("--checkpoint", help="a file to resume from")
    parser.add_argument("--plot", help="a picture to write")
    arguments = parser.parse_args()

    grid = {"snr_db": arguments.snr_db, "algorithm": arguments.algorithm}
    started = time.perf_counter()
    with ProcessPoolExecutor(arguments.processes) as pool:
        curve = mamp.sweep(
            frame,
            grid,
            trials=arguments.frames,
            min_errors=arguments.min_errors,
            executor=pool,
            checkpoint=arguments.checkpoint,
        )
    print(curve)
    if arguments.checkpoint is None:
        print(f"{curve['trials'].sum() / (time.perf_counter() - started):.0f} frames per second")
    if arguments.plot:
        draw(curve, arguments.plot)


if __name__ == "__main__":
    main()
