"""The `time` column of a table: hour numbers or timestamps, evenly spaced."""

from datetime import UTC, datetime

import numpy as np

from dncuc.errors import InputError
from dncuc.study.table import NUMBER, Table

SERIAL_DATES = 20_000, 80_000  # days since 1900


def timestamp(text: str) -> np.datetime64:
    """An ISO 8601 date or time; one with an offset becomes UTC. Raises `ValueError` for anything else."""
    moment = datetime.fromisoformat(text)
    if not 1700 <= moment.year <= 2200:
        raise ValueError("outside the years that NetCDF readers decode")
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment, "ns")


def read_times(table: Table) -> tuple[np.ndarray, float | None]:
    """A table's times, and the hours between them if it has two or more."""
    cells = table.columns["time"]
    if not cells:
        raise InputError(f"{table.path}: the table has no rows")
    if NUMBER.fullmatch(cells[0]):
        times = table.numbers("time")
        for position in np.flatnonzero(np.abs(times) > 1e9):
            table.complain(int(position), "time", f"{cells[position]} is no hour number")
        if SERIAL_DATES[0] < times[0] < SERIAL_DATES[1] and (times % 1).any():
            table.complain(0, "time", f"{cells[0]} looks like a spreadsheet's date number; write 2030-01-31 14:00")
        table.finish()
        steps = np.diff(times)
        if (times == np.round(times)).all():
            times = times.astype(int)
    else:
        times = np.zeros(len(cells), dtype="datetime64[ns]")
        for row, cell in enumerate(cells):
            try:
                times[row] = timestamp(cell)
            except ValueError:
                table.complain(row, "time", f"{cell!r} is no hour number, nor a time like 2030-01-31 14:00")
        table.finish()
        steps = np.diff(times) / np.timedelta64(1, "h")
    if not steps.size:
        return times, None
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    for position in np.flatnonzero((steps <= 0) | ~np.isclose(steps, usual, rtol=1e-4)):
        cause = f"comes {steps[position]:g} h after the row before; times must rise in equal steps"
        table.complain(int(position) + 1, "time", cause)
    table.finish()
    return times, usual
