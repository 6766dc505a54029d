"""The tables of an RTS-GMLC folder, and the series that they point to."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from dncuc.arrays import Floats
from dncuc.errors import InputError, refuse, suggestion
from dncuc.io.tables.folders import find_tables, holds_table
from dncuc.io.tables.headings import REMARK, Vocabulary
from dncuc.io.tables.table import Table, read_table

DATE = ("year", "month", "day")
POINTER = ("simulation", "category", "object", "parameter")
Key = tuple[str, str, str]  # of a series: its category, object and parameter
DATED_HEADER = re.compile(r"year([,;\t])month\1day\1", re.IGNORECASE)
# By table, the format's columns that a study has no use for, squashed.
UNUSED = {
    "bus": "bus(name|type)|basekv|mvar(load|shuntb)|vmag|vangle|subarea|zone",
    "branch": "r|b|lterating|(perm|tran)outrate|duration|length",
    "gen": "genid|unitgroup|(mw|mvar)inj|vsetpointpu|q(max|min)mvar|for|mtt[fr]hr|scheduledmaintweeks|fuelsulfur.*"
    "|emissions.*|dampingratio|inertiamj/mw|basemva|(transformer|unit)xpu",
    "dc_branch": "controlmode|r(line|compound)|vmagkv|margin|meteredend|line(for|outage).*|mttrlinehours"
    "|(from|to)(station|switching|series|m..firing|.commutating|basekv|trratio|tap).*",
    "reserves": "eligibledevicecategories",
    "storage": "startenergy|inflowlimitgwh|ratingmva",
    "timeseries_pointers": "scalingfactor",
}
UNITS = {"x": "pu", "vom": "currency/MWh", "cont rating": "MW", "ste rating": "MW", "storage roundtrip efficiency": "%"}
ALIASES = {"lng": "longitude, long, lon", "lat": "latitude"}


class Folder:
    """The tables of a `SourceData` folder."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path, self.notes = path, notes
        self.files = find_tables(path, UNUSED, notes, "simulationobjects")
        self.opened: list[Table] = []

    def open(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """A table that has at least the required columns."""
        path, words = self.files.get(name, self.path / f"{name}.csv"), Vocabulary(UNITS, ALIASES, unused=UNUSED[name])
        table = read_table(path, required, optional, self.notes, words)
        table.expect(required, optional)
        self.opened.append(table)
        return table


def source_folder(path: Path) -> Path | None:
    """The folder with the tables, if this is it, `RTS_Data` or the repository."""
    for steps in ((), ("SourceData",), ("RTS_Data", "SourceData")):
        if (folder := find(path, steps)) and holds_table(folder, "gen") and holds_table(folder, "bus"):
            return folder
    return None


def find(folder: Path, steps: Sequence[str]) -> Path | None:
    """A path in any letter case, as Windows finds it."""
    for step in steps:
        try:
            exact = folder / step
            folder = exact if exact.exists() else next(p for p in folder.iterdir() if p.name.lower() == step.lower())
        except (OSError, ValueError, StopIteration):
            return None
    return folder


def optional(table: Table, column: str, default: float = 0.0) -> Floats:
    """A column of numbers that may be absent, or hold NA."""
    if column not in table.columns:
        return np.full(len(table.rows), default)
    table.blank(column, "na", "nan")
    values = table.numbers(column, optional=True)
    return np.where(np.isnan(values), default, values)


def rows_of(table: Table, *columns: str) -> Iterator[tuple[Any, ...]]:
    """The position of each row, followed by its cells in these columns."""
    return zip(range(len(table.rows)), *(table.columns[column] for column in columns), strict=True)


def row_place(table: Table, position: int) -> str:
    """Where a row stands."""
    return f"{table.path}, row {table.rows[position]}"


class Series:
    """The series of one simulation. They are in MW already, so the pointers' scaling factors do not apply.

    Given some `days`, it may pass over the others.
    """

    def __init__(self, folder: Folder, simulation: str = "DAY_AHEAD", days: np.ndarray | None = None) -> None:
        self.folder, self.notes, self.days = folder.path, folder.notes, days
        self.pointers = folder.open("timeseries_pointers", (*POINTER, "data file"))
        self.rows = {
            (category.lower(), name, parameter.lower()): position
            for position, own, category, name, parameter in rows_of(self.pointers, *POINTER)
            if own.upper() == simulation
        }
        self.unused = set(self.rows)
        self.tables: dict[Path, Table] = {}
        self.time, self.period_hours = np.array([], dtype="datetime64[ns]"), 1.0

    def get(self, category: str, names: Sequence[str], parameter: str, default: Any = None) -> Any:
        """The series of a thing that goes by any of these names, or the default if no pointer gives one."""
        key = next((key for name in names if (key := (category, name, parameter)) in self.rows), None)
        if key is None:
            return default
        self.unused.discard(key)
        table = self._table(self.rows[key])
        if "period" not in table.columns:
            values = np.column_stack([table.numbers(name) for name in table.columns if name not in DATE]).ravel()
        else:
            column = next((name.lower() for name in names if name.lower() in table.columns), key[1].lower())
            if column not in table.columns:
                hint = suggestion(column, table.columns)
                raise InputError(f"{table.path}, header: the column {column!r} is missing{hint}")
            values = table.numbers(column)
        table.finish()
        return values

    def absent_file(self, key: Key) -> str:
        """The name of a series' file, if there is none such."""
        target = PureWindowsPath(self.pointers.columns["data file"][self.rows[key]])
        return "" if find(self.folder, target.parts) else target.name

    def _abridged(self, text: str) -> str:
        """With the rows of other days emptied, which takes a small part of the time that parsing them would."""
        if self.days is None or not (header := DATED_HEADER.match(text)):
            return text
        gap, wanted = header[1], pd.DatetimeIndex(self.days)
        days = "|".join(f"{day.year}{gap}0?{day.month}{gap}0?{day.day}{gap}" for day in wanted)
        return re.sub(rf"\n(?!{days})\d{{4}}{gap}\d\d?{gap}\d\d?{gap}.*", "\n", text)

    def _table(self, position: int) -> Table:
        target, place = self.pointers.columns["data file"][position], self.pointers.place(position, "data file")
        path = find(self.folder, PureWindowsPath(target).parts)
        if path is None:
            raise InputError(f"{place}: there is no file {target}")
        if path not in self.tables:
            if not path.resolve().is_relative_to(self.folder.resolve().parent):
                raise InputError(f"{place}: {target} lies outside {self.folder.resolve().parent}")
            self.tables[path] = read_table(path, DATE, ["period"], self.notes, abridge=self._abridged)
            self._check_times(self.tables[path])
        return self.tables[path]

    def _check_times(self, table: Table) -> None:
        """The first table sets the times. A table has a row for each period, or for each day."""
        pointed = {name.lower() for _, name, _ in self.rows}
        others = [name for name in table.columns if name in pointed or name.isdecimal() or "period" in table.columns]
        table.expect(DATE, ["period", *(name for name in others if not REMARK.match(name) or name in pointed)])
        dates = pd.DataFrame({name: table.numbers(name) for name in DATE})
        if "period" in table.columns:
            period, spread = table.numbers("period"), 1
        else:
            spread = len(table.columns) - len(DATE)
            period = np.tile(np.arange(1, spread + 1), len(table.rows))
        table.finish()
        if not period.size:
            which = "" if self.days is None else f" on {self.days[0]}"
            raise InputError(f"{table.path}: the table has no periods{which}")
        days = pd.to_datetime(dates.where(dates.abs() < 2200).where(dates.year > 1700, axis=0), errors="coerce")
        refuse(f"{row_place(table, k)}: is not a date" for k in np.flatnonzero(days.isna()).tolist())
        period = period.clip(0, 86400)
        hours = 24 / max(period.max(), 24)
        time = days.to_numpy("datetime64[ns]").repeat(spread) + np.round((period - 1) * hours * 3600).astype("m8[s]")
        gaps = np.flatnonzero(~np.isclose(np.diff(time) / np.timedelta64(1, "h"), hours))
        refuse(f"{row_place(table, (k + 1) // spread)}: does not follow the period before" for k in gaps.tolist())
        if not self.time.size:
            self.time, self.period_hours = time, hours
        elif not np.array_equal(time, self.time):
            raise InputError(f"{table.path}: its periods are not those of {next(iter(self.tables))}")
