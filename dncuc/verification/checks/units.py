"""Each unit's limits, minimum times, ramps and cost, read off the schedule."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, violations

TIME_TOLERANCE = 1e-6  # hours


def _history(result: Dataset) -> tuple[Flags, Flags, Floats]:
    """Whether each unit is on, whether it was in the period before, and for how many hours it had been so."""
    on = result.commitment.values > 0.5
    was_on = np.column_stack([result.initial_hours.values > 0, on[:, :-1]])
    age = np.empty(on.shape)
    age[:, 0] = np.abs(result.initial_hours.values)
    for period in range(1, on.shape[1]):
        unchanged = on[:, period - 1] == was_on[:, period - 1]
        age[:, period] = np.where(unchanged, age[:, period - 1], 0) + result.attrs["period_hours"]
    return on, was_on, age


def check_units(result: Dataset) -> Iterator[Violation]:
    """(1b) to (1d), (1g), (1h), must_run and fixings; and the limits again with the reserves called."""
    given = {name: held.values[:, None] for name, held in result.variables.items() if held.dims == ("unit",)}
    on, was_on, age = _history(result)
    starts, stops, stays = on & ~was_on, ~on & was_on, on & was_on
    commitment, power = result.commitment.values, result.dispatch.values
    # An initial power of NaN is not known: it exceeds no limit, and `fmin` and `fmax` pass over it.
    before = np.column_stack([result.initial_power.values, power[:, :-1]])
    rise, fall = (given[name] * result.attrs["period_hours"] for name in ("ramp_up", "ramp_down"))

    def above(kind: str, when: Flags, value: Floats, limit: Floats, cause: str) -> Iterator[Violation]:
        tolerance = TIME_TOLERANCE if kind in ("min_up", "min_down") else POWER_TOLERANCE
        return violations(result, kind, "unit", when & (value > limit + tolerance), cause, value, limit)

    cause = "the commitment {} is not 0 or 1"
    yield from violations(result, "integrality", "unit", commitment != on, cause, commitment)
    yield from violations(result, "must_run", "unit", ~on & (given["must_run"] != 0), "is off, but must run")
    yield from above("output_while_off", ~on, np.abs(power), 0 * power, "is off, but gives {0} MW")
    yield from above("p_min", on, given["p_min"], power, "gives {1} MW, below p_min {0}")
    yield from above("p_max", on, power, given["p_max"], "gives {} MW, above p_max {}")
    yield from above("min_up", stops, given["min_up"], age, "stops after {1} h on, short of min_up {0}")
    yield from above("min_down", starts, given["min_down"], age, "starts after {1} h off, short of min_down {0}")
    yield from above("ramp_up", stays, power - before, rise, "rises by {} MW, more than its ramp of {}")
    yield from above("ramp_down", stays, before - power, fall, "falls by {} MW, more than its ramp of {}")
    yield from above("startup_ramp", starts, power, given["startup_ramp"], "starts at {} MW, above startup_ramp {}")
    yield from above("shutdown_ramp", stops, before, given["shutdown_ramp"], "stops from {} MW, above shutdown_ramp {}")
    fixed = result.fixed_commitment.values
    yield from violations(result, "fixed_commitment", "unit", (fixed >= 0) & (fixed != on), "is fixed at {}", fixed)
    held, direction = result.reserve_held.values, result.reserve_direction.values
    up, down = held[direction == "up"].sum(axis=0), held[direction == "down"].sum(axis=0)
    highest = np.fmin(given["p_max"], np.where(starts, given["startup_ramp"], before + rise))
    last = stops[:, 1:] & given["shutdown_limits_reserve"]
    highest[:, :-1] = np.where(last, np.minimum(highest[:, :-1], given["shutdown_ramp"]), highest[:, :-1])
    lowest = np.where(stays, np.fmax(given["p_min"], before - fall), given["p_min"])
    cause = "with its reserve called it would give {0} MW, but it can give at most {1}"
    yield from above("reserve_up", on & (up > 0), power + up, highest, cause)
    cause = "with its reserve called it would give {1} MW, but it must give at least {0}"
    yield from above("reserve_down", on & (down > 0), lowest, power - down, cause)


def unit_costs(result: Dataset) -> Floats:
    """(1a), (1e) and (1f) for each unit, over the horizon."""
    on, was_on, age = _history(result)
    costs = (~on & was_on).sum(axis=1) * result.shutdown_cost.values
    power, cost, dispatch = result.curve_power.values, result.curve_cost.values, result.dispatch.values
    start_cost, start_after = result.startup_cost.values, result.startup_after.values
    for unit in range(len(on)):
        points = ~np.isnan(power[unit])
        hourly = np.interp(dispatch[unit, on[unit]], power[unit, points], cost[unit, points])
        hours_off = age[unit, on[unit] & ~was_on[unit]]
        tier = (hours_off[:, None] + TIME_TOLERANCE >= start_after[unit, 1:]).sum(axis=1)
        costs[unit] += hourly.sum() * result.attrs["period_hours"] + start_cost[unit, tier].sum()
    return costs
