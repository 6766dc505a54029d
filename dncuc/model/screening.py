"""Which line limits a power flow violates, intact or after an outage, and which of them to monitor next."""

from dataclasses import dataclass, field

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.flowgates import INTACT, Limit
from dncuc.decomposition.states import Ratings
from dncuc.settings import SETTINGS

CHUNK = 256  # branches whose outage factors are worked on at a time
HEADROOM = 1.1  # times a lost flow, for which the screening's bounds are worked out


@dataclass(frozen=True)
class WorstCases:
    """By branch and period: the flow that comes nearest to its limit, or goes furthest beyond it."""

    flow: Floats
    rating: Floats  # inf for a branch that is not screened
    contingency: Integers

    @staticmethod
    def intact(flow: Floats, ratings: Ratings, screened: Flags) -> "WorstCases":
        """With no outage."""
        rating = np.where(screened[:, None], ratings.in_state(INTACT), np.inf)
        return WorstCases(flow.copy(), rating, np.full(flow.shape, INTACT))

    def take(self, place: tuple[Integers, ...]) -> "WorstCases":
        """A copy of some."""
        return WorstCases(self.flow[place], self.rating[place], self.contingency[place])

    def worsen(self, rows: int | slice, flow: Floats, rating: Floats, contingency: Integers, margin: float) -> None:
        """Take these cases wherever they are worse by more than a margin."""
        worse = np.abs(flow) - rating > np.abs(self.flow[rows]) - self.rating[rows] + margin
        for held, new in ((self.flow, flow), (self.rating, rating), (self.contingency, contingency)):
            np.copyto(held[rows], new, where=worse)

    @property
    def excess(self) -> Floats:
        """MW above the rating; negative below it."""
        return np.abs(self.flow) - self.rating

    def limit(self, branch: int, period: int) -> Limit:
        """Which limit that is."""
        return Limit(branch, 1 if self.flow[branch, period] > 0 else -1, int(self.contingency[branch, period]))


@dataclass(frozen=True)
class Lodf:
    """Line outage distribution factors: in any state, a branch carries its intact flow + Σ factor × lost flow."""

    branches: Integers  # that are screened, rising
    ratings: Ratings  # of all branches
    contingency: Integers  # the state of each outage, rising
    factors: Floats  # by screened branch and outage
    _bounds: dict[tuple[int, int], tuple[Floats, Floats]] = field(default_factory=dict)  # see `_reach`

    def of(self, limit: Limit) -> tuple[Integers, Floats]:
        """The outages of a limit's state, and their factors on its branch."""
        outages = np.flatnonzero(self.contingency == limit.contingency)
        return outages, self.factors[np.searchsorted(self.branches, limit.element), outages]

    def of_sum(self, weights: Floats, state: int) -> tuple[Integers, Floats]:
        """The same for a weighted sum of flows."""
        outages = np.flatnonzero(self.contingency == state)
        return outages, weights[self.branches] @ self.factors[:, outages]

    def worsen(self, cases: WorstCases, lost_flow: Floats) -> None:
        """Put into the intact cases each state that is worse, unless it is far from the rating."""
        states, intact = self.ratings.states, cases.flow[self.branches]
        for numbers in states.groups() if len(self.branches) else ():
            periods = np.flatnonzero(states.holds(numbers[0]))
            rating = self.ratings.in_state(numbers[0], self.branches)[:, periods]
            part = cases.take(place := np.ix_(self.branches, periods))
            outages = slice(*np.searchsorted(self.contingency, [numbers[0], numbers[-1] + 1]))
            if len(elsewhere := numbers[~np.isin(numbers, self.contingency[outages])]):  # only the rating changes
                part.worsen(slice(None), intact[:, periods], rating, elsewhere[0], 0.0)
            self._screen(part, intact[:, periods], rating, outages, lost_flow[outages][:, periods])
            cases.flow[place], cases.rating[place], cases.contingency[place] = part.flow, part.rating, part.contingency

    def _screen(self, cases: WorstCases, intact: Floats, rating: Floats, among: slice, lost_flow: Floats) -> None:
        """A pair of branch and state is worked out by period only if a bound over all periods comes near the rating."""
        contingency, factors = self.contingency[among], self.factors[:, among]
        numbers, starts, group = np.unique(contingency, return_index=True, return_inverse=True)
        peak, periods = np.abs(lost_flow).max(axis=1), np.arange(lost_flow.shape[1])
        room = (SETTINGS.near_limit * rating - np.abs(intact)).min(axis=1)
        for row in np.flatnonzero(self._reach(among, group, peak) > room).tolist() if len(numbers) else ():
            reach = np.abs(factors[row]) * peak
            reach = reach if len(numbers) == len(peak) else np.add.reduceat(reach, starts)[group]
            if len(outages := np.flatnonzero(reach > room[row])):
                after = factors[row, outages, None] * lost_flow[outages]
                firsts = np.flatnonzero(np.diff(group[outages], prepend=-1))
                after = intact[row] + (after if len(firsts) == len(after) else np.add.reduceat(after, firsts, axis=0))
                worst = np.abs(after).argmax(axis=0)
                cases.worsen(row, after[worst, periods], rating[row], contingency[outages[firsts[worst]]], 1e-9)

    def _reach(self, among: slice, group: Integers, peak: Floats) -> Floats:
        """A bound on what any of these states moves each branch. It is kept until a lost flow outgrows its ceiling."""
        first = np.full(len(peak), -1.0), np.zeros(len(self.branches))
        ceiling, reach = self._bounds.setdefault((among.start, among.stop), first)
        if len(grown := np.flatnonzero(np.isin(group, group[peak > ceiling]))):
            ceiling[grown] = np.maximum(ceiling[grown], HEADROOM * peak[grown])
            starts = np.flatnonzero(np.diff(group[grown], prepend=-1))
            for rows in (slice(row, row + CHUNK) for row in range(0, len(reach), CHUNK)):
                moved = np.abs(self.factors[rows].take(among.start + grown, axis=1)) * ceiling[grown]
                moved = moved if len(starts) == len(grown) else np.add.reduceat(moved, starts, axis=1)
                reach[rows] = np.maximum(reach[rows], moved.max(axis=1))
        return reach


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
