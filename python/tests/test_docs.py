import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/sweeps.md"])
def test_a_pages_python_blocks_run_as_one_script(page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    assert blocks
    strict = "import warnings, mamp\nwarnings.simplefilter('error', mamp.UnreliableWarning)\ndel warnings, mamp\n"
    (tmp_path / "page.py").write_text("\n".join([strict, *blocks]), encoding="utf-8")
    subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True)
