"""The flow-based domain, against a ring worked by hand, and against power flows made afresh for each outage."""

import numpy as np
import pytest
from scipy.optimize import linprog
from xarray import Dataset

import dncuc
from dncuc.simulation.markets.designs import check_market, market_study
from dncuc.simulation.markets.redundancy import needed_rows
from tests import networks
from tests.systems import line, link, study, unit

INF = np.inf


def base_case(flow):
    return lambda: Dataset({"flow": (("branch", "time"), np.array(flow, float))})


def ring(rating=100, periods=1, **extras):
    """L1 a1-a2, L2 a2-b1, L3 b1-c1 and L4 c1-a1, all alike. The capacities give area a the keys 3/4 and 1/4."""
    return study(
        {"a1": [0] * periods, "a2": 80, "b1": 40, "c1": 40},
        [line(*ends, rating=rating) for ends in (("a1", "a2"), ("a2", "b1"), ("b1", "c1"), ("c1", "a1"))],
        [unit("a1", 0, 300, 10), unit("a2", 0, 100, 20), unit("b1", 0, 100, 30), unit("c1", 0, 100, 40)],
        **extras,
    )


# The base case: a1 makes all 160 MW, so the net positions of a, b and c are 80, -40 and -40.
RING_FLOW = [[90], [10], [-30], [-70]]


def rows(market, period=0):
    """For each element: its PTDFs from a and from b to c, and its margins backward and forward."""
    weights, branches = networks.weights_of(market), market.branch.values.tolist()
    limits = zip(market.interface_min.values[:, period], market.interface_max.values[:, period], strict=True)
    return {
        name: pytest.approx([*(weights[name][branches.index(f"{hub} to c1")] for hub in ("a1", "b1")), -low, high])
        for name, (low, high) in zip(market.interface.values.tolist(), limits, strict=True)
        if min(-low, high) < INF
    }


@pytest.mark.parametrize(("min_ram", "l1", "backward"), [(0, 15, 65), (0.2, 20, 65), (0.7, None, 70)])
def test_the_domain_of_a_ring(min_ram, l1, backward):
    """A MW to c1 splits inversely to the lengths of its two ways round.

             from a1  from a2  zone a = 3/4 a1 + 1/4 a2  zone b  flow  less 80 a - 40 b  90 - that  90 + that
        L1     1/4     -1/2              1/16             -1/4    90          75             15        165
        L2     1/4      1/2              5/16             -1/4    10         -25            115         65
        L3     1/4      1/2              5/16              3/4   -30         -25            115         65
        L4    -3/4     -1/2            -11/16             -1/4   -70         -25            115         65

    L2 forward is 4/3 of L1 forward and 1/3 of L4 backward, which allow 42 MW, not 115. L1 backward is 2/5 of L2
    backward and 1/5 of L3 forward, which allow 49 MW, not 165. So both are redundant. At a minimum of 70%, so is L1
    forward: 3/7 of L3 backward and 2/7 of L4 backward allow 50 MW.
    """
    assert rows(market_study(ring(), "flow-based", min_ram, base_case(RING_FLOW))) == {
        **({"L1": [1 / 16, -1 / 4, INF, l1]} if l1 else {}),
        "L2": [5 / 16, -1 / 4, backward, INF],
        "L3": [5 / 16, 3 / 4, backward, 115],
        "L4": [-11 / 16, -1 / 4, backward, 115],
    }


def test_after_a_contingency_the_emergency_rating_holds():
    """Without L4 the ring is a chain, and each flow is what lies behind it: 160 on L1, 80 on L2 and 40 on L3.

    L1 has the PTDFs 3/4 and 0, so 160 - 60 flows with no trade, and 0.9 × 120 - 100 = 8 MW are left. L2 carries a's net
    position, and L3 that of a and b, each within 108 MW.
    """
    given = ring(INF, contingencies={"C": ["L4"]}, emergency_rating=[120] * 4)
    assert rows(market_study(given, "flow-based", 0, base_case(RING_FLOW))) == {
        "L1 after C": [3 / 4, 0, INF, 8],
        "L2 after C": [1, 0, 108, INF],
        "L3 after C": [1, 1, 108, 108],
    }


def test_each_topology_has_its_own_domain():
    """In hour 2 the ring is that chain, with 200 MW ratings, and the contingency would split it."""
    given = ring(200, 2, contingencies={"C": ["L2"]}, branch_available=[[INF, INF]] * 3 + [[INF, 0]])
    market = market_study(given, "flow-based", 0, base_case(np.hstack([RING_FLOW, [[160], [80], [40], [0]]])))
    assert not any("out" in name for name in rows(market, 0))
    assert rows(market, 1) == {
        "L1 with L4 out": [3 / 4, 0, INF, 80],
        "L2 with L4 out": [1, 0, 180, INF],
        "L3 with L4 out": [1, 1, 180, 180],
    }


def test_the_market_clears_at_a_corner_of_the_domain():
    """With ratings of 80 MW, L1 has 72 - 75 MW left, which is raised to 8: a/16 - b/4 ≤ 8.

    So b's own unit must run if a exports. With c importing all its 40 MW, a + b = 40, and a = 57.6, b = -17.6.
    A MW more on L1 lets a replace 3.2 MW of b, which saves 64. Area c's price is 10 + 64/16.
    """
    result = dncuc.solve(market_study(ring(80), "flow-based", 0.1, base_case(RING_FLOW)), method="central", gap=0)
    assert result.dispatch.values[:, 0] == pytest.approx([137.6, 0, 22.4, 0])
    assert result.price.values[:, 0] == pytest.approx([10, 10, 30, 14])
    assert result.binding_element.values.tolist() == ["L1"]
    assert result.shadow_price.values[0] == pytest.approx([64])


@pytest.mark.parametrize(("key", "critical"), [(4, ["L2"]), (6, ["L1"])])
def test_an_inner_branch_is_critical_above_five_per_cent(key, critical):
    units = [unit("a1", 0, key), unit("a2", 0, 100 - key), unit("b1")]
    given = study({"a1": 0, "a2": 0, "b1": 0}, [line("a1", "a2", rating=1), line("a2", "b1", rating=100)], units)
    market = market_study(given, "flow-based", 0, base_case([[0.5], [0]]))
    assert market.interface.values.tolist() == critical


def test_an_area_is_a_zone_in_each_island():
    given = study(
        {"a1": 0, "a2": 30, "b1": 0},
        [line("a1", "b1", rating=100)],
        [unit("b1"), unit("a2", price=50)],
        parts=[link("a1", "a2", 20)],
    )
    assert "area a is a zone with its own price in each island" in check_market(given, "flow-based")[0]
    result = dncuc.solve(market_study(given, "flow-based", 0.7, base_case([[-20]])), method="central")
    assert result.price.values[:, 0] == pytest.approx([10, 50, 10])


def test_with_no_tie_no_base_case_is_solved():
    given = study({"a1": 0, "a2": 30}, [line("a1", "a2", rating=10)], [unit("a1")])
    assert dncuc.solve(market_study(given, "flow-based", 0.7, pytest.fail)).total_cost == pytest.approx(300)


def furthest(direction, factors, margins):
    finite = margins < INF
    return -linprog(-direction, factors[finite], margins[finite], bounds=(-1e6, 1e6)).fun


@pytest.mark.parametrize("seed", range(6))
def test_the_needed_rows_are_the_facets(seed):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(40, seed % 3 + 1)) @ rng.normal(size=(seed % 3 + 1, 4))
    factors[1], factors[2] = factors[0], 0
    margins = rng.uniform(50, 200, (40, 1)) * rng.choice([1, 1, 0.6, 2, INF], (40, 2))
    margins[3] *= 1e-9 if seed > 3 else 1
    needed = needed_rows(factors, margins)
    for row in range(40):
        others = needed & (np.arange(40) != row)
        beyond = [furthest(factors[row], factors[others], own[others]) > own[row] + 1e-6 for own in margins.T]
        assert any(beyond) == needed[row]


@pytest.mark.parametrize("seed", range(5))
def test_the_domain_is_that_of_power_flows_made_afresh(seed):
    """A ring of nine buses with chords, phase shifters, a double contingency, and a branch that is out in hour 2."""
    rng = np.random.default_rng(seed)
    buses = [area + number for area in "abc" for number in "123"]
    ends = [*((k, (k + 1) % 9) for k in range(9)), (0, 4), (1, 7), (2, 5), (3, 8), (6, 8), (0, 2)]
    lines = [line(buses[a], buses[b], *rng.uniform([0.05, 60, -0.01], [0.3, 200, 0.01])) for a, b in ends]
    capacity, lost = rng.uniform(10, 100, 9), {f"C{k}": [k] for k in range(15)} | {"both": [2, 9]}
    available = np.full((15, 2), INF)
    available[rng.integers(15), 1], emergency = 0, rng.uniform(80, 250, 15)
    given = study(
        dict.fromkeys(buses, (0, 0)),
        lines,
        [unit(bus, 0, most) for bus, most in zip(buses, capacity, strict=True)],
        contingencies={name: [f"L{k + 1}" for k in own] for name, own in lost.items()},
        emergency_rating=emergency,
        branch_available=available,
    )
    injection, members = rng.normal(0, 40, (9, 2)), np.repeat(np.eye(3), 3, axis=0)
    injection -= injection.mean(axis=0)
    keys, tie = members * capacity[:, None] / (capacity @ members), np.array([a // 3 != b // 3 for a, b in ends])
    outs = [networks.out_in(given, period) for period in (0, 1)]
    flow = np.hstack([networks.flows(buses, lines, injection[:, [t]], outs[t]) for t in (0, 1)])
    market = market_study(given, "flow-based", 0.2, base_case(flow))
    # With c balancing, the net positions of a and b can go over their borders with c.
    to_c = [market.branch.values.tolist().index(f"{hub} to c1") for hub in ("a1", "b1")]
    weights = np.array([own[to_c] for own in networks.weights_of(market).values()])
    for period, out in enumerate(outs):
        factors, margins = [], []
        for gone in [[], *(own for own in lost.values() if not networks.splits(given, own + out))]:
            nodal, rating = networks.shift_factors(buses, lines, out + gone), emergency if gone else given.rating.values
            ptdf = nodal @ keys
            moved = [nodal[:, ends[k][0]] - nodal[:, ends[k][1]] for k in gone if k not in out]
            matters = (np.abs(np.reshape(moved, (-1, 15))) > 0.05).any(axis=0) | (not gone)
            chosen = matters & (tie | (np.ptp(ptdf, axis=1) > 0.05))
            untraded = networks.flows(buses, lines, injection[:, [period]], out + gone)[:, 0]
            untraded -= ptdf @ members.T @ injection[:, period]
            for sign in (1, -1):
                factors.append(sign * (ptdf[:, :2] - ptdf[:, 2:])[chosen])
                margins.append(np.maximum(0.9 * rating - sign * untraded, 0.2 * rating)[chosen])
        limits = np.append(market.interface_max.values[:, period], -market.interface_min.values[:, period])
        for direction in rng.normal(size=(12, 2)):
            right = furthest(direction, np.vstack(factors), np.concatenate(margins))
            assert furthest(direction, np.vstack([weights, -weights]), limits) == pytest.approx(right)
