"""`--series`, `--outages`, `--budgets` and the two prices. Each cost is worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.errors import InputError
from tests.hourly.two_fuels import PLAIN
from tests.systems import reserve, study, unit

INF = np.inf
USUAL = 4 * (1000 + 1500) + 60
DATED = dncuc.convert(PLAIN.assign_coords(time=pd.date_range("2030-02-01", periods=4, freq="h")))


@pytest.mark.parametrize(
    ("options", "added"),
    [
        ({"series": "time,p_max:G1|1,|2,60|3,|4,"}, 40 * 20),
        ({"series": "time,p_max:unit:G1|2,130"}, -30 * 20),
        ({"series": "time,marginal_cost:G2,startup_cost:G2|1,35,7"}, 50 * 5 - 53),
        ({"series": "time,fuel_price:gas|1,9|2,9"}, 2 * 500 * 6 + 20 * 6),
        ({"series": "time,p_max:renewable1|4,25"}, -25 * 30),
        ({"outages": "element,first,last,mw|unit:G1,2,3,|G1,3,9,70"}, 2 * 100 * 20 + 30 * 20),
        ({"budgets": "budget,quantity,of,max|cap,co2,all,451"}, 100 * 20),  # 501 t, less 0.5 for each MWh moved
        ({"budgets": "budget,quantity,of,max,price|cap,energy,area:a,350,7"}, 50 * 7),
        ({"budgets": "budget,quantity,of,min|take,energy,fuel:NG,260"}, 60 * 20),
        ({"series": "time,rating:L1|2,70|3,90"}, 40 * 20),
        ({"emission_price": 10}, 5010),
    ],
)
def test_costs(convert, options, added):
    result = dncuc.solve(convert(**options), method="central", gap=0)
    assert result.verified
    assert result.total_cost == pytest.approx(USUAL + added)


def test_a_shortfall_of_reserve_gets_its_price(convert):
    short = study({"a": [90]}, units=[unit("a")], parts=[reserve(30)])
    assert dncuc.solve(short, reserve_shortfall_price=4, method="central").total_cost == pytest.approx(900 + 20 * 4)


@pytest.mark.parametrize(
    "text",
    [
        "time,p_max:G1|2,60|3,70",
        "Storm|Hour;Pmax: g1 (kW)|1;|2;60000,0|3;70000|4;",
        "timestamp,P_MAX:Unit:G1|2030-01-31 23:00,1|2030-02-01 00:00,|2030-02-01 01:00,60|2030-02-01 02:00,70",
        "time,p_max:G1|01/02/2030 01:00,60|01/02/2030 02:00,70",
        "time,p_max:G1|1:00,60|2:00,70",
        "date,hour ending,p_max:G1|2030-02-01,2,60|2030-02-01,3,70",
    ],
)
def test_series_as_people_type_them(convert, text):
    assert convert(DATED, series=text).p_max.values.tolist() == [[100, 60, 70, 100], [200] * 4]


@pytest.mark.parametrize(
    "row",
    [
        "G1,2,3",
        "Generator: g1,HE2,3.0",
        "G1,2030-02-01 01:00,2030-02-01T02:00",
        "G1,2/1/2030 1:00 AM,2/1/2030 2:30 AM",
        "G1,01:00,02:00",
        "G1,2030-02-01T02:00+01:00,2030-02-01T02:00Z",
    ],
)
def test_outages_as_people_type_them(convert, row):
    assert convert(DATED, outages=f"Element,From,To|{row}").unit_available.values[0].tolist() == [INF, 0, 0, INF]


def test_only_what_varies_gets_a_time_dimension(convert):
    changed = convert(series="time,rating:L1,link_max:link1,p_min:G2|1,90,5,|2,80,5,|3,,5,|4,,5,")
    assert changed.rating.values.tolist() == [[90, 80, 500, 500]]
    assert changed.link_max.values.tolist() == [5]
    assert changed.p_min.dims == changed.curve_cost.dims[:1] == ("unit",)
    assert "emergency_rating" not in changed
    assert "time" not in PLAIN.rating.dims


def test_a_marginal_cost_straightens_a_curve_and_keeps_its_no_load_cost(convert):
    bent = study({"a": [50, 50]}, units=[unit("a", 10, 100, curve=[(10, 300), (50, 700), (100, 2000)])])
    changed = convert(bent, series="time,marginal_cost:G1,p_max:G1|1,,110|2,20,")
    assert changed.curve_power.values.tolist() == [[10, 50, 110]]
    assert changed.curve_cost.values[0].T.tolist() == [[300, 700, 2260], [400, 1200, 2400]]
    assert "replaces the several segments" in changed.assumptions


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"outages": "element,first,last,mw|G1,1,2,5"}, "a derate below p_min is an outage, for 1 unit: G1"),
        ({"outages": "element,first,last|G1,7,9"}, "ignored 1 outage outside the horizon"),
        ({"series": "time,p_max:G1|4,50|5,50"}, "ignored 1 row outside the horizon"),
        ({"reserve_shortfall_price": 5}, "has no reserve"),
        ({"source": "pypower:case9", "emission_price": 5}, "no unit has an emission rate"),
    ],
)
def test_notes(convert, options, note):
    assert note in convert(**options).assumptions


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": "time,p_mx:G1|1,5"}, "did you mean 'p_max'"),
        ({"series": "time,p_max|1,5"}, "write p_max:NAME"),
        ({"series": "time,p_max:G1,Pmax:g1|1,50,50"}, "are one"),
        ({"series": "time,p_max:G1|1,0"}, "use --outages"),
        ({"series": "time,rating:L1|1,5|2,-5"}, "row 3, column rating:L1.*not positive"),
        ({"series": "time,fuel_price:oil|1,5"}, "the fuels are Coal, NG"),
        ({"series": "time,p_max:G1|2030-02-01 00:00,50"}, "hour numbers and no dates"),
        ({"series": "time,p_max:G1|0,50|1,50"}, "start at 1"),
        ({"series": "time,p_max:G1|2,50|4,50"}, "2 h apart"),
        ({"series": "time,p_max:G1|9,50"}, "none of its times"),
        ({"source": "pypower:case9", "series": "time,fuel_price:1|1,5"}, "no heat rate"),
        ({"source": "pypower:case9", "outages": "element,first,last|1,1,2"}, "write unit:1 or branch:1"),
        ({"outages": "element,first,last|G1,3,2"}, "row 2, column last: 2 is before 3"),
        ({"outages": "element,first,last|G1,47515.04,47515.08"}, "a spreadsheet's date number"),
        ({"outages": "element,first,last|G1,3,"}, "row 2, column last"),
        ({"outages": "element,first,last,derate|G1,1,2,30"}, "what is lost or what is left"),
        ({"budgets": "budget,quantity,of,max|cap,so2,all,5"}, "none of co2, energy, fuel"),
        ({"budgets": "budget,quantity,of,max|cap,co2,G1,5|cap,co2,G2,6"}, "row 3, column max: differs"),
        ({"budgets": "budget,quantity,of,max (MWh)|cap,co2,all,5"}, "does not convert to t"),
        ({"budgets": "budget,quantity,of,max,min|cap,energy,all,5,6"}, "row 2, budget cap.*above"),
        ({"source": "pypower:case9", "budgets": "budget,quantity,of,max|cap,co2,all,5"}, "any emission rate"),
        ({"emission_price": INF}, "must be below"),
    ],
)
def test_refusals(convert, options, message):
    with pytest.raises(InputError, match=message):
        convert(**options)


def test_further_rows_add_members_and_a_name_replaces_its_budget(convert):
    first = convert(budgets="Budget,Quantity,Of,Max (kt),Per|cap,CO₂,G1,2,Day|cap,,fuel:ng,,|other,co2,G2,1,")
    assert first.budget_unit.values.tolist() == [[1, 1], [0, 1]]
    assert first.budget_max.values.tolist() == [2000, 1000]
    assert first.budget_per.values.tolist() == ["day", "horizon"]
    second = convert(first, budgets="budget,quantity,of,max|cap,fuel,area:a,7")
    assert second.budget_max.values.tolist() == [7, 1000]


def test_an_owners_file(convert):
    owner = {"area": "N", "ties": "from,to,reactance,rating,name|N:b,S:1,0.1,50,NS|S:1,W:1,0.1,50,SW"}
    rows = "cap,co2,all,9|own,co2,unit:G1,9|two,energy,area:N,9|two,,unit:S:7,|oil,fuel,fuel:oil,9|far,co2,area:W,9"
    made = convert(
        **owner,
        budgets=f"budget,quantity,of,max|{rows}",
        series="time,rating:L1|2,70",
        outages="element,first,last|G1,1,1",
    )
    assert made.budget.values.tolist() == ["cap", "N:own", "two", "oil"]
    assert [json.loads(text or "[]") for text in made.budget_areas.values] == [[*"NSW"], [], [*"NS"], [*"NSW"]]
    assert made.rating.sel(branch="N:L1").values.tolist() == [500, 70, 500, 500]
    assert made.unit_available.sel(unit="N:G1").values.tolist() == [0, INF, INF, INF]
    assert made.format_version == 3
    again = convert(convert(series="time,rating:L1|2,70"), **owner)
    assert again.rating.equals(made.rating)
    assert convert(study({"b": 5}, units=[unit("b")]), **owner).format_version == 2
    with pytest.raises(InputError, match="tie NS: an owner cannot change"):
        convert(**owner, outages="element,first,last|NS,1,1")
    with pytest.raises(InputError, match="branch N:L1: an owner's file cannot have a branch that is out"):
        convert(area="N", ties=owner["ties"] + "|N:a,W:1,0.1,50,NW", outages="element,first,last|L1,1,1")
