"""HiGHS, the default solver."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import highspy
import numpy as np
from highspy import HighsModelStatus
from scipy import sparse

from dncuc.arrays import Floats, Integers
from dncuc.model.solver.background import finishes
from dncuc.model.solver.interface import Entries, Listener, Search, Solver
from dncuc.model.solver.outcome import Deadline, Outcome, Solution, SolverError, UnboundedError

Range = tuple[Floats, Floats]
ENDINGS = {
    HighsModelStatus.kOptimal: Outcome.SOLVED,
    HighsModelStatus.kObjectiveTarget: Outcome.SOLVED,
    HighsModelStatus.kSolutionLimit: Outcome.SOLVED,
    HighsModelStatus.kInfeasible: Outcome.INFEASIBLE,
    HighsModelStatus.kInterrupt: Outcome.HALTED,
    HighsModelStatus.kTimeLimit: Outcome.HALTED,
}
STEEPEST_EDGE = 2
LONG_SOLVES = 40_000  # columns from which one solve may keep a deadline or Ctrl-C waiting for seconds
SCALING = "simplex_scale_strategy"
PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
WARM: dict[str, Any] = {
    "solver": "simplex",
    "presolve": "off",  # it slows the cold start of these models
    SCALING: 0,  # costs and MW are in scale already, and scaling is redone at every solve
    "simplex_dual_edge_weight_strategy": STEEPEST_EDGE,
    PERTURBATION: 0.0,  # near agreement the penalty's slopes are smaller than HiGHS's perturbations
}
# Tried in turn, each from a cold start, when a warm solve ends without an answer.
RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off", PERTURBATION: 1.0, SCALING: 2},
    {"presolve": "on", PERTURBATION: 1.0, SCALING: 2},
    {"solver": "ipm"},
)
SKIPPED_WHEN_SMALL = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)

# For a search that is to prove nothing. Most of its time would go to cuts, which seldom change what it finds.
FEW_CUTS = {"mip_pool_soft_limit": 1, "mip_allow_cut_separation_at_nodes": False}


def minimise(
    cost: Floats, bounds: Range, matrix: sparse.sparray, limits: Range, **options: Any
) -> tuple[Floats, Floats] | None:
    """The x of least cost within its bounds, with matrix · x within its limits, and its duals; if HiGHS finds one."""
    highs, rows = highspy.Highs(), sparse.csr_array(matrix)
    _set_options(highs, {"output_flag": False, "presolve": "off", **options})
    highs.addVars(len(cost), *bounds)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.run()
    if highs.getModelStatus() != HighsModelStatus.kOptimal:
        return None
    return np.array(highs.getSolution().col_value), np.array(highs.getSolution().row_dual)


def solve_once(cost: Floats, matrix: sparse.sparray, right: Floats) -> tuple[Floats, Floats] | None:
    """The x ≥ 0 of least cost with matrix · x = right, and its duals, if HiGHS finds one quickly."""
    bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
    return minimise(cost, bounds, matrix, (right, right), threads=0, simplex_iteration_limit=10 * len(right) + 100)


class Highs(Solver):
    """HiGHS fixes its thread count for each calling thread at the first solve, so all problems that one thread solves
    must ask for the same number.
    """

    def __init__(self, threads: int, options: dict[str, Any] = WARM) -> None:
        self._highs: Any = highspy.Highs()  # its type stubs lack some methods
        _set_options(self._highs, {"output_flag": False, "threads": threads, **options})
        self.threads, self._deadline, self._interruptible = threads, Deadline(), False

    @property
    def columns(self) -> int:
        return self._highs.getNumCol()

    @property
    def rows(self) -> int:
        return self._highs.getNumRow()

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries | None = None) -> None:
        entries = entries or Entries(np.zeros(len(cost), dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        _check(self._highs.addCols(len(cost), cost, lower, upper, len(entries.values), *entries))

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, len(entries.values), *entries))

    def delete_columns(self, columns: Integers) -> None:
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)))

    def delete_rows(self, rows: Integers) -> None:
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def set_costs(self, columns: Integers, costs: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs))

    def set_offset(self, constant: float) -> None:
        _check(self._highs.changeObjectiveOffset(constant))

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower.copy(), upper.copy()))

    def set_row_bounds(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower.copy(), upper.copy()))

    def solve(self, deadline: Deadline) -> Solution:
        highs, self._deadline = self._highs, deadline
        if (deadline.strict or self.columns > LONG_SOLVES) and not self._interruptible:
            self._interruptible = True  # the callback takes Python's lock at every pivot
            highs.cbSimplexInterrupt += lambda event: event.interrupt(self._deadline.passed)
        highs.setOptionValue("primal_feasibility_tolerance", self.tolerance)
        highs.run()
        for options in RETRIES:
            if highs.getModelStatus() == HighsModelStatus.kUnbounded:
                raise UnboundedError("the cost has no lower limit")
            if highs.getModelStatus() in ENDINGS:
                break
            highs.clearSolver()
            _set_options(highs, options)
            highs.run()
            _set_options(highs, {name: WARM[name] for name in options})
        if (outcome := self._outcome()) is not Outcome.SOLVED:
            return Solution(outcome)
        point, objective = highs.getSolution(), highs.getObjectiveValue()
        return Solution(outcome, _array(point.col_value), objective, objective, _array(point.row_dual))

    @contextmanager
    def keeping_basis(self, with_costs: bool) -> Iterator[None]:
        basis, rows, columns = self._highs.getBasis(), self.rows, self.columns
        self._highs.setOptionValue(PERTURBATION, 0.0 if with_costs else 1.0)  # with no costs, every step is a tie
        try:
            yield
        finally:
            self._highs.setOptionValue(PERTURBATION, WARM[PERTURBATION])
            if basis.valid:
                if added := self.rows - rows:
                    basis.row_status += [highspy.HighsBasisStatus.kBasic] * added
                if added := self.columns - columns:
                    basis.col_status += [highspy.HighsBasisStatus.kLower] * added
                self._highs.setBasis(basis)

    def copy(self) -> Self:
        twin = type(self)(self.threads, {})
        twin._highs.passModel(self._highs.getLp())
        return twin

    def search(self, search: Search, deadline: Deadline) -> Solution:
        highs, count = self._highs, len(search.integer)
        limits = {"mip_max_nodes": search.nodes, "objective_target": search.target, "objective_bound": search.cutoff}
        _set_options(highs, {name: limit for name, limit in limits.items() if limit is not None})
        _set_options(highs, {"mip_rel_gap": search.gap, "mip_abs_gap": 1e-9})
        if search.small:
            _set_options(highs, dict.fromkeys(SKIPPED_WHEN_SMALL, False) | {"mip_pscost_minreliable": 0})
        if search.small and not search.confirm:
            _set_options(highs, FEW_CUTS)
        highs.changeColsIntegrality(count, search.integer.astype(np.int32), np.ones(count, np.uint8))
        if search.start is not None:
            highs.setSolution(len(search.start[0]), search.start[0].astype(np.int32), search.start[1])

        watch = _Watch(deadline, search.listener)
        highs.cbMipInterrupt += watch.check_in
        highs.cbMipImprovingSolution += watch.keep_solution
        outcome = self._branch(watch)
        if outcome is Outcome.INFEASIBLE and search.confirm:  # presolve has called feasible problems infeasible
            highs.setOptionValue("presolve", "off")
            highs.clearSolver()
            outcome = self._branch(watch)
        if outcome is None:
            return watch.best
        if outcome is Outcome.INFEASIBLE or not (info := highs.getInfo()).valid:
            return Solution(outcome)
        if count:
            bound = info.mip_dual_bound
        else:  # HiGHS has solved a linear program, and left that figure at 0
            bound = info.objective_function_value if highs.getModelStatus() == HighsModelStatus.kOptimal else -np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(outcome, bound=bound)
        return Solution(outcome, _array(highs.getSolution().col_value), info.objective_function_value, bound)

    def _branch(self, watch: "_Watch") -> Outcome | None:
        """None if the search is abandoned. HiGHS makes no callback in presolve and sub-MIPs, which can take long."""
        if watch.deadline.passed:
            return Outcome.HALTED
        watch.best = Solution(Outcome.HALTED)
        self._highs.setOptionValue("time_limit", watch.deadline.remaining)
        if not finishes(self._highs.run, watch.poll):
            return None
        undecided = self._highs.getModelStatus() == HighsModelStatus.kUnboundedOrInfeasible
        return Outcome.INFEASIBLE if undecided else self._outcome()

    def _outcome(self) -> Outcome:
        if (status := self._highs.getModelStatus()) not in ENDINGS:
            raise SolverError(f"HiGHS ended with the status {self._highs.modelStatusToString(status)!r}")
        return ENDINGS[status]


class _Watch:
    """The best solution and bound that a running search has reported."""

    def __init__(self, deadline: Deadline, listener: Listener | None) -> None:
        self.deadline, self._listener = deadline, listener
        self.best = Solution(Outcome.HALTED)

    def check_in(self, event: Any) -> None:
        """Take the bound, and stop the search at the deadline."""
        if event.data_out.mip_dual_bound != self.best.bound:
            self.best = replace(self.best, bound=event.data_out.mip_dual_bound)
        event.interrupt(self.deadline.passed)

    def keep_solution(self, event: Any) -> None:
        """Take a better solution."""
        found = event.data_out
        self.best = replace(self.best, values=np.array(found.mip_solution), objective=found.objective_function_value)

    def poll(self) -> bool:
        """Tell the listener, and say whether the search must stop."""
        if self._listener is not None:
            self._listener(self.best.objective, self.best.bound)
        return self.deadline.passed


def _set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refuses the option {name} = {value}")


def _array(values: list[float]) -> Floats:
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))  # twice as quick as np.array


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refuses the model's numbers")
