"""Mixed-integer rounding (Marchand and Wolsey) of the whole system's need for committed capacity in one period.

That need is Σ p_max·u + s ≥ D, where s is load shed and reserve not held. The commitments that are on are complemented,
u = 1 − ū, which takes their capacity off D and leaves a `shortfall`. For any divisor d, with r = shortfall mod d,

    Σ g(±p_max)·(u or ū) + s ≥ r·⌈shortfall / d⌉,   g(a) = r·⌊a / d⌋ + min(a mod d, r)

holds for all whole commitments. Each area works out its own terms from d and r.
"""

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.exactness import IMBALANCE

MOST_DIVISORS = 32


def left_side(size: Floats, complemented: Flags, divisor: Floats, remainder: Floats) -> tuple[Floats, Floats]:
    """The coefficient of each commitment, and the constant that complementing leaves. Units run along the last axis."""
    whole, part = np.divmod(np.where(complemented, -size, size), divisor[..., None])
    rounded = remainder[..., None] * whole + np.minimum(part, remainder[..., None])
    return np.where(complemented, -rounded, rounded), (rounded * complemented).sum(axis=-1)


def right_side(shortfall: Floats, divisor: Floats) -> tuple[Floats, Floats]:
    """The remainder, and the least that the left side can be."""
    whole, remainder = np.divmod(shortfall, divisor)
    return remainder, remainder * (whole + 1)


def remainders(shortfall: Floats, divisors: Floats) -> tuple[Floats, Floats]:
    """`right_side` by divisor and period.

    It takes less than the true shortfall, so that no rounding error, and nothing that `verify` lets pass, breaks a cut.
    """
    return right_side(shortfall - 4 * IMBALANCE, divisors[:, None])


def weigh(size: Floats, on: Floats, complemented: Flags, divisors: Floats, remainder: Floats) -> tuple[Floats, Floats]:
    """By divisor and period: these commitments' part of the left side, and of its squared length."""
    coefficients, constant = left_side(size, complemented, divisors[:, None], remainder)
    return (coefficients * on).sum(axis=2) + constant, (coefficients**2).sum(axis=2)


def best_cuts(violation: Floats, squares: Floats, least: float) -> tuple[Integers, Integers]:
    """The divisors and periods of the cuts that are violated most for their length, and by more than `least`."""
    efficacy = np.where(violation > least, violation, 0.0) / np.sqrt(squares.clip(min=1e-12))
    period = np.flatnonzero(efficacy.max(axis=0) > 0)
    return efficacy.argmax(axis=0)[period], period
