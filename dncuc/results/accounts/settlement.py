"""Who pays and who earns at the nodal prices, area by area."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components import AT_A_BUS, COMPONENTS
from dncuc.results.accounts.operation import area_costs, by_area
from dncuc.results.accounts.reserves import reserve_accounts, why_unpriced
from dncuc.study.grid import real_flows
from dncuc.study.result_schema import RESERVE_SETTLEMENT, SETTLEMENT, with_every_variable
from dncuc.study.schema import area_of, bus_positions, is_tie
from dncuc.verification.checks.interfaces import interface_costs
from dncuc.verification.checks.resources import link_losses
from dncuc.verification.checks.units import unit_costs
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.overloads import has_soft_limits


def with_settlement(result: Dataset) -> Dataset:
    """A result with its accounts, if it has a schedule.

    Buses are settled from what their resources and loads do, and branches from the power flow. Only Kirchhoff's law
    makes the two agree, so `books_balanced` is 0 wherever power is lost, invented or booked to the wrong area.
    """
    if "commitment" not in result:
        return result
    whole = with_every_variable(result)
    priced = not why_unpriced(result)
    books = reserve_accounts(whole) if priced else {}
    books |= _bus_accounts(whole, books.get("unit_reserve_revenue", 0.0)) | _network_accounts(whole)
    books["net_cost"] = whole.area_cost.values - books["export_revenue"]
    received, paid = books["load_payment"] + books["export_revenue"], books["producer_revenue"]
    books["books_imbalance"] = received - paid - books["congestion_rent"]
    # `verify` lets an island miss its balance by a little, and that power has a price.
    slack = POWER_TOLERANCE * np.abs(whole.price.values).max(axis=0).sum() * whole.attrs["period_hours"]
    balanced = (np.abs(books["books_imbalance"]) <= slack + 1e-9 * np.abs(paid)).all()
    fields = SETTLEMENT | (RESERVE_SETTLEMENT if priced else {})
    variables = {name: field.of(books[name] + 0) for name, field in fields.items()}
    if not has_soft_limits(result):
        del variables["overload_cost"]
    settled = result.drop_vars(RESERVE_SETTLEMENT.keys() - fields.keys(), errors="ignore").assign(variables)
    return settled.assign_attrs(books_balanced=int(balanced))


def _worth(result: Dataset, buses: str, power: Floats) -> Floats:
    """Each row of MW at its bus's prices, over the horizon."""
    return (result.price.values[bus_positions(result, buses)] * power).sum(axis=1) * result.attrs["period_hours"]


def _bus_accounts(result: Dataset, reserve_revenue: Floats | float) -> dict[str, Floats]:
    load_payment = by_area(result, result.bus_area.values, _worth(result, "bus", result.demand.values))
    earned, producer_revenue = {}, np.zeros(result.sizes["area"])
    for component in AT_A_BUS:
        earned[component.name] = _worth(result, component.buses[0], component.injection(result, result.variables))
        if component.account == "production":
            producer_revenue += by_area(result, component.areas(result), earned[component.name])
        else:  # load that is not served pays nothing
            load_payment -= by_area(result, component.areas(result), earned[component.name])
    cost = unit_costs(result)
    uncovered = (cost - earned["unit"] - reserve_revenue).clip(min=0)
    shortage, overload = (
        np.sum([area_costs(result, component) for component in COMPONENTS if component.account == account], axis=0)
        for account in ("shortage", "overload")
    )
    overload = overload + by_area(result, *interface_costs(result))
    added = result.extension_cost.values if "extension_cost" in result else 0
    return {
        "unit_cost": cost,
        "unit_revenue": earned["unit"],
        "unit_make_whole": uncovered,
        "make_whole": by_area(result, area_of(result, "unit_bus"), uncovered),
        "production_cost": result.area_cost.values - shortage - overload - added,
        "overload_cost": overload,
        "shortage_cost": shortage,
        "load_payment": load_payment,
        "producer_revenue": producer_revenue,
    }


def _network_accounts(result: Dataset) -> dict[str, Floats]:
    """A branch or link buys at one end and sells at the other. Between areas, power changes hands at the middle."""
    flow, sent = _traded_flows(result), result.link_flow.values
    arrived = sent - link_losses(result)
    rent, revenue = np.zeros((2, result.sizes["area"]))
    export = np.zeros((result.sizes["area"], result.sizes["time"]))
    for dim, leaving, entering in (("branch", flow, flow), ("link", sent, arrived)):
        start, end = area_of(result, f"{dim}_from"), area_of(result, f"{dim}_to")
        bought, sold = _worth(result, f"{dim}_from", leaving), _worth(result, f"{dim}_to", entering)
        crossing: Flags = start != end
        for areas, sign, power in ((start, 1, leaving), (end, -1, entering)):
            rent += by_area(result, areas, (sold - bought) / 2)
            revenue += sign * by_area(result, areas, crossing * (sold + bought) / 2)
            export += sign * by_area(result, areas, crossing[:, None] * power)
    return {
        "congestion_rent": rent,
        "export_revenue": revenue,
        "net_export": export,
        "export_energy": export.sum(axis=1) * result.attrs["period_hours"],
    }


def _traded_flows(result: Dataset) -> Floats:
    """The real flows. But isolated areas trade nothing, so each settles as if its ties were open."""
    if result.attrs.get("method") != "isolated":
        return result.flow.values
    inner, flow = ~is_tie(result), np.zeros(result.flow.shape)
    flow[inner] = real_flows(result.isel(branch=inner), result.injection.values)
    return flow
