"""Renewables, storage, DC links and shedding: their limits, what they inject and what they cost."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.study.schema import bus_positions
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, outside, violations


def check_resources(result: Dataset) -> Iterator[Violation]:
    """Each stays within its limits, and the storage's level adds up."""
    given = {str(name): variable.values for name, variable in result.variables.items()}
    yield from outside(result, "renewable_dispatch", given["renewable_min"], given["renewable_max"])
    unused = given["renewable_max"] - given["renewable_dispatch"]
    yield from outside(result, "curtailment", unused, unused)
    yield from outside(result, "link_flow", given["link_min"][:, None], given["link_max"][:, None])
    yield from outside(result, "shed", 0, np.where(np.isinf(given["shed_price"]), 0, np.maximum(given["load"], 0)))
    yield from _check_storage(result, given)


def _check_storage(result: Dataset, given: dict[str, Floats]) -> Iterator[Violation]:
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
    yield from violations(
        result, "storage_balance", "storage", wrong, "holds {} MWh, but its flows give {}", level, due
    )


def resource_injections(result: Dataset) -> Iterator[tuple[Integers, Floats]]:
    """Buses, and the MW that a resource feeds in at each."""
    flow = result.link_flow.values
    lost = flow * result.link_loss.values[:, None] + result.link_fixed_loss.values[:, None]
    yield bus_positions(result, "renewable_bus"), result.renewable_dispatch.values
    yield bus_positions(result, "storage_bus"), result.discharge.values - result.charge.values
    yield bus_positions(result, "link_from"), -flow
    yield bus_positions(result, "link_to"), flow - lost
    yield np.arange(result.sizes["bus"]), result.shed.values


def resource_costs(result: Dataset) -> Iterator[tuple[Integers, Floats]]:
    """Buses, and what a resource at each costs over the horizon."""
    shed_price = np.nan_to_num(result.shed_price.values, posinf=0)
    for buses, power, price in (
        ("renewable_bus", "renewable_dispatch", result.renewable_cost.values),
        ("storage_bus", "charge", result.charge_cost.values),
        ("storage_bus", "discharge", result.discharge_cost.values),
        ("link_from", "link_flow", result.link_cost.values[:, None]),
        ("bus", "shed", shed_price),
    ):
        yield bus_positions(result, buses), (result[power].values * price).sum(axis=1) * result.attrs["period_hours"]
