"""The accounts of trade: adjusted production cost, wheeling charges, and what crosses each border."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels, by_period
from dncuc.components import AT_A_BUS
from dncuc.results.accounts.marginal import meets
from dncuc.results.accounts.operation import by_area, load_weighted, weighted
from dncuc.results.accounts.payments import Books, traded_flows
from dncuc.results.accounts.stages import (
    ends_in_redispatch,
    has_redispatch,
    market_stage,
    paid_price,
    with_traded_flows,
)
from dncuc.study.schema import area_names, area_of, bus_positions, positions
from dncuc.study.stages import has_real_time
from dncuc.verification.checks.violation import FLOW_TOLERANCE


@dataclass(frozen=True)
class Borders:
    """The pairs of areas that AC ties or DC links join. The figures are by border and period."""

    start: Labels
    end: Labels
    trade: Floats  # MW from start to end; a DC link counts at its from end
    spread: Floats  # the end's load-weighted LMP less the start's
    wrong_way: Flags

    @property
    def names(self) -> list[str]:
        """Their labels."""
        return [f"{start}<->{end}" for start, end in zip(self.start, self.end, strict=True)]


def net_purchases(whole: Dataset, net_export: Floats) -> Floats:
    """What adjusts each area's production cost. By period, it buys at the LMP of its load and sells at its output's."""
    price = paid_price(whole)
    output = np.zeros(price.shape)
    for kind in (kind for kind in AT_A_BUS if kind.account == "production"):
        np.add.at(output, bus_positions(whole, kind.buses[0]), kind.injection(whole, whole.variables).clip(min=0))
    paid = np.where(net_export > 0, weighted(whole, price, output), load_weighted(whole, price))
    return np.asarray(-(net_export * paid).sum(axis=1) * whole.attrs["period_hours"])


def wheeling_accounts(whole: Dataset) -> Books:
    """The charges are due on the exchanges of the last stage in which they steer."""
    if "exchange" not in whole or not whole.exchange.size:
        return {name: np.zeros(whole.sizes["area"]) for name in ("wheeling_revenue", "wheeling_payment")}
    exchange = whole.real_time_exchange if has_real_time(whole) and not has_redispatch(whole) else whole.exchange
    due = (by_period(whole.wheeling.values) * exchange.values).sum(axis=1) * whole.attrs["period_hours"]
    return {
        "wheeling_revenue": by_area(whole, whole.exchange_from.values, due),
        "wheeling_payment": by_area(whole, whole.exchange_to.values, due),
    }


def borders(whole: Dataset) -> Borders:
    """Of the last stage that trades, which a redispatch does not: its exchanges, or without any its real flows."""
    if ends_in_redispatch(whole):
        whole = market_stage(whole)
    elif (exchange := "real_time_exchange" if has_real_time(whole) else "exchange") in whole and whole[exchange].size:
        whole = with_traded_flows(whole, exchange)
    areas = np.array(area_names(whole))
    start, end = (np.r_[area_of(whole, f"branch_{side}"), area_of(whole, f"link_{side}")] for side in ("from", "to"))
    crossing = start != end
    ends = np.column_stack([positions(areas, start[crossing]), positions(areas, end[crossing])])
    pairs, border = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
    trade, flow = np.zeros((len(pairs), whole.sizes["time"])), np.vstack([traded_flows(whole), whole.link_flow.values])
    np.add.at(trade, border.ravel(), np.sign(np.diff(ends)) * flow[crossing])
    first, second = load_weighted(whole, whole.price.values)[positions(whole.area.values, areas)][pairs.T]
    differ = ~meets(first, second) & (np.abs(second - first) > 2 * whole.attrs.get("price_error", 0))
    wrong = differ & (np.abs(trade) > FLOW_TOLERANCE) & (trade * (second - first) < 0)
    return Borders(areas[pairs[:, 0]], areas[pairs[:, 1]], trade, second - first, wrong)


def border_accounts(found: Borders, period_hours: float) -> Books:
    """Over the horizon."""
    return {
        "border_from": found.start,
        "border_to": found.end,
        "trade_forward": found.trade.clip(min=0).sum(axis=1) * period_hours,
        "trade_backward": (-found.trade).clip(min=0).sum(axis=1) * period_hours,
        "price_spread": np.abs(found.spread).mean(axis=1),
        "wrong_way_hours": found.wrong_way.sum(axis=1) * period_hours,
    }
