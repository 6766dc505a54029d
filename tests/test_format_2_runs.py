"""What release e2598b8 wrote must open whole and resume. Never make `format_2/runs.tar.xz` again.

Each folder in it holds a study, with its results or with a checkpoint as a kill in the named stage would have left it.
The runs of `auto` agree on ties, or share flowgates under two contingencies and an interface.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dncuc
from tests.brute_force import optimum
from tests.marks import slow
from tests.runtime import stored_runs
from tests.runtime.stored_runs import (
    assert_history_whole,
    assert_optimum,
    assert_rolling_run_resumes,
    assert_stored_schedule,
    resume,
)
from tests.runtime.studies import PAIR_COST, merged, secure_ring

ARCHIVE = Path(__file__).with_name("format_2") / "runs.tar.xz"
STAGES = ["relax", "dive", "bound", "improve", "search", "price", "done", "cuts"]
RUNS = [f"{coupling}-{stage}" for coupling in ("ties", "flowgates") for stage in STAGES]
QUICK = ["ties-price", "flowgates-price", "flowgates-cuts"]
COSTS = {"everything": 6666.0796, "converted": 5539.6988}  # by brute force

originals, unpacked = stored_runs.originals, stored_runs.unpacked  # fixtures
stored_in = partial(stored_runs.checkpoint_in, version=2)


def assert_halts_with_the_stored_schedule(folder, figures, source="study.nc"):
    halted = resume(folder, source, time_limit=1e-9)
    assert (halted.verified, halted.total_cost, halted.lower_bound) == (1, figures["cost"], figures["bound"])
    return halted


@pytest.mark.parametrize("file", ["study.nc", "study", "study.xlsx", "auto.nc"])
@pytest.mark.parametrize("name", COSTS)
def test_a_study_opens_whole_with_its_notes(originals, name, file):
    study, stored = dncuc.convert(originals / name / file), xr.load_dataset(originals / name / "study.nc")
    assert set(stored.variables) <= set(study.variables)
    xr.testing.assert_equal(study[list(stored.data_vars)], stored)
    for attribute in ("name", "period_hours", "assumptions", "format_version"):
        assert study.attrs[attribute] == stored.attrs[attribute]


def test_a_note_of_that_release_goes_when_it_is_no_longer_true(originals):
    study = dncuc.convert(originals / "converted" / "study.nc")
    study["min_up"] = study.min_up + 1
    before, after = study.assumptions.splitlines(), dncuc.convert(study).assumptions.splitlines()
    assert [note[:27] for note in before if note not in after] == ["assumed min_up and min_down"]


@pytest.mark.parametrize("file", ["everything/auto.nc", "everything/central.nc", "converted/auto.nc"])
def test_a_result_verifies_and_exports(originals, file, tmp_path):
    verification = dncuc.verify(originals / file)
    assert verification.ok
    assert verification.cost == pytest.approx(COSTS[Path(file).parent.name], rel=1e-6)
    dncuc.export(originals / file, tmp_path / "tables")
    dispatch = (tmp_path / "tables" / "dispatch.csv").read_text(encoding="utf-8-sig")
    assert all(unit in dispatch for unit in xr.load_dataset(originals / file).unit.values)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["everything/auto.nc", "rolling/result.nc", "extended/result.nc"])
def test_a_result_makes_a_report(originals, file, tmp_path):
    dncuc.report(originals / file, tmp_path / "page.html")
    assert f"{xr.load_dataset(originals / file).total_cost:,.0f}" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("name", [*QUICK, *slow([name for name in RUNS if name not in QUICK])])
def test_auto_resumes_from_each_stage(unpacked, name):
    """First with no time, which must give back the stored schedule, and then from what that has written."""
    stored, figures = stored_in(folder := unpacked(name))
    coupling, stage = name.split("-")
    assert figures["cut_entries"] if stage == "cuts" else figures["stage"] == stage
    if figures["cost"] < np.inf:
        assert_stored_schedule(assert_halts_with_the_stored_schedule(folder, figures), stored, figures)
    result = resume(folder)
    assert_history_whole(result, stored)
    assert_optimum(result, optimum(dncuc.convert(folder / "study.nc")))
    assert ("flowgates" in result.attrs) == (coupling == "flowgates")
    assert coupling == "ties" or result.flowgates >= len(figures["flowgates"]["gates"])


@pytest.mark.slow
def test_auto_resumes_with_every_kind_of_part_and_soft_limits(unpacked):
    stored, _ = stored_in(folder := unpacked("everything"))
    result = resume(folder)
    assert_history_whole(result, stored)
    assert_optimum(result, COSTS["everything"])


@pytest.mark.parametrize("method", slow(["admm", "enhanced", "app", "aop"]))
def test_the_papers_methods_resume(unpacked, method):
    stored, figures = stored_in(folder := unpacked(f"{method}-main"))
    result = resume(folder, method=method)
    assert result.phase.values[stored.sizes["iteration"]] == figures["stage"] == "main"
    assert_history_whole(result, stored)
    assert_optimum(result, PAIR_COST)


@pytest.mark.slow
def test_an_extended_run_verifies_and_resumes_with_its_function(unpacked):
    """G1 gives up 25 MWh to G2: 5 of them for 38 - 14 each, and 20 for 38 - 12."""

    def cap(model, study):
        if "G1" in study.unit:
            model.add_constraints(model["dispatch"].sel(unit="G1").sum() <= 100, name="energy")

    best, (stored, _) = PAIR_COST + 5 * 24 + 20 * 26, stored_in(folder := unpacked("extended"))
    verification = dncuc.verify(folder / "result.nc")
    assert (verification.ok, verification.cost) == (True, pytest.approx(best))
    result = resume(folder, extend=cap)
    assert_history_whole(result, stored)
    assert_optimum(result, best)


@pytest.mark.parametrize("name", slow(["private-unfinished", "private-done"]))
def test_a_private_run_resumes_from_the_areas_own_files(unpacked, name):
    stored, figures = stored_in(folder := unpacked(name))
    assert_halts_with_the_stored_schedule(folder, figures, "split")
    result = resume(folder, "split")
    assert_history_whole(result, stored)
    dncuc.save(result, folder / "resumed.nc")
    assert_optimum(merged(folder / "resumed.nc", folder / "split"), optimum(secure_ring()))


def test_the_results_of_a_private_run_verify_and_merge(originals):
    folder = originals / "private-done"
    assert [dncuc.verify(path).ok for path in folder.glob("split/area-*-result.nc")] == [True] * 3
    whole = merged(folder / "result.nc", folder / "split")
    assert dncuc.verify(whole)
    assert_optimum(whole, optimum(secure_ring()))
    xr.testing.assert_equal(dncuc.convert(whole), secure_ring())


def test_a_rolling_run_resumes_within_its_second_window(unpacked):
    folder = unpacked("rolling")
    assert dncuc.verify(folder / "result.nc").cost == pytest.approx(2 * PAIR_COST, rel=1e-3)
    assert_rolling_run_resumes(folder, 2, 2 * PAIR_COST)
