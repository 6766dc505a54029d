"""Units that leave and join the working set change no cost and no bound."""

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.areas import as_one_area
from dncuc.model.area import AreaModel
from dncuc.model.limits import LineLimits
from dncuc.model.milp.integer import search_between
from dncuc.model.milp.solving import MilpResult
from dncuc.model.self_scheduling import SelfScheduling
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.outcome import Deadline, Outcome, Solution
from tests.brute_force import optimum
from tests.marks import slow
from tests.model.test_random_tiers import CASES, tiered
from tests.odd_systems import odd_system
from tests.odd_verdicts import judge
from tests.systems import reserve, study, unit


def model_of(system):
    return AreaModel(as_one_area(dncuc.convert(system)), Deadline(None), solver=new_solver(threads=0))


@pytest.mark.parametrize("seed", range(0, len(CASES), 3))
def test_self_scheduling_finds_the_best_commitment(seed):
    """The unit displaces a renewable, whose cost is thus the price. The gain is counted from staying off."""
    system = tiered(seed)
    model, hours = model_of(system), system.attrs["period_hours"]
    price = system.renewable_cost.values[0] * hours
    reduced, values = np.append(model.lp.cost, 0.0), np.zeros(len(model.lp.cost) + 1)
    reduced[model.power[0]] -= price
    problem, least = SelfScheduling(model.study, model.model), model.lower
    problem.set_commitments(values, least > 0)
    best, everyone = problem.dispatch(reduced), np.ones(len(least), dtype=bool)
    gain, differs = problem.commitment_gain(reduced, values, best, (model.lower, model.upper), everyone, 1e-9)
    first, found = (
        optimum(system.assign(fixed_commitment=(("unit", "time"), on.astype(np.int8))))
        for on in (least, (least > 0) ^ differs)
    )
    assert gain[0] == pytest.approx(first - optimum(system), abs=1e-5)
    assert found == pytest.approx(optimum(system), abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_shrinking_relaxation_costs_what_the_whole_one_does(seed, tune):
    """After each change of the prices, against a model in which every unit is active."""
    tune(shrunk_rows=0)
    system, random = dncuc.convert("rts-96", hours=8), np.random.default_rng(seed)
    shrinking, whole, sizes = model_of(system), model_of(system), []
    whole.pricing.activate(shedding=True)
    for _ in range(4):
        costs = random.uniform(-8, 8, (len(whole.power), 1)) + random.uniform(-2, 2, whole.power.shape)
        for model in (shrinking, whole):
            model.lp.set_costs(model.power, costs)
        assert shrinking.relax(shrinking=True).objective == pytest.approx(whole.relax().objective, rel=1e-8)
        sizes.append(shrinking.lp.solver.rows)
    assert min(sizes) < whole.lp.solver.rows / 2


@pytest.mark.parametrize("seed", [*range(2000, 2003), *slow(range(2008, 2024))])
def test_odd_systems_whose_units_leave_at_every_chance(seed, tune):
    tune(shrunk_rows=0, price_margin=1e-3, mip_units=1)
    assert judge(odd_system(seed)).faults == []


@pytest.mark.parametrize("shed_price", [None, 30])
def test_a_relaxation_that_is_halted_after_any_solve_has_a_valid_bound(shed_price, tune, monkeypatch):
    tune(shrunk_rows=0)
    system, bounds = dncuc.convert("rts-96", hours=12, shed_price=shed_price), []
    (whole := model_of(system)).pricing.activate(shedding=True)
    best, solution = whole.relax().objective, Solution(Outcome.HALTED)
    while solution.outcome is Outcome.HALTED:
        model = model_of(system)
        solves = iter([model.lp.solve] * (len(bounds) + 1))
        monkeypatch.setattr(model.lp, "solve", lambda solves=solves: next(solves, lambda: Solution(Outcome.HALTED))())
        bounds.append((solution := model.relax(shrinking=True)).bound)
    assert len(bounds) > 2 and bounds == sorted(bounds) and bounds[0] > -np.inf
    assert bounds[0] < bounds[-1] == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("dearest", [12, 50, 1e5])
def test_a_first_working_set_that_lacks_the_reserve_finds_it_at_any_price(dearest, tune):
    """G1 serves all 100 MW. In the relaxation 30 MW of reserve take 0.3 of the other, which costs so much when on."""
    tune(shrunk_rows=0)
    units = [unit("a", price=10), unit("a", price=20, no_load=dearest, initial_hours=-5)]
    model = model_of(study({"a": [100]}, [], units, parts=[reserve(30)]))
    assert model.relax().objective == pytest.approx(1000 + 0.3 * dearest)


def test_a_model_in_which_no_unit_is_needed_still_checks_its_balance():
    assert dncuc.solve(study({"a": 0}, [], [unit("a", initial_hours=-5)]), method="central").total_cost == 0
    assert dncuc.solve(study({"a": -5}, [], [unit("a", initial_hours=-5)]), method="central").status == "infeasible"


def test_a_unit_that_earns_nothing_may_stay_on_to_save_its_stop(tune):
    """It costs 10 an hour to keep on, and 80 to stop. The other serves the load, for 1,500."""
    tune(shrunk_rows=0)
    idle = unit("a", price=90, no_load=10, shutdown_cost=80, initial_hours=5)
    assert model_of(study({"a": [50] * 3}, [], [unit("a"), idle])).relax().objective == pytest.approx(1500 + 30)


@pytest.mark.parametrize("hours", [6, 8])
def test_rins_on_the_outputs_in_doubt_keeps_a_feasible_schedule_and_a_valid_bound(hours, tune):
    """From a schedule with one unit too many. The relaxation after it must again be that of the whole model."""
    tune(shrunk_rows=0, mip_outputs=0)
    system = dncuc.convert("rts-96", hours=hours)
    model, found = model_of(system), MilpResult()
    root = model.relax()
    known = np.ceil(root.values[model.on] - 1e-6)
    known[np.flatnonzero(~known.any(axis=1) & model.upper.all(axis=1))[0]] = 1
    found.try_out(model, known)
    before, nearby = found.cost, search_between(model, root.values, known, root.objective)
    assert model.lp.solver.rows < model.lp.first_rows.shape[0] / 2
    found.try_out(model, nearby.values[model.on])
    assert found.cost < before < np.inf
    assert model.relax().objective == pytest.approx(root.objective, rel=1e-8)


@pytest.mark.parametrize("gap", [0.001, 0.05, 0.9])
def test_a_relaxation_to_any_gap_has_a_valid_bound_and_overloads_no_line(gap, tune, monkeypatch):
    tune(shrunk_rows=0)
    monkeypatch.setattr(LineLimits, "any", False)  # so that no limit is known beforehand
    system = dncuc.convert("rts-96", hours=12)
    system = system.assign(rating=system.rating * 0.6)
    model, whole = model_of(system), model_of(system)
    whole.pricing.activate(shedding=True)
    found, best = model.relax(shrinking=True, gap=gap), whole.relax().objective
    assert found.bound <= best * (1 + 1e-9) <= found.objective * (1 + 2e-9)
    assert found.objective - found.bound <= gap * found.objective
    flows = model.network.grid.flows(model.network.injection(found.values))
    assert (np.abs(flows) / system.rating.values[:, None]).max() == pytest.approx(1)
