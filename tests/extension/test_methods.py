"""Every method solves the same extended problem."""

import itertools

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.settings import SETTINGS
from tests.extension.cases import ALLOWANCE_COST, LIMITED_COST, allowance, energy_limit, pair
from tests.runtime.processes import Cluster
from tests.systems import line, link, renewable, reserve, storage, study, unit

BOTH = pytest.mark.parametrize("method", ["auto", "central"])


def solved(system, extend, cost, rel=1e-3, **options):
    result = dncuc.solve(system, extend=extend, **options)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(cost, rel=rel)
    assert result.lower_bound <= cost + 1e-6 * abs(cost)
    assert result.books_balanced
    return result


@pytest.mark.parametrize("method", ["auto", "central", "admm", "aop", "app", "enhanced"])
@pytest.mark.parametrize("extend, cost", [(energy_limit, LIMITED_COST), (allowance(), ALLOWANCE_COST)])
def test_each_method(method, extend, cost):
    result = solved(pair(), extend, cost, rel=1e-3 if method in ("auto", "central") else 1e-2, method=method)
    assert (result.extended, result.format_version) == (1, 2)


@pytest.mark.parametrize("ties_per_area", [0, 99], ids=["flowgates", "ties"])
def test_both_couplings(ties_per_area, monkeypatch):
    monkeypatch.setitem(vars(SETTINGS), "ties_per_area", ties_per_area)
    result = solved(pair(meshed=True), energy_limit, LIMITED_COST)
    assert ("flowgates" in result.attrs) == (ties_per_area == 0)
    np.testing.assert_allclose(result.price, 30, rtol=1e-2)  # G1 has no energy to spare


@BOTH
def test_with_contingencies(method):
    """After an outage one line carries 250 MW, so G1 gives 1000 MWh, of which 200 are above its allowance."""
    lines, units = [line("a", "b", rating=250)] * 2, [unit("a", 0, 500), unit("b", 0, 500, 30)]
    system = study({"a": 0, "b": [400] * 4}, lines, units, contingencies={"out": ["L1"]})
    solved(system, allowance(800), 1000 * 10 + 200 * 5 + 600 * 32, method=method)


def test_isolated():
    result = dncuc.solve(pair(), extend=allowance(), method="isolated")
    assert (result.verified, result.books_balanced, result.total_cost) == (1, 1, pytest.approx(1600 * 32, rel=1e-3))
    assert np.isnan(result.lower_bound)
    np.testing.assert_allclose(result.extension_cost, [0, 3200], atol=1e-6)


@pytest.mark.slow
def test_on_a_cluster(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.worker()
        result = solved(pair(), allowance(), ALLOWANCE_COST, scheduler=cluster.address)
    assert float(result.added_excess.sel(area="a")) == pytest.approx(600, abs=1)


@BOTH
def test_each_area_is_shown_its_own_variables_with_their_bounds(method):
    parts = [renewable("a", 20), storage("b", 30, 10), link("a", "a2", 5), link("a", "b", 7), reserve(5, "b")]
    units = [unit("a", 10, 80, must_run=True, initial_hours=5, initial_power=20), unit("b", 0, 60, 30)]
    system = study({"a": 0, "a2": 0, "b": [50, 60]}, [line("a", "b"), line("a", "a2")], units, parts=parts)
    seen = []

    def look(model, own):
        seen.append(
            (own.attrs["area"], own.unit.values.tolist(), {n: float(v.upper.max()) for n, v in model.variables.items()})
        )
        assert float(model.variables["commitment"].lower.min()) == (own.attrs["area"] == "a")
        own.demand.values[:] = 1e6  # it is a copy

    solved(system, look, 70 * 10, method=method, shed_price=1000)
    switches = {"commitment": 1, "start": 1, "stop": 1}
    stored = {"charge": 10, "discharge": 10, "storage_level": 30, "storage_spill": 0}
    assert seen == [
        ("a", ["G1"], switches | {"dispatch": 80, "renewable_dispatch": 20, "link_flow": 5, "shed": 0}),
        ("b", ["G2"], switches | stored | {"dispatch": 60, "shed": 60, "reserve_held": 60}),
    ]


@BOTH
def test_resources_and_bounds(method):
    """Wind gives 10 of its 50 MW, 15 MW are shed at 100, G2 holds 80 of its 100 MW back, and G1 gives the rest."""
    units = [unit("a", price=30), unit("b")]
    system = study({"a": 0, "b": 100}, [line("a", "b")], units, parts=[renewable("a", 50), reserve(5, "b")])

    def extend(model, own):
        if own.attrs["area"] == "a":
            model.variables["renewable_dispatch"].update(upper=10)
            model.add_constraints(model.variables["shed"] + model.variables["dispatch"].sum() <= 99)
        else:
            model.add_constraints(model.variables["shed"] >= 15)
            model.add_constraints(model.variables["reserve_held"].sum() == 80)

    solved(system, extend, 1500 + 20 * 10 + 55 * 30, method=method, shed_price=100)


@BOTH
def test_a_reward_for_switching_buys_no_start_that_does_not_happen(method):
    """G1 must run, so it starts once, at a cost of 40, and never stops."""
    system = study({"a": 0, "b": [50] * 3}, [line("a", "b")], [unit("a", must_run=True, starts=[(0, 40), (30, 90)])])

    def extend(model, own):
        if own.sizes["unit"]:
            model.objective += -100 * (model.variables["start"] + model.variables["stop"]).sum()

    result = solved(system, extend, 1500 + 40 - 100, method=method)
    assert float(result.unit_cost.sum()) == pytest.approx(1540)
    np.testing.assert_allclose(result.extension_cost, [-100, 0])


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("seed", range(6))
def test_identical_units_that_an_extension_tells_apart(method, seed):
    """Against all 64 commitments of three identical units, under knapsacks that rounding up breaks."""
    rng = np.random.default_rng(seed)
    demand, weights, fees = rng.integers(60, 140, 2), rng.integers(1, 9, (2, 3, 2)), rng.integers(0, 99, (3, 2))
    units = [unit("a", 20, 50, no_load=100, starts=[(0, 60)])] * 3 + [unit("b", 0, 200, 40)]
    system = study({"a": 0, "b": demand}, [line("a", "b")], units)

    def extend(model, own):
        if "G1" in own.unit:
            on = model.variables["commitment"]
            for weight in weights:
                model.add_constraints((on * on.lower.copy(data=weight)).sum() <= 13.5)
            model.add_constraints(model.variables["start"].sum() <= 2)
            model.objective += (on * on.lower.copy(data=fees)).sum()

    costs = []
    for on in np.reshape(list(itertools.product((0, 1), repeat=6)), (-1, 3, 2)):
        starts, output = np.diff(on, prepend=0).clip(min=0).sum(), np.minimum(50 * on.sum(axis=0), demand)
        if starts <= 2 and ((weights * on).sum(axis=(1, 2)) <= 13.5).all():
            costs.append(((100 + fees) * on).sum() + 60 * starts + (10 * output + 40 * (demand - output)).sum())
    solved(system, extend, min(costs), method=method, gap=1e-4)


@pytest.mark.slow
@BOTH
def test_added_variables_come_back_with_their_labels(method, tmp_path):
    system = pair(2).assign_coords(time=pd.date_range("2030-01-01", periods=2, freq="h"))

    def extend(model, own):
        dispatch = model.variables["dispatch"]
        half = model.add_variables(coords=dispatch.coords, name="half")
        model.add_constraints(2 * half - dispatch == 0)
        blocks = model.add_variables(1, 3, coords=[pd.Index([7, 9], name="block")], name="a/b")
        model.objective += -1 * blocks.sum()

    dncuc.save(solved(system, extend, 8000 - 12, method=method), tmp_path / "result.nc")
    assert dncuc.verify(tmp_path / "result.nc")
    result = dncuc.io.files.open_netcdf(tmp_path / "result.nc")
    np.testing.assert_allclose(result.added_half, [[[200] * 2, [np.nan] * 2], [[np.nan] * 2, [0] * 2]], atol=0.1)
    np.testing.assert_allclose(result.added_a_b.sel(added_a_b_block=9), [3, 3])


def asking(least):
    def extend(model, own):
        if "G1" in own.unit:
            model.add_constraints(model.variables["dispatch"].sum() >= least, name="take")

    return extend


@pytest.mark.parametrize("method", ["auto", "central", "admm"])
@pytest.mark.parametrize("least", [1700, 2100], ids=["too much for the load", "too much for the unit"])
def test_the_extension_is_named_when_it_alone_is_infeasible(method, least):
    result = dncuc.solve(pair(), extend=asking(least), method=method)
    assert result.status == "infeasible"
    assert "has a schedule without the extension" in result.message
    assert f"area a: the nearest schedule found misses take by {least - 1600}" in result.message


@BOTH
def test_it_is_not_blamed_for_the_studys_own_fault(method):
    system = study({"a": 0, "b": 10}, [line("a", "b")], [unit("a", 50)])
    result = dncuc.solve(system, extend=asking(1), method=method)
    assert result.status == "infeasible"
    assert "minimum generation" in result.message
    assert "extension" not in result.message
