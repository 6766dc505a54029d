"""Which quantities the two ends of a tie must agree on. All are in MW."""

from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Floats, Integers, Labels
from dncuc.study.areas import Ties

FLOW = "flow"
# Each angle that can be coupled, and where it lies between the tie's from end (0) and to end (1).
ANGLES = {"angle": 0.5}


@dataclass(frozen=True)
class Quantities:
    """A list of coupled quantities. Each has a value in every period."""

    kind: Labels
    tie: Integers  # position among the ties
    scale: Floats  # MW per radian, for an angle

    def __len__(self) -> int:
        return len(self.tie)

    @property
    def is_flow(self) -> np.ndarray:
        """Which of them are flows."""
        return self.kind == FLOW

    def of(self, ties: Ties, area: str) -> tuple[Integers, "Quantities"]:
        """The positions of an area's quantities, and those quantities counted along the area's own ties."""
        own = (ties.area == area).any(axis=1)
        rows = np.flatnonzero(own[self.tie])
        return rows, Quantities(self.kind[rows], (np.cumsum(own) - 1)[self.tie[rows]], self.scale[rows])


def physical(ties: Ties) -> Quantities:
    """Each tie's flow, and the angle at the middle of each tie on a loop: Kirchhoff's two laws, exactly."""
    everyone, looped = np.arange(len(ties)), np.flatnonzero(ties.on_loop)
    return Quantities(
        np.array([FLOW] * len(everyone) + ["angle"] * len(looped), dtype=str),
        np.concatenate([everyone, looped]),
        np.concatenate([np.ones(len(everyone)), _angle_scale(ties)[looped]]),
    )


COUPLINGS = {"physical": physical}


def _angle_scale(ties: Ties) -> Floats:
    """About the susceptance of a loop through each tie, so that an error in angle weighs like the flow it drives."""
    reactance = 1 / np.abs(ties.susceptance)
    return 1 / (reactance + (np.median(reactance) if len(ties) else 0))
