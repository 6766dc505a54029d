"""The tasks of a dive or a search: which commitments to fix, and to fix them.

A commitment is named by a serial number, whose unit and period only its area knows.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from dncuc.components.thermal.costs import shortest_run_costs
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.shapes import Allowance, Shape
from dncuc.distributed.agent.subproblem import Subproblem, finished
from dncuc.distributed.agent.task import ITERATE, ModelTask
from dncuc.distributed.agent.tasks import roughly
from dncuc.model.milp import diving
from dncuc.model.milp.rounding import INTEGRAL, added_by, left_to_round, next_to_round
from dncuc.settings import SETTINGS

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
        found = next_to_round(on, model.study, self.dear)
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
class ProbeEachUnit(ModelTask[FixCommitments]):
    """Which of these free commitments to round up, and which down, by the area's own subproblem in this state."""

    state: AdmmState
    commitments: Serials
    dear: Allowance

    needs = ITERATE
    solves = True

    def answer(self, subproblem: Subproblem) -> FixCommitments:
        """A unit that adds more than its own run costs conflicts with a limit. The model keeps the reply's bounds."""
        model, entries = subproblem.model, [subproblem.state.entries[number] for number in self.commitments]
        subproblem.set_state(self.state)
        much = shortest_run_costs(model.study).clip(min=SETTINGS.probe_both * self.dear)
        finished(diving.probe_each_unit(model, entries, finished(model.relax()).objective, much))
        numbers, lower, upper = np.array(self.commitments), model.lower.flat[entries], model.upper.flat[entries]
        return FixCommitments(tuple(numbers[lower > 0].tolist()), tuple(numbers[upper < 1].tolist()))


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
