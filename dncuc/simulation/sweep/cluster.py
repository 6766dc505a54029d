"""A sweep's tasks on a Dask cluster. Its scheduler gives the task of a lost worker to another."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from xarray import Dataset

from dncuc.distributed.runtime.dask.connection import quiet_losses, security
from dncuc.distributed.runtime.dask.executor import CONNECT_SECONDS, HEARTBEATS
from dncuc.errors import InputError
from dncuc.options import Options
from dncuc.simulation.sweep.runs import Failure, Task
from dncuc.simulation.sweep.workers import Workers

PATIENCE = 60.0  # seconds without any worker
COUNT_SECONDS = 1.0  # between two questions to the scheduler
GO_ON = "the finished runs are kept, and --resume goes on from them"


@contextmanager
def cluster_workers(options: Options) -> Iterator[Workers]:
    """Those of the options' scheduler."""
    address, patience = str(options.scheduler), options.worker_timeout or PATIENCE
    settings = security(address, "client", options.tls_ca_file, options.tls_cert, options.tls_key)
    from distributed import Client

    try:
        client = Client(address, timeout=min(CONNECT_SECONDS, patience), security=settings, set_as_default=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from error
    with quiet_losses():
        try:
            yield Cluster(client, address, patience)
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


class Cluster:
    """Workers may come and go. Each of their threads takes a task."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._threads, self._asked, self._seen = 0, -math.inf, time.monotonic()

    def count(self) -> int:
        """Raise if the scheduler is gone, or has had no worker for too long."""
        if time.monotonic() - self._asked < COUNT_SECONDS:
            return self._threads
        with self._scheduler():
            seconds = max(self._patience, HEARTBEATS)
            self._threads = sum(self._client.sync(self._client.scheduler.ncores, callback_timeout=seconds).values())
        self._asked = time.monotonic()
        if self._threads:
            self._seen = self._asked
        elif self._asked - self._seen > self._patience:
            raise InputError(f"--scheduler {self._address}: has had no worker for {self._patience:g} s; {GO_ON}")
        return self._threads

    def submit(self, task: Task) -> Future[Dataset | Failure]:
        """The task is no argument, as Dask would look into one for keys and tasks of its own."""
        future = Future[Dataset | Failure]()

        def hand_over(own: Any) -> None:
            try:
                future.set_result(own.result())
            except BaseException as error:  # Dask's cancellation is no `Exception`
                future.set_result(self._failure(error))

        with self._scheduler():
            self._client.submit(task, pure=False).add_done_callback(hand_over)
        return future

    def _failure(self, error: BaseException) -> Failure:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return Failure("worker_lost", "several workers ended on it; memory may be short")
        self._asked = -math.inf  # if the scheduler is gone, that is the news
        need = "the scheduler and the workers need the same releases of dncuc and Dask as this machine"
        return Failure("error", f"{error!r}; {need}")

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError
            yield
        except Exception as error:  # Dask has many for a connection that closes under its hands
            raise InputError(f"--scheduler {self._address}: no longer answers; {GO_ON}") from error
