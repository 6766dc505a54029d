"""Each budget's use against its limits, over the horizon or day by day."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import by_period
from dncuc.components.budget import QUANTITIES, spans
from dncuc.study.result_schema import with_every_variable
from dncuc.study.runs import runs


@dataclass(frozen=True)
class BudgetTotal:
    """One budget over one horizon or day. Its shadow price can differ from one rolling window to the next."""

    budget: str
    quantity: str
    units: str
    first: int  # period, from 0
    last: int
    use: float  # with any from before the first period
    least: float
    most: float
    excess: float
    lowest_price: float  # NaN if not known
    highest_price: float


def budget_totals(result: Dataset) -> list[BudgetTotal]:
    """In the study's order; none without a schedule."""
    if "budget_use" not in result:
        return []
    whole, found = with_every_variable(result), []
    span = spans(whole)
    limits = [np.broadcast_to(by_period(whole[name].values), span.shape) for name in ("budget_min", "budget_max")]
    price = result.budget_shadow_price.values if "budget_shadow_price" in result else np.full(span.shape, np.nan)
    for k, (name, quantity) in enumerate(zip(whole.budget.values, whole.budget_quantity.values, strict=True)):
        for first, last in runs(span[k]):
            periods = slice(first, last + 1)
            use = whole.budget_use.values[k, periods].sum() + whole.budget_used.values[k] * (first == 0)
            excess, prices = whole.budget_excess.values[k, periods].sum(), price[k, periods]
            figures = use, limits[0][k, first], limits[1][k, first], excess, prices.min(), prices.max()
            found.append(BudgetTotal(str(name), str(quantity), QUANTITIES[quantity], first, last, *map(float, figures)))
    return found
