"""The paper's methods from neighbour to neighbour."""

import json

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.split import split
from tests.brute_force import optimum
from tests.marks import slow
from tests.runtime.studies import chain, ring
from tests.service.owners import Owners

RUNS = {
    "enhanced": {"method": "enhanced", "main_iterations": 8},
    "to the end": {"method": "enhanced"},
    "fixing": {"method": "enhanced", "oscillation_start": 2, "oscillation_window": 3, "oscillation_changes": 0},
    "angles": {"method": "admm", "coupling": "angle", "main_iterations": 5},
    "app": {"method": "app", "alpha": 1.5, "gamma": 1, "main_iterations": 5},
    "hedging": {"method": "admm", "fix_converged": True, "fix_cycles": True, "main_iterations": 25},
    "near": {"method": "admm", "near_convergence": 1.5, "main_iterations": 15},
}


@pytest.fixture(scope="module")
def owners(tmp_path_factory):
    """With the files of a split, whose limits on unrated ties are those of one process."""
    shared, *files = split(ring(), folder := tmp_path_factory.mktemp("ring"))
    with Owners(folder, dict(zip("abc", files, strict=True)), shared).serving() as serving:
        yield serving


def sent(owners, area):
    return [json.loads(row) for row in owners.log(area).read_text().splitlines()]


@pytest.mark.parametrize("name", ["enhanced", *slow(list(RUNS)[1:])])
def test_the_iterates_are_those_of_one_process(name, owners):
    options = {"coupling": "physical"} | RUNS[name]
    apart, together = owners.solve(**options), dncuc.solve(ring(), **options)
    count = int(together.phase.isin(["relax", "main"]).sum())
    assert count > 10
    assert apart.phase.values[:count].tolist() == together.phase.values[:count].tolist()
    names = [name for name in together if name.endswith(("consensus", "multiplier", "rho", "residual", "mismatch"))]
    for variable in names:
        np.testing.assert_allclose(apart[variable][:count], together[variable][:count], rtol=1e-6, atol=1e-6)
    for fact in ("status", "main_iterations", "fixed_quantities"):
        assert apart.attrs.get(fact) == together.attrs.get(fact)
    assert apart.total_cost == pytest.approx(together.total_cost, nan_ok=True)
    assert apart.lower_bound == pytest.approx(together.lower_bound)
    assert apart.lower_bound <= optimum(ring()) * (1 + 1e-7)


@pytest.mark.slow
def test_the_coordinator_hears_no_value_on_a_tie_before_the_last_phase(tmp_path):
    with Owners.of(chain(), tmp_path).serving(log=True) as owners:
        result = owners.solve(method="enhanced")
    lines = sent(owners, "a")
    last_phase = [line["what"] for line in lines].index("reply to ReportTrajectory")
    to_b = [line["content"]["value"] for line in lines if line["to"] == "b"]
    assert len(to_b) == result.phase.isin(["relax", "main"]).sum()
    assert {line["to"] for line in lines} == {"coordinator", "b"}
    told = [line for line in lines[:last_phase] if line["to"] == "coordinator"]
    tasks = {"Hello", "Declare", "StateImpedance", "BoundShares", "Agree", "RestoreState", "BuildModel", "SaveState"}
    tasks |= {"StartExchange", "ExchangeIterate", "FindOscillation", "FixOscillation"}
    assert {line["what"].removeprefix("reply to ") for line in told} <= tasks
    figures = [line["content"] for line in told if line["what"] == "reply to ExchangeIterate"]
    names = {"kind of message", "primal", "dual", "norms", "mismatch", "estimate", "nearly_converged", "fixed"}
    assert all(each.keys() == names and len(each["norms"]) == 3 for each in figures)
    assert to_b[-1] == pytest.approx(result.tie_flow.values[0], abs=1)  # so the log does show values


@pytest.mark.parametrize("options", [{"async_": "1/2"}, {"async_": "1/3", "barrier": 2}])
@pytest.mark.slow
@pytest.mark.usefixtures("going_ahead")
def test_with_a_bounded_delay(options, tmp_path):
    with Owners.of(chain(), tmp_path).serving() as owners:
        whole = owners.merged(owners.solve(method="enhanced", **options))
        with pytest.raises(dncuc.InputError, match="both ends must decide alike"):
            owners.solve(method="admm", fix_cycles=True, **options)
    assert whole.verified
    assert whole.total_cost == pytest.approx(dncuc.solve(chain(), method="central").total_cost, rel=0.02)
    assert whole.consensus.notnull().all()


def test_a_run_that_is_cut_short_has_its_trajectory_and_resumes(owners, tmp_path):
    options = {"method": "enhanced", "coupling": "physical", "checkpoint": tmp_path}
    cut, resumed = owners.solve(**options, max_iterations=7), owners.solve(**options, max_iterations=9, resume=True)
    together = dncuc.solve(ring(), method="enhanced", coupling="physical", max_iterations=9)
    assert (cut.status, resumed.resumed_at_iteration) == ("iteration_limit", 7)
    np.testing.assert_allclose(cut.multiplier, together.multiplier[:7], atol=1e-6)
    np.testing.assert_allclose(resumed.multiplier, together.multiplier, atol=0.02)  # cold models break ties otherwise
