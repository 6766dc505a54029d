"""The diving heuristic: round a few commitments, solve the relaxation again, and repeat until none is fractional.

It runs on one model under `central`, and on the areas' joint relaxation under `auto`.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.model.area import AreaModel
from dncuc.model.milp.rounding import INTEGRAL, is_fractional, left_to_round, next_to_round
from dncuc.model.solver.outcome import Deadline, Solution
from dncuc.settings import SETTINGS


class Relaxation(ABC):
    """Every way of rounding starts from where `begin_round` left it, and solves it again."""

    feasible: bool
    dear: float  # the added cost from which a rounding is worth a probe

    @property
    @abstractmethod
    def cost(self) -> float:
        """Of its solution."""

    @property
    @abstractmethod
    def fractional(self) -> bool:
        """Whether any commitment is."""

    @abstractmethod
    def begin_round(self, probing: bool) -> tuple[bool, float]:
        """Choose what to round. Say whether that is a run to probe, and give `left_to_round`."""

    @abstractmethod
    def round_up(self, everything: bool) -> None:
        """The chosen commitments, or all that are not 0. If the second is no good, it is not `feasible`."""

    @abstractmethod
    def probe(self) -> bool:
        """Round the chosen run the cheaper way. False if that settles nothing."""

    @abstractmethod
    def probe_each_unit(self) -> bool:
        """Round the chosen commitments a unit at a time, each the cheaper way. Say whether any went off."""

    @abstractmethod
    def backtrack(self) -> bool:
        """Change a decision that made it infeasible. False if none is left."""


def round_commitments(
    relaxation: Relaxation, gap: float, deadline: Deadline, probes: int, retractions: float, ceiling: float = math.inf
) -> bool:
    """Round until the solution is integral. False at a dead end, or above the ceiling.

    A unit that is still free to come on keeps the relaxation feasible, so a commitment is rounded down only if rounding
    it up has proven infeasible, or dearer.
    """
    round_all, late = min(SETTINGS.round_all, gap), False
    in_vain = 0  # rounds in a row that were taken back for their cost, and turned no unit off
    while not relaxation.feasible or relaxation.fractional:
        if not relaxation.feasible:
            if not relaxation.backtrack():
                return False
            continue
        if (before := relaxation.cost) > ceiling:
            return False
        if not late and (late := deadline.has_used(SETTINGS.diving_time)):
            round_all, probes, retractions = math.inf, 0, 0
        probe, left = relaxation.begin_round(probes > 0)
        probes -= probe
        if probe and relaxation.probe():
            continue
        for everything in (True, False) if left <= round_all else (False,):
            relaxation.round_up(everything)
            if relaxation.feasible:
                break
            round_all = 0.0
        if relaxation.feasible and not probe and in_vain < retractions and relaxation.cost > before + relaxation.dear:
            in_vain = 0 if relaxation.probe_each_unit() else in_vain + 1
    return True


class ModelRelaxation(Relaxation):
    """That of one model, whose every solve is exact but for a small part of the gap."""

    def __init__(self, model: AreaModel, solution: Solution, gap: float) -> None:
        self._model, self._gap = model, gap
        self._usual = SETTINGS.dear_rounding * abs(solution.objective)
        self._take(solution)

    def _take(self, solution: Solution) -> None:
        self.solution, self.feasible = solution, solution.values is not None
        if solution.values is not None:
            self._latest = self._model.commitments(solution.values)

    @property
    def cost(self) -> float:
        return self.solution.objective

    @property
    def fractional(self) -> bool:
        return bool(is_fractional(self._latest).any())

    def begin_round(self, probing: bool) -> tuple[bool, float]:
        model, self._on, self._before, self._probed = self._model, self._latest, self.cost, False
        self._bounds, self.dear = (model.lower, model.upper), self._usual if probing else math.inf
        self._chosen = next_to_round(self._on, model.study, self.dear)
        return self._chosen.probe, left_to_round(self._on, model.study)

    def round_up(self, everything: bool) -> None:
        up = self._on > INTEGRAL if everything else _marked(self._model, self._chosen.entries)
        lower, upper = self._bounds
        self._take(_within(self._model, np.maximum(lower, up), upper, self._gap))
        self.feasible &= not everything or self.cost < self._before + self.dear

    def probe(self) -> bool:
        self.probe_each_unit()
        return True

    def probe_each_unit(self) -> bool:
        self._model.bound_commitments(*self._bounds)
        self._take(probe_each_unit(self._model, self._chosen.entries, self._before, SETTINGS.probe_both * self.dear))
        self._probed = True
        return bool((self._model.upper < self._bounds[1]).any())

    def backtrack(self) -> bool:
        """The last round is to blame. Branch and cut follows, so no earlier one is tried."""
        return not self._probed and self.probe()


def dive(model: AreaModel, solution: Solution, gap: float, probing: bool) -> Solution:
    """From a solution of the model's relaxation. Its bounds are left as they were."""
    bounds, relaxation = (model.lower, model.upper), ModelRelaxation(model, solution, gap)
    round_commitments(relaxation, gap, model.lp.deadline, SETTINGS.probes * probing, math.inf)
    model.bound_commitments(*bounds)
    return relaxation.solution


def probe_each_unit(model: AreaModel, entries: list[int], cost: float, much: Floats | float) -> Solution:
    """Round these entries up, a unit at a time. Where that adds `much` to the cost, round down if that adds less.

    The model keeps the new bounds.
    """
    marked, much = _marked(model, entries), np.broadcast_to(much, len(model.on))
    for unit in dict.fromkeys(entry // marked.shape[1] for entry in entries):
        lower, upper, run = model.lower, model.upper, marked & (np.arange(len(marked)) == unit)[:, None]
        solution = _within(model, np.maximum(lower, run), upper)
        if (up := solution.objective) >= cost + much[unit]:
            solution = _within(model, lower, upper * ~run)
            if solution.objective >= up:
                solution = _within(model, np.maximum(lower, run), upper)
        if solution.values is None:
            break
        cost = solution.objective
    return solution


def _marked(model: AreaModel, entries: list[int]) -> Flags:
    return np.isin(np.arange(model.on.size), entries).reshape(model.on.shape)


def _within(model: AreaModel, lower: Floats, upper: Floats, gap: float = 0.0) -> Solution:
    model.bound_commitments(lower, upper)
    return model.relax(gap=gap)
