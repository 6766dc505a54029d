"""Contingencies and interfaces in results. The schedules are by hand, so no solver bears on these tests."""

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import decompose
from dncuc.decomposition.ties import find_ties
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.runtime.assembly import assemble
from dncuc.distributed.runtime.run import Run
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from dncuc.results.parts import publish
from dncuc.results.schedule import schedule_variables
from dncuc.simulation.markets.stage import Stage
from dncuc.simulation.rolling.stitching import stitch, window_result
from dncuc.simulation.rolling.windows import Window
from dncuc.verification.checks.contingencies import worst_flows
from dncuc.verification.verdict import with_verdict
from tests.odd_verdicts import rebuilt_prices
from tests.results.secure_cases import (
    CASES,
    INTERFACE,
    OUTAGE,
    by_hand,
    double_circuit,
    lost_in,
    meshed,
    rebuilt_flows,
    result_of,
    run_of,
    schedule,
    sending,
)
from tests.runtime.studies import edit, merged, parts_of


def kinds(result, **keywords):
    return {violation.kind for violation in dncuc.verify(result, **keywords).violations}


def local_supply(system):
    """Each area of `meshed` serves itself from its first bus."""
    load = [system.demand.values[system.bus_area.values == area].sum(axis=0) for area in "ab"]
    return np.vstack([load, np.zeros((2, system.sizes["time"]))])


@pytest.mark.parametrize("seed", range(25))
def test_worst_flows_and_violations_match_rebuilding_the_network(seed, monkeypatch):
    monkeypatch.setattr("dncuc.verification.checks.power_flow.BATCH", 5)
    system = meshed(seed)
    dispatch = local_supply(system)
    result = result_of(system, schedule(dispatch, [10] * 4, 0 * system.demand + 10), 10 * dispatch.sum())
    names = np.unique(system.outage_contingency)
    after = np.abs([rebuilt_flows(system, result.injection.values, lost_in(system, name)) for name in names])
    assert result.worst_flow.values == pytest.approx(after.max(axis=0), abs=1e-6)
    named = np.take_along_axis(after, np.searchsorted(names, result.worst_contingency.values)[None], 0)[0]
    assert named == pytest.approx(after.max(axis=0), abs=1e-6)
    found = [violation.kind for violation in dncuc.verify(result).violations]
    assert found.count("emergency_rating") == (after.max(axis=0) > system.emergency_rating.values[:, None] + 0.1).sum()
    assert set(found) <= {"rating", "emergency_rating"}
    claims = np.random.default_rng(seed).integers(len(names), size=result.flow.shape)
    claimed = worst_flows(system, result.flow.values, names[claims]).claimed
    assert claimed == pytest.approx(np.take_along_axis(after, claims[None], 0)[0], abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_right_result_verifies_from_its_file_and_explains_its_prices(name, tmp_path):
    dncuc.save(by_hand(name), tmp_path / "result.nc")
    result = xr.load_dataset(tmp_path / "result.nc")
    assert (result.verified, result.books_balanced) == (1, 1), result.message
    assert dncuc.verify(result.transpose("time", ...)).cost == pytest.approx(CASES[name][2])
    assert rebuilt_prices(result) == pytest.approx(result.price.values)
    limit = [result[f"binding_{what}"].item() for what in ("kind", "element", "contingency")]
    assert limit == (["branch", "L1", "storm"] if "outage" in name else ["interface", "north", ""])


def test_who_pays_for_overloads():
    outage, interface = by_hand("soft outage"), by_hand("soft interface")
    assert outage.worst_flow.values == pytest.approx(np.array([[40, 90], [0, 0]]))
    assert outage.overload_cost.values == pytest.approx([450, 0])
    assert outage.congestion_rent.sum() == pytest.approx(15 * 90)
    assert outage.overloads.endswith(
        "L1, hour 2: up to 30.000 MW above its emergency rating of 60 MW after contingency storm; area a pays 450.00"
    )
    assert interface.interface_flow.values == pytest.approx(np.array([[-40, -90]]))
    assert interface.area_cost.values == pytest.approx([1300, 100])
    assert interface.overload_cost.values == pytest.approx([0, 100])
    assert interface.production_cost.values == pytest.approx([1300, 0])
    assert interface.overloads.splitlines() == [
        "20.000 MWh beyond the limits of 1 interface, at a cost of 100.00",
        "interface north, hour 2: up to 20.000 MW beyond its limit of -70 MW; area b pays 100.00",
    ]


@pytest.mark.parametrize(
    ("name", "variable", "position", "value", "expected"),
    [
        ("hard outage", "emergency_rating", 0, 59.8, {"emergency_rating"}),
        ("hard outage", "emergency_rating", 0, 59.95, set()),
        ("hard outage", "worst_flow", (0, 1), 59.8, {"worst_flow"}),
        ("hard outage", "worst_flow", (0, 1), np.nan, {"not_finite"}),
        ("hard outage", "worst_contingency", (0, 1), "calm", {"worst_contingency"}),
        ("soft outage", "emergency_rating", 0, 59.8, {"overload"}),
        ("soft outage", "emergency_rating", 0, 60.2, {"overload"}),
        ("soft outage", "rating", 0, 40, set()),  # the worst excess is paid once
        ("soft outage", "rating", 0, 14, {"overload"}),
        ("hard interface", "interface_min", (0, 1), -69.8, {"interface"}),
        ("hard interface", "interface_max", (0, 0), -40.2, {"interface"}),
        ("hard interface", "interface_flow", (0, 0), 40, {"interface_flow"}),
        ("hard interface", "interface_overload", (0, 0), 1, {"overload"}),
        ("soft interface", "interface_min", (0, 1), -69.8, {"overload"}),
        ("soft interface", "interface_min", (0, 1), -70.2, {"overload"}),
        ("soft interface", "interface_overload_price", 0, 6, {"total_cost", "area_cost"}),
    ],
)
def test_verify_catches(name, variable, position, value, expected):
    spoilt = by_hand(name).copy(deep=True)
    spoilt[variable] = spoilt[variable].copy(data=np.array(spoilt[variable]))
    spoilt[variable].values[position] = value
    assert kinds(spoilt) == expected


@pytest.mark.parametrize("name", ["worst_flow", "worst_contingency", "binding_element"])
def test_a_missing_variable_is_refused(name):
    with pytest.raises(dncuc.InputError, match=rf"needs the \w+ {name}\("):
        dncuc.verify(by_hand("hard outage").drop_vars(name))


def test_free_overloads_and_those_of_isolated_areas_are_the_real_ones():
    both = OUTAGE | INTERFACE
    free = result_of(double_circuit(**both, overload_price=0, interface_overload_price=0), sending(90, 10), 1300)
    system = double_circuit(**both, overload_price=15, interface_overload_price=5)
    alone = with_verdict(assemble(system, run_of(system, sending(90, 10), 1300)).assign_attrs(method="isolated"))
    for result in (free, alone):
        assert result.verified
        assert [*result.overload.values[0], *result.interface_overload.values[0]] == pytest.approx([0, 30, 0, 20])
    assert alone.area_cost.values == pytest.approx([1750, 100])


def test_screening_a_schedule_that_was_solved_without_contingencies(tmp_path):
    dncuc.save(result_of(double_circuit(emergency_rating=[60, 95]), sending(90, 10), 1300), path := tmp_path / "r.nc")
    assert dncuc.verify(path)
    verification = dncuc.verify(path, contingencies="all")
    assert [violation.message for violation in verification.violations] == [
        "branch L1, time 2: carries 90 MW after contingency L2, above its emergency rating 60"
    ]
    cases = [(case.branch, case.contingency, case.time, case.loading) for case in verification.worst_cases]
    assert cases == [("L1", "L2", "2", pytest.approx(1.5)), ("L2", "L1", "2", pytest.approx(90 / 95))]
    ran = CliRunner().invoke(app, ["verify", str(path), "--contingencies", "all"])
    assert ran.exit_code == 4
    assert "L1 L2 2 90.0 60.0 150.0% hour 2" in " ".join(ran.output.split())
    (table := tmp_path / "outages.csv").write_text("contingency,branch\none,L1\nboth,L1\nboth,L2\n")
    verification = dncuc.verify(path, contingencies=table)
    assert (verification.ok, verification.screened) == (True, 1)
    assert "1 NOT checked (it would split the network): both" in verification.notes[1]


def test_screening_passes_what_is_paid_for_and_repeats_no_violation():
    assert dncuc.verify(by_hand("soft outage"), contingencies="all")
    system = double_circuit(**OUTAGE | {"outage_contingency": ["L2"]})
    assert len(dncuc.verify(result_of(system, sending(90, 10), 1300), contingencies="all").violations) == 1


def test_two_areas_prices_of_one_limit_are_summed():
    system = double_circuit(**OUTAGE)
    own = [
        schedule([[40, 60]], [10], [[10, 10]], [(0, 0, [0, 15]), (1, -1, [0, 0])]),
        schedule([[0, 30]], [50], [[10, 50]], [(0, 0, [0, 25])]),
    ]
    parts = list(zip(decompose(system, ties := find_ties(system)), map(AreaState, own), strict=True))
    variables = schedule_variables(system, parts, ties, None)
    assert variables["shadow_price"].values.tolist() == [[0, 40]]
    assert variables["binding_element"].values.tolist() == ["L1"]


@pytest.mark.parametrize("solved", [1, 2])
def test_windows_with_different_binding_limits(solved, tmp_path):
    system = double_circuit(**OUTAGE | INTERFACE | {"interface_min": [[-30, -70]]})
    own = [
        schedule([[30], [10]], [10, 50], [[10], [50]], [(-1, -1, [-40])]),
        schedule([[60], [30]], [10, 50], [[10], [50]], [(0, 0, [40])]),
    ]
    windows, results = [Window(k + 1, k, k + 1, k + 1, False) for k in range(2)], []
    for k in range(solved):
        part = system.isel(time=[k])
        window = window_result(
            part, find_ties(system), windows[k], Stage(part, run_of(part, own[k], 1), "optimal", ""), 0.0
        )
        dncuc.save(window, tmp_path / f"{k}.nc")
        results.append(xr.load_dataset(tmp_path / f"{k}.nc"))
    result = with_verdict(stitch(system, windows, results, Run(Options(clock="wall"), Deadline())))
    dncuc.export(result.assign_attrs(status="feasible"), tmp_path / "tables")
    if solved == 1:
        assert result.partial_worst_contingency.values[0].tolist() == ["storm", ""]
        np.testing.assert_equal(result.partial_shadow_price.values, [[-40, np.nan]])
        return
    assert (result.verified, result.total_cost) == (1, 2900)
    prices = dict(zip(result.binding_element.values, result.shadow_price.values.tolist(), strict=True))
    assert prices == {"L1": [0, 40], "north": [-40, 0]}
    assert rebuilt_prices(result) == pytest.approx(result.price.values)


@pytest.mark.slow
def test_areas_publish_what_they_pay_and_the_merge_checks_it(tmp_path):
    system = double_circuit(**OUTAGE | INTERFACE, overload_price=[15, np.inf], interface_overload_price=5)
    shared, files = parts_of(system, tmp_path)
    shared, flows = xr.load_dataset(shared), np.array([[20.0, 45], [-20, -45]])
    own = [
        schedule([[40, 90]], [10], [[10, 10]], [(0, 0, [0, 15])], tie_overload=[[0, 30], [0, 0]]),
        schedule([[0, 0]], [50], [[10, 30]], [(-1, -1, [0, -5])], interface_overload=[[0, 20]]),
    ]
    run = Run(Options(clock="wall"), Deadline())
    run.incumbent.replace_schedule(1850, flows)

    def published(number, values):
        store = PrivateStore(files[number], "ab"[number], shared.split)
        state = AreaState(values.assign(tie_flow=(("tie", "time"), flows)))
        return publish(store.read(), state, shared.split, run.name, store.result)

    run.receipts = [published(*pair) for pair in enumerate(own)]
    assert [(r.cost, r.violations, r.overload) for r in run.receipts] == [(1750, 0, 30), (100, 0, 20)]
    facts = {"status": "feasible", "message": "by hand", "wall_seconds": 0}
    dncuc.save(assemble(shared, run).assign_attrs(facts), ties := tmp_path / "result.nc")
    result = merged(ties, tmp_path)
    assert result.verified, result.message
    assert not [name for name in result if name.startswith("secur")]
    assert result.binding_contingency.values.tolist() == ["storm", ""]
    assert rebuilt_prices(result) == pytest.approx(np.array([[10, 10], [10, 30]]))

    first, second = sorted(tmp_path.glob("area-*-result.nc"))
    assert "dncuc merge does" in dncuc.verify(first).notes[0]
    assert "above its emergency rating, after an outage; area a pays 450.00" in str(dncuc.verify(first).overloads[0])
    assert "interface north, hour 2" in str(dncuc.verify(second).overloads[0])
    for path in (first, second, ties):
        dncuc.report(path, tmp_path / "page.html")
        assert "no area checks them alone" in (tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.raises(dncuc.InputError, match="screen the result of dncuc merge"):
        dncuc.verify(first, contingencies="all")
    assert published(0, own[0].assign(tie_overload=own[0].tie_overload / 2)).violations == 0
    assert "overload" in kinds(merged(ties, tmp_path))
    assert published(0, own[0].assign(interface_overload=own[1].interface_overload)).violations == 1
    edit(second, lambda part: part.assign(interface_overload=part.interface_overload * 0))
    assert kinds(second) == {"total_cost", "area_cost"}
