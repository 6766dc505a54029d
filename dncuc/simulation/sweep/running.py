"""The runs of a sweep: each block's days in turn, and the blocks side by side. Only their figures stay in memory."""

import logging
import threading
import time
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from xarray import Dataset

from dncuc.distributed.runtime.pool import POLL_SECONDS
from dncuc.methods import method_named
from dncuc.results.summary.figures import failed_run, run_figures
from dncuc.results.summary.ranges import open_gaps
from dncuc.simulation.sweep.blocks import Block, Chain, run_key
from dncuc.simulation.sweep.days import Day, day_name
from dncuc.simulation.sweep.folder import Folder
from dncuc.simulation.sweep.plan import Plan
from dncuc.simulation.sweep.resolution import Precision
from dncuc.simulation.sweep.runs import Failure, Task
from dncuc.simulation.sweep.studies import CaseStudy
from dncuc.simulation.sweep.workers import Workers

log = logging.getLogger(__name__)
Outcome: TypeAlias = Dataset | Failure
Steps: TypeAlias = Generator[Task, Outcome, None]
Part: TypeAlias = tuple[str, Block]  # a case's name, and one of its blocks
OPEN_BLOCKS = 2  # for each worker, so that one has a task ready when another's result is being written


@dataclass
class Sweep:
    """`gaps` has the runs that the resolution asks more of than the plan does."""

    plan: Plan
    cases: dict[str, CaseStudy]
    folder: Folder
    stop: threading.Event
    gaps: dict[tuple[str, Day], float] = field(default_factory=dict)
    solves: int = 0

    def __post_init__(self) -> None:
        self.figures: dict[str, dict[Day, Dataset]] = {name: {} for name in self.cases}
        self.precision: dict[str, dict[Day, Precision]] = {name: {} for name in self.cases}
        self._reference = next(iter(self.cases))

    def run(self, parts: Iterable[Part], workers: Workers, bar: Any, again: bool = False) -> None:
        """Solve what the folder lacks of these. `bar` counts the solves."""
        waiting = sorted(parts, key=lambda part: -len(part[1].solved))
        left = {part: len(part[1].solved) for part in waiting}
        ready: dict[Part, tuple[Steps, Task]] = {}
        running: dict[Future[Outcome], tuple[Part, Steps]] = {}
        ended: list[tuple[Part, Steps, Any]] = []
        while left:
            count = 0 if self.stop.is_set() else workers.count()  # after Ctrl-C, what has ended is still written
            if ready and len(running) < count and (count > 1 or not ended):
                steps, task = ready.pop(part := max(ready, key=left.__getitem__))
                running[future := workers.submit(task)] = part, steps
                left[part] -= 1
                if future.done():  # in this process, where Ctrl-C cuts a solve short
                    self._check_stop()
            elif ended:
                part, steps, outcome = ended.pop(0)
                try:
                    ready[part] = steps, steps.send(outcome)
                except StopIteration:
                    del left[part]
            elif len(ready) + len(running) < OPEN_BLOCKS * count and (free := self._next_free(waiting, left)):
                waiting.remove(free)
                ended.append((free, self._steps(*free, bar, again), None))
            else:
                if not running:
                    time.sleep(POLL_SECONDS)
                done = wait(running, POLL_SECONDS, FIRST_COMPLETED).done
                ended += [(*running.pop(future), future.result()) for future in done]
                if not ended:
                    self._check_stop()
        self._check_stop()

    def _check_stop(self) -> None:
        if self.stop.is_set():
            raise KeyboardInterrupt

    def _next_free(self, waiting: list[Part], left: dict[Part, int]) -> Part | None:
        """The first that need not wait for the reference's result."""
        return next((p for p in waiting if not (self._follows(*p) and (self._reference, p[1]) in left)), None)

    def _follows(self, name: str, block: Block) -> bool:
        """A day that stands alone starts from the reference's. In a span, waiting for that would idle a worker."""
        return name != self._reference and len(block.solved) == 1 and _takes_warm_start(self.cases[name])

    def _steps(self, name: str, block: Block, bar: Any, again: bool) -> Steps:
        """Yield each task that is needed, and take its outcome."""
        chain = Chain(self.cases[name], block, self.plan.days is not None)
        for day in block.solved:
            if self.stop.is_set():
                return
            file, counts = self.folder.file(name, day, day == block.warm_up), day != block.warm_up
            problems, options = chain.problems(day), chain.case.options
            key = run_key(chain.case, problems)
            gap = self.gaps.get((name, day), options.used_gap) if counts else options.used_gap
            found = self.folder.find(file, key)
            if found is not None and self.plan.trajectories and found.sizes["iteration"] < found.attrs["iterations"]:
                found = None
            if found is not None and found.attrs["sweep_gap"] <= gap:
                outcome: Outcome = found
                bar.total -= 1
                bar.update(0)
            else:
                start = self._warm_start(chain, day, self.folder.read(file) if again else None)
                outcome = yield Task(problems, replace(options, gap=gap), start, self.plan.trajectories)
                if found is not None and not _is_narrower(outcome, found):
                    outcome = found
                if isinstance(outcome, Dataset):
                    outcome.attrs |= {"sweep_key": key, "sweep_gap": gap}
                self.folder.write(file, outcome if isinstance(outcome, Dataset) else None)
                self.solves += 1
                bar.update()
            self._record(chain, day, outcome, file, bar)

    def _warm_start(self, chain: Chain, day: Day, own: Dataset | None) -> Dataset | None:
        """The run's own earlier result, the day before, the reference's, or the plan's `warm_start`."""
        if not _takes_warm_start(chain.case):
            return None
        start = chain.before if own is None else own
        if start is None and chain.case.warm_start is None and self._follows(chain.case.name, chain.block):
            start = self.folder.read(self.folder.file(self._reference, day))
        return chain.case.warm_start if start is None else start

    def _record(self, chain: Chain, day: Day, outcome: Outcome, file: str, bar: Any) -> None:
        name, verified = chain.case.name, _is_verified(outcome)
        if isinstance(outcome, Failure):
            figures = failed_run(outcome.status, outcome.message)
        else:
            figures = run_figures(outcome, carried=chain.before is not None, file=file)
        place = f"case {name!r}, {'the warm-up on ' * (day == chain.block.warm_up)}{day_name(day)}"
        place = place if chain.by_days else f"case {name!r}"
        if not verified:
            afresh = "; the next day starts from the source's initial state" * (day != chain.block.days[-1])
            cause = figures.attrs["message"].partition("\n")[0]
            bar.clear()
            log.warning("%s: has failed with %s: %s%s", place, figures.attrs["status"], cause, afresh)
        elif isinstance(outcome, Dataset) and outcome.attrs["sweep_fell_back"]:
            bar.clear()
            log.warning("%s: has no schedule within its share of stored energy and budgets, and uses more", place)
        result = outcome if verified and isinstance(outcome, Dataset) else None
        if day != chain.block.warm_up:
            self.figures[name][day] = figures
            self.precision[name].pop(day, None)
            if result is not None:
                self.precision[name][day] = Precision.of(result, figures, chain.case.options.used_gap)
                self.gaps[name, day] = self.precision[name][day].asked
        chain.pass_on(day, result)


def _is_verified(outcome: Outcome) -> bool:
    return isinstance(outcome, Dataset) and bool(outcome.attrs["verified"])


def _is_narrower(outcome: Outcome, other: Dataset) -> bool:
    return isinstance(outcome, Dataset) and _is_verified(outcome) and open_gaps(outcome) < open_gaps(other)


def _takes_warm_start(case: CaseStudy) -> bool:
    return method_named(case.options.method).secure
