"""Where the areas' work runs: on threads of this process. HiGHS releases Python's lock while it solves."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")


class Team(ThreadPoolExecutor):
    """Threads that live for one run. The calling thread only waits, so it hears Ctrl-C."""

    def each(self, work: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        """Do the work for each set of arguments, side by side. An error is raised only once all have ended."""
        futures = [self.submit(work, *own) for own in zip(*arguments, strict=True)]
        while wait(futures, timeout=0.2).not_done:  # an endless wait would shut out Ctrl-C on Windows
            pass
        return [future.result() for future in futures]
