"""What one schedule's load, producers, exports and network pay and earn at one set of prices."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components import AT_A_BUS
from dncuc.results.accounts.operation import area_injection, by_area, inner_losses, load_weighted
from dncuc.study.grid import real_flows
from dncuc.study.schema import area_of, bus_positions, is_tie
from dncuc.verification.checks.resources import link_losses

Books = dict[str, Floats]  # by a variable's name


def payments(result: Dataset) -> Books:
    """Of a result that has every variable.

    Buses are settled from what their resources and loads do, and branches from the power flow. Only Kirchhoff's law
    makes the two agree, so `books_imbalance` shows wherever power is lost, invented or booked to the wrong area.
    """
    books = _at_buses(result) | _in_network(result)
    received = books["load_payment"] + books["export_revenue"]
    return books | {"books_imbalance": received - books["producer_revenue"] - books["congestion_rent"]}


def stage_payments(stage: Dataset) -> Books:
    """Of an earlier stage, which has flows on the ties alone.

    Whatever flows balance an area's buses, they earn the same rent in all. So what the buses leave over is rent, but
    for the worth of the power by which the area as a whole misses its balance.
    """
    books = payments(stage)
    fed = np.sum([area_injection(stage, component) for component in AT_A_BUS], axis=0)
    drawn = by_area(stage, stage.bus_area.values, stage.demand.values) + inner_losses(stage) + books["net_export"]
    missing = ((drawn - fed) * load_weighted(stage, stage.price.values)).sum(axis=1) * stage.attrs["period_hours"]
    rent = books["congestion_rent"] + books["books_imbalance"] - missing
    return books | {"congestion_rent": rent, "books_imbalance": missing}


def _worth(result: Dataset, buses: str, power: Floats) -> Floats:
    """Each row of MW at its bus's prices, over the horizon."""
    return (result.price.values[bus_positions(result, buses)] * power).sum(axis=1) * result.attrs["period_hours"]


def _at_buses(result: Dataset) -> Books:
    load_payment = by_area(result, result.bus_area.values, _worth(result, "bus", result.demand.values))
    earned, producer_revenue = {}, np.zeros(result.sizes["area"])
    for component in AT_A_BUS:
        earned[component.name] = _worth(result, component.buses[0], component.injection(result, result.variables))
        if component.account == "production":
            producer_revenue += by_area(result, component.areas(result), earned[component.name])
        else:  # load that is not served pays nothing
            load_payment -= by_area(result, component.areas(result), earned[component.name])
    return {"unit_revenue": earned["unit"], "load_payment": load_payment, "producer_revenue": producer_revenue}


def _in_network(result: Dataset) -> Books:
    """A branch or link buys at one end and sells at the other. Between areas, power changes hands at the middle."""
    flow, sent = traded_flows(result), result.link_flow.values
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
    return {"congestion_rent": rent, "export_revenue": revenue, "net_export": export}


def traded_flows(result: Dataset) -> Floats:
    """The real flows. But isolated areas trade nothing, so each settles as if its ties were open."""
    if result.attrs.get("method") != "isolated":
        return result.flow.values
    inner, flow = ~is_tie(result), np.zeros(result.flow.shape)
    flow[inner] = real_flows(result.isel(branch=inner), result.injection.values)
    return flow
