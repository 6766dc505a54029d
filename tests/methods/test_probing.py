"""A dive that has rounded up too much finds the unit to blame."""

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.areas import as_one_area
from dncuc.methods import auto
from dncuc.model.area import AreaModel
from dncuc.model.milp.diving import probe_each_unit
from dncuc.model.milp.rounding import next_to_round
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.outcome import Deadline
from tests.brute_force import optimum
from tests.service.owners import Owners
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


@pytest.fixture
def only_the_first_dive(monkeypatch):
    for stage in ("bound", "improve", "search"):
        monkeypatch.setitem(auto.STAGES, stage, lambda _: iter(()))


@pytest.mark.usefixtures("either_coupling", "only_the_first_dive")
def test_a_round_that_overloads_a_line_is_taken_back():
    """The unit at a is free to run, so nothing marks it as dear. At p_min it would pay for 30 MW of overload."""
    lines = [line("a", "b", rating=50), line("b", "c"), line("c", "a", 1000)]
    fleet, wind = [unit("a", 80, 100, price=0)], [renewable("b", 200, renewable_cost=30)]
    result = dncuc.solve(study({"a": 0, "b": 100, "c": 0}, lines, fleet, 1, wind, overload_price=1000))
    assert result.total_cost == pytest.approx(3000, rel=1e-4)


def behind_a_line(sizes=(40, 40, 40), rating=115):
    """Units that cost nothing and run only at full output. All else that is needed costs 30 a MW."""
    fleet, wind = [unit("a", size, size, price=0) for size in sizes], [renewable("b", 400, renewable_cost=30)]
    return study({"a": 0, "b": 300}, [line("a", "b", rating=rating)], fleet, 1, wind, overload_price=1000)


@pytest.mark.usefixtures("either_coupling", "only_the_first_dive")
@pytest.mark.parametrize("method", ["auto", "central"])
@pytest.mark.parametrize(("retractions", "cost"), [(4, 220 * 30), (0, 180 * 30 + 5 * 1000)])
def test_the_first_dive_turns_off_just_the_unit_that_does_not_fit(method, retractions, cost, tune):
    tune(retractions=retractions, cut_rounds=0)
    assert dncuc.solve(behind_a_line(), method=method, gap=0.9).total_cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.usefixtures("only_the_first_dive")
def test_a_dive_on_servers_turns_that_unit_off_too(tmp_path):
    with Owners.of(behind_a_line(), tmp_path).serving() as owners:
        assert owners.solve().total_cost == pytest.approx(220 * 30, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "central"])
@pytest.mark.parametrize("seed", range(3))
def test_a_soft_round_leaves_no_trace_in_the_bound_or_the_prices(method, seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(20, 60, 4)
    system = behind_a_line(sizes.tolist(), sizes.sum() - random.integers(5, 15) - 0.5)
    result, best = dncuc.solve(system, method=method, gap=0), optimum(system)
    assert (result.lower_bound, result.total_cost) == pytest.approx((best, best), rel=1e-4)
    assert result.price.values == pytest.approx(30, rel=1e-3)


def test_a_penalty_for_being_off_ends_when_the_bounds_are_set():
    model = AreaModel(as_one_area(dncuc.convert(behind_a_line())), Deadline(None), solver=new_solver(threads=0))
    model.penalise_off(np.ones((3, 1), dtype=bool), np.full(3, 800.0))
    assert model.relax().objective == pytest.approx(185 * 30 + 800 * 5 / 40)
    model.bound_commitments()
    assert model.relax().objective == pytest.approx(185 * 30)


@pytest.mark.parametrize(("periods", "probed"), [(5, False), (8, True)])
def test_to_put_off_a_stop_is_probed_once_that_adds_as_many_hours_as_a_shortest_run(periods, probed):
    """Rounding 0.4 up adds 3 hours in 5 periods, and 4.8 in 8."""
    fleet = [unit("a", 50, 100, min_up=4, initial_hours=24, initial_power=50)]
    area, on = as_one_area(dncuc.convert(study({"a": [40] * 10}, [], fleet))), 0.4 * (np.arange(10) < periods)
    assert next_to_round(on[None], area.study, dear=100, by_hours=True).probe == probed
    assert not next_to_round(on[None], area.study, dear=100).probe
