"""An area's terms in the cuts of `consensus.rounding_cuts`. They are stated, weighed and added at the same iterate."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Flags, Floats, Integers, by_period
from dncuc.components.thermal.limits import capacity
from dncuc.decomposition.consensus.preconditioner import IDENTITY
from dncuc.decomposition.consensus.rounding_cuts import left_side, weigh
from dncuc.decomposition.shapes import TINY, ByPeriod, Sizes, floats, integers
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import ITERATE, ModelTask
from dncuc.distributed.agent.tasks import AddedValues
from dncuc.model.milp.rounding import INTEGRAL, is_fractional
from dncuc.model.resources import other_supply

MOST_SIZES = 8  # that an area offers as divisors


def _least_need(subproblem: Subproblem) -> Floats:
    """By period: the capacity that it needs if all other resources give their most. What its ties carry cancels out."""
    area, ties = subproblem.area, subproblem.area.ties
    losses = (ties.loss * area.side) @ by_period(ties.lower)
    return np.asarray(area.steady_draw.sum(axis=0) + losses - other_supply(subproblem.model.model, area.study)[0])


def _sizes(subproblem: "Subproblem") -> Floats:
    """The units' capacities, by period and unit."""
    return np.broadcast_to(capacity(subproblem.model.study), subproblem.model.on.shape).T


def _complemented(subproblem: Subproblem) -> Flags:
    """By period and unit."""
    return subproblem.commitment.T > 1 - INTEGRAL


def _slacks(subproblem: Subproblem) -> Integers:
    """The columns that can stand in for capacity at a price, by period."""
    return other_supply(subproblem.model.model, subproblem.area.study)[1]


@dataclass(frozen=True)
class Shortfall:
    """The MW by period that the area needs beyond its units that are on in the iterate, and some units' exact sizes."""

    power: ByPeriod
    sizes: Annotated[Floats, floats("_sizes", least=TINY)]


@dataclass(frozen=True)
class StateShortfall(ModelTask[Shortfall]):
    """The area offers the sizes of its largest fractional units."""

    needs = ITERATE

    def answer(self, subproblem: Subproblem) -> Shortfall:
        size = _sizes(subproblem)
        sizes = np.unique(size[is_fractional(subproblem.commitment).T & (size > 0)])[-MOST_SIZES:]
        return Shortfall(_least_need(subproblem) - (_complemented(subproblem) * size).sum(axis=1), sizes)


@dataclass(frozen=True)
class WeighCuts(ModelTask[Annotated[Floats, floats(2, "steps", "periods")]]):
    """By divisor and period: the area's part of the left side in the iterate, and of its squared length."""

    divisor: Annotated[Floats, floats("steps", least=TINY)]
    remainder: Annotated[Floats, floats("steps", "periods", least=0)]

    needs = ITERATE

    def reply_sizes(self) -> Sizes:
        return {"steps": len(self.divisor)}

    def answer(self, subproblem: Subproblem) -> Floats:
        model, on = subproblem.model, subproblem.commitment.T
        value, squares = weigh(_sizes(subproblem), on, _complemented(subproblem), self.divisor, self.remainder)
        slack = model.lp.take(subproblem.iterate.values, _slacks(subproblem)).sum(axis=1)
        return np.array([value + slack, squares])


@dataclass(frozen=True)
class CutTerms:
    """For `AddSums`. Each value is a constant less the area's part of a cut's left side."""

    period: Annotated[Integers, integers("added", below="periods")]
    divisor: Annotated[Floats, floats("added", least=TINY)]
    remainder: Annotated[Floats, floats("added")]
    constant: Annotated[Floats, floats("added")]

    def __len__(self) -> int:
        return len(self.period)

    def add_to(self, subproblem: Subproblem) -> AddedValues:
        """The commitments that are on in the iterate are complemented."""
        model = subproblem.model
        complemented, slacks = _complemented(subproblem)[self.period], _slacks(subproblem)[self.period]
        coefficients, constant = left_side(_sizes(subproblem)[self.period], complemented, self.divisor, self.remainder)
        terms = np.hstack([coefficients, np.ones(slacks.shape)]), np.hstack([model.on.T[self.period], slacks])
        return subproblem.add_values(-model.lp.matrix(*terms), self.constant - constant, np.ones(len(self)), IDENTITY)
