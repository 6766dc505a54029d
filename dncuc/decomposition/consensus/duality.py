"""Multipliers that give a finite lower bound."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.coupling import Quantities
from dncuc.decomposition.ties import SIDES, Ties


def without_offset_gain(multiplier: Floats, quantities: Quantities, ties: Ties) -> Floats:
    """The nearest multipliers at which no area gains by turning all its angles together.

    Nothing but the penalty holds an area's angles in place, so with any others its cost has no lower limit.
    """
    angles = np.flatnonzero(quantities.is_angle)
    if not len(angles):
        return multiplier
    components = ties.piece[quantities.tie[angles]]
    gain = (components[:, :, None] == np.unique(components)).transpose(2, 0, 1) @ SIDES * quantities.scale[angles]
    projected = multiplier.copy()
    projected[angles] -= np.linalg.lstsq(gain, gain @ multiplier[angles], rcond=None)[0]
    return projected
