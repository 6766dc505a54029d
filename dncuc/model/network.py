"""The network's constraints, (1i), (1j) and (1l), through shift factors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Integers
from dncuc.expressions import ABSENT, Model, Terms, constrain
from dncuc.model.solver.lp import PersistentLp
from dncuc.study.grid import Grid


@dataclass(frozen=True)
class Feed:
    """A variable by device and time that injects at each device's bus, or draws where its gain is negative."""

    labels: Integers  # columns, by device and period
    bus: Integers
    gain: Floats


class Network:
    """One area's buses and inner lines."""

    def __init__(self, study: Dataset, demand: Floats, feeds: list[Feed]) -> None:
        self.grid = Grid(study)
        self.demand = demand
        self.members = (self.grid.component == np.arange(self.grid.components)[:, None]) * 1.0  # by component and bus
        self._periods = study.sizes["time"]
        self._feeds = feeds
        labels, bus, gain = (
            np.concatenate([getattr(feed, name) for feed in feeds]) for name in ("labels", "bus", "gain")
        )
        device, period = np.nonzero((labels != ABSENT) & (gain != 0)[:, None])
        entries = gain[device], (bus[device] * self._periods + period, labels[device, period])
        self._feeding = sparse.csr_array(entries, (demand.size, labels.max(initial=0) + 1), float)
        self.idle_flow = self.grid.flows(np.zeros((self.grid.buses, 1)))  # that phase shifters drive
        self._constraint_factors: dict[str, Floats] = {}

    def fed(self, factors: Floats, dim: str) -> Terms:
        """Σ factor × feed over the buses, for each row of factors."""
        return Terms(
            tuple(
                (Variable((dim, "device"), factors[:, feed.bus] * feed.gain), Variable(("device", "time"), feed.labels))
                for feed in self._feeds
            )
        )

    def balance(self, model: Model) -> None:
        """In each connected component, what is fed in is drawn (1i)."""
        self.equate(model, "balance", "component", self.members, Terms(), self.members @ self.demand)

    def equate_to_angle(
        self, model: Model, name: str, dim: str, value: Terms, constant: Floats, buses: Integers, scale: Floats
    ) -> None:
        """value + constant = scale × the angle at a bus (1j), counted from the first bus of its component (1l)."""
        idle = scale[:, None] * self.grid.angles(-self.demand)[buses]
        self.equate(model, name, dim, scale[:, None] * self.grid.angle_factors(buses), value, constant[:, None] - idle)

    def equate(self, model: Model, name: str, dim: str, factors: Floats, value: Terms, right: Floats) -> None:
        """Σ factor × feed − value = right, where `right` holds the same factors on demand."""
        dims = {dim: len(factors), "time": self._periods}
        constrain(model, name, dims, self.fed(factors, dim) - value, "=", Variable((dim, "time"), right))
        self._constraint_factors[name] = factors

    def injection(self, values: Floats) -> Floats:
        """MW by bus and period in a solution, the ties included."""
        return (self._feeding @ values[: self._feeding.shape[1]]).reshape(self.demand.shape) - self.demand

    def sparsest(self, factors: Floats) -> Floats:
        """Factors by bus, less their median in each component, which changes no sum over balanced injections.

        That leaves few that are not 0 where a line serves a small part of the network.
        """
        sparsest = factors.copy()
        for component in np.unique(self.grid.component[factors != 0]):
            buses = self.grid.component == component
            sparsest[buses] -= np.quantile(factors[buses], 0.5, method="lower")
        return np.where(np.abs(sparsest) > 1e-12, sparsest, 0)

    def terms(self, factors: Floats) -> tuple[Floats, Integers]:
        """Σ factor × feed: a coefficient for each device that has one, and its column in each period."""
        coefficients = np.concatenate([factors[feed.bus] * feed.gain for feed in self._feeds])
        labels = np.concatenate([feed.labels for feed in self._feeds])
        return coefficients[coefficients != 0], labels[coefficients != 0]

    def marginal_costs(self, model: Model, lp: PersistentLp, duals: Floats) -> Floats:
        """What one more MW of demand costs, line limits aside: each row's dual times its factor for the bus."""
        blocks = [(model.constraints[name].values, f) for name, f in self._constraint_factors.items()]
        return np.sum([factors.T @ lp.take(duals, rows) for rows, factors in blocks], axis=0)
