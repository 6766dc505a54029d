"""One run of the method on one study, and its share of the time allowed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from xarray import Dataset, Variable

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.ties import find_ties
from dncuc.distributed.runtime.assembly import assemble
from dncuc.distributed.runtime.run import Progress, Run
from dncuc.model.solver.outcome import Deadline
from dncuc.results.schedule import schedule_variables

# Runs the method on a study, and gives the status and the message.
Attempt = Callable[[Dataset, Run], tuple[str, str]]
SOUND = ("optimal", "feasible")


@dataclass(frozen=True)
class Stage:
    """A study, the run that has ended on it, and how."""

    study: Dataset
    run: Run
    status: str
    message: str

    @property
    def has_schedule(self) -> bool:
        """Whether the run found one."""
        return self.run.incumbent.has_schedule

    @cached_property
    def result(self) -> Dataset:
        """Of all its periods, and not verified."""
        return assemble(self.study, replace(self.run, listener=None))

    def schedule(self, periods: int) -> dict[str, Variable]:
        """The variables of the schedule's first periods."""
        kept, run = {"time": slice(periods)}, self.run
        parts = [(area, AreaState(own.schedule.isel(kept))) for area, own in run.parts if own.schedule is not None]
        agreed = None if run.incumbent.tie_flow is None else run.incumbent.tie_flow[:, :periods]
        return schedule_variables(self.study.isel(kept), parts, find_ties(self.study), agreed)


def within_share(whole: Deadline, sharing: int, solve: Callable[[Deadline], Stage]) -> Stage:
    """So many solves share the time that is left. One that finds no schedule in its share gets twice as much."""
    share = whole.remaining / sharing
    while True:
        deadline = Deadline(None if share == math.inf else min(share, whole.remaining))
        deadline.interrupted = whole.interrupted
        stage = solve(deadline)
        if stage.has_schedule or stage.status != "time_limit" or whole.passed:
            return stage
        share *= 2


def relay(run: Run, phase: Callable[[str], str]) -> Callable[[Progress], None]:
    """A listener for a part of a run, which tells the run's own under another phase, and on the run's clock."""

    def tell(progress: Progress) -> None:
        if run.listener is not None:
            run.listener(replace(progress, phase=phase(progress.phase), seconds=run.deadline.elapsed))

    return tell
