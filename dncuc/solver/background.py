"""A solver's call on a thread of its own, so that the caller can stop waiting for one that does not stop."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

POLL_SECONDS = 0.15
_abandoned: set[Future[object]] = set()


def finishes(work: Callable[[], object], must_stop: Callable[[], bool]) -> bool:
    """Do some work, and wait for it until one poll after it must stop. If it is not done by then, it is abandoned."""
    thread = ThreadPoolExecutor(1)
    future, late = thread.submit(work), False
    thread.shutdown(wait=False)
    while wait([future], POLL_SECONDS).not_done:
        if late:
            _abandoned.add(future)
            future.add_done_callback(_abandoned.discard)
            return False
        late = must_stop()
    future.result()
    return True


def has_abandoned_work() -> bool:
    """Whether some is still running. Python would wait for it at exit."""
    return bool(_abandoned)
