"""Dispatchable loads. They count as load while it is spread over time, and are then taken out of the demand."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Demand, Part, Unit
from dncuc.converters.parts import from_zero, priced_steps
from dncuc.converters.topology import joined_buses
from dncuc.errors import counted, listing
from dncuc.study.note import OF_PART


def count_as_load(case: Case) -> None:
    """Add the most that each dispatchable load takes to the load of its bus."""
    most: dict[str, float] = defaultdict(float)
    for unit in case.units:
        if unit.is_load and unit.in_service:
            most[unit.bus] -= unit.values["p_min"]
    for part in case.parts["renewable"]:
        if part.is_load:
            most[part.values["renewable_bus"]] -= part.values["renewable_min"]
    joined = joined_buses(case)
    loaded = {joined.get(name) for name, power in most.items() if power > 0}
    for bus in case.buses:
        if joined[bus.name] in loaded:
            bus.steady += min(bus.load, 0.0)
            bus.dispatchable = most[bus.name]
            bus.load = bus.stated_load = max(bus.load, 0.0) + bus.dispatchable


def firm_demand(case: Case, units: list[Unit], demand: Demand) -> tuple[list[Unit], Demand]:
    """Scale each dispatchable load like its bus. Returns the units that remain, and the demand that must be served.

    One that is scaled becomes a renewable with negative output.
    """
    power = demand.power.copy()
    factors: dict[str, Floats] = {}
    for bus, row in zip(case.buses, power, strict=True):
        if bus.dispatchable:
            factor = (row / bus.stated_load).clip(min=0)
            row[:] = np.round(row - factor * bus.dispatchable, 9)
            if (factor != 1).any():
                factors[bus.name] = factor
        row += bus.steady
    scaled = [unit for unit in units if unit.is_load and unit.bus in factors and _only_draws(unit)]
    for unit in scaled:
        case.parts["renewable"] += _as_parts(case, unit)
    if scaled:
        case.note(
            f"{counted(len(scaled), 'dispatchable load')} became renewables with negative output, and with no ramps"
            f" or commitment: {listing(unit.name for unit in scaled)}",
            *OF_PART["renewable"],
        )
    parts = [part for part in case.parts["renewable"] if part.is_load and part.values["renewable_bus"] in factors]
    for part in parts:
        for name in ("renewable_min", "renewable_max"):
            part.values[name] = part.values[name] * factors[part.values["renewable_bus"]]
    if parts:
        case.note("the limits of dispatchable loads are scaled like the load at their bus")
    gone = set(map(id, scaled))
    return [unit for unit in units if id(unit) not in gone], replace(demand, power=power)


def load_to_serve(case: Case, units: list[Unit]) -> float:
    """The case's own demand, without the dispatchable loads that are among these units."""
    inside = sum(unit.values["p_min"] for unit in units if unit.is_load and _only_draws(unit))
    return float(np.sum([bus.load + bus.steady for bus in case.buses]) + inside)


def _only_draws(unit: Unit) -> bool:
    """A units table may have made something else of it."""
    return -np.inf < unit.values["p_min"] < unit.values["p_max"] == 0


def _as_parts(case: Case, unit: Unit) -> list[Part]:
    place = unit.places.get("cost", unit.place)
    steps = from_zero(priced_steps(case, unit.cost, unit.values["p_min"], 0.0, f"dispatchable load {unit.name}", place))
    return [
        Part(
            f"{unit.name} #{number + 1}" if number else unit.name,
            {"renewable_bus": unit.bus, "renewable_fuel": unit.fuel}
            | {"renewable_min": low, "renewable_max": high, "renewable_cost": price},
            unit.place,
            is_load=True,
        )
        for number, (low, high, price) in enumerate(steps)
    ]
