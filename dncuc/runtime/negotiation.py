"""The coordinator: the one loop in which areas solve, exchange offers with their neighbours, and update."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.coupling import Quantities
from dncuc.consensus.duality import without_offset_gain
from dncuc.consensus.penalty import Ladder
from dncuc.consensus.state import Agreement, Offer
from dncuc.consensus.updates import Rule
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Request
from dncuc.runtime.run import HaltedError, Iteration, Run
from dncuc.runtime.team import Team
from dncuc.study.areas import Area, Ties

T = TypeVar("T")


@dataclass(frozen=True)
class Round:
    """What the coordinator learns from one iteration. Arrays run over quantities and periods."""

    values: Floats  # of the from ends, and of the to ends
    price_gap: Floats  # the sum of the two ends' prices, which is 0 at the optimum
    movement: Floats  # of Z
    price_change: Floats  # of λ
    cost: float  # of the areas' own units
    estimate: float  # that cost with the differences settled at the tie prices
    fractional: int

    @property
    def difference(self) -> Floats:
        """The from end's value less the to end's."""
        return self.values[0] - self.values[1]

    @property
    def mismatch(self) -> float:
        """The largest difference between two ends, MW."""
        return float(np.abs(self.difference).max())


class Negotiation:
    """Areas joined by ties. `outside` is the cost and bound of the areas that have none."""

    state: Agreement

    def __init__(
        self, run: Run, team: Team, areas: list[Area], ties: Ties, quantities: Quantities, ladder: Ladder
    ) -> None:
        self.run, self.ties, self.quantities, self._team = run, ties, quantities, team
        self.outside_cost = self.outside_bound = 0.0
        self.names = [area.name for area in areas]
        self.rows, own = zip(*(quantities.of(ties, name) for name in self.names), strict=True)
        self.sides = [area.side[part.tie] for area, part in zip(areas, own, strict=True)]
        self.shape = len(quantities), areas[0].study.sizes["time"]
        self.period_hours: float = areas[0].study.attrs["period_hours"]
        self._agents = team.each(lambda area, part: Agent(area, part, ladder, run.deadline), areas, own)
        run.quantities = quantities

    def ask(self, question: Callable[..., T], *arguments: Iterable[Any], among: list[int] | None = None) -> list[T]:
        """Put a question to all areas, or to some, side by side. Each argument has an entry for each one asked."""
        return self._team.each(
            question, self._agents if among is None else [self._agents[k] for k in among], *arguments
        )

    def adopt(self, state: Agreement) -> None:
        """Let all areas go on from this state."""
        self.state = state
        self.ask(Agent.adopt, map(state.take, self.rows))

    def iterate(self, rule: Rule, whole: bool = False) -> Round | None:
        """Steps 2.1 to 2.4 of the paper's algorithms.

        Commitments may be fractional unless `whole`. None means that some area is infeasible whatever its ties do.
        """
        run = self.run
        if run.deadline.passed or len(run.history) == run.options.max_iterations:
            raise HaltedError
        values, prices = np.zeros((2, 2, *self.shape))
        ends = list(zip(self.sides, self.rows, strict=True))
        request = Request(len(run.history) + 1, run.options.gap) if whole else None
        for offer, end in zip(self.ask(Agent.propose, [request] * len(ends)), ends, strict=True):
            if offer is None:
                return None
            values[end], prices[end] = offer.value, offer.price
        inboxes = [Offer(values[1 - side, rows], prices[1 - side, rows]) for side, rows in ends]
        reports = self.ask(Agent.receive, inboxes, [rule] * len(ends))
        before = self.state
        self.state = Agreement.joined([(rows, r.state) for rows, r in zip(self.rows, reports, strict=True)], self.shape)
        difference, cost = values[0] - values[1], self.outside_cost + sum(report.cost for report in reports)
        outcome = Round(
            values,
            prices[0] + prices[1],
            self.state.consensus - before.consensus,
            self.state.multiplier - before.multiplier,
            cost,
            cost + float((self.state.multiplier * difference).sum()),
            sum(report.fractional for report in reports),
        )
        primal, dual, change = map(self._norms, (difference / 2, before.rho * outcome.movement, outcome.price_change))
        figures = outcome.mismatch, outcome.estimate, run.cost, run.bound, run.deadline.elapsed
        run.history.append(Iteration(run.phase, self.state, primal, dual, change, *figures))
        run.tell()
        return outcome

    def _norms(self, residual: Floats) -> dict[str, float]:
        return {name: float(np.linalg.norm(residual[rows])) for name, rows in zip(self.names, self.rows, strict=True)}

    def bound(self) -> float:
        """A lower bound on every schedule that respects the commitments now held. It is valid at any λ."""
        return self.outside_bound + self._least_payments(self.state.multiplier, own_costs=True)

    def proves_infeasible(self, direction: Floats) -> bool:
        """Whether prices in this direction leave the areas a loss whatever they do: then they cannot agree."""
        largest = np.abs(direction).max()
        return bool(largest) and self._least_payments(direction / largest, own_costs=False) > 1e-3

    def _least_payments(self, multiplier: Floats, own_costs: bool) -> float:
        prices = without_offset_gain(multiplier, self.quantities, self.ties)
        return sum(self.ask(Agent.least_payment, (prices[rows] for rows in self.rows), [own_costs] * len(self.rows)))
