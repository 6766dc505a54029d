"""The loop over the windows, and how it ends."""

import gc
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.ties import Ties, find_ties
from dncuc.distributed.runtime.run import Progress, Run
from dncuc.errors import InputError, counted, listing
from dncuc.model.linopy.applying import Extend, extended
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.causes import plain_shortfalls
from dncuc.simulation.rolling.checkpoint import WindowCheckpoint
from dncuc.simulation.rolling.seams import carried_prices, opening, window_studies, without_cycles
from dncuc.simulation.rolling.stitching import stitch, window_result
from dncuc.simulation.rolling.windows import Window, plan
from dncuc.study.extension import extension_digest
from dncuc.study.schema import time_names

log = logging.getLogger(__name__)
# Runs the method on a study, and gives the status and the message.
Attempt = Callable[[Dataset, Run], tuple[str, str]]
SOUND = ("optimal", "feasible")
STUCK = ("infeasible", "not_found", "not_converged")  # endings that an easier study might avoid


def roll(study: Dataset, run: Run, attempt: Attempt, extend: Extend | None = None) -> Dataset:
    """The result of the whole study with its status, not yet verified."""
    windows = plan(study, run.options)
    if longer := [window.number for window in windows if window.extended]:
        log.warning("window %s looks further ahead than asked, to see a fixed commitment in time", listing(longer))
    checkpoint = WindowCheckpoint(study, run.options, len(windows))
    if run.options.resume:
        run.facts["resumed_at_window"] = len(checkpoint.finished) + 1
        run.earlier_seconds = sum(step.attrs["seconds"] for step in checkpoint.finished)
    solved = without_cycles(study) if len(windows) > 1 else study
    horizon = RollingHorizon(study, solved, find_ties(study), run, attempt, windows, checkpoint, extend)
    kept = None
    for window in windows:
        opened = opening(solved, window, kept)
        if window.number > len(checkpoint.finished):
            step, message = horizon.solve(window, opened)
            gc.collect()  # the window's models lie in reference cycles
            if "commitment" not in step:
                return horizon.failure(window, step, message)
            checkpoint.add(step)
        else:
            horizon.check_extension(window, opened)
        schedule = checkpoint.finished[window.number - 1].drop_dims(["iteration", "solve"]).drop_attrs(deep=False)
        kept = opened.isel(time=slice(window.kept)).assign(schedule)
    return horizon.success()


@dataclass(frozen=True)
class RollingHorizon:
    """A rolling run under way. `run` is the whole, and each window has one of its own."""

    study: Dataset
    solved: Dataset  # of which the windows are cut
    ties: Ties
    run: Run
    attempt: Attempt
    windows: list[Window]
    checkpoint: WindowCheckpoint
    extend: Extend | None = None

    def studies(self, window: Window, opened: Dataset) -> Iterator[Dataset]:
        """A window's study and the one to fall back on, each with its extension."""
        return (extended(part, self.extend) for part in window_studies(self.solved, window, opened))

    def check_extension(self, window: Window, opened: Dataset) -> None:
        """Refuse to build on a window that was solved with another extension."""
        stored = self.checkpoint.finished[window.number - 1].attrs.get("extension", "")
        if stored not in map(extension_digest, self.studies(window, opened)):
            raise InputError(f"{self.run.options.checkpoint}: is the checkpoint of another extension")

    def solve(self, window: Window, opened: Dataset) -> tuple[Dataset, str]:
        """What is kept of a window, and the message with which it ended."""
        began = self.run.deadline.elapsed
        for variant, part in enumerate(self.studies(window, opened)):
            if variant:
                log.warning(
                    "window %d has no schedule within its share of stored energy and budgets, and may use more",
                    window.number,
                )
            window_run, status, message = self._within_its_share(part, window, variant)
            if window_run.incumbent.has_schedule or status not in STUCK:
                break
        if status in ("interrupted", "worker_lost") and window.number < len(self.windows):
            # A resumed run finishes the window, rather than build on a hasty schedule.
            window_run.incumbent.replace_schedule(math.inf)
        seconds = window_run.earlier_seconds + self.run.deadline.elapsed - began
        return window_result(part, self.ties, window, window_run, status, seconds), message

    def _within_its_share(self, part: Dataset, window: Window, variant: int) -> tuple[Run, str, str]:
        """The windows that are left share the time that is left. One that finds no schedule gets twice as much."""
        whole = self.run.deadline
        share = whole.remaining / (len(self.windows) - window.number + 1)
        while True:
            deadline = Deadline(None if share == math.inf else min(share, whole.remaining))
            deadline.interrupted = whole.interrupted
            window_run = Run(self.checkpoint.options_for(variant), deadline, self._listener(window))
            window_run.point.first_multipliers = self._prices(window)
            status, message = self.attempt(part, window_run)
            if window_run.incumbent.has_schedule or status != "time_limit" or whole.passed:
                return window_run, status, message
            share *= 2

    def _prices(self, window: Window) -> Floats | None:
        if window.number == 1 or "prices" not in (step := self.checkpoint.finished[-1]):
            return None
        earlier = self.windows[window.number - 2]
        return carried_prices(step.prices.values, earlier, window, self.study.attrs["period_hours"])

    def _listener(self, window: Window) -> Callable[[Progress], None]:
        def tell(progress: Progress) -> None:
            if self.run.listener is not None:
                phase = f"window {window.number}/{len(self.windows)}"
                self.run.listener(replace(progress, phase=phase, seconds=self.run.deadline.elapsed))

        return tell

    def success(self) -> Dataset:
        """The result once every window has a schedule."""
        result = stitch(self.study, self.windows, self.checkpoint.finished, self.run)
        self.run.enter("verify")
        statuses, count = result.window_status.values.tolist(), counted(len(self.windows), "window")
        status, message = "feasible", f"solved in {count}, which proves no bound for the whole span"
        if self.run.options.method == "isolated":
            message = f"each area is scheduled on its own in {count}, which proves no bound for them all"
        elif math.isfinite(self.run.incumbent.bound):
            status = "optimal" if self.run.gap_met else status
            message = f"solved in {count}; the bound is that of the first, which saw the whole span"
        if status != "optimal" and (cut := [ending for ending in statuses if ending not in SOUND]):
            numbers = listing(number for number, ending in enumerate(statuses, 1) if ending == cut[-1])
            status, message = cut[-1], f"{message}; window {numbers} ended with {cut[-1]} and kept its best schedule"
        return result.assign_attrs(status=status, message=message)

    def failure(self, window: Window, step: Dataset, cause: str) -> Dataset:
        """The result when a window has no schedule."""
        status, times = step.attrs["status"], time_names(self.study)
        place = f"window {window.number} of {len(self.windows)} ({times[window.start]} to {times[window.end - 1]})"
        lines = [f"{place}: {line}" for line in cause.splitlines()]
        asks_more = self.extend or self.solved is not self.study  # than the whole span may
        if status == "infeasible" and window.number > 1 and not plain_shortfalls(self.study):
            status = "window_infeasible"
            lines.append("the earlier windows may have led here, so a longer --lookahead or a --shed-price may help")
        elif status == "infeasible" and asks_more and len(self.windows) > 1 and not plain_shortfalls(self.study):
            status = "window_infeasible"
        elif status not in STUCK and self.run.options.checkpoint:
            lines.append(f"--resume goes on from the checkpoint in {self.run.options.checkpoint}")
        result = stitch(self.study, self.windows, [*self.checkpoint.finished, step], self.run)
        return result.assign_attrs(status=status, message="\n".join(lines))
