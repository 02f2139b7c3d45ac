import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from PIL import Image

ROOT = Path(__file__).parents[2]


def blocks_of(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/sweeps.md"])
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

    commands = "".join(blocks_of("README.md", "sh")).splitlines()
    assert len(commands) >= 4
    for command in commands:
        subprocess.run([sys.executable, "-m", *command.split()], cwd=tmp_path, check=True)
    estimate = np.load(tmp_path / "x.npy")
    assert np.mean((estimate - problem.x) ** 2) < 2.5 * problem.oracle_mse()
    assert np.array_equal(scipy.io.loadmat(tmp_path / "x.mat")["x"].ravel(), estimate)
    assert np.mean((np.asarray(Image.open(tmp_path / "out.png")) / 65535 - picture / 255) ** 2) < 1e-3
