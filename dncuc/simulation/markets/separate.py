"""Each area commits alone, with its own network, against its scheduled trade. Nothing couples the areas."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, by_period
from dncuc.components.budget import sharing_areas
from dncuc.components.trade import TradeTerms, with_every_direction
from dncuc.errors import listing
from dncuc.methods.isolated import idle_links, reserve_shares
from dncuc.simulation.markets.rebuilding import Values, append, rebuilt, unused_names, values_of
from dncuc.simulation.markets.zonal import ties_by_direction
from dncuc.study.grid import find_components
from dncuc.study.schema import FIELDS, area_names, area_of, column, hours, is_tie, with_extras
from dncuc.study.security import (
    branch_ends,
    branches_out,
    contingency_names,
    disconnect,
    member_positions,
    outage_positions,
    topologies,
)


def separate_study(study: Dataset) -> Dataset:
    """The study with no AC ties. What crosses a border is a fixed injection, which cannot be shed as demand could."""
    whole = with_extras(study)
    interfaces = _own_interfaces(study)
    rows = {
        "branch": ~is_tie(study),
        "outage": _own_contingencies(study)[outage_positions(study)[0]],
        "interface": interfaces,
        "member": interfaces[member_positions(study)[0]],
    }
    values = values_of(whole.isel(rows, missing_dims="ignore"), "direction")
    _share_reserves(values, whole)
    trade = _trade_injections(study)
    _inject(values, study.bus.values[trade.any(axis=1)].tolist(), trade[trade.any(axis=1)])
    _cut_links(values, whole)
    return rebuilt(study, values)


def scheduled_exchange(study: Dataset) -> Floats:
    """MW by period, for each direction of `with_every_direction`."""
    return TradeTerms.of(with_extras(with_every_direction(study))).scheduled


def problems(study: Dataset) -> Iterator[str]:
    """What areas cannot honour on their own."""
    whole = with_extras(with_every_direction(study))
    for name, areas in zip(whole.budget.values, sharing_areas(whole), strict=True):
        if len(areas) > 1:
            yield f"the budget {name} spans the areas {listing(areas)}, which commit alone; give each its own budget"
    no_tie = (scheduled_exchange(study) > 0) & (np.abs(ties_by_direction(study)) @ ~branches_out(study) == 0)
    for name, periods in zip(whole.direction.values, no_tie, strict=True):
        if periods.any():
            yield f"trade {name} is scheduled in {hours(study, periods)}, when all ties between these areas are out"
    ends, inner, area = branch_ends(study), ~is_tie(study), area_of(study, "branch_from")
    for out, periods in topologies(study):
        piece = find_components(study.sizes["bus"], *ends[inner & ~out].T)[1][ends]
        cut = inner & (piece[:, 0] != piece[:, 1])
        for name in dict.fromkeys(area[cut].tolist()):
            yield (
                f"with branch {listing(study.branch.values[cut & (area == name)])} out in {hours(study, periods)}, only"
                f" its ties hold area {name} together, so it cannot commit alone; use another market"
            )


def notes(study: Dataset) -> Iterator[str]:
    """What has no effect on areas that commit alone."""
    terms = {"hurdle": "hurdle", "wheeling": "wheeling", "exchange_max": "max", "deviation_price": "deviation_price"}
    if idle := [word for name, word in terms.items() if not FIELDS[name].is_default(column(study, name))]:
        yield f"trade is fixed at its schedule, or at 0, so the interchange table's {listing(idle)} cannot steer it"
    if others := [
        name for name, own in zip(contingency_names(study), _own_contingencies(study), strict=True) if not own
    ]:
        whose = "that would split an area alone, or is no one area's"
        yield f"the redispatch alone sees to each contingency {whose}: {listing(others)}"
    if len(shared := column(study, "interface")[~_own_interfaces(study)]):
        yield f"the redispatch alone sees to each interface that is no one area's: {listing(shared)}"
    ends, buses = branch_ends(study), study.sizes["bus"]
    piece, island = (find_components(buses, *edges.T)[1] for edges in (ends[~is_tie(study)], ends))
    buses_of = {name: study.bus_area.values == name for name in area_names(study)}
    if apart := [name for name, own in buses_of.items() if len(set(piece[own])) > len(set(island[own]))]:
        yield f"without its ties, area {listing(apart)} falls into parts, and each part must balance on its own"


def _within_one_area(study: Dataset, numbers: Integers, branches: Integers, count: int) -> Flags:
    """Which sets of branches are. Each row has a set's number and one of its branches."""
    start, end = (area_of(study, name)[branches] for name in ("branch_from", "branch_to"))
    first = start[np.unique(numbers, return_index=True)[1]][numbers]
    return np.bincount(numbers[(start != first) | (end != first)], minlength=count) == 0


def _own_interfaces(study: Dataset) -> Flags:
    return _within_one_area(study, *member_positions(study), study.sizes.get("interface", 0))


def _own_contingencies(study: Dataset) -> Flags:
    """Which lie within one area, and do not split it."""
    (numbers, branches), inner, count = outage_positions(study), ~is_tie(study), len(contingency_names(study))
    own, place = _within_one_area(study, numbers, branches, count), np.cumsum(inner) - 1
    sets = [place[branches[numbers == number]].tolist() for number in np.flatnonzero(own)]
    own[own] = ~disconnect(branch_ends(study)[inner], sets)
    return own


def _trade_injections(study: Dataset) -> Floats:
    """MW by bus and period. The ties that are in service share a border's trade by their susceptances."""
    ties, weights = ties_by_direction(study), np.abs(study.susceptance.values)[:, None] * ~branches_out(study)
    total = np.abs(ties) @ weights
    flow = weights * (ties.T @ (scheduled_exchange(study) / np.where(total > 0, total, 1)))
    injection = np.zeros((study.sizes["bus"], study.sizes["time"]))
    for buses, sign in zip(branch_ends(study).T, (-1, 1), strict=True):
        np.add.at(injection, buses, sign * flow)
    return injection


def _inject(values: Values, buses: list[str], power: Floats) -> None:
    names = (f"trade at {bus}" for bus in buses)
    append(values, "renewable", names, renewable_bus=buses, renewable_min=power, renewable_max=power)


def _cut_links(values: Values, study: Dataset) -> None:
    """A link between areas keeps its place and its cost, but ends at a new bus of its from area, which takes it all."""
    crossing, flow, arrived = idle_links(study)
    if not crossing.any():
        return
    names, areas = (f"border of {name}" for name in study.link.values[crossing]), area_of(study, "link_from")[crossing]
    borders = append(values, "bus", names, bus_area=areas, demand=0)
    ends = study.link_to.values.astype(object)
    _inject(values, [*borders, *ends[crossing]], np.vstack([-arrived[crossing], arrived[crossing]]))
    ends[crossing] = borders
    values["link_to"] = ends.astype(str)
    for name in ("link_min", "link_max"):
        values[name] = np.where(crossing[:, None], flow, by_period(values[name]))


def _share_reserves(values: Values, study: Dataset) -> None:
    """Each area that has a share of a common reserve gets a reserve of its own."""
    shares = reserve_shares(study)
    reserve, area = np.nonzero(shares)
    values |= {name: values[name][reserve] for name, field in FIELDS.items() if field.dims[0] == "reserve"}
    areas = np.array(area_names(study))[area]
    rows = zip(values["reserve"].tolist(), values["reserve_area"].tolist(), areas.tolist(), strict=True)
    values["reserve"] = unused_names(name if stated else f"{name} in {holder}" for name, stated, holder in rows)
    values["reserve_area"] = areas
    values["reserve_requirement"] = values["reserve_requirement"] * shares[reserve, area, None]
