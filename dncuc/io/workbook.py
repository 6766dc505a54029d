"""A study as one `.xlsx` workbook: a sheet for each table of its folder, and one for its attributes."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.errors import InputError, printable
from dncuc.io.from_tables import checked_attributes, checked_tables, read_tables
from dncuc.io.layout import HEADERS, MARKER, vocabulary
from dncuc.io.tables.folders import match_tables
from dncuc.io.tables.headings import Headings
from dncuc.io.tables.reading import read_unpacked
from dncuc.io.tables.sheet import MOST_CELLS, Sheet
from dncuc.io.tables.table import FORMULA_START, Table, table_in
from dncuc.io.tables.workbook import MOST_COLUMNS, MOST_LETTERS, MOST_ROWS, opened
from dncuc.io.to_tables import study_tables
from dncuc.study.schema import ATTRIBUTES, CHECKSUMS

ATTRIBUTE_SHEET = Path(MARKER).stem
TITLES = {Path(file).stem: file for file in (MARKER, *HEADERS)}
FIRST = ("units", "curves", "startups", "demand")  # what people edit most


def is_workbook_name(path: Path) -> bool:
    """Whether a name asks for a workbook. A folder may have such a name too, and stays a folder."""
    return path.suffix.lower() == ".xlsx" and not path.is_dir()


@contextmanager
def new_workbook(path: Path) -> Iterator[Any]:
    """An openpyxl workbook to append to, which is saved at the end. Its sheets go through temporary files."""
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    try:
        yield book
        for sheet in book.worksheets:
            sheet.close()
        book.save(archive := io.BytesIO())
    except BaseException as error:
        for sheet in book.worksheets:
            with suppress(Exception):  # an open one would print a traceback when it is collected
                sheet.close()
        if type(error).__name__ == "SerialisationError":  # a failed write, where openpyxl has found lxml
            raise OSError(str(error)) from error
        raise
    path.write_bytes(archive.getbuffer())


def write_workbook(study: Dataset, path: Path, origin: str) -> None:
    """Numbers read back exactly, and no text becomes a formula."""
    attributes = [(name, study.attrs[name]) for name in ATTRIBUTES if name != "assumptions"]
    attributes += [("assumptions", note) for note in study.attrs["assumptions"].splitlines()]
    attributes.append((CHECKSUMS, study.attrs.get(CHECKSUMS, "")))
    tables = {Path(file).stem: columns for file, columns in study_tables(study).items()}
    tables[ATTRIBUTE_SHEET] = dict(zip(("attribute", "value"), zip(*attributes, strict=True), strict=True))
    sheets = {title: tables[title] for title in (ATTRIBUTE_SHEET, *FIRST, *tables)}
    for title, columns in sheets.items():
        rows = 1 + max(map(len, columns.values()))
        if rows > MOST_ROWS or len(columns) > MOST_COLUMNS or rows * len(columns) > MOST_CELLS["a worksheet"]:
            raise InputError(f"{origin}: the table {title} is too large for a worksheet; save the study as NAME.nc")
    with new_workbook(path) as book:
        for title, columns in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "B2"
            for row in (columns, *zip(*columns.values(), strict=True)):
                sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    """openpyxl would round a number to 16 digits, and take text that starts with = for a formula."""
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, str):
        text = "'" + value if value.startswith("'") and FORMULA_START.match(value) else printable(value)
        kind = "s"
    else:
        text = repr(float(value)).removesuffix(".0")
        kind = "n" if np.isfinite(value) else "s"
    if not text:
        return None
    cell = WriteOnlyCell(sheet, text[:MOST_LETTERS])
    cell.data_type = kind
    return cell


def is_study_workbook(path: Path) -> bool:
    """Whether a file is a workbook with a study's sheet of attributes."""
    if not (is_workbook_name(path) and path.is_file()):
        return False
    with opened(read_unpacked(path), str(path)) as (book, _):
        return ATTRIBUTE_SHEET in map(str.lower, book.sheetnames)


def read_workbook(path: Path) -> Dataset:
    """Read and validate a study's workbook."""
    with opened(read_unpacked(path), str(path)) as (book, read):
        if ATTRIBUTE_SHEET not in map(str.lower, book.sheetnames):
            raise InputError(
                f"{path}: is a workbook with no sheet {ATTRIBUTE_SHEET!r}, so no study; name a case as the source,"
                " and give the workbook as --units or --load"
            )
        titles = match_tables({title: title for title in book.sheetnames}, TITLES, str(path), "sheet")
        sheets = {TITLES[name]: read(title) for name, title in titles.items()}

    def table(file: str) -> Table:
        if file not in sheets:
            raise InputError(f"{path}: has no sheet {Path(file).stem!r}")
        required, optional = HEADERS[file]
        return table_in(sheets[file], path, Headings([*required, *optional], vocabulary(file)))

    return read_tables(checked_tables(sheets, table), _attributes(sheets[MARKER], path), str(path))


def _attributes(sheet: Sheet, path: Path) -> dict[str, Any]:
    columns = ("attribute", "value")
    table = table_in(sheet, path, Headings(columns))
    table.expect(columns)
    attributes: dict[str, Any] = {"assumptions": []}
    for row, (name, value) in enumerate(zip(*(table.columns[column] for column in columns), strict=True)):
        if name == "assumptions":
            attributes[name].append(value)
        elif name in attributes:
            table.complain(row, "attribute", f"{name} appears twice")
        elif name in ("format_version", "period_hours"):
            try:
                attributes[name] = int(value) if value.isdecimal() else float(value)
            except ValueError:
                table.complain(row, "value", f"{value!r} is not a number")
        else:
            attributes[name] = value
    table.finish()
    checksums = attributes.pop(CHECKSUMS, "")
    return checked_attributes(attributes, sheet.origin) | {CHECKSUMS: checksums}
