"""A study's contingencies, emergency ratings and interfaces."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, by_period
from dncuc.components.places import bus_positions, positions
from dncuc.study.schema import BUS_NAMES, SECURITY, column, rows_of, with_fields, with_rows, with_version

Outage = tuple[str, str]  # a contingency's name, and one of its branches


def emergency_ratings(study: Dataset) -> Floats:
    """The most MW on each branch after an outage, as the study states it: by period only if it varies."""
    return study.variables["emergency_rating" if "emergency_rating" in study.variables else "rating"].values


def ratings_by_period(study: Dataset) -> Floats:
    """The ratings that derates leave, by branch and period. That of a branch that is out is 0."""
    return _left_of(study, "rating")


def emergency_ratings_by_period(study: Dataset) -> Floats:
    """The same for the emergency ratings."""
    return _left_of(study, "emergency_rating" if "emergency_rating" in study.variables else "rating")


def branches_out(study: Dataset) -> Flags:
    """Which branches are out, by branch and period."""
    return _left_of(study) == 0


def _left_of(study: Dataset, *ratings: str) -> Floats:
    left = np.full((study.sizes["branch"], 1), np.inf)
    for name in study.variables.keys() & {*ratings, "branch_available"}:
        left = np.minimum(left, by_period(study.variables[name].transpose("branch", ...).values))
    return np.broadcast_to(left, (len(left), study.sizes["time"]))


def has_branch_outages(study: Dataset) -> bool:
    """Whether any branch is out in any period."""
    return bool((column(study, "branch_available") == 0).any())


def topologies(study: Dataset) -> list[tuple[Flags, Flags]]:
    """Each set of branches that are out together, and the periods in which just those are. It may be empty."""
    if not has_branch_outages(study):
        return [(np.zeros(study.sizes["branch"], dtype=bool), np.ones(study.sizes["time"], dtype=bool))]
    out = branches_out(study)
    number = pd.factorize(np.array([period.tobytes().hex() for period in out[out.any(axis=1)].T], dtype=object))[0]
    return [(out[:, periods.argmax()], periods) for periods in np.arange(number.max() + 1)[:, None] == number]


def splitting_contingencies(study: Dataset, out: Flags) -> Flags:
    """Which contingencies would split the network while these branches are out. They are not checked then."""
    numbers, branches = outage_positions(study)
    if not out.any() or not len(numbers):
        return np.zeros(numbers.max(initial=-1) + 1, dtype=bool)
    sets = [np.flatnonzero(out).tolist() for _ in range(numbers.max() + 1)]
    for number, branch in zip(numbers.tolist(), branches.tolist(), strict=True):
        sets[number].append(branch)
    return splits_network(study, sets)


def unchecked_periods(study: Dataset) -> dict[str, Flags]:
    """The contingencies that would split the network only while something is out, and in which periods."""
    if not has_branch_outages(study):
        return {}
    found = np.any([np.outer(splitting_contingencies(study, out), when) for out, when in topologies(study)], axis=0)
    return {name: when for name, when in zip(contingency_names(study), found, strict=True) if when.any()}


def outages(study: Dataset) -> list[Outage]:
    """A row for each branch of each contingency."""
    return rows_of(study, "outage")


def contingency_names(study: Dataset) -> list[str]:
    """The contingencies, in the order in which they first appear. That is their number, from 0."""
    return list(dict.fromkeys(name for name, _ in outages(study)))


def outage_positions(study: Dataset) -> tuple[Integers, Integers]:
    """For each outage, its contingency's number and its branch's position."""
    numbers = pd.factorize(column(study, "outage_contingency").astype(object))[0]
    return numbers, positions(column(study, "branch"), column(study, "outage_branch"))


def member_positions(study: Dataset) -> tuple[Integers, Integers]:
    """For each member of an interface, the positions of the interface and of the branch."""
    interfaces = positions(column(study, "interface"), column(study, "member_interface"))
    return interfaces, positions(column(study, "branch"), column(study, "member_branch"))


def interface_weights(study: Dataset) -> Floats:
    """By interface and branch."""
    weights = np.zeros((study.sizes.get("interface", 0), study.sizes["branch"]))
    weights[member_positions(study)] = column(study, "member_weight")
    return weights


def is_secure(study: Dataset) -> bool:
    """Whether a study has any contingency or interface, or a branch that is out."""
    return bool(study.sizes.get("outage") or study.sizes.get("interface")) or has_branch_outages(study)


def with_security(study: Dataset) -> Dataset:
    """The study with every variable of `SECURITY`, empty or at its default where it has none."""
    if "emergency_rating" not in study.variables:
        study = study.assign(emergency_rating=SECURITY["emergency_rating"].of(study.rating.values))
    return with_fields(study, SECURITY)


def with_outages(study: Dataset, rows: Sequence[Outage]) -> Dataset:
    """The study with these contingencies in place of its own. It is not validated."""
    return with_version(with_rows(study, "outage", rows))


def splits_network(study: Dataset, contingencies: Iterable[Iterable[int]]) -> Flags:
    """Which of these sets of branches, given by position, split an island when they are out."""
    return disconnect(branch_ends(study), contingencies)


def branch_ends(study: Dataset) -> Integers:
    """The positions of the buses, by branch and end."""
    return np.column_stack([bus_positions(study, "branch_from"), bus_positions(study, "branch_to")])


def disconnect(ends: Integers, sets: Iterable[Iterable[int]]) -> Flags:
    """Which of these sets of edges split a connected component. `ends` has the two nodes of each edge.

    A set does so exactly if its columns of the fundamental cycle matrix are linearly dependent modulo 2.
    """
    cycles = _fundamental_cycles(ends)
    return np.array([bool(_dependent(cycles, dict.fromkeys(edges))) for edges in sets], dtype=bool)


def occupied_buses(study: Dataset) -> Flags:
    """Which have any demand or resource, or the end of a link."""
    occupied = np.asarray(study.demand.values.any(axis=1))
    for name in BUS_NAMES:
        if name in study.variables and not name.startswith("branch"):
            occupied[bus_positions(study, name)] = True
    return occupied


def feeding_empty_buses(study: Dataset, contingencies: Iterable[Iterable[int]], occupied: Flags) -> list[list[int]]:
    """Of each set of branches, the fewest that must stay in for no empty bus to be cut off.

    They then carry nothing, so the other flows are those after the whole contingency. With all occupied buses as one
    node, they are the branches that would split the network.
    """
    cycles = _fundamental_cycles(np.where(occupied, occupied.argmax(), np.arange(len(occupied)))[branch_ends(study)])
    return [_dependent(cycles, branches) for branches in contingencies]


def _fundamental_cycles(nodes: Integers) -> list[int]:
    """For each branch, given by its two nodes, a bit for each fundamental cycle on which it lies."""
    ends = nodes.tolist()
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(nodes.max(initial=0) + 1)]
    for branch, (start, end) in enumerate(ends):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    seen = [False] * len(neighbours)
    tree: dict[int, tuple[int, int]] = {}  # each branch's parent and child; parents come first
    for root in range(len(neighbours)):
        queue = [] if seen[root] else [root]
        seen[root] = True
        for bus in queue:
            for other, branch in neighbours[bus]:
                if not seen[other]:
                    seen[other], tree[branch] = True, (bus, other)
                    queue.append(other)
    cycles, leaving = [0] * len(ends), [0] * len(neighbours)
    for bit, branch in enumerate(branch for branch in range(len(ends)) if branch not in tree):
        cycles[branch] = 1 << bit
        for bus in ends[branch]:
            leaving[bus] ^= cycles[branch]
    for branch, (parent, child) in reversed(tree.items()):
        cycles[branch] = leaving[child]
        leaving[parent] ^= leaving[child]
    return cycles


def _dependent(cycles: list[int], branches: Iterable[int]) -> list[int]:
    """The branches whose cycles are a sum of those of earlier ones."""
    basis: dict[int, int] = {}
    found = []
    for branch in branches:
        vector = cycles[branch]
        while vector.bit_length() in basis:
            vector ^= basis[vector.bit_length()]
        if vector:
            basis[vector.bit_length()] = vector
        else:
            found.append(branch)
    return found
