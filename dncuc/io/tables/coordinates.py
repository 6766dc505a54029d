"""A table of the buses' coordinates: `bus`, and `longitude,latitude` or `x,y`."""

from collections.abc import Mapping

import numpy as np

from dncuc.arrays import Floats
from dncuc.io.tables.headings import Vocabulary, squashed
from dncuc.io.tables.table import Table
from dncuc.study.coordinates import EXTENTS
from dncuc.study.schema import COORDINATES

COLUMNS = {name.removeprefix("bus_"): name for name in COORDINATES}
PAIRS = ("longitude", "latitude"), ("x", "y")
HEADINGS = Vocabulary(
    {"longitude": "degrees", "latitude": "degrees", "x": "", "y": ""},
    {
        "bus": "bus id, bus_i, bus no, bus number, bus num, node, i",
        "name": "bus name",
        "longitude": "bus_longitude, lon, long, lng",
        "latitude": "bus_latitude, lat",
        "x": "bus_x, easting",
        "y": "bus_y, northing",
    },
    needs=[("bus", "name"), ("longitude", "x")],
    titles="coordinates, buses, bus",
)


def read_coordinates(table: Table, buses: list[str], merged: Mapping[str, str] | None = None) -> dict[str, Floats]:
    """The study's variables, from a table whose header is checked. Its faults are noted in it.

    A bus that was `merged` into another stands in for that, where the other has no coordinates.
    """
    names = [*buses, *(merged or ())]
    rows = np.array(table.look_up("bus", {name: position for position, name in enumerate(names)}), dtype=int)
    found: dict[str, Floats] = {}
    if len({squashed(table.stated[column]) for column in PAIRS[1] if column in table.stated}) > 1:
        table.complain_of_header(f"x is in {table.stated['x']!r} and y in {table.stated['y']!r}; give both in one unit")
    for pair in PAIRS:
        if len(given := [column for column in pair if column in table.columns]) == 1:
            table.complain_of_header(f"the column {pair[pair[0] in given]!r} is missing")
        elif given:
            values = np.full((2, len(names)), np.nan)
            values[:, rows[rows >= 0]] = _pair(table, pair)[:, rows >= 0]
            for own, kept in enumerate((merged or {}).values(), len(buses)):
                if np.isnan(values[0, position := names.index(kept)]):
                    values[:, position] = values[:, own]
            found |= {COLUMNS[column]: own[: len(buses)] for column, own in zip(pair, values, strict=True)}
    if table.rows and not table.columns.keys() & COLUMNS.keys():
        table.complain_of_header("needs the columns longitude and latitude, or x and y")
    return found


def _pair(table: Table, pair: tuple[str, str]) -> Floats:
    """NaN in both where a row has none, or a fault."""
    for column in pair:
        table.blank(column, "na", "n/a", "nan", "-")
    values = np.array([table.numbers(column, optional=True) for column in pair])
    for own, column, other in zip(values, pair, pair[::-1], strict=True):
        least, most = EXTENTS[COLUMNS[column]]
        advice = "; if these are no degrees, head the columns x and y" if pair == PAIRS[0] else ""
        for row in np.flatnonzero((own < least) | (own > most)).tolist():
            table.complain(row, column, f"{own[row]:g} is not from {least:g} to {most:g}{advice}")
            own[row] = np.nan
        for row, (cell, beside) in enumerate(zip(table.columns[column], table.columns[other], strict=True)):
            if beside and not cell:
                table.complain(row, column, f"is empty, but the {other} is not")
    return np.where(np.isnan(values).any(axis=0), np.nan, values)
