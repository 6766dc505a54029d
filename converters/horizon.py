"""Cases with time series of their own: choosing the periods, and cutting every series alike."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.converters.case import Case, Demand
from dncuc.converters.load import Span, cut_demand, first_period, own_load, shaped_demand, table_demand
from dncuc.errors import InputError, listing
from dncuc.io.tables.frames import Frame
from dncuc.study.note import OF_PART

BUDGET_LIMITS = ("budget_min", "budget_max")


def set_own_demand(case: Case, power: Floats, period_hours: float) -> None:
    """Give a case an undated series. Its own load is that of the period with the most."""
    hours = 1 + np.arange(power.shape[1]) * period_hours
    case.demand = Demand(hours.astype(int) if period_hours % 1 == 0 else hours, period_hours, power)
    for bus, load in zip(case.buses, power[:, power.sum(axis=0).argmax()], strict=True):
        bus.load = float(load)


def span_demand(case: Case, span: Span) -> Demand:
    """The case's own demand over a span, or the default shape if it has none."""
    if case.demand is None:
        return shaped_demand(case, span.hourly())
    if span.hours is None and case.usual_hours:
        span = replace(span, hours=case.usual_hours)
    demand = cut_demand(case.demand, span, case.source)
    if span.start is None and case.usual_hours:
        case.note(f"assumed the start of the series, {_stamp(demand.time[0])}; --start picks another", "time")
    _keep(case, first_period(case.demand, span.start, case.source) + np.arange(len(demand.time)), demand)
    return demand


def loaded_demand(case: Case, path: Path | Frame, span: Span) -> Demand:
    """The demand of a load table. The case's other series follow its periods, which may be shorter than theirs."""
    demand, own = table_demand(case, path, span), case.demand
    if own is None:
        return demand
    case.note(f"{path.name} replaces the case's own load series", "demand")
    if not _has_series(case):
        case.demand = demand
        return demand
    parts = own.period_hours / demand.period_hours
    if not np.isclose(parts, round(parts)) or parts < 0.5:
        raise InputError(
            f"{path}: its periods of {demand.period_hours:g} h do not divide those of {case.source},"
            f" which has other series in periods of {own.period_hours:g} h"
        )
    first = first_period(own, demand.time[0] if demand.time.dtype.kind == "M" else None, case.source)
    periods = first + np.arange(len(demand.time)) // round(parts)
    if periods[-1] >= len(own.time):
        raise InputError(
            f"{path}: covers {len(demand.time) * demand.period_hours:g} h, but the other series of {case.source} end"
            f" after {(len(own.time) - first) * own.period_hours:g} h; shorten the table or give --hours"
        )
    if own.time.dtype.kind == "M" and demand.time.dtype.kind != "M":
        case.note(f"assumed that {path.name} begins at {_stamp(own.time[0])}; --start picks another time", "time")
    _keep(case, periods, demand)
    return demand


def snapshot_demand(case: Case, span: Span) -> Demand:
    """One hour at the case's own load, or at the load of `--start` if the case has dated series."""
    demand, own = Demand(span.hourly()[:1], 1.0, own_load(case)[:, None]), case.demand
    if own is None:
        return demand
    if span.start is not None and own.time.dtype.kind == "M":
        period = first_period(own, span.start, case.source)
        demand = replace(demand, power=own.power[:, [period]])
    else:
        period = int(own.power.sum(axis=0).argmax())
        case.note(
            f"the snapshot takes the case's series where its load peaks, at {_stamp(own.time[period])}",
            "demand",
            "time",
        )
    _keep(case, np.array([period]), demand)
    return demand


def _stamp(time: Any) -> str:
    return str(np.datetime_as_string(time, unit="m")) if isinstance(time, np.datetime64) else f"hour {time:g}"


def _has_series(case: Case) -> bool:
    values: list[Any] = [value for parts in case.parts.values() for part in parts for value in part.values.values()]
    values += [case.shed_price, *(unit.fixed for unit in case.units)]
    varying = any(unit.series or unit.costs for unit in case.units) or any(branch.series for branch in case.branches)
    return varying or any(np.ndim(value) for value in values)


def _share_budgets(case: Case, share: float) -> None:
    """A limit on the whole of the source's horizon shrinks with it."""
    whole = [budget for budget in case.parts["budget"] if budget.values.get("budget_per", "horizon") == "horizon"]
    for budget in whole:
        budget.values |= {name: budget.values[name] * share for name in budget.values.keys() & BUDGET_LIMITS}
    if whole:
        names = listing(budget.name for budget in whole)
        case.note(f"the horizon is cut, so these budgets keep {share:.1%} of their limits: {names}", *BUDGET_LIMITS)


def _keep(case: Case, periods: Integers, demand: Demand) -> None:
    """Keep these periods of every series, which from now on go with the demand."""

    def kept(value: Any) -> Any:
        return value[periods] if np.ndim(value) else value

    shortened = case.demand is not None and (periods[0] > 0 or periods[-1] < len(case.demand.time) - 1)
    for parts in case.parts.values():
        for part in parts:
            part.values = {name: kept(value) for name, value in part.values.items()}
    for unit in case.units:
        unit.fixed = kept(unit.fixed)
        for name, series in unit.series.items():
            unit.vary(name, kept(series))
        if unit.costs:
            unit.vary_cost([unit.costs[period] for period in periods])
    for branch in case.branches:
        if branch.series:
            branch.rate(*map(kept, branch.ratings()))
    if case.demand is not None and shortened:
        _share_budgets(case, len(periods) * demand.period_hours / (len(case.demand.time) * case.demand.period_hours))
    case.shed_price, case.demand, case.usual_hours = kept(case.shed_price), demand, None
    stateful = case.parts["storage"] or any(
        {"initial_hours", "initial_power"} & unit.values.keys() for unit in case.units
    )
    flowing = any(np.isfinite(link.values.get("link_initial", np.nan)) for link in case.parts["link"])
    if (stateful or flowing) and periods[0] > 0:
        case.note(
            f"assumed that the case's initial state holds before its period {periods[0] + 1}, where the study begins"
        )
    for store in case.parts["storage"] if shortened else ():
        level = min(store.values.get("storage_initial", 0.0), float(np.ravel(store.values["storage_max"])[-1]))
        if store.values.get("storage_final", 0.0) > level:
            store.values["storage_final"] = level
            case.note(
                f"the horizon is cut, so the storage {store.name} need only end with {level:g} MWh", *OF_PART["storage"]
            )
