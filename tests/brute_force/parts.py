"""Renewables, storage, DC links and shedding."""

import numpy as np

from tests.brute_force.program import at, rows_of


def left_of(own, dim, name):
    """A limit under the element's outages and derates."""
    left = own.get(f"{dim}_available", np.inf)
    return np.minimum(left, np.maximum(-left, own[name]))


def add_storage(lp, own):
    """Return its charge, discharge and level."""
    most_in, most_out = left_of(own, "storage", "charge_max"), left_of(own, "storage", "discharge_max")
    charge, discharge = lp.variable(0, most_in, own["charge_cost"]), lp.variable(0, most_out, own["discharge_cost"])
    level = lp.variable(own["storage_min"], own["storage_max"])
    inflow = lp.variable(own["storage_inflow"].clip(max=0), own["storage_inflow"])
    lp.surplus[own["storage_bus"]] += discharge - charge
    lp.at_most.append((-level[-1], -own["storage_final"]))
    for t in range(lp.periods):
        if most_in[t] and most_out[t]:
            lp.at_most.append((charge[t] / most_in[t] + discharge[t] / most_out[t], 1))
        gain = charge[t] * own["charge_efficiency"][t] - discharge[t] / own["discharge_efficiency"][t] + inflow[t]
        kept, change = (1 - own["storage_loss"][t]) ** lp.hours, level[t] - lp.hours * gain
        follows = t or own.get("storage_cyclic")
        lp.equal.append((change - kept * level[t - 1], 0) if follows else (change, kept * own["storage_initial"]))
    return charge, discharge, level


def add_links(lp, links):
    for link in links:
        flow = lp.variable(left_of(link, "link", "link_min"), left_of(link, "link", "link_max"), link["link_cost"])
        left = np.broadcast_to(link.get("link_available", np.inf), lp.periods)
        lp.surplus[link["link_from"]] -= flow
        lp.surplus[link["link_to"]] += flow * (1 - link["link_loss"])
        lp.drawn[link["link_to"]] += link["link_fixed_loss"] * (left > 0)
        for t in np.flatnonzero(left == np.inf):
            rise, known = (flow[t] - flow[t - 1], 0) if t else (flow[t], link.get("link_initial", np.nan))
            for sign, name in ((1, "link_ramp_up"), (-1, "link_ramp_down")):
                if (most := at(link.get(name, np.inf), t) * lp.hours + sign * known) < np.inf:
                    lp.at_most.append((sign * rise, most))


def add_shedding(lp, prices):
    allowed = prices < np.inf
    for bus, demand in lp.drawn.items():
        lp.surplus[bus] += lp.variable(0, demand.clip(min=0) * allowed, np.where(allowed, prices, 0))


def add_parts(lp, study):
    """Shedding comes first, since it is limited by the demand alone."""
    if "shed_price" in study:
        add_shedding(lp, study.shed_price.values)
    lp.renewables = []
    for own in rows_of(study, "renewable"):
        limits = (left_of(own, "renewable", f"renewable_{end}") for end in ("min", "max"))
        lp.renewables.append(lp.variable(*limits, own["renewable_cost"]))
        lp.surplus[own["renewable_bus"]] += lp.renewables[-1]
    lp.storages = [add_storage(lp, storage) for storage in rows_of(study, "storage")]
    add_links(lp, rows_of(study, "link"))


def count(study):
    """The most variables that these need."""
    return sum(
        each * study.sizes.get(dim, 0) for dim, each in {"renewable": 1, "storage": 4, "link": 1, "bus": 1}.items()
    )
