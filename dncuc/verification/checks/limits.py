"""What a power costs at its price, and soft limits: the flow above one is paid for, no more and no less."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.study.schema import values_along
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE, Violation, violations

ON_FLOW = "holds {} MW, but the power flow gives {}"
ON_RATING = "carries {1} MW on a rating of {2}"


def excess_flow(flow: Floats, rating: Floats) -> Floats:
    """MW above the rating, by branch and period."""
    return (np.abs(flow) - by_period(rating)).clip(min=0)


def check_overload(
    result: Dataset,
    dim: str,
    overload: Floats,
    soft: Flags,
    excess: Floats,
    state: str,
    *figures: np.ndarray,
    may_exceed: bool = False,
) -> Iterator[Violation]:
    """`overload` is the excess where the limit is soft, and 0 elsewhere. Both go by `dim` and time.

    The figures fill the braces of `state`, from {1}. An overload `may_exceed` an excess that leaves out contingencies.
    """
    soft = soft[:, None]
    for wrong, cause in (
        (overload < -POWER_TOLERANCE, "overload is {0} MW, which is negative"),
        (~soft & (overload > POWER_TOLERANCE), "overload is {0} MW, but none can be paid for here"),
        (soft & (overload < excess - FLOW_TOLERANCE), state + ", but only {0} MW are paid for"),
        (soft & (overload > excess + FLOW_TOLERANCE) & (not may_exceed), state + ", yet overload is {0} MW"),
    ):
        yield from violations(result, "overload", dim, wrong, cause, overload, *figures)


def priced(result: Dataset, **prices: str) -> Floats:
    """Each element's cost over the horizon for some powers, given with their prices' names. None is paid at inf."""
    costs = []
    for name, price_name in prices.items():
        power = result.variables[name]
        price = values_along(result, price_name, power.dims)
        costs.append((power.values * np.where(price < np.inf, price, 0)).sum(axis=1))
    return np.sum(costs, axis=0) * result.attrs["period_hours"]
