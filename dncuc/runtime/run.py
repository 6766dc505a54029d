"""What every method is given, and what it leaves behind however it ends."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dncuc.arrays import Floats
from dncuc.consensus.coupling import Quantities
from dncuc.consensus.state import Agreement
from dncuc.model.area import Schedule
from dncuc.options import Options
from dncuc.runtime.journal import Journal
from dncuc.solver.outcome import Deadline, relative_gap
from dncuc.study.areas import Area


class HaltedError(Exception):
    """The run ends here: at a limit, at Ctrl-C, or at its method's word. What the `Run` holds stays valid."""


@dataclass(frozen=True)
class Progress:
    """Where a run stands. NaN or an infinity means not known yet."""

    phase: str
    iteration: int
    mismatch: float
    cost: float  # of the best schedule; before there is one, an estimate
    bound: float
    seconds: float


@dataclass(frozen=True)
class Iteration:
    """One line of the trajectories."""

    phase: str
    state: Agreement
    primal_residual: dict[str, float]
    dual_residual: dict[str, float]
    multiplier_change: dict[str, float]
    mismatch: float
    estimate: float
    best_cost: float
    best_bound: float
    seconds: float


@dataclass
class Run:
    """A solve under way."""

    options: Options
    deadline: Deadline
    listener: Callable[[Progress], None] | None = None
    phase: str = "build"
    cost: float = math.inf  # of the best schedule
    bound: float = -math.inf  # infinite once the study is proven infeasible
    parts: list[tuple[Area, Schedule]] = field(default_factory=list)  # of the best schedule, once it is whole
    tie_flow: Floats | None = None  # as agreed for the best schedule
    quantities: Quantities | None = None
    history: list[Iteration] = field(default_factory=list)
    journals: list[tuple[Area, Journal]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # attributes that the method adds to the result
    ending: tuple[str, str] | None = None  # a status and message, where the method has its own

    @property
    def gap(self) -> float:
        """(cost − bound) / cost."""
        return relative_gap(self.cost, self.bound)

    @property
    def gap_met(self) -> bool:
        """Whether the best schedule is proven good enough."""
        return self.gap <= self.options.gap + 1e-9

    def end_relaxed(self, cost: float) -> None:
        """Record the end of a run that was asked for the relaxation alone."""
        self.facts["relaxed_cost"] = cost
        self.ending = "relaxed", f"the relaxation costs {cost:,.2f}; with fractional commitments it is no schedule"

    def enter(self, phase: str) -> None:
        """Begin a phase."""
        self.phase = phase
        self.tell()

    def tell(self, cost: float = math.inf, bound: float = -math.inf) -> None:
        """Report progress, with figures from a search that is still under way if they are better."""
        if self.listener is None:
            return
        mismatch, estimate = (self.history[-1].mismatch, self.history[-1].estimate) if self.history else (math.nan,) * 2
        best = min(cost, self.cost)
        figures = mismatch, best if best < math.inf else estimate, max(bound, self.bound)
        self.listener(Progress(self.phase, len(self.history), *figures, self.deadline.elapsed))
