"""Primal recovery: from iterates that nearly agree to a schedule that is exactly feasible."""

import numpy as np
import pytest

import dncuc
from dncuc.distributed.algorithms import recovery
from dncuc.distributed.algorithms.restricted_master import RestrictedMaster
from dncuc.methods import auto
from tests.systems import line, study, unit


def test_a_unit_whose_minimum_generation_just_overloads_its_line_stays_off(either_coupling):
    """Relaxed, the cheap unit is 99.9% on. Fully on, its 100 MW do not fit through 99.9, so the dear one serves all."""
    fleet = [unit("a", 100, 100, price=5), unit("b", 0, 5000, price=20)]
    result = dncuc.solve(study({"a": 0, "b": [3000, 3000]}, [line("a", "b", rating=99.9)], fleet))
    assert result.verified
    assert result.total_cost == pytest.approx(2 * 3000 * 20)


def test_a_target_beyond_a_ties_rating_is_not_taken_for_the_agreed_flow(monkeypatch, tune):
    """Both ends stop at the rating, and so agree there."""
    asked, violation = [], recovery._violation
    tune(ties_per_area=1e9)
    monkeypatch.setattr(recovery, "_violation", lambda solver: violation(solver) if asked else 1.0)
    monkeypatch.setattr(RestrictedMaster, "solve", lambda *_: asked.append(1) or np.array([45.0, -45.0]))
    monkeypatch.setattr(auto, "price", lambda _: iter(()))  # which would replace the schedule
    fleet = [unit("a", price=10), unit("b", price=20)]
    result = dncuc.solve(study({"a": 0, "b": 80}, [line("a", "b", rating=30)], fleet))
    assert asked
    assert result.verified
    assert result.tie_flow.item() == pytest.approx(30)
