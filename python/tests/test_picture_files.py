"""The command line on pictures and k-space, in the files that other programs write."""

import bz2
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.ndimage
import scipy.sparse
import tifffile
from numpy.testing import assert_allclose
from PIL import Image

import mamp

RNG = np.random.default_rng(0)
LEVELS = RNG.integers(256, size=(9, 14, 3), dtype=np.uint8)
GREY, MASK = LEVELS[..., 0], RNG.random((9, 14)) < 0.6
# The estimate is then the least-norm fit, to about 1e-6.
EXACT = "--prior gaussian:mean=0,variance=1 --noise-variance 1e-9 --precision f64"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    # The native module is loaded alone, which starts several times sooner than the package with NumPy and SciPy.
    program = "import sys, _native; sys.exit(_native.run_command_line(['mamp', 'solve', *sys.argv[1:]]))"
    path = f"import sys; sys.path.append({str(Path(mamp.__file__).parent)!r}); "
    return subprocess.run(
        [sys.executable, "-c", path + program, *arguments.split()], capture_output=True, encoding="utf-8"
    )


def solve(arguments, output="x.npy"):
    done = run(f"{arguments} {EXACT} --output {output}")
    assert done.returncode == 0, done.stderr
    return np.load(output) if output.endswith(".npy") else None


def refusal(arguments):
    done = run(arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    return done.stderr


def save(**arrays):
    for name, array in arrays.items():
        np.save(name, array)


def save_cfl(name, array):
    array.astype(np.complex64).ravel("F").tofile(f"{name}.cfl")
    with open(f"{name}.hdr", "w") as header:
        header.write(f"# Dimensions\n{' '.join(map(str, array.shape))} 1 1 \n# Command\nfft 3 a b\n")


def centred_fft(x):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x, (-2, -1)), norm="ortho"), (-2, -1))


def turned(path):
    tifffile.imwrite(path, np.rot90(GREY), extratags=[(274, "H", 1, 6)])


TIFFS = {
    "lzw": (lambda path: Image.fromarray(LEVELS).save(path, compression="tiff_lzw"), LEVELS / 255),
    "alpha": (lambda path: Image.fromarray(LEVELS).convert("RGBA").save(path), LEVELS / 255),
    "grey with alpha": (lambda path: Image.fromarray(GREY).convert("LA").save(path), GREY / 255),
    "bilevel": (lambda path: Image.fromarray(MASK).save(path), MASK),
    "big-endian": (lambda path: tifffile.imwrite(path, GREY * np.uint16(257), byteorder=">"), GREY / 255),
    "float tiles": (lambda path: tifffile.imwrite(path, GREY - 7.5, tile=(16, 16), bigtiff=True), GREY - 7.5),
    "signed": (lambda path: tifffile.imwrite(path, GREY - np.int16(99), compression="zlib"), GREY - 99.0),
    "planar": (
        lambda path: tifffile.imwrite(path, LEVELS.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
        LEVELS / 255,
    ),
    "pages": (lambda path: tifffile.imwrite(path, np.stack([GREY, ~GREY])), np.stack([GREY, ~GREY]) / 255),
    "turned": (turned, GREY / 255),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff_in_and_out(kind):
    write, expected = TIFFS[kind]
    write("y.tif")
    save(one=[1.0])
    solve("--measurements y.tif --kernel one.npy", "x.tif")
    assert_allclose(tifffile.imread("x.tif"), expected, atol=1e-4)


def test_a_bzip2_matrix_and_a_stack():
    matrix, x = RNG.standard_normal((12, 8)), RNG.standard_normal(8)
    scipy.io.mmwrite("top.mtx", scipy.sparse.coo_array(matrix[:5]))
    Path("top.mtx.bz2").write_bytes(bz2.compress(Path("top.mtx").read_bytes()))
    save(bottom=matrix[5:], y=matrix @ x)
    assert_allclose(solve("--matrix top.mtx.bz2 --matrix bottom.npy --measurements y.npy"), x, atol=1e-4)


@pytest.mark.parametrize("picture", [GREY, LEVELS])
def test_a_picture_with_a_mask(picture):
    Image.fromarray(picture).save("y.png")
    Image.fromarray(MASK).convert("RGB").save("mask.png")
    expected = (picture.T * MASK.T).T / 255
    assert_allclose(solve("--measurements y.png --mask mask.png"), expected, atol=1e-5)
    save(kept=picture[MASK] / 255, holes=np.where(expected == 0, np.where(picture == 0, 0, np.nan), expected))
    assert_allclose(solve("--measurements kept.npy --mask mask.png"), expected, atol=1e-5)
    assert_allclose(solve("--measurements holes.npy --mask mask.png"), expected, atol=1e-5)
    solve("--measurements y.png --mask mask.png --basis dct", "x.png")
    written = np.asarray(Image.open("x.png"), float) / (65535 if picture.ndim == 2 else 255)
    assert_allclose(written, expected, atol=0.005)


def test_a_mask_of_rows_or_of_columns():
    save(y=GREY / 255, rows=MASK[:, 0], columns=MASK[:1])
    assert_allclose(solve("--measurements y.npy --mask rows.npy"), GREY / 255 * MASK[:, :1], atol=1e-5)
    assert_allclose(solve("--measurements y.npy --mask columns.npy"), GREY / 255 * MASK[:1], atol=1e-5)


@pytest.mark.parametrize(("boundary", "mode"), [("reflect", "reflect"), ("periodic", "wrap"), ("zero", "constant")])
def test_a_blurred_colour_picture(boundary, mode):
    kernel = np.array([[0, 10, 0], [20, 200, 0], [0, 5, 15]], np.uint8)
    Image.fromarray(kernel).save("kernel.png")
    save(y=scipy.ndimage.convolve(LEVELS / 255, kernel[..., None] / 250, mode=mode))
    assert_allclose(solve(f"--measurements y.npy --kernel kernel.png --boundary {boundary}"), LEVELS / 255, atol=1e-4)


def test_blocks():
    matrix, tiles = RNG.standard_normal((30, 25)), np.pad(GREY / 255, [(0, 1), (0, 1)]).reshape(2, 5, 3, 5)
    save(phi=matrix, y=tiles.transpose(0, 2, 1, 3).reshape(6, 25) @ matrix.T)
    assert_allclose(solve("--measurements y.npy --matrix phi.npy --block 5x5 --shape 9x14"), GREY / 255, atol=1e-4)


def test_zeros_in_the_k_space_of_one_coil_are_unsampled():
    # Each frequency of a real picture has a twin, so half of k-space gives it all, unless the zeros count as data.
    kspace = centred_fft(GREY / 255)
    kspace[5:] = 0
    save(k=kspace)
    assert_allclose(solve("--measurements k.npy --transform dft --centered --signal real"), GREY / 255, atol=1e-4)


def test_k_space_with_maps_in_each_layout():
    maps = RNG.standard_normal((4, 9, 14, 2)).view(complex)[..., 0]
    x = (GREY + 1j * LEVELS[..., 1]) / 255
    kspace = centred_fft(maps * x)
    np.savez("scan", kspace=kspace, maps=maps, mask=MASK)
    save(packed=kspace[:, MASK])
    scipy.io.savemat("scan.mat", {"kspace": np.moveaxis(kspace * MASK, 0, -1), "maps": np.moveaxis(maps, 0, -1)})
    assert_allclose(solve("scan.npz --maps scan.npz --mask scan.npz"), x, atol=1e-3)
    assert_allclose(solve("--measurements packed.npy --maps scan.npz --mask scan.npz"), x, atol=1e-3)
    assert_allclose(solve("scan.mat --maps scan.mat"), x, atol=1e-3)

    save_cfl("k", np.moveaxis(kspace * MASK, 0, -1)[None])
    save_cfl("maps", np.moveaxis(maps, 0, -1)[None])
    # As a Windows editor would save it.
    Path("k.hdr").write_bytes(Path("k.hdr").read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    solve("--measurements k --maps maps.hdr", "x.cfl")
    with open("x.hdr") as header:
        assert header.read().splitlines()[1].split()[:4] == ["1", "9", "14", "1"]
    assert_allclose(np.fromfile("x.cfl", np.complex64).reshape((9, 14), order="F"), x, atol=1e-3)
    solve("--measurements k.cfl --maps maps.cfl", "x.png")
    assert_allclose(np.asarray(Image.open("x.png")) / 65535, abs(x) / abs(x).max(), atol=1e-3)
    assert "would overwrite" in refusal("--measurements k --maps maps --output k.cfl")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--measurements y.npy --mask empty.npy", "empty.npy: the mask is empty"),
        ("--measurements y.npy --mask turned.npy", "the mask is 14×9, but the picture is 9×14"),
        ("--measurements turned.npy --mask y.npy", "threshold it first"),
        ("--measurements y.npy --kernel cube.npy", "more axes"),
        ("--measurements y.npy --kernel turned.npy --shape 14x9", "y is 9×14, but a 14×9 picture gives 14×9"),
        ("--measurements y.npy --maps cube.npy", "k-space is 1×9×14 with the coils first, but the maps are 2×9×14"),
        ("--measurements empty.npy --maps y.npy", "nothing was sampled"),
        ("--measurements cube.npy --maps sets.cfl", "ecalib with -m1"),
        ("--measurements cube.npy --maps short.cfl", "truncated or out of date"),
        ("--measurements cube.npy --maps alone.cfl", "its header alone.hdr: no such file"),
        ("--measurements y.npy --matrix turned.npy --block 3x3", "needs --shape"),
        ("--measurements cut.tif --mask turned.npy", "cut.tif: "),
        ("--measurements palette.tif --mask turned.npy", "save it as grey or RGB"),
    ],
)
def test_bad_input(arguments, message, tmp_path):
    save(y=GREY, empty=0 * GREY, turned=MASK.T, cube=np.ones((2, 9, 14)))
    save_cfl("sets", np.ones((9, 14, 1, 2, 2)))
    save_cfl("short", np.ones((9, 14, 1, 2)))
    for name in "short.cfl", "alone.cfl":
        (tmp_path / name).write_bytes(bytes(80))
    Image.fromarray(LEVELS).convert("P").save("palette.tif")
    Image.fromarray(LEVELS).save("cut.tif")
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cut.tif").read_bytes()[:-50])
    assert message in refusal(arguments)
