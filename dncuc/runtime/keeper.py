"""Taking snapshots of a run now and then, and going back to the last one."""

import math
from contextlib import suppress

from xarray import Dataset

from dncuc.errors import InputError
from dncuc.runtime.agent import Agent
from dncuc.runtime.checkpoint import CheckpointFile
from dncuc.runtime.crew import AreaLostError, Crew, CrewError
from dncuc.runtime.memory import Memory
from dncuc.runtime.run import Place, Run
from dncuc.runtime.snapshot import Snapshot

LEAST_INTERVAL = 1.0  # seconds between snapshots
OVERHEAD = 0.1  # most share of the time that they may take
DONE = "done"  # the stage of a run whose method has come to its end


class Keeper:
    """Snapshots are taken if there is a checkpoint to write, or a worker that could be lost."""

    def __init__(self, study: Dataset, run: Run, crew: Crew) -> None:
        self._run, self._crew = run, crew
        self._file = CheckpointFile(study, run.options) if run.options.checkpoint else None
        self._due = 0.0 if self._file or crew.remote else math.inf
        self.last = Snapshot(run.name, 0, math.inf, -math.inf, 0, 0, {}, Place(), None, [], [], [Memory()] * crew.count)
        if self._file and (stored := self._file.open()) is not None:
            try:
                self.last = Snapshot.of(stored)
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                raise InputError(f"{self._file.path}: the checkpoint is damaged ({error!r})") from error
            run.earlier_seconds, run.earlier_clock = self.last.seconds, self.last.clock
            run.facts["resumed_at_iteration"] = len(self.last.history)
        self.rewind()

    def rewind(self) -> None:
        """Put the run back as it was at the last snapshot."""
        run, last = self._run, self.last
        run.name, run.cost, run.bound, run.place, run.tie_flow = (
            last.name,
            last.cost,
            last.bound,
            last.place,
            last.tie_flow,
        )
        run.history, run.solves, run.ending, run.receipts = list(last.history), list(last.solves), None, []
        run.facts = last.facts | {
            name: run.facts[name] for name in ("resumed_at_iteration", "rejoins") if name in run.facts
        }

    def remind(self) -> None:
        """Put the areas back too."""
        last, count = self.last, self._crew.count
        self._crew.ask(Agent.recall, last.memories, [last.name] * count, [last.serial] * count)

    @property
    def due(self) -> bool:
        """Whether it is time for a snapshot."""
        return self._run.deadline.elapsed >= self._due

    def take(self) -> None:
        """Take a snapshot of areas that are idle, and write the checkpoint."""
        run, crew, serial, began = self._run, self._crew, self.last.serial + 1, self._run.deadline.elapsed
        self.last = Snapshot(
            name=run.name,
            serial=serial,
            cost=run.cost,
            bound=run.bound,
            seconds=run.earlier_seconds + began,
            clock=run.earlier_clock + crew.now,
            facts=dict(run.facts),
            place=run.place,
            tie_flow=run.tie_flow,
            history=list(run.history),
            solves=list(run.solves),
            memories=crew.ask(Agent.remember, [run.name] * crew.count, [serial] * crew.count),
        )
        if self._file:
            self._file.write(self.last.to_dataset(), finished=run.place.stage == DONE or "relaxed_cost" in run.facts)
        self._due = run.deadline.elapsed + max(LEAST_INTERVAL, (run.deadline.elapsed - began) / OVERHEAD)

    def close(self) -> None:
        """Write a last checkpoint; or, if none is wanted, let the areas remove what they stored."""
        if self._file:
            self.take()
        elif self.last.serial:
            with suppress(AreaLostError, CrewError):  # the result stands, and the others have nothing to go back to
                self._crew.ask(Agent.forget, [self._run.name] * self._crew.count)
