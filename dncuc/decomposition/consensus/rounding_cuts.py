"""Mixed-integer rounding (Marchand and Wolsey) of the whole system's need for committed capacity in one period.

That need is Σ p_max·u + s ≥ D, where s is load shed and reserve not held. The commitments that are on are complemented,
u = 1 − ū, which takes their capacity off D and leaves a `shortfall`. For any divisor d, with r = shortfall mod d,

    Σ g(±p_max)·(u or ū) + s ≥ r·⌈shortfall / d⌉,   g(a) = r·⌊a / d⌋ + min(a mod d, r)

holds for all whole commitments. Each area works out its own terms from d and r.
"""

import numpy as np

from dncuc.arrays import Flags, Floats


def left_side(size: Floats, complemented: Flags, divisor: Floats, remainder: Floats) -> tuple[Floats, Floats]:
    """The coefficient of each commitment, and the constant that complementing leaves. Units run along the last axis."""
    whole, part = np.divmod(np.where(complemented, -size, size), divisor[..., None])
    rounded = remainder[..., None] * whole + np.minimum(part, remainder[..., None])
    return np.where(complemented, -rounded, rounded), (rounded * complemented).sum(axis=-1)


def right_side(shortfall: Floats, divisor: Floats) -> tuple[Floats, Floats]:
    """The remainder, and the least that the left side can be."""
    whole, remainder = np.divmod(shortfall, divisor)
    return remainder, remainder * (whole + 1)
