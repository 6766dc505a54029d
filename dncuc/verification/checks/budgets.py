"""Each budget's use, worked out afresh from the schedule, against its limits."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Floats, Labels, by_period
from dncuc.study.schema import area_of
from dncuc.verification.checks.units import emissions, fuel_use
from dncuc.verification.checks.violation import Violation, violations

TOLERANCE, SHARE = 0.01, 1e-6  # in the budget's own unit, and of its use
UNSHARED = "a budget that other areas share needs their schedules too, so no area checks it alone; dncuc merge does"


def _areas(result: Dataset) -> list[list[str]]:
    holders = np.append(area_of(result, "unit_bus"), area_of(result, "renewable_bus"))
    members = np.hstack([result.budget_unit.values, result.budget_renewable.values]) != 0
    return [
        sorted(json.loads(stated) if stated else holders[own].tolist() or result.bus_area.values[:1].tolist())
        for stated, own in zip(result.budget_areas.values.tolist(), members, strict=True)
    ]


def lacks_areas(result: Dataset) -> np.ndarray:
    """The budgets of which this result has only a part."""
    return np.array([not set(areas) <= set(result.bus_area.values.tolist()) for areas in _areas(result)], dtype=bool)


def _use(result: Dataset) -> Floats:
    hours = result.attrs["period_hours"]
    amounts = {"co2": emissions(result), "fuel": fuel_use(result), "energy": result.dispatch.values * hours}
    members = zip(result.budget_quantity.values, result.budget_unit.values, strict=True)
    of_renewables = result.budget_renewable.values @ result.renewable_dispatch.values * hours
    return np.array([weights @ amounts[quantity] for quantity, weights in members]) + of_renewables


def check_budgets(result: Dataset) -> Iterator[Violation]:
    """A fault is reported in the last period of its day or of the horizon."""
    if not result.sizes["budget"]:
        return
    use, time, excess = _use(result), result.time.values, result.budget_excess.values
    stated = result.budget_use.values
    wrong = ~np.isclose(stated, use, SHARE, TOLERANCE)
    yield from violations(result, "budget_use", "budget", wrong, "has {}, but its members use {}", stated, use)
    wrong = (excess < -TOLERANCE) | ((excess > TOLERANCE) & np.isinf(result.budget_price.values)[:, None])
    yield from violations(result, "budget_excess", "budget", wrong, "an excess of {} cannot be paid for", excess)
    days = pd.DatetimeIndex(time).date if time.dtype.kind == "M" else np.floor((time - 1) / 24 + 1e-9)
    total, paid, ends = np.zeros(use.shape), np.zeros(use.shape), np.zeros(use.shape, dtype=bool)
    for number, per in enumerate(result.budget_per.values):
        span = days if per == "day" else np.zeros(len(time))
        total[number], paid[number] = (pd.Series(v[number]).groupby(span).cumsum() for v in (use, excess))
        total[number] += result.budget_used.values[number] * (span == span[0])
        ends[number] = np.append(span[1:] != span[:-1], True)
    ends[lacks_areas(result)] = False
    slack = paid + TOLERANCE + SHARE * np.abs(total)
    least, most = by_period(result.budget_min.values), by_period(result.budget_max.values)
    wrong = ends & ((total > most + slack) | (total < least - slack))
    yield from violations(result, "budget", "budget", wrong, "has used {}, outside {} to {}", total, least, most)


def excess_costs(result: Dataset) -> tuple[Labels, Floats]:
    """The area that pays for each budget's excess, and how much."""
    price = np.nan_to_num(result.budget_price.values, posinf=0)
    return np.array([areas[0] for areas in _areas(result)], dtype=str), price * result.budget_excess.values.sum(axis=1)
