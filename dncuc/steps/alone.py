"""An area with no ties is one mixed-integer program."""

import math

from dncuc.model.area import AreaModel, Schedule
from dncuc.model.whole import Finding, solve_whole
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team
from dncuc.solver.search import Effort
from dncuc.study.areas import Area


def solve_alone(
    areas: list[Area], run: Run, team: Team, threads: int = 1
) -> tuple[list[tuple[Area, Schedule]], float, float]:
    """The schedules found, and the areas' total cost and bound. The cost is infinite unless all have a schedule."""

    def solve(area: Area) -> tuple[Finding, Schedule | None]:
        model = AreaModel(area, run.deadline, threads=threads)
        if run.options.relaxed:
            finding = Finding()
            finding.learn(model.relax())
            return finding, None
        finding = solve_whole(model, Effort(run.options.gap, listener=run.tell if len(areas) == 1 else None))
        return finding, finding.best and model.schedule(finding.best[0], model.prices(finding.best[1]))

    if areas:
        run.enter("relax" if run.options.relaxed else "search")
    answers = team.each(solve, areas)
    parts = [(area, schedule) for area, (_, schedule) in zip(areas, answers, strict=True) if schedule]
    bounds = [finding.bound for finding, _ in answers]
    return parts, sum(finding.cost for finding, _ in answers), math.inf if math.inf in bounds else sum(bounds)


def solve_all_alone(areas: list[Area], run: Run, team: Team, threads: int = 1) -> None:
    """Finish a run in which no area has a tie."""
    parts, run.cost, run.bound = solve_alone(areas, run, team, threads)
    run.parts = parts if run.cost < math.inf else []
    if run.options.relaxed and math.isfinite(run.bound):
        run.end_relaxed(run.bound)
