"""The best schedule with integer commitments that a model allows, to within a gap."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial

from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.areas import Area
from dncuc.model.area import AreaModel
from dncuc.model.milp.cutting import RoundingCuts
from dncuc.model.milp.diving import dive
from dncuc.model.milp.integer import commit, has_many_outputs, identical_units, search_between
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline, Outcome, Patience, Solution, relative_gap
from dncuc.settings import SETTINGS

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
        result = solve_milp(model, limits, on_stage=on_stage, cuts=RoundingCuts(model, area))
    elif (solution := model.relax(shrinking=True)).outcome is not Outcome.HALTED:  # its bound stands for its cost
        result.learn(solution)
    return result, None if result.best is None else model.schedule(result.best[0], model.prices(*result.best))


def solve_milp(
    model: AreaModel,
    limits: MipLimits,
    known: Floats | None = None,
    on_stage: StageListener | None = None,
    cuts: RoundingCuts | None = None,
) -> MilpResult:
    """Relax, try a known commitment, dive, search near that, and search everywhere, until one of them meets the gap.

    Without a known commitment, that of a warm start guides a first rounding.
    """
    warm = model.pricing.earlier is not None  # then the working set begins small, and to shrink it would not pay
    stages = _Stages(model, limits, on_stage, cuts, shrinking=not (limits.small or warm))
    result, root = stages.result, stages.root.values
    if root is None:
        return result
    groups = identical_units(model)
    if known is not None or warm:
        stages.try_out(model.pricing.rounded_as_earlier(root[model.on]) if known is None else known)
    poor = model.warm_start is not None and relative_gap(result.cost, result.bound) > model.warm_start.gap
    if limits.small or has_many_outputs(model):  # a first schedule comes before any dearer stage
        stages.dive(probing=False, anyway=poor)
        stages.cut()
    else:
        stages.cut()
        stages.dive(probing=False, anyway=poor)
        stages.polish()
    if not limits.small:
        stages.dive(probing=True)
        stages.polish()
    if limits.insist or result.best is None or not has_many_outputs(model):
        stages.search(groups)
    elif relative_gap(result.cost, result.bound) > SETTINGS.good_gap:
        stages.search_while_gaining(groups)
    return result


class _Stages:
    """Each does nothing once the gap is met. `root` is the relaxation's solution."""

    def __init__(
        self,
        model: AreaModel,
        limits: MipLimits,
        on_stage: StageListener | None,
        cuts: RoundingCuts | None,
        shrinking: bool,
    ) -> None:
        self._model, self._limits, self._on_stage, self._cuts = model, limits, on_stage, cuts
        self.result, self._polished, self._began = MilpResult(), math.inf, time.monotonic()
        self.root = model.relax(shrinking, gap=limits.gap)
        self.result.learn(self.root)

    @property
    def _unproven(self) -> bool:
        gap = relative_gap(self.result.cost, self.result.bound)
        return gap > self._limits.gap and not self._model.lp.deadline.passed

    def _tell(self, stage: str, cost: float = math.inf, bound: float = -math.inf) -> None:
        figures = min(cost, self.result.cost), max(bound, self.result.bound)
        if isinstance(deadline := self._model.lp.deadline, Patience):
            deadline.note(relative_gap(*figures))
        if self._on_stage is not None:
            self._on_stage(stage, *figures)
        elif self._limits.listener is not None:
            self._limits.listener(*figures)

    def try_out(self, on: Floats) -> None:
        """A whole commitment."""
        with nullcontext() if self._cuts is None else self._cuts.lifted():
            self.result.try_out(self._model, on)

    def cut(self) -> None:
        """Tighten the relaxation by rounding cuts, while the time limit leaves room for a dive."""
        for _ in range(SETTINGS.cut_rounds):
            late = self._model.lp.deadline.has_used(SETTINGS.relaxation_time)
            if late or not (self._unproven and self._cuts is not None and self._cuts.add_violated(self.root)):
                return
            if (tighter := self._model.relax(gap=self._limits.gap)).values is None:
                return
            self.root = tighter
            self.result.learn(tighter)

    def dive(self, probing: bool, anyway: bool = False) -> None:
        """From the root."""
        model, first = self._model, self.result.best is None and not probing
        if first or self._unproven or (anyway and not model.lp.deadline.passed):
            self._tell("dive")
            retractions = 0 if self._limits.small else SETTINGS.retractions  # each leaves rows in the model
            values = dive(model, self.root, self._limits.gap, SETTINGS.probes * probing, retractions).values
            if values is not None:
                self.try_out(values[model.on])

    def polish(self) -> None:
        """RINS, once for each incumbent."""
        model, result, root = self._model, self.result, self.root.values
        if result.best is not None and root is not None and result.cost < self._polished and self._unproven:
            self._tell("polish")
            target = result.bound + self._limits.gap * abs(result.bound) / 2
            if (nearby := search_between(model, root, result.best[0][model.on].round(), target).values) is not None:
                self.try_out(nearby[model.on])
            self._polished = result.cost

    def search_while_gaining(self, groups: list[Integers]) -> None:
        """The search of a large model can run for hours on its first node."""
        lp, usual, gap = self._model.lp, self._model.lp.deadline, relative_gap(self.result.cost, self.result.bound)
        seconds = max(time.monotonic() - self._began, SETTINGS.patience * gap / SETTINGS.good_gap)
        lp.deadline = Patience(usual, min(seconds, SETTINGS.most_patience), gap, SETTINGS.search_gain)
        self.search(groups)
        lp.deadline = usual

    def search(self, groups: list[Integers]) -> None:
        """It monitors the lines that came near their ratings before it. If it overloads others, it is repeated."""
        model, result, seen, overloaded = self._model, self.result, self.root.values, True
        watched = replace(self._limits, listener=partial(self._tell, "search"))
        while seen is not None and overloaded and self._unproven:
            self._tell("search")
            model.limits.add_nearly_binding(seen)
            found = commit(model, groups, watched, None if result.best is None else result.best[0][model.on].round())
            result.learn(found)
            if (seen := found.values) is not None:
                overloaded = model.limits.add_violated(seen)
                if not overloaded and found.objective < result.bound - NOISE * abs(result.bound):
                    result.bound = found.bound  # the search's feasibility tolerance is wider than the relaxation's
                self.try_out(seen[model.on])
