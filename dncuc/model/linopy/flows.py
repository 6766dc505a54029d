"""The flows of an area's branches and AC ties as variables, with all their limits.

Solving adds a limit only once it is violated. A model that is handed out has to hold them all.
"""

from dataclasses import replace

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.security import Security
from dncuc.decomposition.states import INTACT, NO_OUTAGES, Ratings, States
from dncuc.expressions import Model, Terms, add_variable, constrain, variable
from dncuc.model.network import Network
from dncuc.model.outages import own_lodf
from dncuc.study.grid import Grid
from dncuc.study.security import interface_weights, splitting_contingencies, topologies


def add_flows(model: Model, network: Network, study: Dataset, ties: int) -> None:
    """An inner branch's flow follows from its period's shift factors. The first of the area's ties come after those."""
    inner, periods = len(network.idle_flow), network.demand.shape[1]
    dims = {"branch": inner + ties, "time": periods}
    flow, fed, right = add_variable(model, "flow", dims, -np.inf, np.inf), Terms(), np.zeros((inner + ties, periods))
    for out, when in topologies(study):
        grid, factors = Grid(study, out), np.zeros((inner + ties, network.grid.buses))
        for branch, row in enumerate(grid.shift_factors(np.arange(inner))):
            factors[branch] = network.sparsest(row)
        fed += network.fed(factors, "branch") * (1.0 if when.all() else Variable("time", when))
        right += (
            factors @ network.demand - np.append(grid.flows(np.zeros((grid.buses, 1))), np.zeros(ties))[:, None]
        ) * when
    if ties:
        tie = Variable("branch", np.arange(-inner, ties))
        flow -= variable(model, "tie_flow").at("tie", tie.clip(min=0)) * (tie >= 0)
    constrain(model, "shift_factors", dims, fed - flow, "=", Variable(tuple(dims), right))


def limit_branches(model: Model, study: Dataset, branches: Integers, limited: Flags) -> Terms:
    """Keep some flows within their ratings, before and after the whole study's contingencies. Return an hour's cost.

    `branches` are those of the flows, as positions in the whole study. All that are lost must be among them.
    """
    flow, dims = variable(model, "flow"), {"branch": len(branches), "time": study.sizes["time"]}
    security = Security.of(study)
    stated = study.rating.values, security.emergency_rating, study.branch_available.values
    ratings = Ratings.of(States.of(security, NO_OUTAGES, dims["time"]), stated)
    rating = Variable(tuple(dims), np.where(limited[:, None], ratings.in_state(INTACT, branches), np.inf))
    after, emergency = Terms(), np.full((ratings.states.count, *dims.values()), np.inf)
    for out, when in topologies(study):
        moved, holds = _after_outages(flow, Grid(study, out), ratings, splitting_contingencies(study, out), branches)
        after += moved * (1.0 if when.all() else Variable("time", when))
        emergency = np.where((holds & limited)[..., None] & when, ratings.emergency[branches], emergency)
    most = Variable(("contingency", *dims), emergency)
    rated = ((rating < np.inf) | (most < np.inf).any("contingency")).any("time")
    price = Variable("branch", study.overload_price.values[branches]).where(rated, np.inf)
    overload, cost = _overload(model, "overload", dims, price)
    _limit(model, "flow", dims, flow, overload, -rating, rating)
    _limit(model, "contingency", {"contingency": len(most)} | dims, flow + after, overload, -most, most)
    return cost


def _after_outages(
    flow: Terms, grid: Grid, ratings: Ratings, unchecked: Flags, branches: Integers
) -> tuple[Terms, Flags]:
    """By contingency and branch: the change in the flows of the whole network, and which of them have a limit."""
    place, states = np.full(len(ratings), -1), ratings.states
    place[branches] = np.arange(len(branches))
    kept = ~unchecked[states.state] & (grid.susceptance[states.branch] != 0)
    states = replace(states, state=states.state[kept], branch=states.branch[kept])
    lodf, lost = own_lodf(grid, replace(ratings, states=states), place >= 0)
    slot = np.arange(len(lost)) - np.searchsorted(lodf.contingency, lodf.contingency)
    out = np.zeros((states.count, slot.max(initial=0) + 1), dtype=int)
    out[lodf.contingency, slot] = place[lost]
    factors: Floats = np.zeros((*out.shape, len(branches)))
    factors[lodf.contingency, slot, place[lodf.branches, None]] = lodf.factors * (np.abs(lodf.factors) > 1e-12)
    holds = np.repeat(~unchecked[:, None], len(branches), axis=1)
    holds[lodf.contingency, place[lost]] = False
    lost_flow = flow.at("branch", Variable(("contingency", "outage"), out))
    return lost_flow * Variable(("contingency", "outage", "branch"), factors), holds


def limit_interfaces(model: Model, study: Dataset, branches: Integers, held: Flags) -> Terms:
    """Keep some of the whole study's interfaces within their limits. Return an hour's cost."""
    given = study[["interface_min", "interface_max", "interface_overload_price"]].isel(interface=held).variables
    dims = {"interface": int(held.sum()), "time": study.sizes["time"]}
    overload, cost = _overload(model, "interface_overload", dims, given["interface_overload_price"])
    flow = variable(model, "flow") * Variable(("interface", "branch"), interface_weights(study)[held][:, branches])
    _limit(model, "interface", dims, flow, overload, given["interface_min"], given["interface_max"])
    return cost


def _overload(model: Model, name: str, dims: dict[str, int], price: Variable) -> tuple[Terms, Terms]:
    """The MW over each soft limit, and what they cost an hour."""
    overload = add_variable(model, name, dims, 0, np.inf, mask=price < np.inf)
    return overload, overload * price.where(price < np.inf, 0)


def _limit(
    model: Model, name: str, dims: dict[str, int], flow: Terms, overload: Terms, least: Variable, most: Variable
) -> None:
    constrain(model, f"{name}_max", dims, flow - overload, "<=", most, where=most < np.inf)
    constrain(model, f"{name}_min", dims, flow + overload, ">=", least, where=least > -np.inf)
