"""An area's side of the outages that move tie flows: its own, and those of the others."""

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.outages import Outages, OutageView, pairs_within
from dncuc.decomposition.states import Ratings
from dncuc.model.equivalent import BoundaryEquivalent
from dncuc.model.outages import outages_among, shift_responses
from dncuc.model.screening import CHUNK, Lodf
from dncuc.study.grid import Grid


class SharedOutages:
    """The outages of the inner branches on a loop through a tie. `consensus.outages` has the algebra."""

    def __init__(self, grid: Grid, equivalent: BoundaryEquivalent, ratings: Ratings) -> None:
        self._grid, self._equivalent, self._ratings, inner = grid, equivalent, ratings, len(equivalent.is_shared)
        contingency, self.lost = outages_among(ratings.states, equivalent.is_shared)
        self.shared = np.append(equivalent.is_shared, np.ones(len(equivalent.buses), dtype=bool))  # with the ties
        self._screened = np.flatnonzero(self.shared & ratings.screened)
        pairs = pairs_within(contingency)
        length = np.linalg.norm(equivalent.tie_factors[self.lost], axis=1)
        self.scale = 1 / np.where(length > 1e-6, length, 1.0)  # of each outage's flow
        self._response, between = shift_responses(grid, self._screened[self._screened < inner], self.lost, pairs)
        factors = equivalent.tie_factors[self.lost] * self.scale[:, None]
        self.stated = Outages(contingency, factors, pairs, between * self.scale[pairs].prod(axis=0))

    def interface_response(self, weights: Floats) -> Floats | None:
        """G on the inner members, by interface and stated outage. It is 0 for the outages of contingencies."""
        states = self._ratings.states
        if not len(weights) or not states.topology.any():
            return None
        found, out = np.zeros((len(weights), len(self.lost))), np.isin(self.stated.contingency, states.normal)
        found[:, out] = weights @ self._grid.phase_shift_factors(self.lost[out]) * self.scale[out]
        return found

    def lodf(self, view: OutageView) -> Lodf:
        """The true factors, per unit of each outage's scaled flow."""
        inverse = sparse.csr_array((-view.inverse, tuple(view.pairs)), shape=(len(view.contingency),) * 2)
        factors, own = self._equivalent.tie_factors[self._screened] @ view.tie_response, np.flatnonzero(view.own >= 0)
        factors[: len(self._response), own] += (self._response * self.scale)[:, view.own[own]]
        for first in range(0, len(factors), CHUNK):
            factors[first : first + CHUNK] = factors[first : first + CHUNK] @ inverse
        return Lodf(self._screened, self._ratings, view.contingency, factors)
