"""Measures the image prior beside BART, PyLops and linear interpolation. `docs/imaging.md` says where the data is from.

    python3 benches/imaging.py DATA_FOLDER [SECTION ...]

It installs the peers and this checkout into target/peers, unless it is told to use the environment as it is. BART is
no Python package: the section mri needs its command (Debian: bart).
"""

import argparse
import subprocess
import sys

from peers import HERE, prepared_python

MORE_PEERS = ["pillow", "PyWavelets", "scikit-image"]


def main() -> int:
    """Run the comparisons in an interpreter that has the peers."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", help="the folder with set11/, brain.npz and seismic.npy")
    parser.add_argument("sections", nargs="*", help="set11, mri, cameraman, pylops, seismic, gpu, scaling; or all")
    parser.add_argument("--no-install", action="store_true", help="use this interpreter's packages")
    arguments = parser.parse_args()
    python = sys.executable if arguments.no_install else prepared_python()
    if not arguments.no_install:
        subprocess.run([python, "-m", "pip", "install", "--quiet", *MORE_PEERS], check=True)
    return subprocess.run([python, HERE / "imaging_comparisons.py", arguments.data, *arguments.sections]).returncode


if __name__ == "__main__":
    sys.exit(main())
