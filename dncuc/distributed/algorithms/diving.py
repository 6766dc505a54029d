"""A diving heuristic: round a few commitments, solve the relaxation again, and repeat until none is fractional."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.commitments import FixAll, FixCommitments, ProbeEachUnit, ProposeRounding, Rounding
from dncuc.distributed.algorithms.backtracking import Trail, fix
from dncuc.distributed.algorithms.findings import Findings
from dncuc.distributed.algorithms.recovery import recover
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.distributed.runtime.run import Decision, ResumePoint


def resumable_dive(solver: AdmmSolver) -> Findings:
    """From the relaxation, or from where a resumed run had come to."""
    return dive(solver, solver.run.point.decisions, solver.run.point)


def dive(
    solver: AdmmSolver, decisions: tuple[Decision, ...], point: ResumePoint | None = None, probing: bool = True
) -> Findings:
    """Dive from these decisions to a schedule, or to a dead end. Each round is noted in the resume point, if given.

    Loose convergence can hide a small shortage. If the commitments cannot be dispatched, the dive goes on more closely.
    """
    run, settings, state = solver.run, solver.settings, solver.state
    trail = Trail(solver, decisions)
    for tolerance, repairs in ((settings.relaxation_tolerance, 0), (settings.dispatch_tolerance, settings.repairs)):
        run.enter("dive")
        fix(solver, trail.decisions)
        solver.restart(state)
        if not _round_all(solver, trail, tolerance, point, probing):
            return
        state = solver.state
        solver.areas.ask_all(FixAll("iterate"))
        recovery = recover(solver, run.incumbent.cost, repairs)
        if recovery.schedule is not None:
            yield recovery.schedule
        if recovery.schedule is not None or recovery.too_dear:
            return


def _round_all(solver: AdmmSolver, trail: Trail, tolerance: float, point: ResumePoint | None, probing: bool) -> bool:
    """Add decisions to the trail until the iterates are integral. False at a dead end, or above the incumbent's cost.

    A unit that is still free to come on is what lets the areas agree, so a commitment is rounded down only if rounding
    it up has proven infeasible, or dearer.
    """
    settings, late = solver.settings, False
    round_all = min(settings.round_all, solver.run.options.gap)
    probes, retractions = settings.probes * probing, settings.retractions
    feasible = _solve_again(solver, 1, tolerance)
    dear = settings.dear_rounding * abs(solver.last.estimate) if feasible else np.inf
    while not feasible or solver.last.fractional:
        if not feasible:
            if not trail.backtrack():
                return False
            round_all = round_all if late else 0.0
            feasible = _settle(solver, tolerance, dear)
            continue
        if solver.last.estimate > solver.run.incumbent.cost + dear:
            return False
        if not late and (late := solver.run.deadline.has_used(settings.diving_time)):
            round_all, probes, retractions = np.inf, 0, 0
        decisions, state = trail.decisions, trail.begin_round()
        proposals = solver.areas.ask_all(ProposeRounding(dear=dear / 2 if probes else np.inf))
        if point is not None:
            point.decisions, point.state = decisions, state
        before, (up, probe) = solver.last.estimate, _next_round(solver, proposals)
        probes -= probe
        if probe and (better := _probe(solver, decisions, up, dear)):
            trail.decisions += better
            feasible = not solver.still_infeasible() and _solve_again(solver, 1, tolerance)
            continue
        added = up
        all_at_once = fmean(proposal.left for proposal in proposals) <= round_all
        for round_all_up in (True, False) if all_at_once else (False,):
            fix(solver, decisions + up, round_all_up)
            solver.restart(state)
            if feasible := _settle(solver, tolerance, dear):
                break
            round_all = 0.0
        if feasible and not probe and retractions and solver.last.estimate > before + dear / 2:
            added, round_all = _probe_in_areas(solver, decisions, up, state, dear), 0.0
            retractions = retractions - 1 if all(decision.on for decision in added) else settings.retractions
            feasible = _settle(solver, tolerance, dear)
        trail.decisions += added
    return True


def decisions_in(replies: Mapping[int, FixCommitments]) -> tuple[Decision, ...]:
    """The commitments that these areas chose to fix."""
    return tuple(
        Decision(area, number, on)
        for area, fixed in sorted(replies.items())
        for on, numbers in ((True, fixed.on), (False, fixed.off))
        for number in numbers
    )


def by_urgency(proposals: Sequence[Rounding]) -> list[int]:
    """The positions of these proposals, the most pressing first."""
    return sorted(
        range(len(proposals)), key=lambda position: (not proposals[position].commitments, -proposals[position].score)
    )


def _next_round(solver: AdmmSolver, proposals: list[Rounding]) -> tuple[tuple[Decision, ...], bool]:
    """The proposals of the most pressing areas, and whether that is one to probe.

    Large units rounded all at once would meet one need twice.
    """
    order, room = by_urgency(proposals), solver.settings.rounded_capacity * solver.scales.size * len(proposals)
    probe = proposals[order[0]].probe
    order = order[:1] if probe else [area for area in order if not proposals[area].probe]
    count = max(1, int((np.cumsum([proposals[area].added for area in order]) <= room).sum()))
    return tuple(
        Decision(area, number, True) for area in order[:count] for number in proposals[area].commitments
    ), probe


def _probe(
    solver: AdmmSolver, decisions: tuple[Decision, ...], up: tuple[Decision, ...], dear: float
) -> tuple[Decision, ...]:
    """Round up, and if that is dear, down too. The cheaper stays fixed; nothing is returned if neither is feasible.

    The price of a shortage takes iterations to build up, so rounding down goes on while it is cheaper but climbing.
    """
    settings, before, state = solver.settings, solver.last.estimate, solver.state
    found: list[tuple[float, tuple[Decision, ...], AdmmState]] = []
    for way in (up, tuple(decision.reversed() for decision in up)):
        fix(solver, decisions + way)
        solver.restart(state)
        if not all(solver.step() for _ in range(settings.probing_iterations)):
            continue
        if way is up and solver.last.estimate <= before + settings.probe_both * dear:
            return way
        for _ in range(settings.window if found else 0):
            if solver.last.estimate >= found[0][0] or not (_is_climbing(solver, dear) and solver.step()):
                break
        found.append((solver.last.estimate, way, solver.state))
    if not found:
        return ()
    _, way, state = min(found, key=lambda probed: probed[0])
    fix(solver, decisions + way)
    solver.restart(state)
    return way


def _probe_in_areas(
    solver: AdmmSolver, decisions: tuple[Decision, ...], up: tuple[Decision, ...], state: AdmmState, dear: float
) -> tuple[Decision, ...]:
    """Take back a round that turned out dear, as an overload makes it, and let each area find the units to blame."""
    fix(solver, decisions)
    solver.restart(state)
    tasks = {
        area: ProbeEachUnit(solver.coordinator.state_of(area), tuple(d.commitment for d in up if d.area == area), dear)
        for area in {decision.area for decision in up}
    }
    return decisions_in(solver.areas.ask(tasks))


def _settle(solver: AdmmSolver, tolerance: float, dear: float) -> bool:
    """Solve again after a round, and go on while the cost climbs: an overload's price takes iterations to build up.

    A cost that is still climbing after that may have no end. False if the round proves infeasible.
    """
    settings = solver.settings
    feasible = not solver.still_infeasible() and _solve_again(solver, settings.iterations_per_round, tolerance)
    for _ in range(settings.window):
        if not (feasible and _is_climbing(solver, dear)):
            return feasible
        feasible = _solve_again(solver, 1, tolerance)
    return feasible and not solver.proves_infeasible()


def _is_climbing(solver: AdmmSolver, dear: float) -> bool:
    recent = solver.recent
    return len(recent) > 1 and recent[-1].estimate - recent[-2].estimate > solver.settings.climbing * dear


def _solve_again(solver: AdmmSolver, least: int, tolerance: float) -> bool:
    """Iterate until the iterates are fractional or converge. False if they prove infeasible.

    The areas solve at least so often on average, which takes fewer iterations where some go ahead of a slow one.
    """
    settings = solver.settings
    if not all(solver.step() for _ in range(math.ceil(least * len(solver.areas) / solver.coordinator.solves) - 1)):
        return False
    ending = solver.converge(tolerance, settings.relaxation_iterations, until_fractional=True)
    return ending is not Ending.INFEASIBLE
