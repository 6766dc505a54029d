"""Flow-based market coupling: copper plates, whose net positions must lie within a domain.

The domain has a row for each critical branch and contingency: zonal PTDF × net positions ≤ remaining available margin.
A net position is the sum of the flows over a zone's borders, so each row is an interface on the border branches.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers
from dncuc.components import RENEWABLE, STORAGE
from dncuc.components.thermal.limits import peak_capacity
from dncuc.errors import listing
from dncuc.simulation.markets import zonal
from dncuc.simulation.markets.rebuilding import Values, rebuilt, unused_names
from dncuc.simulation.markets.redundancy import needed_rows
from dncuc.study.grid import Grid, find_components
from dncuc.study.schema import area_names, bus_positions, is_tie, positions, with_extras
from dncuc.study.security import (
    branch_ends,
    contingency_names,
    emergency_ratings_by_period,
    outage_positions,
    ratings_by_period,
    splitting_contingencies,
    topologies,
)

CRITICAL_PTDF = 0.05  # from zone to zone, above which a branch within an area is critical
CRITICAL_LODF = 0.05  # above which a contingency matters to a branch
RELIABILITY_MARGIN = 0.1  # as a share of the rating
NOISE = 1e-9  # in a PTDF


@dataclass(frozen=True)
class Elements:
    """Critical branches, in one state of the network."""

    names: list[str]
    ptdf: Floats  # by element and zone
    untraded: Floats  # MW by element and period that flow while every net position is 0
    rating: Floats


def flow_based_study(study: Dataset, min_ram: float, base_case: Callable[[], Dataset]) -> Dataset:
    """The study on copper plates, with its own interchange table, and the domain as its interfaces."""
    zone = _zones(study)
    values, borders = zonal.on_copper_plates(study, zone), zonal.borders(study, zone)
    if len(borders):
        flow = base_case().flow.transpose("branch", "time").values
        values |= _domain(study, zone, borders, flow, min_ram, values["branch"])
    return rebuilt(study, values)


def problems(study: Dataset) -> Iterator[str]:
    """None that shows before the base case is solved."""
    return iter(())


def notes(study: Dataset) -> Iterator[str]:
    """What the domain leaves out, and where an area is not one zone."""
    yield from zonal.notes(study)
    zone = _zones(study)
    if apart := [name for name in area_names(study) if np.ptp(zone[study.bus_area.values == name])]:
        yield f"no PTDF joins two islands, so area {listing(apart)} is a zone with its own price in each island"


def _islands(study: Dataset) -> Integers:
    return find_components(study.sizes["bus"], *branch_ends(study).T)[1]


def _zones(study: Dataset) -> Integers:
    """Each bus's, from 0. A zone is what an area has of an island."""
    area = positions(np.array(area_names(study)), study.bus_area.values)
    return np.unique(area * len(area) + _islands(study), return_inverse=True)[1]


def _shift_keys(study: Dataset, zone: Integers) -> Floats:
    """By bus and zone: by the units' capacity. With no unit, by that of renewables and storage, and else evenly."""
    study, members = with_extras(study), zone[:, None] == np.arange(zone.max() + 1)
    units, others = np.zeros((2, len(zone)))
    np.add.at(units, bus_positions(study, "unit_bus"), peak_capacity(study).clip(min=0))
    for kind in (RENEWABLE, STORAGE):
        np.add.at(others, bus_positions(study, kind.buses[0]), kind.injection_range(study)[1].max(axis=1).clip(min=0))
    keys = members * 1.0
    for capacity in (others, units):
        keys = np.where(capacity @ members > 0, members * capacity[:, None], keys)
    return keys / keys.sum(axis=0)


def _domain(
    study: Dataset, zone: Integers, borders: Integers, flow: Floats, min_ram: float, names: list[str]
) -> Values:
    """The variables of the interfaces. `names` start with those of the border branches."""
    labels, weights, limits = list[str](), [], []
    for out, periods in topologies(study):
        found = list(_critical_elements(study, zone, flow, out, periods))
        ptdf, untraded, rating = (
            np.vstack([getattr(each, name) for each in found]) for name in ("ptdf", "untraded", "rating")
        )
        on_borders = ptdf[:, borders[:, 0]] - ptdf[:, borders[:, 1]]
        on_borders[np.abs(on_borders) < NOISE] = 0
        margins = _margins(np.stack([untraded, -untraded]), rating, min_ram)
        needed = needed_rows(np.vstack([on_borders, -on_borders]), np.vstack([*margins])).reshape(2, -1)
        kept, own = np.flatnonzero(needed.any(axis=0)), [name for each in found for name in each.names]
        limit = np.full((2, len(kept), len(periods)), np.inf)
        limit[..., periods] = np.where(needed[:, kept, None], margins[:, kept], np.inf)
        labels += [
            own[row] + (f" with {listing(study.branch.values[out], 3)} out" if out.any() else "") for row in kept
        ]
        weights.append(on_borders[kept])
        limits.append(limit)
    labels, weight, (forward, backward) = unused_names(labels), np.vstack(weights), np.concatenate(limits, axis=1)
    interface, border = np.nonzero(weight)
    return {
        "interface": labels,
        "interface_max": forward,
        "interface_min": -backward,
        "member_interface": np.array(labels)[interface],
        "member_branch": np.array(names)[border],
        "member_weight": weight[interface, border],
    }


def _margins(untraded: Floats, rating: Floats, min_ram: float) -> Floats:
    """The remaining available margins."""
    least = min_ram * np.where(rating < np.inf, rating, 0)
    return np.maximum((1 - RELIABILITY_MARGIN) * rating - untraded, least)


def _critical_elements(study: Dataset, zone: Integers, flow: Floats, out: Flags, periods: Flags) -> Iterator[Elements]:
    """In the periods in which these branches are out: as the network then is, and after each contingency."""
    grid, keys, tie = Grid(study, out), _shift_keys(study, zone), is_tie(study)
    ptdf = grid.flows(keys) - grid.flows(np.zeros((grid.buses, 1)))
    start, end = (zone[buses] == np.arange(keys.shape[1])[:, None] for buses in (grid.start, grid.end))
    untraded = flow[:, periods] - ptdf @ ((start * 1.0 - end) @ flow[:, periods])
    island = grid.component[np.unique(zone, return_index=True)[1]]

    def critical(rows: Integers, lost: Integers, lodf: Floats, rating: Floats, suffix: str) -> Elements:
        after = ptdf[rows] + lodf[rows] @ ptdf[lost]
        reached = grid.component[grid.start[rows], None] == island
        spread = after.max(axis=1, where=reached, initial=-np.inf) - after.min(axis=1, where=reached, initial=np.inf)
        chosen = (tie[rows] | (spread > CRITICAL_PTDF + NOISE)) & (rating[rows] < np.inf).any(axis=1)
        rows = rows[chosen]
        names = [name + suffix for name in branch_names[rows].tolist()]
        return Elements(names, after[chosen], untraded[rows] + lodf[rows] @ untraded[lost], rating[rows])

    branch_names, nothing = study.branch.values, np.zeros(0, dtype=int)
    yield critical(np.flatnonzero(~out), nothing, np.zeros((len(out), 0)), ratings_by_period(study)[:, periods], "")
    (numbers, branches), emergency = outage_positions(study), emergency_ratings_by_period(study)[:, periods]
    splitting = splitting_contingencies(study, out)
    for number, name in enumerate(contingency_names(study)):
        if not splitting[number] and len(lost := branches[(numbers == number) & ~out[branches]]):
            response = grid.phase_shift_factors(lost)
            lodf = -response @ np.linalg.inv(response[lost])
            matters = np.abs(lodf).max(axis=1) > CRITICAL_LODF + NOISE
            matters[lost] = False
            yield critical(np.flatnonzero(matters), lost, lodf, emergency, f" after {name}")
