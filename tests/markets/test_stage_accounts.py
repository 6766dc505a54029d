"""The settlement of markets, redispatch and real time, against values by hand.

G1 at a1 costs 10, G2 at a2 costs 30 and 100 to start, and G3 at b costs 50. The tie a2–b carries 80 MW, and b draws 50
and 100 MW. In hour 2 a zonal market sends 80 MW from G1, but a1–a2 carries 60, so G2 takes over 20.
"""

import csv
import html
import re

import numpy as np
import pytest

import dncuc
from dncuc.presentation import page
from dncuc.results.accounts.marginal import marginal_resources
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.accounts import PAYMENTS
from dncuc.study.stages import KEPT
from tests.markets.staged import corridor
from tests.markets.test_accounts import printed, solved
from tests.odd_hourly.trade import with_trade
from tests.results.test_settlement import ON, assert_books
from tests.systems import everything, line, link, reserve, study, unit


def chain(load=(50, 100), **more):
    fleet = [unit("a1", **ON), unit("a2", price=30, starts=[(0, 100)]), unit("b", price=50, **ON)]
    return study(
        {"a1": 0, "a2": 0, "b": load}, [line("a1", "a2", rating=60), line("b", "a2", rating=80)], fleet, **more
    )


def pair(load, **more):
    """The same without a2, and G3 costs 500 an hour to be on."""
    fleet = [unit("a", **ON), unit("b", price=50, no_load=500, **ON)]
    return study({"a": 0, "b": load}, [line("a", "b", rating=80)], fleet, **more)


@pytest.fixture(scope="module")
def zonal():
    return solved(chain(), market="zonal")


@pytest.fixture(scope="module")
def real_time():
    return solved(pair([50, 100]), actual=pair([90, 70]))


@pytest.fixture(scope="module")
def three_stages():
    return solved(chain(), market="zonal", actual=chain([50, 110]))


def test_the_market_is_settled_at_its_prices_and_the_redispatch_at_cost(zonal):
    assert_books(
        zonal,
        load_payment=[0, 5500],
        producer_revenue=[1300, 1000],
        export_revenue=[2900, -2900],
        congestion_rent=[1600, 1600],
        unit_redispatch_cost=[-200, 700, 0],
        make_whole=[0, 0],
        area_redispatch_cost=[500, 0],
        redispatch_up=[20, 0],
        redispatch_down=[20, 0],
        net_cost=[-1100, 3900],
        adjusted_production_cost=[1800 - 1300, 1000 + 4500],
        trade_forward=[130],
        price_spread=[20],
    )
    assert zonal.redispatch_volume == pytest.approx(40)


def test_deviations_are_settled_at_real_time_prices(real_time):
    """b's price is 10 and 50 a day ahead, and then 50 and 10. It draws 40 MW more and 30 less."""
    assert_books(
        real_time,
        market_load_payment=[0, 5500],
        market_unit_revenue=[1300, 1000],
        market_export_revenue=[2900, -2900],
        market_congestion_rent=[1600, 1600],
        real_time_load_payment=[0, 2000 - 300],
        real_time_producer_revenue=[300 - 100, 500 - 200],
        real_time_export_revenue=[900 - 100, -800],
        real_time_congestion_rent=[600, 600],
        load_payment=[0, 7200],
        unit_make_whole=[0, 1500 - 1300],
        adjusted_production_cost=[0, 1500 + 4000 + 700],
        redispatch_up=[30, 10],
        redispatch_down=[10, 20],
        trade_forward=[150],
    )


def test_real_time_deviates_from_the_redispatched_schedule(three_stages):
    assert_books(
        three_stages,
        market_unit_revenue=[1300, 0, 1000],
        unit_redispatch_cost=[-200, 700, 0],
        real_time_unit_revenue=[0, 0, 500],
        real_time_load_payment=[0, 500],
        real_time_export_revenue=[0, 0],
        area_redispatch_cost=[500, 500],
        make_whole=[0, 0],
    )


def test_wheeling_follows_real_time_after_a_nodal_market():
    planned, actual = (with_trade(pair(load), {("a", "b"): {"wheeling": 2}}) for load in ([50, 100], [90, 70]))
    assert_books(solved(planned, actual=actual), wheeling_revenue=[300, 0])


def test_a_link_that_trips_keeps_its_day_ahead_loss():
    planned = pair([50, 60], parts=[link("a", "b", 0, link_fixed_loss=2)])
    result = solved(planned, actual=planned.assign(link_available=("link", [0.0])))
    assert_books(result, market_producer_revenue=[1140, 0], real_time_producer_revenue=[-40, 0])


@pytest.mark.parametrize(
    "name", ["market_dispatch", "market_demand", "exchange", "day_ahead_dispatch", "day_ahead_tie_flow", "dispatch"]
)
def test_the_books_of_each_stage_notice_a_megawatt_from_nowhere(three_stages, name):
    spoilt = three_stages.copy(deep=True)
    spoilt[name][0, 1] += 1
    settled = with_settlement(spoilt)
    assert settled.books_balanced == 0 and abs(settled.books_imbalance).max() > 9


@pytest.mark.slow
def test_a_true_forecast_is_settled_like_one_stage():
    """Every kind of part is there, so the stages' areas are balanced in two ways that must agree."""
    plain = solved(everything())
    kept = {f"market_{name}": plain[name] for name in (*KEPT, "price", "demand") if name in plain}
    kept |= {"day_ahead_tie_flow": plain.tie_flow, "market_area_cost": plain.area_cost * (plain.time == plain.time[0])}
    twice = with_settlement(plain.assign(kept))
    assert_books(twice, **{f"market_{name}": plain[name].values for name in PAYMENTS})
    assert_books(twice, **{f"real_time_{name}": 0 * plain[name].values for name in PAYMENTS})


def test_a_redispatch_does_not_pay_reserves_at_its_prices():
    assert "reserve_payment" not in solved(chain(parts=[reserve(5)]), market="zonal")


def test_the_units_that_moved_are_marginal_with_the_redispatch_price(zonal):
    found = marginal_resources(zonal)
    assert not found[0]
    assert [(one.name, one.redispatch) for one in found[1]] == [("G2", 100), ("G1", -100)]
    assert [one.price for one in found[1]] == pytest.approx([130, -90])


def test_the_terminal_tells_the_stages_apart(three_stages, tmp_path):
    text = printed(tmp_path, "info", three_stages)
    assert "on the objective of the real-time dispatch\nmarket zonal, costs 2,300.00" in text
    assert "redispatch adds 500.00" in text and "real time adds 500.00\nmoved 30.0 MWh up and 20.0 MWh down" in text
    text = printed(tmp_path, "settle", three_stages)
    assert re.search("deviations, at real-time prices:\n.*\n.*\nb 500.00 500.00 0.00 0.00", text)


def test_markets_are_compared_as_scenarios(zonal, tmp_path):
    """The joint optimum costs as much as the market and its redispatch."""
    nodal = solved(chain())
    table = dncuc.compare(nodal, zonal)
    assert table.changes.values.tolist() == ["", "the market is zonal, not nodal"]
    assert table.redispatch_cost.values == pytest.approx([0, 500])
    assert table.mean_price.sel(area="b").values == pytest.approx([5500 / 150] * 2)
    text = printed(tmp_path, "compare", nodal, zonal.assign_attrs(market_gap=0.01))
    assert "an estimate of the change is between -23.00 and 23.00" in text and "optimal cost" not in text


def test_the_report_and_the_export_say_what_the_prices_hold(zonal, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "picture", lambda figure, name: f"[{name}]")
    monkeypatch.setattr(page, "PLOTS", {name: page.PLOTS[name] for name in ("trade", "redispatch", "prices")})
    dncuc.report(zonal, tmp_path / "page.html")
    text = " ".join(html.unescape(re.sub("<.*?>", " ", (tmp_path / "page.html").read_text(encoding="utf-8"))).split())
    assert "cost 2,800.00 objective of the redispatch 6,800.00" in text and "[trade]" in text and "[redispatch]" in text
    assert "nobody pays them" in text and "unit G1, cost 10.00 − 100.00 for redispatch" in text
    dncuc.export(zonal, tmp_path / "tables")
    tables = {
        name: list(csv.DictReader((tmp_path / "tables" / f"{name}.csv").read_text("utf-8-sig").splitlines()))
        for name in ("borders", "marginal_resources")
    }
    assert float(tables["borders"][0]["trade_forward"]) == pytest.approx(130)
    assert [float(row["for_redispatch"]) for row in tables["marginal_resources"]] == [100, -100]


@pytest.mark.slow
def test_the_report_and_the_export_name_what_binds_in_the_market(tmp_path, monkeypatch):
    """The flow-based domain sees the inner line, behind which power costs 10 less."""
    result = solved(corridor(), market="flow-based")
    monkeypatch.setattr(page, "PLOTS", {"redispatch": page.PLOTS["redispatch"]})
    dncuc.report(result, tmp_path / "page.html")
    assert re.search(
        "Binding in the market.*?interface L1.*?10.00", (tmp_path / "page.html").read_text("utf-8"), re.DOTALL
    )
    dncuc.export(result, tmp_path / "tables")
    assert (tmp_path / "tables" / "market_shadow_price.csv").read_text("utf-8-sig").startswith("time,interface L1")


@pytest.mark.slow
@pytest.mark.parametrize("market", ["nodal", "zonal", "flow-based"])
def test_the_stages_of_a_system_with_every_part_balance_and_add_up(market):
    system, rng = everything(), np.random.default_rng(len(market))
    actual = system.assign(demand=system.demand * rng.uniform(0.95, 1.05, system.demand.shape))
    result = solved(system, market=market, actual=actual)
    assert result.books_balanced == 1 and result.redispatch_volume > 0
    assert result.area_redispatch_cost.sum() == pytest.approx(result.redispatch_cost)
    assert result.net_cost.sum() == pytest.approx(result.total_cost)
