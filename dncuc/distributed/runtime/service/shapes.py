"""The shapes of the fields of those parts of messages whose classes do not declare them."""

from dncuc.decomposition import agreement, security, sums
from dncuc.decomposition.shapes import MOST, Shape, floats, integers, limits
from dncuc.results.parts import Receipt

SHAPES: dict[type, dict[str, Shape]] = {
    sums.Sum: dict.fromkeys(("first", "last"), Shape(below="periods")),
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
