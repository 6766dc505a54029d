"""The model that is handed out in linopy: its optimum, its labels, an area's part, and what is refused."""

from itertools import pairwise

import highspy
import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc import InputError
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_systems import odd_system
from tests.runtime.studies import PAIR_COST, pair, ring, secure_ring
from tests.systems import EVERYTHING_COST, everything, interface, line, link, reserve, study, unit


def least_cost(model):
    _, condition = model.solve("highs", output_flag=False, mip_rel_gap=0)
    assert condition in ("optimal", "infeasible")
    return model.objective.value if condition == "optimal" else np.inf


def fix_ties(model, flows):
    for tie, flow in flows.items():
        model.add_constraints(model["tie_flow"].sel(tie=tie) == flow, name=f"agreed {tie}")
    return model


@pytest.mark.parametrize("seed", [*range(4), *slow(range(4, 60))])
def test_the_optimum_is_centrals(seed):
    system = odd_system(seed)
    central = dncuc.solve(system, method="central", gap=0)
    assert central.verified or central.status == "infeasible"
    best = central.total_cost if central.verified else np.inf
    assert least_cost(dncuc.build_model(system, contingencies=True)) == pytest.approx(best, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", slow(range(20)))
def test_the_areas_costs_add_up_at_the_best_flows(seed):
    """Reserves and soft interfaces are left out, as they would be traded and paid for across the areas."""
    system = odd_system(seed).drop_dims(["reserve", "interface", "member", "outage"], errors="ignore")
    if (best := least_cost(whole := dncuc.build_model(system))) == np.inf:
        assert optimum(system) == np.inf
        return
    total = 0.0
    for area in np.unique(system.bus_area):
        model = dncuc.build_model(system, area)
        for tie in model["tie_flow"].indexes["tie"] if "tie_flow" in model.variables else ():
            kind, name = ("branch", "flow") if tie in system.branch else ("link", "link_flow")
            fix_ties(model, {tie: whole[name].solution.sel({kind: tie}, drop=True)})
        total += least_cost(model)
    assert total == pytest.approx(best, rel=1e-6, abs=1e-3)


def test_the_solution_has_the_studys_labels():
    hours = pd.date_range("2030-01-01", periods=2, freq="h")
    model = dncuc.build_model(pair().assign_coords(time=hours))
    assert least_cost(model) == pytest.approx(PAIR_COST)
    assert list(model.integers) == ["commitment"]
    assert model.solution.dispatch.sel(unit="G2", time="2030-01-01 01:00") == pytest.approx(120)
    assert model.solution.flow.sel(branch="L1").values == pytest.approx([30, 30])


def test_a_constraint_prints_with_names():
    model = dncuc.build_model(pair())
    assert "[a, 2]: +1 dispatch[G1, 2] + 1 dispatch[G2, 2] = 195.0" in str(model.constraints["balance"])
    assert "[L1, 1]: +1 flow[L1, 1] ≤ 30.0" in str(model.constraints["flow_max"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"), [("a.lp", {}), ("a.lp", {"explicit_coordinate_names": True}), ("a.mps", {})]
)
def test_a_file_holds_the_whole_model(name, options, tmp_path):
    dncuc.build_model(everything()).to_file(tmp_path / name, **options)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / name))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(EVERYTHING_COST, rel=1e-4)


def test_it_takes_what_convert_takes(triangle):
    """The cheap unit gives all 150 MW, for 10 each and 100."""
    assert least_cost(dncuc.build_model(triangle, snapshot=True)) == pytest.approx(1600)
    assert list(dncuc.build_model(triangle, 2, hours=3)["dispatch"].shape) == [1, 3]


def test_a_load_that_nothing_can_reach_is_infeasible():
    """Its balance has no term, and linopy would drop it."""
    assert least_cost(dncuc.build_model(study({"a": 10, "b": 5}, units=[unit("a")]))) == np.inf
    assert least_cost(dncuc.build_model(study({"a": 10, "b": 0}, units=[unit("a")]))) == pytest.approx(100)


def test_a_model_in_which_nothing_costs_anything():
    assert least_cost(dncuc.build_model(study({"a": 10}, units=[unit("a", price=0)]))) == 0


def twins(**more):
    """Power for 10 reaches a load of 100 MW over two like lines, and is 30 there."""
    lines = [line("a", "b", rating=45), line("a", "b", rating=45)]
    return study({"a": 0, "b": 100}, lines, [unit("a"), unit("b", price=30)], **more)


def secure_twins(**more):
    return twins(contingencies={"first": ["L1"], "second": ["L2"]}, emergency_rating=[50, 60], **more)


@pytest.mark.parametrize(
    ("asked", "imported"), [(None, 90), (False, 90), ([], 90), ("none", 90), (["first"], 60), (True, 50), ("all", 50)]
)
def test_only_the_contingencies_that_are_asked_for_hold(asked, imported, caplog):
    assert least_cost(dncuc.build_model(secure_twins(), contingencies=asked)) == pytest.approx(3000 - 20 * imported)
    assert ("left out the study's 2 contingencies" in caplog.text) == (asked is None)


def test_a_table_replaces_the_contingencies():
    table = pd.DataFrame({"contingency": ["storm"], "branch": ["L1"]})
    model = dncuc.build_model(secure_twins(), contingencies=table)
    assert list(model.constraints["contingency_max"].indexes["contingency"]) == ["storm"]
    assert least_cost(model) == pytest.approx(3000 - 20 * 60)


def test_a_soft_limit_is_paid_for_once_at_its_worst():
    """All 100 MW come over, 50 and 40 too many after an outage, at 4 each."""
    model = dncuc.build_model(secure_twins(overload_price=[4, 4]), contingencies=True)
    assert least_cost(model) == pytest.approx(1000 + 4 * (50 + 40))
    assert model.solution.overload.values.ravel() == pytest.approx([50, 40])


@pytest.mark.parametrize(("price", "cost"), [(np.inf, 700 + 30 * 30), (5, 900 + 10 * 30 + 20 * 5)])
def test_an_interface_holds(price, cost):
    system = twins(interfaces={"both": interface({"L1": 1, "L2": 1}, most=70, overload_price=price)})
    assert least_cost(dncuc.build_model(system)) == pytest.approx(cost)


def test_an_area_by_hand():
    """Left free, b takes the tie's 30 MW for nothing. With no trade, its unit makes 130 and 150 MW."""
    model = dncuc.build_model(pair(), "b")
    assert list(model["dispatch"].indexes["unit"]) == ["G2"]
    assert least_cost(model) == pytest.approx(3300 + 3300 + 20 * 38)
    assert model.solution.tie_flow.sel(tie="L1").values == pytest.approx([30, 30])
    assert least_cost(fix_ties(model, {"L1": 0})) == pytest.approx(4250 + 5 * 40 + 5250)


def test_an_areas_inner_line_carries_what_its_ties_take():
    """It feeds the 0 and 20 MW of a2, and the tie that starts there. Its rating is 70."""
    assert least_cost(fix_ties(dncuc.build_model(ring(), "a"), {"L2": 10, "L3": 50})) == pytest.approx(600 + 10 * 160)
    assert least_cost(fix_ties(dncuc.build_model(ring(), "a"), {"L2": 10, "L3": 51})) == np.inf


def test_the_from_area_pays_for_a_soft_tie():
    models = [dncuc.build_model(twins(overload_price=[4, 4]), area) for area in "ab"]
    assert [least_cost(fix_ties(model, {"L1": 50, "L2": 50})) for model in models] == pytest.approx([1040, 0])


def test_an_area_holds_the_contingencies_and_interfaces_whose_flows_it_has(caplog):
    """If b's tie from a is lost, its flow comes round the ring, over the other tie, which may then carry 45 MW."""
    model = dncuc.build_model(secure_ring(), "b", contingencies=True)
    assert "left out the contingencies inner" in caplog.text
    assert "left out the interfaces export" in caplog.text
    assert "[tie, L4, 1]: -1 flow[L2, 1] + 1 flow[L4, 1] ≥ -45.0" in str(model.constraints["contingency_min"])
    assert "interface_max" not in model.constraints
    assert "interface_max" in dncuc.build_model(secure_ring(), "a").constraints


def test_each_tie_has_a_label_of_its_own():
    parts = [link("a", "b", 10), reserve(5)]
    system = study({"a": 10, "b": 10}, [line("a", "b")], [unit("a"), unit("b")], parts=parts).assign_coords(link=["L1"])
    ties = dncuc.build_model(system, "a")["tie_flow"].indexes["tie"]
    assert list(ties) == ["branch:L1", "link:L1", "reserve:reserve1:a:b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": "d"}, "no area 'd', but a, b, c"),
        ({"contingencies": ["tie", "iner"]}, "no contingency 'iner'; did you mean 'inner'"),
        ({"area": "b", "contingencies": ["inner"]}, "lacks the flow of a branch that is lost in inner"),
        ({"hour": 3}, "unknown option 'hour'; did you mean 'hours'"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        dncuc.build_model(secure_ring(), **options)


def test_a_model_that_is_too_large_is_refused():
    buses = [f"a{k}" for k in range(200)]
    lines = [line(*ends) for ends in pairwise(buses)]
    system = study(dict.fromkeys(buses, np.ones(600)), lines, [unit(bus) for bus in buses])
    with pytest.raises(InputError, match=r"199 branches, 200 resources, 0 contingencies, 600 periods.* 20,000,000"):
        dncuc.build_model(system)
