"""Commercial exchanges, against values by hand.

Three areas lie on a ring. Power costs 10 in a, 20 in b and 30 in c, and b draws 50 MW and c 100 MW, for two hours.
"""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.decomposition.borders import TradeBorder
from dncuc.decomposition.split import split
from dncuc.distributed.coordinator.trade import without_transit_gain
from dncuc.errors import InputError
from dncuc.methods import auto
from dncuc.results.accounts.settlement import with_settlement
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.odd_hourly.trade import with_trade
from tests.odd_verdicts import judge
from tests.service.owners import Owners
from tests.systems import line, study, unit


def everywhere(**terms):
    return dict.fromkeys(permutations("abc", 2), terms)


def scheduled(**terms):
    """40 MW from a to c, and 10 from b to c."""
    rows = everywhere(**terms)
    for pair, power in {("a", "c"): 40, ("a", "b"): 0, ("c", "b"): -10}.items():
        rows[pair] = terms | {"exchange_schedule": power}
    return rows


CAPACITIES = {("a", "c"): {"exchange_max": 30}, ("a", "b"): {"exchange_max": 60}}
# The table, and by hand for an hour: the cost, the charges, the prices, and the trade.
CASES = {
    "a hurdle that trade goes round": ({("a", "c"): {"hurdle": 5}}, 1500, 0, [10] * 3, {"a->b": 150, "b->c": 100}),
    "low hurdles": (everywhere(hurdle=4), 1500, 600, [10, 14, 14], {"a->b": 50, "a->c": 100}),
    "hurdles and wheeling": (everywhere(hurdle=9, wheeling=6), 2000, 1500, [10, 20, 25], {"a->c": 100}),
    "capacities": (CAPACITIES, 2100, 0, [10, 20, 20], {"a->b": 60, "a->c": 30, "b->c": 70}),
    "schedules": (scheduled(hurdle=2), 3100, 100, [10, 20, 30], {"a->c": 40, "b->c": 10}),
    "deviations": (scheduled(deviation_price=15), 2100, 750, [10, 20, 25], {"a->c": 90, "b->c": 10}),
}
SLOWER = ("a hurdle that trade goes round", "low hurdles", "schedules")


def ring(rows, **extras):
    units = [unit(area, p_max=200, price=price) for area, price in zip("abc", (10, 20, 30), strict=True)]
    lines = [line("a", "b"), line("b", "c"), line("c", "a", rating=extras.pop("rating", np.inf))]
    system = study({"a": [0, 0], "b": 50, "c": 100}, lines, units, **extras)
    return dncuc.convert(with_trade(system, rows)) if rows else system


def check(result, case):
    _, cost, charges, prices, trade = CASES[case]
    assert result.verified
    assert result.books_balanced
    assert [result.total_cost, result.objective] == pytest.approx([2 * cost, 2 * (cost + charges)], abs=0.2)
    assert result.price.values[:, 1] == pytest.approx(prices, abs=0.02)
    expected = dict.fromkeys(result.direction.values.tolist(), 0) | trade
    assert len(expected) == 6
    assert result.exchange.isel(time=1).to_series().to_dict() == pytest.approx(expected, abs=0.01)


@pytest.fixture(params=["central", "ties", "flowgates"])
def method(request, monkeypatch):
    """Only a private run couples the ties where there is trade."""
    monkeypatch.setattr(auto, "needs_flowgates", lambda _: request.param == "flowgates")
    return "central" if request.param == "central" else "auto"


@pytest.mark.parametrize("case", ["hurdles and wheeling", "capacities", "deviations", *slow(SLOWER)])
def test_trade_follows_the_table(case, method):
    result = dncuc.solve(ring(CASES[case][0]), method=method, gap=1e-5)
    check(result, case)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(result.objective, rel=1e-4)
    assert result.format_version == 3


@pytest.mark.parametrize("case", CASES)
def test_brute_force_and_linopy_agree(case):
    rows, cost, charges, *_ = CASES[case]
    model = dncuc.build_model(ring(rows))
    model.solve("highs", output_flag=False)
    assert [optimum(ring(rows)), model.objective.value] == pytest.approx([2 * (cost + charges)] * 2)


def test_loop_flow_pays_nothing():
    """A third of what a sells to c passes through b, whose borders have a hurdle that nothing could pay."""
    rows = {pair: {"hurdle": 1000} for pair in permutations("abc", 2) if "b" in pair}
    result = dncuc.solve(ring(rows), method="central")
    assert result.flow.values[0] == pytest.approx([100 / 3] * 2)
    assert [result.total_cost, result.objective] == pytest.approx([4000, 4000])


@pytest.mark.parametrize("method", ["central", "auto"])
def test_hurdles_hold_with_n_1(method):
    """After the loss of a-b, c-a carries all that a exports. So b makes its own 50 MW, and c the 20 that are left."""
    system = ring(everywhere(hurdle=12), rating=80, contingencies={"loss": ["L1"]})
    result = dncuc.solve(system, method=method, gap=1e-5)
    assert [result.total_cost, result.objective] == pytest.approx([2 * 2400, 2 * (2400 + 80 * 12)], abs=0.2)


def test_series_hold_in_windows(method):
    result = dncuc.solve(ring(everywhere(hurdle=[4, 15])), method=method, window=1, gap=1e-5)
    assert result.verified
    assert [result.total_cost, result.objective] == pytest.approx([1500 + 2000, 2100 + 3500], abs=0.2)
    assert result.exchange.sel(direction="a->b").values == pytest.approx([50, 0], abs=0.01)


@pytest.mark.parametrize("case", ["hurdles and wheeling", *slow(["deviations"])])
def test_on_servers(case, tmp_path):
    ties, *files = split(ring(CASES[case][0]), tmp_path / "split")
    for area, file in zip("abc", files, strict=True):
        (tmp_path / area).mkdir()
        file.rename(tmp_path / area / "own.nc")
    with Owners(tmp_path, {area: tmp_path / area / "own.nc" for area in "abc"}, ties).serving() as owners:
        result = owners.solve(gap=1e-5)
    _, cost, charges, *_ = CASES[case]
    assert [result.total_cost, result.objective] == pytest.approx([2 * cost, 2 * (cost + charges)], abs=0.2)
    check(with_settlement(owners.merged(result)), case)
    assert xr.load_dataset(tmp_path / "result.nc").format_version == 3
    own = xr.load_dataset(tmp_path / "a" / "own-result.nc")
    assert set(own.direction.values) == {"a->b", "b->a", "a->c", "c->a"}
    own.exchange.loc["a->c"] += 1
    assert "exchange" in {violation.kind for violation in dncuc.verify(own).violations}


@pytest.mark.parametrize("odd_one", [None, 5, 4])
def test_owners_who_never_pooled_their_data_must_agree_on_the_table(odd_one, tmp_path):
    owners = Owners.of(ring({}), tmp_path)
    for area, hurdle in {"a": 4, "b": 4, "c": odd_one}.items():
        if hurdle:
            dncuc.save(with_trade(xr.load_dataset(owners.files[area]), everywhere(hurdle=hurdle)), owners.files[area])
    with owners.serving():
        if odd_one == 4:
            check(with_settlement(owners.merged(owners.solve(gap=1e-5))), "low hurdles")
        else:
            with pytest.raises(InputError, match="areas a and c do not state the same terms of trade"):
                owners.solve()


def test_a_capacity_that_leaves_load_unserved_is_named(method):
    system = ring({("a", "c"): {"exchange_max": 30}, ("b", "c"): {"exchange_max": [70, 20]}}).isel(unit=[0, 1])
    result = dncuc.solve(system, method=method)
    assert result.status == "infeasible"
    assert "none with them" in result.message
    assert "area c, hour 2: load and exports cannot be met, by up to 50 MW" in result.message


@pytest.mark.parametrize("name", ["isolated", "admm"])
def test_other_methods_refuse_it(name):
    with pytest.raises(InputError, match="interchange table"):
        dncuc.solve(ring(everywhere(hurdle=4)), method=name)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ({("a", "d"): {}}, "there is no area d"),
        ({("a", "a"): {}}, "no AC tie joins the areas a and a"),
        ({("a", "b"): {"hurdle": -1}}, "-1 is negative"),
        ({("a", "b"): {"exchange_max": 5}, ("b", "a"): {"exchange_schedule": -6}}, "above the transfer capacity of 5"),
    ],
)
def test_a_table_that_cannot_hold_is_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        ring(rows)


@pytest.mark.parametrize(
    ("case", "name", "change", "kind"),
    [
        ("capacities", "exchange_max", -1, "exchange_max"),
        ("schedules", "exchange_schedule", 1, "exchange_schedule"),
        ("low hurdles", "hurdle", 1, "objective"),
        ("low hurdles", "exchange", 1, "exchange"),
    ],
)
def test_verify_sees_a_fault(case, name, change, kind):
    result = dncuc.solve(ring(CASES[case][0]), method="central")
    result[name].loc["a->c"] += change
    assert kind in {violation.kind for violation in dncuc.verify(result).violations}


@pytest.mark.parametrize(("hurdle", "hours", "spread"), [(0, 1, 0), (2, 1, 2), (2, 0, 0), (5, 1, 3)])
def test_multipliers_leave_no_gain_from_transit(hurdle, hours, spread):
    """Area b buys from a at 10 and sells to c at 13. It would do so without limit, but for its hurdle."""
    terms = np.reshape([0, 0, 0, 0, np.inf, np.inf, hurdle, hurdle], (4, 2, 1))
    borders = [TradeBorder("a", "b", terms), TradeBorder("b", "c", terms)]
    assert -np.diff(without_transit_gain(np.array([-10.0, -13.0]), borders, hours)) == pytest.approx(spread)


@pytest.mark.parametrize("seed", [10, *slow((1, 2, 5, 6, 7, 8, 11, 12, 14))])
def test_odd_systems(seed):
    system = hourly_system(seed, "trade")
    assert "direction" in system.sizes
    assert not judge(system).faults
