"""Contingencies for a study: each single branch, a table `contingency,branch`, or a MATPOWER change table."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.errors import InputError
from dncuc.io.tables.change_table import MATLAB_LINE, read_changes
from dncuc.io.tables.frames import TableSource, located
from dncuc.io.tables.headings import Vocabulary
from dncuc.io.tables.reading import decode, read_unpacked
from dncuc.io.tables.table import Table, read_table
from dncuc.io.tables.workbook import OLD_EXCEL_START, ZIP_START
from dncuc.study.left_out import BYPASSED, EMPTY_BUSES, MERGED, SPLITS, Unchecked, absent_branches, with_unchecked
from dncuc.study.names import Names, folded
from dncuc.study.schema import positions
from dncuc.study.security import Outage, feeding_empty_buses, occupied_buses, splits_network, with_outages

COLUMNS = ("contingency", "branch")
BRANCH_ALIASES = "branch name, branch id, branch no, branch number, line, line name, line id, element"
HEADINGS = Vocabulary(
    aliases={
        "contingency": "contingency name, contingency id, outage_contingency, outage, ctg, label",
        "branch": f"{BRANCH_ALIASES}, outage_branch",
    },
    doubtful={"active, enabled, in service, status, skip": "is not read; keep only the rows that count"},
    titles="contingencies, outages",
)
Request: TypeAlias = tuple[list[Outage], list[Unchecked]]  # the outages of branches, and those that no study can hold


def with_contingencies(study: Dataset, source: TableSource, notes: list[str]) -> Dataset:
    """The study with the contingencies that `all`, `none` or a file gives in place of its own. It is not validated."""
    absent = absent_branches(study)
    return with_request(study, read_outages(source, in_service(study), absent, notes), absent)


def in_service(study: Dataset) -> list[str]:
    """The study's branches, and those of its source that were merged away or bypassed."""
    gone = [name for name, reason in absent_branches(study).items() if reason in (MERGED, BYPASSED)]
    return [*study.branch.values.tolist(), *gone]


def read_outages(source: TableSource, branches: list[str], others: Collection[str], notes: list[str]) -> Request:
    """All outages that a source names. `all` stands for `branches`, and a file may name the `others` too."""
    known = list(dict.fromkeys([*branches, *others]))
    if not isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(f"--contingencies {source}: must be all, none or a file")
    if isinstance(source, str) and source in ("all", "none"):
        return [(branch, branch) for branch in branches if source == "all"], []
    path = located(source, "contingencies")
    if isinstance(path, Path):
        if not path.exists():
            raise InputError(f"{path}: there is no such file; the contingencies must be all, none or a file")
        data = read_unpacked(path)
        is_text = not data.startswith((ZIP_START, OLD_EXCEL_START))
        if is_text and (path.suffix.lower() == ".m" or MATLAB_LINE.search(decode(data))):
            return read_changes(decode(data, str(path)), str(path), set(known))
    table = read_table(path, COLUMNS, (), notes, HEADINGS)
    table.expect(COLUMNS)
    table.expect_rows()
    rows = branch_rows(table, "contingency", known)
    table.finish()
    return list(rows), []


def with_request(study: Dataset, request: Request, absent: Mapping[str, str], foreign: Flags | None = None) -> Dataset:
    """The study with the outages that it can check, and a record of each of the others.

    `foreign` marks the buses of other owners, which are not known to be empty.
    """
    rows, unchecked = request
    branches = study.branch.values.tolist()
    found = positions(study.branch.values, np.array([branch for _, branch in rows])).tolist()
    sets: dict[str, list[int]] = {}
    reasons: dict[Outage, str] = {}
    for (name, branch), place in zip(rows, found, strict=True):
        if place >= 0:
            sets.setdefault(name, []).append(place)
        else:
            reasons[name, branch] = absent[branch]
    occupied = occupied_buses(study) if foreign is None else occupied_buses(study) | foreign
    idle = feeding_empty_buses(study, sets.values(), occupied)
    splits = splits_network(study, (set(out) - set(kept) for out, kept in zip(sets.values(), idle, strict=True)))
    for (name, out), kept, split in zip(sets.items(), idle, splits, strict=True):
        reasons |= {(name, branches[place]): SPLITS if split else EMPTY_BUSES for place in (out if split else kept)}
    others = [Unchecked(*row, reasons[row]) for row in rows if row in reasons]
    return with_unchecked(with_outages(study, [row for row in rows if row not in reasons]), [*others, *unchecked])


def branch_rows(table: Table, column: str, branches: list[str]) -> dict[tuple[str, str], int]:
    """The position of each pair of a name in this column and a branch. Faults are noted in the table."""
    names, known = Names(branches), set(branches)
    first_rows: dict[tuple[str, str], int] = {}
    spellings: dict[str, str] = {}
    for position, row in enumerate(zip(table.columns[column], table.names("branch", branches), strict=True)):
        name, branch = row
        if not name or not name.isprintable():
            table.complain(position, column, "needs a name of printable text, in every row")
        elif (earlier := spellings.setdefault(folded(name), name)) != name:
            table.complain(position, column, f"{name!r} is nearly {earlier!r}; spell them alike, or set them apart")
        elif branch not in known:
            table.complain(position, "branch", f"there is no branch {branch!r}{names.hint(branch)}")
        elif (first := first_rows.setdefault(row, position)) != position:
            table.complain(position, "branch", f"this {column} and branch are in row {table.rows[first]} already")
    return first_rows
