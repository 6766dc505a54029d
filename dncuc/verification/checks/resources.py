"""Each kind of resource: its limits, what it injects and what it costs, stated afresh and apart from the model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Labels, by_period
from dncuc.study.schema import area_of
from dncuc.verification.checks.budgets import check_budgets, excess_costs
from dncuc.verification.checks.limits import priced
from dncuc.verification.checks.reserves import check_reserves, shortfall_costs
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


def _left_of(result: Dataset, dim: str, name: str) -> Floats:
    """A limit, as far as outages and derates leave it."""
    left = by_period(result[f"{dim}_available"].values)
    return np.minimum(np.maximum(by_period(result[name].values), -left), left)


def _check_renewables(result: Dataset) -> Iterator[Violation]:
    most = _left_of(result, "renewable", "renewable_max")
    yield from outside(result, "renewable_dispatch", _left_of(result, "renewable", "renewable_min"), most)
    unused = most - result.renewable_dispatch.values
    yield from outside(result, "curtailment", unused, unused)


def _check_links(result: Dataset) -> Iterator[Violation]:
    yield from outside(result, "link_flow", _left_of(result, "link", "link_min"), _left_of(result, "link", "link_max"))
    change = np.diff(result.link_flow.values, prepend=result.link_initial.values[:, None])
    up, down = (by_period(result[f"link_ramp_{way}"].values) * result.attrs["period_hours"] for way in ("up", "down"))
    wrong = (change > up + POWER_TOLERANCE) | (change < -down - POWER_TOLERANCE)
    wrong &= by_period(result.link_available.values) == np.inf
    cause = "its flow changes by {} MW, outside {} to {}"
    yield from violations(result, "link_ramp", "link", wrong, cause, change, -down, up)


def link_losses(result: Dataset) -> Floats:
    """MW by link and period."""
    fixed = by_period(result.link_fixed_loss.values) * (by_period(result.link_available.values) > 0)
    return np.asarray(result.link_flow.values * result.link_loss.values[:, None] + fixed)


def _link_injections(result: Dataset) -> dict[str, Floats]:
    return {"link_from": -result.link_flow.values, "link_to": result.link_flow.values - link_losses(result)}


def _check_shedding(result: Dataset) -> Iterator[Violation]:
    most = np.where(np.isinf(result.shed_price.values), 0, np.maximum(result["load"].values, 0))
    return outside(result, "shed", 0, most)


def _check_storage(result: Dataset) -> Iterator[Violation]:
    given = {str(name): variable.values for name, variable in result.variables.items()}
    given |= {name: _left_of(result, "storage", name) for name in ("charge_max", "discharge_max")}
    hours, charge, discharge = result.attrs["period_hours"], given["charge"], given["discharge"]
    yield from outside(result, "charge", 0, given["charge_max"])
    yield from outside(result, "discharge", 0, given["discharge_max"])
    yield from outside(result, "storage_spill", 0, np.maximum(given["storage_inflow"], 0))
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
    before = np.column_stack([np.where(given["storage_cyclic"], level[:, -1], given["storage_initial"]), level[:, :-1]])
    gained = charge * given["charge_efficiency"] + given["storage_inflow"] - given["storage_spill"]
    due = before * (1 - given["storage_loss"]) ** hours + hours * (gained - discharge / given["discharge_efficiency"])
    wrong = np.abs(level - due) > POWER_TOLERANCE
    cause = "holds {} MWh, but its flows give {}"
    yield from violations(result, "storage_balance", "storage", wrong, cause, level, due)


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
    "reserve": Check(check_reserves, lambda _: {}, shortfall_costs),
    "budget": Check(check_budgets, lambda _: {}, excess_costs),
    # These need the power flow, so `check_trade` and `check_network` have their limits.
    "trade": Check(lambda _: iter(()), lambda _: {}, lambda _: (np.zeros(0, dtype=str), np.zeros(0))),
    "branch": Check(lambda _: iter(()), lambda _: {}, _paid_at("branch_from", overload="overload_price")),
}
