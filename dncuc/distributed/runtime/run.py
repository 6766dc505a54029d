"""What every method is given, and what it leaves behind however it ends."""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.flowgates import Flowgates
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from dncuc.results.parts import Receipt

DONE = "done"  # the stage of a run whose method has come to its end
STATES = ("state", "root", "best")  # that a resume point holds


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
    consensus: Floats  # these three by quantity and period; a later line may have more quantities
    multiplier: Floats
    rho: Floats
    primal_residual: Floats  # these three by area
    dual_residual: Floats
    multiplier_change: Floats
    mismatch: float
    estimate: float
    best_cost: float
    best_bound: float
    seconds: float


@dataclass(frozen=True)
class Solve:
    """One solve of (7b) by an area, in seconds on the run's clock."""

    area: int
    iteration: int
    start: float
    end: float


@dataclass(frozen=True)
class Decision:
    """One commitment fixed on or off. It goes by a serial number: only its area knows the unit and period."""

    area: int
    commitment: int
    on: bool

    def reversed(self) -> "Decision":
        """The other branch."""
        return replace(self, on=not self.on)


@dataclass
class ResumePoint:
    """How far a method has come: all that it needs, beside the areas' own states, to go on from a checkpoint."""

    stage: str = "relax"
    state: AdmmState | None = None  # from which the stage goes on; under the paper's methods, by quantity and period
    first_multipliers: Floats | None = None  # to start from without one, by quantity and period; NaN where unknown
    # auto
    root: AdmmState | None = None  # of the relaxation
    best: AdmmState | None = None  # of the incumbent's dispatch
    decisions: tuple[Decision, ...] = ()  # of the dive
    flowgates: Flowgates | None = None
    cut_entries: tuple[int, ...] = ()  # of those states that belong to rounding cuts
    # the paper's methods
    main_iterations: int = 0
    last_fixing: int = 1  # the main iteration after which Algorithm 2 last fixed commitments

    def drop_cuts(self) -> None:
        """A resumed run does not have them."""
        for name in STATES:
            if (state := getattr(self, name)) is not None and self.cut_entries:
                setattr(self, name, state.take(np.setdiff1d(np.arange(len(state.rho)), self.cut_entries)))
        self.cut_entries = ()


@dataclass
class Run:
    """A solve under way. `phase`, `history`, `solves` and `facts` are only reported."""

    options: Options
    deadline: Deadline
    listener: Callable[[Progress], None] | None = None
    incumbent: Incumbent = field(default_factory=Incumbent)
    point: ResumePoint = field(default_factory=ResumePoint)
    parts: list[tuple[Area, AreaState]] = field(default_factory=list)  # what the areas hand over at the end
    receipts: list[Receipt] = field(default_factory=list)  # in private mode, instead
    ending: tuple[str, str] | None = None  # a status and message, where the method has its own
    name: str = field(default_factory=lambda: uuid.uuid4().hex[:12])  # it stays when the run is resumed
    warm_start: Dataset | None = None  # an earlier result, of any study and periods
    earlier_seconds: float = 0.0  # spent before it was resumed, on the wall clock and on its own
    earlier_clock: float = 0.0
    phase: str = "build"
    history: list[Iteration] = field(default_factory=list)
    solves: list[Solve] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # attributes that the method adds to the result

    @property
    def gap_met(self) -> bool:
        """Whether the best schedule is proven good enough."""
        return self.incumbent.gap_to(self.incumbent.bound) <= self.options.used_gap + 1e-9

    @property
    def is_solved(self) -> bool:
        """Whether the gap is met, or the study proven infeasible."""
        return self.gap_met or self.incumbent.bound == math.inf

    @property
    def iterations(self) -> int:
        """How many there have been."""
        return len(self.history)

    @property
    def seconds(self) -> float:
        """On the wall clock, with those before a resume."""
        return self.earlier_seconds + self.deadline.elapsed

    @property
    def out_of_iterations(self) -> bool:
        """Whether the iteration limit is reached."""
        return self.iterations >= (self.options.max_iterations or math.inf)

    def end_relaxed(self, cost: float) -> None:
        """Record the end of a run that was asked for the relaxation alone."""
        self.facts["relaxed_cost"] = cost
        self.ending = "relaxed", f"the relaxation costs {cost:,.2f}; with fractional commitments it is no schedule"

    def note_flowgates(self, flowgates: Flowgates | None) -> None:
        """Record those that are monitored now."""
        self.point.flowgates = flowgates
        if flowgates is not None:
            self.facts["flowgates"] = len(flowgates.monitored)

    def enter(self, phase: str) -> None:
        """Begin a phase."""
        self.phase = phase
        self.tell()

    def record(self, line: Iteration) -> None:
        """Add an iteration."""
        self.history.append(line)
        self.tell()

    def tell(self, cost: float = math.inf, bound: float = -math.inf) -> None:
        """Report progress, with figures from a MILP solve that is still under way if they are better."""
        if self.listener is None:
            return
        mismatch, estimate = (self.history[-1].mismatch, self.history[-1].estimate) if self.history else (math.nan,) * 2
        best = min(cost, self.incumbent.cost)
        figures = mismatch, best if best < math.inf else estimate, max(bound, self.incumbent.bound)
        self.listener(Progress(self.phase, self.iterations, *figures, self.deadline.elapsed))
