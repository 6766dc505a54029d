"""A schedule's commercial exchanges, and the objective that their charges make of its cost."""

import math

import numpy as np
from scipy import sparse
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.trade import TradeTerms, incidence, is_whole, reverse_of
from dncuc.model.solver.highs import minimise
from dncuc.model.solver.outcome import SolverError, relative_gap
from dncuc.study.schema import area_names, area_of, with_extras

VOLUME = 1e-5  # of the highest charge: among equally cheap routes, the most direct is taken


def ac_net_export(study: Dataset, flow: Floats) -> Floats:
    """MW by area and period, from the flows by branch."""
    names = np.array(area_names(study))[:, None]
    return ((names == area_of(study, "branch_from")) * 1.0 - (names == area_of(study, "branch_to"))) @ flow


def netted(study: Dataset, trade: Floats) -> Floats:
    """Trade by direction and period, less what runs the other way."""
    return np.asarray((trade - trade[reverse_of(study)]).clip(min=0))


def exchanges(study: Dataset, net_export: Floats) -> Floats:
    """The cheapest that carry these AC net exports, by direction and period. The study has every direction.

    A solver's own would do, but for any loop through areas that trade freely. A net export that rounding has put beyond
    what the limits allow is met as nearly as can be.
    """
    terms, periods = TradeTerms.of(with_extras(study)), study.sizes["time"]
    signs = incidence(study, np.array(area_names(study)))
    right, slack = (net_export - signs @ terms.scheduled).ravel(), sparse.eye_array(net_export.size)
    matrix = sparse.hstack([sparse.kron(signs, sparse.eye_array(periods)), slack, -slack])
    cost = np.append(terms.price / (terms.price.max() or 1) + VOLUME, np.full(2 * len(right), 2.0 * len(signs)))
    upper = np.append(terms.room, np.full(2 * len(right), np.inf))
    if (found := minimise(cost, (0 * cost, upper), matrix, (right, right), threads=0)) is None:
        raise SolverError("the solver found no exchanges that carry the areas' net exports")
    return netted(study, terms.scheduled + found[0][: terms.room.size].reshape(-1, periods))


def trade_charges(study: Dataset, exchange: Floats) -> float:
    """The hurdles, wheeling charges and deviation prices on these exchanges, over the horizon."""
    terms = TradeTerms.of(with_extras(study))
    hourly = terms.scheduled * terms.charge + netted(study, exchange - terms.scheduled) * terms.price
    return float(hourly.sum() * study.attrs["period_hours"])


def with_objective(result: Dataset) -> Dataset:
    """A result whose `total_cost` is still what was minimised, with the charges on trade taken out of that."""
    cost = objective = result.attrs["total_cost"]
    if "area_cost" in result and ("trade_borders" in result.attrs or "exchange" in result):
        cost = float(result.area_cost.sum())
    if "exchange" in result and is_whole(result):
        objective = cost + trade_charges(result, result.exchange.values)
        gap = relative_gap(objective, result.attrs["lower_bound"])
        result = result.assign_attrs(gap=gap if math.isfinite(gap) else math.nan)
    return result.assign_attrs(total_cost=cost, objective=objective)
