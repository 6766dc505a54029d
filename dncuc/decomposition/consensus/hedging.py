"""The devices from progressive hedging in the paper's section IV.C. Histories run over iterations first."""

from dataclasses import dataclass, replace

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.shapes import Positive

SAME = 0.05  # MW within which two values count as equal
STEADY_ITERATIONS = 5
LONGEST_CYCLE = 10
RECURRENCE = 0.05  # share of a cycle's height within which it must repeat


def nearly_converged(values: Floats, ratio: float) -> bool:
    """(11) with equal cost coefficients: of each pair of copies, the larger is within a ratio of the smaller."""
    larger, smaller = np.abs(values).max(axis=0), np.abs(values).min(axis=0)
    close = (values[0] * values[1] > 0) & (larger <= ratio * smaller)
    return bool((close | (np.abs(values[0] - values[1]) <= SAME)).all())


def steady(values: Floats) -> Flags:
    """Where both ends have stayed at one value for the last few iterations."""
    return (np.ptp(values[-STEADY_ITERATIONS:], axis=(0, 1)) <= SAME) & (len(values) >= STEADY_ITERATIONS)


def cycle_maximum(multipliers: Floats, values: Floats) -> Floats:
    """Where λ has just gone twice through a cycle, the largest value that either end took in it; elsewhere NaN."""
    maximum = np.full(multipliers.shape[1:], np.nan)
    for length in range(min(LONGEST_CYCLE, len(multipliers) // 2), 1, -1):
        last, before, own = multipliers[-length:], multipliers[-2 * length : -length], values[-length:]
        repeats = np.abs(last - before).max(axis=0) < RECURRENCE * np.ptp(last, axis=0)
        apart = np.abs(own[:, 0] - own[:, 1]).max(axis=0) > SAME
        maximum = np.where(repeats & apart, own.max(axis=(0, 1)), maximum)
    return maximum


def fixed(state: AdmmState, where: Flags, values: Floats, price: float) -> AdmmState:
    """With some coupled quantities fixed. A steep price does it, so an area that cannot comply still has an answer."""
    new = where & (state.grip == 0)
    grip, consensus = np.where(new, price, state.grip), np.where(new, values, state.consensus)
    return replace(state, consensus=consensus, grip=grip, spread=state.spread * ~new)


@dataclass(frozen=True)
class Fixing:
    """Which quantities to fix, and what leaving a fixed value costs per MW."""

    converged: bool
    cycles: bool
    price: Positive


class Hedging:
    """It remembers the last iterations."""

    def __init__(self, fixing: Fixing) -> None:
        self._fixing = fixing
        self._values: list[Floats] = []
        self._multipliers: list[Floats] = []

    def after(self, values: Floats, state: AdmmState) -> AdmmState:
        """The state with the quantities fixed that these values of the two ends show to be steady, or cycling."""
        self._values, self._multipliers = (
            [*known[1 - 2 * LONGEST_CYCLE :], new]
            for known, new in ((self._values, values), (self._multipliers, state.multiplier))
        )
        if self._fixing.converged:
            state = fixed(state, steady(np.array(self._values)), state.consensus, self._fixing.price)
        if self._fixing.cycles:
            maximum = cycle_maximum(np.array(self._multipliers), np.array(self._values))
            state = fixed(state, ~np.isnan(maximum), maximum, self._fixing.price)
        return state
