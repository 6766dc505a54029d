"""CSV tables: the one place where they are decoded, parsed and written."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dncuc.arrays import Floats
from dncuc.errors import InputError, refuse, suggestion
from dncuc.study.reading import read_bytes as read_bytes
from dncuc.study.reading import read_text as read_text

NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
TRUTH = {"true": 1.0, "yes": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "no": 0.0, "0": 0.0, "0.0": 0.0}
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_START = re.compile(r"'*[=+\-@]")


@dataclass
class Table:
    """A table's cells as text. Its readers note each problem, and `finish` raises them together."""

    path: Path
    columns: dict[str, list[str]]
    rows: list[int]  # as a spreadsheet numbers them
    problems: list[str] = field(default_factory=list)

    def place(self, position: int, column: str) -> str:
        """Where a cell stands."""
        return f"{self.path}, row {self.rows[position]}, column {column}"

    def complain(self, position: int, column: str, cause: str) -> None:
        """Note a problem with a cell."""
        self.problems.append(f"{self.place(position, column)}: {cause}")

    def finish(self) -> None:
        """Raise the problems noted so far."""
        refuse(self.problems)

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Refuse a header with a missing or an unknown column."""
        known = [*required, *optional]
        unknown = [f"unknown column {n!r}{suggestion(n, known)}" for n in self.columns if n not in known]
        missing = [f"the column {name!r} is missing" for name in required if name not in self.columns]
        refuse(f"{self.path}, header: {cause}" for cause in unknown + missing)

    def numbers(self, column: str, *, optional: bool = False) -> Floats:
        """A column of numbers. Where it is optional, an empty cell gives NaN."""
        values = np.full(len(self.rows), np.nan)
        for position, cell in enumerate(self.columns[column]):
            if NUMBER.fullmatch(cell):
                values[position] = float(cell)
            elif cell or not optional:
                self.complain(position, column, f"{cell!r} is not a number" if cell else "the cell is empty")
        return values

    def truths(self, column: str, *, optional: bool = False) -> Floats:
        """A column of yes and no, as 1 and 0. Where it is optional, an empty cell gives NaN."""
        for position, cell in enumerate(self.columns[column]):
            if cell.lower() not in TRUTH and (cell or not optional):
                self.complain(position, column, f"{cell!r} is none of 1, 0, true, false, yes, no")
        return np.array([TRUTH.get(cell.lower(), np.nan) for cell in self.columns[column]])

    def look_up(self, column: str, known: dict[str, int], *, once: bool = True) -> list[int]:
        """The position that `known` gives for each name in a column."""
        first_rows: dict[int, int] = {}
        for position, name in enumerate(self.columns[column]):
            if name not in known:
                self.complain(position, column, f"there is no {column} {name!r}{suggestion(name, known)}")
            elif (first := first_rows.setdefault(known[name], self.rows[position])) != self.rows[position] and once:
                self.complain(position, column, f"{column} {name} is in row {first} already")
        return [known.get(name, -1) for name in self.columns[column]]


def read_table(path: Path) -> Table:
    """Read a comma-separated table. Empty rows, spaces around cells and the case of column names do not matter."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""), strict=True)
    try:
        records = [(number, [_unquoted(cell.strip()) for cell in cells]) for number, cells in enumerate(reader, 1)]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from error
    records = [(number, cells) for number, cells in records if any(cells)]
    if not records:
        raise InputError(f"{path}: the table is empty")
    (_, header), *body = records
    while not header[-1]:
        header.pop()
    if len(header) == 1 and re.search("[;\t]", header[0]):
        raise InputError(f"{path}, header: columns must be separated by commas, not semicolons or tabs")
    names = [_column_name(cell) for cell in header]
    if len(set(names)) < len(names):
        refuse(f"{path}, header: the column {n!r} appears twice" for n in dict.fromkeys(names) if names.count(n) > 1)
    refuse(
        f"{path}, row {number}: has {len(cells)} cells, but the header has {len(names)}"
        for number, cells in body
        if len(cells) < len(names) or any(cells[len(names) :])
    )
    return Table(path, {name: [cells[i] for _, cells in body] for i, name in enumerate(names)}, [n for n, _ in body])


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table so that numbers read back exactly and a spreadsheet takes no text for a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))


def _column_name(cell: str) -> str:
    """`Bus: North` becomes `bus:North`: only the user's own name keeps its case."""
    kind, colon, name = cell.partition(":")
    return kind.strip().lower() + colon + name.strip()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return "'" + value if FORMULA_START.match(value) else value
    return repr(float(np.asarray(value))).removesuffix(".0")


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell
