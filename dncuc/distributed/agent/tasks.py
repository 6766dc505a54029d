"""All that the coordinator can ask of an area, and all that it hears back. Both are plain data.

An area answers `BuildModel` before any task on its model, and `SolveSubproblem` before any that refers to its iterate:
the solution of that subproblem. A commitment is named by a serial number, whose unit and period only its area knows.
"""

import math
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.consensus.coupling import Quantities
from dncuc.decomposition.consensus.flowgates import BorderEffect, FlowgateShare, Limit
from dncuc.decomposition.consensus.hedging import Fixing
from dncuc.decomposition.consensus.outages import Outages, OutageView
from dncuc.decomposition.consensus.paper_updates import Adaptive, Auxiliary, Classic
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.preconditioner import Triangle
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.results.parts import Receipt

Reply = TypeVar("Reply")


class Task(Generic[Reply]):
    """Its parameter is the type of the reply."""


def roughly(power: float) -> float:
    """The nearest power of two, or 0. Outside rounding cuts, it is all that an area tells of any size."""
    return 2.0 ** round(math.log2(power)) if power > 0 else 0.0


# The subproblem


@dataclass(frozen=True)
class Border:
    """An area's network as its AC ties see it."""

    impedance: Floats  # the angle at each tie for a MW that enters at each
    outages: Outages
    interface_factors: Floats  # the MW on its inner members of each interface, for a MW on each tie


@dataclass(frozen=True)
class Opening:
    """From which the coordinator learns the scale of money and power."""

    price: Floats | None  # of the area's own load in merit order, by period; None from an area with no units
    size: float  # MW, roughly
    commitments: int  # that are free
    border: Border | None  # under flowgates


@dataclass(frozen=True)
class BuildModel(Task[Opening]):
    """Its coupled values are these quantities in each period, negated at a tie's to end."""

    quantities: Quantities
    penalty: PiecewisePenalty
    flowgates: bool  # whether they take the place of the AC ties
    solver: str = "highs"


@dataclass(frozen=True)
class Report:
    """An area's iterate."""

    value: Floats
    price: Floats
    cost: float  # of its own resources
    fractional: int  # commitments
    effect: BorderEffect | None  # under flowgates
    tie_price: Floats | None  # under flowgates: per MW at the bus of each AC tie


@dataclass(frozen=True)
class MipRequest:
    """Asks for integer commitments within a gap, and to record them as those of an iteration."""

    iteration: int
    gap: float


@dataclass(frozen=True)
class SolveSubproblem(Task[Report | None]):
    """Solve (7b), or its linear relaxation. The reply is None if that is infeasible whatever the coupled values."""

    state: AdmmState
    mip: MipRequest | None = None
    generate: bool = True  # False saves looking for missing columns and rows, so the iterate may not be feasible


@dataclass(frozen=True)
class Withdraw(Task[None]):
    """Go back to the iterate before the last, which came too late to count."""


@dataclass(frozen=True)
class EvaluateDual(Task[float]):
    """The area's term of the Lagrangian dual function: a lower bound on its least cost plus λ · value."""

    multiplier: Floats
    # Without the costs, a positive sum is a Farkas certificate. A `trial` is quicker, and may be too high.
    terms: Literal["cost", "certificate", "trial"] = "cost"
    mip_gap: float | None = None  # asks for what a short MILP solve can prove, with all commitments free
    aside: bool = False  # on a second model with all commitments free, so that later iterates are not disturbed


# Flowgates


@dataclass(frozen=True)
class SeeOutages(Task[None]):
    """Prepare to screen the area's branches against the outages of all areas."""

    view: OutageView


@dataclass(frozen=True)
class StateLostFlows(Task[Floats]):
    """The iterate's scaled flow on each outage in the area's `Border`, at these real flows on its AC ties."""

    tie_flows: Floats


@dataclass(frozen=True)
class RemoteLimit:
    """A limit that is exceeded after an outage in another area, with its factors as in a `Flowgate`."""

    limit: Limit
    periods: Flags
    tie_factors: Floats  # of its branch alone, on the area's own AC ties
    outage_factors: tuple[float, ...]


@dataclass(frozen=True)
class Screening:
    """Of the branches whose flow depends on other areas."""

    changed: bool  # whether the area has added limits to its model
    combinations: Floats  # of its AC tie flows, which those limits need as flowgates
    remote_limits: tuple[RemoteLimit, ...]
    error: float  # the most MW by which a real overload differs from the one that the iterate pays for
    interface_flows: Floats  # on its inner members


@dataclass(frozen=True)
class ScreenLimits(Task[Screening]):
    """Work out the iterate's real flows from those on the AC ties, and from those on every outage of `SeeOutages`."""

    tie_flows: Floats
    lost_flows: Floats
    tolerance: float  # MW


@dataclass(frozen=True)
class AddedValues:
    """For each new coupled value."""

    value: Floats  # in the iterate; 0 if there is none
    scale: Floats  # roughly the most that one MW of output moves it
    spread: Floats  # roughly how far a typical MW moves its residual under the preconditioner; 0 if it has none
    preconditioner: Triangle  # by position among all the area's coupled values


@dataclass(frozen=True)
class AddFlowgates(Task[AddedValues]):
    """Append coupled values: each is one of these shares in one period."""

    shares: tuple[FlowgateShare, ...]
    share: Integers
    period: Integers


# Commitments and schedules


@dataclass(frozen=True)
class Rounding:
    """The commitments that an area would round up next, the most pressing first."""

    commitments: tuple[int, ...]
    score: float  # MW that are partly on in the first, roughly
    added: float  # MW that they add to the committed capacity, in the period with most, roughly
    left: float  # share by which rounding up all fractional commitments would add to it
    probe: bool = False  # whether they are one dear run of one unit, which is worth trying off as well


@dataclass(frozen=True)
class ProposeRounding(Task[Rounding]):
    """Of the iterate. If that is integral, `or_else` asks for one commitment that is free, or for all that are on."""

    or_else: Literal["none", "free", "on"] = "none"
    dear: float = math.inf  # the cost from which a rounding is


@dataclass(frozen=True)
class FixCommitments(Task[None]):
    """Fix these, and free all others."""

    on: tuple[int, ...] = ()
    off: tuple[int, ...] = ()
    round_all_up: bool = False  # also fix at 1 all that are not 0 in the iterate


@dataclass(frozen=True)
class ProbeEachUnit(Task[FixCommitments]):
    """Which of these free commitments to round up, and which down, by the area's own subproblem in this state."""

    state: AdmmState
    commitments: tuple[int, ...]
    dear: float


@dataclass(frozen=True)
class FindRun(Task[tuple[int, ...]]):
    """Those of these commitments that belong to the same unit as the first."""

    commitments: tuple[int, ...]


@dataclass(frozen=True)
class FixAll(Task[None]):
    """Fix every commitment as it is in the iterate, in the best schedule, or in the proposal of `Recommit`."""

    source: Literal["iterate", "incumbent", "proposal"]


@dataclass(frozen=True)
class NotePrices(Task[None]):
    """Take the LMPs for the next schedule from the iterate and these multipliers."""

    multiplier: Floats


@dataclass(frozen=True)
class KeepSchedule(Task[None]):
    """Make the iterate the area's part of the best schedule."""

    # Under flowgates: the real flows on its AC ties, and the MW that it pays for on each interface.
    tie_flows: Floats | None = None
    interface_overload: Floats | None = None


# Rounding cuts


@dataclass(frozen=True)
class Shortfall:
    """The MW by period that the area needs beyond its units that are on in the iterate, and some units' exact sizes."""

    power: Floats
    sizes: Floats


@dataclass(frozen=True)
class StateShortfall(Task[Shortfall]):
    """For the cuts of `consensus.rounding_cuts`."""


@dataclass(frozen=True)
class WeighCuts(Task[Floats]):
    """By divisor and period: the area's part of the left side in the iterate, and of its squared length."""

    divisor: Floats
    remainder: Floats


@dataclass(frozen=True)
class AddCuts(Task[Floats]):
    """Append coupled values: a constant less the area's part of each cut's left side. The reply is their value."""

    period: Integers
    divisor: Floats
    remainder: Floats
    constant: Floats


# Improvement heuristics


@dataclass(frozen=True)
class SampleSupply(Task[Floats]):
    """The net export by period: in this state, if power at the border were worth each step more, and each step less."""

    state: AdmmState
    steps: Floats


@dataclass(frozen=True)
class ResidualSupplyCurve:
    """How far the other areas would follow a change in one area's net export: MW by period and price step."""

    export: Floats  # what they would take at the present multipliers
    steps: Floats  # money per MW on top of those, rising
    more_export: Floats
    less_export: Floats


@dataclass(frozen=True)
class Recommit(Task[float]):
    """Propose other commitments than those that are fixed, by a MILP. The reply is what they save, or 0."""

    state: AdmmState
    supply: ResidualSupplyCurve | None
    least_saving: float


@dataclass(frozen=True)
class WeighLargeUnits(Task[float]):
    """The most MW of a large unit that are partly on in the iterate, roughly."""

    large: float  # the cost of its shortest run, from which a unit is


@dataclass(frozen=True)
class CommitLargeUnits(Task[FixCommitments]):
    """Choose the free commitments of the large units by a MILP in which the others are relaxed. It may choose none."""

    state: AdmmState
    supply: ResidualSupplyCurve
    large: float


# The paper's methods


@dataclass(frozen=True)
class FindOscillation(Task[Flags]):
    """The periods in which a free commitment changed more than so often within the last iterations."""

    window: int
    changes: int


@dataclass(frozen=True)
class FixOscillation(Task[None]):
    """Fix one oscillating commitment of a period at 1 for good, chosen by rule 3."""

    detection: FindOscillation
    iteration: int
    period: int
    rule: str
    seed: int
    reason: str  # for the choice of period and area


@dataclass(frozen=True)
class CheckRepetition(Task[bool]):
    """Whether the last two integer commitments were the same."""


# The paper's methods, from neighbour to neighbour


@dataclass(frozen=True)
class StartExchange(Task[None]):
    """Keep Z, λ and ρ of the own ties from now on: as they were saved, or else from Z = λ = 0."""

    rho: float
    width: float


@dataclass(frozen=True)
class Residuals:
    """What stopping and the result's trajectories need of an iterate. None of it is a value on a tie."""

    primal: float  # ‖r‖² of (7e), over the area's ties
    dual: float  # ‖s‖², over those that start in it
    norms: Floats  # of its values' distance from Z, of ρ·ΔZ and of Δλ
    mismatch: float  # the most MW by which the ends of a tie differ
    estimate: float  # its term of the Lagrangian
    nearly_converged: bool  # by (11)
    fixed: int  # quantities of the ties that start in it


@dataclass(frozen=True)
class ExchangeIterate(Task[Residuals | None]):
    """Solve (7b), send the neighbours the values on their ties, and update. The reply is None if (7b) is infeasible."""

    iteration: int
    update: Classic | Adaptive | Auxiliary
    mip: MipRequest | None
    heard: tuple[int, ...]  # the iterates that must have come from each neighbour, in order of name
    asynchronous: bool  # if so, those were sent already, and count for the solve too
    fixing: Fixing | None
    ratio: float | None  # of (11)


@dataclass(frozen=True)
class Trajectory:
    """Z, λ and ρ after some iterations, on the ties that start in the area."""

    iteration: Integers
    lines: Floats


@dataclass(frozen=True)
class ReportTrajectory(Task[Trajectory]):
    """As much as fits into a message, from this iteration on."""

    first: int


# The run as a whole


@dataclass(frozen=True)
class SolveAlone(Task[tuple[float, float]]):
    """The cost and bound of an area with no ties."""

    gap: float
    relaxed: bool
    solver: str = "highs"


@dataclass(frozen=True)
class SaveState(Task[AreaState | None]):
    """For a checkpoint or a result. In private mode it goes to the area's own disk, and the reply is None."""

    run: str
    serial: int


@dataclass(frozen=True)
class RestoreState(Task[None]):
    """Go back to what `SaveState` gave, or else stored. Without a state, the serial number 0 is the start."""

    state: AreaState | None
    run: str
    serial: int


@dataclass(frozen=True)
class DiscardState(Task[None]):
    """Remove what `SaveState` stored."""

    run: str


@dataclass(frozen=True)
class Publish(Task[Receipt]):
    """In private mode: verify the area's part of the best schedule, and write it beside the area's file."""

    run: str


# Those that build or solve a model. Beside them, the others take next to no time.
SOLVING = (
    *(BuildModel, SolveSubproblem, EvaluateDual, ProbeEachUnit, SampleSupply, Recommit, CommitLargeUnits),
    *(ExchangeIterate, SolveAlone),
)
