"""The tasks of a dive or a search: which commitments to fix, and to fix them.

A commitment is named by a serial number, whose unit and period only its area knows.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from dncuc.arrays import Flags
from dncuc.decomposition.shapes import Allowance, Shape
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import ITERATE, ModelTask
from dncuc.distributed.agent.tasks import roughly
from dncuc.model.milp import diving
from dncuc.model.milp.rounding import INTEGRAL, added_by, left_to_round, next_to_round, price_of_off, up_or_down

Serials = Annotated[tuple[int, ...], Shape(below="serials")]


@dataclass(frozen=True)
class Rounding:
    """The commitments that an area would round up next, the most pressing first."""

    commitments: tuple[int, ...]
    score: float  # MW that are partly on in the first, roughly
    added: float  # MW that they add to the committed capacity, in the period with most, roughly
    left: float  # share by which rounding up all fractional commitments would add to it
    probe: bool = False  # whether they are one dear run of one unit, which is worth trying off as well


@dataclass(frozen=True)
class ProposeRounding(ModelTask[Rounding]):
    """Of the iterate. If that is integral, `or_else` asks for one commitment that is free, or for all that are on."""

    or_else: Literal["none", "free", "on"] = "none"
    dear: Allowance = math.inf  # a rounding that could cost more than this is to be probed

    needs = ITERATE

    def answer(self, subproblem: Subproblem) -> Rounding:
        model, on = subproblem.model, subproblem.commitment
        found = next_to_round(on, model.study, self.dear, by_hours=True)
        positions, score = found.entries, found.capacity
        if not positions and self.or_else == "free":
            positions = np.flatnonzero(model.lower < model.upper)[:1].tolist()
        elif not positions and self.or_else == "on":
            positions = np.flatnonzero(on.round()).tolist()
        added, left = added_by(positions, on, model.study), left_to_round(on, model.study)
        return Rounding(subproblem.state.numbered(positions), roughly(score), roughly(added), left, found.probe)


@dataclass(frozen=True)
class FixCommitments(ModelTask[None]):
    """Fix these, and free all others."""

    on: Serials = ()
    off: Serials = ()
    round_all_up: bool = False  # also fix at 1 all that are not 0 in the iterate

    def answer(self, subproblem: Subproblem) -> None:
        model, position = subproblem.model, subproblem.state.entries
        lower, upper = np.zeros(model.on.shape), np.ones(model.on.shape)
        if self.round_all_up:
            lower[subproblem.commitment > INTEGRAL] = 1
        for numbers, value in ((self.on, 1), (self.off, 0)):
            positions = [position[number] for number in numbers]
            lower.flat[positions] = upper.flat[positions] = value
        model.bound_commitments(lower, upper)


@dataclass(frozen=True)
class PenaliseOff(ModelTask[None]):
    """Until commitments are next fixed, these pay for being off."""

    commitments: Serials

    needs = ITERATE
    most = 20_000  # each leaves rows in the model

    def answer(self, subproblem: Subproblem) -> None:
        model, wanted = subproblem.model, _marked(subproblem, self.commitments)
        model.penalise_off(wanted, price_of_off(wanted, subproblem.commitment, model.study, model.typical_price))


@dataclass(frozen=True)
class UpOrDown(ModelTask[FixCommitments]):
    """Which of these penalised commitments to round up, and which down, by the iterate. Some may stay free."""

    commitments: Serials

    needs = ITERATE
    keeps_iterate = True

    def answer(self, subproblem: Subproblem) -> FixCommitments:
        ways = up_or_down(_marked(subproblem, self.commitments), subproblem.commitment)
        position = subproblem.state.entries
        up, down = (tuple(number for number in self.commitments if way.flat[position[number]]) for way in ways)
        return FixCommitments(up, down)


def _marked(subproblem: Subproblem, numbers: tuple[int, ...]) -> Flags:
    return diving.marked(subproblem.model, [subproblem.state.entries[number] for number in numbers])


@dataclass(frozen=True)
class FindRun(ModelTask[Serials]):
    """Those of these commitments that belong to the same unit as the first, in their order."""

    commitments: Serials

    needs = ITERATE

    def answer(self, subproblem: Subproblem) -> tuple[int, ...]:
        units = [subproblem.state.entries[number] // subproblem.model.on.shape[1] for number in self.commitments]
        return tuple(number for number, unit in zip(self.commitments, units, strict=True) if unit == units[0])


@dataclass(frozen=True)
class FixAll(ModelTask[None]):
    """Fix every commitment as it is in the iterate, in the best schedule, or in the proposal of `Recommit`."""

    source: Literal["iterate", "incumbent", "proposal"]

    def answer(self, subproblem: Subproblem) -> None:
        if self.source == "incumbent":
            assert subproblem.state.schedule is not None
            subproblem.model.fix_commitments(subproblem.state.schedule.commitment.values)
        else:
            subproblem.model.fix_commitments(subproblem.commitment if self.source == "iterate" else subproblem.proposal)
