"""Renewables, storage, DC links and shedding."""

import numpy as np

from tests.brute_force.program import rows_of


def add_storage(lp, own):
    """Return its charge, discharge and level."""
    charge, discharge = (lp.variable(0, own[f"{way}_max"], own[f"{way}_cost"]) for way in ("charge", "discharge"))
    level, inflow = lp.variable(own["storage_min"], own["storage_max"]), lp.variable(0, own["storage_inflow"])
    lp.surplus[own["storage_bus"]] += discharge - charge
    lp.at_most.append((-level[-1], -own["storage_final"]))
    for t in range(lp.periods):
        lp.at_most.append((charge[t] / own["charge_max"][t] + discharge[t] / own["discharge_max"][t], 1))
        gain = charge[t] * own["charge_efficiency"][t] - discharge[t] / own["discharge_efficiency"][t] + inflow[t]
        kept, change = (1 - own["storage_loss"][t]) ** lp.hours, level[t] - lp.hours * gain
        lp.equal.append((change - kept * level[t - 1], 0) if t else (change, kept * own["storage_initial"]))
    return charge, discharge, level


def add_links(lp, links):
    for link in links:
        flow = lp.variable(link["link_min"], link["link_max"], link["link_cost"])
        lp.surplus[link["link_from"]] -= flow
        lp.surplus[link["link_to"]] += flow * (1 - link["link_loss"])
        lp.drawn[link["link_to"]] += link["link_fixed_loss"]


def add_shedding(lp, prices):
    allowed = prices < np.inf
    for bus, demand in lp.drawn.items():
        lp.surplus[bus] += lp.variable(0, demand.clip(min=0) * allowed, np.where(allowed, prices, 0))


def add_parts(lp, study):
    """Shedding comes first, since it is limited by the demand alone."""
    if "shed_price" in study:
        add_shedding(lp, study.shed_price.values)
    for renewable in rows_of(study, "renewable"):
        output = lp.variable(*(renewable[f"renewable_{end}"] for end in ("min", "max", "cost")))
        lp.surplus[renewable["renewable_bus"]] += output
    lp.storages = [add_storage(lp, storage) for storage in rows_of(study, "storage")]
    add_links(lp, rows_of(study, "link"))


def count(study):
    """The most variables that these need."""
    return sum(
        each * study.sizes.get(dim, 0) for dim, each in {"renewable": 1, "storage": 4, "link": 1, "bus": 1}.items()
    )
