"""The DC power flow of a network, or of one area's part of it: (1i), (1j) and (1l) solved for the angles."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers
from dncuc.errors import InputError
from dncuc.study.schema import bus_positions
from dncuc.study.security import topologies

SYMMETRIC = {"SymmetricMode": True}  # which halves the time of a solve


def find_components(nodes: int, start: Integers, end: Integers) -> tuple[int, Integers]:
    """How many connected components these edges leave, and the component of each node."""
    edges = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    return connected_components(edges, directed=False)


def real_flows(study: Dataset, injection: Floats) -> Floats:
    """MW by branch and period, without the branches that are out in each."""
    flows = np.zeros((study.sizes["branch"], injection.shape[1]))
    for out, periods in topologies(study):
        flows[:, periods] = Grid(study, out).flows(injection[:, periods])
    return flows


class Grid:
    """Buses and the branches between them. The first bus of each connected component has angle 0.

    It is the intact network, whatever the study's outages, unless some branches are named as `out`.
    """

    def __init__(self, study: Dataset, out: Flags | None = None) -> None:
        self.buses = study.sizes["bus"]
        self.start, self.end = bus_positions(study, "branch_from"), bus_positions(study, "branch_to")
        kept = np.ones(len(self.start), dtype=bool) if out is None else ~out
        self.susceptance = study.susceptance.values * kept
        self.components, self.component = find_components(self.buses, self.start[kept], self.end[kept])
        self._free = np.setdiff1d(np.arange(self.buses), np.unique(self.component, return_index=True)[1])
        identity = sparse.eye_array(self.buses, format="csr")
        self._incidence = identity[self.start] - identity[self.end]
        laplacian = self._incidence.T @ sparse.diags_array(self.susceptance) @ self._incidence
        try:
            reduced = sparse.csc_array(laplacian[self._free][:, self._free])
            self._factors = splu(reduced, "MMD_AT_PLUS_A", 0.1, options=SYMMETRIC) if len(self._free) else None
        except RuntimeError as error:
            name = study.attrs.get("source") or "the study"
            raise InputError(
                f"{name}: negative reactances cancel positive ones, so there is no DC power flow"
            ) from error
        self._shift_flow = (self.susceptance * study.phase_shift.values)[:, None]
        self._shift_injection = self._incidence.T @ self._shift_flow

    def _solve(self, injection: Floats) -> Floats:
        angles = np.zeros(injection.shape)
        if self._factors is not None and injection.size:
            angles[self._free] = self._factors.solve(injection[self._free])
        return angles

    def angles(self, injection: Floats) -> Floats:
        """Radians by bus and period, for MW by bus and period."""
        return self._solve(injection + self._shift_injection)

    def flows(self, injection: Floats) -> Floats:
        """MW by branch and period, for MW by bus and period."""
        return self.susceptance[:, None] * (self._incidence @ self.angles(injection)) - self._shift_flow

    def angle_factors(self, buses: Integers) -> Floats:
        """The change in these buses' angles per MW injected at each bus."""
        return self._solve((np.arange(self.buses)[:, None] == buses).astype(float)).T

    def flow_factors(self, buses: Integers) -> Floats:
        """The change in each branch's flow per MW injected at these buses."""
        return self.susceptance[:, None] * (self._incidence @ self.angle_factors(buses).T)

    def combined_factors(self, weights: Floats) -> Floats:
        """The change in a weighted sum of the branches' flows per MW injected at each bus."""
        return self._solve(self._incidence.T @ (weights * self.susceptance)[:, None])[:, 0]

    def phase_shift_factors(self, branches: Integers) -> Floats:
        """The change in each branch's flow per radian that is added to the angle difference of these."""
        pushed = self._incidence[branches].toarray().T * self.susceptance[branches]
        flows = -self.susceptance[:, None] * (self._incidence @ self._solve(pushed))
        flows[branches, np.arange(len(branches))] += self.susceptance[branches]
        return flows

    def shift_factors(self, branches: Integers) -> Floats:
        """The change in these branches' flows per MW injected at each bus."""
        return self.susceptance[branches, None] * self._solve(self._incidence[branches].toarray().T).T
