"""The forced outages and derates of a study, as events."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import by_period
from dncuc.components import COMPONENTS
from dncuc.components.fields import available
from dncuc.components.thermal.limits import is_out
from dncuc.study.runs import runs
from dncuc.study.schema import with_extras

# The limits of each kind that an outage or derate cuts.
LIMITS = {
    "unit": ("p_max",),
    "renewable": ("renewable_max",),
    "storage": ("charge_max", "discharge_max"),
    "link": ("link_min", "link_max"),
    "branch": ("rating",),
}


@dataclass(frozen=True)
class Derate:
    """A run of periods in which an element has the same MW left. With 0 it is out."""

    kind: str
    element: str
    area: str  # of a branch or link, that of its from end
    first: int  # period, from 0
    last: int
    left: float
    usual: float  # its highest limit in those periods otherwise


def derates(study: Dataset) -> list[Derate]:
    """The earliest first. A unit with less than its p_min left is out."""
    found = []
    for component in COMPONENTS:
        if f"{component.name}_available" not in study:
            continue
        whole, kind = with_extras(study), component.name
        shape = whole.sizes[kind], whole.sizes["time"]
        left = np.broadcast_to(np.where(is_out(whole) if kind == "unit" else False, 0, available(whole, kind)), shape)
        usual = np.max([np.broadcast_to(np.abs(by_period(whole[name].values)), shape) for name in LIMITS[kind]], axis=0)
        names, areas = whole[kind].values.tolist(), component.areas(whole).tolist()
        for k in np.flatnonzero(np.isfinite(left).any(axis=1)):
            for first, last in (run for run in runs(left[k]) if left[k, run[0]] < np.inf):
                figures = float(left[k, first]), float(usual[k, first : last + 1].max())
                found.append(Derate(kind, names[k], areas[k], first, last, *figures))
    return sorted(found, key=lambda derate: derate.first)
