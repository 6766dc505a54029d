"""The tasks that build and solve an area's subproblem, add to its coupled values, and keep its schedule.

The area's iterate is the solution of the last `SolveSubproblem`.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.borders import TradeBorder
from dncuc.decomposition.consensus.coupling import Quantities
from dncuc.decomposition.consensus.flowgates import BorderEffect, Limit
from dncuc.decomposition.consensus.outages import Outages, OutageView
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.preconditioner import Triangle
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.shapes import (
    ANY_FLOAT,
    BY_PERIOD,
    BY_TIE,
    SHARE,
    Allowance,
    ByTie,
    ByValue,
    Gap,
    Positive,
    Shape,
    Sizes,
    Solver,
    floats,
)
from dncuc.decomposition.states import MOST_FACTORS, MOST_OUTAGES
from dncuc.decomposition.sums import Sum
from dncuc.distributed.agent.task import ITERATE, AreaTask, Known, ModelTask

if TYPE_CHECKING:
    from dncuc.distributed.agent.agent import AreaAgent
    from dncuc.distributed.agent.subproblem import Subproblem


def roughly(power: float) -> float:
    """The nearest power of two, or 0. Outside rounding cuts, it is all that an area tells of any size."""
    return 2.0 ** round(math.log2(power)) if power > 0 else 0.0


# The subproblem


@dataclass(frozen=True)
class Border:
    """An area's network as its AC ties see it."""

    impedance: Annotated[Floats, floats("ties", "ties")]  # the angle at each tie for a MW that enters at each
    outages: Outages
    interface_factors: Annotated[Floats, floats("interfaces", "ties")]  # MW on the inner members, per MW on each tie
    # And per phase shift on each stated branch that is out before any contingency. None if the study has no such.
    interface_response: Annotated[Floats | None, floats("interfaces", "stated")] = None


@dataclass(frozen=True)
class Opening:
    """An area's first report, from which the coordinator learns the scale of money and power."""

    price: Annotated[Floats | None, BY_PERIOD]  # of the area's own load in merit order; None if it has no units
    size: Positive  # MW, roughly
    commitments: Annotated[int, Shape(below=1e9)]  # that are free
    border: Border | None  # under flowgates
    sums: tuple[Sum, ...]  # of the study, that the area shares with others
    trade: tuple[TradeBorder, ...] = ()


@dataclass(frozen=True)
class BuildModel(AreaTask[Opening]):
    """Its coupled values are these quantities in each period, negated at a tie's to end."""

    quantities: Quantities
    penalty: PiecewisePenalty
    flowgates: bool  # whether they take the place of the AC ties
    solver: Solver = "highs"

    most = 1
    solves = True

    def note(self, known: Known) -> None:
        known.sizes["values"] = len(self.quantities) * known.sizes["periods"]
        known.sizes["starting"] = int((known.sides[self.quantities.tie] == 0).sum()) * known.sizes["periods"]

    def note_reply(self, known: Known, reply: Opening) -> None:
        known.sizes["stated"] = 0 if reply.border is None else len(reply.border.outages.contingency)

    def limits(self, sizes: Sizes) -> Sizes:
        return {"quantities": 3 * sizes["connections"]}

    def answer(self, agent: "AreaAgent") -> Opening:
        return agent.build_model(self).opening()


@dataclass(frozen=True)
class Report:
    """An area's iterate."""

    value: ByValue
    price: ByValue
    cost: float  # of its own resources
    fractional: Annotated[int, Shape(below=1e9)]  # commitments
    effect: BorderEffect | None  # under flowgates
    tie_price: Annotated[Floats | None, BY_TIE]  # under flowgates: per MW at the bus of each AC tie


@dataclass(frozen=True)
class MipRequest:
    """Asks for integer commitments within a gap, and to record them as those of an iteration."""

    iteration: int
    gap: Gap


@dataclass(frozen=True)
class SolveSubproblem(ModelTask[Report | None]):
    """Solve (7b), or its linear relaxation. The reply is None if that is infeasible whatever the coupled values."""

    state: AdmmState
    mip: MipRequest | None = None
    generate: bool = True  # False saves looking for missing columns and rows, so the iterate may not be feasible

    solves = True

    def answer(self, subproblem: "Subproblem") -> Report | None:
        return subproblem.solve(self)


@dataclass(frozen=True)
class Withdraw(ModelTask[None]):
    """Go back to the iterate before the last, which came too late to count."""

    needs = ITERATE

    def answer(self, subproblem: "Subproblem") -> None:
        subproblem.withdraw(self)


@dataclass(frozen=True)
class EvaluateDual(ModelTask[Annotated[float, ANY_FLOAT]]):
    """The area's term of the Lagrangian dual function: a lower bound on its least cost plus λ · value."""

    multiplier: ByValue
    # Without the costs, a positive sum is a Farkas certificate. A `trial` is quicker, and may be too high.
    terms: Literal["cost", "certificate", "trial"] = "cost"
    mip_gap: Annotated[float | None, SHARE] = None  # asks for the bound of a short MILP solve, all commitments free
    aside: bool = False  # on a second model with all commitments free, so that later iterates are not disturbed

    solves = True

    def answer(self, subproblem: "Subproblem") -> float:
        return subproblem.dual_function(self)


@dataclass(frozen=True)
class NotePrices(ModelTask[None]):
    """Take the LMPs for the next schedule from the iterate and these multipliers."""

    multiplier: ByValue

    needs = ITERATE

    def answer(self, subproblem: "Subproblem") -> None:
        subproblem.note_prices(self)


@dataclass(frozen=True)
class KeepSchedule(ModelTask[None]):
    """Make the iterate the area's part of the best schedule."""

    # Under flowgates: the real flows on its AC ties, and the MW that it pays for on each interface.
    tie_flows: Annotated[Floats | None, BY_TIE] = None
    interface_overload: Annotated[Floats | None, floats("interfaces", "periods", least=0)] = None

    needs = ITERATE

    def answer(self, subproblem: "Subproblem") -> None:
        subproblem.keep_schedule(self)


# Flowgates


@dataclass(frozen=True)
class SeeOutages(ModelTask[None]):
    """Prepare to screen the area's branches against the outages of all areas."""

    view: OutageView

    redefines = ("outages",)

    def note(self, known: Known) -> None:
        known.sizes["outages"] = len(self.view.contingency)

    def limits(self, sizes: Sizes) -> Sizes:
        return {"outages": min(MOST_OUTAGES, MOST_FACTORS // max(sizes["branches"], 1))}

    def answer(self, subproblem: "Subproblem") -> None:
        subproblem.flowgates.see_outages(self.view)


@dataclass(frozen=True)
class StateLostFlows(ModelTask[Annotated[Floats, floats("stated", "periods")]]):
    """The iterate's scaled flow on each outage in the area's `Border`, at these intact flows on its AC ties."""

    tie_flows: ByTie

    needs = ITERATE
    keeps_iterate = True

    def answer(self, subproblem: "Subproblem") -> Floats:
        return subproblem.flowgates.lost_flows(subproblem.iterate.values, self.tie_flows)


@dataclass(frozen=True)
class RemoteLimit:
    """A limit that is exceeded after an outage in another area, with its factors as in a `Flowgate`."""

    limit: Limit
    periods: Annotated[Flags, Shape("b", ("periods",))]
    tie_factors: Annotated[Floats, floats("ties")]  # of its branch alone, on the area's own AC ties
    outage_factors: tuple[float, ...]


@dataclass(frozen=True)
class Screening:
    """What an area finds on the branches whose flow depends on other areas."""

    changed: bool  # whether the area has added limits to its model
    combinations: Annotated[Floats, floats("_rows", "ties")]  # of its AC tie flows; those limits need them as flowgates
    remote_limits: tuple[RemoteLimit, ...]
    error: float  # the most MW by which a real overload differs from the one that the iterate pays for
    interface_flows: Annotated[Floats, floats("interfaces", "periods")]  # on its inner members, stated outages aside


@dataclass(frozen=True)
class ScreenLimits(ModelTask[Screening]):
    """Work out the iterate's real flows from those on the AC ties, and from those on every outage of `SeeOutages`."""

    tie_flows: ByTie
    lost_flows: Annotated[Floats, floats("outages", "periods")]
    tolerance: Allowance  # MW

    needs = ITERATE
    most = 20_000
    keeps_iterate = True

    def answer(self, subproblem: "Subproblem") -> Screening:
        return subproblem.flowgates.screen(subproblem.iterate.values, self)


@dataclass(frozen=True)
class AddedValues:
    """An area's description of the coupled values that it has just added."""

    value: Annotated[Floats, floats("added")]  # in the iterate; 0 if there is none
    scale: Annotated[Floats, floats("added", least=0)]  # roughly the most that one MW of output moves it
    # Roughly how far a typical MW moves its residual under the preconditioner; 0 if it has none.
    spread: Annotated[Floats, floats("added", least=0)]
    preconditioner: Triangle  # by position among all the area's coupled values
