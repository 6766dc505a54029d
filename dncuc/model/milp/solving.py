"""The best schedule with integer commitments that a model allows, to within a gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.areas import Area
from dncuc.model.area import AreaModel
from dncuc.model.milp.diving import dive
from dncuc.model.milp.integer import commit, identical_units, search_between
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline, Outcome, Solution, relative_gap

# Share within which the earlier commitment stays, so that identical units do not trade places for nothing.
SAME_COST = 1e-9
NOISE = 1e-6  # share by which rounding errors may put a solution below a bound
# Hears the stage, the best cost and the bound so far.
StageListener = Callable[[str, float, float], None]


@dataclass
class MilpResult:
    """The best solution so far with its duals and cost, and a bound. An infeasible model's bound is infinite."""

    best: tuple[Floats, Floats] | None = None
    cost: float = math.inf
    bound: float = -math.inf

    def learn(self, solution: Solution) -> None:
        """Take the bound of a solve that fixed no commitment of its own choosing."""
        infeasible = solution.outcome is Outcome.INFEASIBLE and self.best is None
        self.bound = math.inf if infeasible else max(self.bound, solution.bound)

    def try_out(self, model: AreaModel, on: Floats) -> None:
        """Dispatch a commitment within every line's rating, and take it if it is better."""
        bounds = model.lower, model.upper
        model.fix_commitments(on.clip(*bounds))
        with model.lp.grace():
            dispatch = model.relax()
        if dispatch.values is not None and dispatch.objective + SAME_COST * abs(dispatch.objective) < self.cost:
            self.best, self.cost = (dispatch.values, model.lp.duals), dispatch.objective
        model.bound_commitments(*bounds)


def solve_alone(
    area: Area,
    deadline: Deadline,
    limits: MipLimits,
    relaxed: bool,
    solver: str,
    threads: int = 1,
    on_stage: StageListener | None = None,
) -> tuple[MilpResult, Dataset | None]:
    """Solve an area with no ties, or only its relaxation. The schedule is None unless one was found."""
    model, result = AreaModel(area, deadline, solver=new_solver(solver, threads)), MilpResult()
    if on_stage is not None:
        on_stage("relax", result.cost, result.bound)
    if not relaxed:
        result = solve_milp(model, limits, on_stage=on_stage)
    elif (solution := model.relax(shrinking=True)).outcome is not Outcome.HALTED:  # its bound stands for its cost
        result.learn(solution)
    return result, None if result.best is None else model.schedule(result.best[0], model.prices(*result.best))


def solve_milp(
    model: AreaModel, limits: MipLimits, known: Floats | None = None, on_stage: StageListener | None = None
) -> MilpResult:
    """Relax, try a known commitment, dive, search near that, and search everywhere, until one of them meets the gap.

    Without a known commitment, that of a warm start guides a first rounding.
    The search monitors the lines that came near their ratings before it. If it overloads others, it is repeated.
    """
    warm = model.pricing.earlier is not None  # then the working set begins small, and to shrink it would not pay
    result, relaxed = MilpResult(), model.relax(shrinking=not (limits.small or warm))
    result.learn(relaxed)
    if relaxed.values is None:
        return result

    def unproven() -> bool:
        return relative_gap(result.cost, result.bound) > limits.gap and not model.lp.deadline.passed

    def tell(stage: str, cost: float = math.inf, bound: float = -math.inf) -> None:
        figures = min(cost, result.cost), max(bound, result.bound)
        if on_stage is not None:
            on_stage(stage, *figures)
        elif limits.listener is not None:
            limits.listener(*figures)

    groups, watched = identical_units(model), replace(limits, listener=partial(tell, "search"))
    if known is not None:
        result.try_out(model, known)
    elif warm:
        result.try_out(model, model.pricing.rounded_as_earlier(relaxed.values[model.on]))
    poor = model.warm_start is not None and relative_gap(result.cost, result.bound) > model.warm_start.gap
    if result.best is None or unproven() or (poor and not model.lp.deadline.passed):
        tell("dive")
        values = dive(model, relaxed, limits.gap, probing=not limits.small).values
        if values is not None:
            result.try_out(model, values[model.on])
    if result.best is not None and unproven() and not limits.small:
        tell("polish")
        target = result.bound + limits.gap * abs(result.bound) / 2
        nearby = search_between(model, relaxed.values[model.on], result.best[0][model.on].round(), target)
        if nearby.values is not None:
            result.try_out(model, nearby.values[model.on])
    seen, overloaded = relaxed.values, True
    while overloaded and unproven():
        tell("search")
        model.limits.add_nearly_binding(seen)
        found = commit(model, groups, watched, None if result.best is None else result.best[0][model.on].round())
        result.learn(found)
        if found.values is None:
            break
        seen, overloaded = found.values, model.limits.add_violated(found.values)
        if not overloaded and found.objective < result.bound - NOISE * abs(result.bound):
            result.bound = found.bound  # the search's feasibility tolerance is wider than the relaxation's
        result.try_out(model, seen[model.on])
    return result
