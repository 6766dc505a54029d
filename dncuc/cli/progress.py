"""Live progress on standard error: one line that is rewritten on a terminal, and a line now and then in a log."""

import math
import sys
from dataclasses import replace
from typing import Self

from dncuc.runtime.run import Progress

LAYOUT = "{:<14} {:>9} {:>12} {:>16} {:>16} {:>8}"
HEADER = LAYOUT.format("phase", "iteration", "mismatch MW", "cost", "bound", "seconds")
TERMINAL_INTERVAL, LOG_INTERVAL = 0.1, 2.0  # seconds


class ProgressDisplay:
    """Shows each phase's last line for good, and the latest line while the phase lasts."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._latest: Progress | None = None
        self._shown: Progress | None = None
        self._phases: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._latest is not None:
            self._write(self._latest, keep=True)

    def show(self, progress: Progress) -> None:
        """Take the newest figures."""
        previous, self._latest = self._latest, progress
        if previous is None:
            print(HEADER, file=sys.stderr, flush=True)
        elif previous.phase != progress.phase and previous.phase not in self._phases:
            self._phases.add(previous.phase)  # a search comes back to the same phases again and again
            self._write(previous, keep=True)
        interval = TERMINAL_INTERVAL if self._live else LOG_INTERVAL
        if progress.seconds >= (self._shown.seconds if self._shown else 0) + interval:
            self._write(progress, keep=False)

    def _write(self, progress: Progress, keep: bool) -> None:
        if (
            keep
            and not self._live
            and self._shown == replace(progress, seconds=self._shown.seconds if self._shown else 0)
        ):
            return
        figures = (
            (progress.mismatch, ",.3f"),
            (progress.cost, ",.2f"),
            (progress.bound, ",.2f"),
            (progress.seconds, ".1f"),
        )
        line = LAYOUT.format(
            progress.phase, progress.iteration, *(format(x, form) if math.isfinite(x) else "-" for x, form in figures)
        )
        print(line, end="\r" if self._live and not keep else "\n", file=sys.stderr, flush=True)
        self._shown = progress
