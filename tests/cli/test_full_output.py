"""A job's own log lies on the disk that fills up."""

import subprocess
import sys
from pathlib import Path

import pytest

import dncuc

FULL = Path("/dev/full")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not FULL.exists(), reason="needs /dev/full")]


def test_output_that_cannot_be_written_is_an_error():
    with FULL.open("w") as full:
        done = subprocess.run([sys.executable, "-m", "dncuc", "cases"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: standard output: cannot be written: No space left on device\n"


def test_notes_that_cannot_be_written_do_not_end_a_run(tmp_path):
    arguments = "solve", "pypower:case9", "--hours", "2", "--method", "central", "-o", tmp_path / "r.nc"
    with FULL.open("w") as full:
        assert subprocess.run([sys.executable, "-m", "dncuc", *arguments], stderr=full).returncode == 0
    assert dncuc.verify(tmp_path / "r.nc")
