"""The optional parts in files, and everything that validation finds."""

import re

import numpy as np
import pandas as pd
import pytest
from xarray.testing import assert_identical

import dncuc
from dncuc.study.schema import EXTRAS, FIELDS, new_study
from tests.systems import line, study, unit

PARTS = {
    "fixed_commitment": [[-1, 1, -1], [1, 1, 1]],
    "shed_price": [np.inf, 900, np.inf],
    "overload_price": [700],
    "shutdown_limits_reserve": [False, True],
    "renewable": ["wind", "=sun: 1"],
    "renewable_bus": ["a1", "b1"],
    "renewable_max": [[1 / 3, 5, 9], [4, 4, 4]],
    "storage": ["dam"],
    "storage_bus": ["b1"],
    "storage_max": 50,
    "charge_max": 10,
    "discharge_max": [[9, 8, 7]],
    "storage_initial": 20,
    "charge_efficiency": 0.9,
    "bus_longitude": [-1 / 3, np.nan],
    "bus_latitude": [51.5, np.nan],
    "bus_x": [0, 5e5],
    "bus_y": [-2, 7],
    "unit_fuel": ["coal", ""],
    "renewable_fuel": "wind",
    "link": ["dc"],
    "link_from": ["a1"],
    "link_to": ["b1"],
    "link_min": 0,
    "link_max": 30,
    "link_loss": 0.02,
    "reserve": ["spin", "foot"],
    "reserve_direction": ["up", "down"],
    "reserve_area": ["a", ""],
    "reserve_requirement": [[5, 6, 7], [2, 2, 2]],
    "reserve_limit": [[np.inf, 0], [12.5, np.inf]],
}


def extended(base, **changes):
    values = {name: base[name].values for name in (*FIELDS, "time") if name in base.variables}
    return new_study(values | changes, base.attrs)


def plain():
    return study({"a1": [10, 20, 30], "b1": 40}, [line("a1", "b1")], [unit("a1", 20), unit("b1", min_up=2)])


def rich(**changes):
    return extended(plain(), **PARTS | changes)


def faults(source):
    with pytest.raises(dncuc.InputError) as caught:
        dncuc.convert(source)
    return caught.value.problems


def edit(path, row, **cells):
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for column, cell in cells.items():
        table.loc[row - 2, column] = cell
    table.to_csv(path, index=False)


@pytest.fixture
def folder(tmp_path):
    dncuc.save(rich(), tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["study.nc", "tables"])
def test_all_parts_read_back_the_same(tmp_path, name):
    assert {name for name, field in EXTRAS.items() if field.since < 3} <= set(rich().variables)
    for saved in (rich(), rich(shed_price=500, time=np.arange("2030-01-01T00", 3, dtype="M8[h]")), plain()):
        dncuc.save(saved, tmp_path / name, overwrite=True)
        assert_identical(dncuc.convert(tmp_path / name), saved)


def test_only_what_varies_is_a_series(folder):
    assert (folder / "series.csv").read_text().splitlines()[:2] == [
        "time,shed_price,fixed_commitment:G1,renewable_max:wind,discharge_max:dam,reserve_requirement:spin",
        "1,inf,-1,0.3333333333333333,9,5",
    ]
    assert (folder / "reserve_limits.csv").read_text() == "reserve,unit,limit\nspin,G2,0\nfoot,G1,12.5\n"


def test_parts_added_by_hand_take_defaults(tmp_path, write, caplog):
    dncuc.save(plain(), tmp_path)
    for file in ("storage.csv", "reserve_limits.csv", "renewables.csv", "links.csv"):
        (tmp_path / file).unlink()
    write("Renewables.CSV", "Renewable;Renewable Bus;renewable_cost\nWind;A1;\n")
    write("reserves.csv", "reserve,reserve_requirement,reserve_direction\nr,5,Down\n")
    write("series.csv", "time,renewable_max:wind,shed_price\n1,1,\n2,2,70\n3,3,\n")
    write("budget.csv", "link\n")
    added = {"renewable": ["Wind"], "renewable_bus": ["a1"], "renewable_max": [[1, 2, 3]]}
    added |= {"reserve": ["r"], "reserve_requirement": 5, "reserve_direction": "down"}
    assert_identical(dncuc.convert(tmp_path), extended(plain(), **added, shed_price=[np.inf, 70, np.inf]))
    assert "ignored 1 file: budget.csv" in caplog.text
    write("contingency.csv", "contingency,branch\n")
    with pytest.raises(dncuc.InputError, match=r"unknown file 'contingency\.csv'; did you mean 'contingencies'"):
        dncuc.convert(tmp_path)


def test_a_table_may_be_a_workbook_but_not_both(folder):
    pd.read_csv(folder / "units.csv").to_excel(folder / "units.xlsx", index=False)
    assert "units.csv, units.xlsx are the same table" in faults(folder)[0]
    (folder / "units.csv").unlink()
    assert_identical(dncuc.convert(folder), rich())


def test_every_fault_of_a_folder_is_listed_once(folder):
    edit(folder / "branches.csv", 2, susceptance="0")
    edit(folder / "units.csv", 2, min_up="long", startup_ramp="5", initial_power="30")
    edit(folder / "units.csv", 3, p_min="120")
    edit(folder / "curves.csv", 2, curve_cost="#REF!")
    edit(folder / "renewables.csv", 2, renewable_max="3", renewable_bus="a11")
    edit(folder / "storage.csv", 2, charge_max="", storage_mni="red")
    edit(folder / "series.csv", 4, **{"discharge_max:dam": "-1"})
    edit(folder / "reserve_limits.csv", 3, reserve="spin", unit="G2")
    edit(folder / "demand.csv", 2, **{"bus:b1": "500"})
    expected = [
        "units.csv, row 2, column min_up: 'long' is not a number",
        "renewables.csv, row 2, column renewable_max: series.csv has the column renewable_max:wind too",
        "storage.csv, header: unknown column 'storage_mni'",
        "storage.csv, row 2, column charge_max: needs a value here, or the column charge_max:dam",
        "curves.csv, row 2, column curve_cost: '#REF!' is not a number",
        "reserve_limits.csv, row 3, column unit: this reserve and unit are in row 2 already",
        "renewables.csv, row 2, column renewable_bus: there is no bus a11; did you mean 'a1'?",
        "branches.csv, row 2, column susceptance: a branch with no susceptance",
        "units.csv, row 3, column p_min: p_min 120 is above p_max 100",
        "units.csv, row 2, column startup_ramp: 5 is below p_min 20",
        "units.csv, row 2, column initial_power: the unit is off at first, yet gives 30 MW",
        "series.csv, row 4, column discharge_max:dam: -1 is negative",
        "demand.csv, row 2, column bus:b1: at hour 1, the whole load is 510 MW, above the capacity of 213.3333 MW",
    ]
    found = faults(folder)
    assert [text for text, problem in zip(expected, found, strict=True) if text not in problem] == []


@pytest.mark.parametrize(
    ("file", "row", "cells", "message"),
    [
        ("buses.csv", 3, {"bus": "a1"}, "buses.csv, row 3, column bus: this name is used twice"),
        ("units.csv", 3, {"unit": "G1"}, "units.csv, row 3, column unit: this name is used twice"),
        ("startups.csv", 3, {"unit": "G3"}, "startups.csv: has no row for unit G2"),
        ("series.csv", 3, {"shed_price": "-5"}, "series.csv, row 3, column shed_price: -5 is negative"),
        ("series.csv", 5, {"time": "4"}, "series.csv: has 4 periods, but demand.csv has 3"),
        ("demand.csv", 3, {"time": "x"}, "demand.csv, row 3, column time: 'x' is no"),
    ],
)
def test_a_bad_edit_of_a_part_is_placed(folder, file, row, cells, message):
    edit(folder / file, row, **cells)
    assert any(message in problem for problem in faults(folder))


@pytest.mark.parametrize("seed", range(12))
def test_no_edit_of_a_folder_crashes(folder, seed):
    rng = np.random.default_rng(seed)
    for path in rng.choice(sorted(folder.glob("*.csv")), 3):
        pieces = re.split("([,\n])", path.read_text())
        pieces[2 * rng.integers(len(pieces) // 2)] = rng.choice(["", "x", "-1", "0", "inf", "1e400", "{0}", "G1", "a1"])
        path.write_text("".join(pieces))
    try:
        assert dncuc.convert(folder).sizes["bus"] == 2
    except dncuc.InputError as error:
        assert all(problem.startswith(str(folder)) for problem in error.problems)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fixed_commitment": [[2, 1, 1], [1, 1, 1]]}, "unit G1, fixed_commitment: 2 is none of"),
        ({"fixed_commitment": [[1, 0, 1], [1, 1, 1]], "must_run": [1, 0]}, "must run, yet is fixed off.*period 2"),
        ({"fixed_commitment": [[1, 1, 1], [0, 0, 0]], "initial_hours": [-9, 1]}, "before it has served min_up 2 h"),
        ({"min_down": [1, 25]}, "unit G2, fixed_commitment: .*before it has served min_down 25 h"),
        (
            {
                "fixed_commitment": [[0], [1]],
                "initial_hours": [5, -5],
                "initial_power": [90, 0],
                "shutdown_ramp": [50, 50],
            },
            "cannot stop from 90 MW",
        ),
        ({"renewable_min": [[0, 6, 0], [0, 0, 0]]}, "renewable wind, renewable_min: .*6 is above renewable_max 5"),
        ({"link_min": 40}, "link_min 40 is above link_max 30"),
        ({"link_min": -30}, "a link with losses runs one way"),
        ({"link_to": "a1"}, "both ends are at bus a1"),
        ({"link_loss": 1}, "link_loss: 1 is not a share"),
        ({"storage_min": 60}, "storage_min 60 is above storage_max 50"),
        ({"storage_initial": 51}, "storage_initial: 51 MWh is more than"),
        ({"storage_final": 51}, "storage_final: 51 MWh is more than"),
        ({"charge_efficiency": 90}, "90 is not above 0 and at most 1"),
        ({"storage_loss": -0.1}, "-0.1 is not a share"),
        ({"storage_max": np.inf}, "storage_max: needs a finite number"),
        ({"reserve_direction": ["up", "left"]}, "'left' is neither up nor down"),
        ({"reserve_area": ["aa", ""]}, "there is no area aa; did you mean 'a'"),
        ({"reserve_limit": [[-1, 0], [0, 0]]}, "reserve spin, reserve_limit: a unit's limit is negative"),
        ({"curve_power": [[20, 60, 100]] * 2, "curve_cost": [[0, 50, 100], [0, 51, 100]], "p_min": [20, 20]}, "convex"),
    ],
)
def test_each_contradiction_is_one_problem(changes, message):
    (problem,) = faults(rich(**changes))
    assert re.search(message, problem)


def test_what_a_unit_has_served_exactly_is_enough():
    assert dncuc.convert(rich(min_down=[1, 24])).min_down.values.tolist() == [1, 24]


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, "at hour 2, the load of the island of bus b1 is 60 MW, above the capacity of 50 MW; .* 1 later period"),
        ({"shed_price": [np.inf, 900, np.inf]}, "at hour 3, .* 70 MW, above the capacity of 50 MW$"),
        ({"shed_price": 900}, None),
        ({"renewable": ["w"], "renewable_bus": "b1", "renewable_max": [[0, 10, 20]]}, None),
        ({"renewable": ["w"], "renewable_bus": "a1", "renewable_max": 99}, "at hour 2"),
        ({"storage": ["s"], "storage_bus": "b1", "storage_max": 99, "charge_max": 0, "discharge_max": 20}, None),
        ({"link": ["dc"], "link_from": "a1", "link_to": "b1", "link_min": 0, "link_max": 30}, None),
        ({"fixed_commitment": [[-1] * 3, [0, -1, -1]]}, "at hour 1, .* capacity of 0 MW"),
    ],
)
def test_load_above_capacity_alone_is_a_warning(caplog, changes, warning):
    islands = study({"a1": 10, "b1": [50, 60, 70]}, units=[unit("a1"), unit("b1", p_max=50)])
    caplog.clear()
    dncuc.convert(extended(islands, **changes))
    assert len(caplog.messages) == bool(warning)
    assert all(re.search(f"bus b1, demand: {warning}", message) for message in caplog.messages)


@pytest.mark.parametrize(("least", "cost", "warned"), [(-5, 2, True), (-5, -2, True), (0, 2, False), (-5, 0, False)])
def test_a_cost_on_a_link_that_runs_both_ways_is_warned_of(caplog, least, cost, warned):
    start, end = plain().bus.values[:2]
    link = {"link": ["dc"], "link_from": [start], "link_to": [end], "link_min": least, "link_max": 5, "link_cost": cost}
    dncuc.convert(extended(plain(), **link))
    assert ("link dc, link_cost: on a link that runs both ways" in caplog.text) == warned
    assert ("to charge by direction" in caplog.text) == warned


def test_a_workbooks_sheets_are_named_like_a_folders_files(tmp_path, caplog):
    openpyxl, path = pytest.importorskip("openpyxl"), tmp_path / "study.xlsx"
    dncuc.save(plain(), path)
    book = openpyxl.load_workbook(path)
    book["reserve_limits"].title = "Reserve Limits"
    book.create_sheet("Budget")
    book.save(path)
    assert dncuc.convert(path).equals(plain())
    assert "ignored 1 sheet: Budget" in caplog.text
    book["storage"].title = "Storages"
    book.save(path)
    with pytest.raises(dncuc.InputError, match="unknown sheet 'Storages'; did you mean 'storage'"):
        dncuc.convert(path)
