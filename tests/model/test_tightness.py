"""What makes the linear relaxation tight must leave the optimum and its prices as they are."""

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.areas import as_one_area
from dncuc.model.area import AreaModel
from dncuc.model.limits import LineLimits
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.outcome import Deadline
from tests.brute_force import BruteForce, optimum
from tests.systems import line, renewable, study, unit


def relaxation(system):
    return dncuc.solve(system, method="central", relaxed=True).relaxed_cost


def without_capacity_cuts(monkeypatch):
    monkeypatch.setattr(LineLimits, "_add_capacity_cuts", lambda *_: None)


def behind_a_line(far="a2", **limits):
    """The line lets out 50 of the cheap unit's 200 MW. Its no-load cost is 400, and the other unit's price 30."""
    fleet = [unit("a1", 0, 200, no_load=400), unit(far, 0, 200, 30)]
    return study({"a1": 0, "a2": 0} | {far: 90}, [line("a1", "a2", rating=50)], fleet, **limits)


def test_a_capacity_cut_makes_the_relaxation_pay_the_whole_no_load_cost(monkeypatch):
    assert relaxation(behind_a_line()) == pytest.approx(400 + 500 + 1200)
    without_capacity_cuts(monkeypatch)
    assert relaxation(behind_a_line()) == pytest.approx(400 / 4 + 500 + 1200)


@pytest.mark.parametrize("method", ["central", "auto"])
@pytest.mark.parametrize(("price", "cost", "lmp"), [(np.inf, 2100, 30), (50, 2100, 30), (5, 400 + 900 + 40 * 5, 15)])
def test_the_price_of_a_capacity_cut_is_the_lines(method, price, cost, lmp):
    result = dncuc.solve(behind_a_line(overload_price=[price]), method=method)
    assert (result.verified, result.books_balanced) == (1, 1)
    assert result.total_cost == pytest.approx(cost)
    assert result.price.values.ravel() == pytest.approx([10, lmp])
    assert np.abs(result.shadow_price.values).ravel() == pytest.approx([lmp - 10])


def with_spurs(seed):
    """A ring over two areas, and a large unit on a weak spur in each, beside a small load."""
    rng = np.random.default_rng(seed)
    lines = [line(*pair, rng.uniform(0.05, 0.3)) for pair in (("a1", "b1"), ("b1", "b2"), ("b2", "a1"))]
    lines += [line(*rng.permutation(pair), rating=rng.uniform(20, 50)) for pair in (("a3", "a1"), ("b3", "b1"))]
    fleet = [unit(bus, rng.choice([0, 15]), 200, rng.uniform(5, 20), rng.uniform(100, 600)) for bus in ("a3", "b3")]
    demand = {"a1": 0, "b1": 0, "b2": rng.uniform(100, 150, 2), "a3": rng.uniform(0, 20, 2), "b3": rng.uniform(0, 9, 2)}
    prices = [np.inf] * 3 + rng.choice([np.inf, 60], 2).tolist()
    return study(demand, lines, [*fleet, unit("b2", 0, 300, 30, must_run=True)], overload_price=prices)


@pytest.mark.parametrize("seed", range(6))
def test_capacity_cuts_raise_the_relaxation_and_leave_the_optimum_and_its_prices(monkeypatch, seed):
    brute = BruteForce(system := with_spurs(seed))
    best, tight = brute.optimum(), relaxation(system)
    for method in ("central", "auto"):
        result = dncuc.solve(system, method=method, gap=1e-4)
        assert result.verified
        assert result.total_cost == pytest.approx(best, rel=1e-4)
        assert result.lower_bound <= best * (1 + 1e-7)
        np.testing.assert_allclose(result.price, brute.prices(result.commitment.values), rtol=1e-3)
    without_capacity_cuts(monkeypatch)
    assert relaxation(system) + 1 < tight <= best * (1 + 1e-7)


def cost_of(commitments, **values):
    """The least start-up cost that the relaxation puts on one unit's fractional commitments."""
    tested = unit("a", price=0, starts=[(1, 100), (6, 1000)], **values)
    system = study({"a": [0] * len(commitments)}, [], [tested])
    model = AreaModel(as_one_area(system), Deadline(), solver=new_solver(threads=0))
    model.bound_commitments(np.array([commitments]), np.array([commitments]))
    return model.relax().objective


def test_a_fractional_stop_makes_no_more_than_its_share_of_starts_hot():
    """A unit that comes on in stairs, long after its last stop, pays as one cold start."""
    assert cost_of([0.25, 0.5, 0.75, 1], min_down=2) == pytest.approx(1000)
    assert cost_of([0.25, 0, 0, 0.25, 0.5, 0.75, 1], min_down=2) == pytest.approx(1000 + 0.25 * 100)


def test_the_stop_before_the_horizon_makes_one_start_hot():
    assert cost_of([0.25, 0.5, 0.75, 1], initial_hours=-1) == pytest.approx(100)
    assert cost_of([0, 0, 1], initial_hours=-4) == pytest.approx(1000)


@pytest.mark.parametrize("seed", range(12))
def test_the_relaxation_of_one_unit_that_faces_prices_is_exact(seed):
    rng = np.random.default_rng(seed)
    tiers = [(1, rng.uniform(20, 100)), (rng.integers(3, 6), rng.uniform(500, 1500))]
    tested = unit("a", 50, 50, price=30, starts=tiers, min_up=rng.integers(1, 3), min_down=rng.integers(1, 3))
    prices = 30 + rng.choice([-1, 1, 1], 8) * rng.uniform(3, 30, 8)
    system = study({"a": [50] * 8}, [], [tested], parts=[renewable("a", 50, renewable_cost=prices)])
    assert relaxation(system) == pytest.approx(optimum(system), rel=1e-7)
