"""Each unit's limits, minimum times, ramps and cost, read off the schedule."""

from collections.abc import Container, Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, violations

TIME_TOLERANCE = 1e-6  # hours
BY_UNIT = ("unit",), ("unit", "time")


def history(result: Dataset) -> tuple[Flags, Flags, Floats]:
    """Whether each unit is on, whether it was in the period before, and for how many hours it had been so."""
    on = result.commitment.values > 0.5
    was_on = np.column_stack([result.initial_hours.values > 0, on[:, :-1]])
    age = np.empty(on.shape)
    age[:, 0] = np.abs(result.initial_hours.values)
    for period in range(1, on.shape[1]):
        unchanged = on[:, period - 1] == was_on[:, period - 1]
        age[:, period] = np.where(unchanged, age[:, period - 1], 0) + result.attrs["period_hours"]
    return on, was_on, age


def is_out(result: Dataset) -> Flags:
    """Where a forced outage or a derate keeps a unit from running."""
    left = by_period(result.unit_available.values)
    return np.broadcast_to((left == 0) | (left < by_period(result.p_min.values)), result.commitment.shape)


def _excused(result: Dataset) -> Flags:
    """Where a unit need not be on although it must run or is fixed on: it is out, or rests after a sure trip."""
    excused, hours, down = is_out(result).copy(), result.initial_hours.values, result.min_down.values
    required = (result.fixed_commitment.values == 1) | (result.must_run.values[:, None] != 0)
    had_to_run, rest = hours > 0, np.where(hours > 0, 0, down + hours)
    for period in range(excused.shape[1]) if excused.any() else ():
        rest = np.where(had_to_run & excused[:, period], down, rest)
        excused[:, period] |= rest > TIME_TOLERANCE
        had_to_run, rest = required[:, period] & ~excused[:, period], rest - result.attrs["period_hours"]
    return excused


def check_units(result: Dataset) -> Iterator[Violation]:
    """(1b) to (1d), (1g), (1h), must_run and fixings; and the limits again with the reserves called."""
    given = {name: by_period(v.values) for name, v in result.variables.items() if v.dims in BY_UNIT}
    (on, was_on, age), out, excused = history(result), is_out(result), _excused(result)
    starts, stops, stays = on & ~was_on, ~on & was_on & ~out, on & was_on  # a trip is no stop
    commitment, power = result.commitment.values, result.dispatch.values
    # An initial power of NaN is not known: it exceeds no limit, and `fmin` and `fmax` pass over it.
    before = np.column_stack([result.initial_power.values, power[:, :-1]])
    rise, fall = (given[name] * result.attrs["period_hours"] for name in ("ramp_up", "ramp_down"))
    left = given["unit_available"]
    most = np.broadcast_to(np.minimum(given["p_max"], left), on.shape)
    fall = np.fmax(fall, np.column_stack([before[:, 0], most[:, :-1]]) - left)  # a derate may force a faster one

    def above(kind: str, when: Flags, value: Floats, limit: Floats, cause: str) -> Iterator[Violation]:
        tolerance = TIME_TOLERANCE if kind in ("min_up", "min_down") else POWER_TOLERANCE
        return violations(result, kind, "unit", when & (value > limit + tolerance), cause, value, limit)

    cause = "the commitment {} is not 0 or 1"
    yield from violations(result, "integrality", "unit", commitment != on, cause, commitment)
    yield from violations(result, "must_run", "unit", ~on & ~excused & (given["must_run"] != 0), "is off, but must run")
    yield from violations(result, "outage", "unit", on & out, "is on, but is out")
    yield from above("derate", on & ~out, power, left, "gives {} MW, above the {} MW that a derate leaves")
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
    wrong = np.where(on, fixed == 0, (fixed == 1) & ~excused)
    yield from violations(result, "fixed_commitment", "unit", wrong, "is fixed at {}", fixed)
    held, direction = result.reserve_held.values, result.reserve_direction.values
    up, down = held[direction == "up"].sum(axis=0), held[direction == "down"].sum(axis=0)
    highest = np.fmin(most, np.where(starts, given["startup_ramp"], before + rise))
    last = stops[:, 1:] & given["shutdown_limits_reserve"]
    highest[:, :-1] = np.where(last, np.minimum(highest[:, :-1], given["shutdown_ramp"]), highest[:, :-1])
    lowest = np.where(stays, np.fmax(given["p_min"], before - fall), given["p_min"])
    cause = "with its reserve called it would give {0} MW, but it can give at most {1}"
    yield from above("reserve_up", on & (up > 0), power + up, highest, cause)
    cause = "with its reserve called it would give {1} MW, but it must give at least {0}"
    yield from above("reserve_down", on & (down > 0), lowest, power - down, cause)


def _in_each_period(result: Dataset, name: str) -> Floats:
    """A variable by unit, period, and point or tier."""
    values = result.variables[name].values
    values = values if values.ndim == 3 else values[:, :, None]
    return np.broadcast_to(values, (*values.shape[:2], result.sizes["time"])).transpose(0, 2, 1)


def while_running(result: Dataset, name: str) -> Floats:
    """By unit and period: a variable that is given by the hour at the points of `curve_power`, at the unit's output."""
    power, curve = _in_each_period(result, "curve_power"), _in_each_period(result, name)
    output, found = result.dispatch.values, curve[..., 0]
    for point in range(1, power.shape[2]):
        share = (output - power[..., point - 1]) / (power[..., point] - power[..., point - 1])
        found = found + np.nan_to_num(share.clip(0, 1) * (curve[..., point] - curve[..., point - 1]))
    return np.asarray(found * (result.commitment.values > 0.5) * result.attrs["period_hours"])


def at_starts(result: Dataset, name: str) -> Floats:
    """By unit and period: a variable that is given by tier, wherever the unit starts."""
    on, was_on, age = history(result)
    tier = (age[..., None] + TIME_TOLERANCE >= result.startup_after.values[:, None, 1:]).sum(axis=2, keepdims=True)
    return np.asarray(np.take_along_axis(_in_each_period(result, name), tier, axis=2)[..., 0] * (on & ~was_on))


def fuel_use(result: Dataset) -> Floats:
    """MMBtu by unit and period."""
    return while_running(result, "curve_heat") + at_starts(result, "startup_heat")


def emissions(result: Dataset) -> Floats:
    """Tonnes by unit and period."""
    energy = result.dispatch.values * result.attrs["period_hours"]
    return fuel_use(result) * result.co2_per_heat.values[:, None] + energy * result.co2_per_output.values[:, None]


def check_fuel(result: Dataset, names: Container[str]) -> Iterator[Violation]:
    """`fuel_use` and `emissions`, if they are among these names."""
    for name, worked_out in (("fuel_use", fuel_use), ("emissions", emissions)):
        if name in names:
            stated, due = result[name].values, worked_out(result)
            cause = name + " is {}, but the schedule gives {}"
            yield from violations(
                result, name, "unit", ~np.isclose(stated, due, 1e-6, POWER_TOLERANCE), cause, stated, due
            )


def fast_units(result: Dataset) -> Flags:
    """The fast-start units."""
    stated = result.fast_start.values
    return np.asarray((stated == 1) | ((stated == -1) & (result.min_up.values <= 1) & (result.min_down.values <= 1)))


def standby_capacity(result: Dataset) -> Floats:
    """The MW with which each unit could come on in each period, if it is off and a fast-start unit."""
    (on, was_on, age), fast = history(result), fast_units(result)
    rested = np.where(was_on, 0, age) + result.attrs["period_hours"] + TIME_TOLERANCE >= result.min_down.values[:, None]
    first = np.minimum(by_period(result.p_max.values), by_period(result.unit_available.values))
    first = np.minimum(first, result.startup_ramp.values[:, None])
    able = fast[:, None] & ~on & rested & ~is_out(result)
    return np.where(able & (first >= by_period(result.p_min.values)), first.clip(min=0), 0)


def unit_cost_parts(result: Dataset) -> dict[str, Floats]:
    """(1a), (1e), (1f) and the price of CO2, by unit and period."""
    on, was_on, _ = history(result)
    parts = {"running": while_running(result, "curve_cost"), "start-up": at_starts(result, "startup_cost")}
    if (change := by_period(result.fuel_price.values) - result.base_fuel_price.values[:, None]).any():
        parts["running"] += while_running(result, "curve_heat") * change
        parts["start-up"] += at_starts(result, "startup_heat") * change
    parts["shut-down"] = (~on & was_on & ~is_out(result)) * result.shutdown_cost.values[:, None]
    price = result.emission_price.values
    return parts | {"emissions": emissions(result) * price if price.any() else np.zeros(on.shape)}


def unit_costs(result: Dataset) -> Floats:
    """Each unit's cost over the horizon."""
    return np.asarray(np.sum(list(unit_cost_parts(result).values()), axis=(0, 2)))
