"""The units' data in the form that the constraints use."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, by_period
from dncuc.components.fields import POWER_SLACK, available
from dncuc.components.thermal.costs import curve_of, running_costs, startup_costs, within_limits
from dncuc.components.thermal.limits import NEAR, forced_commitments, in_periods, is_out, output_limits


@dataclass(frozen=True)
class Units:
    """Times are in periods, money is per period, and output is counted from p_min.

    Each is by unit, and by period only if it varies.
    """

    dims: dict[str, int]  # unit and time
    p_min: Variable
    span: Variable  # from p_min to the most output
    up: Variable  # how far back a start keeps the unit on: its minimum time, or the time since an outage
    down: Variable
    rise: Variable  # the most from the period before, so less by what p_min has risen
    fall: Variable
    span_before: Variable  # in the period before
    at_start: Variable  # most output in a first period on
    at_stop: Variable  # and in a last
    before_stop: Variable  # `at_stop` in the period before
    may_start: Variable  # False where startup_ramp is below p_min
    may_stop: Variable
    on_before: Variable  # the initial state in the first period, and 0 in the others
    above_before: Variable
    fixed_on: Variable
    fixed_off: Variable
    cost_at_minimum: Variable
    extra_power: Variable  # at each later point of the curve; NaN where unused
    extra_cost: Variable
    startup_cost: Variable
    startup_heat: Variable | None  # where a budget may count it
    shutdown_cost: Variable
    tier_periods: Variable  # off, from which each tier applies
    off_before: Variable  # periods off before each one, if the unit has been off all along; else NaN
    ramps_bind: Variable  # False in the first period of a unit whose initial power is not known
    stop_limits_reserve: Variable


def by_unit(values: Floats, *last: str) -> Variable:
    """An array by unit and period, and perhaps by a last dimension. A single period stands for all."""
    if values.shape[1] == 1:
        return Variable(("unit", *last), values[:, 0])
    return Variable(("unit", "time", *last), values)


def _before(values: Floats, first: Floats) -> Floats:
    """Each period gets the value of the one before."""
    return np.hstack([first, values[:, :-1]]) if values.shape[1] > 1 else first


def unit_data(study: Dataset) -> Units:
    """Work out `Units` for a study that has every extra."""
    hours, step = study.attrs["period_hours"], np.arange(study.sizes["time"])
    given = {name: by_period(v.values) for name, v in study.variables.items() if v.dims[:1] == ("unit",) and v.ndim < 3}
    was_on, age, initial = given["initial_hours"] > 0, np.abs(given["initial_hours"]), given["initial_power"]
    (low, high), out = output_limits(study), is_out(study)
    # The initial output is counted from a p_min of its own, where it lies outside the limits of the first period.
    above = np.nan_to_num(initial - low[:, :1]) * was_on
    outside = above - above.clip(0, (high - low)[:, :1])
    above, outside = above - outside, outside * (np.abs(outside) > POWER_SLACK)
    if outside.any() or low.shape[1] > 1:
        low, high, out, _ = np.broadcast_arrays(low, high, out, step)
    span, low_before = high - low, _before(low, low[:, :1] + outside)
    span_before, high_before = _before(span, span[:, :1]), _before(high, low_before[:, :1] + above)
    # A derate may force the output down by more than the ramp.
    fall = np.maximum(given["ramp_down"] * hours, (high_before - available(study, "unit")) * ~out)
    trips_next = np.hstack([out[:, 1:], out[:, -1:] & False])
    up = in_periods(study, given["min_up"][:, 0]).clip(min=1)
    if out.any():
        up = np.minimum(up, step - np.maximum.accumulate(np.where(out, step, -np.inf), axis=1)).clip(min=1)
    may_stop = out | (given["shutdown_ramp"] >= low_before - POWER_SLACK)
    may_stop[:, 0] |= low.shape[1] > 1  # what the initial output allows is in `fixed_on`
    fixed_on, fixed_off = forced_commitments(study)
    cost_at_minimum, extra_power, extra_cost = within_limits(study, running_costs(study))
    startup_heat = curve_of(study, "startup_heat") + 0 * curve_of(study, "startup_after")  # with its pads
    return Units(
        dims={"unit": study.sizes["unit"], "time": study.sizes["time"]},
        p_min=by_unit(low),
        span=by_unit(span),
        up=by_unit(up),
        down=by_unit(in_periods(study, given["min_down"][:, 0]).clip(min=1)),
        rise=by_unit(np.minimum(given["ramp_up"] * hours - (low - low_before), span)),
        fall=by_unit(np.minimum(fall + (low - low_before), span_before)),
        span_before=by_unit(span_before),
        at_start=by_unit((given["startup_ramp"] - low).clip(0, span)),
        at_stop=by_unit(np.where(trips_next, span, (given["shutdown_ramp"] - low).clip(0, span))),
        before_stop=by_unit(np.where(out, span_before, (given["shutdown_ramp"] - low_before).clip(0, span_before))),
        may_start=by_unit(given["startup_ramp"] >= low - POWER_SLACK),
        may_stop=by_unit(may_stop),
        on_before=Variable(("unit", "time"), was_on & (step == 0)),
        above_before=Variable(("unit", "time"), above * (step == 0)),
        fixed_on=Variable(("unit", "time"), fixed_on),
        fixed_off=Variable(("unit", "time"), fixed_off),
        cost_at_minimum=by_unit(cost_at_minimum * hours),
        extra_power=by_unit(extra_power, "point"),
        extra_cost=by_unit(extra_cost * hours, "point"),
        startup_cost=by_unit(startup_costs(study), "tier"),
        startup_heat=by_unit(startup_heat, "tier") if study.sizes["budget"] else None,
        shutdown_cost=by_unit(given["shutdown_cost"] * ~out),
        tier_periods=study.variables["startup_after"] / hours - NEAR,
        off_before=Variable(("unit", "time"), np.where(was_on, np.nan, age / hours + step)),
        ramps_bind=Variable(("unit", "time"), ~np.isnan(initial) | (step > 0)),
        stop_limits_reserve=study.variables["shutdown_limits_reserve"],
    )
