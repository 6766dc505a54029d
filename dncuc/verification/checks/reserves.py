"""Who holds the reserves, and whether they cover their requirements. `units` checks that they could be called."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Labels
from dncuc.study.schema import area_of
from dncuc.verification.checks.limits import priced
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, outside, violations


def check_reserves(result: Dataset) -> Iterator[Violation]:
    """Only eligible units that are on hold reserve, and enough of it."""
    held, on, owner = result.reserve_held.values, result.commitment.values > 0.5, area_of(result, "unit_bus")
    for number, (name, area) in enumerate(zip(result.reserve.values, result.reserve_area.values, strict=True)):
        eligible = (owner == area) | (area == "")
        limit = np.where(on & eligible[:, None], result.reserve_limit.values[number, :, None], 0)
        wrong = (held[number] < -POWER_TOLERANCE) | (held[number] > limit + POWER_TOLERANCE)
        cause = "holds {} MW, outside 0 to {}"
        for found in violations(result, "reserve_held", "unit", wrong, cause, held[number], limit):
            yield Violation(found.kind, f"reserve {name}, {found.message}")
    hard = np.isinf(result.reserve_shortfall_price.values)
    yield from outside(result, "reserve_shortfall", 0, np.where(hard, 0, np.inf)[:, None])
    covered, needed = held.sum(axis=1) + result.reserve_shortfall.values, result.reserve_requirement.values
    wrong = covered < needed - POWER_TOLERANCE
    cause = "has {} MW of the {} needed"
    yield from violations(result, "reserve_requirement", "reserve", wrong, cause, covered, needed)


def held_in_all(result: Dataset, direction: str) -> Floats:
    """Each unit's reserves of one direction, by period."""
    return result.reserve_held.values[result.reserve_direction.values == direction].sum(axis=0)


def shortfall_costs(result: Dataset) -> tuple[Labels, Floats]:
    """The area that pays for each reserve's shortfall, and how much."""
    payers = np.array([area or result.bus_area.values[0] for area in result.reserve_area.values], dtype=str)
    return payers, priced(result, reserve_shortfall="reserve_shortfall_price")
