"""Runs that end early or without a schedule."""

import re
import signal
from unittest import mock

import numpy as np
import pytest

import dncuc
from dncuc.distributed.algorithms.relaxation import dual_ascent
from dncuc.methods import auto
from dncuc.model.limits import LineLimits
from dncuc.model.milp.rounding import next_to_round
from dncuc.model.solver.lp import PersistentLp
from dncuc.model.solver.outcome import Deadline, SolverError
from dncuc.options import Options
from dncuc.solving import run_study
from tests.systems import line, study, unit

SLOW = {"ramp_up": 10, "ramp_down": 10, "startup_ramp": 0, "shutdown_ramp": 0, "initial_hours": 9, "initial_power": 20}


@pytest.mark.parametrize("method", ["auto", "central"])
@pytest.mark.parametrize(
    ("demand", "lines", "units", "message"),
    [
        (
            {"a": 0, "b": [50, 130, 120, 50]},
            [line("a", "b")],
            [unit("a")],
            "areas a, b, hours 2 to 3: load exceeds.* 30 MW",
        ),
        (
            {"a": 0, "b": [10, 60]},
            [line("a", "b", rating=40)],
            [unit("a")],
            "area b, hour 2: .* and the ties .branch L1., by up to 20 MW\n--overload-price",
        ),
        ({"a1": 0, "a2": [5]}, [], [unit("a1")], r"area a \(bus a2\), hour 1: load exceeds"),
        ({"a": [50, 10], "b": 0}, [line("a", "b")], [unit("a", 30, must_run=True)], "hour 2: .* must stay on .* 20 MW"),
        ({"a": 0, "b": [20, 80]}, [line("a", "b")], [unit("a", **SLOW)], "hour 2: load cannot be met.*ramps"),
        (
            {"a1": 0, "a2": 0, "b": [30, 90]},
            [line("a1", "a2", rating=40), line("a2", "b")],
            [unit("a1")],
            "hour 2: branch L1 exceeds its rating of 40 MW whatever the dispatch, by up to 50 MW\n--overload-price",
        ),
        (
            {"a": 0, "b": [90, 30]},
            [line("a", "b")],
            [unit("a", 80)],
            "hour 2: load cannot be met.*no integer commitment",
        ),
    ],
)
def test_an_infeasible_study_names_area_hours_and_cause(method, demand, lines, units, message):
    result = dncuc.solve(study(demand, lines, units), method=method)
    assert (result.status, result.verified) == ("infeasible", 0)
    assert re.search(message, result.message), result.message
    assert "commitment" not in result
    assert np.isnan(result.total_cost)


def test_an_iteration_limit_keeps_the_trajectories(small_result):
    result = dncuc.solve(small_result, max_iterations=3)
    assert (result.status, result.verified, result.iterations) == ("iteration_limit", 0, 3)
    assert np.array_equal(result.consensus, small_result.consensus[:3])
    assert "dispatch" not in result


def congested():
    """The line lets out 60 MW at 10, and the other 40 MW cost 30: 1,800 a period, or 1,000 without the limit."""
    lines = [line("a1", "a2", rating=60), line("a2", "b1")]
    return study(
        {"a1": [0, 0], "a2": [50, 50], "b1": [50, 50]}, lines, [unit("a1", 0, 200, 10), unit("b1", 0, 200, 30)]
    )


def test_an_iteration_limit_in_the_relaxation_leaves_a_bound():
    result = dncuc.solve(congested(), max_iterations=3)
    assert (result.status, set(result.phase.values)) == ("iteration_limit", {"relax"})
    assert 2000 < result.lower_bound <= 3600 + 1e-6


@pytest.mark.parametrize("relaxed", [False, True])
def test_central_halted_in_its_relaxation_has_a_bound_but_no_relaxed_cost(monkeypatch, relaxed):
    def monitor_and_halt(*arguments):
        monitor(*arguments)
        monkeypatch.setattr(Deadline, "elapsed", 1000)

    monitor = LineLimits.monitor
    monkeypatch.setattr(LineLimits, "monitor", monitor_and_halt)
    monkeypatch.setattr(LineLimits, "_add_capacity_cuts", lambda *_: None)  # one would stand in for the limit
    result = dncuc.solve(congested(), method="central", relaxed=relaxed, time_limit=999)
    assert (result.status, result.verified) == ("time_limit", 0)
    assert "relaxed_cost" not in result.attrs
    assert relaxed or result.lower_bound == pytest.approx(2000)


@pytest.mark.parametrize(("limit", "used"), [(10, [True, False]), (7, [True, True]), (None, [False, False])])
def test_shares_of_a_time_limit(monkeypatch, limit, used):
    monkeypatch.setattr(Deadline, "elapsed", 6)
    assert [Deadline(limit).has_used(share) for share in (1 / 2, 3 / 4)] == used


@pytest.mark.slow
def test_late_in_its_time_limit_auto_makes_for_a_bound_and_a_schedule(monkeypatch):
    usual = dncuc.solve("rts-96", gap=0.5)
    monkeypatch.setattr(Deadline, "has_used", lambda _, share: share < 0.8)
    late = dncuc.solve("rts-96", gap=0.5)
    assert late.verified
    assert 0 < late.lower_bound <= usual.total_cost
    assert np.sum(late.phase == "relax") == 1
    assert np.sum(late.phase == "dive") < np.sum(usual.phase == "dive") / 2


def test_late_in_its_time_limit_central_rounds_all_at_once(monkeypatch):
    def rounds():
        with mock.patch("dncuc.model.milp.diving.next_to_round", side_effect=next_to_round) as asked:
            assert dncuc.solve("rts-96", method="central", gap=0.5).verified
        return asked.call_count

    usual = rounds()
    monkeypatch.setattr(Deadline, "has_used", lambda _, share: share < 0.8)
    assert rounds() < usual / 2


@pytest.mark.parametrize("method", ["auto", "central"])
def test_a_time_limit_before_any_schedule(method):
    result = dncuc.solve("two-area-4", method=method, time_limit=1e-9)
    assert (result.status, result.verified) == ("time_limit", 0)


@pytest.mark.parametrize("status", ["time_limit", "interrupted", "solver_failure"])
def test_the_best_schedule_survives_an_early_end(small_result, monkeypatch, status):
    def fail(_):
        raise SolverError("broken")

    def end_after_the_dive(solver):
        assert solver.run.incumbent.has_schedule
        ended.append((solver.run.iterations, solver.run.incumbent.cost))
        if status == "interrupted":
            signal.raise_signal(signal.SIGINT)
        elif status == "time_limit":
            monkeypatch.setattr(Deadline, "elapsed", 1000)
        else:
            monkeypatch.setattr(PersistentLp, "solve", fail)
        return dual_ascent(solver)

    ended, usual = [], signal.getsignal(signal.SIGINT)
    monkeypatch.setitem(auto.STAGES, "bound", end_after_the_dive)
    result = dncuc.solve(small_result, time_limit=999)
    assert (result.status, result.verified) == (status, 1)
    assert [(result.iterations, pytest.approx(result.total_cost))] == ended
    assert dncuc.verify(result)
    assert signal.getsignal(signal.SIGINT) is usual


def test_central_keeps_its_incumbent_at_a_time_limit(monkeypatch):
    def end_at_the_first_schedule(progress):
        if np.isfinite(progress.cost):
            monkeypatch.setattr(Deadline, "elapsed", property(lambda self: 1000 if self._seconds == 999 else 0))

    options = Options("central", gap=0, time_limit=999)
    result = run_study(dncuc.convert("rts-96"), options, end_at_the_first_schedule)
    assert (result.status, result.verified) == ("time_limit", 1)


def test_auto_points_to_central_when_it_finds_no_schedule(monkeypatch):
    for stage in list(auto.STAGES)[1:]:
        monkeypatch.setitem(auto.STAGES, stage, lambda _: iter(()))
    result = dncuc.solve("two-area-4")
    assert (result.status, result.verified) == ("not_found", 0)
    assert "--method central" in result.message


def test_a_schedule_that_fails_verification_is_not_called_one(monkeypatch, tune):
    """The areas' iterates are taken for a schedule while they still differ."""
    tune(ties_per_area=1e9, dispatch_iterations=1, pricing_iterations=1)
    monkeypatch.setattr("dncuc.distributed.coordinator.ties.ends_agree", lambda *_: True)
    monkeypatch.setattr("dncuc.distributed.algorithms.recovery._follow", lambda *_: None)
    result = dncuc.solve("two-area-4", gap=0.5)
    assert (result.status, result.verified) == ("unverified", 0)


@pytest.mark.parametrize(
    "options",
    [{"method": "magic"}, {"coupling": "psychic"}, {"gap": 5}, {"rho": 0}, {"workers": 1.5}, {"time_limit": np.nan}],
)
def test_bad_options(options):
    with pytest.raises(dncuc.InputError, match="--" + next(iter(options)).replace("_", "-")):
        dncuc.solve("two-area-4", **options)
