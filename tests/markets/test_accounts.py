"""The accounts of trade, against values by hand."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.runs import runs
from tests.odd_hourly.trade import with_trade
from tests.results.test_settlement import ON, assert_books
from tests.systems import line, link, storage, study, unit


def solved(system, **options):
    result = dncuc.solve(system, method="central", gap=0, workers=1, **options)
    assert result.verified, result.message
    return result


def printed(folder, command, *results):
    paths = [str(folder / f"{number}.nc") for number in range(len(results))]
    for result, path in zip(results, paths, strict=True):
        dncuc.save(result, path)
    done = CliRunner().invoke(app, [command, *paths])
    assert done.exit_code == 0, done.output
    return re.sub(" +", " ", done.output.replace(f"{folder}/", ""))


def triangle(a, b, c):
    """The first bus gives 60 MW at 10 and the second 60 at 30, half for itself. The third draws 90 at 50."""
    lines = [line(a, c, rating=50), line(a, b), line(b, c)]
    return study({a: 0, b: 30, c: 90}, lines, [unit(a, **ON), unit(b, price=30, no_load=70, **ON)])


def pair(terms=None):
    """Power costs 10 in a and 50 in b, for two half hours."""
    fleet = [unit("a", **ON), unit("b", price=50, **ON)]
    system = study({"a": 20, "b": [60, 60]}, [line("b", "a")], fleet, 0.5)
    return with_trade(system, terms) if terms else system


def test_a_seller_earns_its_generation_weighted_price():
    """That is 20, on 90 MW."""
    assert_books(solved(triangle("a1", "a2", "b")), adjusted_production_cost=[2470 - 1800, 4500])


def test_a_buyer_pays_its_load_weighted_price():
    """That is 45, on 60 MW."""
    assert_books(solved(triangle("a", "b1", "b2")), adjusted_production_cost=[0, 1870 + 2700], price_spread=[35])


def test_an_area_with_storage_alone_buys_and_sells_by_period():
    """It buys 10 MWh at 10 and sells them at 30, so it has no net export over the horizon."""
    fleet = [unit("a", **ON), unit("a", price=30, **ON)]
    result = solved(study({"a": [40, 130], "b": 0}, [line("a", "b")], fleet, parts=[storage("b", 10)]))
    assert_books(result, adjusted_production_cost=[2100 + 200, -200], trade_forward=[10], trade_backward=[10])


def test_the_optimum_may_send_power_to_a_cheaper_area():
    """a–b is full, so b has the price 50. Its 20 MW go on to c at 30."""
    lines = [line("a", "b", rating=20), line("a", "c"), line("b", "c")]
    result = solved(study({"a": 0, "b": 0, "c": 90}, lines, [unit("a", **ON), unit("c", price=30, **ON)]))
    assert result.border.values.tolist() == ["a<->b", "a<->c", "b<->c"]
    assert_books(result, trade_forward=[20, 40, 20], price_spread=[40, 20, 20], wrong_way_hours=[0, 0, 1])


@pytest.fixture(scope="module")
def against_prices():
    return solved(pair({("b", "a"): {"exchange_schedule": [10, -30]}}))


def test_a_schedule_against_the_prices(against_prices):
    assert_books(against_prices, trade_forward=[15], trade_backward=[5], price_spread=[40], wrong_way_hours=[0.5])


def test_nothing_within_the_noise_runs_the_wrong_way(against_prices):
    assert with_settlement(against_prices.assign_attrs(price_error=19.0)).wrong_way_hours == 0.5
    assert with_settlement(against_prices.assign_attrs(price_error=21.0)).wrong_way_hours == 0
    assert solved(pair({("b", "a"): {"exchange_schedule": 0.05}})).wrong_way_hours == 0


def test_trade_is_the_exchanges_and_links_and_not_the_loop_flow():
    """a sends c 30 MW by a link and 60 by AC, of which 20 pass through b."""
    lines, parts = [line("a", "b"), line("b", "c"), line("a", "c")], [link("c", "a", -30, -30)]
    system = study({"a": 0, "b": 0, "c": 90}, lines, [unit("a", **ON)], parts=parts)
    assert_books(solved(system), trade_forward=[20, 70, 20])
    assert_books(solved(with_trade(system, {("b", "a"): {"hurdle": 1}})), trade_forward=[0, 90, 0])


@pytest.fixture(scope="module")
def wheeled():
    return solved(pair({("a", "b"): {"hurdle": 3, "wheeling": [4, 6]}}))


def test_wheeling_is_paid_to_the_exporter_and_stays_out_of_net_cost(wheeled, tmp_path):
    """30 MWh cross in each period, at spreads of 7 and 9."""
    assert_books(wheeled, wheeling_revenue=[300, 0], wheeling_payment=[0, 300], net_cost=[800 - 840, 840])
    assert "a 200.00 300.00 0.00\nb 1,080.00 0.00 300.00" in printed(tmp_path, "settle", wheeled)


def test_a_bound_on_the_objective_is_not_shown_as_one_on_the_cost(wheeled, tmp_path):
    text = printed(tmp_path, "info", wheeled)
    assert "cost 800.00\nobjective 1,280.00\nlower bound 1,280.00 (gap 0.000%) on the objective" in text
    assert "trade 60.0 MWh from a to b, 0.0 back\nwheeling 300.00" in text
    assert "trade from to hurdle wheeling\na b 3 4 to 6\n\n" in printed(tmp_path, "info", dncuc.convert(wheeled))


def with_gap(result, worth):
    return result.assign_attrs(lower_bound=result.objective - worth, gap=worth / result.objective, status="feasible")


def test_a_hurdle_that_nobody_pays_still_leaves_the_cost_unbounded(tmp_path):
    """It stops all trade, so the objective is the cost of 3200. Free trade costs 800."""
    free, stopped = with_gap(solved(pair()), 10), with_gap(solved(pair({("a", "b"): {"hurdle": 45}})), 100)
    table = dncuc.compare(free, stopped)
    assert table.bounds_cost.values.tolist() == [True, False]
    assert table.changes.values[1] == "hurdle differs at direction a->b"
    text = printed(tmp_path, "compare", free, stopped)
    assert "optimum to this schedule, the cost is proven to change by between 2,400.00 and 2,410.00" in text
    assert "an estimate of the change is between 2,300.00 and 2,510.00" in text and "optimal cost" not in text
    text = printed(tmp_path, "compare", stopped, free)
    assert "schedule to this optimum, the cost is proven to change by between -2,410.00 and -2,400.00" in text


def test_a_capacity_alone_keeps_the_bound(tmp_path):
    capped = with_gap(solved(pair({("a", "b"): {"exchange_max": 50}})), 100)
    text = printed(tmp_path, "compare", with_gap(solved(pair()), 10), capped)
    assert "the optimal cost changes by between 300.00 and 410.00" in text


def test_one_area_has_no_border_and_nothing_to_adjust():
    result = solved(study({"a": 20}, [], [unit("a", **ON)]))
    assert "border" not in result.dims and result.redispatch_volume == 0
    assert_books(result, adjusted_production_cost=[200], area_redispatch_cost=[0], wheeling_revenue=[0])


def test_runs():
    assert runs(np.array([np.inf, np.inf, 3, 0, 0])) == [(0, 1), (2, 2), (3, 4)]
    assert runs(np.array([True])) == [(0, 0)]
