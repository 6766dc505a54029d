"""Tables in `.xlsx` workbooks. A formula gives the value that was saved with it; nothing is computed."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any

from dncuc.errors import InputError, listing, refuse
from dncuc.io.tables import reading
from dncuc.io.tables.headings import Headings, listed
from dncuc.io.tables.number_formats import cell_text
from dncuc.io.tables.sheet import HEADER_WITHIN, Record, Sheet, check_cells, clock_text, find_header, tidy
from dncuc.study.names import folded

ZIP_START = b"PK\x03\x04"
OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # of the file format
MOST_LETTERS = 32_767  # in a cell
DAY_ZERO = datetime(1899, 12, 31)  # a time of 24:00 or more is a date in the days after it
ROOT = re.compile(rb"<(\w+:)?(worksheet|sst)[\s>]")
CHUNK_BYTES = 1 << 24


def read_workbook(data: bytes, origin: str, required: Sequence[str], headings: Headings) -> Sheet:
    """The only sheet with content, or the only one whose header fits."""
    with opened(data, origin) as (book, read):
        tops = {sheet.title: list(islice(_records(sheet, origin), HEADER_WITHIN)) for sheet in book.worksheets}
        headers = {title: top[find_header(top, headings)[0]][1] for title, top in tops.items() if top}
        if len(headers) <= 1:
            return read(next(iter(headers or tops)))
        title = _choose(book, headers, origin, required, headings)
        others = listing(other for other in headers if other != title)
        return replace(read(title), note=f"{origin}: read the sheet {title}, and not {others}")


@contextmanager
def opened(data: bytes, origin: str) -> Iterator[tuple[Any, Callable[[str], Sheet]]]:
    """openpyxl's workbook, and a function that reads the sheet with a title."""
    import openpyxl

    def read(title: str) -> Sheet:
        place = f"{origin}, sheet {title}"
        records = list(_records(values[title], place))
        refuse(_unsaved(values[title], formulas[title], place, stale))
        width = max((len(cells) for _, cells in records), default=0)
        check_cells(width * len(records), place, "a worksheet")
        return Sheet(place, [(row, cells + [""] * (width - len(cells))) for row, cells in records], point_is_usual=True)

    try:
        stale = _check_archive(data, origin)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            yield values, read
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise on a damaged file
        raise InputError(f"{origin}: is not a readable .xlsx workbook ({error}); save it as .xlsx or CSV") from error


def _check_archive(data: bytes, origin: str) -> bool:
    """Refuse too large a workbook. Say whether its writer left the formulas to be computed on opening."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile stops reading a member at the size that it declares.
        size = sum(member.file_size for member in archive.infolist())
        reading.check_size(size, reading.MOST_UNPACKED_BYTES, f"{origin}: unpacks to")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{origin}: is an archive but not an .xlsx workbook; save the table as .xlsx or CSV")
        for name in archive.namelist():
            with archive.open(name) as member:
                _count_cells(member, f"{origin}, {name}")
        with archive.open("xl/workbook.xml") as member:
            return bool(re.search(rb'fullCalcOnLoad="(1|true)"', member.read(size)))


def _count_cells(member: IO[bytes], place: str) -> None:
    """Counting tags is a hundred times as fast as parsing them, which openpyxl may do on opening."""
    chunk = member.read(CHUNK_BYTES)
    if not (root := ROOT.search(chunk)):
        return
    start = b"<" + (root[1] or b"")
    cell = start + (b"c" if root[2] == b"worksheet" else b"si")
    cells = rows = 0
    while chunk:
        cells += chunk.count(cell) - chunk.count(cell + b"o") - chunk.count(cell + b"f")  # as in <col> and <cfRule>
        rows += chunk.count(start + b"row") - chunk.count(start + b"rowB")
        check_cells(cells, place, "a worksheet")
        if rows > MOST_ROWS:
            raise InputError(f"{place}: has more than the limit of {MOST_ROWS:,} rows")
        chunk = member.read(CHUNK_BYTES)


def _choose(book: Any, headers: dict[str, list[str]], origin: str, required: Sequence[str], headings: Headings) -> str:
    needs = headings.vocabulary.needs or [[name] for name in required]
    found = {title: set(headings.columns_in(header)) for title, header in headers.items()}
    titled = [title for title in headers if folded(title) in listed(headings.vocabulary.titles)]
    exact = [title for title, header in headers.items() if set(required) <= set(map(folded, header))]
    fitting = [title for title in headers if all(found[title].intersection(group) for group in needs)]
    fitting = fitting or [t for t in headers if t in exact or (t in titled and found[t].intersection(needs[0]))]
    for preferred in ([title for title in headers if book[title].sheet_state == "visible"], exact, titled):
        fitting = [title for title in fitting if title in preferred] or fitting
    if not fitting:
        raise InputError(f"{origin}: none of its sheets ({listing(headers)}) has a header with {listing(required)}")
    if len(fitting) > 1:
        raise InputError(f"{origin}: each of the sheets {listing(fitting)} could be the table; keep only one of them")
    return fitting[0]


def _records(sheet: Any, place: str) -> Iterator[Record]:
    sheet.reset_dimensions()  # some writers declare a wrong extent
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        check_cells(count := count + max(len(row), 1), place, "a worksheet")
        cells = ["" if cell.value is None else _text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, datetime) and value.year <= 1900 and "y" not in cell.number_format.lower():
        value -= DAY_ZERO
    if isinstance(value, timedelta):
        return clock_text(value)
    if isinstance(value, datetime):  # stored as a fraction of days, so 14:00 may be 13:59:59.997
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if type(value) not in (int, float):
        return tidy(str(value))
    try:
        return cell_text(value, cell.number_format)
    except IndexError:  # a style that the workbook does not define
        return cell_text(value, None)


def _unsaved(values: Any, formulas: Any, place: str, stale: bool) -> Iterator[str]:
    """Formulas with no value. Libraries that compute none save nothing, or a 0 that is to be computed again."""
    formulas.reset_dimensions()
    written = {(cell.row, cell.column) for row in formulas.iter_rows() for cell in row if cell.data_type == "f"}
    for row in values.iter_rows() if written else ():
        for cell in row:
            missing = (cell.value is None and cell.data_type == "n") or (stale and cell.value == 0)
            if missing and (getattr(cell, "row", 0), getattr(cell, "column", 0)) in written:
                yield (
                    f"{place}, row {cell.row}, column {cell.column_letter}: the formula has no saved value;"
                    " open the workbook in a spreadsheet and save it again"
                )
