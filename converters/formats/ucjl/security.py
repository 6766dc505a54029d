"""The contingencies and interfaces of a UnitCommitment.jl instance."""

import numpy as np

from dncuc.converters.case import Case, Part
from dncuc.converters.formats.json_record import Record
from dncuc.converters.formats.ucjl.generators import Clock
from dncuc.converters.formats.ucjl.network import USUAL_PENALTY, penalty_price
from dncuc.errors import listing
from dncuc.study.left_out import NO_ELEMENT, UNIT, Unchecked
from dncuc.study.names import Names
from dncuc.study.note import INTERFACES


def add_security(case: Case, top: Record, clock: Clock) -> None:
    """Add both, once the case has its branches."""
    known = {*(branch.name for branch in case.branches), *case.absent}
    names = Names(sorted(known))

    def exists(record: Record, key: str, branch: object) -> bool:
        if not (found := isinstance(branch, str) and branch in known):
            record.complain(key, f"there is no line {branch!r}{names.hint(str(branch))}")
        return found

    for record in top.members("Contingencies", {}):
        lines = [line for line in record.items("Affected lines", []) if exists(record, "Affected lines", line)]
        case.outages += [(record.name, line) for line in dict.fromkeys(lines)]
        units = [str(unit) for key in ("Affected generators", "Affected units") for unit in record.items(key, [])]
        case.unchecked += [Unchecked(record.name, unit, UNIT) for unit in dict.fromkeys(units)]
        case.unchecked += [] if lines or units else [Unchecked(record.name, "", NO_ELEMENT)]
    varying = []
    for record in top.members("Interfaces", {}):
        key = "Lines" if "Lines" in record else "Branches"
        members = record.section(key, {})
        weights = {line: members.number(line) for line in members.content if exists(record, key, line)}
        price = penalty_price(record, "Flow limit penalty ($/MW)", USUAL_PENALTY, clock)
        varying += [record.name] if price.ndim else []
        values = {
            "interface_min": record.series("Net flow lower limit (MW)", clock.periods, -np.inf),
            "interface_max": record.series("Net flow upper limit (MW)", clock.periods, np.inf),
            "interface_overload_price": float(price.max()),
        }
        case.parts["interface"].append(Part(record.name, values, record.place, weights=weights))
    if varying:
        case.note(
            "flow limit penalties that vary in time are not modelled:"
            f" took the highest for the interfaces {listing(varying)}",
            "overload_price",
            INTERFACES,
        )
