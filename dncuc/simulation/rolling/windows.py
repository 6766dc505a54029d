"""Which periods each step of a rolling horizon solves, and which of them it keeps."""

import math
from dataclasses import dataclass, replace

import numpy as np
from xarray import Dataset

from dncuc.components.thermal.limits import peak_capacity
from dncuc.errors import InputError
from dncuc.options import Options


@dataclass(frozen=True)
class Window:
    """It solves the periods from `start` to before `end`, and keeps those before `seam`."""

    number: int  # from 1
    start: int
    seam: int
    end: int
    extended: bool  # beyond its lookahead, to see a fixed commitment

    @property
    def kept(self) -> int:
        """How many periods it keeps."""
        return self.seam - self.start

    def scaled(self, periods: int, of: int) -> "Window":
        """The same hours in a study that has so many `periods`, where this window's has `of`."""
        start, seam, end = (period * periods // of for period in (self.start, self.seam, self.end))
        return replace(self, start=start, seam=seam, end=end)


def plan(study: Dataset, options: Options) -> list[Window]:
    """The windows that cover a study."""
    periods = study.sizes["time"]
    length, lookahead = (_periods(study, name, getattr(options, name) or 0) for name in ("window", "lookahead"))
    changes, reach = _fixing_changes(study)
    windows = []
    for number, start in enumerate(range(0, periods, length), 1):
        seam = min(start + length, periods)
        asked = min(seam + lookahead, periods)
        end = max(asked, int(changes[changes - reach < seam].max(initial=-1)) + 1)
        windows.append(Window(number, start, seam, end, end > asked))
    return windows


def _periods(study: Dataset, name: str, hours: float) -> int:
    length = study.attrs["period_hours"]
    if not math.isclose(hours / length, count := round(hours / length), rel_tol=1e-4):
        raise InputError(f"--{name} {hours:g}: must be a multiple of the study's period, {length:g} h")
    return count


def _fixing_changes(study: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each period in which a unit's commitment is newly fixed, and how many periods the unit may need to get ready.

    At worst it must ramp down, and serve both its minimum times.
    """
    if "fixed_commitment" not in study:
        return np.zeros(0, dtype=int), np.zeros(0)
    fixed, length = study.fixed_commitment.values, study.attrs["period_hours"]
    unit, period = np.nonzero((fixed >= 0) & (np.diff(fixed, prepend=-1) != 0))
    excess, fall = (peak_capacity(study) - study.shutdown_ramp.values).clip(min=0), study.ramp_down.values
    descent = np.divide(excess, fall, out=np.where(excess > 0, np.inf, 0), where=fall > 0)
    up, down, descent = (np.ceil(hours / length) for hours in (study.min_up.values, study.min_down.values, descent))
    return period, (np.maximum(up, descent + 1) + down)[unit]
