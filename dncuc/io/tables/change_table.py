"""The outages in a MATPOWER change table, read as data. Nothing in it is executed."""

import re
from collections.abc import Collection

from dncuc.errors import InputError, refuse
from dncuc.io.tables.matlab import Token, statements
from dncuc.study.left_out import UNIT, Unchecked
from dncuc.study.security import Outage

# A text with such a line is MATLAB, and so no delimited table.
MATLAB_LINE = re.compile(r"^[ \t]*(function\b[^\n,;]*=|\w+[ \t]*=[ \t]*(\.\.\.\s*)?\[)", re.MULTILINE)
CONSTANTS = {"CT_TGEN": 2, "CT_TBRCH": 3, "GEN_STATUS": 8, "BR_STATUS": 11, "CT_REP": 1, "CT_REL": 2}
# The table and column that hold a status, and what its rows are.
STATUSES: dict[tuple[object, object], str] = {(3, 11): "branch", (2, 8): "unit"}
COLUMNS = "label, prob, table, row, col, chgtype, newval"
Row = tuple[int, list[float | str]]  # a line's number, and its numbers and unknown names


def read_changes(text: str, origin: str, branches: Collection[str]) -> tuple[list[Outage], list[Unchecked]]:
    """The outages of branches, and those of units. Any other kind of change is refused."""
    outages, units, problems, unknown = [], [], [], []
    for line, cells in _rows(text, origin):
        place = f"{origin}, line {line}"
        if len(cells) != 7:
            problems.append(f"{place}: needs 7 plain values ({COLUMNS}), not {len(cells)}")
            continue
        label, _, table, row, column, how, value = cells
        if (table, column) not in STATUSES or how not in (CONSTANTS["CT_REP"], CONSTANTS["CT_REL"]) or value != 0:
            problems.append(f"{place}: is no outage; only rows that set BR_STATUS or GEN_STATUS to 0 are read")
        elif isinstance(label, str) or not float(label).is_integer():
            problems.append(f"{place}: the label {label} is not a whole number")
        elif isinstance(row, str) or not float(row).is_integer() or row < 1:
            problems.append(f"{place}: the row must be one row of the case, counted from 1")
        elif STATUSES[table, column] == "unit":
            units.append(Unchecked(str(int(label)), f"row {int(row)}", UNIT))
        else:
            outages.append((str(int(label)), str(int(row))))
            if str(int(row)) not in branches:
                unknown.append(f"{place}: there is no branch {int(row)}")
    refuse(problems)
    if not (outages or units):
        raise InputError(f"{origin}: holds no change table, a matrix with the columns {COLUMNS}")
    if not any(name.isdecimal() for name in branches):
        raise InputError(
            f"{origin}: a change table needs branches that are named by their row in a MATPOWER case; "
            "in a recipe, give it as an area's contingencies"
        )
    refuse(unknown)
    return list(dict.fromkeys(outages)), list(dict.fromkeys(units))


def _rows(text: str, origin: str) -> list[Row]:
    rows: list[Row] | None = None
    for statement in statements(text, origin):
        words = [token.text for token in statement]
        if words[0] == "function" or words[-1] in ("idx_ct", "idx_brch", "idx_gen", "idx_bus", "idx_cost"):
            continue
        if words in (["define_constants"], ["end"], ["endfunction"], ["return"]):
            continue
        if rows is None and len(words) == 3 and words[1] == "=" and (matrix := statement[2].matrix):
            rows = list(zip(matrix.lines, matrix.values.tolist(), strict=False))
        elif rows is None and words[1:3] == ["=", "["] and words[-1] == "]":
            rows = _symbolic_rows(statement[3:-1])
        else:
            raise InputError(
                f"{origin}, line {statement[0].line}: is not read; a change table is one matrix of plain values"
            )
    return rows or []


def _symbolic_rows(tokens: list[Token]) -> list[Row]:
    rows: list[Row] = []
    fresh, sign = True, ""
    for token in tokens:
        if token.text in (";", "\n"):
            fresh = True
        elif token.text == "-" and not sign:
            sign = "-"
        elif token.text != ",":
            if fresh:
                rows.append((token.line, []))
            text = sign + token.text
            rows[-1][1].append(
                float(text.lower().replace("d", "e")) if token.kind == "number" else CONSTANTS.get(text, text)
            )
            fresh, sign = False, ""
    return rows
