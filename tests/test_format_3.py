"""Files of format version 3 must open whole in every later release. Never make `format_3/runs.tar.xz` again.

`rich` has each variable of that version. `hourly` is an odd system with series, outages, budgets and terms of trade,
with its results and a checkpoint. `staged` is a zonal market with real time, and `sweep` a plan with its folder.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dncuc
from tests.hourly.test_stored import rich
from tests.runtime import stored_runs
from tests.runtime.stored_runs import resume

ARCHIVE = Path(__file__).with_name("format_3") / "runs.tar.xz"
HOURLY_COST = 14624.2768  # by brute force, with the charges on trade

originals, unpacked = stored_runs.originals, stored_runs.unpacked  # fixtures


def assert_optimum(result):
    assert (result.verified, result.objective) == (1, pytest.approx(HOURLY_COST, rel=1e-3))
    assert result.lower_bound <= HOURLY_COST + 1e-3


@pytest.mark.parametrize(
    "file", ["rich/study.nc", "hourly/study.nc", "hourly/auto.nc", "staged/result.nc", "sweep/runs/summary.nc"]
)
def test_they_are_of_version_3(originals, file):
    assert xr.load_dataset(originals / file).format_version == 3


@pytest.mark.parametrize("file", ["study.nc", "study", "study.xlsx"])
def test_a_study_opens_whole(originals, file):
    study, stored = dncuc.convert(originals / "rich" / file), xr.load_dataset(originals / "rich" / "study.nc")
    assert set(stored.variables) <= set(study.variables)
    xr.testing.assert_equal(study[list(stored.data_vars)], rich()[list(stored.data_vars)])


@pytest.mark.parametrize("method", ["auto", "central"])
def test_a_result_verifies_and_exports(originals, method, tmp_path):
    verification = dncuc.verify(file := originals / "hourly" / f"{method}.nc")
    assert (verification.ok, verification.cost) == (True, pytest.approx(HOURLY_COST))
    dncuc.export(file, tmp_path / "tables")
    assert xr.load_dataset(file).budget.item() in (tmp_path / "tables" / "budgets.csv").read_text("utf-8-sig")


def test_a_result_serves_as_a_warm_start(originals):
    folder = originals / "hourly"
    assert_optimum(dncuc.solve(folder / "study.nc", method="central", warm_start=folder / "auto.nc"))


@pytest.mark.slow
def test_a_checkpoint_resumes_with_its_history(unpacked):
    stored = xr.load_dataset((folder := unpacked("hourly")) / "checkpoint.nc")
    result, count = resume(folder), stored.sizes["iteration"]
    assert result.iterations > result.resumed_at_iteration == count
    np.testing.assert_array_equal(result.mismatch[:count], stored.history_mismatch)
    assert_optimum(result)


def test_a_result_of_several_stages_verifies_and_makes_a_report(originals, tmp_path):
    """A line lets 50 MW through from the unit at 10. The other 70 MW of the real load cost 20."""
    verification = dncuc.verify(file := originals / "staged" / "result.nc")
    assert (verification.ok, verification.cost) == (True, pytest.approx(50 * 10 + 70 * 20))
    dncuc.report(file, tmp_path / "page.html")
    assert "1,900" in (tmp_path / "page.html").read_text("utf-8")


def test_a_sweep_resumes_with_nothing_to_solve(unpacked):
    stored = xr.load_dataset((folder := unpacked("sweep")) / "runs" / "summary.nc")
    summary = dncuc.sweep(folder / "plan.toml", folder / "runs", resume=True, workers=1)
    assert summary.solves == 0
    xr.testing.assert_allclose(summary[list(stored.data_vars)], stored)
    assert f"{stored.benefit[1].item():,.0f}" in (folder / "runs" / "report.html").read_text("utf-8")
