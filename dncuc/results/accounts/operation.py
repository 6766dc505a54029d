"""What an operator reads off a schedule: starts and stops, the kinds of cost, and the components of the LMPs."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels
from dncuc.components import BRANCH, COMPONENTS, THERMAL
from dncuc.components.component import Component
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of
from dncuc.verification.checks.interfaces import interface_costs
from dncuc.verification.checks.power_flow import PowerFlow
from dncuc.verification.checks.resources import link_losses
from dncuc.verification.checks.units import unit_cost_parts


def by_area(result: Dataset, owners: Labels, values: np.ndarray) -> Floats:
    """The sum of each area's rows."""
    return (result.area.values[:, None] == owners).astype(float) @ values


def _fuel_of_units(result: Dataset) -> Labels:
    fuels = result.unit_fuel.values.astype(str) if "unit_fuel" in result else np.full(result.sizes["unit"], "")
    return np.where(fuels == "", "unknown fuel", fuels)


def unit_fuels(result: Dataset) -> list[str]:
    """The units' fuels, each once."""
    return sorted(set(_fuel_of_units(result).tolist()))


def by_fuel(result: Dataset, values: Floats) -> Floats:
    """The sum of the units' rows for each of those."""
    return (np.array(unit_fuels(result), dtype=str)[:, None] == _fuel_of_units(result)).astype(float) @ values


def area_costs(result: Dataset, component: Component) -> Floats:
    """What a component's powers cost each area over the horizon."""
    return by_area(result, component.areas(result), component.costs(result, result.variables))


def area_injection(result: Dataset, component: Component) -> Floats:
    """What a component at a bus injects, by area and period."""
    return by_area(result, component.areas(result), component.injection(result, result.variables))


def starts_and_stops(result: Dataset) -> tuple[Flags, Flags]:
    """By unit and period. Those of the first period follow from the initial state, and a trip counts as a stop."""
    on = result.commitment.values > 0.5
    was_on = np.column_stack([result.initial_hours.values > 0, on[:, :-1]])
    return on & ~was_on, ~on & was_on


def is_curtailable(result: Dataset) -> Flags:
    """The renewables whose output is free or varies in time. The others are plants that stand idle when too dear."""
    return (np.ptp(result.renewable_max.values, axis=1) > 0) | (result.renewable_cost.values.max(axis=1) <= 0)


def inner_losses(result: Dataset) -> Floats:
    """MW by area and period, on the DC links within it. What a link between areas loses is the sender's export."""
    start, end = area_of(result, "link_from"), area_of(result, "link_to")
    return by_area(result, start, link_losses(result) * (start == end)[:, None])


def cost_breakdown(result: Dataset) -> dict[str, Floats]:
    """Each kind of cost by area, over the horizon. They add up to `area_cost`."""
    whole = with_every_variable(result)
    lowest = whole.assign(dispatch=whole.commitment * whole.p_min)
    of_units, at_minimum = (
        {name: by_area(whole, area_of(whole, "unit_bus"), costs.sum(axis=1)) for name, costs in parts.items()}
        for parts in map(unit_cost_parts, (whole, lowest))
    )
    others = {component.title: area_costs(whole, component) for component in COMPONENTS if component is not THERMAL}
    others[BRANCH.title] = others.pop(BRANCH.title) + by_area(whole, *interface_costs(whole))
    return {
        "minimum generation": at_minimum["running"],
        "energy above minimum": of_units.pop("running") - at_minimum["running"],
        **of_units,
        **others,
        "added cost": whole.extension_cost.values if "extension_cost" in whole else np.zeros(whole.sizes["area"]),
    }


def price_components(result: Dataset) -> tuple[Labels, Floats, Floats]:
    """Each bus's reference bus, the first of its island; and its LMP's energy and congestion components by period."""
    reference = PowerFlow(result).slack
    energy = result.price.values[reference]
    return result.bus.values[reference], energy, result.price.values - energy


def load_weighted(result: Dataset, values: Floats, over_time: bool = False) -> Floats:
    """Each area's mean of values by bus and period, weighted by load."""
    return weighted(result, values, result.demand.values.clip(min=0), over_time)


def weighted(result: Dataset, values: Floats, power: Floats, over_time: bool = False) -> Floats:
    """The same for any MW by bus and period. Where an area has none, its buses count alike."""

    def summed(terms: Floats) -> Floats:
        return by_area(result, result.bus_area.values, terms.sum(axis=1) if over_time else terms)

    plain = summed(values) / summed(np.ones(values.shape))
    return np.divide(summed(power * values), summed(power), out=plain, where=summed(power) > 0)
