import numpy as np
import pytest
from xarray.testing import assert_equal

import dncuc
from dncuc.decomposition.areas import decompose
from dncuc.decomposition.split import System
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.algorithms.findings import Bound
from dncuc.distributed.runtime.executor import ThreadExecutor
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.methods import auto
from dncuc.model import area
from dncuc.model.solver.outcome import Deadline
from tests.systems import line, random_study, study, unit


@pytest.fixture(scope="module")
def morning():
    return dncuc.convert("rts-96", hours=12)


@pytest.mark.slow
def test_rts_96_is_close_to_central(morning):
    ours, central = dncuc.solve(morning), dncuc.solve(morning, method="central")
    assert ours.verified
    assert ours.lower_bound <= central.total_cost
    assert central.lower_bound <= ours.total_cost <= central.total_cost * 1.0025
    assert np.abs(ours.tie_flow - ours.flow.sel(branch=ours.tie)).max() < 0.1


@pytest.mark.slow
def test_the_bound_comes_near_the_relaxation_although_it_rises_unevenly():
    """The whole system's linear program is what perfect multipliers would prove."""
    result = dncuc.solve("four-area-96")
    relaxed = dncuc.solve("four-area-96", method="central", relaxed=True).relaxed_cost
    assert result.verified
    assert relaxed - (result.total_cost - relaxed) / 10 <= result.lower_bound <= result.total_cost


@pytest.mark.slow
@pytest.mark.parametrize(("money", "power"), [(1e-4, 1), (1e4, 1), (1, 100), (1, 0.1)])
def test_the_scale_of_money_and_power_does_not_matter(small_result, money, power):
    scaled = dncuc.convert(small_result)
    for name, variable in scaled.data_vars.items():
        if variable.units.startswith(("currency", "MW")):
            scaled[name] = variable * power * (money if variable.units.startswith("currency") else 1)
    assert dncuc.solve(scaled).total_cost == pytest.approx(small_result.total_cost * money * power, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [1e-3, 20_000])
def test_a_poor_first_rho_is_corrected(small_result, rho):
    result = dncuc.solve(small_result, rho=rho)
    assert result.rho.values[0] == pytest.approx(rho / 100)
    assert result.total_cost == pytest.approx(small_result.total_cost, rel=1e-3)


def test_a_dive_that_rounds_up_the_wrong_unit_finds_its_way_back():
    units = [unit("a", 80, 100, price=1), unit("b", 10, 100, price=50)]
    result = dncuc.solve(study({"a": 0, "b": [50, 90]}, [line("a", "b")], units))
    assert result.commitment.values.tolist() == [[0, 1], [1, 0]]


@pytest.mark.slow
def test_the_number_of_workers_does_not_change_the_answer():
    one, two = (
        dncuc.solve(random_study(5), workers=workers).drop_vars(["seconds", "solve_start", "solve_end"])
        for workers in (1, 2)
    )
    assert one.verified
    assert_equal(one, two)


def test_the_area_that_has_worked_most_begins_first_and_the_answers_keep_their_order(monkeypatch):
    system, begun = study({"a": 0, "b": 0, "c": 0}, [line("a", "b"), line("b", "c")], [unit("a")]), []
    monkeypatch.setattr(AreaAgent, "answer", lambda agent, task: begun.append(agent.area.name) or task)
    with SolverPool(1) as pool:
        executor = ThreadExecutor(decompose(system, System.of(system).ties), Deadline(), pool)
        executor.start_agents()
        executor.cpu_seconds = [2000.0, 1000.0, 3000.0]
        answers = executor.ask(dict(enumerate(["one", "two", "three"])))
    assert (begun, list(answers.items())) == (["c", "a", "b"], [(0, "one"), (1, "two"), (2, "three")])


def test_each_area_builds_one_model_from_its_own_buses(monkeypatch):
    built, build = [], area._build
    monkeypatch.setattr(
        area, "_build", lambda part, *rest: built.append(part.study.bus.values.tolist()) or build(part, *rest)
    )
    assert dncuc.solve("two-area-4").verified
    assert sorted(built) == [["S1:1", "S1:2"], ["S2:3", "S2:4"]]


@pytest.mark.slow
def test_the_bound_holds_at_every_iteration_and_reaches_the_linear_optimum(monkeypatch, either_coupling):
    """By hand, in the triangle of three areas: 60 MW at 10 and 30 MW at 30."""
    lines = [line("a", "c", rating=50), line("a", "b"), line("b", "c")]
    system = study({"a": 0, "b": 0, "c": 90}, lines, [unit("a"), unit("b", price=30)])
    bounds = []

    def relax_step_by_step(solver):
        for _ in range(150):
            solver.converge(solver.settings.pricing_tolerance, 1)
            bounds.append(solver.coordinator.lagrangian_bound())
        yield Bound(max(bounds))

    monkeypatch.setitem(auto.STAGES, "relax", relax_step_by_step)
    assert dncuc.solve(system).verified
    assert np.isfinite(bounds).all()
    assert max(bounds) <= 1500 + 1e-6
    assert bounds[-1] == pytest.approx(1500, rel=1e-3)
