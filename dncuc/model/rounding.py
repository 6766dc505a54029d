"""Which fractional commitments an area rounds up next."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.model.commitment import is_fractional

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
