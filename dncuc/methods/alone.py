"""An area with no ties is one mixed-integer program."""

import math
from dataclasses import dataclass

from dncuc.model.area import AreaModel, Schedule
from dncuc.model.commitment import commit, twin_groups
from dncuc.model.rounding import next_to_round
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

    def learn(self, solution: Solution) -> None:
        """Take the bound of a solve in which every commitment was free."""
        infeasible = solution.outcome is Outcome.INFEASIBLE and self.schedule is None
        self.bound = math.inf if infeasible else max(self.bound, solution.bound)

    def keep(self, model: AreaModel, solution: Solution) -> None:
        """Dispatch a solution's whole commitments within every line's rating, and take the schedule if it is better."""
        if solution.values is None:
            return
        model.network.limit_loaded_lines(model.program, solution.values)
        model.pin(solution.values[model.on])
        with model.program.grace():
            dispatch = model.relax()
        if dispatch.values is not None and dispatch.objective < self.cost:
            self.schedule = model.schedule(dispatch.values, model.prices(model.program.row_duals()))
            self.cost = dispatch.objective


def solve_alone(area: Area, run: Run, threads: int = 1, listener: Listener | None = None) -> Finding:
    """Relax, dive for a first schedule, and search until the gap is met.

    The relaxation shows which lines to watch. If the search overloads others, it is repeated with those too.
    """
    model, finding = AreaModel(area, run.deadline, threads=threads), Finding()
    relaxed = model.relax()
    finding.learn(relaxed)
    if relaxed.values is None:
        return finding
    twins = twin_groups(model)
    finding.keep(model, _dive(model, relaxed))
    overloaded = True
    while overloaded and relative_gap(finding.cost, finding.bound) > run.options.gap and not run.deadline.passed:
        model.confine()
        start = None if finding.schedule is None else finding.schedule.commitment
        found = commit(model, twins, Effort(run.options.gap, listener=listener), start)
        finding.learn(found)
        overloaded = found.values is not None and model.network.limit_overloaded_lines(model.program, found.values)
        finding.keep(model, found)
    return finding


def _dive(model: AreaModel, solution: Solution) -> Solution:
    """Round up a few commitments at a time, as the areas do in `auto`."""
    while solution.values is not None and (entries := next_to_round(solution.values[model.on], model.study)[0]):
        lower = model.lower.copy()
        lower.flat[entries] = 1
        model.confine(lower)
        solution = model.relax()
    return solution
