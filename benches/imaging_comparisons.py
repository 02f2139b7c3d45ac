"""The measurements behind `imaging.py`, which runs this."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pylops
from numpy.typing import NDArray
from PIL import Image

import mamp
from mamp import Operator

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")
DEVIATION = 0.01
BART_WEIGHTS = [0.0002, 0.0005, 0.001, 0.002, 0.004]
FISTA_WEIGHTS = [0.001, 0.003, 0.01, 0.03]
TV_WEIGHTS = [0.0003, 0.001, 0.003, 0.01]


def timed(call: Callable[[], T]) -> tuple[T, float]:
    """What the call returns, and its seconds."""
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def psnr(estimate: Array, picture: Array) -> float:
    """For a peak of 1, with no clipping."""
    return float(-10 * np.log10(np.mean((estimate.reshape(picture.shape) - picture) ** 2)))


def nmse(estimate: Array, signal: Array) -> float:
    """In dB."""
    return float(20 * np.log10(np.linalg.norm(estimate.reshape(signal.shape) - signal) / np.linalg.norm(signal)))


def grey(path: Path) -> Array:
    """From 0 to 1."""
    picture: Array = np.asarray(Image.open(path).convert("L")) / 255
    return picture


def set11(data: Path) -> None:
    """A quarter as many measurements as pixels of each 33×33 block, with no noise."""
    matrix = np.load(data / "set11" / "phi_25.npy")
    scores = []
    for path in sorted((data / "set11").glob("*.png")):
        picture = grey(path)
        A = Operator.blocks(matrix, picture.shape, (33, 33))
        result, seconds = timed(partial(mamp.solve, A, A @ picture.ravel(), "image", noise_variance=0))
        scores.append(psnr(result.x, picture))
        print(f"{path.stem:12} {scores[-1]:.2f} dB in {seconds:.1f} s, {result.iterations} iterations, {result.status}")
    print(f"mean         {np.mean(scores):.2f} dB (target 32.6)")


def write_cfl(path: Path, array: Array) -> None:
    """As BART reads it."""
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype(np.complex64).ravel("F").tofile(path.with_suffix(".cfl"))


def bart(folder: Path, command: str) -> Array:
    """Run it, and read the file that it names last."""
    subprocess.run(["bart", *command.split()], cwd=folder, check=True, capture_output=True)
    path = folder / command.split()[-1]
    shape = [int(side) for side in path.with_suffix(".hdr").read_text().splitlines()[1].split()]
    return np.fromfile(path.with_suffix(".cfl"), np.complex64).reshape(shape, order="F").squeeze()


def mri(data: Path) -> None:
    """Eight coils, with nothing stated, against the best of BART's weights."""
    if shutil.which("bart") is None:
        sys.exit("the section mri needs the command bart: apt-get install bart")
    scan = np.load(data / "brain.npz")
    kspace = scan["kspace"].astype(np.complex64)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_cfl(folder / "full", kspace.transpose(1, 2, 0)[:, :, None])
        maps = bart(folder, "ecalib -m1 -r24 full maps").transpose(2, 0, 1)
        coils = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, (1, 2)), norm="ortho"), (1, 2))
        reference = (maps.conj() * coils).sum(axis=0)

        def ours(mask: Array) -> mamp.Result:
            return mamp.solve(Operator.sense(maps, mask), kspace[:, mask].ravel(), "image")

        for key in ["mask5", "mask10"]:
            mask = scan[key].astype(bool)
            write_cfl(folder / "sampled", (kspace * mask).transpose(1, 2, 0)[:, :, None])
            commands = [f"pics -S -l1 -r{weight} -i100 sampled maps picture" for weight in BART_WEIGHTS]
            runs = [timed(partial(bart, folder, command)) for command in commands]
            errors, fastest = [nmse(picture, reference) for picture, _ in runs], min(seconds for _, seconds in runs)
            result, seconds = timed(partial(ours, mask))
            print(
                f"{key}: {nmse(result.x, reference):.2f} dB in {seconds:.2f} s, {result.status}; BART {min(errors):.2f}"
                f" dB at weight {BART_WEIGHTS[np.argmin(errors)]} in {fastest:.2f} s; ratio {seconds / fastest:.2f}"
            )


def damaged(picture: Array) -> Iterator[tuple[str, Operator, Array]]:
    """A quarter of mixed samples, half the pixels, and a blur, each with its y."""
    rng, n = np.random.default_rng(0), picture.size
    signs = Operator.diagonal(rng.choice([-1.0, 1.0], n))
    profile = np.exp(-(np.arange(-4, 5) ** 2) / (2 * 1.5**2))
    operators = {
        "mixed": Operator.rows(n, rng.permutation(n)[: n // 4]) @ Operator.transform("dct", n) @ signs,
        "pixels": Operator.mask(rng.random(picture.shape) < 0.5),
        "blur": Operator.convolution(np.outer(profile, profile) / profile.sum() ** 2, picture.shape, "periodic"),
    }
    for name, A in operators.items():
        yield name, A, A @ picture.ravel() + DEVIATION * rng.standard_normal(A.shape[0])


def cameraman(data: Path) -> None:
    """Each method with the noise stated and learned, and mixed samples without the SVD and at half the noise."""
    picture = grey(data / "set11" / "cameraman.png")
    for name, A, y in damaged(picture):
        for method in ["sliding", "nonlocal"]:
            solve = partial(mamp.solve, A, y, f"image:method={method}", shape=picture.shape)
            runs = {"stated": partial(solve, DEVIATION**2), "learned": solve}
            if name == "mixed":
                runs["no SVD"] = partial(solve, DEVIATION**2, spectrum="estimate")
                quieter = (y + A @ picture.ravel()) / 2
                runs["σ/2"] = partial(mamp.solve, A, quieter, solve.args[2], DEVIATION**2 / 4, shape=picture.shape)
            for label, run in runs.items():
                result, seconds = timed(run)
                print(
                    f"{name:6} {method:8} {label:7} {psnr(result.x, picture):.2f} dB, predicted"
                    f" {-10 * np.log10(result.predicted_mse):.2f}, σ {np.sqrt(result.noise_variance):.4f};"
                    f" {result.algorithm}, {result.iterations} iterations in {seconds:.1f} s, {result.status}"
                )


def tuned_pylops(data: Path) -> None:
    """FISTA on wavelets and total variation, each with the weight that the true picture says is best."""
    picture = grey(data / "set11" / "cameraman.png")
    wavelets = pylops.signalprocessing.DWT2D(picture.shape, wavelet="db4", level=4)
    gradients = [pylops.FirstDerivative(picture.shape, axis=axis, kind="forward") for axis in (0, 1)]
    for name, A, y in damaged(picture):
        operator = pylops.FunctionOperator(A.matvec, A.rmatvec, *A.shape)
        fista = partial(pylops.optimization.sparsity.fista, operator @ wavelets.H, y, niter=150, alpha=1.0)
        scores = [psnr(wavelets.H @ fista(eps=weight)[0], picture) for weight in FISTA_WEIGHTS]
        print(f"{name:6} FISTA {max(scores):.2f} dB at weight {FISTA_WEIGHTS[np.argmax(scores)]}")
        bregman = partial(pylops.optimization.sparsity.splitbregman, operator, y, gradients, niter_inner=1, iter_lim=4)
        # The threshold is the split's weight, and the data's weight sets the balance between the terms.
        runs = [bregman(niter_outer=30, mu=0.01 / weight, epsRL1s=[0.1, 0.1]) for weight in TV_WEIGHTS]
        scores = [psnr(run[0], picture) for run in runs]
        print(f"{name:6} total variation {max(scores):.2f} dB at weight {TV_WEIGHTS[np.argmax(scores)]}")


def seismic(data: Path) -> None:
    """Half the traces, under several draws of which."""
    gather = np.load(data / "seismic.npy").astype(float)
    traces = np.arange(len(gather))
    for seed in range(4):
        kept = np.sort(np.random.default_rng(seed).permutation(traces)[: len(traces) // 2])
        mask = np.broadcast_to(np.isin(traces, kept)[:, None], gather.shape)
        result = mamp.solve(Operator.mask(mask), gather[mask], "image")
        linear = np.stack([np.interp(traces, kept, samples[kept]) for samples in gather.T], axis=1)
        print(f"seed {seed}: {nmse(result.x, gather):.2f} dB, {result.status}; linear {nmse(linear, gather):.2f} dB")


def gpu(data: Path) -> None:
    """The two back ends on a part of one picture, which a software adapter can afford."""
    picture = grey(data / "set11" / "cameraman.png")[32:96, 96:160]
    for name, A, y in damaged(picture):
        for method in ["sliding", "nonlocal"]:
            solve = partial(mamp.solve, A, y, f"image:method={method}", DEVIATION**2, shape=picture.shape)
            on_cpu, on_gpu = (psnr(solve(backend=backend).x, picture) for backend in ["cpu", "gpu"])
            print(f"{name:6} {method:8} CPU {on_cpu:.3f} dB, GPU {on_gpu:.3f} dB (target: within 0.05)")


SCALING = """
import sys, time, numpy as np, mamp
from PIL import Image
side, method, most = int(sys.argv[2]), sys.argv[3], int(sys.argv[4])
picture = np.tile(np.asarray(Image.open(sys.argv[1]).convert("L"), np.float32) / 255, (side // 256, side // 256))
mask = np.random.default_rng(0).random(picture.shape, np.float32) < 0.5
# getrusage would report the parent's peak.
peak = lambda: int(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
before, started = peak(), time.perf_counter()
result = mamp.solve(mamp.Operator.mask(mask), picture[mask], f"image:method={method}", 1e-4, max_iterations=most)
seconds, grown = time.perf_counter() - started, peak() - before
print(f"{side:4}² {method:8} {result.iterations} iterations, {seconds:.2f} s:",
      f"{1e9 * seconds / result.iterations / side**2:.0f} ns a pixel in each, {1024 * grown / side**2:.0f} B a pixel")
"""


def scaling(data: Path) -> None:
    """Half the pixels of a tiled picture, each size in a new process. The non-local method is cut short."""
    for method, iterations in [("sliding", 200), ("nonlocal", 3)]:
        for side in [256, 512, 1024, 2048]:
            arguments = [data / "set11" / "cameraman.png", side, method, iterations]
            subprocess.run([sys.executable, "-W", "ignore", "-c", SCALING, *map(str, arguments)], check=True)


SECTIONS = {
    "set11": set11,
    "mri": mri,
    "cameraman": cameraman,
    "pylops": tuned_pylops,
    "seismic": seismic,
    "gpu": gpu,
    "scaling": scaling,
}

if __name__ == "__main__":
    chosen = sys.argv[2:] or list(SECTIONS)
    if unknown := set(chosen) - SECTIONS.keys():
        sys.exit(f"there is no section {unknown.pop()!r}; the sections are {', '.join(SECTIONS)}")
    for section in chosen:
        print(f"== {section}", flush=True)
        SECTIONS[section](Path(sys.argv[1]))
