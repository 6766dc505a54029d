"""The linear relaxation, and the Lagrangian bound from its multipliers."""

import math

from dncuc.distributed.agent.commitments import FixCommitments
from dncuc.distributed.algorithms.cutting import add_rounding_cuts
from dncuc.distributed.algorithms.findings import Bound, Findings
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.model.solver.outcome import HaltedError


def relax(solver: AdmmSolver) -> Findings:
    """Let the areas agree loosely, with fractional commitments allowed. Later stages start from there."""
    settings, point = solver.settings, solver.run.point
    solver.run.enter("relax")
    tolerance, most = settings.relaxation_tolerance, settings.relaxation_iterations
    try:
        ending = solver.converge(tolerance, most, point=point, time_share=settings.relaxation_time)
    except HaltedError:
        if not solver.run.deadline.passed:  # the iteration limit leaves time for a bound
            yield Bound(solver.coordinator.lagrangian_bound())
        raise
    point.root = solver.state
    yield Bound(math.inf if ending is Ending.INFEASIBLE else solver.coordinator.lagrangian_bound())


def return_to_root(solver: AdmmSolver) -> None:
    """Free all commitments, and go on from the solution of the relaxation."""
    solver.areas.ask_all(FixCommitments())
    solver.restart(solver.run.point.root or solver.state)


def _tighten(solver: AdmmSolver) -> None:
    """Add rounding cuts while the relaxation is too weak to prove the gap, and they gain. A small study is searched."""
    settings, incumbent, before = solver.settings, solver.run.incumbent, -math.inf
    for _ in range(0 if solver.is_small else settings.cut_rounds):
        solver.converge(settings.dispatch_tolerance, 2 * settings.window)
        estimate = solver.last.estimate
        gains = estimate - before > settings.ascent_gain * (incumbent.cost - estimate)
        if not (gains and incumbent.gap_to(estimate) > solver.run.options.used_gap and add_rounding_cuts(solver)):
            return
        before = estimate


def dual_ascent(solver: AdmmSolver) -> Findings:
    """Go on with the relaxation until the bound is near its cost, or stops rising. Then add what MILPs can prove."""
    settings, run, incumbent = solver.settings, solver.run, solver.run.incumbent
    if not incumbent.has_schedule:
        return
    run.enter("bound")
    return_to_root(solver)
    _tighten(solver)
    bounds, best = [-math.inf] * settings.stalled_windows, None
    for _ in range(settings.ascent_windows):
        ending = solver.converge(settings.pricing_tolerance, settings.window)
        if (bound := solver.coordinator.lagrangian_bound()) > bounds[-1]:
            run.point.root, best = solver.state, solver.coordinator.multipliers()
        bounds.append(max(bound, bounds[-1]))
        yield Bound(bound)
        worthwhile = settings.ascent_gain * (incumbent.cost - incumbent.bound)
        estimate = solver.last.estimate
        near = abs(estimate - bound) <= worthwhile and incumbent.gap_to(estimate + worthwhile) > run.options.used_gap
        stalled = bounds[-1] - bounds[-1 - settings.stalled_windows] <= worthwhile
        if near or stalled or ending is not Ending.UNDECIDED:
            break
    yield Bound(solver.coordinator.lagrangian_bound(best, mip_gap=run.options.used_gap / 10))
