"""Measures mamp beside NumPy, SciPy, FFTW, PyLops and spgl1, all in one run. `docs/performance.md` has the method.

    python3 benches/peers.py [SECTION ...]

It installs the peers and this checkout into target/peers, unless it is told to use the environment as it is.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
PEERS = ["numpy", "scipy", "pyfftw", "pylops", "spgl1"]
THREADS = "2"


def prepared_python() -> Path:
    """An interpreter that has the peers and a release build of this checkout."""
    folder = HERE.parent / "target" / "peers"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS, HERE.parent], check=True)
    return python


def main() -> int:
    """Run the comparisons with the same number of threads for everyone who can use them."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "sections", nargs="*", help="transforms, dense, sparse, scaling, memory, solvers; by default all"
    )
    parser.add_argument("--no-install", action="store_true", help="use this interpreter's packages")
    arguments = parser.parse_args()
    python = sys.executable if arguments.no_install else prepared_python()
    limits = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], THREADS)
    return subprocess.run([python, HERE / "comparisons.py", *arguments.sections], env=os.environ | limits).returncode


if __name__ == "__main__":
    sys.exit(main())
