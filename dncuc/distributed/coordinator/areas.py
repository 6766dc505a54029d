"""The areas that have ties, as the coordinator reaches them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dncuc.distributed.agent.task import Reply, Task
from dncuc.distributed.agent.tasks import Withdraw
from dncuc.distributed.coordinator.barrier import PartialBarrier
from dncuc.distributed.coordinator.pacing import SolveTimes
from dncuc.distributed.runtime.executor import Answer
from dncuc.distributed.runtime.session import Session


class CoupledAreas:
    """They are numbered from 0 among themselves. `numbers` are their positions among all areas."""

    def __init__(self, session: Session) -> None:
        system = session.system
        self._executor, self.numbers = session.executor, system.coupled
        self.names = [system.areas[number] for number in self.numbers]
        ends = (system.ties.area[:, :, None] == np.array(self.names)).any(axis=1)
        self._adjacent = ends.T @ ends & ~np.eye(len(self), dtype=bool)
        self._barrier = PartialBarrier(self._adjacent, *session.run.options.pace(len(self)))
        self._times = SolveTimes(len(self))
        self.solver_name = session.run.options.solver
        self._waiting: dict[int, Answer[Any]] = {}  # at the barrier

    def __len__(self) -> int:
        return len(self.names)

    def neighbours(self, area: int) -> list[int]:
        """Those with which an area has a tie, in order of name."""
        return sorted(np.flatnonzero(self._adjacent[area]).tolist(), key=self.names.__getitem__)

    def ask(self, tasks: Mapping[int, Task[Reply]]) -> dict[int, Reply]:
        """Give some areas a task each, side by side."""
        self.pause()
        replies = self._executor.ask({self.numbers[area]: task for area, task in tasks.items()})
        return {area: replies[self.numbers[area]] for area in tasks}

    def ask_each(self, tasks: Sequence[Task[Reply]]) -> list[Reply]:
        """Give every area a task of its own."""
        return list(self.ask(dict(enumerate(tasks))).values())

    def ask_all(self, task: Task[Reply]) -> list[Reply]:
        """Give every area the same task."""
        return self.ask_each([task] * len(self))

    def pause(self) -> None:
        """Drop the solves that are still under way, so that each area stands by the iterate that was counted last."""
        if late := [answer.area for answer in self._executor.drain()]:
            self._barrier.abandon()
            self._executor.ask(dict.fromkeys(late, Withdraw()))

    def ready(self, unheard: set[int]) -> list[int]:
        """The areas that begin a subproblem now, in an iteration that still lacks these. They must be given one.

        If the bounded delay holds back all that are lacking, the others must go on, however slow they are.
        """
        areas, now = self._barrier.allowed(), self._executor.now
        self._times.begin(areas, now)
        if awaited := unheard & (areas | self._barrier.solving):
            areas = {area for area in areas if area in unheard or self._times.has_time(area, awaited, now)}
        self._barrier.begin(areas)
        return sorted(areas)

    def solve(self, tasks: Mapping[int, Task[Reply]]) -> Iterator[tuple[int, Answer[Reply]]]:
        """Start these subproblems, wait for any that is under way, and give those that pass the partial barrier."""
        self._executor.start_all({self.numbers[area]: task for area, task in tasks.items()})
        ended = {self.numbers.index(answer.area): answer for answer in self._executor.collect()}
        self._waiting |= ended
        for area in ended:
            self._times.end(area, self._executor.now)
        return ((area, self._waiting.pop(area)) for area in sorted(self._barrier.finish(list(ended))))
