"""Real time after the day-ahead schedule, against figures worked by hand."""

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.errors import InputError
from dncuc.options import Options
from dncuc.solving import SideInputs, run_study
from tests.markets.staged import METHODS, ON, SLOW, close, corridor, pair, solve, solved, table
from tests.systems import line, random_unit, reserve, storage, study, unit

INF = np.inf


@METHODS
def test_only_the_fast_unit_starts_for_more_load(method):
    result = solved(pair(80), method, actual=pair(130))
    assert close(result.dispatch, [[100], [0], [30]]) and close(result.market_demand, [[0], [80]])
    assert close([result.market_cost, result.day_ahead_cost, result.total_cost], [900, 900, 1100 + 1600])
    assert close(result.exchange.sel(direction="a->b"), [80]) and close(result.real_time_exchange[0], [100])
    assert close(result.demand, [[0], [130]]) and "fixed_commitment" not in result
    assert result.status == "optimal" and "the real-time dispatch within" in result.message


@METHODS
def test_a_slow_unit_stays_on_for_less_load_and_a_fast_one_does_not(method):
    result = solved(pair(230), method, actual=pair(50))
    assert close(result.market_commitment, [[1]] * 3) and close(result.commitment, [[1], [1], [0]])
    assert close(result.total_cost, 700)


@pytest.mark.parametrize(
    ("load", "on"),
    [([50] * 6, [1, 0, 0, 0, 1, 1]), ([50] * 5 + [0], [1, 0, 0, 0, 0, 0]), ([50] * 7 + [0], [1, 0, 0, 0, 1, 1, 1, 0])],
)
def test_a_slow_unit_that_trips_rests_and_returns_if_its_run_is_long_enough(load, on):
    left = np.full((3, len(load)), INF)
    left[0, 1] = 0
    result = solved(pair(load), "auto" if len(load) > 6 else "central", actual=pair(load, unit_available=left))
    assert close(result.commitment[0], on)
    assert close(result.total_cost, 600 * sum(on) + 2600 * (np.count_nonzero(load) - sum(on)))


def test_a_slow_unit_whose_forecast_outage_does_not_come_serves_its_minimum_time():
    left = np.full((3, 4), INF)
    left[0, 1:] = 0
    result = solved(pair([50] * 4, unit_available=left), actual=pair([50] * 4))
    assert close(result.market_commitment[0], [1, 0, 0, 0]) and close(result.commitment[0], [1, 1, 1, 0])


def test_a_slow_unit_that_can_draw_power_stops_as_planned():
    """It must draw 10 MW before it stops, which G2 then gives. That takes hour 2."""
    units = [unit("a1", -10, 40, 5, no_load=900, shutdown_ramp=-10, **ON, **SLOW), unit("b1", price=10)]
    system = pair([120, 20, 20], units)
    result = solved(system, actual=system)
    assert close(result.commitment[0], [1, 1, 0]) and close(result.total_cost, 1100 + 800 + 850 + 300 + 200)


@METHODS
def test_shorter_periods_have_shorter_ramps(method):
    """G1 can follow 60 MW an hour, but only 30 in half an hour. The fast unit must then stay on for the hour."""
    units = [unit("a1", ramp_up=60, initial_hours=24, initial_power=20, **SLOW), unit("b1", price=50, no_load=100)]
    result = solved(pair([80], units), method, actual=pair([80], units), actual_minutes=30)
    assert result.period_hours == 0.5 and close(result.dispatch, [[50, 80], [30, 0]])
    assert close(result.market_dispatch, [[80, 80], [0, 0]]) and close(result.market_area_cost[0], [400, 400])
    assert close([result.day_ahead_cost, result.total_cost], [800, 650 + 750 + 100])


@pytest.mark.parametrize(("method", "minutes"), [("auto", 30), ("central", None)])
@pytest.mark.slow
def test_each_window_starts_from_the_actual_state(method, minutes):
    """Real time takes half of the energy that was to serve hour 2, so the second day-ahead schedule starts G2."""
    parts = [storage("b1", 30, 30, storage_initial=30, discharge_cost=15, charge_cost=100)]
    forecast, actual = pair([100, 120], parts=parts), pair([115, 120], parts=parts)
    result = solved(forecast, method, actual=actual, actual_minutes=minutes, window=1)
    assert close(result.market_dispatch[:, -1], [100, 5, 0]) and close(result.storage_level[0, -1], 0)
    assert close([result.day_ahead_cost, result.total_cost], [1100 + 1525, 1325 + 1525])
    assert result.window_last.values.tolist() == ([2, 4] if minutes else [1, 2])


@pytest.mark.slow
def test_a_budget_counts_what_was_really_used():
    """G1 has 150 MWh. It was to give 60 in hour 1 and gave 70, which leaves 80."""
    budget = {"budget": ["cap"], "budget_quantity": ["energy"], "budget_max": [150], "budget_unit": [[1, 0, 0]]}
    forecast, actual = pair([60, 90], **budget), pair([70, 80], **budget)
    result = solved(forecast, actual=actual, actual_minutes=30, window=1)
    assert close(result.market_dispatch[0], [60, 60, 80, 80]) and close(result.budget_use.sum(), 150)


@METHODS
def test_the_table_holds_in_real_time_after_a_nodal_market(method):
    terms = table(exchange_max=90, hurdle=2)
    result = solved(pair(80, **terms), method, actual=pair(100, **terms))
    assert close([result.total_cost, result.objective, result.lower_bound], [1600, 1780, 1780])


@METHODS
@pytest.mark.parametrize(("price", "cost", "objective"), [(100, 600, 600), (4, 500, 540)])
@pytest.mark.slow
def test_after_another_market_trade_leaves_its_schedule_at_the_redispatch_price(method, price, cost, objective):
    """40 MW are scheduled, and 10 more are needed: from b at 20, or from a at 10 and the price."""
    result = solved(corridor(40), method, market="zonal", redispatch_price=price, actual=corridor(50))
    assert close(result.day_ahead_exchange[0], [40]) and close(result.day_ahead_cost, 400)
    assert close([result.total_cost, result.objective, result.lower_bound], [cost, objective, objective])
    assert "exchange_schedule" not in result or result.exchange_schedule.isnull().all()


@METHODS
@pytest.mark.slow
def test_real_time_follows_the_redispatch_and_stays_secure(method):
    def system(load):
        lines = [line("a1", "a2", rating=60), line("a1", "a2", rating=60), line("a2", "b1", rating=500)]
        units = [unit("a1", price=10), unit("b1", price=20, no_load=5, **SLOW)]
        return study({"a1": 0, "a2": 0, "b1": load}, lines, units, contingencies={"L1": ["L1"]})

    result = solved(system([100, 100]), method, market="zonal", actual=system([110, 90]), window=1, lookahead=1)
    assert close(result.market_commitment[1], [0, 1]) and close(result.day_ahead_commitment[1], [1, 1])
    assert close([result.market_cost, result.day_ahead_cost, result.total_cost], [2005, 2810, 2810])


@METHODS
@pytest.mark.slow
def test_a_reserve_is_called_before_load_is_shed(method):
    def system(load):
        return pair(load, [unit("a1", **SLOW)], parts=[reserve(20)], shed_price=[1000])

    result = solved(system(80), method, actual=system(95))
    assert close([result.shed.sum(), result.reserve_shortfall.sum(), result.total_cost], [0, 15, 950 + 15 * 100])
    assert "real time may call the reserves" in result.assumptions
    held = solved(system(80), method, actual=system(95), reserve_shortfall_price=INF)
    assert close([held.shed.sum(), held.total_cost], [15, 800 + 15_000])


def test_load_that_no_unit_can_meet_leaves_real_time_infeasible():
    result = solve(pair(80), actual=pair(250))
    assert result.status == "real_time_infeasible" and "--shed-price" in result.message


@pytest.mark.slow
def test_a_frame_can_say_what_happened():
    result = solved(pair([80, 80]), actual=pd.DataFrame({"time": [1, 2], "bus:a1": [0, 0], "bus:b1": [80, 130]}))
    assert close(result.total_cost, 900 + 2700)


@pytest.mark.slow
def test_a_checkpoint_knows_its_forecast(tmp_path):
    options = {"actual": pair([80, 90]), "window": 1, "checkpoint": tmp_path}
    first = solved(pair([80, 80]), **options)
    assert solved(pair([80, 80]), **options, resume=True).total_cost == first.total_cost
    with pytest.raises(InputError, match="another forecast"):
        solved(pair([80, 70]), **options, resume=True)


@pytest.mark.slow
def test_progress_names_each_stage():
    heard, options = [], Options("central", market="flow-based", actual="given", workers=1)
    assert run_study(corridor(), options, heard.append, inputs=SideInputs(corridor(90))).verified
    phases = list(dict.fromkeys(progress.phase for progress in heard))
    assert phases == ["base case", "market", "redispatch", "real time", "verify"]


def random_system(rng, scale=1.0, **extras):
    units = [random_unit(rng, bus) for bus in ("a1", "a1", "a2", "b1", "b1")] + [unit("b1", 0, 400, 90, **ON)]
    load = {bus: rng.uniform(30, 80, 5) * scale for bus in ("a1", "a2", "b1")}
    lines = [line("a1", "a2", rating=60), line("a2", "b1", rating=80), line("a1", "b1", rating=80)]
    parts = [storage("a2", 40, 20), reserve(15)]
    return study(load, lines, units, parts=parts, shed_price=[500] * 5, **extras)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_real_time_costs_the_same_if_the_forecast_was_right(seed):
    system = random_system(np.random.default_rng(seed))
    result = solved(system, actual=system)
    assert close([result.total_cost, result.day_ahead_cost], [solved(system).total_cost] * 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_no_chain_of_stages_beats_the_optimum_of_what_happened(seed):
    left = np.where(np.random.default_rng(seed).random((6, 5)) < 0.15, 0, INF)
    forecast = random_system(np.random.default_rng(seed))
    actual = random_system(np.random.default_rng(seed), 1.1, unit_available=left)
    options = {"window": 2, "lookahead": 1, "actual_minutes": 30} if seed % 2 else {}
    result = solved(forecast, market=("nodal", "zonal", "flow-based")[seed], actual=actual, **options)
    assert result.total_cost >= solved(dncuc.convert(result)).lower_bound - 1e-3
