"""Solving a study or result that was sliced in time."""

import numpy as np
import pytest

import dncuc
from tests.systems import storage, study, unit

EVENING = {"time": slice(3, None)}


@pytest.fixture(scope="module")
def result():
    """The cheap unit must stop in hour 3, and then rests for three hours."""
    cheap = unit("a", 50, 100, 10, min_down=3, initial_hours=5, initial_power=80)
    return dncuc.solve(study({"a": [80, 80, 10, 80, 80, 80]}, units=[cheap, unit("a", price=50)]), method="central")


@pytest.mark.parametrize(
    "cut",
    [
        lambda whole: whole.isel(EVENING),
        lambda whole: whole.sel(time=slice(4, 5)),
        lambda whole: whole.isel(time=[3]),
        lambda whole: whole.isel(EVENING).isel(unit=[0]),
        lambda whole: whole.isel(time=[1, 3, 5]).assign_attrs(period_hours=2.0),
    ],
)
def test_a_later_slice_of_a_result_is_refused(result, cut):
    with pytest.raises(dncuc.InputError, match=r"slice of a result from [24] on.*initial_hours.*that before 1; set"):
        dncuc.solve(cut(result))


def test_a_dated_slice_is_refused_from_its_file_too(tmp_path):
    dated = dncuc.solve("two-area-4", start="2030-01-01", hours=5, method="central")
    dncuc.save(dated.sel(time=slice("2030-01-01T03", None)), tmp_path / "evening.nc")
    with pytest.raises(dncuc.InputError, match=r"evening\.nc: is a slice of a result from 2030-01-01T03"):
        dncuc.convert(tmp_path / "evening.nc")


def test_with_the_state_of_that_hour_the_unit_rests(result, caplog):
    state = {"initial_hours": result.initial_hours.copy(data=[-1, 1]), "initial_power": ("unit", [0, 10])}
    evening = dncuc.solve(result.isel(EVENING).assign(state), method="central")
    assert evening.total_cost == pytest.approx(2 * 80 * 50 + 80 * 10)
    assert "slice" not in caplog.text


def test_a_later_slice_of_a_study_keeps_its_state_with_a_note(result, caplog):
    evening = dncuc.solve(dncuc.convert(result).isel(EVENING), method="central")
    assert evening.total_cost == pytest.approx(3 * 80 * 10)
    for text in (caplog.text, evening.assumptions):
        assert "initial_hours, initial_power, given for the start at 1, hold for the slice from 4 on" in text


@pytest.mark.parametrize(
    "edit",
    [
        lambda whole: whole,
        lambda whole: whole.isel(time=slice(3)),
        lambda whole: whole.assign_coords(time=whole.time + 24),
        lambda whole: whole.assign_coords(time=whole.time + 2),
        lambda whole: whole.assign_coords(time=np.arange(6)),
    ],
)
def test_what_keeps_the_first_period_is_solved_as_it_is(result, caplog, edit):
    assert dncuc.convert(edit(result)).initial_hours.values[0] == 5
    assert "slice" not in caplog.text


def test_units_with_no_memory_may_be_sliced_anywhere(caplog):
    whole = dncuc.solve(study({"a": [10, 20, 30, 40]}, units=[unit("a")]), method="central")
    assert dncuc.solve(whole.isel(EVENING), method="central").total_cost == pytest.approx(400)
    assert "slice" not in caplog.text


def test_storage_levels():
    parts = [storage("a", storage_initial=60, storage_final=20)]
    whole = dncuc.solve(study({"a": [10, 20, 30, 40]}, units=[unit("a")], parts=parts), method="central")
    with pytest.raises(dncuc.InputError, match="the state in storage_initial is still"):
        dncuc.convert(whole.isel(EVENING))
    assert "storage_final, given for the end at 4, holds" in dncuc.convert(whole.isel(time=slice(2))).assumptions


def test_a_slice_without_its_marks_is_warned_of(result, caplog):
    dncuc.convert(result.isel(EVENING).assign_coords(time=[1, 2, 3]))
    assert "is a slice of a result; its initial state is taken to hold before 1" in caplog.text


def test_a_slice_may_still_be_screened(result):
    assert "total_cost" in [violation.kind for violation in dncuc.verify(result.isel(EVENING)).violations]


@pytest.mark.parametrize("step", [2, -1])
def test_steps_are_refused(result, step):
    with pytest.raises(dncuc.InputError, match="time does not advance by period_hours"):
        dncuc.solve(result.isel(time=slice(None, None, step)))
