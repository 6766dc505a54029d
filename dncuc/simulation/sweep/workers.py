"""Where a sweep's tasks run on this machine: in this process, or in processes of their own.

Those are started afresh and talk through pipes. `multiprocessing` would import the user's script again in each.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Protocol

from xarray import Dataset

from dncuc.simulation.sweep.runs import Failure, Task

ATTEMPTS = 3  # workers that a task may cost before it counts as their cause
# The sweep hears Ctrl-C for all. xarray would import Dask, which is a third of the start-up.
START = f"""
import gc, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(50_000)
sys.modules.update(dask=None, distributed=None)
from {__name__} import serve
gc.freeze()
serve()
"""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers(Protocol):
    """What a sweep needs of them."""

    def count(self) -> int:
        """How many tasks can run at once just now."""

    def submit(self, task: Task) -> Future[Dataset | Failure]:
        """Start one."""


class InProcess:
    """One task at a time. Its warnings would come again each day, and are in the result's message or the plan's."""

    def count(self) -> int:
        """One."""
        return 1

    def submit(self, task: Task) -> Future[Dataset | Failure]:
        """It is done when this returns."""
        future, logger = Future[Dataset | Failure](), logging.getLogger("dncuc")
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            future.set_result(task())
        finally:
            logger.setLevel(level)
        return future


class Processes:
    """A thread waits on each process, and starts another if that is killed."""

    def __init__(self, count: int) -> None:
        self._count, self._threads = count, ThreadPoolExecutor(count)
        self._own, self._lock, self._closed = threading.local(), threading.Lock(), False
        self._processes: set[subprocess.Popen[bytes]] = set()

    def count(self) -> int:
        """As asked."""
        return self._count

    def submit(self, task: Task) -> Future[Dataset | Failure]:
        """A process is started when it is first needed."""
        return self._threads.submit(self._run, pickle.dumps(task))

    def _run(self, task: bytes) -> Dataset | Failure:
        code = None
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                if getattr(self._own, "process", None) not in self._processes:
                    self._own.process = _started()
                    self._processes.add(self._own.process)
            process = self._own.process
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                with self._lock:
                    self._processes.remove(process)
                code = _ended(process)
        return Failure("worker_lost", f"{ATTEMPTS} workers ended on it, the last with code {code}; memory may be short")

    def close(self) -> None:
        """End them all, with any tasks that they have."""
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            _ended(process)


def _started() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100 - an entry may be empty
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": path}
    command = [sys.executable, "-P", "-c", START]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _ended(process: subprocess.Popen[bytes]) -> int:
    process.kill()
    with suppress(OSError), process:  # which closes its pipes
        pass
    return process.wait()


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """One alone needs no process."""
    if count == 1:
        yield InProcess()
        return
    processes = Processes(count)
    try:
        yield processes
    finally:
        processes.close()


def serve() -> None:
    """A worker's loop. It listens even while it solves, so that it ends at once when the sweep is killed."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among them
    logging.getLogger("dncuc").addHandler(logging.NullHandler())

    def answer(task: bytes) -> None:
        try:
            pickle.dump(pickle.loads(task)(), answers)
            answers.flush()
        except BaseException:  # the sweep must not wait for ever
            os._exit(1)

    thread = ThreadPoolExecutor(1)
    try:
        while True:
            thread.submit(answer, pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
