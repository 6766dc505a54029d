"""Live progress on standard error: one line that is rewritten on a terminal, and a line now and then in a log."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from dncuc.distributed.runtime.run import Progress

LAYOUT = "{:<14} {:>9} {:>12} {:>16} {:>16} {:>8}"
HEADER = LAYOUT.format("phase", "iteration", "mismatch MW", "cost", "bound", "seconds")
TERMINAL_INTERVAL, LOG_INTERVAL = 0.1, 2.0  # seconds between two lines, at least
TICK = 0.5  # seconds between two looks at the clock
QUIET = 5.0  # seconds after which a log gets a line although nothing is new


class ProgressDisplay:
    """Shows each phase's last line for good, and the latest line while the phase lasts. Its clock never stands."""

    def __init__(self) -> None:
        self._live, self._lock, self._stack = sys.stderr.isatty(), threading.Lock(), ExitStack()
        self._latest = ["build", "0", "-", "-", "-"]  # a line's cells, but for the seconds
        self._start, self._heard = time.monotonic(), False
        self._shown: list[str] | None = None
        self._shown_at = 0.0
        self._phases: set[str] = set()

    def __enter__(self) -> Self:
        self._stack.enter_context(_repeating(self._tick, TICK))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._heard or self._shown:
            self._write(keep=True)

    def show(self, progress: "Progress") -> None:
        """Take the newest figures, from any thread."""
        figures = (progress.mismatch, ",.3f"), (progress.cost, ",.2f"), (progress.bound, ",.2f")
        cells = [format(figure, form) if math.isfinite(figure) else "-" for figure, form in figures]
        with self._lock:
            self._start, phase = time.monotonic() - progress.seconds, self._latest[0]
            if self._heard and phase != progress.phase and phase not in self._phases:
                self._phases.add(phase)  # a search comes back to the same phases again and again
                self._write(keep=True)
            self._latest, self._heard = [progress.phase, str(progress.iteration), *cells], True
            self._write_after(LOG_INTERVAL)

    def _tick(self) -> None:
        with self._lock:
            self._write_after(QUIET if self._shown == self._latest else LOG_INTERVAL)

    def _write_after(self, log_interval: float) -> None:
        if time.monotonic() - self._start >= self._shown_at + (TERMINAL_INTERVAL if self._live else log_interval):
            self._write(keep=False)

    def _write(self, keep: bool) -> None:
        if keep and not self._live and self._shown == self._latest:
            return
        if self._shown is None:
            _print(HEADER)
        self._shown, self._shown_at = self._latest, time.monotonic() - self._start
        _print(LAYOUT.format(*self._shown, f"{self._shown_at:.1f}"), end="\r" if self._live and not keep else "\n")


@contextmanager
def working(activity: str) -> Iterator[None]:
    """Say every few seconds that work goes on which has no figures to show: 'verifying: 10 s'."""
    start = time.monotonic()
    with _repeating(lambda: _print(f"{activity}: {time.monotonic() - start:.0f} s"), QUIET):
        yield


@contextmanager
def _repeating(action: Callable[[], None], seconds: float) -> Iterator[None]:
    def repeat() -> None:
        while not ended.wait(seconds):
            action()

    ended, thread = threading.Event(), threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _print(line: str, end: str = "\n") -> None:
    with suppress(OSError):  # a log that cannot be written must not end the run
        print(line, end=end, file=sys.stderr, flush=True)
