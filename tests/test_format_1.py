"""Files of format version 1 must open whole in every later release. Never make those in `format_1/` again."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from xarray.testing import assert_equal

import dncuc
from tests.systems import EVERYTHING_COST, everything

FILES = Path(__file__).with_name("format_1")


@pytest.mark.parametrize("name", ["study.nc", "study", "result.nc"])
def test_the_study_opens_whole(name):
    assert_equal(dncuc.convert(FILES / name), everything())


def test_the_result_verifies_and_exports(tmp_path):
    verification = dncuc.verify(FILES / "result.nc")
    assert verification.ok
    assert verification.cost == pytest.approx(EVERYTHING_COST, rel=1e-3)
    dncuc.export(FILES / "result.nc", tmp_path / "tables")
    assert "G4" in (tmp_path / "tables" / "dispatch.csv").read_text(encoding="utf-8-sig")


def test_the_checkpoint_resumes_with_its_history(tmp_path):
    shutil.copy(FILES / "checkpoint.nc", tmp_path)
    result, stored = (
        dncuc.solve(FILES / "study.nc", checkpoint=tmp_path, resume=True),
        xr.load_dataset(FILES / "checkpoint.nc"),
    )
    assert result.resumed_at_iteration == stored.sizes["iteration"] == 12
    assert result.mismatch.values[:12].tolist() == stored.history_mismatch.values.tolist()
    assert result.verified
    assert result.total_cost == pytest.approx(EVERYTHING_COST, rel=1e-3)
