"""What the coordinator needs of a way to couple the areas."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.constraints import NOBODY, CouplingConstraints
from dncuc.decomposition.consensus.coupling import Quantities
from dncuc.decomposition.consensus.flowgates import Flowgates
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.preconditioner import Preconditioner
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate
from dncuc.decomposition.split import System
from dncuc.decomposition.ties import RESERVE
from dncuc.distributed.agent.tasks import BuildModel, KeepSchedule, Opening, Report
from dncuc.distributed.coordinator.areas import CoupledAreas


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


class Coupling(ABC):
    """The ends of every tie agree on some quantities. `constraints` begins with those, by quantity and period."""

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

    @property
    def is_reserve(self) -> Flags:
        """Which rows are trades in a common reserve."""
        reserve = np.repeat(self.system.ties.kind[self.quantities.tie] == RESERVE, self.system.periods)
        return np.pad(reserve, (0, len(self.constraints.period) - len(reserve)))

    def add_soft_limits(self, period: Integers, price: float) -> None:
        """Append a row for each of these periods, in which every area has a value, and whose sum is at most zero."""
        area, row = np.indices((len(self.areas), len(period))).reshape(2, -1)
        by_row = (np.full(len(period), value) for value in (0.0, 1.0, NOBODY, True, price))
        self.constraints = self.constraints.followed_by(
            CouplingConstraints(area, row, np.ones(len(row)), period, *by_row)
        )
        self.preconditioner = self.preconditioner.extended(len(self.constraints.row))

    @abstractmethod
    def first_multipliers(self, price: Floats, known: Floats | None) -> Floats:
        """By row: one price of power in each period, but as in a `trajectory` of multipliers wherever that has one."""

    @abstractmethod
    def trajectory(self, state: AdmmState, result: IterationResult) -> tuple[Floats, Floats, Floats]:
        """Z, λ and ρ as a result holds them: by quantity and period."""

    @abstractmethod
    def power_flow(self, result: IterationResult) -> PowerFlow | None:
        """Of the latest iterates; None unless they agree closely enough for the whole network's physics to hold."""

    def separate(self, result: IterationResult, tolerance: float) -> Floats | None:
        """Add the limits that the latest iterates violate by more than a tolerance, in MW.

        Return a first Z for each new entry, or None if neither the coordinator nor any area has added a row.
        """
        return None

    def dual_feasible(self, multiplier: Floats) -> Floats:
        """By row: the nearest multipliers at which the Lagrangian dual function is finite."""
        return self.constraints.project(multiplier)
