"""The shapes of the fields of those parts of messages that are declared outside `distributed`."""

from dncuc.decomposition import agreement, security, sums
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
from dncuc.distributed.agent.shapes import (
    BY_PERIOD,
    BY_TIE,
    BY_VALUE,
    MOST,
    POSITIVE,
    TINY,
    Shape,
    floats,
    integers,
    limits,
)
from dncuc.results.parts import Receipt

SHAPES: dict[type, dict[str, Shape]] = {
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
    flowgates.BorderEffect: {"angle": BY_TIE, "surplus": BY_TIE},
    flowgates.Limit: {"direction": Shape(least=-1, below=2), "contingency": Shape(least=-1)},
    flowgates.FlowgateShare: dict.fromkeys(("on_angle", "on_surplus", "on_flow"), floats("ties"))
    | {"constant": BY_PERIOD},
    sums.Sum: dict.fromkeys(("first", "last"), Shape(below="periods"))
    | {"overload_price": Shape(least=0, infinite=True)},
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
    paper_updates.PerUnit: {"period_hours": POSITIVE},
    paper_updates.Adaptive: dict.fromkeys(("mu", "increase", "decrease", "limits", "resolution"), POSITIVE),
    hedging.Fixing: {"price": POSITIVE},
    Receipt: {"violations": Shape(below=1e9)},
    agreement.TieTable: {"name": Shape("s", ("listed",)), "susceptance": floats("listed")}
    | dict.fromkeys(("area", "bus"), Shape("s", ("listed", 2)))
    | dict.fromkeys(("rating", "emergency_rating", "overload_price"), limits("listed")),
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
