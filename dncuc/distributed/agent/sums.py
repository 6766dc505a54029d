"""The task that puts an area's terms of some sums into its subproblem, as coupled values.

The coordinator says which terms, and never learns their weights. It hears only the value of the area's part of each.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.components.trade import directions
from dncuc.decomposition.consensus.flowgates import FlowgateShare
from dncuc.decomposition.consensus.preconditioner import IDENTITY, Triangle
from dncuc.decomposition.shapes import Shape, Sizes, floats, integers
from dncuc.decomposition.sums import Sum, sums_in
from dncuc.decomposition.ties import SIDES
from dncuc.distributed.agent.rounding_cuts import CutTerms
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import Known, ModelTask
from dncuc.distributed.agent.tasks import AddedValues, roughly
from dncuc.model.sums import PART, effects
from dncuc.model.trade import SCHEDULED, UNSCHEDULED
from dncuc.settings import SETTINGS

MOST_SHARES = 5000  # of flowgates, in one run


@dataclass(frozen=True)
class FlowgateTerms:
    """Of balances, flowgates and interfaces. Each value is one of these shares in one period."""

    shares: Annotated[tuple[FlowgateShare, ...], Shape(length="shares")]
    share: Annotated[Integers, integers("added", below="shares")]
    period: Annotated[Integers, integers("added", below="periods")]

    def __len__(self) -> int:
        return len(self.period)

    def add_to(self, subproblem: Subproblem) -> AddedValues:
        """See `AreaFlowgates.add`."""
        return subproblem.flowgates.add(self, subproblem.iterate.values)


@dataclass(frozen=True)
class StatedTerms:
    """Of sums that the area has stated in its `Opening`. Each value is its part, less an equal share of the limit.

    A part moves mostly with the area's net export, so it is preconditioned by the coupled values that make that up.
    """

    sums: tuple[Sum, ...]
    export: Annotated[Integers, integers("_exports", below="values")]  # their positions,
    power: Annotated[Floats, floats("_exports")]  # the MW that one of each stands for,
    period: Annotated[Integers, integers("_exports", below="periods")]  # and their periods

    def __len__(self) -> int:
        return len(self.sums)

    def add_to(self, subproblem: Subproblem) -> AddedValues:
        """The model has a variable for each part."""
        model, own = subproblem.model, sums_in(subproblem.area.study)
        parts = zip(own, model.columns(PART), strict=True)
        columns = {total: column for total, column in parts if not total.lies_within(model.study)}  # the shared ones
        matrix = model.lp.matrix(np.ones(1), np.reshape([columns[total] for total in self.sums], (-1, 1)))
        constant = np.array([-total.most / len(total.areas) for total in self.sums])
        largest, mean, deviation = np.transpose([effects(model.study, own[total]) for total in self.sums])
        scale = np.array(list(map(roughly, largest)))
        step = np.where(scale > 0, scale * SETTINGS.least_spread, 1.0)  # the mean is told only so finely
        number, used = np.nonzero([(total.first <= self.period) & (self.period <= total.last) for total in self.sums])
        direct = (np.round(mean / step) * step)[number] * self.power[used]
        triangle = Triangle(len(subproblem.coupled) + number, self.export[used], direct, -direct)
        spread = np.array(list(map(roughly, np.hypot(deviation, step))))
        return replace(subproblem.add_values(matrix, constant, scale, triangle, with_slack=True), spread=spread)


@dataclass(frozen=True)
class ExchangeTerms:
    """Of the borders that the area has stated in its `Opening`. Each value is its net export to one in one period."""

    neighbours: Annotated[tuple[str, ...], Shape(length="borders")]
    neighbour: Annotated[Integers, integers("added", below="borders")]
    period: Annotated[Integers, integers("added", below="periods")]

    def __len__(self) -> int:
        return len(self.period)

    def add_to(self, subproblem: Subproblem) -> AddedValues:
        """The model has its own copy of the exchanges."""
        model, name, pairs = subproblem.model, subproblem.area.name, directions(subproblem.area.study)
        ways = np.array([[pairs.index((name, other)), pairs.index((other, name))] for other in self.neighbours])
        place = ways[self.neighbour], self.period[:, None]
        columns = np.hstack([model.columns(variable)[place] for variable in (SCHEDULED, UNSCHEDULED)])
        matrix, ones = model.lp.matrix(np.tile(SIDES, 2), columns), np.ones(len(self))
        return replace(subproblem.add_values(matrix, 0 * ones, ones, IDENTITY, with_slack=True), spread=ones)


SumTerms = FlowgateTerms | CutTerms | StatedTerms | ExchangeTerms


@dataclass(frozen=True)
class AddSums(ModelTask[AddedValues]):
    """Append a coupled value for each sum."""

    terms: SumTerms

    def note(self, known: Known) -> None:
        known.add_values(len(self.terms))
        if isinstance(self.terms, FlowgateTerms):
            known.sizes["flowgates"] = known.sizes.get("flowgates", 0) + len(self.terms.shares)

    def limits(self, sizes: Sizes) -> Sizes:
        return {"flowgates": MOST_SHARES}

    def reply_sizes(self) -> Sizes:
        return {"added": len(self.terms)}

    def answer(self, subproblem: Subproblem) -> AddedValues:
        return self.terms.add_to(subproblem)
