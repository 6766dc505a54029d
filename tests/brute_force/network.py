"""The network in bus angles, as it is in each period and after each contingency."""

import numpy as np

from tests.brute_force.program import rows_of
from tests.networks import contingencies_of, out_in, splits, weights_of


def add_flows(lp, branches, overloads, ratings, present):
    """One network for each period, with angles of its own. Return each branch's flow, and what each bus sends out.

    Each is an expression and a constant to add to it. The ratings and `present` are by branch and period.
    """
    angle, flows = {bus: lp.variable() for bus in lp.surplus}, []
    sent = {bus: [np.zeros((lp.periods, lp.size)), np.zeros(lp.periods)] for bus in lp.surplus}
    for branch, overload, rating, there in zip(branches, overloads, ratings, present, strict=True):
        susceptance = branch["susceptance"] * there
        flow = susceptance[:, None] * (angle[branch["branch_from"]] - angle[branch["branch_to"]])
        shift = susceptance * branch["phase_shift"]
        for sign in (1, -1):
            lp.at_most += zip((sign * flow - overload)[there], (rating + sign * shift)[there], strict=True)
        for bus, sign in ((branch["branch_from"], 1), (branch["branch_to"], -1)):
            sent[bus][0] += sign * flow
            sent[bus][1] -= sign * shift
        flows.append((flow, -shift))
    return flows, sent


def add_branches(lp, study):
    """Return the flows before any contingency. A branch has one overload in each period, which serves every network."""
    branches = rows_of(study, "branch")
    overloads = [lp.excess(branch.get("overload_price", np.inf)) for branch in branches]
    left = np.reshape(
        [branch.get("branch_available", np.inf) + np.zeros(lp.periods) for branch in branches], (-1, lp.periods)
    )
    normal, emergency = (
        [np.minimum(branch.get(name, branch["rating"]), most) for branch, most in zip(branches, left, strict=True)]
        for name in ("rating", "emergency_rating")
    )
    flows, sent = add_flows(lp, branches, overloads, normal, left > 0)
    for bus, (rows, constant) in sent.items():
        lp.surplus[bus] -= rows
        lp.drawn[bus] += constant
    for lost in contingencies_of(study).values():
        checked = np.array([not splits(study, [*lost, *out_in(study, period)]) for period in range(lp.periods)])
        present = (left > 0) & checked
        present[lost] = False
        for bus, (rows, constant) in add_flows(lp, branches, overloads, emergency, present)[1].items():
            lp.equal += zip((rows - sent[bus][0])[checked], (sent[bus][1] - constant)[checked], strict=True)
    return flows


def add_interface(lp, own, weights, flows):
    rows, constant = (sum(weight * flow[k] for weight, flow in zip(weights, flows, strict=True)) for k in (0, 1))
    overload = lp.excess(own.get("interface_overload_price", np.inf))
    lp.at_most += zip(rows - overload, own["interface_max"] - constant, strict=True)
    lp.at_most += zip(-rows - overload, constant - own["interface_min"], strict=True)


def add_network(lp, study):
    flows, weights = add_branches(lp, study), weights_of(study)
    for k, interface in enumerate(rows_of(study, "interface")):
        add_interface(lp, interface, weights[study.interface.values[k]], flows)
    return flows


def count(study):
    """The most variables that these need."""
    return (
        study.sizes["branch"]
        + study.sizes.get("interface", 0)
        + study.sizes["bus"] * (1 + len(contingencies_of(study)))
    )
