"""Where the areas run, and on which clock. Whoever gives them tasks sees no difference."""

import logging
import math
import traceback
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal

import numpy as np

from dncuc.decomposition.areas import Area
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.agent.task import Reply, Task
from dncuc.distributed.runtime.pool import POLL_SECONDS, SolverPool
from dncuc.errors import InputError, listing
from dncuc.model.solver.background import thread_time
from dncuc.model.solver.interface import Listener
from dncuc.model.solver.outcome import Deadline, SolverError, UnavailableError

log = logging.getLogger(__name__)
SECONDS_PER_COMMITMENT = 1e-4  # of a solve on the seeded clock
SPREAD = 0.5  # of the logarithm of an area's speed there, and of each solve's


class AreaLostError(Exception):
    """The worker or server of the areas that it names has gone, and their models with it."""

    cause = ""  # if it is known


class ExecutorError(Exception):
    """The areas cannot be reached any more. The message says which and why."""


FailureKind = Literal["unavailable", "files", "solver", "other"]
FAILURES: dict[FailureKind, tuple[type[Exception], str]] = {
    "unavailable": (UnavailableError, "it lacks that solver, or a licence for a problem of its size"),
    "files": (InputError, "its files are damaged, cannot be written, or are not of this split or run"),
    "solver": (SolverError, "its solver gave up"),
}


def logged_kind(area: str, error: Exception) -> FailureKind:
    """The text of an error could tell of an area's data. So it goes to the owner's log, and only its kind is sent."""
    kind: FailureKind = next((kind for kind, (base, _) in FAILURES.items() if isinstance(error, base)), "other")
    log.error("area %s: %s", area, error if kind in FAILURES else "".join(traceback.format_exception(error)))
    return kind


def reported_error(area: str, kind: FailureKind, host: str) -> Exception:
    """What the coordinator raises for a failure on a worker or a server."""
    base, text = FAILURES.get(kind, (ExecutorError, f"its {host} failed"))
    return base(f"area {area}: {text}; the {host}'s own output says why")


@dataclass(frozen=True)
class Answer(Generic[Reply]):
    """What an area answered or raised, and when it began and ended on the executor's clock."""

    area: int
    value: Reply
    error: BaseException | None
    start: float
    end: float

    def get(self) -> Reply:
        """The value, or else raise the error."""
        if self.error is not None:
            raise self.error
        return self.value


class AreaExecutor(ABC):
    """The areas of a run. Each works on one task at a time."""

    remote = False  # whether they run in other processes, which may be lost

    def __init__(self, count: int, deadline: Deadline) -> None:
        self.count, self.deadline = count, deadline
        self.running: dict[int, Any] = {}
        self.cpu_seconds = [0.0] * count  # seconds of this machine's cores that each area has taken
        self._stopped = math.inf  # when the deadline was first seen to have passed

    @property
    def now(self) -> float:
        """Seconds on the executor's clock."""
        return self.deadline.elapsed

    @abstractmethod
    def start_agents(self) -> None:
        """Give each area that lacks one a place to run, and its data."""

    @abstractmethod
    def start(self, area: int, task: Task[Any]) -> None:
        """Let an area that is idle begin on a task."""

    @abstractmethod
    def collect(self) -> list[Answer[Any]]:
        """Wait until some areas have answered."""

    def check_overdue(self, asked: Mapping[str, float], patience: float) -> None:
        """Once the run must end, wait only so long for any area, given by name with the time of its task."""
        if self.deadline.passed:
            self._stopped = min(self._stopped, self.now)
        if late := [name for name, began in asked.items() if self.now - max(began, self._stopped) > patience]:
            event = "the interruption" if self.deadline.interrupted.is_set() else "the time limit"
            raise ExecutorError(f"area {listing(late)}: no answer came in {patience:g} s after {event}")

    def start_all(self, tasks: Mapping[int, Task[Any]]) -> None:
        """Let these areas begin, the slowest first: where they share cores, the quick ones then fill in beside it."""
        for area in sorted(tasks, key=lambda area: -self.cpu_seconds[area]):
            self.start(area, tasks[area])

    def drain(self) -> list[Answer[Any]]:
        """Wait until all have answered."""
        answers = []
        while self.running:
            answers += self.collect()
        return answers

    def ask(self, tasks: Mapping[int, Task[Reply]]) -> dict[int, Reply]:
        """Give some areas a task each, side by side."""
        self.start_all(tasks)
        answers = {answer.area: answer for answer in self.drain()}
        return {area: answers[area].get() for area in tasks}

    def ask_all(self, task: Task[Reply]) -> list[Reply]:
        """Give every area the same task."""
        return list(self.ask(dict.fromkeys(range(self.count), task)).values())


class ThreadExecutor(AreaExecutor):
    """Areas on the threads of this process. The listener hears of the progress of an area with no ties."""

    running: dict[int, Future[Answer[Any]]]

    def __init__(
        self,
        sources: Sequence[Area | PrivateStore],
        deadline: Deadline,
        pool: SolverPool,
        listener: Listener | None = None,
    ) -> None:
        super().__init__(len(sources), deadline)
        self._sources, self._pool, self._listener = sources, pool, listener
        self._agents: list[AreaAgent] = []

    def start_agents(self) -> None:
        """Make the agents."""
        self._agents = self._agents or [AreaAgent(source, self.deadline, self._listener) for source in self._sources]

    def start(self, area: int, task: Task[Any]) -> None:
        """Queue the task for the next free thread."""
        self.running[area] = self._pool.submit(self._answer, area, task)

    def _stopwatch(self) -> float:
        return self.now

    def _answer(self, area: int, task: Task[Any]) -> Answer[Any]:
        start, used = self._stopwatch(), thread_time()
        try:
            return Answer(area, self._agents[area].answer(task), None, start, self._stopwatch())
        except Exception as error:  # raised again by whoever reads the answer
            return Answer(area, None, error, start, self._stopwatch())
        finally:
            self.cpu_seconds[area] += thread_time() - used

    def collect(self) -> list[Answer[Any]]:
        """The answers that are in."""
        while not (done := wait(self.running.values(), POLL_SECONDS, FIRST_COMPLETED).done):
            pass
        return [self.running.pop(area).result() for area in sorted(self.running) if self.running[area] in done]


class VirtualExecutor(ThreadExecutor):
    """Areas as if each had a core of its own and messages took no time.

    A task lasts as long as it kept its thread's core busy. With a seed, its length is drawn at random instead.
    """

    def __init__(
        self, sources: Sequence[Area | PrivateStore], deadline: Deadline, pool: SolverPool, seed: int | None
    ) -> None:
        super().__init__(sources, deadline, pool)
        self._now, self._began = 0.0, [0.0] * self.count
        self._random = [] if seed is None else np.random.default_rng(seed).spawn(self.count)
        self.slowness = [random.lognormal(0, SPREAD) for random in self._random]
        self._drawn: dict[int, float] = {}

    @property
    def now(self) -> float:
        """When the last answer came."""
        return self._now

    def _stopwatch(self) -> float:
        return thread_time()

    def start(self, area: int, task: Task[Any]) -> None:
        """Begin at once, on this clock."""
        self._began[area] = self._now
        if self._random:
            self._drawn[area] = self.draw(area, task)
        super().start(area, task)

    def draw(self, area: int, task: Task[Any]) -> float:
        """The seconds that a task takes on the seeded clock."""
        if not task.solves:
            return 0.0
        sizes = self._agents[area].area.study.sizes
        usual = SECONDS_PER_COMMITMENT * (1 + sizes["unit"]) * sizes["time"] * self.slowness[area]
        return float(usual * self._random[area].lognormal(0, SPREAD))

    def collect(self) -> list[Answer[Any]]:
        """The answer that comes first on this clock."""
        while wait(self.running.values(), POLL_SECONDS).not_done:
            pass
        answers = {area: future.result() for area, future in self.running.items()}
        lengths = {area: self._drawn.get(area, answer.end - answer.start) for area, answer in answers.items()}
        self._now, area = min((self._began[area] + length, area) for area, length in lengths.items())
        del self.running[area]
        return [replace(answers[area], start=self._began[area], end=self._now)]
