"""Fix-and-optimise by area: one area commits afresh while all others keep the incumbent's commitments.

A dive rounds up, so it over-commits: a large unit runs where a small one would do. An area's MILP sees the others as a
supply curve, which congestion can make too hopeful. So the areas dispatch a proposal together before it counts.
"""

from dncuc.arrays import Floats
from dncuc.distributed.agent.commitments import FixAll
from dncuc.distributed.agent.heuristics import Recommit
from dncuc.distributed.algorithms.findings import Findings
from dncuc.distributed.algorithms.recovery import recover
from dncuc.distributed.algorithms.supply_curves import loosened, residual_supply, sample_supply
from dncuc.distributed.coordinator.admm import AdmmSolver


def fix_and_optimise(solver: AdmmSolver) -> Findings:
    """Let the areas propose, a few at a time, until none finds anything better."""
    run, count = solver.run, len(solver.areas)
    waiting, left = list(range(count)), solver.settings.proposals * count
    samples: dict[int, Floats] = {}
    while waiting and left > 0:
        run.enter("polish")
        _return_to_incumbent(solver)
        samples = samples or sample_supply(solver, range(count))
        size = max(2, count // 2)
        asked, waiting, left = waiting[:size], waiting[size:], left - min(size, len(waiting))
        least = solver.settings.least_saving * abs(run.incumbent.cost)
        savings = solver.areas.ask(
            {area: Recommit(loosened(solver, area), residual_supply(solver, area, samples), least) for area in asked}
        )
        for area in sorted((area for area in asked if savings[area]), key=lambda area: -savings[area]):
            _return_to_incumbent(solver)
            solver.areas.ask({area: FixAll("proposal")})
            schedule = recover(solver, run.incumbent.cost).schedule
            if schedule is not None and schedule.cost < run.incumbent.cost:
                yield schedule
                waiting, samples = [(area + step) % count for step in range(1, count)], {}
                break


def _return_to_incumbent(solver: AdmmSolver) -> None:
    solver.areas.ask_all(FixAll("incumbent"))
    solver.restart(solver.run.point.best or solver.run.point.root or solver.state)
