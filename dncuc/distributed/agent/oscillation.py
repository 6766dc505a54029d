"""The tasks of the paper's methods, on the history of an area's commitments."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Flags
from dncuc.components.thermal.costs import full_load_prices
from dncuc.decomposition.area_state import Fixing
from dncuc.decomposition.consensus.priorities import cheapest, oscillating
from dncuc.decomposition.shapes import Shape
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import ITERATE, ModelTask
from dncuc.options import RULES


@dataclass(frozen=True)
class FindOscillation(ModelTask[Annotated[Flags, Shape("b", ("periods",))]]):
    """The periods in which a free commitment changed more than so often within the last iterations."""

    window: int
    changes: int

    needs = ITERATE

    def fixable(self, subproblem: Subproblem) -> Flags:
        """Only the initial state can make a minimum down time forbid a 1: later, the unit can simply stay on."""
        model = subproblem.model
        return oscillating(subproblem.state.history.recent(self.window), self.changes) & (model.lower < model.upper)

    def answer(self, subproblem: Subproblem) -> Flags:
        return self.fixable(subproblem).sum(axis=0) > 0


@dataclass(frozen=True)
class FixOscillation(ModelTask[None]):
    """Fix one oscillating commitment of a period at 1 for good, chosen by rule 3."""

    detection: FindOscillation
    iteration: int
    period: Annotated[int, Shape(below="periods")]
    rule: Annotated[str, Shape(pattern="|".join(RULES))]
    seed: Annotated[int, Shape(below=2**32)]
    reason: str  # for the choice of period and area

    needs = ITERATE

    def answer(self, subproblem: Subproblem) -> None:
        model, candidates = subproblem.model, self.detection.fixable(subproblem)[:, self.period]
        prices, lower = full_load_prices(model.study), model.lower.copy()
        for unit in cheapest(candidates, prices, self.rule, np.random.default_rng(self.seed)):
            lower[unit, self.period] = 1
            reason = f"oscillated; {self.reason}; unit at {prices[unit]:.4g} per MWh by rule 3 ({self.rule})"
            subproblem.state.history.fixings.append(Fixing(self.iteration, unit, self.period, reason))
        model.bound_commitments(lower)


@dataclass(frozen=True)
class CheckRepetition(ModelTask[bool]):
    """Whether the last two integer commitments were the same."""

    needs = ITERATE

    def answer(self, subproblem: Subproblem) -> bool:
        recent = subproblem.state.history.recent(2)
        return len(recent) == 2 and np.array_equal(recent[0], recent[1])
