"""Each kind of resource: its limits, what it injects and what it costs, stated afresh and apart from the model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Labels, by_period
from dncuc.study.schema import area_of
from dncuc.verification.checks.limits import priced
from dncuc.verification.checks.units import check_units, unit_costs
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, outside, violations


@dataclass(frozen=True)
class Check:
    """What `verify` knows of one kind of resource."""

    violations: Callable[[Dataset], Iterator[Violation]]
    injections: Callable[[Dataset], dict[str, Floats]]  # MW fed in, under the variable that names the buses
    costs: Callable[[Dataset], tuple[Labels, Floats]]  # each element's area, and its cost over the horizon


def _paid_at(buses: str, **prices: str) -> Callable[[Dataset], tuple[Labels, Floats]]:
    """The costs of a kind whose elements lie at these buses, and have these priced powers."""
    return lambda result: (area_of(result, buses), priced(result, **prices))


def _check_renewables(result: Dataset) -> Iterator[Violation]:
    yield from outside(result, "renewable_dispatch", result.renewable_min.values, result.renewable_max.values)
    unused = result.renewable_max.values - result.renewable_dispatch.values
    yield from outside(result, "curtailment", unused, unused)


def _check_links(result: Dataset) -> Iterator[Violation]:
    return outside(result, "link_flow", by_period(result.link_min.values), by_period(result.link_max.values))


def _link_injections(result: Dataset) -> dict[str, Floats]:
    flow = result.link_flow.values
    lost = flow * result.link_loss.values[:, None] + result.link_fixed_loss.values[:, None]
    return {"link_from": -flow, "link_to": flow - lost}


def _check_shedding(result: Dataset) -> Iterator[Violation]:
    most = np.where(np.isinf(result.shed_price.values), 0, np.maximum(result["load"].values, 0))
    return outside(result, "shed", 0, most)


def _check_storage(result: Dataset) -> Iterator[Violation]:
    given = {str(name): variable.values for name, variable in result.variables.items()}
    hours, charge, discharge = result.attrs["period_hours"], given["charge"], given["discharge"]
    yield from outside(result, "charge", 0, given["charge_max"])
    yield from outside(result, "discharge", 0, given["discharge_max"])
    yield from outside(result, "storage_spill", 0, given["storage_inflow"])
    least = given["storage_min"].copy()
    least[:, -1] = np.maximum(least[:, -1], given["storage_final"])
    yield from outside(result, "storage_level", least, given["storage_max"])
    shares = [
        np.maximum(power - POWER_TOLERANCE, 0) / np.maximum(given[limit], POWER_TOLERANCE)
        for power, limit in ((charge, "charge_max"), (discharge, "discharge_max"))
    ]
    busy = shares[0] + shares[1]
    both = (busy > 1) & (np.minimum(charge, discharge) > POWER_TOLERANCE)
    yield from violations(result, "storage_time", "storage", both, "charging and discharging take {} periods", busy)
    level = given["storage_level"]
    before = np.column_stack([given["storage_initial"], level[:, :-1]])
    gained = charge * given["charge_efficiency"] + given["storage_inflow"] - given["storage_spill"]
    due = before * (1 - given["storage_loss"]) ** hours + hours * (gained - discharge / given["discharge_efficiency"])
    wrong = np.abs(level - due) > POWER_TOLERANCE
    cause = "holds {} MWh, but its flows give {}"
    yield from violations(result, "storage_balance", "storage", wrong, cause, level, due)


def _check_reserves(result: Dataset) -> Iterator[Violation]:
    """Only eligible units that are on hold reserve, and enough of it. `check_units` sees that it could be called."""
    held, on, owner = result.reserve_held.values, result.commitment.values > 0.5, area_of(result, "unit_bus")
    for number, (name, area) in enumerate(zip(result.reserve.values, result.reserve_area.values, strict=True)):
        eligible = (owner == area) | (area == "")
        limit = np.where(on & eligible[:, None], result.reserve_limit.values[number, :, None], 0)
        wrong = (held[number] < -POWER_TOLERANCE) | (held[number] > limit + POWER_TOLERANCE)
        cause = "holds {} MW, outside 0 to {}"
        for found in violations(result, "reserve_held", "unit", wrong, cause, held[number], limit):
            yield Violation(found.kind, f"reserve {name}, {found.message}")
    hard = np.isinf(result.reserve_shortfall_price.values)
    yield from outside(result, "reserve_shortfall", 0, np.where(hard, 0, np.inf)[:, None])
    covered, needed = held.sum(axis=1) + result.reserve_shortfall.values, result.reserve_requirement.values
    wrong = covered < needed - POWER_TOLERANCE
    cause = "has {} MW of the {} needed"
    yield from violations(result, "reserve_requirement", "reserve", wrong, cause, covered, needed)


def _shortfall_costs(result: Dataset) -> tuple[Labels, Floats]:
    """The area that pays for each reserve's shortfall, and how much."""
    payers = np.array([area or result.bus_area.values[0] for area in result.reserve_area.values], dtype=str)
    return payers, priced(result, reserve_shortfall="reserve_shortfall_price")


CHECKS = {
    "unit": Check(
        check_units,
        lambda result: {"unit_bus": result.dispatch.values},
        lambda result: (area_of(result, "unit_bus"), unit_costs(result)),
    ),
    "renewable": Check(
        _check_renewables,
        lambda result: {"renewable_bus": result.renewable_dispatch.values},
        _paid_at("renewable_bus", renewable_dispatch="renewable_cost"),
    ),
    "link": Check(_check_links, _link_injections, _paid_at("link_from", link_flow="link_cost")),
    "shed": Check(_check_shedding, lambda result: {"bus": result.shed.values}, _paid_at("bus", shed="shed_price")),
    "storage": Check(
        _check_storage,
        lambda result: {"storage_bus": result.discharge.values - result.charge.values},
        _paid_at("storage_bus", charge="charge_cost", discharge="discharge_cost"),
    ),
    "reserve": Check(_check_reserves, lambda _: {}, _shortfall_costs),
    # Its limits need the power flow, so `check_network` has them.
    "branch": Check(lambda _: iter(()), lambda _: {}, _paid_at("branch_from", overload="overload_price")),
}
