"""The map of a result, for the horizon or for one period, as `plot` and the report show it."""

import numpy as np
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.converters.hourly.periods import period_starting
from dncuc.presentation.canvas import NothingToDrawError, need
from dncuc.presentation.maps.drawing import draw_difference, draw_map
from dncuc.presentation.markets import price_remark
from dncuc.presentation.markup import note, picture
from dncuc.results.accounts.scenarios import other_system
from dncuc.results.accounts.stages import ends_in_redispatch
from dncuc.results.network_means import most_congested, network_means
from dncuc.study.schema import time_names

CONGESTED = "congested"


def result_map(result: Dataset, period: object = None) -> Figure:
    """The means over the horizon, or the period that starts at a time or is `CONGESTED`."""
    position, title = _chosen(result, period)
    return draw_map(network_means(result, position), title and title[0].upper() + title[1:])


def difference_map(result: Dataset, reference: Dataset, names: tuple[str, str], period: object = None) -> Figure:
    """The first less the reference. The period is chosen in the reference, and is as far into the other's horizon."""
    _check(result)
    position, title = _chosen(reference, period)
    if reason := other_system(result, reference):
        raise NothingToDrawError(f"the result is not of the reference's system: {reason}")
    return draw_difference(network_means(result, position), network_means(reference, position), *names, title)


def _check(result: Dataset) -> None:
    need(result, "price")
    if result.sizes["bus"] == 1:
        raise NothingToDrawError("there is only one bus")
    for name in ("price", "market_price", "flow", "link_flow"):
        if name in result and not np.isfinite(result[name].values).all():
            raise NothingToDrawError(f"{name} is not finite throughout")


def _chosen(result: Dataset, period: object) -> tuple[int | None, str | None]:
    _check(result)
    if period is None:
        return None, None
    congested = str(period).strip().lower() == CONGESTED
    position = most_congested(result) if congested else period_starting(result, str(period), f"period {period}")
    if position is None:
        raise NothingToDrawError("no period is congested")
    start = ("" if result.time.dtype.kind == "M" else "hour ") + time_names(result)[position]
    return position, f"the most congested period, {start}" if congested else start


def below_the_means(result: Dataset) -> str:
    """The report's markup: what else sets prices apart, and the most congested period if there is one."""
    remark = "" if ends_in_redispatch(result) else price_remark(result)  # the map then has the market's
    markup = note(remark) if remark else ""
    if result.sizes["time"] == 1 or most_congested(result) is None:
        return markup
    words = "The most congested period is that in which the shadow prices times the flows are largest."
    return markup + note(words) + picture(result_map(result, CONGESTED), "congested_map")
