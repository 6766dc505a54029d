"""Marginal resources, reserve payments, and the report's and export's other explanations. Figures are by hand."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.presentation import page
from dncuc.presentation.digest import settlement_table
from dncuc.presentation.explanation import UNEXPLAINED, budgets, margins, outages
from dncuc.results.accounts.marginal import marginal_resources
from dncuc.results.accounts.operation import cost_breakdown
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.result_schema import with_every_variable
from dncuc.verification.checks.units import unit_cost_parts
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.systems import line, link, renewable, reserve, storage, study, unit

INF = np.inf
ON = {"must_run": True, "initial_hours": 9, "initial_power": np.nan}
PAIR = [unit("a", **ON), unit("a", price=30, **ON)]
# G1 burns 5 MMBtu/MWh of coal at 2 and emits 1 t/MWh. G2 burns 10 of gas at 3 and emits 0.5.
FUELS = {
    "unit_fuel": ["coal", "gas"],
    "curve_heat": [[0, 500], [0, 1000]],
    "base_fuel_price": [2, 3],
    "fuel_price": [2, 3],
    "co2_per_heat": [0.2, 0.05],
}


def central(system):
    return dncuc.solve(system, method="central", gap=0, workers=1)


def cap(most, **values):
    return {"budget": ["cap"], "budget_quantity": ["co2"], "budget_max": [most], "budget_unit": [[1, 1]]} | values


def rows_of(markup):
    rows = re.findall("<tr>(.*?)</tr>", markup.replace("<br>", " / "))
    return [" | ".join(html.unescape(cell) for cell in re.findall("<t[dh]>(.*?)</t", row)) for row in rows]


@pytest.fixture
def rows(tmp_path, monkeypatch):
    """The rows of a page's tables. The figures are built, but not rendered."""
    monkeypatch.setattr(page, "picture", lambda figure, name: "")

    def read(result):
        dncuc.report(result, tmp_path / "page.html")
        return rows_of((tmp_path / "page.html").read_text(encoding="utf-8"))

    return read


MARGINS = {
    "merit order": (
        study({"a": [50, 60, 150]}, units=PAIR),
        ["1 to 2 | 10.00 | 10.00: unit G1", "3 | 30.00 | 30.00: unit G2"],
    ),
    "a derate is a limit": (
        study({"a": [70]}, units=PAIR, unit_available=[60, INF]),
        ["1 | 30.00 | 30.00: unit G2"],
    ),
    "dear gas and a price of CO2": (
        study({"a": [150]}, units=PAIR, emission_price=[8], **FUELS | {"fuel_price": [2, 9]}),
        ["1 | 94.00 | 94.00: unit G2, cost 90.00 + 4.00 for CO2"],
    ),
    "a cap, at which a tonne is worth (30 − 10) / 0.5": (
        study({"a": [120]}, units=PAIR, **FUELS, **cap(90)),
        [
            "1 | 50.00 | 50.00: unit G1, cost 10.00 + 40.00 for budget cap"
            " / 50.00: unit G2, cost 30.00 + 20.00 for budget cap"
        ],
    ),
    "curtailment, then shedding": (
        study({"a": [20, 300]}, units=PAIR, parts=[renewable("a", 50, renewable_cost=-5)], shed_price=900),
        ["1 | -5.00 | -5.00: renewable renewable1", "2 | 900.00 | 900.00: load shed at bus a"],
    ),
    "a short reserve": (
        study({"a": [190]}, units=PAIR, parts=[reserve(20, reserve_shortfall_price=70)]),
        ["1 | 100.00 | 100.00: unit G2, cost 30.00 + 70.00 for reserve reserve1, which is short"],
    ),
    "a reserve's price that only follows the LMP": (
        study({"a": [150]}, units=PAIR, parts=[reserve(20, reserve_limit=[INF, 0])]),
        ["1 | 30.00 | 30.00: unit G2"],
    ),
    "a ramp, by which a MWh in hour 2 takes one of G2 for one of G1 in hour 1": (
        study({"a": [100, 150]}, units=[PAIR[0], PAIR[1] | {"ramp_up": 20}]),
        [
            "1 | 10.00 | 10.00: unit G1",
            "2 | 50.00 | 50.00: unit G2, cost 30.00; at its ramp limit, it makes up the difference in other periods",
        ],
    ),
    "storage, which loses half": (
        study({"a": [20, 110]}, units=PAIR, parts=[storage("a", charge_efficiency=0.5)]),
        [
            "1 | 10.00 | 10.00: unit G1",
            "2 | 20.00 | 20.00: storage storage1, discharging, at the worth of its energy in other periods",
        ],
    ),
    "a full line, behind which the price is 2 × 30 − 10": (
        study(
            {"a": 0, "b": 0, "c": [90]},
            [line("a", "c", rating=50), line("a", "b"), line("b", "c")],
            [PAIR[0], PAIR[1] | {"unit_bus": "b"}],
        ),
        ["1 | 10.00 to 50.00 / highest at bus c | 30.00: unit G2 / 10.00: unit G1 | 60.00: branch L1"],
    ),
    "an overload": (
        study({"a": 0, "b": [80]}, [line("a", "b", rating=50)], PAIR, overload_price=[200]),
        ["1 | 10.00 to 210.00 / highest at bus b | 10.00: unit G1 | 200.00: branch L1, overloaded"],
    ),
}


@pytest.mark.parametrize("name", MARGINS)
def test_marginal_resources_by_hand(name):
    system, expected = MARGINS[name]
    assert rows_of(margins(central(system)))[1:] == expected


def test_a_price_that_nothing_meets_gets_no_explanation():
    result = central(study({"a": [50, 100]}, units=PAIR))
    assert rows_of(margins(result.assign(price=result.price * 0 + [17, 30])))[1:] == [
        f"1 | 17.00 | {UNEXPLAINED}",
        "2 | 30.00 | 30.00: unit G2; exactly at a limit",
    ]


def test_a_cost_near_an_lmp_is_named_only_if_the_lmps_have_not_converged():
    result = central(study({"a": [150, 150]}, units=PAIR))
    result = result.assign(price=result.price + np.array([0.5, 1.2])).assign_attrs(price_error=1.0)
    assert margins(result).count(UNEXPLAINED) == 2
    assert rows_of(margins(result.assign_attrs(prices_converged=0)))[1:] == [
        "1 | 30.50 | 30.50: unit G2, cost 30.00; only near the LMP",
        f"2 | 31.20 | {UNEXPLAINED}",
    ]


def test_of_many_periods_the_dearest_are_shown():
    wind = renewable("a", 50, renewable_cost=np.arange(60) / 10)
    markup = margins(central(study({"a": [20] * 60}, units=PAIR, parts=[wind])))
    assert [row.split(" | ")[0] for row in rows_of(markup)[1:]] == [str(hour) for hour in range(13, 61)]
    assert "48 dearest rows of 60" in markup


@pytest.mark.parametrize("seed", slow(range(12)))
def test_odd_systems(seed, rows, tmp_path):
    """A marginal unit's cost is a difference quotient of the cost that `verify` works out."""
    result = dncuc.solve(hourly_system(seed), method="central", workers=1)
    assert rows(result)
    dncuc.export(result, tmp_path / "tables")
    if "commitment" not in result:
        return
    assert sum(cost_breakdown(result).values()) == pytest.approx(result.area_cost.values, rel=1e-6, abs=1e-4)
    whole, step = with_every_variable(result), 1e-4
    below, at, above = (
        sum(unit_cost_parts(whole.assign(dispatch=whole.dispatch + move)).values()) / whole.period_hours
        for move in (-step, 0, step)
    )
    for one in (one for period in marginal_resources(result) for one in period if one.kind == "unit"):
        place = result.unit.values.tolist().index(one.name), one.period
        slopes = np.array([(at - below)[place], (above - at)[place]]) / step
        assert np.isclose(slopes, one.cost - one.budgets, rtol=1e-4, atol=1e-3).any()


def reserved():
    """For half an hour. Of 60 MW, G3 holds 15 while off and the storage 10, so G1 backs off by 35 for G2: price 20."""
    fleet = [PAIR[0], unit("b", p_max=200, price=30, **ON), unit("b", 5, 15, price=99, no_load=500)]
    parts = [storage("a", 50, 10, storage_initial=50, storage_final=50), reserve(60, reserve_limit=[INF, 0, INF])]
    extras = {"reserve_spinning": [False], "reserve_storage_limit": [[10]]}
    return study({"a": [30], "b": [90]}, [line("a", "b")], fleet, 0.5, parts, **extras)


@pytest.mark.parametrize("method", ["auto", "central"])
def test_reserves_are_paid_at_their_price(method, rows):
    result = dncuc.solve(reserved(), method=method, workers=1)
    assert result.reserve_price.item() == pytest.approx(20, abs=1e-3)
    assert result.unit_reserve_revenue.values == pytest.approx([350, 0, 150], abs=0.02)
    assert result.reserve_revenue.values == pytest.approx([350 + 100, 150], abs=0.02)
    assert result.reserve_payment.values == pytest.approx([600 / 4, 600 * 3 / 4], abs=0.02)
    assert result.books_balanced
    if method == "central":
        columns = {heading: cells for heading, *cells in zip(*settlement_table(result), strict=True)}
        assert columns["pays for reserve"] == ["150.00", "450.00", "600.00"]
        assert {
            "reserve1 | 17.5 | 7.5 | 5.0 | 0.0 | 600.00 | 20.00 | hour 1",
            "unit G3 | b | reserve1 | 7.5 | 7.5 | 150.00",
            "storage storage1 | a | reserve1 | 5.0 | 0.0 | 100.00",
        } <= set(rows(result))


def test_what_a_reserve_earns_lessens_a_make_whole_payment():
    """G1 earns 20 on each of its 100 MW, 30 of them as reserve, against a no-load cost of 2500."""
    fleet = [unit("a", no_load=2500, **ON), unit("b", price=30, **ON)]
    result = central(study({"a": 0, "b": [150]}, [line("a", "b")], fleet, parts=[reserve(30, "a")]))
    assert result.unit_make_whole.values == pytest.approx([500, 0])
    assert result.reserve_payment.values == pytest.approx([600, 0])


def test_reserves_of_unknown_price_are_not_paid(rows, tmp_path):
    result = central(reserved())
    unknown = result.assign(reserve_price=result.reserve_price * np.nan)
    assert "reserve_payment" not in with_settlement(unknown)
    assert "reserve1 | 17.5 | 7.5 | 5.0 | 0.0" in rows(unknown)
    earlier = Path(__file__).parents[1] / "format_1" / "result.nc"
    assert "reserve | units on | units off | storage | short" in rows(earlier)
    dncuc.export(earlier, tmp_path / "tables")
    assert pd.read_csv(tmp_path / "tables" / "reserve_holders.csv").revenue.isna().tolist()[0]


def stormy(**more):
    """G1 gives 100, 0 and 40 MW, and G2 20, 100 and 80. In hour 2 the wind gives 5, and 15 are shed."""
    parts = [renewable("b", [0, 30, 0]), storage("b", 0, 8), link("a", "b", 25, -35)]
    left = {"unit_available": [[INF, 0, 40], [INF] * 3], "renewable_available": [[INF, 5, INF]]}
    left |= {"storage_available": [0], "link_available": [[10, 10, INF]]}
    fleet = [PAIR[0], PAIR[1] | {"unit_bus": "b"}]
    return study({"a": 0, "b": [120] * 3}, [line("a", "b")], fleet, 1, parts, shed_price=500, **FUELS | left | more)


def test_the_page_and_the_export_of_a_stormy_day(rows, tmp_path):
    result = central(stormy(emission_price=[1] * 3, **cap(200, budget_price=[2])))
    assert {
        "storage storage1 | b | 1 to 3 | out | 0.0 | 8.0",
        "link link1 | a | 1 to 2 | derated | 10.0 | 35.0",
        "unit G1 | a | 2 | out | 0.0 | 100.0",
        "unit G1 | a | 3 | derated | 40.0 | 100.0",
        "renewable renewable1 | b | 2 | derated | 5.0 | 30.0",
        "area | gas | coal | total MMBtu",
        "all areas | 2,000.0 | 700.0 | 2,700.0",
        "a | 140.0 | 0.0 | 140.0",
        "cap | co2, t | 1 to 3 | 240.0 | - | 200.0 | 40.0 | 2.00",
    } <= set(rows(result))
    costs = {kind: cost.sum() for kind, cost in cost_breakdown(result).items() if cost.any()}
    assert costs == pytest.approx(
        {"energy above minimum": 7400, "emissions": 240, "load shed": 7500, "budget excess": 80}
    )
    assert dncuc.plot(result, "curtailment").axes[0].lines[0].get_ydata().tolist() == [0, 5, 0, 0]
    assert dncuc.plot(result, "ties").axes[1].lines[1].get_ydata().tolist() == [-10, -10, -35, -35]
    dncuc.export(result, tmp_path / "tables")
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "tables").iterdir()}
    assert tables["emissions_by_fuel"].values == pytest.approx(np.array([[1, 100, 10], [2, 0, 50], [3, 40, 40]]))
    assert tables["fuel_use_by_area"].b.values == pytest.approx([200, 1000, 800])
    assert tables["budget_totals"][["use", "excess", "highest_shadow_price"]].values[0] == pytest.approx([240, 40, 2])
    assert tables["outages_and_derates"].mw_left.tolist() == [0, 10, 0, 5, 40]
    assert tables["marginal_resources"].name.tolist() == ["G2", "b", "G2"]
    assert tables["marginal_resources"].marginal_cost.values == pytest.approx([31.5, 500, 31.5])


def test_flows_are_drawn_against_the_ratings_of_their_periods():
    """Two equal lines share 80 MW, then 40 when L1 has 20 left. Then L1 is out, and L2 carries its 50."""
    fleet, lines = [PAIR[0], PAIR[1] | {"unit_bus": "b"}], [line("a", "b", rating=50)] * 2
    result = central(study({"a": 0, "b": [80] * 3}, lines, fleet, branch_available=[[INF, 20, 0], [INF] * 3]))
    bars, periods = dncuc.plot(result, "lines").axes[:2]
    assert periods.images[0].get_array().tolist() == [pytest.approx(row) for row in ([80, 100, 0], [80, 40, 100])]
    assert [label.get_text() for label in bars.texts] == ["100% of 20 MW", "100% of 50 MW"]
    assert "violation" not in [label.get_text() for label in bars.figure.legends[0].texts]
    assert dncuc.plot(result, "ties").axes[0].lines[2].get_ydata().tolist() == [50, 20, 0, 0]


def test_a_common_reserve_of_isolated_areas_is_not_paid():
    """Each holds 20 MW. That costs 20 a MWh in area a and nothing in b, so no one price is right."""
    fleet = [*PAIR, unit("b", p_max=500, **ON)]
    system = study({"a": [150], "b": [150]}, [line("a", "b")], fleet, parts=[reserve(40, reserve_limit=[INF, 0, INF])])
    result = dncuc.solve(system, method="isolated")
    assert "reserve_revenue" not in result
    with pytest.raises(dncuc.InputError, match="no one price"):
        dncuc.plot(result, "reserve_prices")


def test_a_daily_budget_has_a_row_for_each_day():
    system = study({"a": [120, 50, 50]}, units=PAIR, **FUELS, **cap(105, budget_per=["day"]))
    result = central(system.assign_coords(time=pd.date_range("2030-01-01 23:00", periods=3, freq="h")))
    assert rows_of(budgets(result))[1:] == [
        "cap | co2, t | 2030-01-01 23:00 | 105.0 | - | 105.0 | 0.0 | 40.00",
        "cap | co2, t | 2030-01-02 00:00 to 01:00 | 100.0 | - | 105.0 | 0.0 | 0.00",
    ]


def test_a_derate_below_p_min_is_listed_as_an_outage():
    system = study({"a": [50]}, units=[unit("a", 40), PAIR[1]], unit_available=[30, INF])
    assert rows_of(outages(system))[1:] == ["unit G1 | a | 1 | out | 0.0 | 100.0"]


def test_a_cyclic_storage_is_drawn_from_its_last_level():
    result = central(study({"a": [110, 20]}, units=PAIR, parts=[storage("a", 10, storage_cyclic=True)]))
    assert dncuc.plot(result, "storage").axes[0].lines[0].get_ydata() == pytest.approx([10, 0, 10])


def test_compare_has_emissions_where_they_are_known():
    plain = study({"a": 0, "b": [120] * 3}, [line("a", "b")], [PAIR[0], PAIR[1] | {"unit_bus": "b"}])
    figures = dncuc.compare(central(plain), central(stormy()))
    assert figures.emissions.values == pytest.approx(np.array([[np.nan] * 2, [140, 100]]), nan_ok=True)
    assert figures.fuel_use.values[1] == pytest.approx([700, 2000])


def test_a_longer_cost_curve_is_no_change_of_heat_rates():
    bent = PAIR[1] | {"curve": [(0, 0), (50, 1500), (100, 3500)]}
    results = [central(study({"a": [120]}, units=[PAIR[0], last])) for last in (PAIR[1], bent)]
    assert dncuc.compare(results).changes.values[1] == "curve_power differs at unit G2; curve_cost differs at unit G2"
