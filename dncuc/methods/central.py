"""The yardstick: one mixed-integer program with all the data."""

from xarray import Dataset

from dncuc.methods import Method
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team
from dncuc.steps.alone import solve_all_alone
from dncuc.study.areas import as_one_area


def solve(study: Dataset, run: Run, team: Team) -> None:
    """Give the whole system to HiGHS, with a thread for each worker."""
    solve_all_alone([as_one_area(study)], run, team, run.options.used_workers)


METHOD = Method(solve, {"relaxed": False})
