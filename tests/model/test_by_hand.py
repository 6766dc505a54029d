"""Each constraint on a study small enough to solve on paper."""

import numpy as np
import pytest

import dncuc
from tests.systems import line, study, unit

BACKUP = unit("b", price=100, p_max=500)
RUNNING = {"initial_hours": 5, "initial_power": 50}


def solved(system, method):
    result = dncuc.solve(system, method=method)
    assert result.verified, result.message
    return result


@pytest.fixture(params=["auto", "central"])
def method(request):
    return request.param


@pytest.mark.parametrize(
    ("values", "load", "dispatch"),
    [
        ({"p_min": 30}, [20, 40, 120], [0, 40, 100]),
        ({"p_min": 30, "min_up": 3}, [50, 50, 10, 50], [0, 0, 0, 50]),
        ({"p_min": 30, "min_down": 2.2, **RUNNING}, [60, 10, 50, 50, 50], [60, 0, 0, 0, 50]),
        ({"min_down": 4, "initial_hours": -2}, [50, 50, 50], [0, 0, 50]),
        ({"p_min": 30, "price": 200, "min_up": 7, **RUNNING}, [50, 50, 50], [30, 30, 0]),
        ({"p_min": 30, "price": 200, "must_run": True}, [50, 50], [30, 30]),
        ({"ramp_up": 20, "min_up": 9, **RUNNING}, [100, 100, 100], [70, 90, 100]),
        ({"price": 200, "ramp_down": 20, "shutdown_ramp": 0, **RUNNING}, [60, 60, 60], [30, 10, 0]),
        ({"p_min": 30, "startup_ramp": 30}, [100, 100], [30, 100]),
        ({"p_min": 30, "startup_ramp": 70, "shutdown_ramp": 40}, [0, 100, 0], [0, 40, 0]),
        ({"p_min": -40, "p_max": 0, "price": 150}, [10], [-40]),
    ],
)
def test_dispatch(method, values, load, dispatch):
    result = solved(study({"a": 0, "b": load}, [line("a", "b")], [unit("a", **values), BACKUP]), method)
    assert result.dispatch.values[0] == pytest.approx(dispatch, abs=2e-3)


def test_cost_adds_fuel_no_load_start_tiers_and_stops(method):
    generator = unit("a", 10, no_load=5, starts=[(1, 100), (3, 400)], shutdown_cost=7, initial_hours=-2)
    result = solved(study({"a": 0, "b": [20, 0, 0, 0, 20, 0, 0, 20]}, [line("a", "b")], [generator]), method)
    assert result.total_cost == pytest.approx(3 * 205 + 100 + 400 + 100 + 2 * 7, abs=0.05)


def test_short_periods_scale_ramps_times_and_cost(method):
    cheap = unit("a", ramp_up=40, min_down=1, initial_hours=-0.5, startup_ramp=0)
    result = solved(study({"a": 0, "b": [50] * 4}, [line("a", "b")], [cheap, BACKUP], period_hours=0.5), method)
    assert result.dispatch.values[0] == pytest.approx([0, 0, 20, 40], abs=2e-3)
    assert result.total_cost == pytest.approx((60 * 10 + 140 * 100) / 2, abs=0.1)
    assert result.price.values[1] == pytest.approx([100] * 4, rel=1e-2)


@pytest.mark.parametrize("buses", [("a1", "b1", "c1"), ("a1", "b1", "a2"), ("a1", "a2", "a3")])
def test_loop_flow_limits_the_cheap_unit_and_sets_prices(method, buses):
    """Two thirds of the cheap unit's output and a third of the dear one's take the direct line: 2x + y ≤ 3 × 50."""
    cheap, dear, city = buses
    lines = [line(cheap, city, rating=50), line(cheap, dear), line(dear, city)]
    result = solved(study({cheap: 0, dear: 0, city: 90}, lines, [unit(cheap), unit(dear, price=30)]), method)
    assert result.dispatch.values.ravel() == pytest.approx([60, 30], abs=0.1)
    assert result.flow.values.ravel() == pytest.approx([50, 10, 40], abs=0.1)
    assert result.price.values.ravel() == pytest.approx([10, 30, 50], rel=1e-2)


def test_a_phase_shifter_on_a_tie(method):
    lines = [line("a", "b", shift=0.04), line("a", "b", rating=45)]
    result = solved(study({"a": 0, "b": 80}, lines, [unit("a"), BACKUP]), method)
    assert result.tie_flow.values.ravel() == pytest.approx([5, 45], abs=0.1)


def test_islands_split_areas_and_areas_with_no_units(method):
    demand = {"a1": 10, "a2": 20, "b": 30, "c": 40, "d": 5, "e": 0, "a3": 7}
    lines = [line("a1", "b"), line("a2", "c")]
    units = [unit("a1", price=1), unit("c", price=2), unit("d", price=3), unit("a3", price=4)]
    result = solved(study(demand, lines, units), method)
    assert result.dispatch.values.ravel() == pytest.approx([40, 60, 5, 7], abs=1e-3)
    assert result.area_cost.to_series().to_dict() == pytest.approx(
        {"a": 68, "b": 0, "c": 120, "d": 15, "e": 0}, abs=0.01
    )


@pytest.mark.parametrize("units", [[], [unit("a", price=0)]])
def test_a_study_with_nothing_to_pay(method, units):
    result = solved(study({"a": [0, 0], "b": [0, 0]}, [line("a", "b")], units), method)
    assert (result.status, result.total_cost, result.gap) == ("optimal", 0, 0)
    assert np.abs(result.flow).max() < 1e-3
