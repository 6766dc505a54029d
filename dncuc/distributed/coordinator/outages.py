"""The coordinator's side of the outages that move tie flows. `consensus.outages` has the algebra."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.flowgates import TieNetwork
from dncuc.decomposition.consensus.outages import Outages, OutageView, inverse_within, pairs_within
from dncuc.decomposition.security import Security


class SystemOutages:
    """Those that the areas have stated and those of the ties, in order of contingency."""

    def __init__(self, network: TieNetwork, stated: list[Outages], ties: Security) -> None:
        self._network, self._ties = network, ties
        sizes = [len(outages.contingency) for outages in stated] + [len(ties.branch)]
        contingency = np.concatenate([*(outages.contingency for outages in stated), ties.contingency]).astype(int)
        self._order = order = np.argsort(contingency, kind="stable")
        self.contingency = contingency[order]
        self.area = np.repeat([*range(len(stated)), -1], sizes)[order]
        self.position = np.concatenate([*map(np.arange, sizes[:-1]), ties.branch]).astype(int)[order]
        factors = [network.widened(area, outages.tie_factors) for area, outages in enumerate(stated)]
        self.tie_factors = np.vstack([*factors, np.eye(len(network.ties))[ties.branch]])[order]
        self._response = network.admittance @ self.tie_factors.T
        pairs, place, firsts = pairs_within(self.contingency), np.argsort(order), np.cumsum(sizes) - sizes
        through_ties = np.einsum("pt,tp->p", self.tie_factors[pairs[0]], self._response[:, pairs[1]])
        pairs = np.hstack(
            [pairs, *(place[first + outages.pairs] for first, outages in zip(firsts, stated, strict=False))]
        )
        values = np.concatenate([through_ties, *(outages.response for outages in stated)])
        self._inverse = inverse_within(self.contingency, pairs, values).tocoo()

    def __len__(self) -> int:
        return len(self.contingency)

    def view(self, area: int) -> OutageView:
        """What an area needs to screen its branches against all of them."""
        own_ties, tie = self._network.ties_of[area], np.full(len(self._network.ties) + 1, -1)
        tie[own_ties] = np.arange(len(own_ties))
        own = np.where(self.area == area, self.position, -1)
        as_tie = tie[np.where(self.area < 0, self.position, -1)]
        pairs = np.array(self._inverse.coords)
        return OutageView(self.contingency, own, as_tie, self._response[own_ties], pairs, self._inverse.data)

    def flows(self, stated: list[Floats], tie_flows: Floats) -> Floats:
        """The flow on each, by period, from the areas' scaled flows on theirs."""
        return np.vstack([*stated, tie_flows[self._ties.branch]])[self._order]
