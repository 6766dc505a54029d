"""Which fractional commitments an area rounds up next."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.model.commitment import WHOLE, is_fractional

LITTLE_LEFT = 1e-3
NEARLY_ON = 0.8
AT_A_TIME = 3  # one in so many of the fractional units is rounded
SAME_RUN = 0.7  # share of a unit's largest fraction from which its other periods go with it


def _sizes(study: Dataset) -> Floats:
    return np.maximum(np.abs(study.p_max.values), np.abs(study.p_min.values)).clip(min=1e-6)[:, None]


def left_to_round(on: Floats, study: Dataset) -> float:
    """The share by which the committed capacity would grow if all commitments were rounded up.

    Once it is small, a dive rounds all at once and holds what is on. Otherwise each rounding would make the next
    dearest unit fractional, in a long chain that gains next to nothing.
    """
    return float(((1 - on) * is_fractional(on) * _sizes(study)).sum() / max((on * _sizes(study)).sum(), 1e-9))


def added_by(entries: list[int], on: Floats, study: Dataset) -> float:
    """The MW that rounding these entries up adds to the committed capacity, in the period with most."""
    rounded = on.copy()
    rounded.flat[entries] = 1
    return float(((rounded - on) * _sizes(study)).sum(axis=0).max())


def most_wanted(wanted: Floats, periods: Flags, study: Dataset) -> list[int]:
    """The unit that is wanted for the most MW in these periods: the flat positions of its runs through them."""
    wanted = np.where(wanted > WHOLE, wanted, 0.0)
    if not wanted[:, periods].any():
        return []
    unit = (wanted * periods * _sizes(study)).max(axis=1).argmax()
    on = wanted[unit] > 0
    run = np.cumsum(~on)
    return (unit * len(periods) + np.flatnonzero(on & np.isin(run, run[on & periods]))).tolist()


def next_to_round(on: Floats, study: Dataset) -> tuple[list[int], float]:
    """Flat positions in `on`, the most capacity first, and that capacity in MW.

    The units with the most capacity partly on go first, so that smaller ones are left to fill in around them.
    """
    share = np.where(is_fractional(on), on, 0.0)
    if not share.any():
        return [], 0.0
    capacity = share * _sizes(study)
    largest = capacity.max(axis=1)
    units = np.argsort(-largest, kind="stable")[: max(1, np.count_nonzero(largest) // AT_A_TIME)]
    chosen = share > NEARLY_ON
    chosen[units] |= share[units] >= SAME_RUN * share[units].max(axis=1, keepdims=True)
    entries = np.flatnonzero(chosen)
    return entries[np.argsort(-capacity.ravel()[entries], kind="stable")].tolist(), float(capacity.max())
