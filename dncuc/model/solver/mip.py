"""A solver's branch and bound, on a copy of a linear program so that it keeps its basis."""

from dataclasses import dataclass, replace

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.model.solver.interface import Entries, Listener, Search
from dncuc.model.solver.lp import PersistentLp
from dncuc.model.solver.outcome import Solution
from dncuc.model.solver.working_set import ABSENT


@dataclass(frozen=True)
class MipLimits:
    """When a MILP solve may stop."""

    gap: float
    nodes: int | None = None
    listener: Listener | None = None
    small: bool = False  # leave out the parts of the solver that cost a small search more than they save
    insist: bool = True  # on the gap; else a model with many outputs is searched only while that gains


class MipSolve:
    """One mixed-integer solve over the working set, whose other columns keep their values."""

    def __init__(self, lp: PersistentLp, limits: MipLimits) -> None:
        lp.pass_offset()
        self._lp, self._listener, self._solver = lp, limits.listener, lp.solver.copy()
        self._search = Search(np.zeros(0, dtype=int), limits.gap, limits.nodes, limits.small, None)
        self._sums: dict[int, Integers] = {}  # the columns that each added column sums

    def make_integer(self, columns: Integers) -> None:
        """Allow these columns integers only."""
        self._search.integer = np.append(self._search.integer, self._held(columns)[0])

    def _held(self, columns: Integers) -> tuple[Integers, Flags]:
        position = self._lp.position(columns)
        return position[position != ABSENT], position != ABSENT

    def make_sums_integer(self, groups: list[Integers]) -> None:
        """Allow only integers for the sum of each group of columns between 0 and 1."""
        groups = [self._held(group)[0] for group in groups]
        self._search.integer = np.concatenate([self._search.integer, *(group for group in groups if len(group) == 1)])
        groups = [group for group in groups if len(group) > 1]
        if not groups:
            return
        first, zeros = self._solver.columns, np.zeros(len(groups))
        totals, sizes = first + np.arange(len(groups)), np.array([len(group) for group in groups])
        self._solver.add_columns(zeros, zeros, sizes.astype(float))
        columns = np.concatenate([np.append(group, total) for group, total in zip(groups, totals, strict=True)])
        entries = Entries(np.cumsum(sizes + 1) - sizes - 1, columns, np.where(columns < first, 1.0, -1.0))
        self._solver.add_rows(zeros, zeros, entries)
        self._search.integer = np.append(self._search.integer, totals)
        self._sums |= dict(zip(totals.tolist(), groups, strict=True))

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns, for this search alone."""
        position, held = self._held(columns)
        self._solver.set_bounds(position, lower[held].astype(float), upper[held].astype(float))

    def start_from(self, columns: Integers, values: Floats) -> None:
        """Suggest values for the integer columns and for those in integer sums.

        The sums get theirs too. HiGHS would complete a partial start in a MILP of its own, and report that one's bound.
        """
        start, (columns, held) = np.zeros(self._solver.columns), self._held(columns)
        start[columns] = values[held]
        start[list(self._sums)] = [start[group].sum() for group in self._sums.values()]
        given = np.append(columns, list(self._sums)).astype(int)
        self._search.start = given, start[given]

    def stop_at(self, cost: float) -> None:
        """Stop at the first solution that costs no more than this."""
        self._search.target = cost / self._lp.money

    def set_cutoff(self, ceiling: float) -> None:
        """Ignore solutions that cost more than this."""
        self._search.cutoff = ceiling / self._lp.money

    def run(self, confirm: bool = True) -> Solution:
        """Solve. A halted solve still gives its bound, and its best solution if it has one."""
        money = self._lp.money

        def tell(cost: float, bound: float) -> None:
            if self._listener is not None:
                self._listener(cost * money, bound * money)

        answer = self._solver.search(replace(self._search, listener=tell, confirm=confirm), self._lp.deadline)
        values = None if answer.values is None else self._lp.values_of(answer.values)
        return Solution(answer.outcome, values, answer.objective * money, answer.bound * money)
