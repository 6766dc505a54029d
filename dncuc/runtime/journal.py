"""An area's own record of its whole commitments, iteration by iteration, and of those that it fixed."""

from dataclasses import dataclass, field

import numpy as np

from dncuc.arrays import Flags, Integers
from dncuc.consensus.priorities import oscillating


@dataclass(frozen=True)
class Fixing:
    """A commitment fixed to 1."""

    iteration: int
    unit: int
    period: int
    reason: str


@dataclass
class Journal:
    """It stays with its area until the result is assembled."""

    commitments: dict[int, Integers] = field(default_factory=dict)
    fixings: list[Fixing] = field(default_factory=list)

    def latest(self) -> Integers | None:
        """The last commitment, if there is one."""
        return next(reversed(self.commitments.values()), None)

    def oscillating(self, window: int, changes: int) -> Flags:
        """The commitments that changed more than so many times within the last iterations."""
        return oscillating(np.array(list(self.commitments.values())[-window:]), changes)

    def repeats(self) -> bool:
        """Whether the last commitment is the one before it again."""
        recent = list(self.commitments.values())[-2:]
        return len(recent) == 2 and np.array_equal(recent[0], recent[1])
