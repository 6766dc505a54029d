"""Which runs to solve again, and at what gap, for each benefit's range to be no wider than the resolution."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.simulation.sweep.days import Day

MARGIN = 0.9  # of the resolution is aimed at, since the days after one that is solved again may come out wider
GAPS = ("gap", "market_gap", "redispatch_gap")


@dataclass(frozen=True)
class Precision:
    """What a run adds to the width of a range, the widest gap of its stages, and the tightest that was asked of it."""

    width: float
    gap: float
    asked: float
    tightened: bool

    @staticmethod
    def of(result: Dataset, figures: Dataset, planned: float) -> "Precision":
        """Of a verified result, whose plan asks for this gap."""
        gaps = [result.attrs.get(name, np.nan) for name in GAPS]
        gaps += [gap for name in GAPS if f"window_{name}" in result for gap in result[f"window_{name}"].values]
        width, asked = figures.attrs["cost_high"] - figures.attrs["cost_low"], float(result.attrs["sweep_gap"])
        return Precision(width, float(np.nan_to_num(gaps).max()), asked, asked < planned)

    @property
    def may_narrow(self) -> bool:
        """Not if the method has ended short of a tighter gap already."""
        in_vain = (self.tightened or self.asked == 0) and self.gap > self.asked + 1e-9
        return bool(0 < self.width < np.inf and self.gap > 0 and not in_vain)


def tighter_gaps(runs: Mapping[str, Mapping[Day, Precision]], resolution: float) -> dict[tuple[str, Day], float]:
    """The widest runs are brought down to one width. `runs` has the verified ones, and the reference first."""
    reference, *others = runs
    days = [day for day in runs[reference] if all(day in own for own in runs.values())]
    gaps: dict[tuple[str, Day], float] = {}
    for case in others:
        own = {(name, day): runs[name][day] for name in (reference, case) for day in days}
        if not resolution < sum(run.width for run in own.values()) < np.inf:
            continue
        free = {place: run for place, run in own.items() if run.may_narrow}
        room = resolution - sum(run.width for place, run in own.items() if place not in free)
        # Out of reach, the others still get what would have been their share.
        widths = np.array([run.width for run in (free if room > 0 else own).values()])
        level = _level(widths, MARGIN * (room if room > 0 else resolution))
        for place, run in free.items():
            if run.width > level:
                gap = min(run.gap * level / run.width, MARGIN * run.asked)
                gaps[place] = min(gap, gaps.get(place, gap))
    return gaps


def _level(widths: Floats, total: float) -> float:
    """The width to which all wider ones must fall for the sum to be `total`."""
    ordered = np.sort(widths)
    return float(((total - (np.cumsum(ordered) - ordered)) / np.arange(len(ordered), 0, -1)).max(initial=0))
