"""A dive in one model: round a few commitments, solve the relaxation again, and repeat until none is fractional."""

import math

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.model.area import AreaModel
from dncuc.model.milp.rounding import INTEGRAL, left_to_round, next_to_round
from dncuc.model.solver.outcome import Solution
from dncuc.settings import SETTINGS


def dive(model: AreaModel, solution: Solution, gap: float, probing: bool) -> Solution:
    """From a solution of the relaxation, as the areas do in `auto`. The model's bounds are left as they were."""
    bounds, little = (model.lower, model.upper), min(SETTINGS.round_all, gap)
    relaxed, probes, late = solution.objective, SETTINGS.probes if probing else 0, False
    while solution.values is not None:
        if not late and (late := model.lp.deadline.has_used(SETTINGS.diving_time)):
            little, probes = math.inf, 0
        dear = SETTINGS.dear_rounding * abs(relaxed) if probes else math.inf
        lower, upper, on, before = model.lower, model.upper, model.commitments(solution.values), solution.objective
        if not (found := next_to_round(on, model.study, dear)).entries:
            break
        if not found.probe and left_to_round(on, model.study) <= little:
            if (solution := _within(model, np.maximum(lower, on > INTEGRAL), upper)).objective < before + dear:
                continue
            little = 0.0
        if not found.probe:
            solution = _within(model, np.maximum(lower, _marked(model, found.entries)), upper, shrinking=probing)
        probes -= found.probe
        if found.probe or solution.values is None or solution.objective > before + dear:
            model.bound_commitments(lower, upper)
            solution = probe_each_unit(model, found.entries, before, SETTINGS.probe_both * dear)
    model.bound_commitments(*bounds)
    return solution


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


def _within(model: AreaModel, lower: Floats, upper: Floats, shrinking: bool = False) -> Solution:
    model.bound_commitments(lower, upper)
    return model.relax(shrinking)
