"""The units' limits by period, after forced outages and derates.

An array here is by unit and period. It has a single column if nothing in it varies.
"""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.components.fields import available

NEAR = 1e-9


def is_out(study: Dataset) -> Flags:
    """Where a unit cannot run: nothing is left of it, or less than its p_min."""
    left = available(study, "unit")
    return (left == 0) | (left < by_period(study.variables["p_min"].values))


def output_limits(study: Dataset) -> tuple[Floats, Floats]:
    """The least and most output of a unit that is on. Where it is out, both are its p_min."""
    low, high = (by_period(study.variables[name].values) for name in ("p_min", "p_max"))
    low, high = np.broadcast_arrays(low, np.where(is_out(study), low, np.minimum(high, available(study, "unit"))))
    return low, high


def capacity(study: Dataset) -> Floats:
    """The most output of a unit that is on, and 0 where it is out."""
    return output_limits(study)[1] * ~is_out(study)


def peak_capacity(study: Dataset) -> Floats:
    """Each unit's largest p_max, whatever its outages."""
    return np.asarray(by_period(study.variables["p_max"].values).max(axis=1))


def in_periods(study: Dataset, hours: Floats) -> Floats:
    """A time for each unit, as a column of whole periods."""
    return np.ceil(hours / study.attrs["period_hours"] - NEAR)[:, None]


def forced_commitments(study: Dataset) -> tuple[Flags, Flags]:
    """Where a unit must be on, and where off, by its initial state, its outages, `must_run` and its fixings.

    An outage overrides them all. A unit that had to be on until then also rests for its minimum down time.
    """
    given = {name: variable.values for name, variable in study.variables.items()}
    step, fixed = np.arange(study.sizes["time"]), given["fixed_commitment"]
    was_on, age = given["initial_hours"][:, None] > 0, np.abs(given["initial_hours"])
    out, required = np.broadcast_to(is_out(study), fixed.shape), (fixed == 1) | given["must_run"][:, None]
    off = out | (~was_on & (step < in_periods(study, given["min_down"] - age)))
    surely_on, down = was_on[:, 0], in_periods(study, given["min_down"])
    for period in step if out.any() else ():
        trips = surely_on & out[:, period]
        off[trips] |= (period <= step) & (step < period + down[trips])
        surely_on = required[:, period] & ~off[:, period]
    too_high_to_stop = (step == 0) & (given["initial_power"] > given["shutdown_ramp"] + NEAR)[:, None]
    held = was_on & ((step < in_periods(study, given["min_up"] - age)) | too_high_to_stop) & (out.cumsum(axis=1) == 0)
    return (required & ~off) | held, off | (fixed == 0)


def is_fast(study: Dataset) -> Flags:
    """The fast-start units: as stated, or else those whose minimum times are an hour at most."""
    stated, slowest = study.fast_start.values, np.maximum(study.min_up.values, study.min_down.values)
    return np.where(stated < 0, slowest <= 1, stated > 0)


def offline_capacity(study: Dataset) -> Floats:
    """The MW with which a fast-start unit that is off could come on; 0 while it may not start for its initial state."""
    (low, high), step = output_limits(study), np.arange(study.sizes["time"])
    first, hours = study.startup_ramp.values[:, None], study.initial_hours.values
    rested = (hours[:, None] > 0) | (step + 1 >= in_periods(study, study.min_down.values + hours))
    free = is_fast(study)[:, None] & rested & ~is_out(study) & (first >= low)
    return np.minimum(first, high).clip(min=0) * free
