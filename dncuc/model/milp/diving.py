"""The diving heuristic: round a few commitments, solve the relaxation again, and repeat until none is fractional.

It runs on one model under `central`, and on the areas' joint relaxation under `auto`.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.model.area import AreaModel
from dncuc.model.milp.rounding import INTEGRAL, is_fractional, left_to_round, next_to_round, price_of_off, up_or_down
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
    def round_softly(self) -> bool:
        """Penalise the chosen commitments for being off, and round down those that stay so. Say whether any did."""

    @abstractmethod
    def backtrack(self) -> bool:
        """Change a decision that made it infeasible. False if none is left."""


def round_commitments(
    relaxation: Relaxation, gap: float, deadline: Deadline, probes: int, retractions: int, ceiling: float = math.inf
) -> bool:
    """Round until the solution is integral. False at a dead end, or above the ceiling.

    A unit that is still free to come on keeps the relaxation feasible, so a commitment is rounded down only if rounding
    it up has proven infeasible, or dearer. A dear round is taken back and made softly. Once that has turned a unit off,
    all rounds are soft.
    """
    round_all, late, soft = min(SETTINGS.round_all, gap), False, False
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
        if soft and left > round_all:
            relaxation.round_softly()
            continue
        for everything in (True, False) if left <= round_all else (False,):
            relaxation.round_up(everything)
            if relaxation.feasible:
                break
            round_all = 0.0
        if relaxation.feasible and not probe and retractions and relaxation.cost > before + relaxation.dear:
            soft |= relaxation.round_softly()
            retractions -= not soft
    return True


class ModelRelaxation(Relaxation):
    """That of one model, whose every solve is exact but for a small part of the gap."""

    def __init__(self, model: AreaModel, solution: Solution, gap: float) -> None:
        self._model, self._gap = model, gap
        self.dear = SETTINGS.dear_rounding * abs(solution.objective)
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
        self._bounds, self._probing = (model.lower, model.upper), probing
        self._chosen = next_to_round(self._on, model.study, self.dear if probing else math.inf)
        return self._chosen.probe, left_to_round(self._on, model.study)

    def round_up(self, everything: bool) -> None:
        up = self._on > INTEGRAL if everything else marked(self._model, self._chosen.entries)
        lower, upper = self._bounds
        self._take(_within(self._model, np.maximum(lower, up), upper, self._gap))
        self.feasible &= not (everything and self._probing) or self.cost < self._before + self.dear

    def probe(self) -> bool:
        self._model.bound_commitments(*self._bounds)
        self._take(probe_each_unit(self._model, self._chosen.entries, self._before, SETTINGS.probe_both * self.dear))
        self._probed = True
        return True

    def round_softly(self) -> bool:
        model, (lower, upper), wanted = self._model, self._bounds, marked(self._model, self._chosen.entries)
        model.bound_commitments(lower, upper)
        model.penalise_off(wanted, price_of_off(wanted, self._on, model.study, model.typical_price))
        self._take(model.relax(gap=self._gap))
        up, down = up_or_down(wanted, self._latest)
        self._take(_within(model, np.maximum(lower, up), upper * ~down, self._gap))
        if self._probing and self.feasible and not down.any() and self.cost > self._before + self.dear:
            self.probe()  # no unit is in conflict with a limit, but one may be dearer than others that could run
        return bool(down.any())

    def backtrack(self) -> bool:
        """The last round is to blame. Branch and cut follows, so no earlier one is tried."""
        return not self._probed and self.probe()


def dive(model: AreaModel, solution: Solution, gap: float, probes: int, retractions: int) -> Solution:
    """From a solution of the model's relaxation. Its bounds are left as they were."""
    bounds, relaxation = (model.lower, model.upper), ModelRelaxation(model, solution, gap)
    round_commitments(relaxation, gap, model.lp.deadline, probes, retractions)
    model.bound_commitments(*bounds)
    return relaxation.solution


def probe_each_unit(model: AreaModel, entries: list[int], cost: float, much: float) -> Solution:
    """Round these entries up, a unit at a time. Where that adds `much` to the cost, round down if that adds less.

    The model keeps the new bounds.
    """
    chosen = marked(model, entries)
    for unit in dict.fromkeys(entry // chosen.shape[1] for entry in entries):
        lower, upper, run = model.lower, model.upper, chosen & (np.arange(len(chosen)) == unit)[:, None]
        solution = _within(model, np.maximum(lower, run), upper)
        if (up := solution.objective) >= cost + much:
            solution = _within(model, lower, upper * ~run)
            if solution.objective >= up:
                solution = _within(model, np.maximum(lower, run), upper)
        if solution.values is None:
            break
        cost = solution.objective
    return solution


def marked(model: AreaModel, entries: list[int]) -> Flags:
    """These flat positions, by unit and period."""
    return np.isin(np.arange(model.on.size), entries).reshape(model.on.shape)


def _within(model: AreaModel, lower: Floats, upper: Floats, gap: float = 0.0) -> Solution:
    model.bound_commitments(lower, upper)
    return model.relax(gap=gap)
