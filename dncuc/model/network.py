"""The network's constraints, (1i) to (1l), through shift factors. A line's limit joins the model when it matters."""

from dataclasses import dataclass

import numpy as np
from linopy import Model
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats, Integers
from dncuc.model.expressions import Terms, constrain
from dncuc.solver.program import Program
from dncuc.study.grid import Grid

OVERLOAD = 1e-5  # MW over its rating from which a line that is not yet in the model counts as overloaded
NEAR_LIMIT = 0.9  # loading from which the other periods of an overloaded line join the model with it
MOST_NEW_LINES = 30  # at a time: relieving the worst lines relieves most of the others


@dataclass(frozen=True)
class Feed:
    """A variable by device and time that injects at each device's bus, or draws where its gain is negative."""

    labels: Integers  # linopy's, by device and period
    bus: Integers
    gain: Floats


class Network:
    """One area's buses and inner lines."""

    def __init__(self, study: Dataset, demand: Floats, feeds: list[Feed]) -> None:
        self.grid = Grid(study)
        self.demand = demand
        self.rating = study.rating.values[:, None]
        self._periods = study.sizes["time"]
        self._feeds = feeds
        self._watched = np.zeros((len(self.rating), self._periods), dtype=bool)
        self._idle_flow = self.grid.flows(-self.demand)
        self._constraint_factors: dict[str, Floats] = {}
        self._later_rows: list[tuple[Integers, Floats]] = []
        self._line_rows: list[tuple[Integers, Integers, Floats]] = []

    def fed(self, factors: Floats, dim: str) -> Terms:
        """Σ factor × feed over the buses, for each row of factors."""
        return Terms(
            tuple(
                (Variable((dim, "device"), factors[:, feed.bus] * feed.gain), Variable(("device", "time"), feed.labels))
                for feed in self._feeds
            )
        )

    def balance(self, model: Model) -> None:
        """In each connected piece, what is fed in is drawn (1i)."""
        members = (self.grid.piece == np.arange(self.grid.pieces)[:, None]).astype(float)
        self.equate(model, "balance", "piece", members, Terms(), members @ self.demand)

    def equate_to_angle(
        self, model: Model, name: str, dim: str, value: Terms, constant: Floats, buses: Integers, scale: Floats
    ) -> None:
        """value + constant = scale × the angle at a bus (1j), counted from the first bus of its piece (1l)."""
        idle = scale[:, None] * self.grid.angles(-self.demand)[buses]
        self.equate(model, name, dim, scale[:, None] * self.grid.angle_factors(buses), value, constant[:, None] - idle)

    def equate(self, model: Model, name: str, dim: str, factors: Floats, value: Terms, right: Floats) -> None:
        """Σ factor × feed − value = right, where `right` holds the same factors on demand."""
        dims = {dim: len(factors), "time": self._periods}
        constrain(model, name, dims, self.fed(factors, dim) - value, "=", Variable((dim, "time"), right))
        self._constraint_factors[name] = factors

    def equate_later(self, program: Program, dim: str, factors: Floats, value: Terms, right: Floats) -> None:
        """As `equate`, for a model that HiGHS already holds."""
        terms = (self.fed(factors, dim) - value).arrays({dim: len(factors), "time": self._periods})
        matrix = program.matrix(*(array.reshape(right.size, -1) for array in terms))
        self._later_rows.append((program.add_rows(matrix, right.ravel(), right.ravel()).reshape(right.shape), factors))

    def injection(self, program: Program, values: Floats) -> Floats:
        """MW by bus and period in a solution, the ties included."""
        injection, values = -self.demand, np.append(values, 0.0)  # the last answers a masked variable
        for feed in self._feeds:
            np.add.at(injection, feed.bus, feed.gain[:, None] * values[program.columns(feed.labels)])
        return injection

    def limit_overloaded_lines(self, program: Program, values: Floats) -> bool:
        """Add (1k) for the lines that a solution overloads, and say whether there were any."""
        flow = np.abs(self.grid.flows(self.injection(program, values)))
        loading = np.where(self._watched, 0, flow / self.rating)
        worst = np.where(flow > self.rating + OVERLOAD, loading, 0).max(axis=1)
        lines = np.argsort(-worst, kind="stable")[: min(np.count_nonzero(worst), MOST_NEW_LINES)]
        self._limit(program, lines, loading[lines] > NEAR_LIMIT)
        return bool(len(lines))

    def limit_loaded_lines(self, program: Program, values: Floats) -> None:
        """Add (1k) wherever a solution comes near a rating: an overload would cost a whole new integer search."""
        near = ~self._watched & (np.abs(self.grid.flows(self.injection(program, values))) > NEAR_LIMIT * self.rating)
        lines = np.flatnonzero(near.any(axis=1))
        self._limit(program, lines, near[lines])

    def _limit(self, program: Program, lines: Integers, periods: Flags) -> None:
        if not len(lines):
            return
        factors = self.grid.shift_factors(lines)
        coefficients, labels = self.fed(factors, "line").arrays({"line": len(lines), "time": self._periods})
        lower, upper = (side * self.rating[lines] - self._idle_flow[lines] for side in (-1, 1))
        rows = np.full(periods.shape, -1)
        rows[periods] = program.add_rows(
            program.matrix(coefficients[periods], labels[periods]), lower[periods], upper[periods]
        )
        self._line_rows.append((lines, rows, factors))
        self._watched[lines] |= periods

    def binding_lines(self, duals: Floats) -> list[int]:
        """The lines whose limits have a price."""
        priced = (lines[np.abs(_duals_of(rows, duals)).max(axis=1) > 1e-9] for lines, rows, _ in self._line_rows)
        return sorted({int(line) for lines in priced for line in lines})

    def marginal_costs(self, model: Model, program: Program, duals: Floats) -> Floats:
        """What one more MW of demand costs, by bus and period: each row's dual times its factor for that bus."""
        blocks = [(program.rows(model.constraints[name].labels), f) for name, f in self._constraint_factors.items()]
        blocks += self._later_rows + [(rows, factors) for _, rows, factors in self._line_rows]
        return np.sum([factors.T @ _duals_of(rows, duals) for rows, factors in blocks], axis=0)


def _duals_of(rows: Integers, duals: Floats) -> Floats:
    """0 for the row -1, and for rows that were added after the solve that gave these duals."""
    return np.append(duals, 0.0)[np.where(rows < len(duals), rows, -1)]
