"""A linear program of which a solver holds only a working set of columns and rows. Other columns are constants."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from dncuc.arrays import Flags, Floats, Integers
from dncuc.expressions import ABSENT, Matrices
from dncuc.model.solver.interface import Entries, Solver


class WorkingSet:
    """Columns and rows go by the model's numbers. Costs are passed in units of `money`, so tolerances fit any currency.

    Of the first `matrices` it holds what is selected, and of what is added later, all.
    """

    def __init__(self, solver: Solver, matrices: Matrices, money: float) -> None:
        self.solver, self.money = solver, money
        self.cost, self.lower, self.upper = matrices.cost, matrices.lower, matrices.upper  # these stay as stated
        self.first_rows, self.first_shape = matrices.rows, (len(matrices.cost), len(matrices.row_lower))
        self._by_column = sparse.csc_array(matrices.rows)
        self._first, self._later = matrices.rows, list[sparse.csr_array]()
        self._present = np.array([self.cost, self.lower, self.upper])  # the same three as they are now
        self._row_bounds = np.array([matrices.row_lower, matrices.row_upper])
        self._column_at, self._row_at = (np.full(count, ABSENT) for count in self.first_shape)
        self._constant = np.zeros(len(self.cost))  # the value of each column that is not held, and 0 for the others
        self._shift = np.zeros(len(self._row_at))  # what those add to each row
        self._offset = 0.0

    @property
    def first_rows_held(self) -> int:
        """How many of the first rows are in the working set."""
        return int(np.count_nonzero(self._row_at[: self.first_shape[1]] != ABSENT))

    def position(self, columns: Integers) -> Integers:
        """Where the solver has these columns; ABSENT for one that it does not hold."""
        return self._column_at[columns]

    def _blocks(self) -> list[sparse.csr_array]:
        if len(self._later) > 1 or any(block.shape[1] < len(self.cost) for block in self._later):
            self._later = [sparse.vstack([widened(block, len(self.cost)) for block in self._later], format="csr")]
        if self._first.shape[1] < len(self.cost):
            self._first = widened(self._first, len(self.cost))
        return [self._first, *self._later]

    def select(self, columns: Flags, rows: Flags, values: Floats) -> None:
        """Hold these of the first columns and rows, and give the other columns these values.

        The basis stays valid if none leaves, and else the solver repairs it.
        """
        self._row_at = _without(self._row_at, rows, self.solver.delete_rows)
        self._column_at = _without(self._column_at, columns, self.solver.delete_columns)
        self._constant[: len(values)] = np.where(columns, 0.0, values)
        before, self._shift = self._shift, np.concatenate([block @ self._constant for block in self._blocks()])
        self._pass_row_bounds(np.flatnonzero((self._row_at != ABSENT) & (self._shift != before)))
        self._pass_columns(np.flatnonzero(columns & (self._column_at[: len(columns)] == ABSENT)))
        new = np.flatnonzero(rows & (self._row_at[: len(rows)] == ABSENT))
        self._pass_rows(new, self._first[new])

    def missing_rows(self, values: Floats, tolerance: float) -> Flags:
        """Which of the first rows a solution violates because they are not held."""
        activity, count = self._blocks()[0] @ values, self.first_shape[1]
        lower, upper = self._row_bounds[:, :count]
        return ((activity < lower - tolerance) | (activity > upper + tolerance)) & (self._row_at[:count] == ABSENT)

    def _pass_columns(self, columns: Integers) -> None:
        if not len(columns):
            return
        cost, lower, upper = self._present[:, columns]
        later = [sparse.csc_array(block[:, columns]) for block in self._blocks()[1:]]
        part = sparse.vstack([self._by_column[:, columns], *later], format="csc")
        rows = self._row_at[part.indices]
        held = rows != ABSENT
        self._column_at[columns] = self.solver.columns + np.arange(len(columns))
        entries = Entries(np.append(0, np.cumsum(held))[part.indptr[:-1]], rows[held], part.data[held])
        self.solver.add_columns(cost / self.money, lower, upper, entries)

    def _pass_rows(self, rows: Integers, matrix: sparse.csr_array) -> None:
        columns, (lower, upper) = self._column_at[matrix.indices], self._row_bounds[:, rows] - self._shift[rows]
        held = columns != ABSENT
        starts = np.append(0, np.cumsum(held))[matrix.indptr[:-1]]
        self._row_at[rows] = self.solver.rows + np.arange(len(rows))
        self.solver.add_rows(lower, upper, Entries(starts, columns[held], matrix.data[held]))

    def _pass_row_bounds(self, rows: Integers) -> None:
        lower, upper = self._row_bounds[:, rows] - self._shift[rows]
        self.solver.set_row_bounds(self._row_at[rows], lower, upper)

    def pass_offset(self) -> None:
        """Bring the solver's objective constant up to date, before a solve."""
        self.solver.set_offset((self._offset + self._present[0] @ self._constant) / self.money)

    def matrix(self, coefficients: Floats, columns: Integers) -> sparse.csr_array:
        """A row for each row of columns, with these coefficients. An ABSENT column is left out."""
        coefficients = np.broadcast_to(coefficients, columns.shape)
        used = (columns != ABSENT) & (np.abs(coefficients) > 1e-12)
        entries = coefficients[used], (np.nonzero(used)[0], columns[used])
        return sparse.csr_array(entries, shape=(len(columns), len(self.cost)))

    @staticmethod
    def take(values: Floats, indices: Integers) -> Floats:
        """A solution's values in some columns, or its duals in some rows: 0 if ABSENT, or added after it."""
        if not len(values):
            return np.zeros(indices.shape)
        return np.where((indices >= 0) & (indices < len(values)), values.take(indices, mode="clip"), 0.0)

    def values_of(self, held_values: Floats) -> Floats:
        """From the solver's, by the model's columns."""
        values, held = self._constant.copy(), np.flatnonzero(self._column_at != ABSENT)
        values[held] = held_values[self._column_at[held]]
        return values

    def duals_of(self, held_duals: Floats) -> Floats:
        """From the solver's, by the model's rows: the change in cost per unit added to each one's bounds."""
        duals, held = np.zeros(len(self._row_at)), np.flatnonzero(self._row_at != ABSENT)
        duals[held] = held_duals[self._row_at[held]] * self.money
        return duals

    def objective(self, values: Floats) -> float:
        """What a solution costs by the model's own costs."""
        return float(self.cost[: len(values)] @ values)

    def reduced_costs(self, duals: Floats) -> Floats:
        """Of all columns, at their present costs."""
        reduced, count = self._present[0].copy(), self.first_shape[1]
        for block, prices in zip(self._blocks(), (duals[:count], duals[count:]), strict=False):
            rows = np.flatnonzero(prices != 0)
            reduced -= block[rows].T @ prices[rows]
        return reduced

    def add_slacks(self, rows: Integers, sign: float) -> Integers:
        """Add a variable with this coefficient to each of some rows that are always held. None has a reduced cost."""
        entries = Entries(np.arange(len(rows)), self._row_at[rows], np.full(len(rows), sign))
        return self.add_columns(np.zeros(len(rows)), entries)

    def add_columns(self, cost: Floats, entries: Entries | None = None) -> Integers:
        """Add variables from 0 up with these costs, and return their columns."""
        columns, lower, upper = len(self.cost) + np.arange(len(cost)), np.zeros(len(cost)), np.full(len(cost), np.inf)
        self._column_at = np.append(self._column_at, self.solver.columns + np.arange(len(cost)))
        self.solver.add_columns(cost / self.money, lower, upper, entries)
        self.cost, self.lower, self.upper = np.r_[self.cost, cost], np.r_[self.lower, lower], np.r_[self.upper, upper]
        self._present = np.hstack([self._present, [cost, lower, upper]])
        self._constant = np.append(self._constant, lower)
        return columns

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Integers:
        """Add lower ≤ matrix · x ≤ upper, and return the new rows."""
        rows = len(self._row_at) + np.arange(len(lower))
        self._row_at, self._row_bounds = np.append(self._row_at, rows), np.hstack([self._row_bounds, [lower, upper]])
        self._shift = np.append(self._shift, matrix @ self._constant[: matrix.shape[1]])
        self._pass_rows(rows, matrix)
        self._later.append(matrix)
        return rows

    def _held(self, columns: Integers) -> tuple[Integers, Floats]:
        columns = columns.ravel()
        columns = columns[self._column_at[columns] != ABSENT]
        return self._column_at[columns], self._present[:, columns]

    def set_costs(self, columns: Integers, costs: Floats | float) -> None:
        """Change the cost of some columns."""
        self._present[0, columns] = costs
        positions, present = self._held(columns)
        self.solver.set_costs(positions, present[0] / self.money)

    def set_squares(self, columns: Integers, weights: Floats) -> None:
        """Change the cost of the squares of some columns that were added, if the solver `solves_miqp`."""
        self.solver.set_squares(self._column_at[columns], weights / self.money)

    def set_offset(self, constant: float) -> None:
        """Change the objective's constant."""
        self._offset = constant

    def set_bounds(self, columns: Integers, lower: Floats | float, upper: Floats | float) -> None:
        """Change the bounds of some columns. Those of one that is not held must allow its value."""
        self._present[1, columns], self._present[2, columns] = lower, upper
        positions, present = self._held(columns)
        self.solver.set_bounds(positions, present[1], present[2])

    def set_row_bounds(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some rows that were added."""
        self._row_bounds[:, rows] = lower, upper
        self._pass_row_bounds(rows)

    def lift_rows(self, rows: Integers) -> None:
        """Take away the bounds of some rows that were added."""
        self.set_row_bounds(rows, np.full(len(rows), -np.inf), np.full(len(rows), np.inf))


def _without(position: Integers, wanted: Flags, delete: Callable[[Integers], None]) -> Integers:
    """Delete from the solver those of the first columns or rows that are not wanted, and give the new positions."""
    leaving = np.append(~wanted, np.zeros(len(position) - len(wanted), dtype=bool)) & (position != ABSENT)
    if not leaving.any():
        return position
    gone = np.sort(position[leaving])
    delete(gone)
    return np.where(leaving | (position == ABSENT), ABSENT, position - np.searchsorted(gone, position))


def widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    """With empty columns for those that were added since."""
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))
