"""The units' cost curves and start-up costs.

A curve is by unit, period and point, and NaN pads it. It has a single period if it does not vary.
The study must have every extra.
"""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, by_period
from dncuc.components.thermal.limits import NEAR, output_limits


def curve_of(study: Dataset, name: str) -> Floats:
    """A variable by unit and point or tier, laid out as a curve."""
    values = study.variables[name].values
    return values.transpose(0, 2, 1) if values.ndim == 3 else values[:, None, :]


def _added_heat_price(study: Dataset) -> Floats:
    """What an MMBtu costs beyond the price that the curves include, its CO2 counted; as a curve of one point."""
    given = study.variables
    change = by_period(given["fuel_price"].values) - given["base_fuel_price"].values[:, None]
    return (change + given["co2_per_heat"].values[:, None] * _emission_price(study))[..., None]


def _emission_price(study: Dataset) -> Floats:
    price = study.variables["emission_price"].values
    return price if np.ptp(price) else price[:1]


def running_costs(study: Dataset) -> Floats:
    """What an hour costs at each point of `curve_power`, at each period's prices of fuel and CO2."""
    per_output = study.variables["co2_per_output"].values[:, None] * _emission_price(study)
    emitted = per_output[..., None] * curve_of(study, "curve_power")
    return curve_of(study, "curve_cost") + curve_of(study, "curve_heat") * _added_heat_price(study) + emitted


def startup_costs(study: Dataset) -> Floats:
    """What a start costs in each tier, likewise."""
    return curve_of(study, "startup_cost") + curve_of(study, "startup_heat") * _added_heat_price(study)


def value_at(study: Dataset, curve: Floats, output: Floats) -> Floats:
    """A curve over `curve_power`, at an output by unit and period."""
    power = curve_of(study, "curve_power")
    width = np.diff(power)
    covered = (output[..., None] - power[..., :-1]).clip(0, width)
    return curve[..., 0] + np.nansum(np.diff(curve) / width * covered, axis=2)


def within_limits(study: Dataset, curve: Floats) -> tuple[Floats, Floats, Floats]:
    """A curve cut to the limits on output: its value at the least, and its other points counted from that one.

    Those are given as their MW, which are NaN for a point that is not used, and their values.
    """
    power, (low, high) = curve_of(study, "curve_power"), output_limits(study)
    inside = (power > low[..., None] + NEAR) & (power < high[..., None] - NEAR)
    points = _with_last(np.where(inside, power, np.nan), np.where(high > low, high, np.nan))
    base = value_at(study, curve, low)
    return base, points - low[..., None], _with_last(curve, value_at(study, curve, high)) - base[..., None]


def _with_last(curve: Floats, last: Floats) -> Floats:
    shape = np.broadcast_shapes(curve.shape[:2], last.shape)
    return np.dstack([np.broadcast_to(curve, (*shape, curve.shape[2])), np.broadcast_to(last, shape)])


def full_load_prices(study: Dataset) -> Floats:
    """Each unit's cost per MWh at p_max, the paper's (9), over all periods; 0 for a unit that gives nothing."""
    high = output_limits(study)[1]
    cost, high = value_at(study, running_costs(study), high).mean(axis=1), high.mean(axis=1)
    return np.divide(cost, high, out=np.zeros_like(high), where=high > 0)


def shortest_run_hours(study: Dataset) -> Floats:
    """Each unit's minimum up time, and a period at least."""
    return np.asarray(study.variables["min_up"].values.clip(min=study.attrs["period_hours"]))


def shortest_run_costs(study: Dataset) -> Floats:
    """What each unit's shortest run costs, from a cold start and at p_min; the mean over the periods."""
    hours = shortest_run_hours(study)
    switching = np.nanmax(startup_costs(study), axis=2).mean(axis=1) + study.variables["shutdown_cost"].values
    return switching + hours * np.abs(value_at(study, running_costs(study), output_limits(study)[0])).mean(axis=1)
