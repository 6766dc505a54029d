"""What the resources of a study can do at most, whatever else happens."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components import AT_A_BUS, THERMAL
from dncuc.components.link import fixed_losses, link_flow
from dncuc.components.reserve import offline_room, reserve_room, storage_room
from dncuc.study.schema import area_names, area_of, bus_positions


def injection_range(study: Dataset, unit_least: Floats, unit_most: Floats) -> tuple[Floats, Floats]:
    """The least and most injection by bus and period, for this range of the units' output. DC links are left out."""
    least, most = -study.demand.values, -study.demand.values
    for component in AT_A_BUS:
        low, high = (unit_least, unit_most) if component is THERMAL else component.injection_range(study)
        buses = bus_positions(study, component.buses[0])
        np.add.at(least, buses, low)
        np.add.at(most, buses, high)
    return least, most


def link_range(study: Dataset) -> Floats:
    """The least and most that the DC links inject, by bus and period."""
    flow, found = link_flow(study), np.zeros((study.sizes["bus"], study.sizes["time"], 2))
    for buses, gain in flow.gains.items():
        ends = np.dstack([flow.least, flow.most]) * gain[:, None, None]
        np.add.at(found, bus_positions(study, buses), np.sort(ends))
    np.add.at(found, bus_positions(study, "link_to"), -fixed_losses(study)[..., None])
    return np.moveaxis(found, 2, 0)


def reach_of(study: Dataset, factors: Floats, constant: Floats) -> Floats:
    """For each row of factors by bus: the most that |Σ factor × injection + constant| can be in any period."""
    least, most = link_range(study) + injection_range(study, *THERMAL.injection_range(study))
    return (np.abs(factors @ (least + most) / 2 + constant) + np.abs(factors) @ (most - least) / 2).max(axis=1)


def reserve_sources(study: Dataset) -> Flags:
    """Which areas have a unit or storage that could hold each reserve, by reserve and area."""
    able = np.hstack([reserve_room(study) + offline_room(study), storage_room(study)]) > 0
    areas = np.append(area_of(study, "unit_bus"), area_of(study, "storage_bus"))
    return able @ (areas[:, None] == np.array(area_names(study)))
