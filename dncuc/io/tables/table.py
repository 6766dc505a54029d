"""Tables, in text or `.xlsx`: the one place where they are read and written."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from dncuc.arrays import Floats
from dncuc.errors import InputError, counted, listing, printable, refuse
from dncuc.io.tables.delimited import read_delimited
from dncuc.io.tables.frames import Frame, read_frame
from dncuc.io.tables.headings import PLAIN, UNNAMED, Headings, Vocabulary, split_brackets, squashed
from dncuc.io.tables.measures import Measure, is_measure
from dncuc.io.tables.numerals import Notation, spelling
from dncuc.io.tables.reading import decode, read_unpacked
from dncuc.io.tables.sheet import Record, Sheet, find_header
from dncuc.io.tables.workbook import OLD_EXCEL_START, ZIP_START, read_workbook
from dncuc.study.names import Names

log = logging.getLogger(__name__)

TRUTH = dict.fromkeys(("true", "yes", "y", "t", "on"), 1.0) | dict.fromkeys(("false", "no", "n", "f", "off"), 0.0)
PLAIN_DIGITS = re.compile(r"[0-9.eE+-]*")
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_START = re.compile(r"'*[=+\-@]")
MOST_PROBLEMS = 10_000  # in one table
MOST_IGNORED = 100  # columns that a note names
MOST_UNKNOWN = 1000  # columns that a table may have besides its own


@dataclass
class Table:
    """A table's cells as text. Its readers note each problem, and `finish` raises them together."""

    path: Path | Frame
    origin: str  # the path, and in a workbook the sheet
    columns: dict[str, list[str]]
    rows: list[int]  # as a spreadsheet numbers them
    notation: Notation
    notes: list[str] | None = None
    problems: list[str] = field(default_factory=list)
    vocabulary: Vocabulary = PLAIN
    typed: dict[str, str] = field(default_factory=dict)  # each heading in the letter case that the file has
    # By column, once the header is checked:
    headings: dict[str, str] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)  # the unit of measure or remark in the heading
    measures: dict[str, Measure] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)  # headings that the note on them has yet to name

    def place(self, position: int, column: str) -> str:
        """Where a cell stands. A heading that does not show its column's name follows that.

        In another program's format, the heading alone names the column.
        """
        heading = self.as_typed(self.headings.get(column, column))
        column = heading if self.vocabulary.unused else column
        alias = "" if squashed(heading).startswith(squashed(column)) else f" ({heading!r})"
        return f"{self.origin}, row {self.rows[position]}, column {column}{alias}"

    def as_typed(self, heading: str) -> str:
        """A heading in the file's own letter case."""
        return self.typed.get(heading, heading)

    def complain(self, position: int, column: str, cause: str) -> None:
        """Note a problem with a cell. Too many end the reading."""
        self.problems.append(f"{self.place(position, column)}: {cause}")
        if len(self.problems) >= MOST_PROBLEMS:
            self.finish()

    def complain_of_header(self, *causes: str) -> None:
        """Note problems with the header."""
        self.problems += [f"{self.origin}, header: {cause}" for cause in causes]

    def note(self, text: str) -> None:
        """Record what was assumed in reading. Without a list of notes, it is logged as a warning."""
        if self.notes is None:
            log.warning("%s", text)
        else:
            self.notes.append(text)

    def finish(self) -> None:
        """Raise the problems noted so far."""
        refuse(self.problems)

    @contextmanager
    def own_problems(self) -> Iterator[None]:
        """Raise the problems that are noted within the block, and none from before."""
        earlier, self.problems = self.problems, []
        try:
            yield
            self.finish()
        finally:
            self.problems = earlier

    def check_header(self, required: Sequence[str], optional: Iterable[str] = ()) -> bool:
        """Give the columns their proper names, and drop all others with a note. Say whether all required are there."""
        complete = self.name_columns(required, optional)
        self.note_ignored()
        return complete

    def name_columns(self, required: Sequence[str], optional: Iterable[str] = ()) -> bool:
        """`check_header` without the note, for a reader that may ignore more columns and then calls `note_ignored`."""
        headings = Headings([*required, *optional], self.vocabulary)
        columns: dict[str, list[str]] = {}
        causes, unknown, faulty = [], [], set()
        for heading, cells in self.columns.items():
            if (match := headings.match(heading)) is None:
                unknown.append(heading)
            elif match.fault:
                faulty.add(match.column)
                causes += [f"the column {self.as_typed(heading)!r} {match.fault}"] if any(cells) else []
            elif match.column in columns:
                first, second = map(self.as_typed, (self.headings[match.column], heading))
                causes.append(f"the column {match.column!r} appears twice, as {first!r} and {second!r}")
            else:
                columns[match.column] = cells
                self.headings.setdefault(match.column, heading)
                self.stated |= {match.column: match.stated} if match.stated else {}
                self.measures |= {match.column: match.measure} if match.measure else {}
        if len(unknown) > MOST_UNKNOWN:
            causes.append(f"{len(unknown)} columns are unknown, above the limit of {MOST_UNKNOWN}: {listing(unknown)}")
        for heading in unknown if len(unknown) <= MOST_UNKNOWN else ():
            if objection := headings.objection(heading, {*columns, *faulty}, self.as_typed(heading)):
                causes.append(objection)
            elif not headings.is_unused(heading):
                self.ignored.append(heading)
        if len(currencies := {measure.currency for measure in self.measures.values()} - {""}) > 1:
            causes.append(f"the columns are in {' and '.join(sorted(currencies))}; give all costs in one currency")
        missing = [name for name in required if name not in columns]
        causes += [f"the column {name!r} is missing" for name in missing if name not in faulty]
        self.columns = columns
        self.complain_of_header(*causes)
        return not missing

    def ignore(self, *columns: str) -> None:
        """Drop columns that the reader has no use for."""
        self.ignored += [self.headings[name] for name in columns if self.columns.pop(name, None) is not None]

    def note_ignored(self) -> None:
        """Name all ignored columns in one note."""
        if self.ignored:
            names = listing((printable(self.as_typed(heading)[:60]) for heading in self.ignored), MOST_IGNORED)
            self.note(f"{self.origin}: ignored {counted(len(self.ignored), 'column')}: {names}")
        self.ignored = []

    def expect(self, required: Sequence[str], optional: Iterable[str] = ()) -> None:
        """Refuse a header with a missing or misspelt column."""
        self.check_header(required, optional)
        self.finish()

    def expect_rows(self) -> None:
        """Refuse a table that is only a header."""
        if not self.rows:
            raise InputError(f"{self.origin}: the table has no rows")

    def cells(self, column: str) -> list[str]:
        """A column's cells, which are all empty if the table lacks it."""
        return self.columns.get(column, [""] * len(self.rows))

    def blank(self, column: str, *words: str) -> None:
        """Empty the cells that hold one of these words for a missing value, in any letter case."""
        text = "".join(self.columns[column]).lower()
        if any(word in text for word in words):
            self.columns[column] = ["" if cell.lower() in words else cell for cell in self.columns[column]]

    def numbers(self, column: str, *, optional: bool = False, shares: bool = False) -> Floats:
        """A column of numbers. Where it is optional, an empty cell gives NaN. Shares may be percentages.

        The factor of the heading's unit of measure is applied. What else the measure depends on is left to the reader.
        """
        cells, measure = self.cells(column), self.measures.get(column, Measure(Fraction(1)))
        if measure.percent:
            cells = [cell.removesuffix("%").strip() or cell for cell in cells]
        values = self._numbers(column, cells, optional, not measure.percent and (shares or measure.of == "share"))
        return values * float(measure.factor.numerator) / float(measure.factor.denominator)

    def numbers_or(self, column: str, default: float | None) -> Floats:
        """A column of numbers, with the default, if there is one, in its empty cells."""
        numbers = self.numbers(column, optional=default is not None)
        return numbers if default is None else np.where([not cell for cell in self.cells(column)], default, numbers)

    def _numbers(self, column: str, cells: list[str], optional: bool, shares: bool) -> Floats:
        read = self.notation.read_share if shares else self.notation.read
        if self.notation.all_points and PLAIN_DIGITS.fullmatch("".join(cells)):
            with suppress(ValueError):
                return np.array(cells, dtype=float)
        values = np.full(len(cells), np.nan)
        for position, cell in enumerate(cells):
            if cell or not optional:
                try:
                    values[position] = read(cell)
                except ValueError as error:
                    self.complain(position, column, str(error))
        return values

    def truths(self, column: str, *, optional: bool = False) -> Floats:
        """A column of yes and no, as 1 and 0. Where it is optional, an empty cell gives NaN."""
        values = np.full(len(self.rows), np.nan)
        for position, cell in enumerate(self.cells(column)):
            value = spelt[0] if (spelt := spelling(cell)) else TRUTH.get(cell.lower())
            if value in (0, 1):
                values[position] = value
            elif cell or not optional:
                self.complain(position, column, f"{cell!r} is none of 1, 0, true, false, yes, no, Y, N")
        return values

    def names(self, column: str, known: Iterable[str]) -> list[str]:
        """A column of names, each spelt like the known name that it stands for."""
        return list(map(Names(known).proper, self.cells(column)))

    def look_up(self, column: str, known: dict[str, int], *, once: bool = True) -> list[int]:
        """The position that `known` gives for each name in a column; -1 for an unknown one."""
        names = Names(known)
        cells = list(map(names.proper, self.columns[column]))
        first_rows: dict[int, int] = {}
        for position, name in enumerate(cells):
            if name not in known:
                self.complain(position, column, f"there is no {column} {name!r}{names.hint(name)}")
            elif (first := first_rows.setdefault(known[name], self.rows[position])) != self.rows[position] and once:
                self.complain(position, column, f"{column} {name} is in row {first} already")
        return [known.get(name, -1) for name in cells]


def read_table(
    path: Path | Frame,
    required: Sequence[str] = (),
    optional: Iterable[str] = (),
    notes: list[str] | None = None,
    vocabulary: Vocabulary = PLAIN,
    abridge: Callable[[str], str] = str,
) -> Table:
    """Read a table as people save it. Column names come in lower case, up to any colon.

    The columns that are expected help to find the separator, the sheet and the header; they are not checked here.
    What had to be assumed goes into `notes`. `abridge` may empty the lines of a text that are not wanted.
    """
    headings = Headings([*required, *optional], vocabulary)
    if isinstance(path, Frame):
        sheet = read_frame(path)
    elif (data := read_unpacked(path)).startswith(OLD_EXCEL_START):
        raise InputError(f"{path}: is an old or password-protected Excel file; save it as plain .xlsx or CSV")
    elif data.startswith(ZIP_START):
        sheet = read_workbook(data, str(path), required, headings)
    else:
        sheet = read_delimited(abridge(decode(data, str(path))), str(path), headings)
    return table_in(sheet, path, headings, notes)


def table_in(sheet: Sheet, path: Path | Frame, headings: Headings, notes: list[str] | None = None) -> Table:
    """The table on a sheet, under any title rows. A row of units of measure under the header is part of it."""
    if not sheet.records:
        raise InputError(f"{sheet.origin}: the table is empty")
    position = 0 if isinstance(path, Frame) else find_header(sheet.records, headings)[0]
    (number, header), *body = sheet.records[position:]
    if body and _holds_measures(header, body[0][1], headings):
        header = list(_with_measures(sheet.origin, header, body.pop(0)[1]))
    header, verbatim = list(map(_unquoted, header)), headings.vocabulary.verbatim
    names = header if verbatim else list(map(_column_name, header))
    typed = dict(zip(names, header, strict=True))
    columns = _columns(sheet.origin, names, body, verbatim or bool(headings.known))
    notation = Notation(columns.values(), sheet.point_is_usual)
    rows = [number for number, _ in body]
    table = Table(path, sheet.origin, columns, rows, notation, notes, vocabulary=headings.vocabulary, typed=typed)
    if sheet.note:
        table.note(sheet.note)
    if position:
        table.note(f"{sheet.origin}: took row {number} as the header, and {counted(position, 'row')} above as a title")
    return table


def _with_measures(origin: str, header: list[str], cells: list[str]) -> Iterator[str]:
    """Each heading with the unit of measure under it. One that has its own must agree."""
    for heading, cell in zip(header, cells + [""] * len(header), strict=False):
        unit, own = cell.strip("()[]").strip("-"), split_brackets(heading)[1]
        if unit and own and not f"{squashed(own)}/".startswith(f"{squashed(unit)}/"):
            raise InputError(f"{origin}, header: the column {heading!r} has another unit under it, {cell!r}")
        yield f"{heading} ({unit})" if heading and unit and not own else heading


def _holds_measures(header: list[str], cells: list[str], headings: Headings) -> bool:
    """Nothing but dashes; or no number at all, and a unit of measure under a column of numbers."""
    if any(spelling(cell) for cell in cells) or not headings.vocabulary.units:
        return False
    measured = [name for name, cell in zip(header, cells, strict=False) if len(cell) < 40 and is_measure(cell)]
    return not "".join(cells).strip("-") or any(
        column in headings.vocabulary.units for column in headings.columns_in(measured)
    )


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table so that numbers read back exactly and a spreadsheet takes no text for a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))


def _columns(origin: str, names: list[str], body: list[Record], indexed: bool) -> dict[str, list[str]]:
    while not names[-1]:
        names.pop()
    width = len(names)
    problems = [
        f"{origin}, header: the column {name!r} appears twice" for name, n in Counter(names).items() if name and n > 1
    ]
    for number, cells in body:
        if len(cells) < width or any(cells[width:]):
            problems.append(f"{origin}, row {number}: has {counted(len(cells), 'cell')}, but the header has {width}")
    refuse(problems)
    columns = list(zip(*(cells for _, cells in body), strict=False)) or [()] * width
    first = next(k for k, name in enumerate(names) if name or any(columns[k]))
    if indexed and not names[first]:
        names[first] = UNNAMED
    refuse(
        f"{origin}, header: column {k + 1} has values but no name"
        for k, name in enumerate(names)
        if not name and any(columns[k])
    )
    return {
        name: list(map(_unquoted, cells) if "'" in "".join(cells) else cells)
        for name, cells in zip(names, columns, strict=False)
        if name
    }


def _column_name(cell: str) -> str:
    """`Bus: North` becomes `bus:North`: only the user's own name keeps its case."""
    kind, colon, name = cell.partition(":")
    return " ".join(kind.lower().split()) + colon + name.strip()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return "'" + value if FORMULA_START.match(value) else value
    return repr(float(np.asarray(value))).removesuffix(".0")


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell
