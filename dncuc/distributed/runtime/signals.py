"""Ctrl-C, and SIGTERM, by which a batch scheduler ends a job."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Handler:
    """A second Ctrl-C goes to the usual handler. A second SIGTERM does nothing, since `timeout` sends two at once."""

    def __init__(self, usual: Any) -> None:
        self.event, self._usual = threading.Event(), usual

    def __call__(self, number: int, _: object) -> None:
        self.event.set()
        if number == signal.SIGINT:
            signal.signal(number, self._usual)


@contextmanager
def _handled(number: int, handler: Any) -> Iterator[None]:
    usual = signal.getsignal(number)
    if usual is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, usual)


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """For a command. As a library we leave SIGTERM alone: `multiprocessing` counts on it to end a worker."""
    with _handled(signal.SIGTERM, signal.default_int_handler):
        yield


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, in place of raising. So does SIGTERM, where that would raise too. It can be nested."""
    usual = signal.getsignal(signal.SIGINT)
    if isinstance(usual, _Handler) and threading.current_thread() is threading.main_thread():
        yield usual.event
        return
    handler = _Handler(usual)
    with ExitStack() as stack:
        stack.enter_context(_handled(signal.SIGINT, handler))
        if signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
            stack.enter_context(_handled(signal.SIGTERM, handler))
        yield handler.event
