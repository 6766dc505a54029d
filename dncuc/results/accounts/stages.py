"""The stages of a result, each brought into the form of a final schedule, and what the later ones change."""

from collections.abc import Iterable, Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import AT_A_BUS
from dncuc.components.component import Component
from dncuc.components.fields import available
from dncuc.results.accounts.operation import by_area
from dncuc.study.schema import area_of, is_tie
from dncuc.study.stages import KEPT, has_real_time, is_staged


def has_redispatch(result: Dataset) -> bool:
    """Whether a redispatch followed the market."""
    return is_staged(result) and result.attrs.get("market") != "nodal"


def ends_in_redispatch(result: Dataset) -> bool:
    """Whether `price` and the shadow prices are a redispatch's, and so hold its price."""
    return has_redispatch(result) and not has_real_time(result)


def paid_price(result: Dataset) -> Floats:
    """The last prices that are paid, by bus and period. A redispatch's are not."""
    return (result.market_price if ends_in_redispatch(result) else result.price).values


def market_stage(whole: Dataset) -> Dataset:
    """A result that has every variable, with its market's schedule and prices. `flow` is 0 but on the ties."""
    stage = _replaced(whole, "market_", (*KEPT, "price", "demand", "link_fixed_loss"))
    if "market_link_fixed_loss" in whole:  # which has the forecast's outages in it
        stage["link_available"] = "link", np.full(whole.sizes["link"], np.inf)
    return with_traded_flows(stage, "exchange") if has_redispatch(whole) else _with_day_ahead_flows(stage)


def day_ahead_stage(whole: Dataset) -> Dataset:
    """The same for the schedule from which real time deviates: the market's, after any redispatch."""
    return _with_day_ahead_flows(_replaced(market_stage(whole), "day_ahead_", KEPT))


def _replaced(result: Dataset, prefix: str, names: Iterable[str]) -> Dataset:
    return result.assign({name: result.variables[prefix + name] for name in names if prefix + name in result})


def _with_day_ahead_flows(result: Dataset) -> Dataset:
    flow, ties = np.zeros(result.flow.shape), is_tie(result)
    if ties.any():
        flow[ties] = result.day_ahead_tie_flow.sel(tie=result.branch.values[ties]).values
    return result.assign(flow=result.flow.copy(data=flow))


def with_traded_flows(result: Dataset, exchange: str) -> Dataset:
    """With each of these exchanges spread over its ties by their susceptances, and no other `flow`."""
    flow, start, end = np.zeros(result.flow.shape), area_of(result, "branch_from"), area_of(result, "branch_to")
    weight = np.abs(result.susceptance.values)[:, None] * np.where(available(result, "branch") > 0, 1, 1e-12)
    for k, power in enumerate(result[exchange].values if exchange in result else ()):
        seller, buyer = result.exchange_from.values[k], result.exchange_to.values[k]
        sign = ((start == seller) & (end == buyer)) * 1 - ((start == buyer) & (end == seller))
        ties = np.flatnonzero(sign)
        flow[ties] += sign[ties, None] * weight[ties] / weight[ties].sum(axis=0) * power
    return result.assign(flow=result.flow.copy(data=flow))


def output_changes(whole: Dataset) -> Iterator[tuple[Component, Floats]]:
    """Units, renewables and storage, with the MW by element and period by which they end above the market's."""
    market = _replaced(whole, "market_", KEPT)
    for kind in AT_A_BUS:
        if kind.account == "production":
            yield kind, kind.injection(whole, whole.variables) - kind.injection(whole, market.variables)


def moved(whole: Dataset) -> tuple[Floats, Floats]:
    """Those changes by area and period: the MW up, and the MW down."""
    up, down = np.zeros((2, whole.sizes["area"], whole.sizes["time"]))
    for kind, change in output_changes(whole) if is_staged(whole) else ():
        up += by_area(whole, kind.areas(whole), change.clip(min=0))
        down -= by_area(whole, kind.areas(whole), change.clip(max=0))
    return up, down


def redispatch_accounts(whole: Dataset) -> dict[str, Floats]:
    """From the market's schedule to the final one, and so with real time if there is any."""
    up, down = (power.sum(axis=1) * whole.attrs["period_hours"] for power in moved(whole))
    before = whole.market_area_cost.values.sum(axis=1) if is_staged(whole) else whole.area_cost.values
    return {"area_redispatch_cost": whole.area_cost.values - before, "redispatch_up": up, "redispatch_down": down}
