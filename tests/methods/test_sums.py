"""Sums over several areas and periods: an energy cap on some units, against values by hand.

Both areas have a load of 50 MW for three hours, 300 MWh in all. G1 in a and G3 in b are capped. They cost 10 and 14,
and G1 gives at most 40 MW. The others cost 30 and more. So a cap of 200 MWh leaves 120 to G1, 80 to G3 and 100 to G2,
and one MWh more would save 30 − 14.
"""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.decomposition import sums
from dncuc.decomposition.sums import Sum
from dncuc.distributed.coordinator.coupling import Coupling
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.distributed.runtime.run import Run
from dncuc.errors import InputError
from dncuc.methods import method_named, with_defaults
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from tests.service.owners import Owners
from tests.systems import line, study, unit

CAP = Sum("cap", ("a", "b"), first=0, last=2, most=200.0)
# The sum, and by hand: the cost, each area's part, and the shadow price.
CASES = {
    "hard": (CAP, 1200 + 80 * 14 + 100 * 30, [120, 80], 16),
    "soft and kept": (replace(CAP, overload_price=20.0), 1200 + 80 * 14 + 100 * 30, [120, 80], 16),
    "soft and paid": (replace(CAP, overload_price=6.0), 1200 + 180 * 14 + 100 * 6, [120, 180], 6),
    "slack": (replace(CAP, most=1000.0), 1200 + 180 * 14, [120, 180], 0),
    "two hours": (replace(CAP, first=1, most=100.0), (400 + 60 * 14) + (800 + 20 * 14 + 100 * 30), [80, 20], 16),
    "one hour": (replace(CAP, last=0, most=30.0), (300 + 70 * 30) + 2 * (400 + 60 * 14), [30, 0], 20),
}


def two_areas(lines=(("a", "b"),), **capped):
    units = [unit("a", p_max=40, **capped), unit("a", price=30), unit("b", price=14), unit("b", price=35)]
    return study({"a": [50] * 3, "b": [50] * 3}, [line(*ends) for ends in lines], units)


@pytest.fixture
def cap(monkeypatch):
    """States a sum of the output of G1 and G3."""

    def state(total, weight=1.0):
        def kind(own):
            stated = total(own) if callable(total) else total
            capped = [name.endswith(("G1", "G3")) for name in own.unit.values]  # an owner puts its area before a name
            yield stated, {"power": weight * np.array(capped)[:, None]}

        monkeypatch.setattr(sums, "KINDS", [kind])

    return state


@pytest.fixture(params=["central", "ties", "flowgates"])
def method(request, tune):
    tune(ties_per_area=-1 if request.param == "flowgates" else 1e9)
    return "central" if request.param == "central" else "auto"


def solved(system, method):
    """A result has no variables for sums, so this gives the run."""
    run = Run(with_defaults(Options(method=method, gap=1e-5)), Deadline(None))
    with SolverPool(1) as pool:
        method_named(method).run(system, run, pool)
    return run


def check(run, cost, parts, price):
    schedules = [state.schedule for _, state in run.parts]
    assert run.incumbent.cost == pytest.approx(cost, abs=0.05)
    assert cost * (1 - 1e-4) <= run.incumbent.bound <= cost * (1 + 1e-8)
    found = [schedule.sum_part.item() for schedule in schedules]
    assert found == pytest.approx(parts if len(found) > 1 else [sum(parts)], abs=5e-3)
    assert [schedule.sum_price.item() for schedule in schedules] == pytest.approx([price] * len(found), abs=0.01)


@pytest.mark.parametrize("case", CASES)
def test_cost_bound_parts_and_shadow_price_are_those_by_hand(case, method, cap):
    total, *expected = CASES[case]
    cap(total)
    check(solved(two_areas(), method), *expected)


def test_a_weight_scales_the_part_and_its_price(method, cap):
    cap(replace(CAP, most=2000.0), weight=10.0)
    check(solved(two_areas(), method), 5320, [1200, 800], 1.6)


def test_a_lower_limit(method, cap):
    """G1 and G3 are to give 330 MWh, which is 30 more than the load."""
    cap(replace(CAP, most=-330.0, overload_price=40.0), weight=-1.0)
    check(solved(two_areas(), method), 1200 + 180 * 14 + 30 * 40, [-120, -180], 40)


def test_areas_with_no_tie_share_a_sum(method, cap):
    """G3 saves 35 − 14 and G1 only 30 − 10, so G3 gets all the 150 MWh that b needs."""
    cap(CAP)
    check(solved(two_areas(lines=()), method), 150 * 14 + 50 * 10 + 100 * 30, [50, 150], 20)


def test_a_sum_within_one_area_stays_in_its_model(method, cap, monkeypatch):
    total = replace(CAP, areas=("a",), most=100.0)
    monkeypatch.setattr(sums, "KINDS", [lambda own: [(total, {"power": (own.unit.values == "G1")[:, None] * 1.0})]])
    run = solved(two_areas(), method)
    assert run.incumbent.cost == pytest.approx(100 * 10 + 200 * 14, abs=0.05)
    assert run.parts[0][1].schedule.sum_price.item() == pytest.approx(14 - 10, abs=0.01)
    assert all("sum_part" not in state.schedule for _, state in run.parts[1:])


def test_a_cap_decides_commitments_and_lmps(method, cap):
    """G1 gives 40 MW or none, and 100 MWh allow it two hours. The result verifies, as a hard sum costs nothing."""
    cap(replace(CAP, most=100.0))
    result = dncuc.solve(two_areas(p_min=40), method=method, gap=1e-5)
    assert (result.status, result.verified) == ("optimal", 1)
    assert result.total_cost == pytest.approx(800 + 20 * 14 + 200 * 30, abs=0.05)
    assert result.dispatch.sum("time").values == pytest.approx([80, 200, 20, 0], abs=5e-3)
    assert result.price.values == pytest.approx(30, abs=0.01)


def test_a_cap_that_cannot_be_kept_is_proven_so(method, cap):
    """Without G4, b needs 60 MWh from G3 beyond what the tie of 30 MW brings. G1 must run at 10 MW."""
    units = [unit("a", p_min=10, must_run=True, initial_hours=1, initial_power=10), unit("a"), unit("b")]
    system = study({"a": [50] * 3, "b": [50] * 3}, [line("a", "b", rating=30)], units)
    cap(replace(CAP, most=90.0))
    assert solved(system, method).incumbent.cost == pytest.approx(3000, abs=0.05)
    cap(replace(CAP, most=85.0))
    run = solved(system, method)
    assert (run.incumbent.has_schedule, run.incumbent.bound) == (False, np.inf)


def test_a_run_with_a_sum_resumes(either_coupling, cap, tmp_path):
    cap(CAP)
    assert dncuc.solve(two_areas(), checkpoint=tmp_path, max_iterations=5).status == "iteration_limit"
    result = dncuc.solve(two_areas(), checkpoint=tmp_path, resume=True)
    assert (result.resumed_at_iteration, result.total_cost) == (5, pytest.approx(5320, abs=0.05))


@pytest.mark.parametrize("case", ["hard", "soft and paid"])
def test_on_servers_an_area_tells_of_its_part_alone(case, either_coupling, cap, tmp_path):
    total, cost, parts, price = CASES[case]
    cap(total)
    with Owners.of(two_areas(), tmp_path).serving(log=True) as owners:
        result = owners.solve(gap=1e-5)
    assert result.total_cost == pytest.approx(cost, abs=0.05)
    assert cost * (1 - 1e-4) <= result.lower_bound <= cost * (1 + 1e-8)
    for area, part in zip("ab", parts, strict=True):
        own = xr.load_dataset(owners.files[area].with_name("own-result.nc"))
        assert [own.record_sum_part.item(), own.record_sum_price.item()] == pytest.approx([part, price], abs=0.01)
        text = owners.log(area).read_text()
        sent = [json.loads(entry)["content"] for entry in text.splitlines()]
        values = [
            content["value"]
            for content in sent
            if isinstance(content, dict) and "cost" in content and "value" in content
        ]
        assert {len(value) for value in values} == {3 + 1}  # its export in each hour, and one number for the sum
        assert not any(f"G{number}" in text for number in range(1, 5))


@pytest.mark.parametrize("case", ["hard", "soft and paid"])
def test_the_model_in_linopy_has_the_sum(case, cap, caplog):
    total, cost, parts, _ = CASES[case]
    cap(total)
    model = dncuc.build_model(two_areas())
    model.solve("highs", output_flag=False)
    assert [model.objective.value, model.solution.sum_part.sel(sum="cap")] == pytest.approx([cost, sum(parts)])
    assert "sum_limit" not in dncuc.build_model(two_areas(), area="a").constraints
    assert "left out the limits of the sums cap" in caplog.text


def test_a_sum_holds_beside_an_extension(cap):
    """No unit may give over 90 MWh. So G1 and G3 give 90 and 60 under the cap, and G2 and G4 the same."""

    def extend(model, own):
        model.add_constraints(model.variables["dispatch"] <= 30)

    cap(replace(CAP, most=150.0))
    assert dncuc.solve(two_areas(), extend=extend).total_cost == pytest.approx(900 + 840 + 2700 + 2100, abs=0.05)


def test_no_schedule_is_accepted_while_a_hard_sum_is_exceeded(either_coupling, cap, monkeypatch):
    """Iterates that were accepted are offered again, but with 0.01 MWh too much in the sum."""
    offered, power_flow = [], Coupling.power_flow

    def twice(coupling, result):
        if (flow := power_flow(coupling, result)) is not None:
            offered.append(power_flow(coupling, replace(result, total=np.append(result.total[:-1], 0.01))))
        return flow

    monkeypatch.setattr(Coupling, "power_flow", twice)
    cap(CAP)
    solved(two_areas(), "auto")
    assert set(offered) == {None}


def test_areas_that_differ_on_a_sum_are_refused(cap):
    cap(lambda own: CAP if "a" in own.bus_area else replace(CAP, most=250.0))
    with pytest.raises(InputError, match="the sum cap spans the areas a, b, but only a states it so"):
        dncuc.solve(two_areas())


@pytest.mark.parametrize("name", ["isolated", "admm", "enhanced"])
def test_a_method_that_cannot_keep_a_shared_sum_refuses_it(name, cap):
    cap(CAP)
    with pytest.raises(InputError, match="the sum cap"):
        dncuc.solve(two_areas(), method=name)
