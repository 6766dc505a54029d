"""Interfaces: their table, and their arrays in a study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Part
from dncuc.errors import counted, listing
from dncuc.io.tables.contingencies import BRANCH_ALIASES, branch_rows
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.headings import Vocabulary
from dncuc.io.tables.table import Table, read_table
from dncuc.study.note import INTERFACES, Note
from dncuc.study.schema import SECURITY
from dncuc.study.validation import LARGEST

REQUIRED = ("interface", "branch")
OF_THE_WHOLE = {"min": "interface_min", "max": "interface_max", "overload_price": "interface_overload_price"}
LIMITS = ("interface_min", "interface_max")
OPTIONAL = ("weight", *OF_THE_WHOLE)
HEADINGS = Vocabulary(
    {"weight": "1", "min": "MW", "max": "MW", "overload_price": "currency/MWh"},
    {
        "interface": "interface name, member_interface, flowgate, path",
        "branch": f"{BRANCH_ALIASES}, member_branch",
        "weight": "member_weight, factor, coefficient, sign",
        "min": "interface_min, minimum, min flow, lower limit",
        "max": "interface_max, maximum, max flow, upper limit",
        "overload_price": "interface_overload_price, penalty",
    },
    {
        "limit, rating, capacity": "can hold one way or both; give min and max",
        "direction": "is not read; give a weight of 1 or -1",
    },
    titles="interfaces",
)


def read_interfaces(path: Path | Frame, branches: list[str], notes: list[str]) -> list[Part]:
    """From a table with a row for each branch of each interface. A limit may stand in any of its rows."""
    table = read_table(path, REQUIRED, OPTIONAL, notes, HEADINGS)
    table.expect(REQUIRED, OPTIONAL)
    table.expect_rows()
    numbers = {column: _numbers(table, column) for column in OPTIONAL}
    rows: dict[str, dict[str, int]] = {}
    for (name, branch), position in branch_rows(table, "interface", branches).items():
        rows.setdefault(name, {})[branch] = position
    interfaces = [_interface(table, name, positions, numbers) for name, positions in rows.items()]
    table.finish()
    if free := [each.name for each in interfaces if each.values.keys().isdisjoint(LIMITS)]:
        text = f"assumed no limit for {counted(len(free), 'interface')} without min or max: {listing(free)}"
        notes.append(Note(text, *LIMITS, INTERFACES))
    return interfaces


def _numbers(table: Table, column: str) -> Floats:
    numbers = table.numbers(column, optional=True)
    no_limit = SECURITY[OF_THE_WHOLE[column]].default if column in OF_THE_WHOLE else np.nan
    for position in np.flatnonzero((np.abs(numbers) >= LARGEST) & (numbers != no_limit)).tolist():
        table.complain(position, column, f"needs a finite number below {LARGEST:g}")
    for position in np.flatnonzero(numbers < 0).tolist() if column == "overload_price" else ():
        table.complain(position, column, f"{numbers[position]:g} is negative")
    return numbers


def _interface(table: Table, name: str, rows: dict[str, int], numbers: dict[str, Floats]) -> Part:
    values, first = {}, {}
    for column, variable in OF_THE_WHOLE.items():
        for position in rows.values():
            if np.isnan(value := numbers[column][position]):
                continue
            if variable not in values:
                values[variable], first[column] = float(value), position
            elif value != values[variable]:
                earlier = f"{values[variable]:g} in row {table.rows[first[column]]}"
                table.complain(position, column, f"{value:g} differs from {earlier}; it holds for the whole interface")
    if (low := values.get("interface_min", -np.inf)) > (high := values.get("interface_max", np.inf)) and len(first) > 1:
        table.complain(first.get("min", 0), "min", f"min {low:g} is above max {high:g}")
    weights = {branch: float(np.nan_to_num(numbers["weight"][position], nan=1)) for branch, position in rows.items()}
    return Part(name, values, f"{table.origin}, row {table.rows[min(rows.values())]}", weights=weights)


def drop_absent_members(case: Case) -> None:
    """Leave out the interfaces' branches that are out of service, and the interfaces that have no other."""
    interfaces = case.parts["interface"]
    if lost := dict.fromkeys(branch for each in interfaces for branch in each.weights if branch in case.absent):
        count = counted(len(lost), "branch")
        case.note(f"left out of the interfaces {count} out of service: {listing(lost)}", INTERFACES)
    for interface in interfaces:
        interface.weights = {branch: weight for branch, weight in interface.weights.items() if branch not in lost}
    empty = [interface.name for interface in interfaces if not interface.weights]
    case.note_left_out("interface", empty, "with no branch in service", INTERFACES)
    case.parts["interface"] = [interface for interface in interfaces if interface.weights]


def interface_values(interfaces: Sequence[Part], periods: int) -> dict[str, Any]:
    """The study's variables along `interface` and `member`."""
    values: dict[str, Any] = {
        "interface": [interface.name for interface in interfaces],
        "member_interface": [interface.name for interface in interfaces for _ in interface.weights],
        "member_branch": [branch for interface in interfaces for branch in interface.weights],
        "member_weight": [weight for interface in interfaces for weight in interface.weights.values()],
    }
    for name in OF_THE_WHOLE.values():
        given = [interface.values.get(name, SECURITY[name].default) for interface in interfaces]
        values[name] = [np.broadcast_to(value, periods) for value in given] if "time" in SECURITY[name].dims else given
    return values
