"""`export`: a result, or the figures of several cases, as a folder of CSV tables, or as a workbook."""

import csv
import datetime
import math
import os
from itertools import chain
from pathlib import Path
from typing import Any

from dncuc.errors import InputError, printable, refuse
from dncuc.io.tables.table import write_table
from dncuc.io.tables.workbook import MOST_COLUMNS, MOST_LETTERS, MOST_ROWS
from dncuc.io.workbook import new_workbook
from dncuc.io.writing import staged, writing
from dncuc.presentation.decision.reading import Cases, Sources, open_cases
from dncuc.presentation.decision.sheets import summary_tables
from dncuc.presentation.digest import FAILS_NOW
from dncuc.presentation.reading import open_result
from dncuc.presentation.tables import CONTENTS, Table, tables_of


def export(result: Sources, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write every variable and attribute of a result as tables. The table `contents` lists them.

    Args:
        result: a result, or the NetCDF file that holds one. Of several results or a sweep, given as to `report`, the
            tables hold that page's figures.
        path: a name that ends in `.xlsx` for a workbook, or else a folder for CSV files.
        overwrite: replace a workbook, or the tables of an earlier export. Either may hold edits.

    Raises:
        InputError: if it is not a result, or the tables cannot be written there.
    """
    target = Path(path)
    is_workbook = target.suffix.lower() == ".xlsx"
    _check_target(target, is_workbook, overwrite)
    write = _write_workbook if is_workbook else _write_folder
    if isinstance(given := open_cases(result), Cases):
        write(summary_tables(given.summary), target)
        return
    dataset, verification = open_result(given)
    if dataset.attrs.get("verified") and verification is not None and not verification:
        dataset = dataset.assign_attrs(verified=0, message=f"{FAILS_NOW}: {verification.violations[0].message}")
    write(tables_of(dataset), target)


def _check_target(target: Path, is_workbook: bool, overwrite: bool) -> None:
    if target.suffix.lower() in (".csv", ".xls", ".ods", ".nc", ".html") and not target.is_dir():
        raise InputError(f"{target}: an export is a folder of CSV tables, or a workbook whose name ends in .xlsx")
    if not target.exists():
        return
    if target.is_dir() == is_workbook:
        raise InputError(f"{target}: is a {'folder' if is_workbook else 'file'} already; choose another name")
    if target.is_dir() and any(target.iterdir()) and not _earlier_tables(target):
        raise InputError(f"{target}: holds other files and no export; choose an empty or new folder")
    if (is_workbook or any(target.iterdir())) and not overwrite:
        raise InputError(f"{target}: is there already, perhaps with edits; choose another name or use --overwrite")


def _earlier_tables(folder: Path) -> list[Path]:
    """The files that an export in this folder lists."""
    if not (contents := folder / f"{CONTENTS}.csv").is_file():
        return []
    with contents.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        listed = {row.get("table") for row in csv.DictReader(file) if "variable" in row}
    return [path for path in folder.glob("*.csv") if path.stem in listed]


def _write_folder(tables: dict[str, Table], folder: Path) -> None:
    def cells(row: list[Any]) -> list[Any]:
        return ["" if cell is None else str(cell) if isinstance(cell, datetime.date) else cell for cell in row]

    stale = [path for path in _earlier_tables(folder) if path.stem not in tables]
    with staged(folder) as draft:
        draft.mkdir()
        for name, table in tables.items():
            write_table(draft / f"{name}.csv", cells(table.header), map(cells, table.rows))
    for path in stale:  # they would pass for this result's
        with writing(path):
            path.unlink()


def _write_workbook(tables: dict[str, Table], path: Path) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    refuse(
        f"{path}: the table {name} has {table.length:,} rows and {len(table.header):,} columns, too many for a sheet;"
        " export to a folder instead"
        for name, table in tables.items()
        if table.length >= MOST_ROWS or len(table.header) > MOST_COLUMNS
    )

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str):
            return value
        if not value:
            return None
        shown = printable(value)
        typed = WriteOnlyCell(sheet, shown if len(shown) <= MOST_LETTERS else shown[: MOST_LETTERS - 1] + "…")
        typed.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        return typed

    with staged(path) as draft, new_workbook(draft) as book:
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "B2"
            for column, title in enumerate(table.header, 1):
                least = 20 if column < 3 else 12
                sheet.column_dimensions[get_column_letter(column)].width = max(len(str(title)) + 2, least)
            if name == "summary":
                sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 28, 60
            for row in chain([table.header], table.rows):
                sheet.append([cell(sheet, value) for value in row])
