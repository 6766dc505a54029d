"""A solver's call on a thread of its own, so that the caller can stop waiting for one that does not stop."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

POLL_SECONDS = 0.15
_abandoned: set[Future[float]] = set()
_helpers = threading.local()  # the CPU seconds of the work that each thread has waited for


def thread_time() -> float:
    """CPU seconds of the calling thread, with those of the work that it has waited for."""
    return time.thread_time() + getattr(_helpers, "seconds", 0.0)


def finishes(work: Callable[[], object], must_stop: Callable[[], bool]) -> bool:
    """Do some work, and wait for it until one poll after it must stop. If it is not done by then, it is abandoned."""

    def timed() -> float:
        work()
        return time.thread_time()

    thread = ThreadPoolExecutor(1)
    future, late = thread.submit(timed), False
    thread.shutdown(wait=False)
    while wait([future], POLL_SECONDS).not_done:
        if late:
            _abandoned.add(future)
            future.add_done_callback(_abandoned.discard)
            return False
        late = must_stop()
    _helpers.seconds = getattr(_helpers, "seconds", 0.0) + future.result()
    return True


def has_abandoned_work() -> bool:
    """Whether some is still running. Python would wait for it at exit."""
    return bool(_abandoned)
