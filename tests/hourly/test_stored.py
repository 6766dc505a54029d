"""A study's folder and workbook hold every series, rate and budget."""

import numpy as np
import pytest

import dncuc
from dncuc.errors import InputError
from dncuc.study.schema import EXTRAS, FIELDS
from tests.odd_hourly import hourly_system
from tests.systems import everything, reserve, storage, study, unit

INF = np.inf


def rich():
    """It has each variable of format version 3, and each that can vary does."""
    plain = everything()
    power = np.repeat(plain.curve_power.values[..., None], 3, axis=2)
    power[2, :3, 1] = 0, 10, 30  # a point that one period alone has
    cost = np.repeat(plain.curve_cost.values[..., None], 3, axis=2)
    cost[2, :3, 1] = 0, 100, 900
    first = np.arange(4)[:, None] == 0
    values = {
        "curve_power": power,
        "curve_cost": cost,
        "curve_heat": power * [1, 2, 1],
        "startup_cost": plain.startup_cost.values[..., None] * [1, 2, 3],
        "startup_heat": plain.startup_cost.values / 10,
        "p_min": plain.p_min.values[:, None] + first * [0, 1, 2],
        "p_max": plain.p_max.values[:, None] - first * [0, 1, 2],
        "base_fuel_price": [1, 0, 0, 2],
        "fuel_price": [[1, 2, 3], [0] * 3, [0] * 3, [0] * 3],
        "unit_available": np.where(first, [INF, 0, 30], INF),
        "fast_start": [-1, 0, 1, -1],
        "co2_per_heat": [0.1, 0, 0, 0],
        "co2_per_output": [0, 0.5, 0, 0],
        "emission_price": [1, 2, 2],
        "rating": [[INF, 90, INF], [70] * 3, [60, 50, 40]],
        "emergency_rating": [[INF, 90, INF], [80, 90, 70], [99] * 3],
        "branch_available": [[INF] * 3, [INF] * 3, [INF, 0, 20]],
        "link_min": [[0, 1, 0]],
        **{
            name: [[1, 2, 3]] for name in ("link_max", "link_cost", "link_fixed_loss", "link_ramp_up", "link_ramp_down")
        },
        **{f"{kind}_available": [[INF, 0, 5]] for kind in ("link", "storage", "renewable")},
        "link_initial": [1],
        "storage_cyclic": [True],
        "reserve_spinning": [False, True],
        "reserve_duration": [2, 1],
        "reserve_storage_limit": [[INF], [3]],
        "budget": ["=cap", "take"],
        "budget_quantity": ["co2", "energy"],
        "budget_per": ["horizon", "day"],
        "budget_min": [-INF, 5],
        "budget_max": [900, INF],
        "budget_price": [INF, 7],
        "budget_used": [1, 0],
        "budget_unit": [[1, 0.5, 0, 0], [0, 0, 0, 1]],
        "budget_renewable": [[0], [1]],
        "budget_areas": ['["a", "b"]', ""],
        "direction": ["a->b", "b->a"],
        "exchange_from": ["a", "b"],
        "exchange_to": ["b", "a"],
        **{name: [[1, 2, 3], [4] * 3] for name in ("hurdle", "wheeling")},
        **{name: [[INF, 20, 30], [INF] * 3] for name in ("exchange_max", "deviation_price")},
        "exchange_schedule": [[np.nan, -2, 3], [np.nan] * 3],
    }
    assert {name for name, field in EXTRAS.items() if field.since == 3} <= values.keys()
    return dncuc.convert(plain.assign({name: FIELDS[name].of(value) for name, value in values.items()}))


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_it_comes_back_the_same(tmp_path, name):
    dncuc.save(rich(), tmp_path / name)
    assert dncuc.convert(tmp_path / name).identical(rich())


@pytest.mark.parametrize("seed", range(8))
def test_a_drawn_study_comes_back_the_same(tmp_path, seed):
    dncuc.save(drawn := hourly_system(seed), tmp_path / "folder")
    back = dncuc.convert(tmp_path / "folder")
    for heat, places in (("curve_heat", "curve_power"), ("startup_heat", "startup_after")):
        if heat in drawn:  # any number may pad it
            drawn[heat] = drawn[heat].where(drawn[places].notnull())
    assert back.equals(drawn)


def test_its_series_serve_as_a_table_of_series(tmp_path):
    dncuc.save(rich(), tmp_path / "folder")
    assert dncuc.convert(rich(), series=tmp_path / "folder" / "series.csv").equals(rich())


def test_a_plain_folder_has_nothing_new(tmp_path):
    dncuc.save(everything(), tmp_path / "folder")
    text = "".join(f"{path.name} {path.read_text()}" for path in (tmp_path / "folder").glob("*.csv"))
    text = text.replace("reserve_direction", "")
    assert not [name for name, field in FIELDS.items() if field.since == 3 and name in text]


def test_editing_adds_non_spinning_reserve_and_reserve_from_storage(tmp_path):
    """G1 has room for 10 of the 40 MW. The rest costs 100 in no-load cost, unless it is held off line or in storage."""
    units = [unit("a"), unit("a", 0, 20, price=50, no_load=100)]
    parts = [reserve(40, reserve_shortfall_price=1000), storage("a", storage_initial=50, storage_final=50)]
    dncuc.save(study({"a": [90]}, units=units, parts=parts), folder := tmp_path / "folder")

    def cost():
        return dncuc.solve(folder, method="central").total_cost

    assert cost() == pytest.approx(900 + 100 + 10 * 1000)
    (folder / "reserve_storage_limits.csv").write_text("Reserve;Storage;Limit (MW)\nreserve1;Storage1;10\n")
    assert cost() == pytest.approx(900 + 100)
    header, row = (folder / "reserves.csv").read_text().splitlines()
    (folder / "reserves.csv").write_text(f"{header},Spinning\n{row},no\n")
    assert cost() == pytest.approx(900)


def test_a_start_up_cost_stands_in_one_place(tmp_path):
    dncuc.save(study({"a": [5, 5]}, units=[unit("a")]), folder := tmp_path / "folder")
    (folder / "series.csv").write_text("time,startup_cost:G1\n1,4\n2,5\n")
    with pytest.raises(InputError, match=r"startups.csv, row 2, column startup_cost: series.csv has the column"):
        dncuc.convert(folder)
    (folder / "startups.csv").write_text("unit,startup_cost,startup_after\nG1,,0\n")
    assert dncuc.convert(folder).startup_cost.values.tolist() == [[[4, 5]]]
