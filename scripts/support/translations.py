"""Every kernel variant as naga translates it, for the scripts that hand them to a real compiler."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
TEST = "backend::gpu::tests::shaders::every_shader_validates_and_translates"


def translated_kernels(language: str, tests: str | None) -> dict[str, bytes]:
    """Each kernel's "spirv" or "hlsl" by its name. `tests` is the library's test program, if it is built already."""
    command = [tests] if tests else ["cargo", "test", "--workspace", "--lib", "--locked", "--"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"MAMP_TRANSLATIONS_FOLDER": folder}
        run = subprocess.run([*command, TEST, "--exact"], cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True)
        files = [path.read_bytes().partition(b"\n") for path in sorted(Path(folder).glob(f"*.{language}"))]
    if run.returncode != 0 or not files:
        sys.exit(f"the kernels were not translated:\n{run.stdout}")
    return {name.decode(): code for name, _, code in files}
