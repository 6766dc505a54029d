"""The fuel that a schedule burns, and the CO2 that it emits."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.component import Schedule, Values
from dncuc.components.thermal.costs import curve_of, value_at
from dncuc.components.thermal.limits import NEAR


def fuel_and_emissions(study: Dataset, schedule: Schedule) -> Values:
    """By unit and period, the starts included."""
    hours, on, output = (
        study.attrs["period_hours"],
        np.asarray(schedule["commitment"]),
        np.asarray(schedule["dispatch"]),
    )
    heat = value_at(study, curve_of(study, "curve_heat"), output) * on * hours
    if study.startup_heat.values.any():
        heat += _at_starts(study, on > 0.5)
    per_heat, per_output = study.co2_per_heat.values[:, None], study.co2_per_output.values[:, None]
    return {"fuel_use": heat, "emissions": heat * per_heat + output * per_output * hours}


def _at_starts(study: Dataset, on: Floats) -> Floats:
    heat, units, hours = np.zeros(on.shape), np.arange(len(on)), study.attrs["period_hours"]
    was_on, hours_off = study.initial_hours.values > 0, (-study.initial_hours.values).clip(min=0)
    for period, is_on in enumerate(on.T):
        tier = (study.startup_after.values[:, 1:] <= hours_off[:, None] + NEAR * hours).sum(axis=1)
        heat[:, period] = study.startup_heat.values[units, tier] * (is_on & ~was_on)
        was_on, hours_off = is_on, np.where(is_on, 0, hours_off + hours)
    return heat
