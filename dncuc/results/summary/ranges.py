"""Where a run's cost would lie if every gap were closed, and whether that is a proof or an estimate."""

import math

import numpy as np
from xarray import Dataset

from dncuc.results.accounts.gaps import bounds_cost
from dncuc.results.accounts.stages import has_redispatch
from dncuc.study.result_schema import objective_of
from dncuc.study.stages import has_real_time, is_staged


def proves_range(result: Dataset, carried: bool = False) -> bool:
    """Whether its `cost_range` is a proof. `carried` says that an earlier solve gave it its initial state."""
    return bounds_cost(result) and not carried and not _by_windows(result)


def open_gaps(result: Dataset) -> float:
    """The money between each stage's objective and its bound, over all windows; inf if one has no bound."""
    facts = result.attrs
    if _by_windows(result):
        money = _gaps_of_windows(result)
    else:
        money = objective_of(result) - facts["lower_bound"]
        for gap, cost in (("market_gap", "market_cost"), ("redispatch_gap", "day_ahead_cost")):
            money += facts[gap] * abs(facts[cost]) if is_staged(result) and gap in facts else 0
    return max(float(money), 0.0) if math.isfinite(money) else math.inf


def cost_range(result: Dataset, carried: bool = False, gaps: float | None = None) -> tuple[float, float]:
    """An end that is not known is infinite. `gaps` stands in for the result's `open_gaps`."""
    cost, gaps = result.attrs["total_cost"], open_gaps(result) if gaps is None else gaps
    if proves_range(result, carried):
        return cost - gaps, cost
    return cost - gaps, cost + gaps


def _by_windows(result: Dataset) -> bool:
    """A first window that sees the whole horizon may have given a bound for it all."""
    return "window_gap" in result and not math.isfinite(result.attrs["lower_bound"])


def _gaps_of_windows(result: Dataset) -> float:
    """A window's gap is a share of the objective of all that it sees, which is judged by the periods that it keeps."""
    first, last, seen, cost, gap = (result[f"window_{n}"].values for n in ("first", "last", "seen", "cost", "gap"))
    kept, stretch = last - first + 1, (seen - first + 1) / (last - first + 1)
    charges = (objective_of(result) - result.attrs["total_cost"]) * kept / kept.sum()
    money = gap * np.abs(cost + charges)
    if "window_market_gap" in result:  # which stands in for the gap of a redispatch before real time too
        money += (
            result.window_market_gap.values * np.abs(cost) * (1 + (has_redispatch(result) and has_real_time(result)))
        )
    return float((money * stretch).sum())
