import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from PIL import Image
from test_picture_files import centred_fft, save_cfl

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *(f"docs/{name}.md" for name in ("python", "sweeps", "imaging", "likelihoods", "regression"))]


def blocks_of(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_python_blocks_run_as_one_script(page, tmp_path):
    blocks = blocks_of(page, "python")
    assert blocks
    strict = "import warnings, mamp\nwarnings.simplefilter('error', mamp.UnreliableWarning)\ndel warnings, mamp\n"
    (tmp_path / "page.py").write_text("\n".join([strict, *blocks]), encoding="utf-8")
    subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True)


def test_the_readmes_commands_run(problem, tmp_path):
    np.save(tmp_path / "A.npy", problem.A)
    np.save(tmp_path / "y.npy", problem.y)
    scipy.io.savemat(tmp_path / "problem.mat", {"A": problem.A, "y": problem.y})
    picture = np.kron(np.random.default_rng(0).integers(256, size=(8, 8), dtype=np.uint8), np.ones((36, 32), np.uint8))
    Image.fromarray(picture).save(tmp_path / "camera.png")
    small = picture[:72:2, :64:2]
    known = np.random.default_rng(1).random(small.shape) < 0.6
    Image.fromarray(small * known).save(tmp_path / "holes.png")
    Image.fromarray(known).save(tmp_path / "mask.png")
    save_cfl(tmp_path / "maps", np.ones((*small.shape, 1, 2)) / np.sqrt(2))
    save_cfl(tmp_path / "kspace", (centred_fft(small) * known)[..., None, None] * np.ones(2) / np.sqrt(2))
    houses = np.random.default_rng(2).standard_normal((60, 3)) @ [[1, 0, 3], [0, 1, 0], [0, 0, 0.1]]
    np.savetxt(tmp_path / "houses.csv", houses, delimiter=",", header="area,age,price", comments="")

    commands = "".join(blocks_of("README.md", "sh")).splitlines()
    assert len(commands) >= 4
    for command in commands:
        subprocess.run([sys.executable, "-m", *command.split()], cwd=tmp_path, check=True)
    estimate = np.load(tmp_path / "x.npy")
    assert np.mean((estimate - problem.x) ** 2) < 2.5 * problem.oracle_mse()
    assert np.array_equal(scipy.io.loadmat(tmp_path / "x.mat")["x"].ravel(), estimate)
    assert np.mean((np.asarray(Image.open(tmp_path / "out.png")) / 65535 - picture / 255) ** 2) < 1e-3
    assert np.mean((np.asarray(Image.open(tmp_path / "filled.png").convert("F")) > 0)[~known]) > 0.9
    assert np.mean((np.load(tmp_path / "robust.npy") - problem.x) ** 2) < 2.5 * problem.oracle_mse()
    assert (
        abs(float(re.search(r'"area",([^,]+)', (tmp_path / "coefficients.csv").read_text(encoding="utf-8"))[1]) - 3)
        < 0.1
    )
