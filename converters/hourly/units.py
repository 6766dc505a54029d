"""What follows for a unit from new limits, marginal costs and fuel prices."""

import numpy as np

from dncuc.arrays import Floats, by_period
from dncuc.components.fields import POWER_SLACK
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import Element
from dncuc.io.tables.table import Table
from dncuc.study.note import CURVES

NO_HEAT = "give heat rates and fuel prices in a units table, or give marginal_cost here"


def burners(draft: Draft, table: Table, element: Element, place: str) -> list[int]:
    """The units whose cost the price of a fuel, or of one unit's fuel, moves."""
    chosen = draft.values["unit_fuel" if element.kind == "fuel" else "unit"] == element.name
    burning = draft.burning()
    if not (chosen & burning).any():
        subject = "no unit of this fuel has a" if element.kind == "fuel" else "the unit has no"
        table.problems.append(f"{place}: {subject} heat rate, so the price would have no effect; {NO_HEAT}")
    wording = f"{table.origin}: the price of {element.name} has no effect on {{}} with no heat rate"
    draft.note_units(chosen & ~burning, wording, "curve_heat")
    wording = f"{table.origin}: adds the whole price of {element.name} to the costs of {{}} with no base_fuel_price"
    draft.note_units(chosen & burning & (draft.values["base_fuel_price"] == 0), wording, "base_fuel_price")
    return list(np.flatnonzero(chosen & burning).tolist())


def _limits(draft: Draft) -> tuple[Floats, Floats]:
    return by_period(draft.values["p_min"]), by_period(draft.values["p_max"])


def fit_curves(draft: Draft, table: Table, slopes: dict[int, Floats]) -> None:
    """Lengthen the curves' end segments to the new limits, and straighten them where a marginal cost is given."""
    (low, high), names = _limits(draft), draft.values["unit"]
    for unit in np.flatnonzero((low > high).any(axis=1)).tolist():
        cause = f"p_min is above p_max, first in period {(low > high)[unit].argmax() + 1}"
        table.problems.append(f"{table.origin}, unit {names[unit]}: {cause}; to take it out, use --outages")
    power = np.atleast_3d(draft.values["curve_power"])
    short = (low < power[:, 0] - POWER_SLACK) | (high > np.fmax.reduce(power, axis=1) + POWER_SLACK)
    short = short.any(axis=1) & np.isfinite(low + high).all(axis=1)
    bent = []
    for unit in sorted({*np.flatnonzero(short).tolist(), *slopes}):
        curves = [draft.over_time(name)[unit] for name in (*CURVES, "curve_heat")]
        if len(curves[0]) < 2 or np.isnan(curves[0][1]).any():
            cause = "its cost is one point, with no slope to change or to go on with; give it a range in a units table"
            table.problems.append(f"{table.origin}, unit {names[unit]}: {cause}")
            continue
        if short[unit]:
            _lengthen(curves, low[unit].min(), high[unit].max())
        if unit in slopes and _straighten(curves[0], curves[1], slopes[unit]):
            bent.append(unit)
    draft.note_units(short, f"{table.origin}: the cost curve's end segments go on to the new limits, for {{}}", *CURVES)
    draft.note_units(bent, f"{table.origin}: one marginal_cost replaces the several segments of {{}}", *CURVES)


def _lengthen(curves: list[Floats], low: float, high: float) -> None:
    """The curves are one unit's, by point and period, and the first is its power."""
    power, periods = curves[0], np.arange(curves[0].shape[1])
    last = (~np.isnan(power)).sum(axis=0) - 1
    for end, inner, limit, outer in ((0 * last, 0 * last + 1, low, np.minimum), (last, last - 1, high, np.maximum)):
        at, near = power[end, periods], power[inner, periods]
        stretch = (outer(at, limit) - at) / (at - near)
        for curve in curves:
            curve[end, periods] += (curve[end, periods] - curve[inner, periods]) * stretch


def _straighten(power: Floats, cost: Floats, slope: Floats) -> bool:
    """Keep the no-load cost, which is where the first segment meets 0 MW. Say whether the curve had other slopes."""
    slopes, given = np.diff(cost, axis=0) / np.diff(power, axis=0), ~np.isnan(slope)
    cost[:, given] = (cost[0] - slopes[0] * power[0] + slope * power)[:, given]
    return bool((np.abs(slopes - slopes[0]) > 1e-9 * (1 + np.abs(slopes[0])))[:, given].any())


def fit_initial_power(draft: Draft, origin: str) -> None:
    """Move the initial output, where new limits for all periods rule it out."""
    (low, high), values = _limits(draft), draft.values
    initial = values["initial_power"]
    least = np.where(np.ptp(low, axis=1) == 0, low[:, 0], -np.inf)
    most = np.where(np.ptp(high, axis=1) == 0, high[:, 0], np.inf)
    outside = (values["initial_hours"] > 0) & ((initial < least - POWER_SLACK) | (initial > most + POWER_SLACK))
    initial[outside] = initial.clip(least, most)[outside]
    draft.note_units(outside, f"{origin}: moved initial_power within the new limits, for {{}}", "initial_power")


def fit_switches(draft: Draft, table: Table) -> None:
    """The same for the limits on starts and stops."""
    low, values = _limits(draft)[0], draft.values
    moved = (low != by_period(draft.study.p_min.values)).any(axis=1)
    for name, verb in (("startup_ramp", "start"), ("shutdown_ramp", "stop")):
        never = values[name] < low.min(axis=1) - POWER_SLACK
        values[name][never] = low.min(axis=1)[never]
        draft.note_units(never, f"{table.origin}: raised {name} to the lowest p_min, for {{}}", name)
        hindered = moved & (values[name] < low.max(axis=1) - POWER_SLACK)
        draft.note_units(hindered, f"{table.origin}: while p_min is above {name}, {{}} cannot {verb}", name, "p_min")
