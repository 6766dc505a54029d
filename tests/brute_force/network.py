"""The network in bus angles, intact and after each contingency."""

import numpy as np

from tests.brute_force.program import rows_of
from tests.networks import contingencies_of, weights_of


def add_flows(lp, branches, overloads, ratings, lost=()):
    """One network, with angles of its own. Return each branch's flow, and what each bus sends out.

    Each is an expression and a constant to add to it.
    """
    angle, flows = {bus: lp.variable() for bus in lp.surplus}, []
    sent = {bus: [np.zeros((lp.periods, lp.size)), 0.0] for bus in lp.surplus}
    for k, branch in enumerate(branches):
        if k in lost:
            continue
        flow = branch["susceptance"] * (angle[branch["branch_from"]] - angle[branch["branch_to"]])
        shift = branch["susceptance"] * branch["phase_shift"]
        lp.at_most += [(row, ratings[k] + sign * shift) for sign in (1, -1) for row in sign * flow - overloads[k]]
        for bus, sign in ((branch["branch_from"], 1), (branch["branch_to"], -1)):
            sent[bus][0] += sign * flow
            sent[bus][1] -= sign * shift
        flows.append((flow, -shift))
    return flows, sent


def add_branches(lp, branches, contingencies):
    """Return the intact flows. A branch has one overload in each period, which serves every network."""
    overloads = [lp.excess(branch.get("overload_price", np.inf)) for branch in branches]
    flows, sent = add_flows(lp, branches, overloads, [branch["rating"] for branch in branches])
    for bus, (rows, constant) in sent.items():
        lp.surplus[bus] -= rows
        lp.drawn[bus] += constant
    emergency = [branch.get("emergency_rating", branch["rating"]) for branch in branches]
    for lost in contingencies:
        for bus, (rows, constant) in add_flows(lp, branches, overloads, emergency, lost)[1].items():
            lp.equal += [(row, sent[bus][1] - constant) for row in rows - sent[bus][0]]
    return flows


def add_interface(lp, own, weights, flows):
    rows, constant = (sum(weight * flow[k] for weight, flow in zip(weights, flows, strict=True)) for k in (0, 1))
    overload = lp.excess(own.get("interface_overload_price", np.inf))
    lp.at_most += zip(rows - overload, own["interface_max"] - constant, strict=True)
    lp.at_most += zip(-rows - overload, constant - own["interface_min"], strict=True)


def add_network(lp, study):
    flows, weights = add_branches(lp, rows_of(study, "branch"), contingencies_of(study).values()), weights_of(study)
    for k, interface in enumerate(rows_of(study, "interface")):
        add_interface(lp, interface, weights[study.interface.values[k]], flows)


def count(study):
    """The most variables that these need."""
    return (
        study.sizes["branch"]
        + study.sizes.get("interface", 0)
        + study.sizes["bus"] * (1 + len(contingencies_of(study)))
    )
