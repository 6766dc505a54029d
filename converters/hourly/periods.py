"""A table's times as periods of a study. On a dated study, hour number 1 is the start of its first period."""

import re
from datetime import UTC

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.errors import InputError, counted
from dncuc.io.tables.clock import HOUR, SERIAL_DATES, timestamp
from dncuc.io.tables.dates import read_date, read_time_of_day
from dncuc.io.tables.numerals import spelling
from dncuc.io.tables.table import Table
from dncuc.io.tables.time_columns import table_times, without_prefix
from dncuc.study.schema import time_names

NEAR = 1e-3  # of a period
UNDATED = "the study has hour numbers and no dates; give hour numbers, or convert its source with --start"


def horizon(study: Dataset) -> str:
    """In words."""
    names = time_names(study)
    return f"the study's periods run from {names[0]} to {names[-1]}"


def hours_in(study: Dataset, times: np.ndarray) -> Floats:
    """Since the study's start."""
    start = study.time.values[0]
    if times.dtype.kind == "M":
        return np.asarray((times - start) / HOUR)
    return times - (1 if start.dtype.kind == "M" else start)


def _note_numbering(study: Dataset, table: Table) -> None:
    start = study.time.values[0]
    if start.dtype.kind == "M" and start != start.astype("M8[D]"):
        table.note(f"{table.origin}: took hour 1 to be the study's first, which starts at {time_names(study)[0]}")


def rows_by_period(study: Dataset, table: Table) -> tuple[Integers, float]:
    """For each period, the position of its row in a table of series, or -1; and the hours that a row holds for."""
    start, length, count = study.time.values[0], study.attrs["period_hours"], study.sizes["time"]
    dated = start.dtype.kind == "M"
    times, step = table_times(table, start if dated else None)
    if times.dtype.kind == "M" and not dated:
        raise InputError(f"{table.origin}: has timestamps, but {UNDATED}")
    if times.dtype.kind != "M":
        if times[0] < 1 and hours_in(study, times)[0] < 0:
            raise InputError(f"{table.origin}, row {table.rows[0]}: hour numbers start at 1, not at {times[0]:g}")
        _note_numbering(study, table)
    first, width = hours_in(study, times)[0] / length, (step or length) / length
    if abs(width - round(width)) > NEAR or width < 0.5 or abs(first - round(first)) > NEAR:
        cause = f"its times do not fall on the starts of periods of {length:g} h"
        raise InputError(f"{table.origin}: {cause}; {horizon(study)}")
    rows = (np.arange(count) - round(first)) // round(width)
    rows[(rows < 0) | (rows >= len(times))] = -1
    covered = int((rows >= 0).sum())
    if not covered:
        raise InputError(f"{table.origin}: none of its times lies in the horizon; {horizon(study)}")
    if round(width) > 1 and step != 1 and covered < count:
        raise InputError(
            f"{table.origin}: its rows are {step:g} h apart and do not cover the horizon, so how long each holds"
            " is unclear; give a row for each period from the first to the last, with empty cells for no change"
        )
    if round(width) > 1:
        table.note(f"{table.origin}: took each row to hold for {step:g} h")
    if covered < count:
        table.note(f"{table.origin}: covers {covered} of the {count} periods, and leaves the others as they were")
    if unused := len(times) - len(set(rows[rows >= 0].tolist())):
        table.note(f"{table.origin}: ignored {counted(unused, 'row')} outside the horizon")
    return rows, round(width) * length


def period_starting(study: Dataset, text: str, origin: str) -> int:
    """The position of the period that starts at an hour number, a time of day or a timestamp."""
    start, length, text = study.time.values[0], study.attrs["period_hours"], without_prefix(text.strip())
    dated, count = start.dtype.kind == "M", study.sizes["time"]
    if re.fullmatch(r"\d{1,9}([.,]\d+)?", text):
        hours = hours_in(study, np.array([float(text.replace(",", "."))]))
    elif (clock := read_time_of_day(text)) is not None:
        since_midnight = (start - start.astype("M8[D]")) / HOUR if dated else start - 1
        hours = np.arange((clock - since_midnight + NEAR * length) % 24 - NEAR * length, count * length, 24)
    else:
        try:
            moment = timestamp(text)
        except ValueError:
            raise InputError(f"{origin}: is no hour number, nor a time like 14:00 or 2030-01-31T14:00") from None
        if not dated:
            raise InputError(f"{origin}: the study has hour numbers and no dates; {horizon(study)}")
        hours = hours_in(study, np.array([moment]))
    starts = [round(k) for k in (hours / length).tolist() if abs(k - round(k)) <= NEAR and 0 <= round(k) < count]
    if len(starts) != 1:
        cause = "comes on several days; give the date too, or an hour number" if starts else "no period starts then"
        raise InputError(f"{origin}: {cause}; {horizon(study)}")
    return starts[0]


def period_ranges(study: Dataset, table: Table) -> Floats:
    """By row, the periods that hold its `first` and `last`, counted from 0. They may lie outside; NaN is a fault."""
    hours = np.full((2, len(table.rows)), np.nan)
    start, stamps, numbered = study.time.values[0], {}, False
    dated = start.dtype.kind == "M"
    for side, column in enumerate(("first", "last")):
        for row, cell in enumerate(map(without_prefix, table.columns[column])):
            if spelling(cell):
                hours[side, row], numbered = _hour_number(study, table, row, column, cell), True
            elif (clock := read_time_of_day(cell)) is not None:
                moment = start.astype("M8[D]") + np.timedelta64(round(clock * 3600), "s") if dated else clock + 1
                hours[side, row] = hours_in(study, np.array(moment))
            elif not (read_date(cell, True) or read_date(cell, False)):
                table.complain(row, column, f"{cell!r} is no hour number, nor a time like 2030-01-31 14:00")
            elif not dated:
                table.complain(row, column, f"is a timestamp, but {UNDATED}")
            else:
                stamps[side, row] = cell
    if numbered:
        _note_numbering(study, table)
    if stamps:
        hours[tuple(zip(*stamps, strict=True))] = _stamp_hours(study, table, stamps)
    return np.floor(hours.T / study.attrs["period_hours"] + NEAR)


def _hour_number(study: Dataset, table: Table, row: int, column: str, cell: str) -> float:
    try:
        number = table.notation.read(cell)
    except ValueError as error:
        table.complain(row, column, str(error))
        return np.nan
    hours = float(hours_in(study, np.array(number)))
    if number < 1 and hours < 0:
        table.complain(row, column, f"hour numbers start at 1, not at {number:g}")
    if SERIAL_DATES[0] < number < SERIAL_DATES[1] and hours > study.sizes["time"] * study.attrs["period_hours"]:
        table.complain(row, column, f"{cell} looks like a spreadsheet's date number; write 2030-01-31 14:00")
    return hours


def _stamp_hours(study: Dataset, table: Table, cells: dict[tuple[int, int], str]) -> Floats:
    """Day or month first: whichever suits all cells, and else whichever alone puts one into the horizon."""
    readings = []
    for day_first in (True, False):
        moments = [read_date(cell, day_first) for cell in cells.values()]
        plain = [m.astimezone(UTC).replace(tzinfo=None) if m and m.tzinfo else m for m in moments]
        readings.append(hours_in(study, np.array(plain, dtype="M8[s]")))
    fits = [hours for hours in readings if not np.isnan(hours).any()]
    if len(fits) == 2 and (fits[0] != fits[1]).any():
        end = study.sizes["time"] * study.attrs["period_hours"]
        fits = [hours for hours in fits if ((hours > -24) & (hours < end)).any()]
        fits = fits if len(fits) == 1 else []
    if not fits:
        (side, row), cell = list(cells.items())[int(np.argmax(readings[0] != readings[1]))]
        cause = f"in {cell!r}, the order of day and month is not certain; write the dates year first"
        table.complain(row, ("first", "last")[side], cause)
        return np.full(len(cells), np.nan)
    whole_days = np.array(
        [side == 1 and not re.search(r":|\d ?[ap]m|t\d", c.lower()) for (side, _), c in cells.items()]
    )
    if whole_days.any():
        table.note(f"{table.origin}: took a last date with no time to include the whole of that day")
    return np.asarray(fits[0] + whole_days * (24 - study.attrs["period_hours"]))
