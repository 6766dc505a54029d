"""A solver's branch and bound, on a copy of a linear program so that it keeps its basis."""

from dataclasses import dataclass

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


class MipSolve:
    """One mixed-integer solve over the working set, whose other columns keep their values."""

    def __init__(self, lp: PersistentLp, limits: MipLimits) -> None:
        lp.pass_offset()
        self._lp, self._limits, self._solver = lp, limits, lp.solver.copy()
        self._integer = np.zeros(0, dtype=int)
        self._sums: dict[int, Integers] = {}  # the columns that each added column sums
        self._start: tuple[Integers, Floats] | None = None
        self._target: float | None = None
        self._cutoff: float | None = None

    def make_integer(self, columns: Integers) -> None:
        """Allow these columns integers only."""
        self._integer = np.append(self._integer, self._held(columns)[0])

    def _held(self, columns: Integers) -> tuple[Integers, Flags]:
        position = self._lp.position(columns)
        return position[position != ABSENT], position != ABSENT

    def make_sums_integer(self, groups: list[Integers]) -> None:
        """Allow only integers for the sum of each group of columns between 0 and 1."""
        groups = [self._held(group)[0] for group in groups]
        self._integer = np.concatenate([self._integer, *(group for group in groups if len(group) == 1)])
        groups = [group for group in groups if len(group) > 1]
        if not groups:
            return
        first, zeros = self._solver.columns, np.zeros(len(groups))
        totals, sizes = first + np.arange(len(groups)), np.array([len(group) for group in groups])
        self._solver.add_columns(zeros, zeros, sizes.astype(float))
        columns = np.concatenate([np.append(group, total) for group, total in zip(groups, totals, strict=True)])
        entries = Entries(np.cumsum(sizes + 1) - sizes - 1, columns, np.where(columns < first, 1.0, -1.0))
        self._solver.add_rows(zeros, zeros, entries)
        self._integer = np.append(self._integer, totals)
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
        self._start = given, start[given]

    def stop_at(self, cost: float) -> None:
        """Stop at the first solution that costs no more than this."""
        self._target = cost / self._lp.money

    def set_cutoff(self, ceiling: float) -> None:
        """Ignore solutions that cost more than this."""
        self._cutoff = ceiling / self._lp.money

    def run(self, confirm: bool = True) -> Solution:
        """Solve. A halted solve still gives its bound, and its best solution if it has one."""
        limits, money = self._limits, self._lp.money

        def tell(cost: float, bound: float) -> None:
            if limits.listener is not None:
                limits.listener(cost * money, bound * money)

        search = Search(
            self._integer,
            limits.gap,
            limits.nodes,
            limits.small,
            tell,
            self._start,
            self._target,
            self._cutoff,
            confirm,
        )
        answer = self._solver.search(search, self._lp.deadline)
        values = None if answer.values is None else self._lp.values_of(answer.values)
        return Solution(answer.outcome, values, answer.objective * money, answer.bound * money)
