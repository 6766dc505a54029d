"""Proofs of infeasibility from small linear programs that take each period on its own, and so relax the study."""

import numpy as np
from scipy import sparse
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.components.link import fixed_losses, link_flow
from dncuc.components.thermal.data import unit_data
from dncuc.model.solver.highs import Range, minimise
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.hard_limits import Excess, HardLimits
from dncuc.results.diagnosis.shortfalls import NOTICEABLE, bus_ranges, finding, ramped_bus_ranges
from dncuc.study.grid import Grid, real_flows
from dncuc.study.schema import bus_positions
from dncuc.study.security import topologies

MOST_NEW_LIMITS = 30  # that join a program at a time
MOST_NEW_OUTAGES = 150  # the same after a screening of all contingencies, which takes longer


def _minimise(cost: Floats, bounds: Range, matrix: sparse.sparray, limits: Range, deadline: Deadline) -> Floats | None:
    """The x of least cost within its bounds, with matrix · x within its limits. None if none is found in time."""
    if deadline.passed:
        return None
    found = minimise(cost, bounds, matrix, limits, threads=1, time_limit=deadline.remaining)
    return None if found is None else found[0]


def link_findings(study: Dataset, deadline: Deadline) -> list[str]:
    """Balance the islands over the DC links, each period on its own and with no line limits."""
    if not study.sizes["link"]:
        return []
    grid, periods = Grid(study), study.sizes["time"]
    islands = sparse.eye_array(grid.components, format="csr")
    start, end = (islands[grid.component[bus_positions(study, name)]].T for name in ("link_from", "link_to"))
    least, most = (islands[grid.component].T @ bound for bound in bus_ranges(study, unit_data(study)))
    # The columns, each by period: the islands' injections, the links' flows, and the islands' lack and excess.
    matrix = sparse.hstack([islands, end @ sparse.diags_array(1 - study.link_loss.values) - start, islands, -islands])
    slack = np.zeros((2 * grid.components, periods))
    low, high = (flow := link_flow(study)).least, flow.most
    lost = np.broadcast_to(end @ fixed_losses(study), least.shape).ravel()
    solved = _minimise(
        np.r_[np.zeros(least.size + low.size), np.ones(slack.size)],
        (np.vstack([least, low, slack]).ravel(), np.vstack([most, high, slack + np.inf]).ravel()),
        sparse.kron(matrix, sparse.eye_array(periods)),
        (lost, lost),
        deadline,
    )
    if solved is None:
        return []
    causes = "load exceeds the available capacity", "over-generation: minimum generation exceeds the load"
    found = []
    for what, amounts in zip(causes, solved[-slack.size :].reshape(2, -1, periods), strict=True):
        if (buses := (amounts.max(axis=1) > NOTICEABLE)[grid.component]).any():
            found.append(finding(study, buses, amounts.sum(axis=0), f"{what}, after the DC links' limits and losses"))
    return found


def snapshot_overloads(study: Dataset, deadline: Deadline) -> tuple[Excess, float] | None:
    """The excess over the hard limits in a dispatch with the least, and that least in MW summed over the periods.

    None if a period has no dispatch, or time runs out.
    """
    snapshots = _Snapshots(study)
    pending = np.arange(study.sizes["time"])
    if not snapshots.feed.shape[1]:  # there is nothing to dispatch
        if np.abs(snapshots.islands @ snapshots.steady).max() > NOTICEABLE:
            return None
        excess = snapshots.limits.excess(snapshots.base)
        return excess, float(excess.amount.sum())
    while True:
        if not all(snapshots.dispatch(period, deadline) for period in pending.tolist()):
            return None
        excess = snapshots.limits.excess(snapshots.flow)
        unpaid = excess.amount - snapshots.paid
        snapshots.monitor(unpaid, excess, snapshots.topology, MOST_NEW_OUTAGES)
        pending = np.flatnonzero((unpaid > NOTICEABLE).any(axis=0) & (snapshots.seen < len(snapshots.monitored)))
        if not len(pending):
            total = snapshots.paid.sum(axis=0)
            return Excess(excess.amount * (total > NOTICEABLE), excess.contingency), total[total > NOTICEABLE].sum()


class _Snapshots:
    """A program's columns are what each bus injects above its least, the links' flows, and the overloads."""

    def __init__(self, study: Dataset) -> None:
        least, most = ramped_bus_ranges(study, unit_data(study))
        outages, holds = zip(*topologies(study), strict=True)
        self.grids, self.topology = [Grid(study, out) for out in outages], np.argmax(holds, axis=0)
        grid, self.limits = self.grids[0], HardLimits(study)
        buses, free = sparse.eye_array(grid.buses, format="csr"), np.flatnonzero((most > least).any(axis=1))
        start, end = (buses[bus_positions(study, name)].T for name in ("link_from", "link_to"))
        arriving = end @ sparse.diags_array(1 - study.link_loss.values)
        self.feed = sparse.hstack([buses[free].T, arriving - start], format="csr")
        self.steady = least - end @ fixed_losses(study)
        self.islands = sparse.eye_array(grid.components, format="csr")[grid.component].T
        flow, room = link_flow(study), (most - least)[free]
        self._low, self._high = np.vstack([0 * room, flow.least]), np.vstack([room, flow.most])
        self.base = real_flows(study, self.steady)
        self.flow, periods = self.base.copy(), study.sizes["time"]
        self.paid = np.zeros((self.limits.elements, periods))
        self.seen = np.zeros(periods, dtype=int)  # how many limits were monitored at each period's last program
        # By element, contingency and topology: the flow's factors, and its least and most change from the base.
        self.monitored: dict[tuple[int, str, int], tuple[Floats, Floats, Floats]] = {}

    def monitor(self, unpaid: Floats, excess: Excess, topology: Integers, most: int) -> bool:
        """Add the limits with the most MW unpaid, and say whether any was new."""
        rows, periods = np.nonzero(unpaid > NOTICEABLE)
        order = np.argsort(-unpaid[rows, periods], kind="stable")
        columns = rows, excess.contingency[rows, periods], topology[periods]
        keys = dict.fromkeys(zip(*(column[order].tolist() for column in columns), strict=True))
        new = [key for key in keys if key not in self.monitored][:most]
        for key in new:
            weights, low, high = self.limits.row(*key)
            members, base = np.flatnonzero(weights), weights @ self.base
            factors = weights[members] @ self.grids[key[2]].shift_factors(members) @ self.feed
            self.monitored[key] = factors, low - base, high - base
        return bool(new)

    def dispatch(self, period: int, deadline: Deadline) -> bool:
        """Find the least overload of the monitored limits, and of all in the intact network. False if none is found."""
        width, drawn = self.feed.shape[1], -(self.islands @ self.steady[:, period])
        while True:
            held = {key: limit for key, limit in self.monitored.items() if key[2] == self.topology[period]}
            rows = np.array([key[0] for key in held], dtype=int)
            elements, column = np.unique(rows, return_inverse=True)
            own, none, free = np.eye(len(elements))[column], np.zeros(len(elements)), np.full(len(column), np.inf)
            factors = np.reshape([row for row, _, _ in held.values()], (-1, width))
            low, high = np.reshape([(a[period], b[period]) for _, a, b in held.values()], (-1, 2)).T
            limited = sparse.csr_array(np.vstack([factors, factors])), np.vstack([-own, own])
            solved = _minimise(
                np.r_[np.zeros(width), none + 1],
                (np.r_[self._low[:, period], none], np.r_[self._high[:, period], none + np.inf]),
                sparse.block_array([[self.islands @ self.feed, None], list(limited)]),
                (np.r_[drawn, -free, low], np.r_[drawn, high, free]),
                deadline,
            )
            if solved is None:
                return False
            flow = self.grids[self.topology[period]].flows(
                (self.steady[:, period] + self.feed @ solved[:width])[:, None]
            )
            self.flow[:, period], self.paid[elements, period] = flow[:, 0], solved[width:]
            self.seen[period] = len(self.monitored)
            excess = self.limits.intact_excess(flow, [period])
            if not self.monitor(
                excess.amount - self.paid[:, [period]], excess, self.topology[[period]], MOST_NEW_LIMITS
            ):
                return True
