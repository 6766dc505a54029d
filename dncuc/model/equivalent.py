"""An area's network as its AC ties see it."""

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.flowgates import BorderEffect
from dncuc.decomposition.ties import AC
from dncuc.study.grid import Grid


class BoundaryEquivalent:
    """All factors have a distributed slack: what is injected is drawn evenly from the buses of the same component.

    Its branches are the area's inner ones, and then its AC ties.
    """

    def __init__(self, area: Area, grid: Grid) -> None:
        ac, self._grid = area.ties.kind == AC, grid
        self.buses, self.gain = area.tie_buses[ac], area.ties.gain(area.name)[ac]
        self._component = (np.arange(grid.components)[:, None] == grid.component).astype(float)
        self.members = self._component[grid.component[self.buses]]
        at_ties = (np.arange(grid.buses)[:, None] == self.buses).astype(float)
        self.feeding, idle = at_ties * self.gain, grid.angles(np.zeros((grid.buses, 1)))
        self.angle_factors = self.centred(grid.angles(self.centred(at_ties)) - idle).T
        self.idle_angle = self.centred(idle)[self.buses]
        self.idle_flow = np.vstack([grid.flows(np.zeros((grid.buses, 1))), np.zeros((len(self.buses), 1))])
        ties = len(self.buses)
        self.tie_factors = self.flows(np.zeros((grid.buses, ties)), np.eye(ties)) - self.idle_flow
        self.balances = self.members @ self.feeding  # the combinations of tie flows that its own balance fixes
        self.is_shared = _between(grid, self.buses)

    def centred(self, by_bus: Floats) -> Floats:
        """Less the mean of each component."""
        return by_bus - (self._component @ by_bus / self._component.sum(axis=1)[:, None])[self._grid.component]

    @property
    def impedance(self) -> Floats:
        """The angle at each tie for a MW that enters at each."""
        return self.angle_factors[:, self.buses]

    def effect(self, injection: Floats) -> BorderEffect:
        """Of the area's injections by bus and period, its AC ties aside."""
        return BorderEffect(self.angle_factors @ injection + self.idle_angle, self.members @ injection)

    def flows(self, injection: Floats, tie_flows: Floats) -> Floats:
        """MW by branch and period."""
        return np.vstack([self._grid.flows(self.centred(injection + self.feeding @ tie_flows)), tie_flows])

    def combined_factors(self, weights: Floats) -> Floats:
        """The change in a weighted sum of inner flows per MW injected at each bus, at the same tie flows."""
        return self.centred(self._grid.combined_factors(weights)[:, None])[:, 0]

    def local_factors(self, weights: Floats) -> Floats:
        """The same for flows that are not `is_shared`, if the ties carry the MW away. It does not matter which do."""
        factors = self.combined_factors(weights)
        return factors - factors[self.buses] / self.members[:, self.buses].sum(axis=1) @ self.members


def _between(grid: Grid, buses: Integers) -> Flags:
    """The branches on a path from one of these buses to another. No other flow depends on which tie carries power."""
    import networkx as nx  # here, as it is slow to load and few runs need it

    graph, hub = nx.Graph(list(zip(grid.start.tolist(), grid.end.tolist(), strict=True))), -1
    graph.add_edges_from((hub, bus) for bus in buses.tolist())
    block = np.full(grid.buses + 1, -1)
    for number, nodes in enumerate(nx.biconnected_components(graph)):
        if hub in nodes:
            block[list(nodes)] = number
    return (block[grid.start] >= 0) & (block[grid.start] == block[grid.end])
