"""The flows of an area's branches and AC ties as variables, with all their limits.

Solving adds a limit only once it is violated. A model that is handed out has to hold them all.
"""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.security import Security
from dncuc.expressions import Model, Terms, add_variable, constrain, variable
from dncuc.model.network import Network
from dncuc.model.outages import own_lodf
from dncuc.study.grid import Grid
from dncuc.study.security import interface_weights


def add_flows(model: Model, network: Network, ties: int) -> None:
    """An inner branch's flow follows from the shift factors. The first of the area's ties come after those."""
    inner, periods = len(network.idle_flow), network.demand.shape[1]
    flow = add_variable(model, "flow", {"branch": inner + ties, "time": periods}, -np.inf, np.inf)
    factors = np.zeros((inner + ties, network.grid.buses))
    for branch, row in enumerate(network.grid.shift_factors(np.arange(inner))):
        factors[branch] = network.sparsest(row)
    if ties:
        tie = Variable("branch", np.arange(-inner, ties))
        flow -= variable(model, "tie_flow").at("tie", tie.clip(min=0)) * (tie >= 0)
    right = factors @ network.demand - np.append(network.idle_flow, np.zeros(ties))[:, None]
    network.equate(model, "shift_factors", "branch", factors, flow, right)


def limit_branches(model: Model, study: Dataset, branches: Integers, limited: Flags) -> Terms:
    """Keep some flows within their ratings, intact and after the whole study's contingencies. Return an hour's cost.

    `branches` are those of the flows, as positions in the whole study. All that are lost must be among them.
    """
    flow, dims = variable(model, "flow"), {"branch": len(branches), "time": study.sizes["time"]}
    rating = Variable("branch", np.where(limited, study.rating.values[branches], np.inf))
    after, emergency = _after_outages(flow, study, branches, limited)
    rated = (rating < np.inf) | (emergency < np.inf).any("contingency")
    price = Variable("branch", study.overload_price.values[branches]).where(rated, np.inf)
    overload, cost = _overload(model, "overload", dims, price)
    _limit(model, "flow", dims, flow, overload, -rating, rating)
    _limit(model, "contingency", {"contingency": len(emergency)} | dims, after, overload, -emergency, emergency)
    return cost


def _after_outages(flow: Terms, study: Dataset, branches: Integers, limited: Flags) -> tuple[Terms, Variable]:
    """The flows and their ratings by contingency and branch. The outage factors are the whole network's."""
    place = np.full(study.sizes["branch"], -1)
    place[branches] = np.arange(len(branches))
    lodf, lost = own_lodf(Grid(study), Security.of(study), place >= 0)
    slot = np.arange(len(lost)) - np.searchsorted(lodf.contingency, lodf.contingency)
    out = np.zeros((lodf.count, slot.max(initial=0) + 1), dtype=int)
    out[lodf.contingency, slot] = place[lost]
    factors: Floats = np.zeros((*out.shape, len(branches)))
    factors[lodf.contingency, slot, place[lodf.branches, None]] = lodf.factors * (np.abs(lodf.factors) > 1e-12)
    rating = np.full((lodf.count, len(branches)), np.inf)
    rating[:, place[lodf.branches]] = lodf.emergency_rating
    rating[:, ~limited] = rating[lodf.contingency, place[lost]] = np.inf
    lost_flow = flow.at("branch", Variable(("contingency", "outage"), out))
    moved = lost_flow * Variable(("contingency", "outage", "branch"), factors)
    return flow + moved, Variable(("contingency", "branch"), rating)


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
