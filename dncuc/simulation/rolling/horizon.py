"""The loop over the windows, and how it ends."""

import gc
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.ties import Ties, find_ties
from dncuc.distributed.runtime.run import Run
from dncuc.errors import InputError, counted, listing
from dncuc.methods import method_named
from dncuc.model.linopy.applying import Extend, extended
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.causes import plain_shortfalls
from dncuc.simulation.markets.pipeline import INFEASIBLE, solve_stages
from dncuc.simulation.markets.stage import SOUND, Attempt, Stage, relay, within_share
from dncuc.simulation.rolling.checkpoint import WindowCheckpoint
from dncuc.simulation.rolling.seams import carried_prices, opening, window_studies, without_cycles
from dncuc.simulation.rolling.stitching import stitch, window_result
from dncuc.simulation.rolling.windows import Window, plan
from dncuc.study.extension import extension_digest
from dncuc.study.schema import time_names

log = logging.getLogger(__name__)
# Endings that an easier study might avoid.
STUCK = ("infeasible", "not_found", "not_converged", *INFEASIBLE.values())
EARLIER_WINDOWS = "the earlier windows may have led here, so a longer --lookahead or a --shed-price may help"


def roll(
    study: Dataset, run: Run, attempt: Attempt, extend: Extend | None = None, forecast: Dataset | None = None
) -> Dataset:
    """The result of the whole study with its status, not yet verified. With a `forecast`, it is the actual study."""
    planned = study if forecast is None else forecast
    windows = [window.scaled(study.sizes["time"], planned.sizes["time"]) for window in plan(planned, run.options)]
    if longer := [window.number for window in windows if window.extended]:
        log.warning("window %s looks further ahead than asked, to see a fixed commitment in time", listing(longer))
    checkpoint = WindowCheckpoint(study, run.options, len(windows), forecast)
    if run.options.resume:
        run.facts["resumed_at_window"] = len(checkpoint.finished) + 1
        run.earlier_seconds = sum(step.attrs["seconds"] for step in checkpoint.finished)
    solved = without_cycles(study) if len(windows) > 1 else study
    if forecast is not None and len(windows) > 1:
        forecast = without_cycles(forecast, note=solved is study)
    horizon = RollingHorizon(study, solved, find_ties(study), run, attempt, windows, checkpoint, extend, forecast)
    horizon.warm_start, kept = run.warm_start, None
    for window in windows:
        opened = opening(solved, window, kept)
        if window.number > len(checkpoint.finished):
            step, message = horizon.solve(window, opened, kept)
            gc.collect()  # the window's models lie in reference cycles
            if "commitment" not in step:
                return horizon.failure(window, step, message)
            checkpoint.add(step)
        else:
            horizon.check_extension(window, opened)
            horizon.warm_start = None
        schedule = checkpoint.finished[window.number - 1].drop_dims(["iteration", "solve"]).drop_attrs(deep=False)
        kept = opened.isel(time=slice(window.kept)).assign(schedule)
        horizon.warm_start = kept if horizon.warm_start is None else horizon.warm_start
    return horizon.success()


@dataclass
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
    forecast: Dataset | None = None  # on which each window is planned, before real time meets the study
    warm_start: Dataset | None = None  # for the next window

    def studies(self, window: Window, opened: Dataset) -> Iterator[Dataset]:
        """A window's study and the one to fall back on, each with its extension."""
        return (extended(part, self.extend) for part in window_studies(self.solved, window, opened))

    def check_extension(self, window: Window, opened: Dataset) -> None:
        """Refuse to build on a window that was solved with another extension."""
        stored = self.checkpoint.finished[window.number - 1].attrs.get("extension", "")
        if stored not in map(extension_digest, self.studies(window, opened)):
            raise InputError(f"{self.run.options.checkpoint}: is the checkpoint of another extension")

    def forecasts(self, window: Window, kept: Dataset | None) -> list[Dataset | None]:
        """Like `studies`. The forecast starts from the actual state."""
        if self.forecast is None:
            return [None]
        own = window.scaled(self.forecast.sizes["time"], self.study.sizes["time"])
        parts = window_studies(self.forecast, own, opening(self.forecast, own, kept))
        return [extended(part, self.extend) for part in parts]

    def variants(
        self, window: Window, opened: Dataset, kept: Dataset | None
    ) -> Iterator[tuple[Dataset, Dataset | None]]:
        """Each of a window's `studies` with its forecast. Either may have one more to fall back on."""
        forecasts = self.forecasts(window, kept)
        for variant, part in enumerate(self.studies(window, opened)):
            yield part, forecasts[-1 if variant else 0]
        if not variant and len(forecasts) > 1:
            yield part, forecasts[-1]

    def solve(self, window: Window, opened: Dataset, kept: Dataset | None) -> tuple[Dataset, str]:
        """What is kept of a window, and the message with which it ended."""
        began, last = self.run.deadline.elapsed, window.number == len(self.windows)
        for variant, (part, forecast) in enumerate(self.variants(window, opened, kept)):
            if variant:
                log.warning(
                    "window %d has no schedule within its share of stored energy and budgets, and may use more",
                    window.number,
                )
            solve = partial(self._solve_stages, part, forecast, window, variant)
            stage = within_share(self.run.deadline, len(self.windows) - window.number + 1, solve)
            if stage.has_schedule or stage.status not in STUCK:
                break
        if stage.status in ("interrupted", "worker_lost") and not last:
            # A resumed run finishes the window, rather than build on a hasty schedule.
            stage.run.incumbent.replace_schedule(math.inf)
        if stage.has_schedule and not last and method_named(self.run.options.method).secure:
            self.warm_start = stage.result
        seconds = stage.run.earlier_seconds + self.run.deadline.elapsed - began
        return window_result(part, self.ties, window, stage, seconds), stage.message

    def _solve_stages(
        self, part: Dataset, forecast: Dataset | None, window: Window, variant: int, deadline: Deadline
    ) -> Stage:
        name, staged = f"window {window.number}/{len(self.windows)}", self.run.options.staging
        listener = relay(self.run, lambda stage: f"{stage} {name.removeprefix('window ')}" if staged else name)
        run = Run(self.checkpoint.options_for(variant), deadline, listener, warm_start=self.warm_start)
        run.point.first_multipliers = self._prices(window)
        return solve_stages(part, forecast, run, self.attempt)

    def _prices(self, window: Window) -> Floats | None:
        if window.number == 1 or "prices" not in (step := self.checkpoint.finished[-1]):
            return None
        earlier = self.windows[window.number - 2]
        return carried_prices(step.prices.values, earlier, window, self.study.attrs["period_hours"])

    def success(self) -> Dataset:
        """The result once every window has a schedule."""
        result = stitch(self.study, self.windows, self.checkpoint.finished, self.run)
        self.run.enter("verify")
        statuses, count = result.window_status.values.tolist(), counted(len(self.windows), "window")
        status, message = "feasible", f"solved in {count}, which proves no bound for the whole span"
        if self.run.options.method == "isolated":
            message = f"each area is scheduled on its own in {count}, which proves no bound for them all"
        elif self.run.options.staging and len(self.windows) == 1:
            status, message = statuses[0], ""
        elif math.isfinite(self.run.incumbent.bound):
            status = "optimal" if self.run.gap_met else status
            message = f"solved in {count}; the bound is that of the first, which saw the whole span"
        if status != "optimal" and (cut := [ending for ending in statuses if ending not in SOUND]):
            numbers = listing(number for number, ending in enumerate(statuses, 1) if ending == cut[-1])
            status, message = cut[-1], f"{message}; window {numbers} ended with {cut[-1]} and kept its best schedule"
            message = message.removeprefix("; ")
        return result.assign_attrs(status=status, message=message)

    def failure(self, window: Window, step: Dataset, cause: str) -> Dataset:
        """The result when a window has no schedule."""
        status, times = step.attrs["status"], time_names(self.study)
        place = f"window {window.number} of {len(self.windows)} ({times[window.start]} to {times[window.end - 1]})"
        lines = [f"{place}: {line}" for line in cause.splitlines()]
        asks_more = self.extend or self.solved is not self.study  # than the whole span may
        if status == "infeasible" and window.number > 1 and not plain_shortfalls(self.study):
            status = "window_infeasible"
            lines.append(EARLIER_WINDOWS)
        elif status in INFEASIBLE.values() and window.number > 1:
            lines.append(EARLIER_WINDOWS)
        elif status == "infeasible" and asks_more and len(self.windows) > 1 and not plain_shortfalls(self.study):
            status = "window_infeasible"
        elif status not in STUCK and self.run.options.checkpoint:
            lines.append(f"--resume goes on from the checkpoint in {self.run.options.checkpoint}")
        result = stitch(self.study, self.windows, [*self.checkpoint.finished, step], self.run)
        return result.assign_attrs(status=status, message="\n".join(lines))
