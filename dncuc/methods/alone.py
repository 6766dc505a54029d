"""An area with no ties is one mixed-integer program."""

import math
from dataclasses import dataclass

from dncuc.model.area import AreaModel, Schedule
from dncuc.model.commitment import commit, is_fractional
from dncuc.runtime.run import Run, relative_gap
from dncuc.solver.outcome import Outcome, Solution
from dncuc.solver.search import Effort, Listener
from dncuc.study.areas import Area


@dataclass
class Finding:
    """The best schedule of an area, if any, with its cost and a bound. The bound of an infeasible area is infinite."""

    schedule: Schedule | None = None
    cost: float = math.inf
    bound: float = -math.inf

    def keep(self, model: AreaModel, dispatch: Solution) -> None:
        """Take a solution with whole commitments, if it is better."""
        if dispatch.values is not None and dispatch.objective < self.cost:
            self.schedule = model.schedule(dispatch.values, model.prices(model.program.row_duals()))
            self.cost = dispatch.objective


def solve_alone(area: Area, run: Run, threads: int = 1, listener: Listener | None = None) -> Finding:
    """Search until the gap is met. The relaxation shows which lines to watch; the search is repeated if others bind."""
    model = AreaModel(area, run.deadline, threads=threads)
    finding, solution = Finding(), model.relax()
    if solution.values is not None:
        model.network.limit_loaded_lines(model.program, solution.values)
    searched = False
    while True:
        finding.bound = math.inf if solution.outcome is Outcome.INFEASIBLE else max(finding.bound, solution.bound)
        if solution.values is None:
            return finding
        if not is_fractional(solution.values[model.on]).any():
            overloaded = model.network.limit_overloaded_lines(model.program, solution.values)
            model.network.limit_loaded_lines(model.program, solution.values)
            model.pin(solution.values[model.on])
            with model.program.grace():
                finding.keep(model, model.relax())
            if relative_gap(finding.cost, finding.bound) <= run.options.gap or (searched and not overloaded):
                return finding
            model.confine()
        start = None if finding.schedule is None else finding.schedule.commitment
        solution, searched = commit(model, Effort(run.options.gap, listener=listener), start), True
