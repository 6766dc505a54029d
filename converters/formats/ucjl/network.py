"""The network of a UnitCommitment.jl instance: its branches, shunts, contingencies and interfaces."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Branch, Case, Part
from dncuc.converters.formats.json_record import Record
from dncuc.converters.formats.ucjl.generators import Clock
from dncuc.errors import suggestion
from dncuc.study.left_out import NO_ELEMENT, UNIT, Unchecked
from dncuc.study.names import Names
from dncuc.study.note import IMPEDANCES, INTERFACES

LINES, BRANCHES = "Transmission lines", "Branches"  # up to version 0.4, and since
# The published instances state 100 MVA / x in MW per degree.
PER_RADIAN = 180 / np.pi
USUAL_PENALTY = 5000.0
VARYING_PENALTY = "flow limit penalties that vary in time are not modelled: took the highest for"
# These have no part in a DC model, or only for a candidate.
PASSED_OVER = (
    *("Reactance (ohms)", "Shunt conductance (p.u.)", "Shunt susceptance (p.u.)"),
    *("Transformer", "Max number of parallel circuits"),
)


def penalty_price(record: Record, key: str, default: float, clock: Clock) -> Floats:
    """A penalty as a price per MWh. A negative one makes its constraint hard."""
    penalty = record.series(key, clock.periods, default)
    return np.where(penalty < 0, np.inf, penalty / clock.hours)


def add_branches(case: Case, top: Record, base: float, clock: Clock) -> None:
    """Add the branches that exist already, with `base` in MVA."""
    records = [*top.members(LINES, {}), *top.members(BRANCHES, {})]
    candidates = []
    for record in records:
        if np.any(record.series("Investment cost ($)", clock.periods, 0) > 0):
            candidates.append(record.name)
            record.skip(record.content)
            continue
        record.skip(PASSED_OVER)
        ends = record.text("Source bus"), record.text("Target bus")
        if record.kind == LINES:
            susceptance = record.number("Susceptance (S)") * PER_RADIAN
        else:
            susceptance = base * _series_susceptance(record)
        rating, emergency, price = _limits(record, clock)
        case.branches.append(Branch(record.name, *ends, susceptance, 0.0, np.inf, record.place, price))
        case.branches[-1].rate(rating, emergency)
    case.leave_out_branches(candidates, "that would have to be built", "line")
    top.note_remarks(case)
    if not records and len(case.buses) > 1:
        _refuse_lines_elsewhere(top)
        _join_buses(case)


def _series_susceptance(record: Record) -> float:
    """Per unit, as in that package's DC models."""
    resistance, reactance = record.number("Resistance (p.u.)", 0), record.number("Reactance (p.u.)")
    if (record.number("Tap ratio (p.u.)", 1), record.number("Phase shift (rad)", 0)) != (1, 0):
        record.remark("as in UnitCommitment.jl's DC models, tap ratios and phase shifts have no effect on", *IMPEDANCES)
    if reactance == 0:
        record.complain("Reactance (p.u.)", "is zero")
        return np.nan
    return reactance / (resistance * resistance + reactance * reactance or np.nan)


def _limits(record: Record, clock: Clock) -> tuple[Floats | float, Floats | float, float]:
    """The rating, the emergency rating, and the price of exceeding either. A limit that is not given is none."""
    keys = [f"{kind} flow limit" for kind in ("Normal", "Emergency")]
    keys = [f"{key} (MVA)" if f"{key} (MVA)" in record else f"{key} (MW)" for key in keys]
    rating, emergency = (record.series(key, clock.periods, np.inf) for key in keys)
    price = penalty_price(record, "Flow limit penalty ($/MW)", USUAL_PENALTY, clock)
    if np.min(rating) == np.min(emergency) == np.inf:
        return np.inf, np.inf, np.inf
    if price.ndim:
        record.remark(VARYING_PENALTY, "overload_price")
    return rating, emergency, float(price.max())


def _refuse_lines_elsewhere(top: Record) -> None:
    """Under a name that is not read, the network would be lost and every limit with it."""
    for key, section in top.content.items():
        members = section.values() if isinstance(section, dict) else section if isinstance(section, list) else ()
        if any(isinstance(member, dict) and "Target bus" in member for member in members):
            top.complain(key, f"holds lines, which belong under {LINES!r} or {BRANCHES!r}")


def _join_buses(case: Case) -> None:
    """Without lines, UnitCommitment.jl balances all buses together. Unlimited lines from the first do the same."""
    hub, *others = case.buses
    case.branches = [Branch(f"{hub.name}-{bus.name}", hub.name, bus.name, 1e4, 0, np.inf, bus.place) for bus in others]
    case.note(f"the case has no lines, so an unlimited one joins each bus to {hub.name}", "rating")


def shunt_load(case: Case, top: Record, base: float, clock: Clock) -> Floats:
    """The MW that shunt devices draw at nominal voltage, by bus and period."""
    load, positions = np.zeros((len(case.buses), clock.periods)), case.bus_positions()
    for record in top.members("Shunt devices", {}):
        record.skip(["Susceptance (p.u.)"])
        power = base * record.number("Conductance (p.u.)", 0) * record.series("Status", clock.periods, True)
        if (bus := record.text("Bus")) in positions:
            load[positions[bus]] += power
        elif "Bus" in record:
            record.complain("Bus", f"there is no bus {bus}{suggestion(bus, positions)}")
    if load.any():
        case.note("the conductance of shunt devices is part of the load", "demand")
    return load


def add_security(case: Case, top: Record, clock: Clock) -> None:
    """Add the contingencies and interfaces, once the case has its branches."""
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
    for record in top.members("Interfaces", {}):
        key = "Lines" if "Lines" in record else "Branches"
        members = record.section(key, {})
        weights = {line: members.number(line) for line in members.content if exists(record, key, line)}
        price = penalty_price(record, "Flow limit penalty ($/MW)", USUAL_PENALTY, clock)
        if price.ndim:
            record.remark(f"{VARYING_PENALTY} the interfaces", "overload_price", INTERFACES)
        values = {
            "interface_min": record.series("Net flow lower limit (MW)", clock.periods, -np.inf),
            "interface_max": record.series("Net flow upper limit (MW)", clock.periods, np.inf),
            "interface_overload_price": float(price.max()),
        }
        case.parts["interface"].append(Part(record.name, values, record.place, weights=weights))
