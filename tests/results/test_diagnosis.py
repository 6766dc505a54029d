"""What is said of an infeasible study, and that nothing is said of a feasible one."""

import re

import numpy as np
import pytest

import dncuc
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.causes import diagnose, plain_shortfalls
from tests.systems import line, link, random_study, random_study_with_parts, study, unit

HOT = {"initial_hours": 5, "initial_power": 100, "ramp_down": 20, "shutdown_ramp": 30}


def message_of(system, method="central"):
    result = dncuc.solve(system, method=method)
    assert result.status == "infeasible"
    return result.message


def test_a_unit_that_cannot_ramp_down_below_its_line():
    """From 100 MW it gives at least 80, 60 and 40, over a line of 50."""
    system = study({"a1": 0, "a2": [100] * 3}, [line("a1", "a2", rating=50)], [unit("a1", **HOT), unit("a2")])
    found, advice = plain_shortfalls(system)
    assert found == "area a, hours 1 to 2: branch L1 exceeds its rating of 50 MW whatever the dispatch, by up to 30 MW"
    assert advice.startswith("--overload-price")


@pytest.mark.parametrize("change", [{"initial_power": np.nan}, {"shutdown_ramp": 100}])
def test_a_unit_that_may_stop_or_be_anywhere_overloads_nothing(change):
    system = study({"a1": 0, "a2": [100] * 3}, [line("a1", "a2", rating=50)], [unit("a1", **HOT | change), unit("a2")])
    assert dncuc.solve(system, method="central").verified


@pytest.mark.parametrize("method", ["auto", "central"])
def test_two_limits_that_can_each_be_kept_alone(method):
    lines = [line("a1", "a3", rating=40), line("a2", "a3", rating=40), line("a3", "b")]
    system = study({"a1": 0, "a2": 0, "a3": 0, "b": [50, 90]}, lines, [unit("a1"), unit("a2")], 0.5)
    assert not plain_shortfalls(system)
    message = message_of(system, method)
    assert re.search(r"hour 1.5: branch L[12] exceeds its rating of 40 MW .* by up to 10 MW", message), message
    assert "less than 5 MWh of overload\n--overload-price" in message


def test_an_overload_that_only_the_ramps_between_periods_cause():
    """G2 must give 50 MW in hour 2 to relieve L1, but it gives at most 10 in hour 1, and then rises by 25."""
    slow = unit("a2", ramp_up=25, startup_ramp=25, initial_hours=5, initial_power=40)
    system = study({"a1": 0, "a2": [10, 90]}, [line("a1", "a2", rating=40)], [unit("a1"), slow])
    assert "hour 2: branch L1 exceeds its rating of 40 MW in a dispatch with the least overload, by up to 15 MW" in (
        message_of(system)
    )


def test_an_overload_that_only_integer_commitments_cause():
    system = study({"a1": 0, "a2": [50]}, [line("a1", "a2", rating=40)], [unit("a1"), unit("a2", 60)])
    assert re.search("branch L1 exceeds its rating of 40 MW .* by up to 10 MW", message_of(system))


def test_a_phase_shifter_alone():
    """A shift of 0.1 rad drives 50 MW round two lines of 1,000 MW/rad."""
    lines = [line("a1", "a2", rating=30), line("a1", "a2", shift=0.1)]
    system = study({"a1": [10], "a2": 0}, lines, [unit("a1")])
    assert "branch L1 exceeds its rating of 30 MW whatever the dispatch, by up to 20 MW" in message_of(system)


@pytest.mark.parametrize("method", ["auto", "central"])
def test_the_losses_of_a_dc_link(method):
    system = study({"a": 0, "b": [100]}, [], [unit("a")], parts=[link("a", "b", 200, link_loss=0.02)])
    assert re.fullmatch(
        "area b, hour 1: load exceeds the available capacity.*losses, by up to 2 MW", message_of(system, method)
    )


def test_a_soft_limit_is_no_cause():
    slow = unit("a", ramp_up=10, startup_ramp=0, initial_hours=5, initial_power=50)
    system = study({"a": 0, "b": [50, 70]}, [line("a", "b", rating=10)], [slow], overload_price=100)
    assert not plain_shortfalls(system)
    assert re.fullmatch(
        "areas a, b, hour 2: load cannot be met, by up to 10 MW; likely cause: ramps.*", message_of(system)
    )


def test_negative_loads_and_negative_outputs_are_feasible():
    """The pump at a2 takes 30 of the 50 MW that the load there feeds in, which just keeps the line's limit."""
    pump = unit("a2", -30, -10, price=5)
    system = study({"a1": [20], "a2": -50}, [line("a1", "a2", rating=20)], [pump])
    assert dncuc.solve(system, method="central").total_cost == pytest.approx(-150)


@pytest.mark.parametrize("draw", [random_study, random_study_with_parts])
@pytest.mark.parametrize("seed", range(8))
def test_a_cause_is_found_just_where_there_is_no_schedule(draw, seed, monkeypatch):
    monkeypatch.setattr("dncuc.solving.plain_shortfalls", lambda _: [])
    monkeypatch.setattr("dncuc.solving.diagnose_extended", lambda *_: [])
    system = draw(seed)
    result = dncuc.solve(system, method="central")
    assert result.verified or result.status == "infeasible"
    with SolverPool(1) as pool:
        assert bool(plain_shortfalls(system) or pool.do(diagnose, system, Deadline())) != bool(result.verified)
