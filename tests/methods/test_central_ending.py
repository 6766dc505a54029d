"""With no gap asked for, `central` searches a study with many outputs only while that gains."""

import threading

import pytest

import dncuc
from dncuc.model.milp import solving
from dncuc.model.solver import outcome
from dncuc.model.solver.outcome import Deadline, Patience
from tests.systems import study, unit


@pytest.fixture(autouse=True)
def weak_relaxation(tune):
    tune(cut_rounds=0, mip_outputs=0)


def system(base):
    """150 MW need two units of 100, and the relaxation saves 300 of their cost. `base` MW more cost 1 each."""
    units = [unit("a", no_load=400), unit("a", no_load=600), unit("a", base, base, price=1)]
    return study({"a": 150 + base}, [], units)


def test_a_gap_that_is_nearly_met_ends_the_run_unless_it_was_asked_for():
    """The heuristics prove 300 / 202,500, or 0.15%."""
    left = dncuc.solve(system(200_000), method="central")
    assert (left.status, left.option_gap, left.gap) == ("feasible", 0.001, pytest.approx(300 / 202_500))
    assert dncuc.solve(system(200_000), method="central", gap=0.001).status == "optimal"


def test_a_wider_gap_is_searched():
    result = dncuc.solve(system(1000), method="central")
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(3500))


def test_a_small_study_is_always_searched(tune):
    tune(mip_outputs=3)
    assert dncuc.solve(system(200_000), method="central").status == "optimal"


def test_a_search_that_gains_nothing_ends_with_the_schedule_and_the_bound_from_before(tune, monkeypatch):
    def stall(model, *_):
        while not model.lp.deadline.passed:
            threading.Event().wait(0.01)
        return outcome.Solution(outcome.Outcome.HALTED)

    tune(patience=0.0)
    monkeypatch.setattr(solving, "commit", stall)
    result = dncuc.solve(system(1000), method="central")
    assert (result.status, result.verified) == ("feasible", 1)
    assert (result.total_cost, result.lower_bound) == pytest.approx((3500, 3200))


def test_patience_counts_from_the_last_gain(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(Deadline, "elapsed", property(lambda _: now[0]))
    patience, passed = Patience(usual := Deadline(), 10, 0.01, 0.05), []
    for now[0], gap in ((8, 0.009), (17, 0.0089), (19, 0.0088), (20, 0.008)):
        patience.note(gap)
        passed.append(patience.passed)
    assert passed == [False, False, True, False]
    usual.interrupted.set()
    assert patience.passed
