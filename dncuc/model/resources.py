"""Resources with no commitment: renewables, storage, DC links inside the area, and load shedding."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Integers
from dncuc.expressions import Model, Terms, add_variable, constrain
from dncuc.model.network import Feed
from dncuc.study.schema import bus_positions


@dataclass(frozen=True)
class Resource:
    """What a family of variables costs an hour, and where it feeds the network."""

    cost: Terms
    feeds: list[Feed]


def feed(model: Model, name: str, buses: Integers, gain: Floats | float) -> Feed:
    """A variable by device and period, which injects so much per MW at each device's bus."""
    return Feed(model.variables[name].values, buses, np.broadcast_to(gain, len(buses)))


def add_resources(model: Model, study: Dataset) -> list[Resource]:
    """Add those that the study has."""
    families = {"renewable": add_renewables, "storage": add_storage, "link": add_links}
    found = [add(model, study) for dim, add in families.items() if study.sizes[dim]]
    return [*found, add_shedding(model, study)] if np.isfinite(study.shed_price.values).any() else found


def _dims(study: Dataset, dim: str) -> dict[str, int]:
    return {dim: study.sizes[dim], "time": study.sizes["time"]}


def add_renewables(model: Model, study: Dataset) -> Resource:
    """Output lies between what must be taken and what is available."""
    given = study.variables
    output = add_variable(
        model, "renewable_dispatch", _dims(study, "renewable"), given["renewable_min"], given["renewable_max"]
    )
    return Resource(
        output * given["renewable_cost"], [feed(model, "renewable_dispatch", bus_positions(study, "renewable_bus"), 1)]
    )


def add_storage(model: Model, study: Dataset) -> Resource:
    """The level follows what goes in and out. A period's time is shared between charging and discharging."""
    given, dims, hours = study.variables, _dims(study, "storage"), study.attrs["period_hours"]
    step, most_in, most_out = Variable("time", np.arange(dims["time"])), given["charge_max"], given["discharge_max"]
    least = given["storage_min"].clip(min=given["storage_final"] * (step == dims["time"] - 1))
    level = add_variable(model, "storage_level", dims, least, given["storage_max"])
    charge, discharge = (
        add_variable(model, "charge", dims, 0, most_in),
        add_variable(model, "discharge", dims, 0, most_out),
    )
    spill = add_variable(model, "storage_spill", dims, 0, given["storage_inflow"])
    kept = (1 - given["storage_loss"]) ** hours
    stored = charge * given["charge_efficiency"] - discharge * (1 / given["discharge_efficiency"]) - spill
    known = given["storage_inflow"] * hours + kept * given["storage_initial"] * (step == 0)
    constrain(model, "storage_balance", dims, level - level.earlier() * kept - stored * hours, "=", known)
    both = (most_in > 0) & (most_out > 0)
    constrain(
        model, "storage_time", dims, charge + discharge * (most_in / most_out.where(both, 1)), "<=", most_in, both
    )
    buses = bus_positions(study, "storage_bus")
    return Resource(
        charge * given["charge_cost"] + discharge * given["discharge_cost"],
        [feed(model, "charge", buses, -1), feed(model, "discharge", buses, 1)],
    )


def add_links(model: Model, study: Dataset) -> Resource:
    """A flow leaves the from end, and arrives less its losses."""
    given = study.variables
    flow = add_variable(model, "link_flow", _dims(study, "link"), given["link_min"], given["link_max"])
    ends = (("link_from", -1), ("link_to", 1 - study.link_loss.values))
    return Resource(flow * given["link_cost"], [feed(model, "link_flow", bus_positions(study, n), g) for n, g in ends])


def add_shedding(model: Model, study: Dataset) -> Resource:
    """Any demand may go unserved, in the periods that have a price for it."""
    price, dims = study.variables["shed_price"], _dims(study, "bus")
    most = study.variables["demand"].clip(min=0) * (price < np.inf)
    shed = add_variable(model, "shed", dims, 0, most, mask=most > 0)
    return Resource(shed * price.where(price < np.inf, 0), [feed(model, "shed", np.arange(dims["bus"]), 1)])


def other_supply(model: Model, study: Dataset) -> tuple[Floats, Integers]:
    """What can stand in for the capacity of an area's units, by period.

    First, the most MW that its other resources can inject, less the upward reserve that it must hold or buy. Ties and
    the steady draw do not count. Second, the columns of the slacks that add to that: load shed and reserve not held.
    """
    up = study.reserve_direction.values == "up"
    losses = (np.array([study.link_min.values, study.link_max.values]) * study.link_loss.values).min(axis=0).sum()
    supply = study.renewable_max.values.sum(axis=0) + study.discharge_max.values.sum(axis=0) - losses
    slacks = [np.zeros((0, study.sizes["time"]), dtype=int)]
    slacks += [model.variables["shed"].values] if "shed" in model.variables else []
    slacks += [model.variables["reserve_shortfall"].values[up]] if up.any() else []
    return supply - (up * study.reserve_share.values) @ study.reserve_requirement.values, np.vstack(slacks).T
