"""What the coordinator needs of a way to couple the areas."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.borders import TradeBorder
from dncuc.decomposition.consensus.constraints import NOBODY, CouplingConstraints
from dncuc.decomposition.consensus.coupling import Quantities
from dncuc.decomposition.consensus.exactness import IMBALANCE
from dncuc.decomposition.consensus.flowgates import Flowgates
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.preconditioner import Preconditioner
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate
from dncuc.decomposition.split import System
from dncuc.decomposition.sums import Sum
from dncuc.decomposition.ties import RESERVE
from dncuc.distributed.agent.sums import AddSums, ExchangeTerms, StatedTerms, SumTerms
from dncuc.distributed.agent.tasks import BuildModel, KeepSchedule, Opening, Report
from dncuc.distributed.coordinator.areas import CoupledAreas
from dncuc.distributed.coordinator.trade import agreed_borders, without_transit_gain
from dncuc.errors import listing, refuse
from dncuc.settings import SETTINGS


@dataclass(frozen=True)
class IterationResult:
    """What the coordinator learns from one iteration."""

    values: Floats  # these two by entry
    prices: Floats
    total: Floats  # these three by row: the sum of the values,
    residual: Floats  # that less the sum of the new Z,
    price_change: Floats  # and the change in λ
    cost: float  # of the areas' own resources
    estimate: float  # that cost with the sums priced at the multipliers: the Lagrangian
    reports: tuple[Report, ...]

    @property
    def iterate(self) -> LocalIterate:
        """The values and their prices."""
        return LocalIterate(self.values, self.prices)

    @property
    def mismatch(self) -> float:
        """The largest primal residual, MW."""
        return float(np.abs(self.residual).max(initial=0))

    @property
    def fractional(self) -> bool:
        """Whether any commitment is neither 0 nor 1."""
        return any(report.fractional for report in self.reports)


@dataclass(frozen=True)
class PowerFlow:
    """Of iterates that meet the coupling constraints."""

    tie_flow: Floats  # on every tie, link and channel
    keep: list[KeepSchedule]  # what each area must be told of them
    overload_cost: float  # that is not in the areas' own costs


@dataclass(frozen=True)
class SumRows:
    """Coupling constraints that are to be added, by row. `CouplingConstraints` explains the fields."""

    takes_part: Flags  # by row and area
    period: Integers
    overload_price: Floats | float
    is_limit: Flags | bool = True
    owner: Integers | int = NOBODY
    power: Floats | float = 0.0
    length: Integers | int = 1  # the number of periods in each


class Coupling(ABC):
    """The ends of every tie agree on some quantities. `constraints` begins with those, by quantity and period.

    Every other row is a sum that `add_sums` has added: a balance, a flowgate, a rounding cut, or one of the study's.
    """

    def __init__(
        self, areas: CoupledAreas, system: System, quantities: Quantities, penalty: PiecewisePenalty, flowgates: bool
    ) -> None:
        self.areas, self.system, self.quantities = areas, system, quantities
        ties, periods = system.ties, system.periods
        self.flowgates: Flowgates | None = None  # where they are in use
        self.shape = len(quantities), periods
        positions, parts = zip(*(quantities.of(ties, name) for name in areas.names), strict=True)
        self.quantities_of: tuple[Integers, ...] = positions
        sides = [ties.of(name).side(name)[part.tie] for name, part in zip(areas.names, parts, strict=True)]
        row = (np.concatenate(positions)[:, None] * periods + np.arange(periods)).ravel()
        area = np.repeat(np.arange(len(areas)), [len(rows) * periods for rows in positions])
        period, power = np.tile(np.arange(periods), len(quantities)), np.repeat(quantities.in_flow, periods)
        self.constraints = CouplingConstraints.equalities(area, row, period, power)
        self.preconditioner = Preconditioner(len(row))
        self.ends = np.empty((2, *self.shape), dtype=int)  # the entries of the from and to ends
        self.ends.reshape(2, len(period))[np.repeat(np.concatenate(sides), periods), row] = np.arange(len(row))
        tasks = [BuildModel(part, penalty, flowgates, areas.solver_name) for part in parts]
        self.openings: list[Opening] = areas.ask_each(tasks)
        self.sums = _agreed_sums(areas.names, self.openings)  # of the study, that several areas share
        self.borders, self._trade = agreed_borders(areas.names, self.openings), slice(0)  # and their rows

    @property
    def is_reserve(self) -> Flags:
        """Which rows are trades in a common reserve."""
        reserve = np.repeat(self.system.ties.kind[self.quantities.tie] == RESERVE, self.system.periods)
        return np.pad(reserve, (0, len(self.constraints.period) - len(reserve)))

    def add_sums(self, rows: SumRows, terms: Callable[[int, Integers], SumTerms]) -> Floats:
        """Append rows, given an area's terms in those that it takes part in. Return the new entries' present values."""
        area, row = np.nonzero(rows.takes_part.T)
        replies = self.areas.ask({each: AddSums(terms(each, row[area == each])) for each in np.unique(area).tolist()})
        by_row = rows.period, rows.overload_price, rows.is_limit, rows.owner, rows.power, rows.length
        period, price, is_limit, owner, power, length = np.broadcast_arrays(*by_row)
        scale = np.where(is_limit, SETTINGS.owner_spread, 1.0)
        np.maximum.at(scale, row, np.concatenate([reply.scale for reply in replies.values()]))
        spread = np.concatenate([reply.spread for reply in replies.values()])
        spread = np.where(is_limit[row] & (spread == 0), scale[row], spread) * np.sqrt(length)[row]
        spread = np.where(power[row] > 0, 1.0, spread)
        self.constraints = self.constraints.followed_by(
            CouplingConstraints(area, row, spread, period, power, scale, owner, is_limit, price)
        )
        triangles = [reply.preconditioner.at(self.constraints.entries_of(each)) for each, reply in replies.items()]
        self.preconditioner = self.preconditioner.extended(len(self.constraints.row), *triangles)
        return np.concatenate([reply.value for reply in replies.values()])

    def _add_stated_sums(self) -> None:
        """They come before all rows that a run generates, so a resumed run has its entries in the same order."""
        if self.sums:
            self._add_budgets(self.sums)
        if self.borders:
            self._add_trade(self.borders)

    def _add_trade(self, borders: list[TradeBorder]) -> None:
        names, first = self.areas.names, len(self.constraints.period)
        border, period = np.indices((len(borders), self.system.periods)).reshape(2, -1)
        takes_part = np.array([np.isin(names, each.areas) for each in borders])

        def terms(area: int, own: Integers) -> ExchangeTerms:
            numbers, neighbour = np.unique(border[own], return_inverse=True)
            others = tuple(name for number in numbers for name in borders[number].areas if name != names[area])
            return ExchangeTerms(others, neighbour, period[own])

        self.add_sums(SumRows(takes_part[border], period, np.inf, is_limit=False), terms)
        self._trade = slice(first, len(self.constraints.period))

    def _add_budgets(self, sums: list[Sum]) -> None:
        length = np.array([total.last - total.first + 1 for total in sums])
        rows = SumRows(
            takes_part=np.array([np.isin(self.areas.names, total.areas) for total in sums]),
            period=np.where(length == 1, [total.first for total in sums], self.system.periods),
            overload_price=np.inf,
            length=length,
        )

        def terms(area: int, own: Integers) -> StatedTerms:
            known = self.constraints.row[self.constraints.entries_of(area)]
            export = np.flatnonzero(self.constraints.power[known] > 0)
            power, period = self.constraints.power[known[export]], self.constraints.period[known[export]]
            return StatedTerms(tuple(sums[row] for row in own), export, power, period)

        self.add_sums(rows, terms)

    @abstractmethod
    def first_multipliers(self, price: Floats, known: Floats | None) -> Floats:
        """By row: one price of power in each period, but as in a `trajectory` of multipliers wherever that has one."""

    @abstractmethod
    def trajectory(self, state: AdmmState, result: IterationResult) -> tuple[Floats, Floats, Floats]:
        """Z, λ and ρ as a result holds them: by quantity and period."""

    def power_flow(self, result: IterationResult) -> PowerFlow | None:
        """Of the latest iterates; None unless they keep every hard sum, and the network's physics."""
        rows = self.constraints
        # A limit that has an owner is a branch's, which `_network_flow` checks at the real flows.
        checked = rows.is_limit & (rows.owner == NOBODY)
        checked[self._trade] = True
        if (rows.violation(result.total) * checked).max(initial=0) > IMBALANCE:
            return None
        return self._network_flow(result)

    @abstractmethod
    def _network_flow(self, result: IterationResult) -> PowerFlow | None:
        """Of the latest iterates; None unless they agree closely enough for the whole network's physics to hold."""

    def separate(self, result: IterationResult, tolerance: float) -> Floats | None:
        """Add the limits that the latest iterates violate by more than a tolerance, in MW.

        Return a first Z for each new entry, or None if neither the coordinator nor any area has added a row.
        """
        return None

    def dual_feasible(self, multiplier: Floats, costs: bool) -> Floats:
        """By row: the nearest multipliers at which the Lagrangian dual function is finite, with or without costs."""
        feasible, hours = self.constraints.project(multiplier), self.system.period_hours * costs
        feasible[self._trade] = without_transit_gain(feasible[self._trade], self.borders, hours)
        return feasible


def _agreed_sums(names: list[str], openings: list[Opening]) -> list[Sum]:
    """With a part missing, a sum's bound could be false. So all its areas must state it, and in the same way."""
    stated_by: dict[Sum, set[str]] = {}
    for name, opening in zip(names, openings, strict=True):
        for total in opening.sums:
            stated_by.setdefault(total, set()).add(name)
    refuse(
        f"the budget {total.name} is shared by {listing(total.areas)}, but only {listing(sorted(areas))} states it so"
        for total, areas in stated_by.items()
        if areas != set(total.areas)
    )
    return list(stated_by)
