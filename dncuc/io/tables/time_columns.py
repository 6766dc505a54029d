"""The times of a table that gives them in one column or in several: date, hour, period, or year, month and day."""

import re
from datetime import datetime, timedelta

import numpy as np

from dncuc.arrays import Floats
from dncuc.errors import InputError, listing
from dncuc.io.tables.clock import Times, as_hour_numbers, day_hours, is_time_of_day, read_times
from dncuc.io.tables.dates import read_date
from dncuc.io.tables.headings import UNNAMED, squashed
from dncuc.io.tables.measures import measure
from dncuc.io.tables.numerals import spelling
from dncuc.io.tables.table import Table

TIME_ALIASES = {
    "time": "timestamp, datetime, date and time, date/time, snapshot, snapshots, time of day, start time, t,"
    " interval start, interval beginning, period start, time utc, utc time, local time, datetime utc",
    "end": "hour ending, he, hour end, hr end, hr ending, end time, interval ending, interval end, period ending,"
    " period end, time ending",
    "date": "delivery date, operating date, operating day, oper day, opr date, settlement date, trading date",
    "hour": "hr, hours, hour of day, hour number, hour beginning, hb, hour starting, hour start",
    "period": "interval, settlement period, trading period, time step, step, time period",
    "minute": "minutes",
}
TIME_COLUMNS = (*TIME_ALIASES, "year", "month", "day")
CLOCKS = ("time", "hour", "end", "period")  # in order of preference
# How many periods a day has, by the highest number among them, which is higher on a day of 25 hours.
PERIODS_A_DAY = {24: range(26), 48: range(46, 51), 96: range(92, 101), 288: range(276, 301)}


def table_times(table: Table, start: np.datetime64 | None) -> Times:
    """The start of each period, and the hours between two. Raises the problems of the time columns alone.

    `start` dates times of day, and tells day from month where the table does not.
    """
    table.expect_rows()
    with table.own_problems():
        clock = next((name for name in CLOCKS if name in table.columns), None)
        if clock is None and "date" not in table.columns and _is_dated(table.columns.get(UNNAMED, [""])):
            clock = UNNAMED
        dated_clock = clock is not None and _is_dated(table.columns[clock])
        dates = None if dated_clock else _date_column(table)
        column = clock or dates
        if column is None:
            raise InputError(f"{table.origin}, header: the column 'time' is missing")
        ending = column == "end" or "end" in table.stated.get(column, "")
        used = {column, dates, *(("year", "month", "day") if dates == "day" else ())}
        if dates and clock:
            used |= {"minute"} if clock == "hour" else set()
            hours, ending, counted = _hours_of_day(table, clock, ending)
            times, step = read_times(table, dates, start, hours, counted)
        else:
            (times, step), ending = _single_column(table, column, start, ending)
        table.ignored += [table.headings[name] for name in table.columns if name in {*TIME_COLUMNS, UNNAMED} - used]
    if not ending:
        return times, step
    if times.dtype.kind == "M":
        return times - np.timedelta64(round((step or 1) * 3600), "s"), step
    return as_hour_numbers(times - (step or 1)), step


def is_clock_table(table: Table) -> bool:
    """Whether a table's times are times of day with no date."""
    clock = next((name for name in CLOCKS if name in table.columns), None)
    dated = "date" in table.columns or {"year", "month", "day"} <= table.columns.keys()
    return clock is not None and not dated and is_time_of_day(_middle(table.columns[clock]))


def _middle(cells: list[str]) -> str:
    return cells[len(cells) // 2] if cells else ""


def _is_dated(cells: list[str]) -> bool:
    cell = _middle(cells)
    return not spelling(cell) and any(read_date(cell, day_first) for day_first in (True, False))


def _date_column(table: Table) -> str | None:
    """Year, month and day become dates in the column of the day."""
    if "date" in table.columns:
        return "date"
    if not {"year", "month", "day"} <= table.columns.keys():
        return "day" if _is_dated(table.columns.get("day", [])) else None
    parts = zip(*(table.columns[name] for name in ("year", "month", "day")), strict=True)
    table.columns["day"] = ["-".join(cell.removesuffix(".0") for cell in row) for row in parts]
    for row, year in enumerate(table.columns["year"]):
        if not re.fullmatch(r"\d{4}(\.0)?", year):
            table.complain(row, "year", f"{year!r} is no year of four digits")
    table.finish()
    return "day"


def _single_column(table: Table, column: str, start: np.datetime64 | None, ending: bool) -> tuple[Times, bool]:
    """Hour numbers stay as they are: hour 1 is the one that ends at 1:00."""
    table.columns[column] = cells = list(map(without_prefix, table.columns[column]))
    times, step = read_times(table, column, start)
    if is_time_of_day(_middle(cells)):
        ending = ending or _ends_the_day(table, times - 1)
        if start is not None:
            times = start.astype("M8[D]").astype("M8[ns]") + np.round((times - 1) * 3600).astype("m8[s]")
        return (times, step), ending
    if times.dtype.kind == "M":
        return (times, step), ending
    stated = table.stated.get(column, "")
    if stated and not re.search("end|begin|start", stated):
        if (unit := measure(stated, "h")) is None:
            raise InputError(f"{table.origin}, header: the column {table.headings[column]!r} is in no unit of time")
        if unit.factor != 1:
            factor = float(unit.factor)
            return (as_hour_numbers(1 + (times - times[0]) * factor), step and step * factor), False
    if column == "period":
        table.note(f"{table.origin}: assumed that each period is an hour; for another length, give the times")
    return (times, step), False


def without_prefix(cell: str) -> str:
    """An hour such as `HE 7` as its number."""
    return re.sub(r"^(he|h|hour)\s*(?=\d)", "", cell, flags=re.IGNORECASE)


def _ends_the_day(table: Table, hours: Floats) -> bool:
    """Times from one step after midnight up to 24:00 can only be the ends of their periods."""
    if len(hours) < 2 or not hours[-1] or hours[-1] % 24 or not np.isclose(hours[0], hours[1] - hours[0]):
        return False
    table.note(f"{table.origin}: the times run up to midnight, so took each as the end of its period")
    return True


def _hours_of_day(table: Table, column: str, ending: bool) -> tuple[Floats, bool, bool]:
    """The hours since each row's midnight, whether they end its period, and whether they were counted from 1."""
    ending = ending or _middle(table.columns[column]).lower().startswith("he")
    table.columns[column] = cells = list(map(without_prefix, table.columns[column]))
    if not spelling(_middle(cells)):
        hours = day_hours(table, column)
        return hours, ending or (hours[-1] == 24 and _ends_the_day(table, hours)), False
    numbers = table.numbers(column)
    minutes = table.numbers("minute") if column == "hour" and "minute" in table.columns else 0
    table.finish()
    highest = numbers.max()
    a_day = next((n for n, ends in PERIODS_A_DAY.items() if highest in ends), 0) if column == "period" else 24
    if not a_day:
        raise InputError(
            f"{table.origin}, column {column}: its highest number, {highest:g}, ends no day of {listing(PERIODS_A_DAY)}"
            " periods; give times of day"
        )
    for row in np.flatnonzero((numbers < 0) | (numbers > a_day * 25 / 24)).tolist():
        table.complain(row, column, f"{cells[row]} is no hour of a day")
    table.finish()
    heading = squashed(table.headings[column])
    if ending:
        return (numbers - 1, False, True) if not (numbers % 1).any() else (numbers, True, False)
    if numbers.min() < 1 or (numbers % 1).any() or re.search("begin|start|^hb", heading):
        return numbers * 24 / a_day + minutes / 60, False, False
    if highest < a_day:
        first = datetime.min + timedelta(hours=(numbers[0] - 1) * 24 / a_day)
        table.note(
            f"{table.origin}: assumed that {column} 1 starts at midnight, so the first row starts at {first:%H:%M};"
            " if not, head the column 'hour beginning'"
        )
    return (numbers - 1) * 24 / a_day + minutes / 60, False, True
