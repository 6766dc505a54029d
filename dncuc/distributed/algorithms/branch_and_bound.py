"""Depth-first branch and bound over the areas' commitments, with Lagrangian bounds."""

import math
from dataclasses import dataclass

from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.commitments import FixAll, ProposeRounding
from dncuc.distributed.algorithms.backtracking import fix
from dncuc.distributed.algorithms.column_generation import converge_exactly
from dncuc.distributed.algorithms.diving import by_urgency
from dncuc.distributed.algorithms.findings import Bound, Findings
from dncuc.distributed.algorithms.recovery import recover
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.distributed.runtime.run import Decision


@dataclass(frozen=True)
class Node:
    """All schedules that follow some decisions, a bound on their cost, and a state to start from."""

    decisions: tuple[Decision, ...]
    bound: float
    state: AdmmState


def branch_and_bound(solver: AdmmSolver) -> Findings:
    """Solve a small study. In a large one, only look for a schedule, if there is none yet."""
    run, incumbent, settings = solver.run, solver.run.incumbent, solver.settings
    nodes, closed = [Node((), incumbent.bound, run.point.root or solver.state)], math.inf
    start = run.iterations

    def goes_on() -> bool:
        if not incumbent.has_schedule:
            return run.iterations - start < settings.search_solves
        return solver.is_small and (run.iterations - start) * len(solver.areas) < settings.search_solves

    while nodes and goes_on():
        node = nodes.pop()
        bound, ending = _solve_relaxation(solver, node)
        state, branching = solver.state, None
        if not _is_pruned(solver, bound):
            proposals = solver.areas.ask_all(ProposeRounding(or_else="free"))
            area = by_urgency(proposals)[0]
            branching = next((Decision(area, number, True) for number in proposals[area].commitments), None)
            if not solver.last.fractional:
                solver.areas.ask_all(FixAll("iterate"))
                recovery = recover(solver, incumbent.cost)
                if recovery.schedule is not None:
                    yield recovery.schedule
                if recovery.infeasible and branching is None:
                    bound = math.inf
                elif _is_pruned(solver, bound) or (recovery.schedule is not None and ending is Ending.CONVERGED):
                    branching = None
        if branching is None:
            closed = min(closed, bound)
        else:
            nodes += [Node((*node.decisions, way), bound, state) for way in (branching.reversed(), branching)]
        yield Bound(min([closed, incumbent.cost, *(node.bound for node in nodes)]))


def _is_pruned(solver: AdmmSolver, bound: float) -> bool:
    return bound == math.inf or solver.run.incumbent.gap_to(bound) <= solver.run.options.used_gap


def _solve_relaxation(solver: AdmmSolver, node: Node) -> tuple[float, Ending]:
    """The node's bound, which is infinite if it is infeasible.

    A solution that is integral, or dearer than the incumbent, converges more closely: its bound may close the node.
    """
    settings, bound, ending = solver.settings, node.bound, Ending.UNDECIDED
    if _is_pruned(solver, bound):
        return bound, ending
    solver.run.enter("search")
    fix(solver, node.decisions)
    solver.restart(node.state)
    if solver.still_infeasible():
        return math.inf, Ending.INFEASIBLE
    solver.recent.clear()
    ceiling = solver.run.incumbent.cost
    for converge in (
        lambda: solver.converge(settings.dispatch_tolerance, settings.dispatch_iterations, ceiling),
        lambda: converge_exactly(solver, ceiling),
    ):
        ending = converge()
        bound = math.inf if ending is Ending.INFEASIBLE else max(bound, solver.coordinator.lagrangian_bound())
        if _is_pruned(solver, bound) or (solver.last.fractional and solver.last.estimate < ceiling):
            break
    return bound, ending
