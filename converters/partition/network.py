"""`--areas N`: connected areas of about equal size with few ties, the same on every run."""

import math
from dataclasses import dataclass
from random import Random

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dncuc.arrays import Flags, Integers
from dncuc.converters.case import Case
from dncuc.converters.partition.bisection import Region, Score, bisect
from dncuc.errors import InputError, counted, listing

IMBALANCE = 0.2  # share of the mean by which an area's number of buses may differ from it
MOST_STARTS = 6
TRIES = 4  # pairs of far ends for each cut


@dataclass(frozen=True)
class Island:
    """A connected network, and how many areas it gets."""

    graph: sparse.csr_array
    powered: Flags
    areas: int

    def sizes(self) -> tuple[int, int]:
        """The least and most buses of an area."""
        mean = len(self.powered) / self.areas
        return min(math.ceil(mean * (1 - IMBALANCE)), int(mean)), max(int(mean * (1 + IMBALANCE)), math.ceil(mean))

    def score(self, area: Integers) -> Score:
        """How bad a partition is."""
        (least, most), sizes = self.sizes(), np.bincount(area)
        beyond = np.abs(sizes - sizes.clip(least, most)).sum()
        return int(beyond), self.areas - len(set(area[self.powered].tolist())), _ties(self.graph, area)

    def region(self, buses: Integers, first: int, second: int, freedom: float = 1.0) -> Region:
        """These buses, to be cut into sides that hold so many areas. The cut may use a share of the imbalance."""
        (least, most), count = self.sizes(), len(buses)
        even = count * first / (first + second)
        low = min(max(first * least, count - second * most), math.floor(even))
        high = max(min(first * most, count - second * least), math.ceil(even))
        low, high = (round(even + freedom * (size - even)) for size in (low, high))
        return Region(self.graph[buses][:, buses], self.powered[buses], max(low, 1), min(high, count - 1))


def partition(case: Case, count: int) -> None:
    """Replace the case's areas by so many, named from 1 in the order of their first buses."""
    if count < 1:
        raise InputError(f"--areas {count}: must be at least 1")
    if count > 1 and not case.branches:
        raise InputError(f"--areas {count}: {case.source} has no network, so it cannot be partitioned")
    if count > len(case.buses):
        raise InputError(f"--areas {count}: {case.source} has only {counted(len(case.buses), 'bus')}")
    graph, powered = _network(case)
    area, strays = split_network(graph, powered, count)
    for bus, number in zip(case.buses, area.tolist(), strict=True):
        bus.area = str(number + 1)
    sizes, ties = listing(np.bincount(area).tolist(), most=12), counted(_ties(graph, area), "tie")
    case.note(f"partitioned the network into {counted(count, 'area')} of {sizes} buses, with {ties}", "bus_area")
    if strays and count > 1:
        case.note(f"added {counted(strays, 'island')} with too few buses for an area to the smallest areas", "bus_area")
    if powerless := sorted(set(range(count)) - set(area[powered].tolist())):
        case.note(f"the partition leaves no generation in area {listing(k + 1 for k in powerless)}", "bus_area")


def split_network(graph: sparse.csr_array, powered: Flags, count: int) -> tuple[Integers, int]:
    """Each bus's area from 0, and how many islands had to join an area that they do not touch."""
    _, island = csgraph.connected_components(graph, directed=False)
    sizes = np.bincount(island)
    shares = np.zeros(len(sizes), dtype=int)
    for _ in range(count):  # as seats go to parties, by Sainte-Laguë's rule
        shares[np.argmax(np.where(shares < sizes, sizes / (2 * shares + 1), 0))] += 1
    area = np.full(len(island), -1)
    for number in np.lexsort((-sizes, shares == 0)):
        buses = np.flatnonzero(island == number)
        if shares[number]:
            area[buses] = area.max() + 1 + _split(Island(graph[buses][:, buses], powered[buses], int(shares[number])))
        else:
            area[buses] = np.bincount(area[area >= 0]).argmin()
    first_buses = np.unique(area, return_index=True)[1]
    return np.argsort(np.argsort(first_buses))[area], int((shares == 0).sum())


def _network(case: Case) -> tuple[sparse.csr_array, Flags]:
    """How many branches join each two buses, and which buses have generation. Unknown buses are left to validation."""
    position, count = case.bus_positions(), len(case.buses)
    pairs = [(position.get(branch.from_bus, -1), position.get(branch.to_bus, -1)) for branch in case.branches]
    start, end = np.array([p for p in pairs if min(p) >= 0 and p[0] != p[1]], dtype=np.int32).reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(len(start), dtype=np.int32), (start, end)), shape=(count, count))
    sources = {unit.bus for unit in case.units if unit.in_service and unit.values.get("p_max", np.inf) > 0}
    sources |= {part.values["renewable_bus"] for part in case.parts["renewable"]}
    return graph + graph.T, np.array([bus.name in sources for bus in case.buses])


def _ties(graph: sparse.csr_array, area: Integers) -> int:
    edges = graph.tocoo()
    return int(edges.data[area[edges.row] < area[edges.col]].sum())


def _split(island: Island) -> Integers:
    """The best of several starts. Many areas get fewer, which keeps the time down."""
    if island.areas == len(island.powered):
        return np.arange(island.areas)
    starts = range(min(MOST_STARTS, math.ceil(32 / island.areas)))
    return min((_improved(island, _halved(island, Random(seed)), Random(seed)) for seed in starts), key=island.score)


def _halved(island: Island, random: Random) -> Integers:
    """Cut the island in two, and each side again, until there are enough areas."""
    area = np.zeros(len(island.powered), dtype=int)
    waiting = [(np.arange(len(area)), 0, island.areas)]
    while waiting:
        buses, number, count = waiting.pop()
        area[buses] = number
        if count > 1:
            first = max(1, round(count * (0.3 + 0.2 * random.random())))
            side = bisect(island.region(buses, first, count - first, 1.0 if count == 2 else 0.6), random, TRIES)
            # The network's shape may have forced other sizes than were asked for.
            size = int(side.sum())
            least, most = max(1, count - len(buses) + size), min(count - 1, size)
            first = int(np.clip(round(count * size / len(buses)), least, most))
            waiting += [(buses[side], number, first), (buses[~side], number + first, count - first)]
    return area


def _improved(island: Island, area: Integers, random: Random) -> Integers:
    """Join each two neighbouring areas and cut them again, until that gains nothing."""
    edges, score = island.graph.tocoo(), island.score(area)
    changed = set(range(island.areas))
    while changed:
        pairs = np.unique(np.column_stack([area[edges.row], area[edges.col]]), axis=0).tolist()
        pairs, changed = [pair for pair in pairs if pair[0] < pair[1] and changed.intersection(pair)], set()
        for one, other in pairs:
            buses = np.flatnonzero((area == one) | (area == other))
            region, known = island.region(buses, 1, 1), area[buses] == one
            if len(buses) > 2 and region.score(known)[2]:  # they still touch
                trial = area.copy()
                trial[buses] = np.where(bisect(region, random, TRIES // 2, known), one, other)
                if (new := island.score(trial)) < score:
                    area, score = trial, new
                    changed |= {one, other}
    return area
