"""A column of times: hour numbers, times of day or timestamps, evenly spaced."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time
from functools import cache

import numpy as np
import pandas as pd

from dncuc.arrays import Flags, Floats
from dncuc.errors import listing, refuse
from dncuc.io.tables.dates import has_short_year, read_date, read_time_of_day
from dncuc.io.tables.numerals import spelling
from dncuc.io.tables.table import Table

SERIAL_DATES = 20_000, 80_000  # days since 1900
HOUR = np.timedelta64(1, "h")
Times = tuple[np.ndarray, float | None]
# One zone for each widely used rule of when the clocks change.
ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)


def timestamp(text: str) -> np.datetime64:
    """A date or time; one with an offset becomes UTC. Raises `ValueError` unless it has exactly one reading."""
    readings = {moment for day_first in (True, False) if (moment := read_date(text, day_first))}
    if len(readings) != 1 or has_short_year(text):
        raise ValueError("is not one certain date")
    return _stamps(list(readings))[0]


def read_times(
    table: Table,
    column: str = "time",
    start: np.datetime64 | None = None,
    hours: Floats | None = None,
    counted: bool = False,
) -> Times:
    """A column's times, and the hours between them if it has two or more. Raises the problems of this column alone.

    Times of day become hour numbers, with hour 1 at midnight. `hours` are added to a column of dates; if `counted`,
    they may run on through a change of the clocks. `start` tells day from month where the column does not.
    """
    table.expect_rows()
    middle = table.columns[column][len(table.rows) // 2]
    with table.own_problems():
        if hours is None and spelling(middle):
            times = _hour_numbers(table, column)
        elif hours is None and is_time_of_day(middle):
            clock = day_hours(table, column)
            days = np.cumsum(np.diff(clock, prepend=clock[0]) <= -12)  # a step back of half a day starts a new one
            times = as_hour_numbers(1 + (clock + 24 * days))
        else:
            times = _timestamps(table, column, start, hours, counted)
    steps = _steps(times)
    usual = _usual(steps)

    def fault(position: int) -> str:
        cause = f"comes {steps[position]:g} h after the row before; times must rise in equal steps"
        if times.dtype.kind == "M" and np.isclose(abs(steps[position] - usual), 1):
            cause += ". If the clocks changed, give every time its offset, like +01:00"
        return f"{table.place(position + 1, column)}: {cause}"

    refuse(map(fault, np.flatnonzero(_uneven(times)).tolist()))
    return times, usual if steps.size else None


def is_time_of_day(cell: str) -> bool:
    """Whether a cell spells a time with no date."""
    return read_time_of_day(cell) is not None


def day_hours(table: Table, column: str) -> Floats:
    """A column of times of day, as hours since midnight. Raises the problems noted in the table."""
    hours = np.array(list(map(read_time_of_day, table.columns[column])), dtype=float)
    for row in np.flatnonzero(np.isnan(hours)).tolist():
        table.complain(row, column, f"{table.columns[column][row]!r} is no time of day like 14:00")
    table.finish()
    return hours


def as_hour_numbers(times: Floats) -> np.ndarray:
    """As integers, if all are whole."""
    return times if (times % 1).any() else times.astype(int)


def _steps(times: np.ndarray) -> Floats:
    return np.diff(times) / (HOUR if times.dtype.kind == "M" else 1)


def _usual(steps: Floats) -> float:
    rising = np.sort(steps[steps > 0])
    return float(rising[(len(rising) - 1) // 2]) if rising.size else 1.0


def _uneven(times: np.ndarray) -> Flags:
    return ~np.isclose(steps := _steps(times), _usual(steps), rtol=1e-4)


def _hour_numbers(table: Table, column: str) -> np.ndarray:
    cells, times = table.columns[column], table.numbers(column)
    for position in np.flatnonzero(np.abs(times) > 1e9).tolist():
        table.complain(position, column, f"{cells[position]} is no hour number")
    table.finish()
    if SERIAL_DATES[0] < times[0] < SERIAL_DATES[1] and (times % 1).any():
        table.complain(0, column, f"{cells[0]} looks like a spreadsheet's date number; write 2030-01-31 14:00")
    return as_hour_numbers(times)


def _stamps(moments: Sequence[datetime]) -> np.ndarray:
    plain = [moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment for moment in moments]
    return np.array(plain, dtype="datetime64[us]").astype("datetime64[ns]")


def _timestamps(
    table: Table, column: str, start: np.datetime64 | None, hours: Floats | None, counted: bool
) -> np.ndarray:
    """The times under whichever order of day and month suits all rows."""
    cells = table.columns[column]
    read = cache(read_date)
    orders = [[read(cell, day_first) for cell in cells] for day_first in (True, False)]
    best = min(orders, key=lambda moments: moments.count(None))
    zoned = next((moment.tzinfo is not None for moment in best if moment), False)
    for row, moment in enumerate(best):
        if moment is None and (orders[0][row] or orders[1][row]):
            table.complain(row, column, f"{cells[row]!r} has day and month in another order than the other rows")
        elif hours is not None and (moment is None or moment.time() != time()):
            table.complain(row, column, f"{cells[row]!r} is no date like 2030-01-31, and another column has the hour")
        elif moment is None:
            table.complain(row, column, f"{cells[row]!r} is no hour number, nor a time like 2030-01-31 14:00")
        elif (moment.tzinfo is not None) != zoned:
            table.complain(row, column, f"{cells[row]!r} differs from the first row: give all times an offset, or none")
    table.finish()
    distinct = orders[:1] if orders[0] == orders[1] else orders
    written = [_stamps([moment for moment in moments if moment]) for moments in distinct if None not in moments]
    since = np.round(3600 * (np.zeros(len(cells)) if hours is None else hours)).astype("m8[s]")
    readings = [(days + since, []) if zoned else _without_clock_changes(days, since, counted) for days in written]
    faults = [int(_uneven(times).sum()) for times, _ in readings]
    if faults == [0, 0] and start is not None:
        faults = [int(start.astype("M8[D]") not in times.astype("M8[D]")) for times, _ in readings]
        faults = faults if sum(faults) == 1 else [0, 0]
    if faults == [0, 0]:
        row = int(np.argmax(written[0] != written[1]))
        one, other = (np.datetime_as_string(times[row], unit="D") for times in written)
        advice = "write the dates year first, like those"
        advice += ", or give --start" if start is None and table.notes is not None else ""
        table.complain(row, column, f"{cells[row]!r} can mean {one} or {other}; {advice}")
    table.finish()
    times, changes = readings[int(np.argmin(faults))]
    if has_short_year(cells[0]):
        table.note(f"{table.origin}: took {cells[0]!r} to be {np.datetime_as_string(times[0], unit='D')}")
    if changes:
        table.note(
            f"{table.origin}: assumed that the clocks change before row {listing(table.rows[k] for k in changes)};"
            " all times are by the first row's clock"
        )
    return times


def _without_clock_changes(days: np.ndarray, since: np.ndarray, counted: bool) -> tuple[np.ndarray, list[int]]:
    """Local times made even, and the positions at which the clocks changed.

    A skipped or repeated hour counts as a change only when some zone has one. Otherwise a row is missing or doubled.
    """
    times = days + since
    if changes := (np.flatnonzero(_uneven(times)) + 1).tolist():
        for utc in _in_each_zone(days, since, counted):
            if not utc.hasnans and not _uneven(utc.values).any():
                return times[0] + (utc.values - utc.values[0]), changes
    return times, []


def _in_each_zone(days: np.ndarray, since: np.ndarray, counted: bool) -> Iterator[pd.DatetimeIndex]:
    """The times in UTC that local times may stand for."""
    for zone in ZONES if counted else ():
        midnight = pd.DatetimeIndex(days).tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
        yield midnight.tz_convert(None) + since
    for length in (0, _usual(_steps(days + since))):  # some markets name a period by its end
        local = pd.DatetimeIndex(days + since) - pd.Timedelta(hours=length)
        for zone in ZONES:
            yield local.tz_localize(zone, ambiguous=~local.duplicated(), nonexistent="NaT").tz_convert(None)
