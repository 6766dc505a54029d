"""The DC power flow of a whole network, intact and after outages, worked out apart from the model's."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers
from dncuc.errors import InputError
from dncuc.study.schema import bus_positions
from dncuc.study.security import topologies

BATCH = 64  # contingencies whose factors are held at a time
SINGULAR = 1e-11  # share of a transfer that is left for the other branches


class PowerFlow:
    """Of the network without the branches that are `out`. The first bus of each island is its slack bus."""

    def __init__(self, study: Dataset, out: Flags | None = None) -> None:
        start, end, buses = bus_positions(study, "branch_from"), bus_positions(study, "branch_to"), study.sizes["bus"]
        self._start, self._end, self._origin = start, end, study.attrs.get("source") or "the study"
        kept = np.ones(len(start), dtype=bool) if out is None else ~out
        self._susceptance, self._shift = susceptance, _ = study.susceptance.values * kept, study.phase_shift.values
        entries = np.r_[start, end, start, end], np.r_[start, end, end, start]
        _, island = connected_components(
            sparse.coo_array((np.ones(kept.sum()), (start[kept], end[kept])), (buses, buses)), directed=False
        )
        self.slack: Integers = np.unique(island, return_index=True)[1][island]  # by bus
        # A row for each bus: Kirchhoff's current law, or for a slack bus, angle = 0.
        self._law = (self.slack != np.arange(buses)).astype(float)
        admittance = sparse.coo_array(
            (np.r_[susceptance, susceptance, -susceptance, -susceptance], entries), (buses, buses)
        )
        law = sparse.diags_array(self._law)
        try:
            system = sparse.csc_array(law @ admittance @ law + sparse.diags_array(1 - self._law))
            self._factors = splu(system, permc_spec="MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise self._no_power_flow("") from error

    def _no_power_flow(self, when: str) -> InputError:
        return InputError(
            f"{self._origin}: {when}negative reactances cancel positive ones, so there is no DC power flow"
        )

    def imbalance(self, injection: Floats) -> Floats:
        """Each island's, at its slack bus."""
        total = np.zeros(injection.shape)
        np.add.at(total, self.slack, injection)
        return total

    def flows(self, injection: Floats) -> Floats:
        """MW by branch and period, if the slack buses take up the imbalance."""
        shifted, buses = self._susceptance * self._shift, len(injection)
        pushed = np.bincount(self._start, shifted, buses) - np.bincount(self._end, shifted, buses)
        angle = self._factors.solve(self._law[:, None] * (injection + pushed[:, None]))
        return self._susceptance[:, None] * (angle[self._start] - angle[self._end] - self._shift[:, None])

    def _transfers(self, branches: Integers) -> Floats:
        """For a MW sent between the ends of each of these branches, a row with the flow on every branch."""
        sent, rows = np.zeros((len(branches), len(self._law))), np.arange(len(branches))
        sent[rows, self._start[branches]] += 1
        sent[rows, self._end[branches]] -= 1
        angle = self._factors.solve((sent * self._law).T).T
        return self._susceptance * (angle.take(self._start, axis=1) - angle.take(self._end, axis=1))

    def outage_factors(self, contingencies: Sequence[tuple[str, Integers]]) -> Iterator[Floats]:
        """For each name and set of lost branches, the line outage distribution factors by lost branch and branch.

        The flows after the outage are `flow + factors.T @ flow[lost]`, which is 0 on the lost branches.
        """
        for first in range(0, len(contingencies), BATCH):
            batch = contingencies[first : first + BATCH]
            transfers, row = self._transfers(np.concatenate([lost for _, lost in batch])), 0
            for name, lost in batch:
                own, row = transfers[row : row + len(lost)], row + len(lost)
                rest = np.eye(len(lost)) - own[:, lost]
                if (abs(rest[0, 0]) if len(lost) == 1 else np.linalg.norm(rest, -2)) < SINGULAR:
                    raise self._no_power_flow(f"after contingency {name}, ")
                factors = own / rest if len(lost) == 1 else np.linalg.inv(rest) @ own
                factors[:, lost] = -np.eye(len(lost))
                yield factors


def power_flow(study: Dataset, injection: Floats) -> tuple[Floats, Floats]:
    """Each island's imbalance and each branch's flow, in each period's own network."""
    imbalance, flow = np.zeros(injection.shape), np.zeros((study.sizes["branch"], injection.shape[1]))
    for out, periods in topologies(study):
        network, own = PowerFlow(study, out), injection[:, periods]
        imbalance[:, periods], flow[:, periods] = network.imbalance(own), network.flows(own)
    return imbalance, flow
