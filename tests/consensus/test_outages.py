"""Flows and outage factors that are put together from the areas' own networks, against whole networks built afresh."""

from itertools import combinations

import numpy as np
import pytest

from dncuc.decomposition.areas import decompose
from dncuc.decomposition.consensus.flowgates import TieNetwork
from dncuc.decomposition.consensus.outages import SystemOutages, inverse_within, pairs_within
from dncuc.decomposition.split import System
from dncuc.decomposition.states import Ratings
from dncuc.distributed.agent.outages import SharedOutages
from dncuc.model.equivalent import BoundaryEquivalent
from dncuc.study.grid import Grid
from tests import networks
from tests.systems import line, study


def meshed(seed):
    """Two to four areas, some split inside, with parallel circuits, phase shifters and a series capacitor.

    A contingency takes out one, two or three branches, in any areas, and leaves the network connected.
    """
    rng = np.random.default_rng(seed)
    buses = [area + number for area in "abcd"[: rng.integers(2, 5)] for number in "123"]
    inner = [pair for pair in combinations(buses, 2) if pair[0][0] == pair[1][0] and rng.random() < 0.5]
    ring = list(zip(order := rng.permutation(buses).tolist(), [*order[1:], order[0]], strict=True))
    pairs = [*ring, *inner, *inner[:1], ring[0]]
    reactances = np.append(-0.02, rng.uniform(0.05, 0.3, len(pairs) - 1))
    lines = [line(*pair, x, 100, rng.choice([0, 0, 0.05])) for pair, x in zip(pairs, reactances, strict=True)]
    several = [rng.choice(len(lines), size, replace=False).tolist() for size in (2, 3) * 5]
    candidates = [[k] for k in range(len(lines))] + several
    kept = [lost for lost in candidates if not networks.islands(buses, networks.without(lines, lost)).any()]
    contingencies = {f"C{k}": [f"L{branch + 1}" for branch in kept[k]] for k in rng.permutation(len(kept))}
    injection = rng.normal(0, 50, (len(buses), 2))
    return study(dict.fromkeys(buses, 0), lines, contingencies=contingencies), injection - injection.mean(axis=0)


@pytest.mark.parametrize("seed", range(12))
def test_each_area_finds_its_flows_after_any_outage_anywhere(seed):
    whole, injection = meshed(seed)
    buses, lines, system = whole.bus.values.tolist(), networks.lines_of(whole), System.of(whole)
    areas, equivalents, outages = decompose(whole, system.ties), [], []
    for area in areas:
        grid = Grid(area.study)
        equivalents.append(BoundaryEquivalent(area, grid))
        ratings = np.ones(area.study.sizes["branch"] + len(area.ties))
        outages.append(SharedOutages(grid, equivalents[-1], Ratings.of(area.states, (ratings,) * 3)))
    network = TieNetwork(system.ties, list(system.areas), [equivalent.impedance for equivalent in equivalents])
    coordinator = SystemOutages(network, [shared.stated for shared in outages], system.states)

    injections = [injection[[buses.index(bus) for bus in area.study.bus.values]] for area in areas]
    tie_flows = network.flows(
        [equivalent.effect(given) for equivalent, given in zip(equivalents, injections, strict=True)]
    )
    flows = [equivalent.flows(injections[k], tie_flows[network.ties_of[k]]) for k, equivalent in enumerate(equivalents)]
    lost = coordinator.flows(
        [flows[k][shared.lost] * shared.scale[:, None] for k, shared in enumerate(outages)], tie_flows
    )

    intact, contingencies = networks.flows(buses, lines, injection), networks.contingencies_of(whole)
    assert any(len(out) > 1 for out in contingencies.values())
    for k, area in enumerate(areas):
        branches = np.array([int(name[1:]) - 1 for name in (*area.study.branch.values, *area.ties.name)])
        np.testing.assert_allclose(flows[k], intact[branches], atol=1e-6)
        lodf = outages[k].lodf(coordinator.view(k))
        assert len(lodf.branches) >= len(area.ties)
        for number, out in enumerate(contingencies.values()):
            own, screened = lodf.contingency == number, branches[lodf.branches]
            after = flows[k][lodf.branches] + lodf.factors[:, own] @ lost[own]
            np.testing.assert_allclose(after, networks.flows(buses, lines, injection, out)[screened], atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_inverse_by_blocks_is_the_inverse(seed):
    rng = np.random.default_rng(seed)
    contingency = np.sort(rng.integers(0, 9, 12))
    matrix = (rng.normal(size=(12, 12)) + 4 * np.eye(12)) * (contingency[:, None] == contingency)
    pairs = pairs_within(contingency)
    found = inverse_within(contingency, np.tile(pairs, 2), np.tile(matrix[tuple(pairs)] / 2, 2))
    np.testing.assert_allclose(found.toarray(), np.linalg.inv(matrix), atol=1e-9)
