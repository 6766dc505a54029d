"""Areas on Dask workers, each pinned to one worker so that its model stays warm."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from dncuc.decomposition.areas import Area
from dncuc.distributed.agent.task import Task
from dncuc.distributed.runtime.dask import worker
from dncuc.distributed.runtime.dask.connection import quiet_losses, security
from dncuc.distributed.runtime.executor import Answer, AreaExecutor, AreaLostError, ExecutorError
from dncuc.distributed.runtime.pool import POLL_SECONDS
from dncuc.errors import InputError, counted, listing
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options

log = logging.getLogger(__name__)
CONNECT_SECONDS = 10.0
GATHER_SECONDS = 3.0  # to wait for a worker for each area, before areas share workers
HEARTBEATS = 10.0  # seconds of silence that never count as a loss


@contextmanager
def on_cluster(
    names: list[str], sources: list[Area] | str, options: Options, deadline: Deadline
) -> Iterator[AreaExecutor]:
    """An executor on the options' scheduler. `sources` is the areas, or the split that the workers hold."""
    address = str(options.scheduler)
    settings = security(address, "client", options.tls_ca_file, options.tls_cert, options.tls_key)
    from distributed import Client

    try:
        client = Client(
            address, timeout=min(CONNECT_SECONDS, options.worker_timeout), security=settings, set_as_default=False
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from error
    executor = DaskExecutor(client, names, sources, deadline, options.worker_timeout)
    with quiet_losses():
        try:
            yield executor
        finally:
            executor.interrupt(dismiss=True)
            with suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


class DaskExecutor(AreaExecutor):
    """Every task goes to Dask as one that only the area's own worker may run."""

    remote = True

    def __init__(
        self, client: Any, names: list[str], sources: list[Area] | str, deadline: Deadline, patience: float
    ) -> None:
        super().__init__(len(names), deadline)
        self._client, self._names, self._sources, self._patience = client, names, sources, patience
        self._session, self._scheduler_address = uuid.uuid4().hex, client.scheduler.address
        self._addresses: dict[int, str] = {}  # the address of each area's worker
        self._known: set[str] = set()  # every worker that has had an area
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._heard: dict[str, tuple[float, float]] = {}  # each worker's last heartbeat, and when we first saw that
        self._silence, self._looked = max(patience, HEARTBEATS), time.monotonic()
        self._interrupted = self._cut_off = False

    def start_agents(self) -> None:
        """Wait for the workers that are missing, and make their agents."""
        began = time.monotonic()
        new: dict[int, str] = {}
        while missing := [area for area in range(self.count) if area not in self._addresses | new]:
            waited = time.monotonic() - began
            if found := self._choose(missing, self._workers(), set(new.values()), waited):
                new |= found
            elif waited > self._patience or self.deadline.passed:
                names = listing(self._names[area] for area in missing)
                raise ExecutorError(
                    f"area {names}: no worker {'came back' if self._known else 'came'} in {waited:.0f} s"
                )
            else:
                time.sleep(POLL_SECONDS)
        self._addresses |= new
        self._known |= set(new.values())
        for area in new:
            source = self._sources if isinstance(self._sources, str) else self._sources[area]
            given = version("dncuc"), area, self._names[area], source, self.deadline.remaining
            self._submit(area, worker.start_agent, self._session, *given)
        for answer in self.drain():
            answer.get()

    def _choose(self, areas: list[int], workers: dict[str, Any], taken: set[str], waited: float) -> dict[int, str]:
        """A worker named for an area gets it. In private mode, no other can."""
        named = worker.newest_workers({address: str(info["name"]) for address, info in workers.items()})
        chosen = {area: named[self._names[area]] for area in areas if self._names[area] in named}
        if chosen or isinstance(self._sources, str):
            return chosen
        free = sorted(set(workers) - taken - set(self._addresses.values()))
        if len(free) >= len(areas):
            return dict(zip(areas, free, strict=False))
        if not free and not self._known:  # those that are named for an area, then
            free = sorted(workers)
        if not free or waited < min(GATHER_SECONDS, self._patience / 2):
            return {}
        log.warning("%s share %s", counted(len(areas), "area"), counted(len(free), "worker"))
        return {area: free[turn % len(free)] for turn, area in enumerate(areas)}

    def _workers(self) -> dict[str, Any]:
        """Those that the scheduler has heard from lately, by address. Its clock need not be ours."""
        with self._scheduler():
            ask = self._client.scheduler.identity
            workers = self._client.sync(ask, n_workers=-1, callback_timeout=self._silence)["workers"]
        now = self._looked = time.monotonic()
        for address, info in workers.items():
            if address not in self._heard or self._heard[address][0] != info["last_seen"]:
                self._heard[address] = info["last_seen"], now
        return {address: info for address, info in workers.items() if now - self._heard[address][1] < self._silence}

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        """Once it has failed to answer, nothing waits for it again."""
        try:
            if self._cut_off or self._client.status != "running":
                raise ConnectionError
            yield
        except Exception as error:  # Dask has many for a connection that closes under its hands
            self._cut_off = True
            raise ExecutorError(f"the scheduler at {self._scheduler_address} no longer answers") from error

    def start(self, area: int, task: Task[Any]) -> None:
        """Send the task to the area's worker."""
        self._submit(area, worker.answer, self._session, area, task)

    def _submit(self, area: int, work: Callable[..., Any], *arguments: Any) -> None:
        with self._scheduler():
            key = f"dncuc-{uuid.uuid4().hex}"
            future = self._client.submit(worker.Call(work, *arguments), key=key, workers=[self._addresses[area]])
        self.running[area] = future, self.now
        future.add_done_callback(self._ended.put)

    def collect(self) -> list[Answer[Any]]:
        """The answers that are in. If a worker is lost, let the others finish, and raise that."""
        answers, lost = self._wait()
        if not lost:
            return answers
        while self.running:
            lost += self._wait()[1]
        self._workers()  # a scheduler that goes takes all tasks with it, and no worker is to blame
        for area in lost:
            del self._addresses[area]
        raise AreaLostError(listing(self._names[area] for area in lost))

    def _wait(self) -> tuple[list[Answer[Any]], list[int]]:
        from distributed import KilledWorker

        while True:
            if self.deadline.interrupted.is_set() and not self._interrupted:
                self.interrupt(dismiss=False)
            if time.monotonic() - self._looked > 2 * POLL_SECONDS:
                alive = self._workers()
                if lost := [area for area in self.running if self._addresses[area] not in alive]:
                    for area in lost:
                        self.running.pop(area)[0].release()
                    return [], lost
            if done := [area for area, (future, _) in self.running.items() if future.done()]:
                break
            self.check_overdue({self._names[area]: began for area, (_, began) in self.running.items()}, self._silence)
            with suppress(Empty):
                self._ended.get(timeout=POLL_SECONDS)
        answers, lost = [], []
        for area in done:
            future, began = self.running.pop(area)
            try:
                value, error = future.result(timeout=self._silence)
            except (CancelledError, KilledWorker, OSError):  # the worker went between answering and handing over
                value, error = None, AreaLostError()
            except Exception as failure:  # the task could not even be unpacked
                need = "the scheduler and the workers need the same releases of dncuc and Dask as this machine"
                raise InputError(f"--scheduler: area {self._names[area]}: {failure!r}; {need}") from failure
            if isinstance(error, AreaLostError):
                lost.append(area)
            else:
                answers.append(Answer(area, value, error, began, self.now))
        return answers, lost

    def interrupt(self, dismiss: bool) -> None:
        """Stop the workers' solves, and perhaps free their memory. One that cannot be reached needs neither."""
        self._interrupted = True
        with suppress(OSError, ExecutorError):
            if alive := sorted(self._known & set(self._workers())):
                settings = {"workers": alive, "on_error": "ignore", "callback_timeout": GATHER_SECONDS}
                self._client.run(worker.interrupt, self._session, dismiss, **settings)
