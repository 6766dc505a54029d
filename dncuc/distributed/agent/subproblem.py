"""An area's subproblem (7b), and its latest solution."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats
from dncuc.components.thermal.costs import full_load_prices
from dncuc.components.thermal.limits import peak_capacity
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.decomposition.borders import trade_borders
from dncuc.decomposition.consensus.preconditioner import Triangle
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.sums import shared_sums
from dncuc.decomposition.ties import SIDES
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.flowgates import AreaFlowgates
from dncuc.model.area import AreaModel, Boundary, Prices
from dncuc.model.equivalent import BoundaryEquivalent
from dncuc.model.milp.integer import dual_bound
from dncuc.model.milp.rounding import is_fractional
from dncuc.model.milp.solving import solve_milp
from dncuc.model.proximal import ProximalTerm
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline, HaltedError, Outcome, Solution, SolverError, UnboundedError
from dncuc.settings import SETTINGS
from dncuc.study.grid import Grid


@dataclass(frozen=True)
class Iterate:
    """A solution of the linear program, by column and by row."""

    values: Floats
    duals: Floats


class Subproblem:
    """The model is built once. From one iteration to the next only costs and bounds change, so solves start warm."""

    def __init__(self, area: Area, state: AreaState, deadline: Deadline, task: tasks.BuildModel) -> None:
        self.area, self.state, self._penalty, self.quantities = area, state, task.penalty, task.quantities
        quantities, periods = task.quantities, area.study.sizes["time"]
        equivalent = BoundaryEquivalent(area, Grid(area.study)) if task.flowgates else None
        boundary = Boundary(quantities, None if equivalent is None else ~equivalent.is_shared)
        self.model = model = AreaModel(area, deadline, boundary, new_solver(task.solver))
        self._exact = task.penalty.seeks_parabola and model.lp.solver.solves_miqp
        self.coupled = ProximalTerm(model.lp, 1 if self._exact else task.penalty.segments)
        signs = np.repeat(SIDES[area.side[quantities.tie]], periods)
        self.coupled.extend(model.lp.matrix(signs[:, None], model.coupled.reshape(-1, 1)), np.zeros(len(signs)))
        self._is_angle = np.repeat(quantities.is_angle, periods)
        self._with_slack: list[int] = []  # the parts of sums and the exchanges, which have no limit
        self._flowgates = None if equivalent is None else AreaFlowgates(area, model, equivalent, self.coupled)
        self.export: ProximalTerm | None = None  # made by the first heuristic that needs it
        self.iterate = Iterate(np.zeros(len(model.lp.cost)), np.zeros(0))
        self.proposal = np.zeros(model.on.shape)
        self._previous = self.iterate, dict(state.history.commitments)
        self._solves, self._built_by = 0, task
        self._twin: Subproblem | None = None
        self._prices = Prices(np.zeros(area.study.demand.shape), [])
        lower = np.zeros(model.on.shape)
        for fixing in state.history.fixings:
            lower[fixing.unit, fixing.period] = 1
        model.bound_commitments(lower)

    @property
    def commitment(self) -> Floats:
        """In the iterate, by unit and period."""
        return self.iterate.values[self.model.on]

    def opening(self) -> tasks.Opening:
        """The first bid is the price at which the area would serve its own load in merit order."""
        study = self.model.study
        load, capacity = study.demand.values.sum(axis=0), peak_capacity(study).clip(min=0)
        free = study.renewable_max.values.sum(axis=0)
        size = tasks.roughly(max(np.abs(load).max(), capacity.sum() + free.max(), 1e-3))
        prices = full_load_prices(study) * study.attrs["period_hours"]
        order = np.argsort(prices)
        bid = np.interp(load - free, capacity[order].cumsum(), prices[order]) if capacity.any() else None
        border = None if self._flowgates is None else self._flowgates.border()
        free_commitments = int((self.model.lower < self.model.upper).sum())
        return tasks.Opening(bid, size, free_commitments, border, shared_sums(study), trade_borders(study))

    def set_state(self, state: AdmmState) -> None:
        """Put the multipliers and the penalty into the objective."""
        centre = state.consensus + state.spread
        if self._exact:
            self.model.lp.set_offset(self.coupled.set_parabola(state.multiplier, centre, state.rho, state.grip))
            return
        unlimited = np.zeros(len(self.coupled), dtype=bool)
        unlimited[np.flatnonzero(self._is_angle) if self._flowgates is None else self._flowgates.with_slack] = True
        unlimited[self._with_slack] = True
        lengths, slopes = self._penalty.segments_of(state.rho, state.width, 2 * np.abs(state.multiplier) * unlimited)
        segments = lengths, slopes + state.grip[:, None]
        self.model.lp.set_offset(self.coupled.set_penalty(state.multiplier, centre, segments, segments))

    def solve(self, task: tasks.SolveSubproblem) -> tasks.Report | None:
        """Make a new iterate."""
        model, history = self.model, self.state.history
        self._previous = self.iterate, dict(history.commitments)
        self.set_state(task.state)
        if not (self._solve_lp(task.generate) if task.mip is None else self._solve_milp(task.mip)):
            return None
        if not self._exact:
            self._refine(task.state, task.mip is not None)
        values, duals = self.iterate.values, self.iterate.duals
        effect, tie_price = (None, None) if self._flowgates is None else self._flowgates.at_border(values, duals)
        cost, fractional = model.lp.objective(values), int(is_fractional(self.commitment).sum())
        value, price = self.coupled.values(values), self.coupled.prices(duals)
        return tasks.Report(value, price, cost, fractional, effect, tie_price)

    def _solve_lp(self, generate: bool = True) -> bool:
        values = None if generate else finished(self.model.lp.solve()).values
        if values is None:
            self._solves += 1
            values = finished(self.model.relax(shrinking=self._solves % (SETTINGS.window // 2) == 0)).values
        if values is not None:
            values[self.model.on] = self.model.commitments(values)
            self.iterate = Iterate(values, self.model.lp.duals)
        return values is not None

    def _solve_milp(self, request: tasks.MipRequest) -> bool:
        found = solve_milp(self.model, MipLimits(request.gap, small=True), self.state.history.latest())
        if self.model.lp.deadline.passed:
            raise HaltedError
        if found.best is None and found.bound < np.inf:
            raise SolverError("the solver found neither commitments that can be dispatched nor a proof that none can")
        if found.best is None:
            return False
        self.iterate = Iterate(*found.best)
        self.state.history.commitments[request.iteration] = self.commitment.round().astype(np.int8)
        return True

    def _refine(self, state: AdmmState, integer: bool) -> None:
        """Move the iterate toward that of the exact parabola.

        The segments are shortest at the centre, and a parabola about one point is one about any other, tilted.
        """
        bounds = self.model.lower, self.model.upper
        centre = aim = state.consensus + state.spread
        for _ in range(self._penalty.refinements):
            answer = np.where(state.grip > 0, aim, self.coupled.values(self.iterate.values))
            if (np.abs(answer - centre) <= 1.01 * state.width).all():
                break
            if integer:
                self.model.fix_commitments(self.commitment)
            centre, price = answer, state.multiplier + state.rho * (answer - aim)
            self.set_state(replace(state, consensus=centre, multiplier=price, spread=0 * centre))
            self._solve_lp()
        if integer:
            self.model.bound_commitments(*bounds)

    def withdraw(self, task: tasks.Withdraw) -> None:
        """Forget the last iterate."""
        self.iterate, self.state.history.commitments = self._previous

    def dual_function(self, task: tasks.EvaluateDual) -> float:
        """Infinite if the area is infeasible with the commitments that are fixed."""
        if task.aside:
            self._twin = self._twin or Subproblem(self.area, AreaState(), self.model.lp.deadline, self._built_by)
            return self._twin.dual_function(replace(task, aside=False))
        model = self.model
        if task.mip_gap is not None:
            model.bound_commitments()
        with model.lp.keeping_basis(task.terms == "cost"):
            self.coupled.set_price(task.multiplier)
            model.lp.set_offset(0.0)
            try:
                # With no costs the solution is arbitrary, and would call for the limits of line after line.
                screening = task.terms == "cost"
                relaxed = finished(model.lp.solve() if task.terms == "trial" else model.relax(screening=screening))
            except UnboundedError:
                return -np.inf
            if task.mip_gap is None or relaxed.values is None or not is_fractional(relaxed.values[model.on]).any():
                return relaxed.objective
            return max(relaxed.objective, dual_bound(model, task.mip_gap))

    @property
    def flowgates(self) -> AreaFlowgates:
        """The area's side of the flowgates, which only a model that was built with them has."""
        if self._flowgates is None:
            raise RuntimeError("the model was built without flowgates")
        return self._flowgates

    def add_values(
        self, matrix: sparse.csr_array, constant: Floats, scale: Floats, triangle: Triangle, with_slack: bool = False
    ) -> tasks.AddedValues:
        """Append the coupled values matrix · x + constant."""
        first = len(self.coupled)
        self.coupled.extend(matrix, constant, triangle)
        self._with_slack += range(first, len(self.coupled)) if with_slack else ()
        return tasks.AddedValues(self.coupled.values(self.iterate.values)[first:], scale, 0 * scale, triangle)

    def note_prices(self, task: tasks.NotePrices) -> None:
        """Take the LMPs from the iterate. That comes before primal recovery, whose steep penalties distort them."""
        self._prices = prices = self.model.prices(self.iterate.values, self.iterate.duals)
        if self._flowgates is not None:
            nodal = prices.nodal + self._flowgates.price_change(self.iterate.duals, task.multiplier)
            limits = prices.limits + self._flowgates.shadow_prices(task.multiplier)
            self._prices = replace(prices, nodal=nodal, limits=limits)

    def keep_schedule(self, task: tasks.KeepSchedule) -> None:
        """Store the iterate as the area's schedule, with the prices that were noted last."""
        schedule = self.model.schedule(self.iterate.values, self._prices)
        if task.tie_flows is not None and len(task.tie_flows):
            schedule.tie_flow.values[: len(task.tie_flows)] = task.tie_flows
        if task.interface_overload is not None and task.interface_overload.any():
            schedule["interface_overload"] = ("interface", "time"), task.interface_overload
        self.state.schedule = schedule

    def net_export(self, segments: int) -> ProximalTerm:
        """What leaves the area over all its ties, by period."""
        if self.export is None:
            lp, columns = self.model.lp, self.model.columns("tie_flow").T
            self.export = ProximalTerm(lp, segments)
            gains = SIDES[self.area.side] * self.area.ties.carries_power
            self.export.extend(lp.matrix(gains, columns), np.zeros(len(columns)))
        return self.export


def finished(solution: Solution) -> Solution:
    """The solution, unless the run must end."""
    if solution.outcome is Outcome.HALTED:
        raise HaltedError
    return solution
