"""Which line limits a power flow violates, intact or after an outage, and which of them to monitor next."""

from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.flowgates import INTACT, Limit
from dncuc.settings import SETTINGS

CHUNK = 256  # branches whose outage factors are worked on at a time


@dataclass(frozen=True)
class WorstCases:
    """By branch and period: the flow that comes nearest to its limit, or goes furthest beyond it."""

    flow: Floats
    rating: Floats  # inf for a branch that is not screened
    contingency: Integers

    @staticmethod
    def intact(flow: Floats, rating: Floats) -> "WorstCases":
        """With no outage, for a rating by branch."""
        return WorstCases(flow.copy(), np.repeat(rating[:, None], flow.shape[1], axis=1), np.full(flow.shape, INTACT))

    @property
    def excess(self) -> Floats:
        """MW above the rating; negative below it."""
        return np.abs(self.flow) - self.rating

    def limit(self, branch: int, period: int) -> Limit:
        """Which limit that is."""
        return Limit(branch, 1 if self.flow[branch, period] > 0 else -1, int(self.contingency[branch, period]))


@dataclass(frozen=True)
class Lodf:
    """Line outage distribution factors: after a contingency, a branch carries its flow + Σ factor × lost flow."""

    branches: Integers  # that are screened, rising
    emergency_rating: Floats  # of those
    contingency: Integers  # of each outage, rising
    factors: Floats  # by screened branch and outage
    count: int  # of all contingencies, with those that have no outage here

    def of(self, limit: Limit) -> tuple[Integers, Floats]:
        """The outages of a limit's contingency, and their factors on its branch."""
        outages = np.flatnonzero(self.contingency == limit.contingency)
        return outages, self.factors[np.searchsorted(self.branches, limit.element), outages]

    def worsen(self, cases: WorstCases, lost_flow: Floats) -> None:
        """Put into the intact cases each outage that is worse, unless it is far from the rating.

        A pair of branch and contingency is worked out by period only if a bound over all periods comes near the rating.
        """
        numbers, starts, group = np.unique(self.contingency, return_index=True, return_inverse=True)
        if len(numbers) < self.count:  # after an outage elsewhere the flows stay, and the emergency ratings hold too
            lower = self.emergency_rating < cases.rating[self.branches, 0]
            cases.rating[self.branches[lower]] = self.emergency_rating[lower, None]
            cases.contingency[self.branches[lower]] = np.setdiff1d(np.arange(len(numbers) + 1), numbers)[0]
        peak, periods = np.abs(lost_flow).max(axis=1), np.arange(lost_flow.shape[1])
        room = SETTINGS.near_limit * self.emergency_rating - np.abs(cases.flow[self.branches]).max(axis=1)
        for first in range(0, len(self.branches) if len(numbers) else 0, CHUNK):
            reach = np.abs(self.factors[first : first + CHUNK]) * peak
            reach = reach if len(numbers) == len(peak) else np.add.reduceat(reach, starts, axis=1)
            near = reach > room[first : first + CHUNK, None]
            for row in first + np.flatnonzero(near.any(axis=1)):
                outages, branch = np.flatnonzero(near[row - first][group]), self.branches[row]
                changes = self.factors[row, outages, None] * lost_flow[outages]
                firsts = np.flatnonzero(np.diff(group[outages], prepend=-1))
                after = cases.flow[branch] + np.add.reduceat(changes, firsts, axis=0)
                worst, rating = np.abs(after).argmax(axis=0), self.emergency_rating[row]
                flow = after[worst, periods]
                worse = np.abs(flow) - rating > np.abs(cases.flow[branch]) - cases.rating[branch] + 1e-9
                cases.flow[branch, worse], cases.rating[branch, worse] = flow[worse], rating
                cases.contingency[branch, worse] = self.contingency[outages[firsts[worst[worse]]]]


class MonitoredLimits:
    """The limits that have a row, and in which periods."""

    def __init__(self, periods: int) -> None:
        self._none = np.zeros(periods, dtype=bool)
        self._known: dict[Limit, Flags] = {}

    def add(self, limit: Limit, periods: Flags) -> None:
        """Note some rows."""
        self._known[limit] = self.periods(limit) | periods

    def periods(self, limit: Limit) -> Flags:
        """In which a limit has a row."""
        return self._known.get(limit, self._none)

    def violated(self, cases: WorstCases, tolerance: float) -> dict[Limit, Flags]:
        """The worst limits of each period that lack a row, worst first, and all periods in which they nearly bind."""
        over = cases.excess > tolerance
        if not over.any():
            return {}
        near, loading = self._lacking(cases, over.sum(axis=1) > 0), np.zeros(over.shape)
        for limit, periods in near.items():
            row = limit.element
            loading[row] += periods * over[row] * np.abs(cases.flow[row]) / cases.rating[row]
        loading *= loading >= np.sort(loading, axis=0)[-SETTINGS.new_lines :][0]
        worst = {limit: (loading[limit.element] * periods).max() for limit, periods in near.items()}
        return {limit: near[limit] for limit in sorted(near, key=lambda limit: -worst[limit]) if worst[limit]}

    def nearly_binding(self, cases: WorstCases) -> dict[Limit, Flags]:
        """The limits that bind or nearly do, and the periods in which they lack a row."""
        return self._lacking(cases, np.ones(len(cases.flow), dtype=bool))

    def _lacking(self, cases: WorstCases, branches: Flags) -> dict[Limit, Flags]:
        found: dict[Limit, Flags] = {}
        near = branches[:, None] & (np.abs(cases.flow) > SETTINGS.near_limit * cases.rating)
        for branch, period in np.argwhere(near).tolist():
            if not self.periods(limit := cases.limit(branch, period))[period]:
                found.setdefault(limit, self._none.copy())[period] = True
        return found
