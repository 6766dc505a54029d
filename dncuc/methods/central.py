"""The yardstick: the whole system as one area, solved by cuts, dives and RINS, and then by branch and cut."""

import math
from dataclasses import dataclass

from xarray import Dataset

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import as_one_area
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.distributed.runtime.run import Run
from dncuc.methods import Method
from dncuc.model.milp.solving import solve_alone
from dncuc.model.solver.mip import MipLimits
from dncuc.results.warm_start import with_warm_start


@dataclass(frozen=True)
class CentralOptions:
    """Beside those that every method takes."""

    relaxed: bool = False


def solve(study: Dataset, run: Run, pool: SolverPool, options: CentralOptions) -> None:
    """Give the whole system to the solver, with a thread for each worker."""

    def on_stage(stage: str, cost: float, bound: float) -> None:
        run.phase = stage
        run.tell(cost, bound)

    run.enter("build")
    (area,) = with_warm_start([as_one_area(study)], study, run.warm_start)
    limits = MipLimits(run.options.used_gap, insist=run.options.gap is not None)
    solver = run.options.solver, run.options.used_workers
    found, schedule = pool.do(solve_alone, area, run.deadline, limits, options.relaxed, *solver, on_stage)
    run.parts = [(area, AreaState(schedule))]
    run.incumbent.replace_schedule(found.cost)
    run.incumbent.raise_bound(found.bound)
    if options.relaxed and math.isfinite(found.bound):
        run.end_relaxed(found.bound)


METHOD = Method(solve, CentralOptions, secure=True)
