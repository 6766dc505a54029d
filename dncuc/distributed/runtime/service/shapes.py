"""The shape and range of every array and number in a message.

A name stands for a size. A `Conversation` knows some beforehand. Any other takes the value with which it first appears,
for one task and its reply; or, if it starts with an underscore, for one object.
"""

from dataclasses import dataclass, replace

from dncuc.decomposition import agreement, security
from dncuc.decomposition.consensus import (
    coupling,
    flowgates,
    hedging,
    outages,
    paper_updates,
    penalty,
    preconditioner,
    state,
)
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.exchange import SharedIterate
from dncuc.distributed.runtime.service import messages
from dncuc.options import RULES, SOLVERS
from dncuc.results.parts import Receipt

LARGEST = 1e18  # HiGHS takes 1e20 for infinite
MOST = 1_000_000  # of anything that is counted
TINY = 1e-30  # in place of "above 0"


@dataclass(frozen=True)
class Shape:
    """Of an array; or, without a kind, the range of a number. A tuple's items each have it."""

    kind: str = ""  # f, i, b or s: floats, integers, flags or text
    dims: tuple[str | int, ...] = ()
    least: float | None = None  # by default 0 for integers, and −LARGEST for floats
    below: str | float | None = None  # by default MOST, and LARGEST
    infinite: bool = False  # whether ±inf is allowed too
    length: str | None = None  # of a tuple
    pattern: str = ""  # of a text


def floats(*dims: str | int, least: float | None = None, infinite: bool = False) -> Shape:
    """An array of them."""
    return Shape("f", dims, least, infinite=infinite)


def integers(*dims: str | int, least: int = 0, below: str | int | None = None) -> Shape:
    """An array of them."""
    return Shape("i", dims, least, below)


def limits(*dims: str | int) -> Shape:
    """Ratings or prices, which may be infinite."""
    return floats(*dims, least=0, infinite=True)


PLAIN, POSITIVE, ANY_FLOAT = Shape(), Shape(least=TINY), Shape(infinite=True)
SHARE, PERIOD, SERIAL = Shape(least=0, below=1), Shape(below="periods"), Shape(below="serials")
RUN = Shape(pattern="[0-9a-f]{12}")  # it becomes part of a file's name
SOLVER = Shape(pattern="|".join(SOLVERS))
BY_TIE, BY_VALUE, BY_PERIOD = floats("ties", "periods"), floats("values"), floats("periods")
STEPS = floats("periods", "steps", least=0)

SHAPES: dict[type, dict[str, Shape]] = {
    # The subproblem
    tasks.BuildModel: {"solver": SOLVER},
    coupling.Quantities: {
        "kind": Shape("s", ("quantities",), pattern="flow|channel|angle|from_angle|to_angle"),
        "tie": integers("quantities", below="connections"),
        "scale": floats("quantities", least=TINY),
        "in_flow": floats("quantities"),
    },
    penalty.PiecewisePenalty: {
        "segments": Shape(least=3, below=33),
        "ratio": Shape(least=1, below=100),
        "reach": Shape(least=0),
        "refinements": Shape(below=17),
    },
    state.AdmmState: dict.fromkeys(("consensus", "multiplier", "spread"), BY_VALUE)
    | {"rho": floats("values", least=0), "width": floats("values", least=TINY), "grip": floats("values", least=0)},
    tasks.Border: {"impedance": floats("ties", "ties"), "interface_factors": floats("interfaces", "ties")},
    tasks.Opening: {"price": BY_PERIOD, "size": POSITIVE, "commitments": Shape(below=1e9)},
    tasks.Report: {"value": BY_VALUE, "price": BY_VALUE, "tie_price": BY_TIE, "fractional": Shape(below=1e9)},
    tasks.MipRequest: {"gap": SHARE},
    tasks.EvaluateDual: {"multiplier": BY_VALUE, "mip_gap": SHARE},
    # Flowgates
    flowgates.BorderEffect: {"angle": BY_TIE, "surplus": BY_TIE},
    flowgates.Limit: {
        "element": Shape(least=-MOST),
        "direction": Shape(least=-1, below=2),
        "contingency": Shape(least=-1),
    },
    flowgates.FlowgateShare: dict.fromkeys(("on_angle", "on_surplus", "on_flow"), floats("ties"))
    | {"constant": BY_PERIOD},
    outages.Outages: {
        "contingency": integers("stated", below="contingencies"),
        "tie_factors": floats("stated", "ties"),
        "pairs": integers(2, "_pairs", below="stated"),
        "response": floats("_pairs"),
    },
    outages.OutageView: {
        "contingency": integers("outages", below="contingencies"),
        "own": integers("outages", least=-1, below="stated"),
        "tie": integers("outages", least=-1, below="ties"),
        "tie_response": floats("ties", "outages"),
        "pairs": integers(2, "_pairs", below="outages"),
        "inverse": floats("_pairs"),
    },
    preconditioner.Triangle: dict.fromkeys(("row", "column"), integers("_entries", below="all_values"))
    | dict.fromkeys(("direct", "inverse"), floats("_entries")),
    tasks.StateLostFlows: {"tie_flows": BY_TIE},
    tasks.RemoteLimit: {"periods": Shape("b", ("periods",)), "tie_factors": floats("ties")},
    tasks.Screening: {"combinations": floats("_rows", "ties"), "interface_flows": floats("interfaces", "periods")},
    tasks.ScreenLimits: {
        "tie_flows": BY_TIE,
        "lost_flows": floats("outages", "periods"),
        "tolerance": Shape(least=0, infinite=True),
    },
    tasks.AddedValues: {
        "value": floats("added"),
        "scale": floats("added", least=0),
        "spread": floats("added", least=0),
    },
    tasks.AddFlowgates: {
        "shares": Shape(length="shares"),
        "share": integers("added", below="shares"),
        "period": integers("added", below="periods"),
    },
    # Commitments and schedules
    tasks.ProposeRounding: {"dear": Shape(least=0, infinite=True)},
    tasks.FixCommitments: {"on": SERIAL, "off": SERIAL},
    tasks.FindRun: {"commitments": SERIAL},
    tasks.ProbeEachUnit: {"commitments": SERIAL, "dear": Shape(least=0, infinite=True)},
    tasks.NotePrices: {"multiplier": BY_VALUE},
    tasks.KeepSchedule: {"tie_flows": BY_TIE, "interface_overload": floats("interfaces", "periods", least=0)},
    tasks.Shortfall: {"power": BY_PERIOD, "sizes": floats("_sizes", least=TINY)},
    tasks.WeighCuts: {"divisor": floats("steps", least=TINY), "remainder": floats("steps", "periods", least=0)},
    tasks.AddCuts: {"period": integers("added", below="periods"), "divisor": floats("added", least=TINY)}
    | dict.fromkeys(("remainder", "constant"), floats("added")),
    tasks.SampleSupply: {"steps": floats("steps", least=0)},
    tasks.ResidualSupplyCurve: {
        "export": BY_PERIOD,
        "steps": floats("steps"),
        "more_export": STEPS,
        "less_export": STEPS,
    },
    tasks.WeighLargeUnits: {"large": Shape(least=0)},
    tasks.CommitLargeUnits: {"large": POSITIVE},
    # The paper's methods
    tasks.FixOscillation: {"period": PERIOD, "seed": Shape(below=2**32), "rule": Shape(pattern="|".join(RULES))},
    paper_updates.PerUnit: {"period_hours": POSITIVE},
    paper_updates.Adaptive: dict.fromkeys(("mu", "increase", "decrease", "limits", "resolution"), POSITIVE),
    hedging.Fixing: {"price": POSITIVE},
    tasks.StartExchange: {"rho": POSITIVE, "width": POSITIVE},
    tasks.Residuals: {"norms": floats(3, least=0)},
    tasks.ExchangeIterate: {"heard": Shape(length="neighbours")},
    tasks.Trajectory: {"iteration": integers("_lines", least=1), "lines": floats("_lines", 3, "starting")},
    SharedIterate: {"value": BY_VALUE},
    # The run as a whole
    tasks.SolveAlone: {"gap": SHARE, "solver": SOLVER},
    **{kind: {"run": RUN} for kind in (tasks.SaveState, tasks.RestoreState, tasks.DiscardState, tasks.Publish)},
    Receipt: {"violations": Shape(below=1e9)},
    # Meeting and agreeing
    messages.Hello: dict.fromkeys(("seconds", "patience"), Shape(least=0, infinite=True)),
    messages.Introduction: {"time_limit": Shape(least=0, infinite=True)},
    messages.OwnersCase: {
        "time": Shape("s", ("_time",)),
        "period_hours": POSITIVE,
        "shed_price": limits("_time"),
        "components": integers("listed", 2, least=-1, below=10_000),
    },
    agreement.TieTable: {"name": Shape("s", ("listed",)), "susceptance": floats("listed")}
    | dict.fromkeys(("area", "bus"), Shape("s", ("listed", 2)))
    | dict.fromkeys(("rating", "emergency_rating", "overload_price"), limits("listed")),
    messages.Declare: {"component": integers("table", 2, below=10_000)},
    messages.BoundShares: dict.fromkeys(("on_angle", "on_surplus"), floats("table", "ties")),
    messages.Agree: {"split": Shape(pattern="[0-9a-f]{1,64}")},
    agreement.Declaration: {"counts": integers(len(agreement.COUNTED), below=10 * MOST)},
    agreement.Terms: {
        "component": integers("table", 2, below=10_000),
        "limit": limits("table"),
        "declarations": Shape(length="areas"),
    },
    security.Security: {
        **dict.fromkeys(("contingency", "outage_position"), integers("_outages")),
        "branch": integers("_outages", below="table"),
        "emergency_rating": limits("table"),
        "weights": floats("_interfaces", "table"),
        "member_position": integers("_interfaces", "table", least=-1),
        "count": integers(),
    },
    security.Interfaces: {
        **dict.fromkeys(("name", "payer"), Shape("s", ("_interfaces",))),
        **dict.fromkeys(("lower", "upper"), floats("_interfaces", "periods", infinite=True)),
        "overload_price": limits("_interfaces"),
        "areas": Shape("b", ("_interfaces", "areas")),
    },
}
# Of a reply that is no dataclass.
REPLIES: dict[type, Shape] = {
    tasks.EvaluateDual: ANY_FLOAT,
    tasks.FindRun: SERIAL,
    tasks.StateLostFlows: floats("stated", "periods"),
    tasks.SampleSupply: floats("periods", "samples"),
    tasks.WeighCuts: floats(2, "steps", "periods"),
    tasks.AddCuts: floats("added"),
    tasks.FindOscillation: Shape("b", ("periods",)),
    tasks.SolveAlone: ANY_FLOAT,
    tasks.Recommit: replace(ANY_FLOAT, least=0),
    tasks.WeighLargeUnits: Shape(least=0),
    messages.StateImpedance: floats("ties", "ties"),
    messages.BoundShares: floats("table", least=0),
}
