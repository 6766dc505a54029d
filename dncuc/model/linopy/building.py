"""The model of a whole study or of one area, with every limit written out."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Flags, Integers
from dncuc.components.reserve import OFFLINE
from dncuc.decomposition.areas import Area, as_one_area, decompose
from dncuc.decomposition.sums import shared_sums, sums_in
from dncuc.decomposition.ties import AC, RESERVE, Ties, find_ties
from dncuc.errors import InputError, counted, listing, refuse, suggestion
from dncuc.model.area import _build
from dncuc.model.linopy.flows import add_flows, limit_branches, limit_interfaces
from dncuc.model.linopy.translating import indexes_of, whole_model
from dncuc.study.left_out import unchecked_while_out
from dncuc.study.schema import area_names, area_of, with_extras
from dncuc.study.security import (
    branches_out,
    contingency_names,
    member_positions,
    outage_positions,
    outages,
    topologies,
    with_outages,
    with_security,
)

log = logging.getLogger(__name__)
MOST_TERMS = 20_000_000


def linopy_model(study: Dataset, name: str | None, contingencies: Sequence[str] | None) -> linopy.Model:
    """Of the named area, or else of the whole study. None stands for all contingencies that the model can hold."""
    study = with_security(with_extras(study))
    area = as_one_area(study) if name is None else _area(study, name)
    start, end = (area_of(study, f"branch_{side}") for side in ("from", "to"))
    ours = np.ones(len(start), dtype=bool) if name is None else start == name
    ties = area.ties.position[area.ties.kind == AC].astype(int)
    branches = np.append(np.flatnonzero(ours & ((end == name) | (name is None))), ties)
    study = with_security(_with_contingencies(study, branches, contingencies))
    held = _interfaces(study, branches, ours)
    for line in unchecked_while_out(study):
        log.warning("%s", line)
    _check_size(area, study, len(branches), int(held.sum()))
    if shared := [total.name for total in shared_sums(area.study)]:
        log.warning("left out the limits of the budgets %s: other areas have terms in them", listing(shared))
    model, network, cost = _build(area, None, False)
    if len(branches):
        add_flows(model, network, area.study, len(ties))
        limited = (ours | (study.overload_price.values == np.inf))[branches]  # the from area pays for a soft tie
        overloads = limit_branches(model, study, branches, limited) + limit_interfaces(model, study, branches, held)
        cost += overloads * study.attrs["period_hours"]
    labels = {
        "branch": study.branch.values[branches],
        "contingency": contingency_names(study),
        "interface": study.interface.values[held],
        OFFLINE: area.study.unit.values,
        "sum": [total.name for total in sums_in(area.study)],
        "area": area_names(area.study),
        "tie": _tie_labels(area.ties, study),
        "component": area.study.bus.values[np.unique(network.grid.component, return_index=True)[1]],
    }
    indexes = indexes_of(area.study) | {dim: pd.Index(values, name=dim) for dim, values in labels.items()}
    return whole_model(model, model.matrices(cost), indexes)


def _area(study: Dataset, name: str) -> Area:
    if name not in (names := list(area_names(study))):
        raise InputError(f"area: the study has no area {name!r}, but {listing(names)}{suggestion(name, names)}")
    if (out := branches_out(study).any(axis=1)).any():
        cause = f"branch {listing(study.branch.values[out])} is out in some periods"
        raise InputError(f"area: {cause}, which only the model of the whole study can hold")
    return decompose(study, find_ties(study))[names.index(name)]


def _tie_labels(ties: Ties, study: Dataset) -> list[str]:
    """A branch and a link may have the same name, and a reserve is traded with each neighbour."""
    labels, both = [], set(study.branch.values) & set(study.link.values)
    for kind, name, (start, end) in zip(ties.kind, ties.name, ties.area, strict=True):
        if kind == RESERVE:
            labels.append(f"reserve:{name}:{start}:{end}")
        else:
            labels.append(f"{'branch' if kind == AC else 'link'}:{name}" if name in both else str(name))
    return labels


def _with_contingencies(study: Dataset, branches: Integers, asked: Sequence[str] | None) -> Dataset:
    """The study with just those that the model is to hold. It needs the flow of each branch that is lost."""
    known, (number, lost) = contingency_names(study), outage_positions(study)
    beyond = [known[k] for k in np.unique(number[~np.isin(lost, branches)])]
    chosen = set(known) - set(beyond) if asked is None else set(asked)
    refuse(
        f"contingencies: the study has no contingency {name!r}{suggestion(name, known)}"
        for name in sorted(chosen - set(known))
    )
    if unseen := sorted(chosen.intersection(beyond)):
        raise InputError(f"contingencies: the area lacks the flow of a branch that is lost in {listing(unseen)}")
    if asked is None and beyond:
        log.warning("left out the contingencies %s: they lose branches of other areas", listing(beyond))
    return with_outages(study, [outage for outage in outages(study) if outage[0] in chosen])


def _interfaces(study: Dataset, branches: Integers, ours: Flags) -> Flags:
    """Those of which the model has every member. The from area of the first member pays for a soft one."""
    (interface, member), numbers = member_positions(study), np.arange(study.sizes["interface"])
    seen = np.isin(member, branches)
    pays = ours[member[np.unique(interface, return_index=True)[1]]]
    held = ~np.isin(numbers, interface[~seen]) & (pays | (study.interface_overload_price.values == np.inf))
    if (shared := np.isin(numbers, interface[seen]) & ~held).any():
        names = listing(study.interface.values[shared])
        log.warning("left out the interfaces %s: other areas have some of their branches, or pay for them", names)
    return held


def _check_size(area: Area, study: Dataset, branches: int, interfaces: int) -> None:
    """The terms are estimated from a model of the first period, with the rows of a family as long as its longest."""
    model, network, _ = _build(replace(area, study=area.study.isel(time=[0])), None, False)
    devices, periods = len(network.terms(np.ones(network.grid.buses))[0]), study.sizes["time"]
    lost = np.bincount(outage_positions(study)[0])
    limits = 2 * (2 + len(lost) * (2 + int(lost.max(initial=0))) + interfaces)
    own = sum(len(entries[0]) for entries in model.entries)
    terms = max(periods * (own + branches * (devices + limits) * len(topologies(study))), branches * network.grid.buses)
    if terms > MOST_TERMS:
        sizes = ((branches, "branch"), (devices, "resource"), (len(lost), "contingency"), (periods, "period"))
        raise InputError(
            f"the model would have about {terms:,} terms for {listing(counted(*size) for size in sizes)}, and the limit"
            f" is {MOST_TERMS:,}; take one area, or fewer hours or contingencies. `solve` has no such limit"
        )
