"""Series, heat rates and emission rates from a case and its units table, and what the commands say of them."""

import json

import numpy as np
import pytest

import dncuc
from dncuc.cli.hourly_summary import hourly_rows
from dncuc.cli.study_summary import show_study
from tests.hourly.test_stored import rich
from tests.hourly.two_fuels import PLAIN

GAS = {
    "Bus": "a",
    "Production cost curve (MW)": [[10, 20, 10], [50, 60, 40], [100, 80, 40]],
    "Production cost curve ($)": [[100, 400, 300], [500, 1200, 1200], [1500, 1800, 1200]],
    "Startup costs ($)": [7],
}
INSTANCE = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 3},
    "Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": [70, 70, 30]}},
    "Generators": {"gas": GAS},
    "Transmission lines": {
        "l": {"Source bus": "a", "Target bus": "b", "Susceptance (S)": 9, "Normal flow limit (MW)": [90, 80, 70]}
    },
}


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(INSTANCE))
    return tmp_path / "case.json"


def cost(source):
    return dncuc.solve(source, method="central").total_cost


def test_each_period_has_its_own_curve(instance):
    assert cost(instance) == pytest.approx(900 + 1500 + 900)


def test_series_follow_a_cut_a_snapshot_and_a_recipe(instance, tmp_path):
    cut = dncuc.convert(instance, hours=2)
    assert (cut.p_max.values.tolist(), cut.rating.values.tolist()) == ([[100, 80]], [[90, 80]])
    snapshot = dncuc.convert(instance, snapshot=True)
    assert (snapshot.p_max.values.tolist(), snapshot.rating.values.tolist()) == ([100], [90])
    (tmp_path / "two.toml").write_text('[[area]]\nname = "n"\nsource = "case.json"\ncost_scale = 2\n')
    assert cost(tmp_path / "two.toml") == pytest.approx(2 * 3300)


def test_a_units_table_replaces_a_series(convert, instance):
    study = convert(instance, units="unit,p_max,marginal_cost|gas,90,5")
    assert study.p_max.values.tolist() == [90]
    assert "one value replaces a series of the case, for gas" in study.assumptions


@pytest.mark.parametrize(
    ("columns", "cells", "slope", "tonnes"),
    [
        ("Heat Rate (Btu/kWh),Fuel Price ($/MMBtu),VOM,CO2 (kg/MMBtu)", "8000,3,1,50", 25, 0.4),
        ("heat_rate (MMBtu/MWh),fuel_price ($/MMBtu),marginal_cost,co2 (t/MWh)", "8,3,27,0.5", 27, 0.5),
        ("heat_rate (MMBtu/MWh),fuel_price ($/MMBtu),co2 rate (lb/MWh)", "8,3,1000", 24, 0.45359237),
    ],
)
def test_heat_and_co2_stay_as_data(convert, columns, cells, slope, tonnes):
    units = f"unit,fuel,fast start,quadratic_cost,{columns}|1,gas,yes,0,{cells}"
    study = convert("pypower:case9", units=units, series="time,fuel_price:gas|2,9", hours=2)
    own = study.isel(unit=0, point=[0, 1])
    assert np.diff(own.curve_cost) / np.diff(own.curve_power) == pytest.approx(slope)
    assert own.curve_heat.values == pytest.approx(8 * own.curve_power.values)
    assert (own.base_fuel_price, own.fuel_price.values.tolist()) == (3, [3, 9])
    assert 8 * own.get("co2_per_heat", 0) + own.get("co2_per_output", 0) == pytest.approx(tonnes)
    assert study.fast_start.values.tolist() == [1, -1, -1]


def test_co2_needs_its_unit(convert):
    study = convert("pypower:case9", units="unit,CO2,min_up|1,53,2")
    assert "ignored 'CO2', which needs its unit" in study.assumptions


def test_the_summary_of_a_result(convert):
    """The outage moves 100 MWh to gas, and the cap 20 more, each at 20 for 0.5 t."""
    options = {"outages": "element,first,last|G1,4,4", "budgets": "budget,quantity,of,max|cap,co2,all,441"}
    result = dncuc.solve(convert(PLAIN, **options), method="central", gap=0)
    assert dict(hourly_rows(result, schedule=True)) == {
        "outages": "unit G1 is out from 4 to 4",
        "fuel": "4,620.0 MMBtu: Coal 1,400.0, NG 3,220.0",
        "emissions": "441.0 t of CO2: Coal 280.0, NG 161.0",
        "budgets": "cap: at most 441 t of co2; used 441, shadow price 40 per t",
    }


def test_info(capsys):
    show_study(rich())
    text = " ".join(capsys.readouterr().out.split())
    for part in (
        "p_max of 1 unit: G1",
        "branch L3 is derated to 20 MW",
        "40.0 to 60.0",
        "at least 5 MWh of energy a day",
    ):
        assert part in text
