"""The sums of `decomposition.sums` in a model: its own part of each, and the limit of those that it holds whole."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.decomposition.sums import shared_sums, sums_in
from dncuc.errors import listing, refuse
from dncuc.expressions import Model, Terms, add_variable, constrain, variable
from dncuc.model.solver.lp import PersistentLp

PART = "sum_part"  # the variable, and the rows that define it


def add_sums(model: Model, study: Dataset) -> Terms:
    """Return the cost of overloads. The limit of a sum that other areas share is left to the coordinator."""
    if not (sums := sums_in(study)):
        return Terms()
    dims, periods = {"sum": len(sums)}, np.arange(study.sizes["time"])
    part, terms = add_variable(model, PART, dims, -np.inf, np.inf), Terms()
    counted = Variable(("sum", "time"), [(periods >= total.first) & (periods <= total.last) for total in sums])
    for name in dict.fromkeys(name for weights in sums.values() for name in weights if np.any(weights[name])):
        labels = model.variables[name]
        table = [np.broadcast_to(weights.get(name, 0.0), labels.shape) for weights in sums.values()]
        terms += variable(model, name) * (Variable(("sum", *labels.dims), table) * counted)
    constrain(model, PART, dims, part - terms, "=", 0.0)
    whole = Variable("sum", [total.lies_within(study) for total in sums])
    price = Variable("sum", [total.overload_price for total in sums])
    overload = add_variable(model, "sum_overload", dims, 0.0, np.inf, whole & (price < np.inf))
    constrain(model, "sum_limit", dims, part - overload, "<=", Variable("sum", [total.most for total in sums]), whole)
    return overload * price.where(price < np.inf, 0.0)


def refuse_shared_sums(study: Dataset) -> None:
    """For a model that is solved with no coordinator."""
    refuse(
        f"the sum {total.name} spans the areas {listing(total.areas)}, so none of them can be solved on its own"
        for total in shared_sums(study)
    )


def sum_prices(model: Model, lp: PersistentLp, duals: Floats) -> Floats:
    """What one unit more of each sum's limit would save."""
    return lp.take(duals, model.constraints[PART].values) if PART in model.constraints else np.zeros(0)


def sum_variables(model: Model, values: Floats, prices: Floats) -> dict[str, Variable]:
    """For a schedule, in the order of `sums_in`."""
    if PART not in model.variables:
        return {}
    return {PART: Variable("sum", values[model.variables[PART].values]), "sum_price": Variable("sum", prices)}
