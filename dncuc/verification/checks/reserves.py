"""Who holds the reserves, and whether they cover their requirements. `units` checks that they could be called."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels, by_period
from dncuc.study.schema import area_of
from dncuc.verification.checks.limits import priced
from dncuc.verification.checks.units import standby_capacity
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, outside, violations


def check_reserves(result: Dataset) -> Iterator[Violation]:
    """Only those that are eligible hold reserve, and enough of it."""
    if not result.sizes["reserve"]:
        return
    on, spinning = result.commitment.values > 0.5, result.reserve_spinning.values[:, None, None] != 0
    yield from _check_holders(result, "reserve_held", "reserve_limit", on)
    yield from _check_holders(result, "reserve_offline", "reserve_limit", ~on & ~spinning)
    yield from _check_holders(result, "reserve_stored", "reserve_storage_limit", np.array(True))
    offline, most = result.reserve_offline.values.sum(axis=0), standby_capacity(result)
    cause = "holds {} MW while off, but could start with only {}"
    yield from violations(result, "reserve_offline", "unit", offline > most + POWER_TOLERANCE, cause, offline, most)
    yield from _check_storage(result)
    hard = np.isinf(result.reserve_shortfall_price.values)
    yield from outside(result, "reserve_shortfall", 0, np.where(hard, 0, np.inf)[:, None])
    held = sum(result[name].values.sum(axis=1) for name in ("reserve_held", "reserve_offline", "reserve_stored"))
    covered, needed = held + result.reserve_shortfall.values, result.reserve_requirement.values
    wrong, cause = covered < needed - POWER_TOLERANCE, "has {} MW of the {} needed"
    yield from violations(result, "reserve_requirement", "reserve", wrong, cause, covered, needed)


def _check_holders(result: Dataset, name: str, limits: str, able: Flags) -> Iterator[Violation]:
    held, dim, area = result[name].values, str(result[name].dims[1]), result.reserve_area.values[:, None]
    eligible = (area == "") | (area == area_of(result, f"{dim}_bus"))
    limit = np.where(able & eligible[..., None], result[limits].values[..., None], 0)
    wrong = (held < -POWER_TOLERANCE) | (held > limit + POWER_TOLERANCE)
    for k, reserve in enumerate(result.reserve.values):
        for found in violations(result, name, dim, wrong[k], "holds {} MW, outside 0 to {}", held[k], limit[k]):
            yield Violation(found.kind, f"reserve {reserve}, {found.message}")


def _check_storage(result: Dataset) -> Iterator[Violation]:
    given = {str(name): variable.values for name, variable in result.variables.items()}
    output, level, left = given["discharge"] - given["charge"], given["storage_level"], given["storage_available"]
    most_out, most_in = (np.minimum(given[name], by_period(left)) for name in ("discharge_max", "charge_max"))
    for way, power, energy in (
        ("up", most_out - output, (level - given["storage_min"]) * given["discharge_efficiency"]),
        ("down", most_in + output, (given["storage_max"] - level) / given["charge_efficiency"]),
    ):
        held = given["reserve_stored"] * (given["reserve_direction"] == way)[:, None, None]
        lasting = held * given["reserve_duration"][:, None, None]
        for needed, room, unit in ((held.sum(axis=0), power, "MW"), (lasting.sum(axis=0), energy, "MWh")):
            wrong = (needed > 0) & (needed > room + POWER_TOLERANCE)
            cause = f"its {way}ward reserve needs {{}} {unit}, but it has {{}}"
            yield from violations(result, f"reserve_{way}", "storage", wrong, cause, needed, room)


def shortfall_costs(result: Dataset) -> tuple[Labels, Floats]:
    """The area that pays for each reserve's shortfall, and how much."""
    payers = np.array([area or result.bus_area.values[0] for area in result.reserve_area.values], dtype=str)
    return payers, priced(result, reserve_shortfall="reserve_shortfall_price")
