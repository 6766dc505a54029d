"""Taking snapshots of a run now and then, and going back to the last one."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from xarray import Dataset

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.split import System
from dncuc.distributed.agent.lifecycle import DiscardState, RestoreState, SaveState
from dncuc.distributed.runtime.checkpoint.file import CheckpointFile
from dncuc.distributed.runtime.checkpoint.migration import snapshot_in
from dncuc.distributed.runtime.checkpoint.snapshot import Snapshot
from dncuc.distributed.runtime.executor import AreaExecutor, AreaLostError, ExecutorError
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.distributed.runtime.run import DONE, Run
from dncuc.errors import InputError

log = logging.getLogger(__name__)
LEAST_INTERVAL = 1.0  # seconds between snapshots
OVERHEAD = 0.1  # most share of the time that they may take


class CheckpointManager:
    """Snapshots are taken if there is a checkpoint to write, or a worker that could be lost."""

    def __init__(self, study: Dataset, system: System, run: Run, executor: AreaExecutor) -> None:
        self._run, self._executor = run, executor
        self._file = CheckpointFile(study, run.options) if run.options.checkpoint else None
        self._due = 0.0 if self._file or executor.remote else math.inf
        self.on_disk = False  # whether there is a checkpoint to resume
        self._failing = False
        self.last = Snapshot(run.name, 0, 0, 0, {}, Incumbent(), run.point, [], [], [AreaState()] * executor.count)
        if self._file and (stored := self._file.open()) is not None:
            try:
                self.last = snapshot_in(stored, system, run.options.method)
            except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
                raise InputError(f"{self._file.path}: the checkpoint is damaged ({error!r})") from error
            self.on_disk = True
            run.earlier_seconds, run.earlier_clock = self.last.seconds, self.last.clock
            run.facts["resumed_at_iteration"] = len(self.last.history)
        self.rewind()

    def rewind(self) -> None:
        """Put the run back as it was at the last snapshot."""
        run, last = self._run, self.last
        run.name, run.incumbent, run.point = last.name, replace(last.incumbent), replace(last.point)
        run.history, run.solves, run.ending, run.receipts = list(last.history), list(last.solves), None, []
        kept = {key: run.facts[key] for key in ("resumed_at_iteration", "rejoins") if key in run.facts}
        run.facts = last.facts | kept

    def restore_areas(self) -> None:
        """Put the areas back too."""
        last = self.last
        self._executor.ask({area: RestoreState(state, last.name, last.serial) for area, state in enumerate(last.areas)})

    @property
    def due(self) -> bool:
        """Whether it is time for a snapshot."""
        return self._run.deadline.elapsed >= self._due

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Take none for a while."""
        due, self._due = self._due, math.inf
        try:
            yield
        finally:
            self._due = due

    def save_if_due(self) -> None:
        """Take a snapshot if it is time for one. The areas must be idle."""
        if self.due:
            self._save()

    def _save(self) -> None:
        """A snapshot that cannot be written does not end the run, and the next is tried when it is due."""
        deadline = self._run.deadline
        began = deadline.elapsed
        try:
            self._take()
            self._failing = False
        except InputError as error:  # which is also how a remote area reports a failed write
            if not self._failing:
                log.warning("%s; the run goes on without this snapshot", error)
            self._failing = True
        self._due = deadline.elapsed + max(LEAST_INTERVAL, (deadline.elapsed - began) / OVERHEAD)

    def _take(self) -> None:
        run, serial = self._run, self.last.serial + 1
        snapshot = Snapshot(
            name=run.name,
            serial=serial,
            seconds=run.seconds,
            clock=run.earlier_clock + self._executor.now,
            facts=dict(run.facts),
            incumbent=replace(run.incumbent),
            point=replace(run.point),
            history=list(run.history),
            solves=list(run.solves),
            areas=self._executor.ask_all(SaveState(run.name, serial)),
        )
        # Private areas keep two states, one of which the checkpoint on disk needs. So the serial waits for the file.
        if all(state is not None for state in snapshot.areas):
            self.last = snapshot
        if self._file:
            finished = run.point.stage == DONE or (run.ending is not None and run.ending[0] == "relaxed")
            self._file.write(snapshot.to_dataset(), finished)
            self.on_disk = True
        self.last = snapshot

    def close(self) -> None:
        """Write a last checkpoint; or, if none is wanted, let the areas remove what they stored."""
        if self._file:
            self._save()
        elif self.last.serial or self._failing:
            with suppress(AreaLostError, ExecutorError, InputError):  # the result stands, and needs no snapshot
                self._executor.ask_all(DiscardState(self._run.name))
