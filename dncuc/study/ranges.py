"""What the resources of a study can do at most, whatever else happens."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components.reserve import reserve_room
from dncuc.study.schema import area_names, area_of, bus_positions


def injection_range(study: Dataset, unit_least: Floats, unit_most: Floats) -> tuple[Floats, Floats]:
    """The least and most injection by bus and period, for this range of the units' output. DC links are left out."""
    demand = study.demand.values
    least, most = -demand, -demand + demand.clip(min=0) * np.isfinite(study.shed_price.values)
    for buses, low, high in (
        ("unit_bus", unit_least, unit_most),
        ("renewable_bus", study.renewable_min.values, study.renewable_max.values),
        ("storage_bus", -study.charge_max.values, study.discharge_max.values),
    ):
        np.add.at(least, bus_positions(study, buses), low)
        np.add.at(most, bus_positions(study, buses), high)
    return least, most


def link_ranges(study: Dataset) -> Floats:
    """The least and most that each DC link injects, by bound, end and link."""
    flow = np.array([study.link_min.values, study.link_max.values])
    return np.stack([-flow[::-1], flow * (1 - study.link_loss.values) - study.link_fixed_loss.values], axis=1)


def reach_of(study: Dataset, factors: Floats, constant: Floats) -> Floats:
    """For each row of factors by bus: the most that |Σ factor × injection + constant| can be in any period."""
    least, most = injection_range(
        study, study.p_min.values.clip(max=0)[:, None], study.p_max.values.clip(min=0)[:, None]
    )
    for bound, by_end in zip((least, most), link_ranges(study), strict=True):
        for buses, power in zip(("link_from", "link_to"), by_end, strict=True):
            np.add.at(bound, bus_positions(study, buses), power[:, None])
    return np.asarray(
        (np.abs(factors @ (least + most) / 2 + constant) + np.abs(factors) @ (most - least) / 2).max(axis=1)
    )


def storage_changes(study: Dataset) -> tuple[Floats, Floats, Floats]:
    """The share of the level that a period leaves, and the most MWh that it can add and take; by storage and period."""
    length = study.attrs["period_hours"]
    gain = study.charge_max.values * study.charge_efficiency.values + study.storage_inflow.values
    drain = study.discharge_max.values / study.discharge_efficiency.values
    return (1 - study.storage_loss.values) ** length, gain * length, drain * length


def reserve_sources(study: Dataset) -> Flags:
    """Which areas have a unit that could hold each reserve, by reserve and area."""
    return (reserve_room(study) > 0) @ (area_of(study, "unit_bus")[:, None] == np.array(area_names(study)))
