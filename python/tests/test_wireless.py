import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import mamp

EXAMPLE = Path(__file__).parents[1] / "examples" / "wireless.py"
wireless = runpy.run_path(str(EXAMPLE))


def test_the_channel_is_normalised_and_banded():
    H = wireless["channel"](np.random.default_rng(0)).toarray()
    assert np.vdot(H, H).real == pytest.approx(2048)
    assert np.flatnonzero(H[1024 + 2]).tolist() == [
        start + at for start in (0, 1024) for at in (0, 1, 2, 1020, 1021, 1022, 1023)
    ]


def test_the_pulse_is_the_textbook_raised_cosine():
    t = np.linspace(-3.9, 3.9, 14)
    assert wireless["raised_cosine"](t) == pytest.approx(np.sinc(t) * np.cos(0.4 * np.pi * t) / (1 - (0.8 * t) ** 2))


@pytest.mark.filterwarnings("default::mamp.UnreliableWarning")
def test_the_published_ber_at_8_db_and_no_floor_at_20_db():
    noisy, quiet = mamp.sweep(wireless["frame"], {"snr_db": [8, 20]}, trials=150).rows
    assert noisy["ber"] == pytest.approx(1.2e-2, rel=0.2)
    assert quiet["bit_errors"] == 0


def test_the_script_draws_its_plot(tmp_path):
    arguments = ["--snr-db", "8", "20", "--frames", "2", "--processes", "1", "--plot", tmp_path / "ber.png"]
    subprocess.run([sys.executable, EXAMPLE, *arguments], check=True)
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")


def test_a_faded_constant_column_leaves_no_error():
    n, rng, qpsk = 1024, np.random.default_rng(0), mamp.Prior("qpsk")
    # This channel passes a constant at 6% of the power that it gives other signals.
    H = scipy.sparse.eye_array(n) - 0.7 * scipy.sparse.eye_array(n, k=1)
    A = mamp.Operator(H.tocsr()) @ mamp.Operator.rows(n, rng.permutation(n)) @ mamp.Operator.transform("idft", n)
    s = rng.choice(qpsk.constellation, (n, 50))
    y = A @ s + 0.03 * wireless["complex_normal"](rng, n, 50)
    assert mamp.solve(A, y, qpsk, 9e-4, "momentum-mamp", spectrum="estimate", truth=s).bit_errors == 0
