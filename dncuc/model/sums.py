"""The sums of `decomposition.sums` in a model: its own part of each, and the limit of those that it holds whole."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.components.thermal.costs import curve_of, value_at
from dncuc.components.thermal.formulation import heat_input
from dncuc.components.thermal.limits import output_limits
from dncuc.components.trade import is_whole
from dncuc.decomposition.sums import HEAT, Weights, budget_limits, shared_sums, sums_in
from dncuc.errors import InputError, listing, refuse
from dncuc.expressions import Model, Terms, add_variable, constrain, variable
from dncuc.model.solver.lp import PersistentLp

PART = "sum_part"  # the variable, and the rows that define it


def add_sums(model: Model, study: Dataset) -> None:
    """The limit of a sum that other areas share is left to the coordinator.

    A part may lie above its terms, so that ADMM's penalty never draws those up.
    """
    if not (sums := sums_in(study)):
        return
    dims, periods = {"sum": len(sums)}, np.arange(study.sizes["time"])
    most = Variable("sum", [total.most if total.lies_within(study) else np.inf for total in sums])
    part, terms = add_variable(model, PART, dims, -np.inf, most), Terms()
    counted = Variable(("sum", "time"), [(periods >= total.first) & (periods <= total.last) for total in sums])
    for name in dict.fromkeys(name for weights in sums.values() for name in weights if np.any(weights[name])):
        labels = model.variables["power" if name == HEAT else name]
        table = [np.broadcast_to(weights.get(name, 0.0), labels.shape) for weights in sums.values()]
        own = heat_input(model, study) if name == HEAT else variable(model, name)
        terms += own * (Variable(("sum", *labels.dims), table) * counted)
    constrain(model, PART, dims, part - terms, ">=", 0.0)


def effects(study: Dataset, weights: Weights) -> tuple[float, float, float]:
    """What a MW for one period adds to a sum, at the heat rates of full load.

    That is the most over all resources, and the mean and standard deviation over the MW by which the units can move.
    """
    least, most = output_limits(study)
    heat = value_at(study, curve_of(study, "curve_heat"), most) * study.attrs["period_hours"]
    effect = weights.get("power", 0) + weights.get(HEAT, 0) * heat / np.where(most > 0, most, np.inf)
    largest = float(max(np.abs(each).max(initial=0) for each in (effect, weights.get("renewable_dispatch", 0))))
    if not (span := np.broadcast_to(most - least, effect.shape)).any():
        return largest, 0.0, largest
    mean = float(np.average(effect, weights=span))
    return largest, mean, float(np.average((effect - mean) ** 2, weights=span) ** 0.5)


def refuse_shared_sums(study: Dataset) -> None:
    """For a model that is solved with no coordinator."""
    refuse(
        f"the budget {total.name} spans the areas {listing(total.areas)}, so none of them can be solved on its own"
        for total in shared_sums(study)
    )
    if not is_whole(study):
        raise InputError("the interchange table binds the areas to each other, so none can be solved on its own")


def budget_prices(model: Model, study: Dataset, lp: PersistentLp, duals: Floats) -> Floats:
    """By budget and period: what a limit that is wider by one would save; negative for a lower limit."""
    found = np.zeros((study.sizes["budget"], study.sizes["time"]))
    if PART in model.constraints:
        prices = dict(zip(sums_in(study), lp.take(duals, model.constraints[PART].values), strict=True))
        for number, sign, total in budget_limits(study):
            found[number, total.first : total.last + 1] += sign * prices[total]
    return found
