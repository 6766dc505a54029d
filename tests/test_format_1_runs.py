"""Runs that the first release left behind must resume. Never make `format_1/runs.tar.xz` again.

Each folder in it holds a study and the checkpoint of a run of it, as a kill in the named stage would have left it.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dncuc
from tests.brute_force import optimum
from tests.runtime import stored_runs
from tests.runtime.stored_runs import (
    assert_history_whole,
    assert_optimum,
    assert_rolling_run_resumes,
    assert_stored_schedule,
    resume,
)
from tests.runtime.studies import PAIR_COST, merged

pytestmark = pytest.mark.slow
ARCHIVE = Path(__file__).with_name("format_1") / "runs.tar.xz"
STAGES = ["relax", "dive", "rescue", "bound", "decide", "decide again", "polish", "bound again", "search", "done"]

originals, unpacked = stored_runs.originals, stored_runs.unpacked  # fixtures
stored_in = partial(stored_runs.checkpoint_in, version=1)


def assert_goes_on(folder):
    """First with no time, which must give back the stored schedule, and then from what that has written."""
    stored, figures = stored_in(folder)
    halted = resume(folder, time_limit=1e-9)
    assert np.isnan(halted.lower_bound)
    if figures["cost"] < np.inf:
        assert_stored_schedule(halted, stored, figures)
    result = resume(folder)
    assert_history_whole(result, stored)
    assert_optimum(result, optimum(dncuc.convert(folder / "study.nc")))
    return result


@pytest.mark.parametrize("stage", STAGES)
def test_auto_resumes_from_each_stage(unpacked, stage):
    folder = unpacked(f"auto-{stage.replace(' ', '-')}")
    assert stored_in(folder)[1]["stage"] == stage
    assert_goes_on(folder)


@pytest.mark.parametrize("name", ["flowgates-open", "flowgates-late", "flowgates-done"])
def test_auto_resumes_with_a_flowgate(unpacked, name):
    assert stored_in(folder := unpacked(name))[0].sizes["gate"] == 1
    assert assert_goes_on(folder).flowgates >= 1


@pytest.mark.parametrize("name", ["admm-relax", "admm-main", "enhanced-main", "app-main", "aop-main"])
def test_the_papers_methods_resume(unpacked, name):
    stored, figures = stored_in(folder := unpacked(name))
    method, stage = name.split("-")
    result = resume(folder, method=method)
    assert result.phase.values[stored.sizes["iteration"]] == figures["stage"] == stage
    assert_history_whole(result, stored)
    assert_optimum(result, PAIR_COST)


def test_a_commitment_that_algorithm_2_had_fixed_stays_fixed(unpacked):
    stored, figures = stored_in(folder := unpacked("enhanced-fixing"))
    result = resume(folder, method="enhanced", rho=8, increase=1, decrease=1, oscillation_start=10)
    assert result.verified
    assert_history_whole(result, stored)
    assert result.main_iterations > figures["facts"]["main_iterations"]
    fixed = [area for area in (0, 1) if stored[f"area{area}_fixed_after"].size]  # each has one unit
    assert fixed
    for area in fixed:
        assert stored[f"area{area}_fixed_after"].item() in result.fixing_iteration
        assert result.commitment[area].all()
        lines = stored[f"area{area}_journal_iteration"].values - 1
        np.testing.assert_array_equal(result.commitment_history[lines, area], stored[f"area{area}_journal"][:, 0])


def test_a_false_bound_does_not_come_back(unpacked):
    """An area without units exports 25 MW. The other 50 MW cost 1,250 from the smaller unit, not 1,500."""
    _, figures = stored_in(folder := unpacked("false-bound"))
    assert figures["stage"] == "done"
    assert figures["bound"] > 1251
    assert_optimum(resume(folder), 1250)


def test_nor_from_a_window_that_saw_the_whole_span(unpacked):
    folder = unpacked("rolling-false-bound")
    assert xr.load_dataset(folder / "window-1.nc").lower_bound > 2501
    result = resume(folder, window=1, lookahead=1)
    assert (result.verified, result.status) == (1, "feasible")
    assert np.isnan([result.lower_bound, *result.window_gap.values]).all()


def test_a_window_of_this_release_keeps_its_bound(unpacked, tmp_path):
    options = {"window": 1, "lookahead": 1, "checkpoint": tmp_path / "new"}
    study = unpacked("rolling-false-bound") / "study.nc"
    first = dncuc.solve(study, **options)
    assert dncuc.solve(study, resume=True, **options).lower_bound == first.lower_bound <= 2500 * (1 + 1e-7)


def test_areas_with_no_ties_resume(unpacked):
    """One is paid 5 for each of its 10 MW, and the other pays 10."""
    assert_optimum(resume(unpacked("no-ties")), 50)


@pytest.mark.parametrize("name", ["private-unfinished", "private-done"])
def test_a_private_run_resumes_from_the_areas_own_files(unpacked, name):
    stored, figures = stored_in(folder := unpacked(name))
    halted = resume(folder, "split", time_limit=1e-9)
    assert (halted.verified, halted.total_cost) == (1, figures["cost"])
    result = resume(folder, "split")
    assert_history_whole(result, stored)
    dncuc.save(result, folder / "resumed.nc")
    assert_optimum(merged(folder / "resumed.nc", folder / "split"), optimum(dncuc.convert(folder / "study.nc")))


def test_the_results_of_a_private_run_merge(unpacked):
    folder = unpacked("private-done")
    whole, study = merged(folder / "result.nc", folder / "split"), dncuc.convert(folder / "study.nc")
    assert dncuc.verify(whole)
    assert_optimum(whole, optimum(study))
    xr.testing.assert_equal(dncuc.convert(whole), study)


def test_a_rolling_run_resumes_within_its_second_window(unpacked):
    assert_rolling_run_resumes(unpacked("rolling"), 1, 2 * PAIR_COST)
