"""An area's problem with integer commitments.

Units that are identical but for their bus make branch and bound stall: whichever is ruled out, another steps in. So a
solve first asks only that the number of identical units on be an integer. That is a relaxation, so its bound holds, and
the units are nearly always easy to tell apart afterwards.
"""

from dataclasses import replace

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.model.area import AreaModel
from dncuc.model.milp.rounding import INTEGRAL, is_fractional
from dncuc.model.pricing import SAME_OUTPUT
from dncuc.model.solver.mip import MipLimits, MipSolve
from dncuc.model.solver.outcome import Outcome, Solution
from dncuc.settings import SETTINGS
from dncuc.study.schema import bus_positions

ALIKE = ["p_min", "p_max", "unit_available", "min_up", "min_down", "curve_power", "curve_cost", "startup_cost"]
ALIKE += ["curve_heat", "fuel_price", "co2_per_heat", "co2_per_output"]
HEURISTIC = MipLimits(SETTINGS.mip_gap, SETTINGS.mip_nodes, small=True)
AFTER_INTERRUPT = 0.5  # seconds in which to tell identical units apart


def is_large(model: AreaModel) -> bool:
    """Whether it has too many units for a quick MILP over their whole horizon."""
    return len(model.on) > 2 * SETTINGS.mip_units


def has_many_outputs(model: AreaModel) -> bool:
    """Whether a MILP that holds them all takes longer than a dive, however few commitments are free in it."""
    return model.power.size > SETTINGS.mip_outputs


def identical_units(model: AreaModel) -> list[Integers]:
    """The units, grouped with those of the same limits and costs that saw the same prices in the last relaxation."""
    if not len(model.on):
        return []
    study, prices = model.study, model.prices(model.lp.values, model.lp.duals).nodal
    traits = np.nan_to_num(np.column_stack([study[name].values.reshape(len(model.on), -1) for name in ALIKE]))
    kind = np.unique(traits, axis=0, return_inverse=True)[1]
    own = prices[bus_positions(study, "unit_bus")]
    groups, left = [], np.arange(len(kind))
    while len(left):
        alike = kind[left] == kind[left[0]]
        alike &= np.abs(own[left] - own[left[0]]).mean(axis=1) <= SETTINGS.same_price * np.abs(own[left[0]]).mean()
        groups.append(left[alike])
        left = left[~alike]
    return groups


def commit(model: AreaModel, groups: list[Integers], limits: MipLimits, start: Floats | None = None) -> Solution:
    """The best integer commitment within the model's present bounds, perhaps from a known one.

    Lines that the model does not monitor yet may be overloaded: dispatch it with `AreaModel.relax` to find out.
    """
    model.pricing.activate(shedding=True)
    counts = _aggregated(model, groups, limits, start).run()
    best = _disaggregate(model, counts, limits)
    good_enough = max(counts.bound + limits.gap * abs(counts.bound), counts.objective + 1e-9 * abs(counts.objective))
    if counts.outcome is not Outcome.SOLVED or best.objective <= good_enough:
        return best
    full = MipSolve(model.lp, limits)
    full.make_integer(model.on)
    full.stop_at(counts.bound + limits.gap * abs(counts.bound))
    if (known := start if best.values is None else best.values[model.on].round()) is not None:
        full.start_from(model.on, known)
    final = full.run()
    found = final if final.objective <= best.objective else replace(best, outcome=final.outcome)
    return replace(found, bound=max(counts.bound, final.bound))


def recommit(model: AreaModel, known: Floats, ceiling: float) -> Solution:
    """A quick look for a commitment that costs less than a ceiling. It proves nothing."""
    model.bound_commitments()
    relaxed = model.relax()
    if relaxed.values is None or relaxed.objective > ceiling:
        return Solution(relaxed.outcome)
    if not is_fractional(relaxed.values[model.on]).any():
        return relaxed
    if is_large(model):
        return search_between(model, relaxed.values, known, relaxed.objective)
    model.bound_commitments(lower=_always_on(known, relaxed.values[model.on]))
    model.pricing.activate((np.abs(relaxed.values[model.on] - known) > INTEGRAL).any(axis=1))
    model.activate_marginal_units()
    model.limits.add_nearly_binding(relaxed.values)
    search = _aggregated(model, identical_units(model), HEURISTIC, None)
    search.set_cutoff(ceiling)
    return _disaggregate(model, search.run(confirm=False), HEURISTIC)


def commit_some(model: AreaModel, units: Flags, known: Floats, cost: float) -> Solution:
    """A quick look for integer commitments of some units, with a gap of a share of that cost. The others are relaxed.

    Units that run throughout in both the relaxation and the known commitments stay on.
    """
    relaxed, bounds = model.relax(), (model.lower, model.upper)
    if relaxed.values is None or not is_fractional(relaxed.values[model.on[units]]).any():
        return relaxed
    limits = replace(HEURISTIC, gap=SETTINGS.large_gap * cost / max(abs(relaxed.objective), cost))
    model.bound_commitments(np.maximum(model.lower, _always_on(known, relaxed.values[model.on])), model.upper)
    model.activate_marginal_units()
    model.limits.add_nearly_binding(relaxed.values)
    counts = _aggregated(model, [group for group in identical_units(model) if units[group].any()], limits, None)
    found = _disaggregate(model, counts.run(confirm=False), limits, units)
    model.bound_commitments(*bounds)
    return found


def _always_on(first: Floats, second: Floats) -> Flags:
    return np.minimum(first, second).min(axis=1, keepdims=True) > 1 - INTEGRAL


def search_between(model: AreaModel, relaxed: Floats, known: Floats, target: float) -> Solution:
    """Relaxation induced neighbourhood search (RINS): fix the commitments on which the relaxation and a known schedule
    agree, and solve for the rest until the cost is within a target. It proves nothing.

    Where outputs are many, they and not the commitments make a search slow. So most of them are fixed too.
    """
    differ, bounds = np.abs(relaxed[model.on] - known) > INTEGRAL, (model.lower, model.upper)
    dispatch = None
    if has_many_outputs(model):
        model.fix_commitments(known)
        dispatch = model.relax().values
    if dispatch is None:
        model.pricing.activate(differ)
    else:
        moved = np.abs(relaxed[model.power] - dispatch[model.power]) > SAME_OUTPUT
        model.pricing.narrow((model.lower, model.upper), differ, moved)
    model.bound_commitments(*bounds)
    search = MipSolve(model.lp, replace(HEURISTIC, gap=HEURISTIC.gap / 4))
    search.set_bounds(model.on, np.where(differ, 0, known), np.where(differ, 1, known))
    search.make_integer(model.on)
    search.start_from(model.on, known)
    search.stop_at(target)
    return search.run(confirm=False)


def dual_bound(model: AreaModel, gap: float) -> float:
    """A bound on the model's cost with integer commitments, from the cuts and first branches of a search.

    It needs all units. Where most are far from the margin, that is slow, and one unit's rounding proves little.
    """
    if is_large(model):
        return -np.inf
    model.pricing.activate(shedding=True)
    return _aggregated(model, identical_units(model), MipLimits(gap, HEURISTIC.nodes, small=True), None).run().bound


def _aggregated(model: AreaModel, groups: list[Integers], limits: MipLimits, start: Floats | None) -> MipSolve:
    search = MipSolve(model.lp, limits)
    search.make_sums_integer([column for group in groups for column in model.on[group].T])
    if start is not None:
        search.start_from(model.on, start)
    return search


def _disaggregate(model: AreaModel, counts: Solution, limits: MipLimits, units: Flags | None = None) -> Solution:
    """Integer commitments near those of a solution with integer counts. Its outcome and bound carry over."""
    columns = model.on if units is None else model.on[units]
    if counts.values is None or not is_fractional(on := counts.values[columns]).any():
        return counts
    search = MipSolve(model.lp, MipLimits(limits.gap / 10, nodes=200))
    search.stop_at(counts.bound + limits.gap * abs(counts.bound))
    search.make_integer(columns)
    search.set_bounds(columns, np.floor(on + INTEGRAL), np.ceil(on - INTEGRAL))
    with model.lp.grace(AFTER_INTERRUPT):
        return replace(search.run(confirm=False), outcome=counts.outcome, bound=counts.bound)
