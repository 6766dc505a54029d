"""A dive that has rounded up too much finds the unit to blame."""

import pytest

import dncuc
from dncuc.decomposition.areas import as_one_area
from dncuc.methods import auto
from dncuc.model.area import AreaModel
from dncuc.model.milp.diving import probe_each_unit
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.outcome import Deadline
from tests.systems import line, renewable, study, unit


def test_only_the_dear_unit_is_rounded_down():
    """50 MW cost 500 from the first unit and 600 from the second, whose no-load cost is 1000 less."""
    fleet = [unit("a", 0, 400, price=10, no_load=1200), unit("a", 0, 100, price=12, no_load=200), unit("a", price=90)]
    model = AreaModel(
        as_one_area(dncuc.convert(study({"a": 50}, [], fleet))), Deadline(None), solver=new_solver(threads=0)
    )
    relaxed = model.relax()
    assert relaxed.objective == pytest.approx(500 + 1200 / 8)
    assert probe_each_unit(model, [0, 1], relaxed.objective, much=1).objective == pytest.approx(800)
    assert (model.upper[0, 0], model.lower[1, 0]) == (0, 1)


@pytest.mark.usefixtures("either_coupling")
def test_a_round_that_overloads_a_line_is_taken_back(monkeypatch):
    """The unit at a is free to run, so nothing marks it as dear. At p_min it would pay for 30 MW of overload."""
    for stage in ("bound", "improve", "search"):
        monkeypatch.setitem(auto.STAGES, stage, lambda _: iter(()))
    lines = [line("a", "b", rating=50), line("b", "c"), line("c", "a", 1000)]
    fleet, wind = [unit("a", 80, 100, price=0)], [renewable("b", 200, renewable_cost=30)]
    result = dncuc.solve(study({"a": 0, "b": 100, "c": 0}, lines, fleet, 1, wind, overload_price=1000))
    assert result.total_cost == pytest.approx(3000, rel=1e-4)
