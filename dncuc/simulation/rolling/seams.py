"""What one window hands to the next, and what it must leave possible for those after it."""

import logging

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import COMPONENTS
from dncuc.components.component import Values
from dncuc.components.storage import opened_cycles
from dncuc.errors import listing
from dncuc.simulation.rolling.windows import Window
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import FIELDS, with_extras

log = logging.getLogger(__name__)


def without_cycles(study: Dataset, note: bool = True) -> Dataset:
    """The study that several windows solve. Each of its schedules is one of the given study's too."""
    if "storage_cyclic" not in study:
        return study
    if note:
        names = listing(study.storage.values[study.storage_cyclic.values])
        log.warning("in windows, the cyclic storage %s begins and ends at its storage_initial", names)
    return _with_values(study, opened_cycles(study))


def opening(study: Dataset, window: Window, kept: Dataset | None) -> Dataset:
    """A window's periods, from the state in which the `kept` ones before them end. Those come with their schedule.

    They may be shorter than the study's, as real time's are.
    """
    part = study.isel(time=slice(window.start, window.end))
    if kept is None:
        return part
    kept, whole = with_every_variable(kept), with_extras(part)
    values: Values = {}
    for component in COMPONENTS:
        if component.carry and component.dim in study.sizes:
            values |= component.carry(kept, whole)
            if forgotten := set(component.states("initial")) - values.keys():
                raise NotImplementedError(f"the component {component.name} does not carry {listing(sorted(forgotten))}")
    return _with_values(part, values)


def window_studies(study: Dataset, window: Window, part: Dataset) -> list[Dataset]:
    """The study that a window solves, given its `opening`; and one to fall back on, if that asks more than needed."""
    if window.end == study.sizes["time"]:
        return [part]
    ends = [
        component.leave(with_extras(study), with_extras(part), window.end)
        for component in COMPONENTS
        if component.leave and component.dim in study.sizes
    ]
    choices = (0, -1) if any(len(end) > 1 for end in ends) else (0,)
    return [_with_values(part, {name: value for end in ends for name, value in end[k].items()}) for k in choices]


def _with_values(part: Dataset, values: Values) -> Dataset:
    return part.assign({name: FIELDS[name].of(value) for name, value in values.items()})


def carried_prices(prices: Floats, earlier: Window, window: Window, period_hours: float) -> Floats:
    """λ for a window, from that of the one before: of the same period, else of a day before, else NaN."""
    source, day = np.arange(window.start, window.end) - earlier.start, round(24 / period_hours)
    source = np.where(source < prices.shape[1], source, source - day)
    known = (source >= 0) & (source < prices.shape[1])
    return np.where(known, prices[:, np.where(known, source, 0)], np.nan)
