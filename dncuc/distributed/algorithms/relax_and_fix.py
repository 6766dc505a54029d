"""Relax-and-fix by area: one area commits its large units in a MILP, while the commitments still open stay relaxed.

A dive sees one unit at a time, which is costly where a single start is a good part of the day's cost. Here the areas
that come later make up for the earlier ones' choices, and a dive rounds the small units around the large ones.
"""

from dncuc.distributed.agent.heuristics import CommitLargeUnits, WeighLargeUnits
from dncuc.distributed.algorithms.backtracking import fix
from dncuc.distributed.algorithms.diving import decisions_in, dive
from dncuc.distributed.algorithms.findings import Findings
from dncuc.distributed.algorithms.relaxation import return_to_root
from dncuc.distributed.algorithms.supply_curves import loosened, residual_supply, sample_supply
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.distributed.runtime.run import Decision


def relax_and_fix(solver: AdmmSolver, large: float) -> Findings:
    """From the root, until the relaxation costs more than the incumbent. `large` is the least cost of a run."""
    run, settings = solver.run, solver.settings
    run.enter("decide")
    return_to_root(solver)
    decisions: tuple[Decision, ...] = ()
    waiting, feasible = set(range(len(solver.areas))), solver.step()
    # Only the largest in doubt: were the next in size fixed off too, nothing could make up for a poor choice.
    while feasible and any(solver.areas.ask_all(WeighLargeUnits(4 * large))):
        large *= 2
    while feasible and (asked := _most_in_doubt(solver, waiting, large)):
        waiting -= set(asked)
        decisions += _commit(solver, asked, large)
        fix(solver, decisions)
        solver.restart(solver.state)
        ending = solver.converge(settings.relaxation_tolerance, settings.fixing_iterations, run.incumbent.cost)
        feasible = ending is not Ending.INFEASIBLE and solver.last.estimate < run.incumbent.cost
    if feasible and decisions:
        yield from dive(solver, decisions)


def _most_in_doubt(solver: AdmmSolver, waiting: set[int], large: float) -> list[int]:
    """Half of the waiting areas that have a large unit partly on, so that the turns are few however many there are."""
    weights = solver.areas.ask(dict.fromkeys(sorted(waiting), WeighLargeUnits(large)))
    order = sorted((area for area in weights if weights[area]), key=lambda area: -weights[area])
    return order[: max(1, len(order) // 2)]


def _commit(solver: AdmmSolver, asked: list[int], large: float) -> tuple[Decision, ...]:
    """These areas decide side by side, each on its share of the others' supply."""
    samples = sample_supply(solver, (area for area in range(len(solver.areas)) if [area] != asked))
    tasks = {
        area: CommitLargeUnits(loosened(solver, area), residual_supply(solver, area, samples, len(asked)), large)
        for area in asked
    }
    return decisions_in(solver.areas.ask(tasks))
