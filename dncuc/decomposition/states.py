"""The states of the network in which limits hold: each topology as it is, and after each contingency.

A topology is a set of branches that are out together. A model's flows are always those of the intact network. The flows
in any other state follow from them by outage factors, as after a contingency of several branches.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, by_period
from dncuc.decomposition.security import Security
from dncuc.errors import InputError, counted
from dncuc.study.security import contingency_names, has_branch_outages, splitting_contingencies, topologies

INTACT = -1  # the state in which nothing is out
MOST_OUTAGES = 50_000  # over all states
MOST_FACTORS = 200_000_000  # of all branches for those outages


def _none() -> Integers:
    return np.zeros(0, dtype=int)


@dataclass(frozen=True)
class Topologies:
    """Of some branches, as `Security` is. All arrays are empty if no branch of the whole study is ever out."""

    of_period: Integers = field(default_factory=_none)  # 0 where nothing is out
    number: Integers = field(default_factory=_none)  # for each outage among these branches: its topology
    branch: Integers = field(default_factory=_none)  # and its position among them
    unchecked: Integers = field(default_factory=_none)  # the states in which the network would be split

    def __bool__(self) -> bool:
        return bool(self.of_period.size)

    @staticmethod
    def of(study: Dataset) -> "Topologies":
        """Of all branches of a whole study."""
        if not has_branch_outages(study):
            return Topologies()
        found = [(out, periods) for out, periods in topologies(study) if out.any()]
        sets, periods = map(np.array, zip(*found, strict=True))
        contingencies = len(contingency_names(study))
        number, branch = np.nonzero(sets)
        before, splitting = np.nonzero([splitting_contingencies(study, out) for out in sets])
        unchecked = (before + 1) * (contingencies + 1) + splitting
        return Topologies(np.arange(1, len(sets) + 1) @ periods, number + 1, branch, unchecked)

    def take(self, branches: Integers) -> "Topologies":
        """Of some of these branches, given by rising position."""
        kept = np.isin(self.branch, branches)
        place = np.searchsorted(branches, self.branch[kept])
        return Topologies(self.of_period, self.number[kept], place, self.unchecked)

    def out(self, branches: int, periods: int) -> Flags:
        """Which are out, by branch and period."""
        found = np.zeros((branches, periods), dtype=bool)
        for number, branch in zip(self.number, self.branch, strict=True):
            found[branch] |= self.of_period == number
        return found


NO_OUTAGES = Topologies()


def topologies_to_model(study: Dataset) -> Topologies:
    """Those of a whole study, unless their outage factors would take too much memory."""
    if not (found := Topologies.of(study)):
        return found
    contingencies, networks = len(contingency_names(study)), len(np.unique(found.of_period))
    outages = len(found.branch) * (contingencies + 1) + networks * study.sizes.get("outage", 0)
    if outages > (most := min(MOST_OUTAGES, MOST_FACTORS // study.sizes["branch"])):
        raise InputError(
            f"branch_available: {counted(int(found.of_period.max()), 'set')} of branches that are out together, with"
            f" {counted(contingencies, 'contingency')} on top, need the factors of {outages:,} outages, and the limit"
            f" for this network is {most:,}; take fewer outages or contingencies, or solve with --window"
        )
    return found


@dataclass(frozen=True)
class States:
    """With n contingencies, topology t is the state t·(n + 1) − 1, and the n states after it add a contingency each."""

    state: Integers  # for each outage among some branches
    branch: Integers  # and its position among them
    topology: Integers  # by period
    contingencies: int
    unchecked: Integers

    @staticmethod
    def of(security: Security, given: Topologies, periods: int) -> "States":
        """Of the branches that both are about."""
        count = int(security.count)
        if not given:
            return States(security.contingency, security.branch, np.zeros(periods, dtype=int), count, given.unchecked)
        parts = []
        for topology in np.unique(given.of_period).tolist():
            first, out = topology * (count + 1), given.branch[given.number == topology]
            further = ~np.isin(security.branch, out)
            parts.append([np.repeat(np.arange(first - 1, first + count), len(out)), np.tile(out, count + 1)])
            parts.append([first + security.contingency[further], security.branch[further]])
        rows = np.hstack(parts).astype(int)
        state, branch = rows[:, ~np.isin(rows[0], given.unchecked)]
        return States(state, branch, given.of_period, count, given.unchecked)

    @property
    def count(self) -> int:
        """Of the numbers from 0 that a state may have."""
        return int(self.topology.max() + 1) * (self.contingencies + 1) - 1

    @property
    def normal(self) -> Integers:
        """The state in each period before any contingency."""
        return self.topology * (self.contingencies + 1) - 1

    def contingency(self, state: int) -> int:
        """Its number in the study, or `INTACT` if the state has none."""
        return (state + 1) % (self.contingencies + 1) - 1

    def holds(self, state: int) -> Flags:
        """In which periods."""
        return self.topology == (state + 1) // (self.contingencies + 1)

    def groups(self) -> Iterator[Integers]:
        """All but `INTACT` and the unchecked, in runs that share their periods and their kind of rating."""
        for normal in np.unique(self.normal).tolist():
            if normal != INTACT:
                yield np.array([normal])
            if len(after := np.setdiff1d(normal + 1 + np.arange(self.contingencies), self.unchecked, True)):
                yield after


@dataclass(frozen=True)
class Ratings:
    """MW by branch and period, with a single column if they do not vary. A branch that is out has inf."""

    normal: Floats
    emergency: Floats
    states: States

    @staticmethod
    def of(states: States, *parts: tuple[Floats, Floats, Floats]) -> "Ratings":
        """From the stated ratings, emergency ratings and availability of some branches, and then of further ones."""
        width = max(by_period(values).shape[1] for part in parts for values in part)
        normal, emergency, left = (
            np.vstack([np.broadcast_to(by_period(values), (len(values), width)) for values in column])
            for column in zip(*parts, strict=True)
        )
        normal, emergency = (np.where(left > 0, np.minimum(rating, left), np.inf) for rating in (normal, emergency))
        return Ratings(normal, emergency, states)

    def __len__(self) -> int:
        return len(self.normal)

    @property
    def screened(self) -> Flags:
        """Which branches have a rating in some state other than `INTACT`."""
        after = (self.emergency < np.inf).any(axis=1) & (self.states.contingencies > 0)
        return np.asarray(after | ((self.normal < np.inf).any(axis=1) & self.states.topology.any()))

    def in_state(self, state: int, branches: Integers | slice | int = slice(None)) -> Floats:
        """By branch and period; inf in the periods in which the state does not hold."""
        rating = self.normal if self.states.contingency(state) == INTACT else self.emergency
        return np.where(self.states.holds(state), rating[branches], np.inf)
