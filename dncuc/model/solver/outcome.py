"""What a solve can end in, and when it must give up."""

import math
import threading
import time
from dataclasses import dataclass
from enum import Enum

from dncuc.arrays import Floats
from dncuc.errors import InputError


class Outcome(Enum):
    """How a solve ended."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    HALTED = "halted"


@dataclass(frozen=True)
class Solution:
    """The end of a solve. `values` is None where no feasible point is known, and a bound that is not proven is −∞."""

    outcome: Outcome
    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None  # of a continuous problem: the change in cost per unit added to a row's bounds


class SolverError(RuntimeError):
    """The solver gave up on a problem, even from a cold start."""


class UnavailableError(InputError):
    """The solver that was asked for is not installed, or its licence does not allow the problem."""


class UnboundedError(SolverError):
    """A linear program has no least cost."""


class HaltedError(Exception):
    """The run ends here: at a limit, at Ctrl-C, or at its method's word. What it has found stays valid."""


class Deadline:
    """The end of the time allowed, which Ctrl-C can bring forward. A `strict` one is looked at in every pivot."""

    def __init__(self, seconds: float | None = None, strict: bool = False) -> None:
        self._start, self.strict = time.monotonic(), strict
        self._seconds = math.inf if seconds is None else seconds
        self.interrupted = threading.Event()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left, and 0 once it has passed."""
        return 0.0 if self.interrupted.is_set() else max(self._seconds - self.elapsed, 0.0)

    @property
    def overdue(self) -> float:
        """Seconds since the time limit; negative before it."""
        return self.elapsed - self._seconds

    def has_used(self, share: float) -> bool:
        """Whether over this share of the time allowed is gone. Without a time limit, it never is."""
        return self.elapsed > share * self._seconds

    def shorten(self, seconds: float) -> None:
        """Leave at most so many from now."""
        self._seconds = min(self._seconds, self.elapsed + seconds)

    @property
    def passed(self) -> bool:
        """Whether work must stop."""
        return self.remaining == 0


class Grace(Deadline):
    """A deadline that is some seconds away at least. Ctrl-C, now or later, leaves it `after_interrupt` seconds."""

    def __init__(self, usual: Deadline, seconds: float, after_interrupt: float) -> None:
        super().__init__(max(usual.remaining, seconds))
        self._usual, self._after_interrupt = usual, after_interrupt

    @property
    def remaining(self) -> float:
        """Seconds left, and 0 once it has passed."""
        if self._usual.interrupted.is_set():
            self.shorten(self._after_interrupt)
        return super().remaining


class Patience(Deadline):
    """A deadline that also passes once a gap has not narrowed by some share for so many seconds."""

    def __init__(self, usual: Deadline, seconds: float, gap: float, share: float) -> None:
        super().__init__(usual.remaining)
        self.interrupted, self._patience, self._share = usual.interrupted, seconds, share
        self._gap, self._gained = gap, 0.0

    def note(self, gap: float) -> None:
        """The gap as it is now."""
        if gap < (1 - self._share) * self._gap:
            self._gap, self._gained = gap, self.elapsed

    @property
    def passed(self) -> bool:
        """Whether work must stop."""
        return super().passed or self.elapsed > self._gained + self._patience


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / cost, and infinite where either is unknown."""
    if not (math.isfinite(cost) and math.isfinite(bound)):
        return math.inf
    return 0.0 if cost - bound <= 1e-9 else (cost - bound) / abs(cost) if cost else math.inf
