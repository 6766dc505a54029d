"""Commercial exchanges: against the areas' AC net exports, the capacities and the schedules; and their charges."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, by_period
from dncuc.study.schema import area_of
from dncuc.verification.checks.violation import FLOW_TOLERANCE, Violation, violations


def _other_way(result: Dataset, values: Floats, missing: float) -> Floats:
    """Each direction gets the values of the opposite one."""
    start, end = result.exchange_from.values, result.exchange_to.values
    found = np.full(values.shape, missing)
    own, other = np.nonzero((start[:, None] == end) & (end[:, None] == start))
    found[own] = values[other]
    return found


def _schedules(result: Dataset) -> Floats:
    """The net trade that is scheduled in each direction; NaN where the pair has no schedule."""
    own = by_period(result.exchange_schedule.values)
    other = _other_way(result, own, np.nan)
    return np.where(np.isnan(own), -other, own - np.nan_to_num(other))


def exchange_violations(result: Dataset, exchange: Floats, net_export: Floats) -> Iterator[Violation]:
    """For AC net exports by area and period, in a result that has every extra."""
    names = result.area.values[:, None]
    traded = (names == result.exchange_from.values) @ exchange - (names == result.exchange_to.values) @ exchange
    cause = "its exchanges add up to {} MW, but it exports {} over its AC ties"
    wrong = ~(np.abs(traded - net_export) <= FLOW_TOLERANCE)
    yield from violations(result, "exchange", "area", wrong, cause, traded, net_export)
    most = by_period(result.exchange_max.values)
    wrong = (exchange < -FLOW_TOLERANCE) | (exchange > most + FLOW_TOLERANCE)
    yield from violations(result, "exchange_max", "direction", wrong, "trades {} MW, outside 0 to {}", exchange, most)
    net, scheduled = exchange - _other_way(result, exchange, 0.0), _schedules(result)
    wrong = (net > scheduled + FLOW_TOLERANCE) & np.isinf(by_period(result.deviation_price.values))
    cause = "trades {} MW net, but {} are scheduled"
    yield from violations(result, "exchange_schedule", "direction", wrong, cause, net, scheduled)


def exchange_charges(result: Dataset, exchange: Floats) -> float:
    """What steers these exchanges, over the horizon. Trade beyond a schedule bears the deviation price alone."""
    scheduled, net = _schedules(result), exchange - _other_way(result, exchange, 0.0)
    charge = by_period(result.hurdle.values) + by_period(result.wheeling.values)
    beyond = (net - scheduled).clip(min=0) * np.nan_to_num(by_period(result.deviation_price.values), posinf=0)
    hourly = np.where(np.isnan(scheduled), exchange * charge, scheduled.clip(min=0) * charge + beyond)
    return float(hourly.sum() * result.attrs["period_hours"])


def check_trade(result: Dataset, dataset: Dataset) -> Iterator[Violation]:
    """Of a result with every extra. One area's `dataset` has its ties as connections."""
    if not result.sizes["direction"]:
        return
    if dataset.attrs.get("role") == "area":
        (start, end), flow = dataset.connection_area.values.T, dataset.connection_flow.values
        flow = flow * (dataset.connection_kind.values == "ac")[:, None]
    else:
        start, end, flow = area_of(result, "branch_from"), area_of(result, "branch_to"), result.flow.values
    names = result.area.values[:, None]
    yield from exchange_violations(result, result.exchange.values, (names == start) @ flow - (names == end) @ flow)
