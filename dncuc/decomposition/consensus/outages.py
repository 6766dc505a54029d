"""Line outage distribution factors across areas.

A branch is out when a phase shift ψ on it brings its flow to zero. With W the flows per MW on each tie, G the flows
per ψ while the ties are open, and Y the ties' admittance, flows change by (G + W·Y·Wᵀ)·ψ. Each area knows its own G and
W, and the coordinator Y. An area states each outage divided by the length of its row of W, so no flow or susceptance
of its own appears.

A `contingency` here is the number of a state, so it may stand for branches that are out before any contingency.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.consensus.flowgates import TieNetwork
from dncuc.decomposition.shapes import floats, integers
from dncuc.decomposition.states import States


@dataclass(frozen=True)
class Outages:
    """Branches that some contingency takes out, as their area states them."""

    contingency: Annotated[Integers, integers("stated", below="contingencies")]
    tie_factors: Annotated[Floats, floats("stated", "ties")]  # their rows of W
    pairs: Annotated[Integers, integers(2, "_pairs", below="stated")]  # all pairs of positions that share a contingency
    response: Annotated[Floats, floats("_pairs")]  # G for each pair


@dataclass(frozen=True)
class OutageView:
    """All outages that move a tie flow, in order of contingency, as one area sees them."""

    contingency: Annotated[Integers, integers("outages", below="contingencies")]
    own: Annotated[Integers, integers("outages", least=-1, below="stated")]  # position among those it has stated, or -1
    tie: Annotated[Integers, integers("outages", least=-1, below="ties")]  # the position among its AC ties, or -1
    tie_response: Annotated[Floats, floats("ties", "outages")]  # Y·Wᵀ on its own ties
    pairs: Annotated[Integers, integers(2, "_pairs", below="outages")]
    inverse: Annotated[Floats, floats("_pairs")]  # of G + W·Y·Wᵀ within each contingency, for each pair


def pairs_within(contingency: Integers) -> Integers:
    """All pairs of positions that share a contingency, each with itself too."""
    members = sparse.coo_array(
        (np.ones(len(contingency)), (np.arange(len(contingency)), contingency)),
        shape=(len(contingency), contingency.max(initial=0) + 1),
    )
    return np.array((members @ members.T).nonzero())


def inverse_within(contingency: Integers, pairs: Integers, values: Floats) -> sparse.csr_array:
    """The inverse of a matrix that has a block for each contingency. Repeated pairs are summed."""
    matrix = sparse.csr_array((values, tuple(pairs)), shape=(len(contingency),) * 2)
    sizes = np.bincount(contingency)
    single = np.flatnonzero(sizes[contingency] == 1)
    rows, columns, entries = [single], [single], [1 / matrix.diagonal()[single]]
    for number in np.flatnonzero(sizes > 1):
        block = np.flatnonzero(contingency == number)
        rows.append(np.repeat(block, len(block)))
        columns.append(np.tile(block, len(block)))
        entries.append(np.linalg.inv(matrix[block][:, block].toarray()).ravel())
    return sparse.csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), matrix.shape)


class SystemOutages:
    """The coordinator's side: the outages that the areas have stated and those of the ties, by contingency."""

    def __init__(self, network: TieNetwork, stated: list[Outages], ties: States) -> None:
        self._network, self._ties = network, ties
        sizes = [len(outages.contingency) for outages in stated] + [len(ties.branch)]
        contingency = np.concatenate([*(outages.contingency for outages in stated), ties.state]).astype(int)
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

    def factors(self, state: int, tie_factors: Floats, inner: Floats | None = None) -> tuple[Integers, Floats]:
        """A state's outages, and their factors on some sums of flows, by sum and outage.

        The sums have these factors on the ties. `inner` is their G, for all outages in the order of `in_order`.
        """
        outages = np.flatnonzero(self.contingency == state)
        response = tie_factors @ self._response[:, outages] + (0 if inner is None else inner[:, outages])
        return outages, -response @ self._inverse.tocsr()[outages][:, outages].toarray()

    def in_order(self, stated: list[Floats]) -> Floats:
        """From rows by the outages that each area has stated, rows by all outages. The ties' are 0."""
        return self.flows([rows.T for rows in stated], np.zeros((len(self._network.ties), len(stated[0])))).T

    def flows(self, stated: list[Floats], tie_flows: Floats) -> Floats:
        """The flow on each, by period, from the areas' scaled flows on theirs."""
        return np.vstack([*stated, tie_flows[self._ties.branch]])[self._order]
