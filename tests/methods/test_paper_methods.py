import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import dncuc
import dncuc.methods
from tests.systems import line, study, unit

FIXING_ALONE = {"method": "enhanced", "rho": 8, "increase": 1, "decrease": 1}
TIGHT = {"epsilon_1": 1e-7, "epsilon_2": 1e-7}


def triangle(shift=0.0):
    """With all the physics: 60 MW at 10 and 30 MW at 30. With flows alone: 90 MW at 10."""
    lines = [line("a", "c", rating=50), line("a", "b", shift=shift), line("b", "c")]
    return study({"a": 0, "b": 0, "c": 90}, lines, [unit("a"), unit("b", price=30)])


def identical_pair(load=(25,), **values):
    """One unit would do for both areas, but they are alike: at any price both want to be on, or both off."""
    units = [unit(bus, 20, 60, price=30, no_load=300, **values) for bus in "ab"]
    return study({"a": load, "b": load}, [line("a", "b")], units)


@pytest.mark.parametrize("coupling", ["angle", "physical"])
@pytest.mark.parametrize("method", ["admm", "app"])
@pytest.mark.parametrize(("shift", "cost"), [(0, 1500), (0.01, 1700)])
@pytest.mark.slow
def test_relaxed_runs_reach_the_linear_optimum(method, coupling, shift, cost):
    """The shifter drives a further 10/3 MW over the full line, which takes 10 MW of dearer output to undo."""
    result = dncuc.solve(triangle(shift), method=method, coupling=coupling, relaxed=True, rho=16, **TIGHT)
    assert (result.status, result.verified) == ("relaxed", 0)
    assert result.relaxed_cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.slow
def test_app_with_other_parameters_reaches_it_too():
    result = dncuc.solve(triangle(), method="app", coupling="physical", relaxed=True, rho=16, alpha=4, gamma=6, **TIGHT)
    assert result.relaxed_cost == pytest.approx(1500, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("coupling", ["angle", "physical"])
def test_relaxed_admm_matches_central_on_the_papers_system(coupling):
    system = dncuc.convert("three-area-72", start="2030-01-01T08:00", hours=4)
    central = dncuc.solve(system, method="central", relaxed=True)
    ours = dncuc.solve(system, method="admm", coupling=coupling, relaxed=True, epsilon_1=1e-5, epsilon_2=1e-5)
    assert ours.relaxed_cost == pytest.approx(central.relaxed_cost, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("coupling", ["angle", "physical"])
@pytest.mark.parametrize("method", ["admm", "enhanced", "app", "aop"])
def test_each_method_ends_in_a_verified_schedule(method, coupling):
    result = dncuc.solve(triangle(0.01), method=method, coupling=coupling)
    assert result.verified
    assert result.total_cost == pytest.approx(1700, rel=1e-3)
    assert result.lower_bound <= 1700 + 1e-6


def test_flow_coupling_misses_the_loop_and_says_so():
    result = dncuc.solve(triangle(), method="admm")
    assert result.total_cost == pytest.approx(900, abs=0.1)
    assert (result.status, result.verified) == ("unverified", 0)
    assert "branch L1, time 1: carries" in result.message
    assert result.tie_flow_error == pytest.approx(60 - result.tie_flow.values[0, 0], abs=0.01)
    assert result.tie_flow_error >= 9.99


def test_algorithm_1_oscillates_and_keeps_its_trajectories():
    result = dncuc.solve(identical_pair(), method="admm", main_iterations=60, rho=8)
    assert (result.status, result.converged, result.main_iterations) == ("not_converged", 0, 60)
    history = result.commitment_history.sel(unit="G2").values.ravel()
    assert (history[:-60] == -1).all()
    assert np.count_nonzero(np.diff(history[-30:])) > 9
    assert "commitment" not in result


def test_algorithm_2_fixes_the_oscillating_units_and_converges():
    """Both end up on, where one would do: the over-commitment of the paper's section IV.B."""
    result = dncuc.solve(identical_pair(), **FIXING_ALONE)
    assert result.verified
    assert result.total_cost == pytest.approx(50 * 30 + 2 * 300, rel=1e-4)
    assert (result.fixing_unit.values.tolist(), result.fixing_period.values.tolist()) == (["G1", "G2"], [1, 1])
    assert set(result.fixing_iteration.values) == {np.sum(result.phase.values == "relax") + 31}
    assert "35 per MWh by rule 3" in result.fixing_reason.values[0]
    assert 0 not in result.commitment_history.values[result.fixing_iteration.values[0] :]


def test_a_random_area_rule_fixes_one_of_the_pair_which_is_the_optimum():
    result = dncuc.solve(identical_pair(), **FIXING_ALONE, area_rule="random", seed=1)
    assert result.sizes["fixing"] == 1
    assert result.total_cost == pytest.approx(50 * 30 + 300, rel=1e-4)


def test_no_unit_is_fixed_against_its_minimum_down_time():
    rules = dict.fromkeys(("hour_rule", "area_rule", "unit_rule"), "off")
    result = dncuc.solve(identical_pair([0, 0, 25], min_down=3, initial_hours=-1), **FIXING_ALONE, **rules)
    assert result.verified
    assert result.fixing_period.values.tolist() == [3, 3]


def test_a_cycling_flow_is_fixed_at_its_maximum():
    result = dncuc.solve(identical_pair([30]), method="admm", rho=8, fix_cycles=True, main_iterations=40)
    assert result.fixed_quantities == 1
    assert result.consensus.values[-1].item() == pytest.approx(30)


def test_converged_flows_are_fixed_while_others_go_on():
    result = dncuc.solve(identical_pair([60, 25]), **FIXING_ALONE, fix_converged=True)
    assert result.fixed_quantities >= 1
    assert result.total_cost == pytest.approx(4200 + 2100, rel=1e-4)


@pytest.mark.slow
def test_stopping_near_convergence_saves_iterations():
    full, near = (dncuc.solve("two-area-4", method="admm", rho=32, near_convergence=ratio) for ratio in (None, 1.5))
    assert near.main_iterations < full.main_iterations
    assert near.verified


def test_primal_recovery_covers_a_shortage_that_a_loose_tolerance_hid():
    result = dncuc.solve(identical_pair(), method="admm", epsilon_1=1e3, epsilon_2=1e3)
    assert not result.commitment_history.values.max()
    assert (result.repaired, result.verified) == (1, 1)


def test_options_of_another_method_are_refused():
    with pytest.raises(dncuc.InputError, match="--mu: the method admm does not take"):
        dncuc.solve(identical_pair(), method="admm", mu=3)
    with pytest.raises(dncuc.InputError, match="did you mean 'epsilon_1'"):
        dncuc.solve(identical_pair(), epsilon1=3)


@pytest.mark.slow
def test_a_new_method_is_one_file(tmp_path, monkeypatch):
    shutil.copy(Path(dncuc.methods.__file__).with_name("admm.py"), tmp_path / "mine.py")
    monkeypatch.setattr(dncuc.methods, "__path__", [*dncuc.methods.__path__, str(tmp_path)])
    result = dncuc.solve(triangle(), method="mine", coupling="physical")
    del sys.modules["dncuc.methods.mine"]
    assert (result.method, result.verified) == ("mine", 1)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "coupling"), [("admm", "flow"), ("admm", "angle"), ("app", "flow")])
def test_algorithm_1_and_app_converge_on_the_system_of_table_2(method, coupling):
    result = dncuc.solve("three-area-72-table-2", method=method, coupling=coupling)
    assert result.converged
    assert result.verified
    assert result.total_cost == pytest.approx(dncuc.solve("three-area-72-table-2", method="central").total_cost, 2.5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["four-area-96-fixing", "four-area-472-fixing"])
def test_the_fixing_cases_still_oscillate_when_fixing_begins(case):
    """With a constant ρ. Under (8), the processor's rounding decides whether a cycle is quick enough to be seen."""
    result = dncuc.solve(case, method="enhanced", main_iterations=60, increase=1, decrease=1)
    assert result.sizes["fixing"]
    for iteration, unit_name, period in zip(
        result.fixing_iteration, result.fixing_unit, result.fixing_period, strict=True
    ):
        history = result.commitment_history.sel(unit=unit_name).isel(time=int(period) - 1)
        assert np.count_nonzero(np.diff(history.sel(iteration=slice(iteration - 9, iteration)))) > 3
        assert (history.sel(iteration=slice(iteration + 1, None)) != 0).all()
