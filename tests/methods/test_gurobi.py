"""Gurobi under every method, on systems as tiny as the licence in gurobipy allows."""

import sys

import numpy as np
import pytest

import dncuc
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.interface import Entries, Search
from dncuc.model.solver.outcome import Deadline, Outcome, UnboundedError
from dncuc.options import SOLVERS
from tests.brute_force import optimum
from tests.marks import slow
from tests.methods.test_paper_methods import FIXING_ALONE, identical_pair, triangle
from tests.runtime.studies import secure_ring
from tests.service.owners import Owners
from tests.systems import line, random_study, study, unit

TIE = 40  # MW; enough for either load
GUROBI = {"solver": "gurobi"}


@pytest.fixture(params=SOLVERS)
def solver(request):
    """Minimise 5 − x − 2y, with x ≤ 4, y ≤ 2.5 and 1 ≤ x + y ≤ 3.2."""
    solver = new_solver(request.param, threads=0)
    solver.add_columns(np.array([-1.0, -2]), np.zeros(2), np.array([4, 2.5]))
    solver.add_rows(np.ones(1), np.array([3.2]), Entries(np.array([0]), np.array([0, 1]), np.ones(2)))
    solver.set_offset(5.0)
    return solver


def search(integer, **limits):
    usual = dict.fromkeys(("nodes", "listener", "start", "target", "cutoff"))
    return Search(np.array(integer, dtype=int), **usual | {"gap": 0, "small": False, "confirm": True} | limits)


@pytest.mark.parametrize(
    ("lower", "upper", "x", "dual"), [(1, 3.2, 0.7, -1), (3, 3, 0.5, -1), (-np.inf, 5, 2.5, -1), (1, np.inf, 4, 0)]
)
def test_a_row_takes_any_kind_of_bounds(solver, lower, upper, x, dual):
    solver.set_row_bounds(np.array([0]), np.array([lower], float), np.array([upper], float))
    answer = solver.solve(Deadline())
    assert (*answer.values, *answer.duals, answer.objective) == pytest.approx((x, 2.5, dual, -x))


def test_positions_move_up_after_a_deletion(solver):
    solver.add_rows(np.zeros(1), np.ones(1), Entries(np.array([0]), np.array([1]), np.ones(1)))
    solver.add_columns(
        np.array([-9.0]), np.zeros(1), np.ones(1), Entries(np.array([0]), np.array([1]), np.array([2.0]))
    )
    solver.delete_rows(np.array([0]))
    solver.delete_columns(np.array([0]))
    assert (solver.columns, solver.rows) == (2, 1)
    assert solver.solve(Deadline()).values == pytest.approx([0, 0.5])


def test_a_search_leaves_the_relaxation_as_it_was(solver):
    found = solver.copy().search(search([1]), Deadline())
    assert (*found.values, found.objective, found.bound) == pytest.approx((1.2, 2, -0.2, -0.2))
    assert solver.copy().search(search([]), Deadline()).bound == pytest.approx(-0.7)
    assert solver.solve(Deadline()).objective == pytest.approx(-0.7)


def test_a_halted_search_claims_no_false_bound(solver):
    found = solver.copy().search(search([0, 1]), Deadline(0))
    assert found.bound <= 1e-9
    assert found.outcome is not Outcome.INFEASIBLE


def test_infeasible_is_told_from_unbounded(solver):
    solver.set_row_bounds(np.array([0]), np.array([7.0]), np.array([np.inf]))
    assert (
        solver.solve(Deadline()).outcome is solver.copy().search(search([1]), Deadline()).outcome is Outcome.INFEASIBLE
    )
    solver.set_bounds(np.array([0]), np.zeros(1), np.array([np.inf]))
    with pytest.raises(UnboundedError):
        solver.solve(Deadline())


@pytest.mark.parametrize("seed", [*range(4), *slow(range(4, 24))])
def test_central_and_auto_agree_with_brute_force(seed):
    best = optimum(system := random_study(seed))
    central, auto = dncuc.solve(system, method="central", gap=0, **GUROBI), dncuc.solve(system, **GUROBI)
    if best == np.inf:
        assert central.status == auto.status == "infeasible"
        return
    assert central.verified and auto.verified
    assert central.total_cost == pytest.approx(best, rel=1e-6)
    assert best * (1 - 1e-4) <= auto.total_cost <= best * 1.001
    assert max(central.lower_bound, auto.lower_bound) <= best * (1 + 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "central"])
def test_a_secure_study_has_the_cost_and_prices_that_highs_gives(method):
    system = secure_ring()
    system.demand.values[1, 1] += 2  # without that, a MWh less here saves 10 and one more costs 45: no unique price
    ours, highs = dncuc.solve(system, method=method, **GUROBI), dncuc.solve(system, method="central")
    assert ours.total_cost == pytest.approx(optimum(system), rel=1e-5)
    np.testing.assert_allclose(ours.price, highs.price, rtol=1e-3)
    assert (ours.option_solver, highs.option_solver) == ("gurobi", "highs")
    assert "version_gurobipy" in ours.attrs


def test_isolated_areas():
    assert dncuc.solve(identical_pair(), method="isolated", **GUROBI).total_cost == pytest.approx(50 * 30 + 2 * 300)


@pytest.mark.slow
@pytest.mark.parametrize("coupling", ["angle", "physical"])
@pytest.mark.parametrize("method", ["admm", "enhanced", "app", "aop"])
def test_the_papers_methods_end_in_a_verified_schedule(method, coupling):
    result = dncuc.solve(triangle(0.01), method=method, coupling=coupling, **GUROBI)
    assert result.verified
    assert result.total_cost == pytest.approx(1700, rel=1e-3)
    assert result.lower_bound <= 1700 + 1e-6


def algorithm_1(sides, rho, relaxed, main):
    """Z in each iteration, for two areas with one unit each. (7b) is solved in closed form for each commitment."""

    def export(load, low, high, price, no_load, aim, multiplier, integer):
        low, price, no_load = (low, price, no_load) if integer else (0, price + no_load / high, 0)
        output = np.clip(load + aim - (price + multiplier) / rho, low, min(high, load + TIE))
        costs = {output - load: no_load + price * output, -load: 0}
        return min(costs, key=lambda x: costs[x] + multiplier * x + rho / 2 * (x - aim) ** 2)

    z, multiplier, path = 0.0, 0.0, []
    for integer in [False] * relaxed + [True] * main:
        a, b = (export(*side, sign * z, multiplier, integer) for side, sign in zip(sides, (1, -1), strict=True))
        z, multiplier = (a - b) / 2, multiplier + rho * (a + b) / 2
        path.append(z)
    return path


@pytest.mark.parametrize("seed", [0, 1, *slow(range(2, 10))])
def test_the_iterates_are_those_of_the_exact_subproblem(seed):
    rng = np.random.default_rng(seed)
    sides = [tuple(map(rng.uniform, (20, 15, 90, 10, 100), (TIE, 45, 120, 40, 600))) for _ in "ab"]
    units = [unit(bus, *side[1:]) for bus, side in zip("ab", sides, strict=True)]
    system = study({"a": sides[0][0], "b": sides[1][0]}, [line("a", "b", rating=TIE)], units)
    result = dncuc.solve(system, method="admm", rho=16, gap=0, main_iterations=20, **GUROBI)
    counts = [int((result.phase == phase).sum()) for phase in ("relax", "main")]
    expected = algorithm_1(sides, 0.16, *counts)
    np.testing.assert_allclose(result.consensus.values.ravel()[: sum(counts)], expected, atol=1e-5)


def test_algorithm_2_fixes_the_oscillating_units():
    result = dncuc.solve(identical_pair(), **FIXING_ALONE, **GUROBI)
    assert result.fixing_unit.values.tolist() == ["G1", "G2"]
    assert result.total_cost == pytest.approx(50 * 30 + 2 * 300, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "central", "admm"])
def test_a_missing_package_is_named(method, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "dncuc.model.solver.gurobi", raising=False)
    with pytest.raises(dncuc.InputError, match=r"needs gurobipy: install dncuc with the extra \[gurobi\]"):
        dncuc.solve(identical_pair(), method=method, **GUROBI)


def test_a_server_says_that_it_lacks_the_solver(tmp_path, monkeypatch):
    with Owners.of(identical_pair([60]), tmp_path).serving() as owners:
        assert owners.merged(owners.solve(method="enhanced", **GUROBI)).total_cost == pytest.approx(4200)
        monkeypatch.setitem(sys.modules, "gurobipy", None)
        monkeypatch.delitem(sys.modules, "dncuc.model.solver.gurobi")
        with pytest.raises(dncuc.InputError, match="it lacks that solver"):
            owners.solve(**GUROBI)


def has_full_licence():
    import gurobipy

    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    model.addVars(2001)
    try:
        model.optimize()
    except gurobipy.GurobiError:
        return False
    return True


@pytest.mark.parametrize("method", ["central", "admm"])
def test_too_small_a_licence_is_explained(method):
    if has_full_licence():
        pytest.skip("this licence allows any size")
    with pytest.raises(dncuc.InputError, match=r"the licence is too small for a problem of [\d,]+ variables"):
        dncuc.solve("three-area-72", method=method, **GUROBI)


def test_a_licence_that_cannot_be_read_is_explained(tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("TYPE=NODE\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    with pytest.raises(dncuc.InputError, match="Gurobi does not start"):
        dncuc.solve(identical_pair(), method="central", **GUROBI)
