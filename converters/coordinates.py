"""The buses' coordinates: those of a source, of joined cases, and of `--coordinates`."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.converters.case import Bus, Case
from dncuc.errors import counted, listing
from dncuc.io.tables.coordinates import COLUMNS, HEADINGS, read_coordinates
from dncuc.io.tables.frames import TableSource, located
from dncuc.io.tables.table import read_table
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.coordinates import EXTENTS, projected, side_by_side
from dncuc.study.note import still_true
from dncuc.study.schema import COORDINATES, GEOGRAPHIC, PLANAR


def place_buses(case: Case, points: Mapping[str, tuple[float, float]], degrees: bool) -> None:
    """Give these buses their coordinates. What the source calls `degrees` is x and y if it cannot be that.

    They bear on nothing, so a pair that is no point is left out with a note.
    """
    usable = {name: point for name, point in points.items() if _fits(point, PLANAR)}
    kind = GEOGRAPHIC if degrees and all(_fits(point, GEOGRAPHIC) for point in usable.values()) else PLANAR
    for bus in case.buses:
        if bus.name in usable:
            bus.coordinates = dict(zip(kind, usable[bus.name], strict=True))
    if faulty := [bus.name for bus in case.buses if bus.name in points and bus.name not in usable]:
        case.note(
            f"left out the unreadable coordinates of {counted(len(faulty), 'bus')}: {listing(faulty)}", *COORDINATES
        )


def _fits(point: tuple[float, float], kind: tuple[str, str]) -> bool:
    return all(EXTENTS[name][0] <= value <= EXTENTS[name][1] for name, value in zip(kind, point, strict=True))


def coordinate_values(buses: Sequence[Bus]) -> dict[str, Floats]:
    """The study's variables."""
    return {name: np.array([bus.coordinates.get(name, np.nan) for bus in buses]) for name in COORDINATES}


def join_coordinates(joined: Case, parts: Sequence[Case]) -> None:
    """Cases in different parts of the world keep their places. Any others are set side by side."""
    own = [coordinate_values(part.buses) for part in parts]
    degrees = [np.column_stack([values[name] for name in GEOGRAPHIC]) for values in own]
    planes = [values["bus_x"] + 1j * values["bus_y"] for values in own]
    on_earth = [points[~np.isnan(points[:, 0])] for points in degrees if not np.isnan(points).all()]
    drawings = sum(not np.isnan(plane).all() for plane in planes)
    if drawings + len(on_earth) < 2 or not (drawings or any(_overlap(*pair) for pair in combinations(on_earth, 2))):
        return
    planes = [projected(*d.T) if np.isnan(plane).all() else plane for d, plane in zip(degrees, planes, strict=True)]
    points = side_by_side(np.concatenate(planes), np.repeat(np.arange(len(parts)), [len(plane) for plane in planes]))
    for bus, point in zip(joined.buses, points.tolist(), strict=True):
        bus.coordinates = {} if np.isnan(point) else dict(zip(PLANAR, (point.real, point.imag), strict=True))
    joined.note("the cases' coordinates overlap or share no scale, so they were set side by side", *COORDINATES)


def _overlap(one: Floats, other: Floats) -> bool:
    """Whether the middle of each lies among the buses of the other."""
    spreads = [np.quantile(points, [0.1, 0.5, 0.9], axis=0) for points in (one, other)]
    return all(((a[0] <= b[1]) & (b[1] <= a[2])).all() for a, b in (spreads, spreads[::-1]))


def with_coordinates(study: Dataset, source: TableSource | None, merged: Mapping[str, str] | None = None) -> Dataset:
    """The study with a table's coordinates, if there is one, in place of all its own."""
    if source is None:
        return study
    table = read_table(located(source, "coordinates"), (), ("bus", "name", *COLUMNS), vocabulary=HEADINGS)
    table.name_columns([], ("bus", "name", *COLUMNS))
    if "bus" not in table.columns and "name" in table.columns:
        table.columns["bus"], table.headings["bus"] = table.columns.pop("name"), table.headings["name"]
    elif "bus" not in table.columns:
        table.complain_of_header("the column 'bus' is missing")
    table.ignore("name")
    table.note_ignored()
    table.finish()
    table.expect_rows()
    found = read_coordinates(table, study.bus.values.tolist(), merged)
    table.finish()
    variables = {name: COORDINATES[name].of(values) for name, values in found.items() if not np.isnan(values).all()}
    placed, notes = study.drop_vars(COORDINATES, errors="ignore").assign(variables), notes_of(study)
    kept = still_true(notes, COORDINATES)
    return placed if kept == notes else with_notes(placed, kept, checked=True)
