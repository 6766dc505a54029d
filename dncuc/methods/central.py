"""The yardstick: one mixed-integer program with all the data."""

from xarray import Dataset

from dncuc.methods.alone import solve_alone
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team
from dncuc.study.areas import as_one_area


def solve(study: Dataset, run: Run, team: Team) -> None:
    """Give the whole system to HiGHS, with a thread for each worker."""
    system = as_one_area(study)
    run.enter("search")
    (finding,) = team.each(lambda area: solve_alone(area, run, run.options.used_workers, run.tell), [system])
    run.cost, run.bound = finding.cost, finding.bound
    if finding.schedule is not None:
        run.parts = [(system, finding.schedule)]
