"""The units' data in the form that the constraints use."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats

NEAR = 1e-9


@dataclass(frozen=True)
class Units:
    """Times are in periods, money is per period, and output is counted from p_min."""

    dims: dict[str, int]  # unit and time
    p_min: Variable
    span: Variable  # p_max − p_min
    up: Variable
    down: Variable
    rise: Variable
    fall: Variable
    at_start: Variable  # most output in the first period on
    at_stop: Variable
    on_before: Variable  # the initial state in the first period, and 0 in the others
    above_before: Variable
    fixed_on: Variable  # by must_run, a fixing or the initial state
    fixed_off: Variable
    cost_at_minimum: Variable
    extra_power: Variable  # at each later point of the curve; NaN where unused
    extra_cost: Variable
    startup_cost: Variable
    shutdown_cost: Variable
    tier_periods: Variable  # off, from which each tier applies
    off_before: Variable  # periods off before each one, if the unit has been off all along; else NaN
    ramps_bind: Variable  # False in the first period of a unit whose initial power is not known
    stop_limits_reserve: Variable


def unit_data(study: Dataset) -> Units:
    """Work out `Units` for a study that has every extra."""
    given, hours = study.variables, study.attrs["period_hours"]

    def periods(duration: Variable) -> Variable:
        return duration.copy(data=np.ceil(duration.values / hours - NEAR))

    step = Variable("time", np.arange(study.sizes["time"]))
    was_on, age = given["initial_hours"] > 0, abs(given["initial_hours"])
    fixed = given["fixed_commitment"]
    p_min, span = given["p_min"], given["p_max"] - given["p_min"]
    too_high_to_stop = (step == 0) & (given["initial_power"] > given["shutdown_ramp"] + NEAR)
    cost_at_minimum, extra_power, extra_cost = _curve_above_minimum(study)
    return Units(
        dims={"unit": study.sizes["unit"], "time": study.sizes["time"]},
        p_min=p_min,
        span=span,
        up=periods(given["min_up"]).clip(min=1),
        down=periods(given["min_down"]).clip(min=1),
        rise=(given["ramp_up"] * hours).clip(max=span),
        fall=(given["ramp_down"] * hours).clip(max=span),
        at_start=(given["startup_ramp"] - p_min).clip(0, span),
        at_stop=(given["shutdown_ramp"] - p_min).clip(0, span),
        on_before=was_on & (step == 0),
        above_before=(was_on & (step == 0)) * (given["initial_power"] - p_min).fillna(0).clip(0, span),
        fixed_on=(fixed == 1)
        | given["must_run"]
        | (was_on & ((step < periods(given["min_up"] - age)) | too_high_to_stop)),
        fixed_off=(fixed == 0) | (~was_on & (step < periods(given["min_down"] - age))),
        cost_at_minimum=Variable("unit", cost_at_minimum * hours),
        extra_power=Variable(("unit", "point"), extra_power),
        extra_cost=Variable(("unit", "point"), extra_cost * hours),
        startup_cost=given["startup_cost"],
        shutdown_cost=given["shutdown_cost"],
        tier_periods=given["startup_after"] / hours - NEAR,
        off_before=(age / hours + step).where(~was_on),
        ramps_bind=given["initial_power"].notnull() | (step > 0),
        stop_limits_reserve=given["shutdown_limits_reserve"],
    )


def full_load_prices(study: Dataset) -> Floats:
    """Each unit's cost per MWh at p_max, the paper's (9); 0 for a unit that gives nothing."""
    high = study.p_max.values
    return np.divide(_cost_at(study, high), high, out=np.zeros_like(high), where=high > 0)


def shortest_run_costs(study: Dataset) -> Floats:
    """What each unit's shortest run costs, from a cold start and at p_min."""
    hours = study.min_up.values.clip(min=study.attrs["period_hours"])
    switching = np.nanmax(study.startup_cost.values, axis=1) + study.shutdown_cost.values
    return switching + hours * np.abs(_cost_at(study, study.p_min.values))


def _cost_at(study: Dataset, output: Floats) -> Floats:
    power, cost = study.curve_power.values, study.curve_cost.values
    width = np.diff(power)
    return cost[:, 0] + np.nansum(np.diff(cost) / width * (output[:, None] - power[:, :-1]).clip(0, width), axis=1)


def _curve_above_minimum(study: Dataset) -> tuple[Floats, Floats, Floats]:
    """The curve cut to p_min..p_max: the cost at its first point, and its other points counted from that one."""
    power, low, high = study.curve_power.values, study.p_min.values, study.p_max.values
    inside = (power > low[:, None] + NEAR) & (power < high[:, None] - NEAR)
    points = np.column_stack([np.where(inside, power, np.nan), np.where(high > low, high, np.nan)])
    costs = np.column_stack([study.curve_cost.values, _cost_at(study, high)])
    base = _cost_at(study, low)
    return base, points - low[:, None], costs - base[:, None]
