"""What one window hands to the next, and what it must leave possible for those after it."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.simulation.rolling.windows import Window
from dncuc.study.ranges import storage_changes
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import FIELDS, with_extras
from dncuc.verification.checks.reserves import held_in_all

ROUNDING = 1e-4  # MW by which a solver may cross a limit; a tenth of what `verify` allows


@dataclass(frozen=True)
class Seam:
    """The state before a window's first period."""

    hours: Floats  # on if positive, off if negative
    power: Floats  # NaN where the study does not know it
    stays_on: Flags  # it held more reserve than it could have given in a last period on
    level: Floats

    @staticmethod
    def before(study: Dataset) -> "Seam":
        """At the start of a study."""
        level = with_extras(study).storage_initial.values
        return Seam(study.initial_hours.values, study.initial_power.values, np.zeros(study.sizes["unit"], bool), level)

    def after(self, kept: Dataset) -> "Seam":
        """At the end of the periods that follow this seam, given as a study with its schedule."""
        kept = with_every_variable(kept)
        hours, length = self.hours, kept.attrs["period_hours"]
        for on in kept.commitment.values.T > 0.5:
            hours = np.where(on == (hours > 0), hours, 0) + np.where(on, length, -length)
        power, last = kept.dispatch.values[:, -1].clip(kept.p_min.values, kept.p_max.values), kept.shutdown_ramp.values
        may_stop = power + held_in_all(kept, "up")[:, -1] * kept.shutdown_limits_reserve.values <= last + ROUNDING
        power = np.where(may_stop, np.minimum(power, last), power) * (hours > 0)
        return Seam(hours, power, ~may_stop & (hours > 0), kept.storage_level.values[:, -1].clip(min=0))


def window_studies(study: Dataset, window: Window, seam: Seam) -> list[Dataset]:
    """The study that a window solves, and one to fall back on, if the first asks more of the storage than needed."""
    part = study.isel(time=slice(window.start, window.end))
    values = {"initial_hours": seam.hours, "initial_power": seam.power}
    if seam.stays_on.any():
        fixed = with_extras(part).fixed_commitment.values.copy()
        fixed[seam.stays_on & (fixed[:, 0] < 0), 0] = 1
        values["fixed_commitment"] = fixed
    finals: list[dict[str, Floats]] = [{}]
    if "storage" in study.sizes:
        values["storage_initial"] = seam.level
        if window.end < study.sizes["time"]:
            least, most = _passable_levels(study, window.end)
            values["storage_max"] = np.column_stack([part.storage_max.values[:, :-1], most])
            aim = np.minimum(_course(study, window.end), np.minimum(most, _fullest(part, seam.level)))
            levels = [np.maximum(least, aim), least] if (aim > least + ROUNDING).any() else [least]
            finals = [{"storage_final": level} for level in levels]
    return [part.assign({name: FIELDS[name].of(value) for name, value in (values | final).items()}) for final in finals]


def _course(study: Dataset, end: int) -> Floats:
    """The level on a straight line from the first to the final one. Without it, each window would drain the storage."""
    first, final = study.storage_initial.values, study.storage_final.values
    return first + (final - first) * end / study.sizes["time"]


def _fullest(part: Dataset, level: Floats) -> Floats:
    left, gain, _ = storage_changes(part)
    for period, most in enumerate(part.storage_max.values.T):
        level = np.minimum(level * left[:, period] + gain[:, period], most)
    return level


def _passable_levels(study: Dataset, end: int) -> tuple[Floats, Floats]:
    """The least and most level before the period `end` from which every later limit can still be kept."""
    (left, gain, drain), low, high = storage_changes(study), study.storage_min.values, study.storage_max.values
    least, most = np.maximum(low[:, -1], study.storage_final.values), high[:, -1]
    for period in range(study.sizes["time"] - 1, end - 1, -1):
        least = np.maximum((least - gain[:, period]) / left[:, period], low[:, period - 1])
        most = np.minimum((most + drain[:, period]) / left[:, period], high[:, period - 1])
    return least, most


def carried_prices(prices: Floats, earlier: Window, window: Window, period_hours: float) -> Floats:
    """λ for a window, from that of the one before: of the same period, else of a day before, else NaN."""
    source, day = np.arange(window.start, window.end) - earlier.start, round(24 / period_hours)
    source = np.where(source < prices.shape[1], source, source - day)
    known = (source >= 0) & (source < prices.shape[1])
    return np.where(known, prices[:, np.where(known, source, 0)], np.nan)
