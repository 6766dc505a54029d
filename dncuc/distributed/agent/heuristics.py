"""The tasks of relax-and-fix, fix-and-optimise and repair: small MILPs in which the other areas are a supply curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Floats
from dncuc.components.thermal.costs import shortest_run_costs
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.shapes import Allowance, ByPeriod, Positive, Shape, Sizes, floats
from dncuc.distributed.agent.commitments import FixCommitments
from dncuc.distributed.agent.subproblem import Subproblem, finished
from dncuc.distributed.agent.task import ITERATE, ModelTask
from dncuc.distributed.agent.tasks import roughly
from dncuc.model.milp import integer
from dncuc.model.milp.rounding import partly_on


@dataclass(frozen=True)
class SampleSupply(ModelTask[Annotated[Floats, floats("periods", "samples")]]):
    """The net export by period: in this state, if power at the border were worth each step more, and each step less."""

    state: AdmmState
    steps: Annotated[Floats, floats("steps", least=0)]

    solves = True

    def reply_sizes(self) -> Sizes:
        return {"samples": 2 * len(self.steps) + 1}

    def answer(self, subproblem: Subproblem) -> Floats:
        model, export = subproblem.model, subproblem.net_export(len(self.steps))

        def at(step: float) -> Floats:
            export.set_price(-step)
            values = finished(model.relax()).values
            return np.zeros(len(export)) if values is None else export.values(values)

        with model.lp.keeping_basis():
            subproblem.set_state(self.state)
            exports = [at(0.0)]
            for sign in (1, -1):
                with model.lp.keeping_basis():
                    exports += [at(sign * step) for step in self.steps]
            export.set_price(0.0)
        return np.transpose(exports)


@dataclass(frozen=True)
class ResidualSupplyCurve:
    """How far the other areas would follow a change in one area's net export: MW by period and price step."""

    export: ByPeriod  # what they would take at the present multipliers
    steps: Annotated[Floats, floats("steps")]  # money per MW on top of those, rising
    more_export: Annotated[Floats, floats("periods", "steps", least=0)]
    less_export: Annotated[Floats, floats("periods", "steps", least=0)]


@contextmanager
def _facing(subproblem: Subproblem, state: AdmmState, supply: ResidualSupplyCurve | None) -> Iterator[None]:
    """Let the net export leave what the others would take, at what that would cost them."""
    subproblem.set_state(state)
    if supply is None:
        yield
        return
    export, no_price = subproblem.net_export(len(supply.steps)), np.zeros(len(supply.export))
    export.set_penalty(no_price, supply.export, (supply.more_export, supply.steps), (supply.less_export, supply.steps))
    try:
        yield
    finally:
        export.set_price(0.0)


@dataclass(frozen=True)
class Recommit(ModelTask[Allowance]):
    """Propose other commitments than those that are fixed, by a MILP. The reply is what they save, or 0."""

    state: AdmmState
    supply: ResidualSupplyCurve | None
    least_saving: float

    solves = True

    def answer(self, subproblem: Subproblem) -> float:
        """The commitments that were fixed are fixed again afterwards."""
        model, known = subproblem.model, subproblem.model.lower
        with _facing(subproblem, self.state, self.supply):
            before = finished(model.relax()).objective
            better = finished(integer.recommit(model, known, before - self.least_saving))
        model.fix_commitments(known)
        if better.values is None or better.objective > before - self.least_saving:
            return 0.0
        subproblem.proposal = better.values[model.on]
        return before - better.objective


@dataclass(frozen=True)
class WeighLargeUnits(ModelTask[Annotated[float, Shape(least=0)]]):
    """The most MW of a large unit that are partly on in the iterate, roughly."""

    large: Annotated[float, Shape(least=0)]  # a unit is large if its shortest run costs at least this

    needs = ITERATE

    def answer(self, subproblem: Subproblem) -> float:
        study = subproblem.model.study
        capacity = partly_on(subproblem.commitment, study)[shortest_run_costs(study) >= self.large]
        return roughly(capacity.max(initial=0))


@dataclass(frozen=True)
class CommitLargeUnits(ModelTask[FixCommitments]):
    """Choose the free commitments of the large units by a MILP in which the others are relaxed. It may choose none."""

    state: AdmmState
    supply: ResidualSupplyCurve
    large: Positive

    needs = ITERATE
    solves = True

    def answer(self, subproblem: Subproblem) -> FixCommitments:
        """The model's bounds stay as they are."""
        model, large = subproblem.model, shortest_run_costs(subproblem.model.study) >= self.large
        with _facing(subproblem, self.state, self.supply):
            values = finished(integer.commit_some(model, large, subproblem.commitment, self.large)).values
        if values is None:
            return FixCommitments()
        free, on = large[:, None] & (model.lower < model.upper), values[model.on] > 0.5
        up, down = (subproblem.state.numbered(np.flatnonzero(free & way).tolist()) for way in (on, ~on))
        return FixCommitments(up, down)
