"""Budgets over several areas and periods, against values by hand.

Both areas have a load of 50 MW for three hours, 300 MWh in all. G1 in a and G3 in b are capped. They cost 10 and 14,
and G1 gives at most 40 MW. The others cost 30 and more. So a cap of 200 MWh leaves 120 to G1, 80 to G3 and 100 to G2,
and one MWh more would save 30 − 14.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dncuc
from dncuc.decomposition import sums
from dncuc.decomposition.split import split
from dncuc.distributed.coordinator.coupling import Coupling
from dncuc.errors import InputError
from dncuc.results.accounts.settlement import with_settlement
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.odd_verdicts import judge
from tests.service.owners import Owners
from tests.systems import line, renewable, study, unit

# The budget, and by hand: the cost, the use, and the shadow price.
CASES = {
    "hard": ({}, 1200 + 80 * 14 + 100 * 30, 200, 16),
    "soft and kept": ({"price": 20}, 1200 + 80 * 14 + 100 * 30, 200, 16),
    "soft and paid": ({"price": 6}, 1200 + 180 * 14 + 100 * 6, 300, 6),
    "slack": ({"max": 1000}, 1200 + 180 * 14, 300, 0),
    "partly used": ({"max": 230, "used": 30}, 1200 + 80 * 14 + 100 * 30, 200, 16),
    "weighted": ({"max": 2000, "unit": [10, 0, 10, 0]}, 5320, 2000, 1.6),
    "a least, on the dear units": ({"max": np.inf, "min": 50, "unit": [0, 1, 0, 1]}, 1200 + 130 * 14 + 1500, 50, -16),
    "a least above the load": ({"max": np.inf, "min": 330, "price": 40}, 1200 + 180 * 14 + 30 * 40, 300, -40),
    "within one area": ({"max": 100, "unit": [1, 0, 0, 0]}, 100 * 10 + 200 * 14, 100, 4),
}


def budget(**given):
    values = {"quantity": "energy", "max": 200, "unit": [1, 0, 1, 0]} | given
    return {"budget": ["cap"]} | {f"budget_{name}": [value] for name, value in values.items()}


def two_areas(lines=(("a", "b"),), first=None, extras=None, **given):
    units = [unit("a", p_max=40, **first or {}), unit("a", price=30), unit("b", price=14), unit("b", price=35)]
    loads = {"a": [50] * 3, "b": [50] * 3}
    return study(loads, [line(*ends) for ends in lines], units, **budget(**given), **extras or {})


@pytest.fixture(params=["central", "ties", "flowgates"])
def method(request, tune):
    tune(ties_per_area=-1 if request.param == "flowgates" else 1e9)
    return "central" if request.param == "central" else "auto"


def check(result, cost, use, price):
    assert (result.verified, result.books_balanced) == (1, 1)
    assert result.total_cost == pytest.approx(cost, abs=0.05)
    assert cost * (1 - 1e-4) <= result.lower_bound <= cost * (1 + 1e-8)
    assert float(result.budget_use.sum()) == pytest.approx(use, abs=0.01)
    assert result.budget_shadow_price.values[0] == pytest.approx(price, abs=0.01)


@pytest.mark.parametrize("case", CASES)
def test_cost_bound_use_and_shadow_price_are_those_by_hand(case, method):
    given, *expected = CASES[case]
    check(dncuc.solve(two_areas(**given), method=method, gap=1e-5), *expected)


def test_each_day_has_the_limit(method):
    """The first hour is a day's last, and splits its 70 MWh as 40 + 30. The two others give theirs to G1 alone."""
    system = two_areas(max=70, per="day").assign_coords(time=pd.date_range("2030-01-01 23:00", periods=3, freq="h"))
    cost = (400 + 30 * 14 + 30 * 30) + (700 + 130 * 30)
    check(dncuc.solve(system, method=method, gap=1e-5), cost, 140, [16, 20, 20])


def test_areas_with_no_tie_share_a_budget(method):
    """G3 saves 35 − 14 and G1 only 30 − 10, so G3 gets all the 150 MWh that b needs."""
    check(dncuc.solve(two_areas(lines=()), method=method, gap=1e-5), 150 * 14 + 50 * 10 + 100 * 30, 200, 20)


def test_a_cap_on_co2_counts_no_load_and_start_up_fuel(method):
    """G1 burns 20 + 10 MMBtu a MWh and 100 to start, at 0.1 t each: 136 t for 120 MWh. G3 emits 2 t a MWh."""
    fuel = {"curve_heat": [[20, 420], [0, 0], [0, 0], [0, 0]], "startup_heat": [[100], [0], [0], [0]]}
    fuel |= {"co2_per_heat": [0.1, 0, 0, 0], "co2_per_output": [0, 0, 2, 0]}
    result = dncuc.solve(two_areas(extras=fuel, quantity="co2", max=236), method=method, gap=1e-5)
    check(result, 1200 + 50 * 14 + 130 * 30, 236, 8)
    assert result.fuel_use.values[0] == pytest.approx([520, 420, 420], abs=0.01)
    assert result.emissions.sum("time").values == pytest.approx([136, 0, 100, 0], abs=0.01)


def test_a_renewable_counts_in_a_budget_of_energy(method):
    given = budget(max=120, unit=[0], renewable=[1])
    system = study({"a": [50] * 3, "b": 0}, [line("a", "b")], [unit("a")], parts=[renewable("b", 60)], **given)
    check(dncuc.solve(system, method=method, gap=1e-5), 300, 120, 10)


@pytest.mark.slow
def test_a_cap_decides_commitments_and_lmps(method):
    """G1 gives 40 MW or none, and 100 MWh allow it two hours."""
    result = dncuc.solve(two_areas(first={"p_min": 40}, max=100), method=method, gap=1e-5)
    assert (result.status, result.verified) == ("optimal", 1)
    assert result.total_cost == pytest.approx(800 + 20 * 14 + 200 * 30, abs=0.05)
    assert result.dispatch.sum("time").values == pytest.approx([80, 200, 20, 0], abs=5e-3)
    assert result.price.values == pytest.approx(30, abs=0.01)


def test_a_cap_that_cannot_be_kept_is_proven_so_and_named(method):
    """Without G4, b needs 60 MWh from G3 beyond what the tie of 30 MW brings. G1 must run at 10 MW."""
    units = [unit("a", p_min=10, must_run=True, initial_hours=1, initial_power=10), unit("a"), unit("b")]
    kept, missed = (
        study({"a": [50] * 3, "b": [50] * 3}, [line("a", "b", rating=30)], units, **budget(max=most, unit=[1, 0, 1]))
        for most in (90, 85)
    )
    assert dncuc.solve(kept, method=method).total_cost == pytest.approx(3000, abs=0.05)
    result = dncuc.solve(missed, method=method)
    assert result.status == "infeasible"
    assert "the budget cap cannot be kept: the nearest schedule found misses it by 5 MWh" in result.message


@pytest.mark.parametrize("name", ["auto", "central"])
def test_windows_share_a_budget_by_their_load(name):
    """G1 alone is capped, at 60 MWh. The first hour has a sixth of the load, so it gets 10 MWh."""
    units = [unit("a"), unit("b", p_max=200, price=30)]
    system = study({"a": 0, "b": [30, 90, 60]}, [line("a", "b")], units, **budget(max=60, unit=[1, 0]))
    result = dncuc.solve(system, method=name, window=1)
    assert result.verified
    assert result.dispatch.values[0] == pytest.approx([10, 30, 20], abs=0.01)


def test_a_window_that_needs_more_than_its_share_gets_it():
    """The other unit is out in the first hour."""
    units, given = [unit("a"), unit("a", price=30)], budget(max=60, unit=[1, 0])
    system = study({"a": [50] * 3}, [], units, unit_available=[[np.inf] * 3, [0, np.inf, np.inf]], **given)
    result = dncuc.solve(system, method="central", window=1)
    assert result.verified
    assert result.dispatch.values[0] == pytest.approx([50, 5, 5])


def test_windows_pay_only_for_what_exceeds_the_whole_budget():
    """The first window uses 50 MWh against a share of 20, but the budget is exceeded by none."""
    units, given = [unit("a"), unit("a", price=30)], budget(max=60, unit=[1, 0], price=100)
    system = study({"a": [50] * 3}, [], units, unit_available=[[np.inf] * 3, [0, np.inf, np.inf]], **given)
    result = dncuc.solve(system, method="central", window=1)
    assert (result.verified, result.total_cost) == (1, pytest.approx(600 + 90 * 30))


@pytest.mark.slow
def test_a_run_with_a_budget_resumes(either_coupling, tmp_path):
    assert dncuc.solve(two_areas(), checkpoint=tmp_path, max_iterations=5).status == "iteration_limit"
    result = dncuc.solve(two_areas(), checkpoint=tmp_path, resume=True)
    assert (result.resumed_at_iteration, result.total_cost) == (5, pytest.approx(5320, abs=0.05))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["hard", "soft and paid"])
def test_on_servers_an_area_tells_of_its_part_alone(case, either_coupling, tmp_path):
    given, cost, use, price = CASES[case]
    ties, *files = split(two_areas(**given), tmp_path / "split")
    for area, file in zip("ab", files, strict=True):
        (tmp_path / area).mkdir()
        file.rename(tmp_path / area / "own.nc")
    with Owners(tmp_path, {area: tmp_path / area / "own.nc" for area in "ab"}, ties).serving(log=True) as owners:
        result = owners.solve(gap=1e-5)
    check(with_settlement(owners.merged(result)), cost, use, price)
    for area in "ab":
        own = xr.load_dataset(owners.files[area].with_name("own-result.nc"))
        assert "no area checks it alone" in str(dncuc.verify(own).notes)
        text = owners.log(area).read_text()
        sent = [json.loads(entry)["content"] for entry in text.splitlines()]
        values = [each["value"] for each in sent if isinstance(each, dict) and {"cost", "value"} <= set(each)]
        assert {len(value) for value in values} == {3 + 1}  # its export in each hour, and one number for the budget
        assert not any(f"G{number}" in text for number in range(1, 5))


def test_owners_who_never_pooled_their_data_share_a_cap(tmp_path):
    """Each converts its own case with the agreed table. Only G1 and G3 emit, a tonne for each MWh."""
    system = two_areas(extras={"co2_per_output": [1, 0, 1, 0]}).drop_dims("budget")
    table = pd.DataFrame([{"budget": "cap", "quantity": "co2", "of": "all", "max": 200}])
    with Owners.of(system, tmp_path, budgets=table).serving() as owners:
        check(with_settlement(owners.merged(owners.solve(gap=1e-5))), 5320, 200, 16)


@pytest.mark.parametrize("case", ["hard", "soft and paid"])
def test_the_model_in_linopy_has_the_budget(case, caplog):
    given, cost, *_ = CASES[case]
    model = dncuc.build_model(two_areas(**given))
    model.solve("highs", output_flag=False)
    assert [model.objective.value, model.solution.sum_part.sel(sum="cap")] == pytest.approx([cost, 200])
    dncuc.build_model(two_areas(**given), area="a")
    assert "left out the limits of the budgets cap" in caplog.text


def test_a_budget_holds_beside_an_extension():
    """No unit may give over 90 MWh. So G1 and G3 give 90 and 60 under the cap, and G2 and G4 the same."""

    def extend(model, own):
        model.add_constraints(model.variables["dispatch"] <= 30)

    result = dncuc.solve(two_areas(max=150), extend=extend)
    assert result.total_cost == pytest.approx(900 + 840 + 2700 + 2100, abs=0.05)


def test_no_schedule_is_accepted_while_a_budget_is_exceeded(either_coupling, monkeypatch):
    """Iterates that were accepted are offered again, but with 0.01 MWh too much in the sum."""
    offered, power_flow = [], Coupling.power_flow

    def twice(coupling, result):
        if (flow := power_flow(coupling, result)) is not None:
            offered.append(power_flow(coupling, replace(result, total=np.append(result.total[:-1], 0.01))))
        return flow

    monkeypatch.setattr(Coupling, "power_flow", twice)
    dncuc.solve(two_areas())
    assert set(offered) == {None}


def test_verify_sees_a_budget_that_is_exceeded_or_misstated():
    result = dncuc.solve(two_areas(), method="central")
    assert "has used 200, outside -inf to 199" in str(dncuc.verify(result.assign(budget_max=result.budget_max - 1)))
    assert "but its members use" in str(dncuc.verify(result.assign(budget_use=result.budget_use / 2)))
    assert "cannot be paid for" in str(dncuc.verify(result.assign(budget_excess=result.budget_excess + 1)))


def test_areas_that_differ_on_a_budget_are_refused(monkeypatch):
    def differing(own):
        return sums._budgets(own if "a" in own.bus_area else own.assign(budget_max=own.budget_max + 50))

    monkeypatch.setattr(sums, "KINDS", [differing])
    with pytest.raises(InputError, match="the budget cap is shared by a, b, but only a states it so"):
        dncuc.solve(two_areas())


@pytest.mark.parametrize("name", ["isolated", "admm", "enhanced"])
def test_a_method_that_cannot_keep_a_shared_budget_refuses_it(name):
    with pytest.raises(InputError, match="the budget cap"):
        dncuc.solve(two_areas(), method=name)


@pytest.mark.parametrize(
    ("heat", "limits", "cause"),
    [([0, 600, 1000], {"max": 500}, "convex curve_heat"), ([0, 400, 1000], {"min": 500}, "straight curve_heat")],
)
def test_a_heat_curve_that_the_model_could_abuse_is_refused(heat, limits, cause):
    units, given = [unit("a", curve=[(0, 0), (50, 500), (100, 1100)])], {"quantity": "fuel", "max": np.inf} | limits
    with pytest.raises(InputError, match=f"{cause}.*unit G1 has not"):
        study({"a": 50}, [], units, curve_heat=[heat], **budget(unit=[1], **given))


@pytest.mark.parametrize("name", ["auto", "central"])
def test_the_prices_of_fuel_and_co2_move_running_and_start_up_costs(name):
    """G1 burns 10 MMBtu a MWh and 100 to start, at 1 in its costs. A MMBtu emits 0.1 t, at 5 a tonne.

    So a MWh costs it 25, 15 and 45. It would save 50 in the first hour, where a start costs 250 and not 150.
    """
    units = [unit("a", starts=[(0, 100)]), unit("b", price=26)]
    fuel = {"curve_heat": [[0, 1000], [0, 0]], "startup_heat": [[100], [0]], "base_fuel_price": [1, 0]}
    fuel |= {"fuel_price": [[2, 1, 4], [0, 0, 0]], "co2_per_heat": [0.1, 0], "emission_price": [5] * 3}
    system = study({"a": 0, "b": [50] * 3}, [line("a", "b")], units, **fuel)
    result = dncuc.solve(system, method=name, gap=0)
    assert result.verified
    assert result.total_cost == pytest.approx(100 * 26 + 50 * 15 + 150, abs=0.05) == optimum(system)
    assert result.emissions.values[0] == pytest.approx([0, 60, 0], abs=1e-3)
    assert "but the schedule gives 60" in str(dncuc.verify(result.assign(emissions=result.emissions * 2)))


def test_a_fuel_price_without_a_heat_rate_is_refused():
    with pytest.raises(InputError, match="unit G1, fuel_price: the unit has no heat rate"):
        study({"a": 50}, [], [unit("a")], fuel_price=[3])


@pytest.mark.parametrize("seed", [*range(3100, 3104), *slow(range(3104, 3112))])
def test_odd_systems(seed, tune):
    """On odd seeds the units leave the working set at every chance."""
    if seed % 2:
        tune(shrunk_rows=0, price_margin=1e-3, mip_units=1)
    assert judge(hourly_system(seed, "budgets")).faults == []
