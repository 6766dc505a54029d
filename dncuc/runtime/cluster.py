"""Areas on Dask workers, each pinned to one worker so that its model stays warm."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from dncuc.errors import InputError, counted, listing
from dncuc.options import Options
from dncuc.runtime import worker
from dncuc.runtime.connection import security
from dncuc.runtime.crew import Answer, AreaLostError, Crew, CrewError
from dncuc.runtime.team import GLANCE
from dncuc.solver.outcome import Deadline
from dncuc.study.areas import Area

log = logging.getLogger(__name__)
CONNECT_SECONDS = 10.0
GATHER_SECONDS = 3.0  # to wait for a worker for each area, before areas share workers
HEARTBEATS = 10.0  # seconds of silence that never count as a loss


@contextmanager
def on_cluster(names: list[str], sources: list[Area] | str, options: Options, deadline: Deadline) -> Iterator[Crew]:
    """A crew on the scheduler that the options name. `sources` is the areas, or the split that the workers hold."""
    address = str(options.scheduler)
    settings = security(address, "client", options.tls_ca_file, options.tls_cert, options.tls_key)
    from distributed import Client

    try:
        client = Client(
            address, timeout=min(CONNECT_SECONDS, options.worker_timeout), security=settings, set_as_default=False
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from error
    crew = ClusterCrew(client, names, sources, deadline, options.worker_timeout)
    try:
        yield crew
    finally:
        crew.interrupt(dismiss=True)
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)


class ClusterCrew(Crew):
    """Every question is a task that only the area's own worker may run."""

    remote = True

    def __init__(
        self, client: Any, names: list[str], sources: list[Area] | str, deadline: Deadline, patience: float
    ) -> None:
        super().__init__(len(names), deadline)
        self._client, self._names, self._sources, self._patience = client, names, sources, patience
        self._session = uuid.uuid4().hex
        self._homes: dict[int, str] = {}  # the address of each area's worker
        self._known: set[str] = set()  # every worker that has had an area
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._interrupted = False

    def hire(self) -> None:
        """Wait for the workers that are missing, and make their agents."""
        began = time.monotonic()
        new: dict[int, str] = {}
        while missing := [area for area in range(self.count) if area not in self._homes | new]:
            waited = time.monotonic() - began
            if found := self._choose(missing, self._workers(), set(new.values()), waited):
                new |= found
            elif waited > self._patience or self.deadline.passed:
                names = listing(self._names[area] for area in missing)
                raise CrewError(f"area {names}: no worker {'came back' if self._known else 'came'} in {waited:.0f} s")
            else:
                time.sleep(GLANCE)
        self._homes |= new
        self._known |= set(new.values())
        for area in new:
            source = self._sources if isinstance(self._sources, str) else self._sources[area]
            self._submit(area, worker.hire, self._session, area, self._names[area], source, self.deadline.remaining)
        for answer in self.drain():
            answer.get()

    def _choose(self, areas: list[int], workers: dict[str, Any], taken: set[str], waited: float) -> dict[int, str]:
        """A worker named for an area gets it. In private mode, no other can."""
        named = {str(own["name"]): address for address, own in workers.items()}
        chosen = {area: named[name] for area in areas if (name := worker.worker_name(self._names[area])) in named}
        if chosen or isinstance(self._sources, str):
            return chosen
        free = sorted(set(workers) - taken - set(self._homes.values()))
        if len(free) >= len(areas):
            return dict(zip(areas, free, strict=False))
        if not free or waited < min(GATHER_SECONDS, self._patience / 2):
            return {}
        log.warning("%s share %s", counted(len(areas), "area"), counted(len(free), "worker"))
        return {area: free[turn % len(free)] for turn, area in enumerate(areas)}

    def _workers(self) -> dict[str, Any]:
        """Those that the scheduler has heard from lately, by address."""
        try:
            if self._client.status != "running":
                raise ConnectionError("the connection is closed")
            ask = self._client.scheduler.identity
            workers = self._client.sync(ask, n_workers=-1, callback_timeout=max(self._patience, HEARTBEATS))["workers"]
        except OSError as error:
            raise CrewError(f"the scheduler no longer answers: {error or 'timed out'}") from error
        # The scheduler's clock need not be ours, so the worker that it heard from last stands for the present.
        present = max((own["last_seen"] for own in workers.values()), default=0)
        silence = max(self._patience, HEARTBEATS)
        return {address: own for address, own in workers.items() if present - own["last_seen"] < silence}

    def start(self, area: int, question: Callable[..., Any], *arguments: Any) -> None:
        """Send the question to the area's worker."""
        self._submit(area, worker.answer, self._session, area, question, arguments)

    def _submit(self, area: int, work: Callable[..., Any], *arguments: Any) -> None:
        if self._client.status != "running":
            raise CrewError("the scheduler no longer answers: the connection is closed")
        key = f"dncuc-{uuid.uuid4().hex}"
        future = self._client.submit(worker.Call(work, *arguments), key=key, workers=[self._homes[area]])
        self.running[area] = future, self.now
        future.add_done_callback(self._ended.put)

    def collect(self) -> list[Answer]:
        """The answers that are in. If a worker is lost, let the others finish, and raise that."""
        answers, lost = self._wait()
        if not lost:
            return answers
        while self.running:
            lost += self._wait()[1]
        for area in lost:
            del self._homes[area]
        raise AreaLostError(listing(self._names[area] for area in lost))

    def _wait(self) -> tuple[list[Answer], list[int]]:
        from distributed import KilledWorker

        while not (done := [area for area, (future, _) in self.running.items() if future.done()]):
            if self.deadline.interrupted.is_set() and not self._interrupted:
                self.interrupt(dismiss=False)
            try:
                self._ended.get(timeout=2 * GLANCE)
            except Empty:
                alive = self._workers()
                if lost := [area for area in self.running if self._homes[area] not in alive]:
                    self._client.cancel([self.running.pop(area)[0] for area in lost])
                    return [], lost
        answers, lost = [], []
        for area in done:
            future, began = self.running.pop(area)
            try:
                value, error = future.result(timeout=max(self._patience, HEARTBEATS))
            except (CancelledError, KilledWorker, OSError):  # the worker went between answering and handing over
                value, error = None, AreaLostError()
            if isinstance(error, AreaLostError):
                lost.append(area)
            else:
                answers.append(Answer(area, value, error, began, self.now))
        return answers, lost

    def interrupt(self, dismiss: bool) -> None:
        """Stop the workers' solves, and perhaps free their memory. One that cannot be reached needs neither."""
        self._interrupted = True
        with suppress(OSError, CrewError):
            if alive := sorted(self._known & set(self._workers())):
                self._client.run(worker.interrupt, self._session, dismiss, workers=alive, on_error="ignore")
