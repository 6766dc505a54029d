"""A linear program handed to a solver once. Costs, bounds and rows then change in place, and solves start warm."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dncuc.model.solver.interface import Solver
from dncuc.model.solver.outcome import Deadline, Grace, Outcome, Solution
from dncuc.model.solver.working_set import Matrices, WorkingSet

GRACE_SECONDS = 5.0
WIDE_TOLERANCE = 1e-5  # MW; a hundredth of what `verify` allows


class PersistentLp(WorkingSet):
    """The continuous relaxation of a model."""

    def __init__(self, solver: Solver, matrices: Matrices, money: float, deadline: Deadline) -> None:
        super().__init__(solver, matrices, money)
        self.deadline = deadline
        self.add_columns(np.zeros(1))  # HiGHS would not check the rows of a model that has no column
        self.values = self.duals = np.zeros(0)  # of the last solution, by column and by row

    def solve(self) -> Solution:
        """Solve from the last basis."""
        if self.deadline.passed:
            return Solution(Outcome.HALTED)
        self.pass_offset()
        answer = self.solver.solve(self.deadline)
        if answer.values is None or answer.duals is None:
            return Solution(answer.outcome)
        self.values, self.duals = self.values_of(answer.values), self.duals_of(answer.duals)
        cost = answer.objective * self.money
        return Solution(Outcome.SOLVED, self.values, cost, cost, self.duals)

    def solve_tolerantly(self) -> Solution:
        """After an infeasible solve: allow for rounding in the data. If that helps, the wider tolerance stays."""
        usual, self.solver.tolerance = self.solver.tolerance, WIDE_TOLERANCE
        if (solution := self.solve()).values is None:
            self.solver.tolerance = usual
        return solution

    @contextmanager
    def keeping_basis(self, own_costs: bool = True) -> Iterator[None]:
        """Solve other problems for a while, perhaps without the model's costs, and then take up the present basis."""
        with self.solver.keeping_basis(own_costs):
            priced = np.zeros(0, dtype=int) if own_costs else np.flatnonzero(self.cost)
            self.set_costs(priced, 0.0)
            try:
                yield
            finally:
                self.set_costs(priced, self.cost[priced])

    @contextmanager
    def grace(self, after_interrupt: float = GRACE_SECONDS) -> Iterator[None]:
        """Allow a few more seconds if the deadline is near or past, so that a schedule already found is not lost."""
        usual = self.deadline
        self.deadline = Grace(usual, GRACE_SECONDS, after_interrupt)
        try:
            yield
        finally:
            self.deadline = usual
