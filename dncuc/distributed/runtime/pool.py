"""The threads of this process on which solves run. HiGHS releases Python's lock while it solves."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")
POLL_SECONDS = 0.2  # seconds; an endless wait would shut out Ctrl-C on Windows


class SolverPool(ThreadPoolExecutor):
    """Threads that live for one run. The calling thread only waits, so it hears Ctrl-C."""

    def do(self, work: Callable[..., T], *arguments: Any) -> T:
        """Do some work on one of the threads, and wait for it."""
        future = self.submit(work, *arguments)
        while wait([future], timeout=POLL_SECONDS).not_done:
            pass
        return future.result()
