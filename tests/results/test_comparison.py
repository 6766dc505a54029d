"""Scenarios of one system, worked out by hand.

Area a gives power at 10 and b at 30. Their loads are 20 and 50 MW for two hours, and two equal ties carry 20 MW each.
So a gives 60 MW and b 10, and power changes hands at 20.
"""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.results.accounts.scenarios import changes
from tests.systems import interface, line, renewable, study, unit


def pair(load=(50, 50), units=None, **more):
    fleet = units or [unit("a", no_load=1), unit("b", price=30, no_load=1)]
    return study({"a": 20, "b": load}, [line("a", "b", rating=20)] * 2, fleet, **more)


def solved(system, method="central"):
    return dncuc.solve(system, method=method, gap=0, workers=1)


@pytest.fixture(scope="module")
def results():
    systems = {
        "base": pair(),
        "load": pair((50, 70)),
        "lost": pair().isel(branch=[1]),
        "secure": pair(contingencies={"one": ["L1"], "two": ["L2"]}),
        "short": pair((50, 500)),
    }
    return {name: solved(system) for name, system in systems.items()}


def printed(tmp_path, **results):
    for name, result in results.items():
        dncuc.save(result, tmp_path / f"{name}.nc")
    done = CliRunner().invoke(app, ["compare", *(str(tmp_path / f"{name}.nc") for name in results)])
    return re.sub(" +", " ", done.output.replace(f"{tmp_path}/", ""))


def test_the_figures_by_area(results):
    table = dncuc.compare(results)
    assert table.changes.values.tolist() == [
        "",
        "demand differs at bus b",
        "without branch L1",
        "2 contingencies in place of 0",
        "demand differs at bus b",
    ]
    assert table.verified.values.tolist() == [True] * 4 + [False]
    expected = {
        "load_energy": [[40, 100], [40, 120], [40, 100], [40, 100]],
        "generation": [[120, 20], [120, 40], [80, 60], [80, 60]],
        "export_energy": [[80, -80], [80, -80], [40, -40], [40, -40]],
        "area_cost": [[1202, 602], [1202, 1202], [802, 1802], [802, 1802]],
        "net_cost": [[-398, 2202], [-398, 2802], [2, 2602], [2, 2602]],
        "mean_price": [[10, 30]] * 4,
        "starts": [[1, 1]] * 4,
    }
    for name, values in expected.items():
        assert table[name].values[:4] == pytest.approx(np.array(values), abs=1e-4), name
        assert table[name].sel(result="short").isnull().all()


def test_the_command_shows_the_changes_by_area(results, tmp_path):
    text = printed(tmp_path, short=results["short"], lost=results["lost"], base=results["base"])
    assert "base.nc central optimal yes 1,804.00 -30.722%" in text
    assert "lost.nc, by area:" in text and "all areas 140.0 140.0 0.0 2 24.29 2,604 2,604" in text
    assert "base.nc against lost.nc: with branch L1" in text
    assert "b +0.0 -40.0 -40.0 +0 +0.00 -1,200 -400" in text
    assert "it has no schedule to compare: the status is infeasible" in text


def test_a_change_is_no_surer_than_the_gaps(results, tmp_path):
    base = results["base"].assign_attrs(lower_bound=1800.0, gap=4 / 1804)
    load = results["load"].assign_attrs(lower_bound=2394.0, gap=10 / 2404)
    assert "changes by between 590.00 and 604.00" in printed(tmp_path, base=base, load=load)


def test_going_alone_in_another_scenario_is_no_gain_of_coordination(results, tmp_path):
    text = printed(tmp_path, base=results["base"], alone=solved(pair((50, 70)), "isolated"))
    assert "alone.nc against base.nc" in text and "coordination" not in text


def test_rows_in_another_order_and_fuels_make_no_scenario(results):
    turned = pair().isel(bus=[1, 0], unit=[1, 0]).assign(unit_fuel=("unit", ["gas", "coal"]))
    table = dncuc.compare(results["base"], solved(turned))
    assert (table.result.values.tolist(), table.changes.values[1]) == (["result 1", "result 2"], "")
    assert table.generation.values == pytest.approx(np.array([[120, 20]] * 2))


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (lambda: pair(parts=[renewable("a", 5)]), ["with renewable renewable1"]),
        (lambda: pair(shed_price=99), ["shed_price differs"]),
        (lambda: pair().assign_coords(time=[5, 6]), ["it starts at 5"]),
        (lambda: pair(interfaces={"north": interface({"L1": 1}, most=5)}), ["with interface north"]),
        (
            lambda: pair(units=[unit("a", no_load=1, starts=[(0, 0), (5, 9)])]),
            ["without unit G2", "startup_cost differs at unit G1", "startup_after differs at unit G1"],
        ),
    ],
)
def test_what_sets_a_scenario_apart(scenario, words):
    assert changes(scenario(), pair()) == words


def test_interfaces_and_contingencies_of_the_same_name_can_differ():
    one, other = (pair(interfaces={"n": interface({k: 1}, most=5)}, contingencies={"c": [k]}) for k in ("L1", "L2"))
    assert changes(one, other) == ["its contingencies differ", "the branches or weights differ in interface n"]


def test_what_cannot_be_compared(results):
    base = results["base"]
    for others, message in (
        ([], "two or more"),
        ([3], "result 2: is a int"),
        ([pair()], "solve it first"),
        ([solved(pair((50,)))], "it has 1 period of 1 h, not 2 periods"),
        ([solved(study({"a": [9, 9]}, [], [unit("a")]))], "its areas are a, not a, b"),
        ([solved(study({"a": [9, 9], "b2": 0}, [], [unit("a")]))], "only 1 of 2 buses"),
    ):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.compare(base, *others)
