"""Which quantities the two ends of a tie must agree on. All are in MW."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Flags, Floats, Integers, Labels
from dncuc.decomposition.shapes import TINY, Shape, floats, integers
from dncuc.decomposition.ties import AC, SIDES, Ties

FLOW, CHANNEL = "flow", "channel"
# Each angle that can be coupled, and where it lies between the tie's from end (0) and to end (1).
ANGLES = {"angle": 0.5, "from_angle": 0.0, "to_angle": 1.0}


@dataclass(frozen=True)
class Quantities:
    """A list of coupled quantities. Each has a value in every period."""

    kind: Annotated[Labels, Shape("s", ("quantities",), pattern="|".join([FLOW, CHANNEL, *ANGLES]))]
    tie: Annotated[Integers, integers("quantities", below="connections")]  # position among the ties
    scale: Annotated[Floats, floats("quantities", least=TINY)]  # MW per radian for an angle, and else 1
    in_flow: Annotated[Floats, floats("quantities")]  # MW of power on its tie that one MW of it stands for

    def __len__(self) -> int:
        return len(self.tie)

    @property
    def is_angle(self) -> Flags:
        """Which of them are angles."""
        return np.isin(self.kind, list(ANGLES))

    def of(self, ties: Ties, area: str) -> tuple[Integers, "Quantities"]:
        """The positions of an area's quantities, and those quantities counted along the area's own ties."""
        own = (ties.area == area).any(axis=1)
        rows = np.flatnonzero(own[self.tie])
        return rows, Quantities(
            self.kind[rows], (np.cumsum(own) - 1)[self.tie[rows]], self.scale[rows], self.in_flow[rows]
        )

    def followed_by(self, other: "Quantities") -> "Quantities":
        """These quantities, and then others."""
        return Quantities(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def flow_changes(self, changes: Floats, ties: Ties) -> Floats:
        """What changes in the quantities mean for each tie's flow."""
        return (np.arange(len(ties))[:, None] == self.tie) * self.in_flow @ changes

    def flows(self, values: Floats, ties: Ties) -> Floats:
        """The tie flows that these values of the quantities stand for."""
        by_angles = ~np.isin(np.arange(len(ties)), self.tie[~self.is_angle])
        return self.flow_changes(values, ties) - (np.where(by_angles, ties.susceptance, 0) * ties.phase_shift)[:, None]


def flow(ties: Ties) -> Quantities:
    """The paper's Strategy 2, (5c): each tie's flow. It drops Kirchhoff's voltage law wherever ties form a loop."""
    ones = np.ones(len(ties))
    return Quantities(np.full(len(ties), FLOW), np.arange(len(ties)), ones, ones)


def angle(ties: Ties) -> Quantities:
    """The paper's Strategy 1, (4): the angles at both ends of each tie, times the tie's susceptance."""
    return Quantities(
        np.repeat(["from_angle", "to_angle"], len(ties)),
        np.tile(np.arange(len(ties)), 2),
        np.tile(np.abs(ties.susceptance), 2),
        np.outer([1, -1], np.sign(ties.susceptance)).ravel(),
    )


def physical(ties: Ties) -> Quantities:
    """Each tie's flow, and the angle at the middle of each tie on a loop: Kirchhoff's two laws, exactly."""
    looped, reactance = np.flatnonzero(ties.on_loop), 1 / np.abs(ties.susceptance)
    # About the susceptance of a loop through the tie, so that an error in angle weighs like the flow that it drives.
    scale = 1 / (reactance + np.median(reactance))
    middles = Quantities(np.full(len(looped), "angle"), looped, scale[looped], np.zeros(len(looped)))
    return flow(ties).followed_by(middles)


COUPLINGS: dict[str, Callable[[Ties], Quantities]] = {"flow": flow, "angle": angle, "physical": physical}


def channels(ties: Ties, first: int = 0) -> Quantities:
    """The MW on everything but the AC ties, from this position on."""
    rows = first + np.flatnonzero(ties.kind[first:] != AC)
    return Quantities(np.full(len(rows), CHANNEL), rows, np.ones(len(rows)), ties.carries_power[rows] * 1.0)


def coupled(ties: Ties, coupling: str) -> Quantities:
    """A coupling's quantities for the AC ties, and the MW on each DC link and reserve channel."""
    ac = ties.take(ties.kind == AC)
    return COUPLINGS[coupling](ac).followed_by(channels(ties)) if len(ac) else channels(ties)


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
