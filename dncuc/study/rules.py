"""The ways in which a study's values can contradict each other: the components', and those of its security."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.components import COMPONENTS
from dncuc.components.fields import POWER_SLACK as POWER_SLACK
from dncuc.components.fields import Rule, crossed, negative
from dncuc.study.schema import column
from dncuc.study.security import branch_ends, has_branch_outages, outage_positions, splits_network, topologies


def repeated(*columns: Sequence[str]) -> Flags:
    """Which rows of these columns are the same as an earlier one."""
    first: dict[tuple[str, ...], int] = {}
    return np.array([first.setdefault(row, k) != k for k, row in enumerate(zip(*columns, strict=True))], dtype=bool)


def _has_sound_names(study: Dataset) -> bool:
    buses = study.bus.values.tolist()
    ends = {*study.branch_from.values.tolist(), *study.branch_to.values.tolist()}
    return ends <= set(buses) and not repeated(buses).any() and not repeated(study.branch.values.tolist()).any()


def _outage_rules(study: Dataset) -> Iterator[Rule]:
    if not has_branch_outages(study) or not _has_sound_names(study):
        return
    ends, cut = branch_ends(study), np.zeros((study.sizes["branch"], study.sizes["time"]), dtype=bool)
    for out, periods in topologies(study):
        edges = sparse.coo_array((np.ones(np.sum(~out)), tuple(ends[~out].T)), shape=(study.sizes["bus"],) * 2)
        island = connected_components(edges, directed=False)[1][ends]
        cut |= np.outer(island[:, 0] != island[:, 1], periods)
    cause = "the outage of branch {branch} splits the network: nothing that is in service joins bus {branch_from} to"
    yield "branch_available", cut, cause + " bus {branch_to}"


def _contingency_rules(study: Dataset) -> Iterator[Rule]:
    cause = "the emergency rating {emergency_rating:g} is not positive; inf means no limit"
    yield "emergency_rating", column(study, "emergency_rating") <= 0, cause
    if not study.sizes.get("outage"):
        return
    names = study.outage_contingency.values.tolist()
    twice = repeated(names, study.outage_branch.values.tolist())
    yield "outage_branch", twice, "contingency {outage_contingency} has branch {outage_branch} twice"
    if _has_sound_names(study):
        numbers, branches = outage_positions(study)
        sets: list[list[int]] = [[] for _ in range(numbers.max() + 1)]
        for number, branch in zip(numbers[branches >= 0].tolist(), branches[branches >= 0].tolist(), strict=True):
            sets[number].append(branch)
        splits = splits_network(study, sets)[numbers] & ~repeated(names)
        yield "outage_contingency", splits, "contingency {outage_contingency} splits the network: remove it"


def _interface_rules(study: Dataset) -> Iterator[Rule]:
    interfaces = column(study, "member_interface").tolist()
    if "interface" in study.sizes:
        yield crossed(study, "interface_min", "interface_max")
        yield from negative(study, "interface_overload_price")
        yield "interface", ~np.isin(study.interface.values, interfaces), "the interface has no branch"
    twice = repeated(interfaces, column(study, "member_branch").tolist())
    yield "member_branch", twice, "interface {member_interface} has branch {member_branch} twice"


FAMILIES = (*(component.rules for component in COMPONENTS), _outage_rules, _contingency_rules, _interface_rules)
