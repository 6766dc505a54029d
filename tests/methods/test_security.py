"""Contingencies and interfaces, by every way of solving. The right values are by hand, or from a separate program."""

import re
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from tests.brute_force import BruteForce, optimum
from tests.marks import slow
from tests.odd_verdicts import explanation_faults
from tests.runtime.processes import Cluster
from tests.systems import interface, line, study, unit

INF = np.inf


def ring(rating=INF, **security):
    """Power at 10 from a1 reaches the load at b2, where it costs 30, half by a2 and half by b1. That costs 3,500.

    L1 lies inside a, L2 and L5 are ties, and L3 and L4 are parallel circuits inside b.
    """
    lines = [line("a1", "a2", rating=rating), line("a1", "b1"), *[line("b1", "b2", 0.2)] * 2, line("b2", "a2")]
    units = [unit("a1", 0, 200), unit("b2", 0, 200, 30)]
    return study({"a1": 0, "a2": 0, "b1": 0, "b2": [150, 80, 120]}, lines, units, **security)


def inner_outage():
    """Without L3, L1 carries 0.6 of the transfer and L4 0.4, so L1's 60 MW allow 100.

    Area b's own LODFs would leave L1 at 0.5 and put 0.5 on L4, whose 44 MW would then allow only 88.
    """
    return ring(contingencies={"storm": ["L3"]}, emergency_rating=[60, INF, INF, 44, INF])


def outage_of(*lost):
    """With the way by b1 cut, L1 carries all the transfer."""
    return ring(contingencies={"storm": lost}, emergency_rating=[60, INF, INF, INF, INF])


def soft_outages():
    """At 0.6 * 15 a MW of transfer, overload pays. In hour 1 L1 is 5 MW over when intact, 30 after either outage."""
    limits = {"emergency_rating": [60, INF, INF, INF, INF], "overload_price": [15, INF, INF, INF, INF]}
    return ring(70, contingencies={"storm": ["L3"], "fire": ["L4"]}, **limits)


def corridor(sign=1, price=INF):
    """L1 carries half the transfer and L3 a quarter, so the interface's flow is the transfer, times `sign`."""
    limits = {"most": [90, 70, 110]} if sign > 0 else {"least": [-90, -70, -110]}
    return ring(interfaces={"corridor": interface({"L1": sign, "L3": 2 * sign}, overload_price=price, **limits)})


def no_tie():
    """Two areas with no tie share 100 MW. A MW saves 30 in b and 20 in a, so b takes its 80 first."""
    units = [unit("a1"), unit("a2", price=30), unit("b1", price=20), unit("b2", price=50)]
    shared = {"shared": interface({"L1": 1, "L2": 1}, most=100)}
    demand = {"a1": 0, "a2": [80, 70], "b1": 0, "b2": 80}
    return study(demand, [line("a1", "a2"), line("b1", "b2")], units, interfaces=shared)


@dataclass
class Case:
    """`prices` are by period and bus. `values` holds the first row of other variables of the result."""

    make: object
    cost: float
    prices: list
    values: dict = field(default_factory=dict)


# Without L3, a MW from a1 to a2, b1 and b2 puts 0.8, 0.2 and 0.6 on L1. On the corridor it puts 1, 0 and 1.
HARD, SOFT, FREE = [10, 10 + 0.8 * 20 / 0.6, 10 + 0.2 * 20 / 0.6, 30], [10, 22, 13, 19], [10] * 4
CASES = {
    "inner outage": Case(inner_outage, 280 * 10 + 70 * 30, [HARD, FREE, HARD], {"worst_flow": [60, 48, 60]}),
    "tie outage": Case(lambda: outage_of("L2"), 180 * 10 + 170 * 30, [[10, 30, 30, 30]] * 3),
    "area split inside": Case(lambda: outage_of("L3", "L4"), 180 * 10 + 170 * 30, [[10, 30, 10, 30]] * 3),
    "soft outages": Case(soft_outages, 3500 + 42 * 15, [SOFT, FREE, SOFT], {"overload": [30, 0, 12]}),
    "interface": Case(corridor, 270 * 10 + 80 * 30, [[10, 30, 10, 30]] * 3, {"interface_flow": [90, 70, 110]}),
    "interface minimum": Case(lambda: corridor(-1), 5100, [[10, 30, 10, 30]] * 3, {"interface_flow": [-90, -70, -110]}),
    "soft interface": Case(
        lambda: corridor(price=12), 3500 + 80 * 12, [[10, 22, 10, 22]] * 3, {"interface_flow": [150, 80, 120]}
    ),
    "interface with no tie": Case(no_tie, 2 * (200 + 1600) + 110 * 30, [[10, 30, 20, 40]] * 2),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))


def assert_right(result, case):
    assert result.verified, result.message
    assert dncuc.verify(result)
    assert result.total_cost == pytest.approx(case.cost, rel=1e-3)
    if "window" in result.dims and result.window_seen[0] < result.sizes["time"]:
        assert np.isnan(result.lower_bound)  # no window sees the whole horizon
    else:
        assert result.lower_bound <= case.cost * (1 + 1e-6)
    np.testing.assert_allclose(result.price.transpose("time", "bus"), case.prices, rtol=1e-3)
    for name, row in case.values.items():
        np.testing.assert_allclose(result[name].values[0], row, atol=0.2)
    assert "shadow_price" in result
    assert list(explanation_faults(result)) == []


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def split(system, folder):
    """The shared file, and each area's."""
    dncuc.save(system, folder / "study.nc")
    command("split", folder / "study.nc", "-o", folder / "parts")
    return folder / "parts" / "ties.nc", sorted((folder / "parts").glob("area-*.nc"))


def merged(folder):
    command("merge", folder / "result.nc", *(folder / "parts").glob("area-*-result.nc"), "-o", folder / "whole.nc")
    return xr.load_dataset(folder / "whole.nc")


@each_case
def test_brute_force_finds_the_values_by_hand(case):
    system = case.make()
    brute = BruteForce(system)
    assert brute.optimum() == pytest.approx(case.cost)
    np.testing.assert_allclose(brute.prices(np.ones((system.sizes["unit"], system.sizes["time"]))).T, case.prices)


@pytest.mark.parametrize(("lost", "transfer"), [("L1", 80), ("L2", 100), ("L3", 40)])
def test_brute_force_loses_a_phase_shift_with_its_branch(lost, transfer):
    """L1 and L2 are alike, but L1's shift moves 20 MW from it to whichever other circuit is left. L2 may carry 40."""
    lines = [line("a", "b", shift=0.04), line("a", "b"), line("a", "b")]
    limits = {"contingencies": {"storm": [lost]}, "emergency_rating": [INF, 40, INF]}
    system = study({"a": 0, "b": 100}, lines, [unit("a"), unit("b", price=30)], **limits)
    assert optimum(system) == pytest.approx(3000 - 20 * transfer)


@each_case
@pytest.mark.parametrize(
    "options",
    [
        {"method": "central"},
        {},
        *slow([{"async_": "1/3", "clock": "seeded", "seed": 1}]),
        *slow([{"method": "central", "window": 1, "lookahead": 1}, {"window": 1, "lookahead": 1}]),
    ],
    ids=["central", "auto", "asynchronous", "central, rolling", "auto, rolling"],
)
@pytest.mark.usefixtures("going_ahead")
def test_costs_and_prices_by_hand(case, options):
    assert_right(dncuc.solve(case.make(), **options), case)


@pytest.mark.parametrize("method", ["central", "auto"])
def test_the_binding_limit_is_named_with_its_shadow_price(method):
    result = dncuc.solve(inner_outage(), method=method)
    [row] = np.flatnonzero(np.abs(result.shadow_price).max("time") > 0.01)
    assert (result.binding_element.values[row], result.binding_contingency.values[row]) == ("L1", "storm")
    np.testing.assert_allclose(result.shadow_price[row], [20 / 0.6, 0, 20 / 0.6], atol=0.05)
    assert result.worst_contingency.sel(branch="L1").values.tolist() == ["storm"] * 3


@each_case
@pytest.mark.slow
def test_in_private_mode(case, tmp_path):
    dncuc.save(dncuc.solve(split(case.make(), tmp_path)[0]), tmp_path / "result.nc")
    assert_right(whole := merged(tmp_path), case)
    xr.testing.assert_equal(dncuc.convert(whole), case.make())


@each_case
@pytest.mark.slow
def test_after_a_resume(case, tmp_path):
    """The run is stopped after 1, 2, 4 and so on iterations, until it ends by itself."""
    system, most = case.make(), 1
    result = dncuc.solve(system, checkpoint=tmp_path, max_iterations=most)
    assert result.status == "iteration_limit"
    while "limit" in result.message and most < 2000:
        result = dncuc.solve(system, checkpoint=tmp_path, resume=True, max_iterations=(most := 2 * most))
    assert result.resumed_at_iteration > 0
    assert_right(result, case)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inner outage", "interface"])
def test_on_a_cluster(name, tmp_path):
    case = CASES[name]
    shared, files = split(case.make(), tmp_path)
    with Cluster(tmp_path) as cluster:
        for file in files:
            cluster.worker(file)
        assert_right(dncuc.solve(case.make(), scheduler=cluster.address), case)
        coordinator = cluster.solve(shared, "-o", tmp_path / "result.nc")
        assert coordinator.wait() == 0, coordinator.output
    assert_right(merged(tmp_path), case)


@pytest.mark.parametrize("method", ["admm", "enhanced", "app", "aop", "isolated"])
@pytest.mark.parametrize("make", [inner_outage, corridor])
def test_the_other_methods_refuse(make, method):
    with pytest.raises(dncuc.InputError, match="--contingencies none"):
        dncuc.solve(make(), method=method)


def short_of_power(**security):
    """Only a has a unit. The load at b is 90 MW in hour 2, and less in the others."""
    return study({"a": 0, "b": [50, 90, 40]}, [line("a", "b"), line("a", "b")], [unit("a")], **security)


@pytest.mark.parametrize("method", ["central", "auto"])
@pytest.mark.parametrize(
    ("security", "names"),
    [
        ({"contingencies": {"storm": ["L1"]}, "emergency_rating": [INF, 60]}, ["L2", "storm", "hour 2"]),
        ({"interfaces": {"corridor": interface({"L1": 1, "L2": 1}, most=60)}}, ["corridor", "hour 2"]),
    ],
    ids=["contingency", "interface"],
)
def test_an_infeasible_study_names_its_cause(security, names, method):
    result = dncuc.solve(short_of_power(**security), method=method)
    assert result.status == "infeasible"
    assert any(all(name in row for name in names) for row in result.message.splitlines()), result.message


# Outages, MW of overload and cost, from a separate linear program that works out each outage's network afresh.
SNAPSHOTS = {
    "case5_pjm": (6, 0, 22_869.60),
    "case30_ieee": (38, 146.80, 742_326.65),
    "case73_ieee_rts": (118, 0, 183_003.89),
    "case73_ieee_rts__api": (118, 306.78, 2_010_493.95),
    "case118_ieee": (177, 109.54, 659_386.89),
    "case300_ieee": (322, 2_110.83, 11_143_957.95),
}


@cache
def snapshot(data, name, areas=None, price=5000):
    file = data / "pglib-opf" / f"pglib_opf_{name}.m"
    return dncuc.convert(file, snapshot=True, contingencies="all", overload_price=price, areas=areas)


def runs(names, counts):
    """Each case under central, where `areas` is None, and under auto."""
    return [
        pytest.param(name, areas, marks=[pytest.mark.slow] * (SNAPSHOTS[name][0] > (40 if areas else 200)))
        for name in names
        for areas in (None, *counts)
    ]


@pytest.mark.parametrize("name", ["case5_pjm", "case30_ieee"])
def test_brute_force_finds_the_secure_snapshots(data, name):
    assert optimum(snapshot(data, name)) == pytest.approx(SNAPSHOTS[name][2], rel=1e-6)


@pytest.mark.parametrize(("name", "areas"), runs(SNAPSHOTS, (2, 3, 5)))
def test_the_secure_snapshots(data, name, areas):
    (outages, overload, cost), system = SNAPSHOTS[name], snapshot(data, name, areas)
    assert system.sizes["outage"] == outages
    result = dncuc.solve(system, method="auto" if areas else "central")
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(cost, rel=5e-4)
    assert result.lower_bound <= cost * (1 + 5e-4)
    paid = result.overload.sum() if "overload" in result else 0
    assert float(paid) == pytest.approx(overload, rel=0.01, abs=0.01)
    assert list(explanation_faults(result)) == []


@pytest.mark.parametrize(("name", "areas"), runs([name for name, figures in SNAPSHOTS.items() if figures[1]], (3,)))
def test_snapshots_with_an_overload_are_infeasible_with_hard_limits(data, name, areas):
    system = snapshot(data, name, areas, INF)
    result = dncuc.solve(system, method="auto" if areas else "central")
    assert result.status == "infeasible"
    branches, outages = (
        "|".join(map(re.escape, system[variable].values)) for variable in ("branch", "outage_contingency")
    )
    named = rf"branch ({branches})\s.*(outage|contingency)\D*?({outages})(?!\w)"
    assert any(re.search(named, row) and "hour 1" in row for row in result.message.splitlines()), result.message
