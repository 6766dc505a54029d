"""Gurobi, which also solves quadratic programs with integers."""

import copy
from contextlib import nullcontext
from itertools import pairwise
from typing import Any, Self

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from dncuc.arrays import Floats, Integers
from dncuc.model.solver.interface import FEASIBILITY_TOLERANCE, Entries, Listener, Search, Solver
from dncuc.model.solver.outcome import Deadline, Outcome, Solution, SolverError, UnavailableError, UnboundedError

ENDINGS = {
    **dict.fromkeys((GRB.OPTIMAL, GRB.USER_OBJ_LIMIT, GRB.NODE_LIMIT), Outcome.SOLVED),
    **dict.fromkeys((GRB.INFEASIBLE, GRB.CUTOFF), Outcome.INFEASIBLE),
    **dict.fromkeys((GRB.INTERRUPTED, GRB.TIME_LIMIT), Outcome.HALTED),
}
PARAMETERS = {
    "OptimalityTol": FEASIBILITY_TOLERANCE,
    "IntFeasTol": 1e-6,
    "MIPGapAbs": 1e-9,
    "DualReductions": 0,  # so that an infeasible problem is told from an unbounded one
}
# Tried in turn, the later ones from a cold start. The simplex method comes first, since a dive needs vertices.
METHODS = GRB.METHOD_DUAL, GRB.METHOD_PRIMAL, GRB.METHOD_BARRIER


class Gurobi(Solver):
    """Each has an environment of its own, since one may not be shared between threads.

    Gurobi's rows have one bound. A row with two gets a slack column, which the callers' positions leave out.
    """

    solves_miqp = True

    def __init__(self, threads: int) -> None:
        try:
            self._environment = gp.Env(params={"OutputFlag": 0, "Threads": threads, **PARAMETERS})
        except gp.GurobiError as error:
            raise UnavailableError(f"--solver gurobi: Gurobi does not start: {error.message}") from error
        self._model = gp.Model(env=self._environment)
        self._columns: list[gp.Var] = []
        self._rows: list[gp.Constr] = []
        self._slacks: list[gp.Var | None] = []  # by row
        self._costs, self._offset = np.zeros((2, 0)), 0.0  # of each column, and of its square

    @property
    def columns(self) -> int:
        return len(self._columns)

    @property
    def rows(self) -> int:
        return len(self._rows)

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries | None = None) -> None:
        ends = np.zeros(len(cost) + 1, dtype=int) if entries is None else np.append(entries.starts, len(entries.values))
        rows, values = ([], []) if entries is None else (_at(self._rows, entries.indices), entries.values.tolist())
        for low, high, start, end in zip(lower, upper, ends[:-1], ends[1:], strict=True):
            self._columns.append(self._model.addVar(low, high, column=gp.Column(values[start:end], rows[start:end])))
        self._costs = np.hstack([self._costs, [cost, np.zeros(len(cost))]])

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> None:
        ends, first = np.append(entries.starts, len(entries.values)), self.rows
        columns, values = _at(self._columns, entries.indices), entries.values.tolist()
        for start, end in pairwise(ends):
            self._rows.append(self._model.addLConstr(gp.LinExpr(values[start:end], columns[start:end]), GRB.EQUAL, 0))
        self._slacks += [None] * len(lower)
        self.set_row_bounds(np.arange(first, self.rows), lower, upper)

    def delete_columns(self, columns: Integers) -> None:
        self._model.remove(_at(self._columns, columns))
        self._columns, self._costs = _without(self._columns, columns), np.delete(self._costs, columns, axis=1)

    def delete_rows(self, rows: Integers) -> None:
        self._model.remove([*_at(self._rows, rows), *(slack for slack in _at(self._slacks, rows) if slack is not None)])
        self._rows, self._slacks = _without(self._rows, rows), _without(self._slacks, rows)

    def set_costs(self, columns: Integers, costs: Floats) -> None:
        self._costs[0, columns] = costs

    def set_squares(self, columns: Integers, weights: Floats) -> None:
        self._costs[1, columns] = weights

    def set_offset(self, constant: float) -> None:
        self._offset = constant

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self._model.setAttr("LB", _at(self._columns, columns), lower.tolist())
        self._model.setAttr("UB", _at(self._columns, columns), upper.tolist())

    def set_row_bounds(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        closed = np.isfinite(lower) & np.isfinite(upper)
        senses = np.select([closed, np.isfinite(lower)], [GRB.EQUAL, GRB.GREATER_EQUAL], GRB.LESS_EQUAL)
        self._model.setAttr("Sense", _at(self._rows, rows), senses.tolist())
        self._model.setAttr("RHS", _at(self._rows, rows), np.where(np.isfinite(lower), lower, upper).tolist())
        for row, width in zip(rows, np.where(closed, upper, 0) - np.where(closed, lower, 0), strict=True):
            if (slack := self._slacks[row]) is not None:
                slack.UB = width
            elif width:
                self._slacks[row] = self._model.addVar(0, width, column=gp.Column([-1.0], [self._rows[row]]))

    def solve(self, deadline: Deadline) -> Solution:
        model = self._model
        model.Params.FeasibilityTol = self.tolerance
        for method in METHODS:
            model.Params.Method = method
            self._optimise(deadline)
            if model.Status == GRB.UNBOUNDED:
                raise UnboundedError("the cost has no lower limit")
            if model.Status in ENDINGS:
                break
            model.reset()
        if (outcome := self._outcome()) is not Outcome.SOLVED:
            return Solution(outcome)
        values, duals = self._read("X", self._columns), self._read("Pi", self._rows)
        return Solution(outcome, values, model.ObjVal, model.ObjVal, duals)

    def keeping_basis(self, with_costs: bool) -> nullcontext[None]:
        return nullcontext()  # the next solve starts from the last basis, which is slower but as right

    def copy(self) -> Self:
        self._model.update()
        twin = copy.copy(self)
        twin._model, twin._costs = self._model.copy(), self._costs.copy()
        columns, rows = twin._model.getVars(), twin._model.getConstrs()
        twin._columns = [columns[column.index] for column in self._columns]
        twin._rows = [rows[row.index] for row in self._rows]
        twin._slacks = [None if slack is None else columns[slack.index] for slack in self._slacks]
        return twin

    def search(self, search: Search, deadline: Deadline) -> Solution:
        if not len(search.integer):  # Gurobi would leave the bound unset
            return self.solve(deadline)
        model = self._model
        limits = {"NodeLimit": search.nodes, "BestObjStop": search.target, "Cutoff": search.cutoff}
        for name, value in (limits | {"MIPGap": search.gap, "Method": GRB.METHOD_AUTO, "DualReductions": 1}).items():
            if value is not None:
                model.setParam(name, value)
        model.setAttr("VType", _at(self._columns, search.integer), [GRB.INTEGER] * len(search.integer))
        if search.start is not None:
            model.setAttr("Start", _at(self._columns, search.start[0]), search.start[1].tolist())
        self._optimise(deadline, search.listener)
        if model.Status == GRB.INF_OR_UNBD or (outcome := self._outcome()) is Outcome.INFEASIBLE:
            return Solution(Outcome.INFEASIBLE)
        bound = _finite(getattr(model, "ObjBound", -np.inf))
        if not model.SolCount:
            return Solution(outcome, bound=bound)
        return Solution(outcome, self._read("X", self._columns), model.ObjVal, bound)

    def _optimise(self, deadline: Deadline, listener: Listener | None = None) -> None:
        def check_in(model: gp.Model, where: int) -> None:
            if deadline.passed:
                model.terminate()
            if where == GRB.Callback.MIP and listener is not None:
                listener(*(_finite(model.cbGet(what)) for what in (GRB.Callback.MIP_OBJBST, GRB.Callback.MIP_OBJBND)))

        model, columns, (linear, squares) = self._model, gp.MVar.fromlist(self._columns), self._costs
        quadratic: Any = sparse.diags_array(squares, format="csr") if squares.any() else None
        try:
            model.setMObjective(quadratic, linear, self._offset, columns, columns, columns, GRB.MINIMIZE)
            model.optimize(check_in)
        except gp.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise SolverError(f"Gurobi: {error.message}") from error
            raise UnavailableError(
                f"--solver gurobi: the licence is too small for a problem of {model.NumVars:,} variables and"
                f" {model.NumConstrs:,} constraints. The one that comes with gurobipy allows 2,000 of each, and 200"
                " variables under the paper's methods. Point GRB_LICENSE_FILE to a full one, or leave out --solver"
            ) from error

    def _outcome(self) -> Outcome:
        if self._model.Status not in ENDINGS:
            raise SolverError(f"Gurobi ended with the status {self._model.Status}")
        return ENDINGS[self._model.Status]

    def _read(self, attribute: str, of: list[Any]) -> Floats:
        return np.array(self._model.getAttr(attribute, of) if of else [], dtype=float)


def _finite(value: float) -> float:
    return value if abs(value) < GRB.INFINITY else float(np.copysign(np.inf, value))


def _at(items: list[Any], positions: Integers) -> list[Any]:
    return [items[position] for position in positions.tolist()]


def _without(items: list[Any], positions: Integers) -> list[Any]:
    return _at(items, np.delete(np.arange(len(items)), positions))
