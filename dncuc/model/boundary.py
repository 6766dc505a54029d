"""An area's side of its ties: their flows and angles."""

import numpy as np
from xarray import Variable

from dncuc.components.link import limit_ramps
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.coupling import ANGLES, Quantities
from dncuc.expressions import Model, Terms, add_variable, variable
from dncuc.model.network import Feed, Network
from dncuc.model.resources import feed


def add_tie_flows(model: Model, area: Area) -> tuple[Terms, Feed]:
    """Each tie's flow within its hard limits (1k). Return what it costs an hour, and where it feeds the network."""
    ties, dims = area.ties, {"tie": len(area.ties), "time": area.study.sizes["time"]}
    lower, upper, cost = (Variable(tuple(dims)[: each.ndim], each) for each in (ties.lower, ties.upper, ties.cost))
    flow = add_variable(model, "tie_flow", dims, lower, upper)
    limit_ramps(model, "tie_flow", ties.ramp_up, ties.ramp_down, ties.initial, area.study.attrs["period_hours"])
    power = feed(model, "tie_flow", area.tie_buses, ties.gain(area.name) * ties.carries_power)
    return flow * (cost * Variable("tie", area.side == 0)), power


def add_coupled(model: Model, area: Area, quantities: Quantities, network: Network) -> None:
    """This area's copy of each coupled quantity: a tie's flow, or the angle at some point along it (5a)."""
    periods = area.study.sizes["time"]
    coupled = add_variable(model, "coupled", {"quantity": len(quantities), "time": periods}, -np.inf, np.inf)
    # It lets all the angles of a component turn together, and is scaled to MW like the other variables.
    offset = add_variable(model, "offset", {"component": network.grid.components, "time": periods}, -np.inf, np.inf)
    tie, bus = quantities.tie, area.tie_buses[quantities.tie]
    scale = quantities.scale * quantities.is_angle
    # The angle falls by flow / susceptance + phase shift along the whole tie.
    along = np.array([ANGLES.get(kind, 0.0) for kind in quantities.kind]) - area.side[tie]
    per_flow = np.where(quantities.is_angle, scale * along / area.ties.susceptance[tie], -1.0)
    flow = variable(model, "tie_flow").at("tie", Variable("quantity", tie))
    turn = offset.at("component", Variable("quantity", network.grid.component[bus]))
    value = (
        coupled + flow * Variable("quantity", per_flow) - turn * Variable("quantity", scale / quantities.scale.max())
    )
    shift = scale * along * area.ties.phase_shift[tie]
    network.equate_to_angle(model, "coupled_values", "quantity", value, shift, bus, scale)
