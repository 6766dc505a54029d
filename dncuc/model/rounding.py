"""Which fractional commitments an area rounds up next."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.model.commitment import is_fractional

NEARLY_ON = 0.8
SAME_RUN = 0.7  # share of a unit's largest fraction from which its other periods go with it


def next_to_round(on: Floats, study: Dataset) -> tuple[list[int], float]:
    """Flat positions in `on`, the most capacity first, and that capacity in MW.

    The unit with the most capacity partly on goes first, so that smaller units are left to fill in around it.
    """
    share = np.where(is_fractional(on), on, 0.0)
    if not share.any():
        return [], 0.0
    capacity = share * np.maximum(np.abs(study.p_max.values), np.abs(study.p_min.values)).clip(min=1e-6)[:, None]
    unit = capacity.max(axis=1).argmax()
    chosen = share > NEARLY_ON
    chosen[unit] |= share[unit] >= SAME_RUN * share[unit].max()
    entries = np.flatnonzero(chosen)
    return entries[np.argsort(-capacity.ravel()[entries], kind="stable")].tolist(), float(capacity.max())
