"""Last guards on a result: it states no bound that its own schedule refutes, and no unconverged LMPs as if exact."""

import logging
import math

import numpy as np
from xarray import Dataset

from dncuc.study.result_schema import objective_of
from dncuc.verification.checks.violation import FLOW_TOLERANCE

log = logging.getLogger(__name__)
SOLVER_TOLERANCE = 1e-5  # share of the cost


def with_checked_bound(result: Dataset) -> Dataset:
    """A schedule may undercut the bound by what its tolerances are worth. The bound is then lowered to its cost.

    A bound that lies higher still is false, and is withdrawn. The schedule stays.
    """
    cost, bound = objective_of(result), result.attrs["lower_bound"]
    if not bound > cost:
        return result
    if bound - cost <= SOLVER_TOLERANCE * abs(cost) + _worth_of_tolerances(result):
        return result.assign_attrs(lower_bound=cost, gap=0.0)
    message = f"the lower bound {bound:,.2f} lay above the schedule's cost and is withdrawn, so no gap is proven"
    log.warning("%s; please report this study", message)
    status = "feasible" if result.attrs["status"] == "optimal" else result.attrs["status"]
    result = result.assign(best_bound=result.best_bound.copy(data=np.full(result.best_bound.shape, np.nan)))
    return result.assign_attrs(lower_bound=math.nan, gap=math.nan, status=status, message=message)


def with_price_warning(result: Dataset) -> Dataset:
    """A result whose message says so if ADMM ended before its LMPs had converged."""
    if result.attrs.get("prices_converged", 1) or not result.attrs["verified"]:
        return result
    warning = f"the LMPs have not converged; their error is estimated at {result.attrs['price_error']:,.3g} per MWh"
    log.warning(warning)
    return result.assign_attrs(message=f"{result.attrs['message']}; {warning}")


def _worth_of_tolerances(result: Dataset) -> float:
    """What `verify` lets a flow be off by, at the highest price of each period."""
    if "price" in result:
        prices = np.abs(result.price.values) * result.attrs["period_hours"]
    else:  # in private mode, the last multipliers
        tables = [result[name].values[-1:] for name in ("multiplier", "channel_multiplier") if name in result]
        prices = np.nan_to_num(np.abs(np.concatenate(tables, axis=1))).reshape(-1, result.sizes["time"])
    return FLOW_TOLERANCE * float(prices.max(axis=0, initial=0).sum()) + 1e-3
