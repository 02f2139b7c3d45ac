"""Makes the pictures of `docs/imaging.md` with that page's own commands. It needs scikit-image, matplotlib and BART.

python3 benches/imaging_pictures.py
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.ndimage
import skimage.data
import skimage.io
from imaging_comparisons import Array, bart, nmse, psnr
from matplotlib import pyplot
from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"


def save(path: Path, picture: Array) -> None:
    """In 8 bits."""
    Image.fromarray(np.round(255 * picture.clip(0, 1)).astype(np.uint8)).save(path)


def draw(name: str, panels: dict[str, Array]) -> None:
    """Pictures of values from 0 to 1, side by side under their titles."""
    figure, row = pyplot.subplots(1, len(panels), figsize=(2.7 * len(panels), 2.95), layout="constrained")
    for axes, (title, picture) in zip(row, panels.items(), strict=True):
        axes.imshow(picture.clip(0, 1), cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.savefig(DOCS / "images" / name, dpi=100)


def main(folder: Path) -> None:
    """Write the inputs, run the page's commands, and draw what they wrote."""
    rng = np.random.default_rng(0)
    astronaut = skimage.data.astronaut()[20:276, 100:356] / 255
    mask = rng.random(astronaut.shape[:2]) < 0.3
    save(folder / "holes.png", astronaut * mask[..., None])
    save(folder / "mask.png", mask)

    camera = skimage.data.camera()[60:316, 130:386] / 255
    kernel = (np.hypot(*np.mgrid[-4:5, -4:5]) < 4.3).astype(float)
    np.save(folder / "kernel.npy", kernel / kernel.sum())
    blurred = scipy.ndimage.convolve(camera, kernel / kernel.sum()) + 0.005 * rng.standard_normal(camera.shape)
    save(folder / "blurred.png", blurred)

    bart(folder, "phantom -x256 -s8 -k clean")
    bart(folder, "noise -s1 -n50 clean full")
    bart(folder, "poisson -Y256 -Z256 -y2 -z2 -v -C24 -e upright")
    bart(folder, "transpose 0 2 upright pattern")
    share = np.mean(bart(folder, "fmac full pattern kspace") != 0)
    maps = bart(folder, "ecalib -m1 kspace maps")
    reference, zero_filled = (
        (maps.conj() * bart(folder, f"fft -u -i 3 {name} coils")).sum(axis=2) for name in ("clean", "kspace")
    )

    for command in re.findall(r"^mamp solve .*", (DOCS / "imaging.md").read_text(encoding="utf-8"), re.MULTILINE):
        subprocess.run([sys.executable, "-m", *command.split()], cwd=folder, check=True)

    filled, sharp = (skimage.img_as_float(skimage.io.imread(folder / name)) for name in ("filled.png", "sharp.png"))
    holes, scan, peak = astronaut * mask[..., None], bart(folder, "copy scan copy"), 0.5 * abs(reference).max()
    draw(
        "inpainting.png",
        {"30% of the pixels": holes, f"mamp, {psnr(filled, astronaut):.1f} dB": filled, "original": astronaut},
    )
    draw(
        "deblurring.png",
        {
            f"blurred, {psnr(blurred, camera):.1f} dB": blurred,
            f"mamp, {psnr(sharp, camera):.1f} dB": sharp,
            "original": camera,
        },
    )
    panels = {
        f"{share:.0%} of k-space, zero-filled": zero_filled,
        f"mamp, NMSE {nmse(scan, reference):.1f} dB": scan,
        "all of k-space, no noise": reference,
    }
    draw("mri.png", {title: abs(picture) / peak for title, picture in panels.items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
