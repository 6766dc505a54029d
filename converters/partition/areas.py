"""`--areas`: a number of areas to make, or a table."""

import os
import re
import unicodedata
from numbers import Integral
from pathlib import Path

import pandas as pd

from dncuc.converters.case import Case
from dncuc.converters.partition.network import partition
from dncuc.errors import InputError, counted, listing
from dncuc.io.tables.frames import Frame, TableSource, located
from dncuc.io.tables.headings import Headings, Vocabulary
from dncuc.io.tables.table import read_table
from dncuc.study.names import folded
from dncuc.study.note import Note

COLUMNS = ("bus", "area")
# Cases have both areas and zones, and buses both numbers and names, so the second of each stands in only for the first.
STAND_INS = {"bus": "name", "area": "zone"}
HEADINGS = Vocabulary(
    aliases={
        "bus": "bus id, bus_i, bus no, bus number, bus num, node, i",
        "name": "bus name",
        "area": "bus_area, area id, area no, area number, area num, control area",
        "zone": "area name, region, country",
    },
    needs=list(STAND_INS.items()),
    titles="areas, buses, bus, zones",
)


def apply_areas(case: Case, areas: int | TableSource) -> None:
    """Give the buses new areas: so many by partition, or those of a table. A file named `3` is `./3`."""
    if isinstance(areas, bool) or not isinstance(areas, Integral | str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(f"--areas {areas}: must be a whole number or a table bus,area")
    if isinstance(areas, Integral) or (isinstance(areas, str) and re.fullmatch(r"\s*[+-]?\d{1,18}\s*", areas)):
        partition(case, int(areas))
    else:
        _apply_table(case, located(areas, "areas"))


def _apply_table(case: Case, path: Path | Frame) -> None:
    """Put each bus into the area that the table names."""
    table = read_table(path, COLUMNS, STAND_INS.values(), case.notes, HEADINGS)
    found = Headings(COLUMNS, HEADINGS).columns_in(table.columns)
    wanted = {name: name if name in found else other for name, other in STAND_INS.items()}
    table.name_columns([], {*COLUMNS, *wanted.values()})
    table.note_ignored()
    missing = [name for name in COLUMNS if wanted[name] not in table.columns]
    table.problems += [f"{table.origin}, header: the column {name!r} is missing" for name in missing]
    table.finish()
    table.columns = {name: table.columns[column] for name, column in wanted.items()}
    known = case.bus_positions()
    table.look_up("bus", {name: number for number, name in enumerate(known)})
    spellings: dict[str, str] = {}
    cells = [unicodedata.normalize("NFC", area) for area in table.columns["area"]]
    names = [spellings.setdefault(folded(area), area) for area in cells]
    for area, name in dict(zip(cells, names, strict=True)).items():
        if area != name:
            table.note(Note(f"{table.origin}: took the area {area!r} to be {name!r}", "bus_area"))
    areas: dict[int, str] = {}
    for position, (bus, area) in enumerate(zip(table.names("bus", known), names, strict=True)):
        if not area:
            table.complain(position, "area", "the cell is empty")
        elif not area.isprintable():
            table.complain(position, "area", f"{area!r} holds a tab, line break or other mark that does not print")
        elif bus in known and areas.setdefault(known[bus], area) != area:
            name = case.buses[known[bus]].name
            table.complain(position, "area", f"bus {name} is in area {areas[known[bus]]} already")
    for position, star in enumerate(case.buses):
        if known.get(star.follows, -1) in areas:
            areas.setdefault(position, areas[known[star.follows]])
    if missing := [bus.name for position, bus in enumerate(case.buses) if position not in areas]:
        table.problems.append(f"{table.origin}: gives no area for {counted(len(missing), 'bus')}: {listing(missing)}")
    table.finish()
    for position, area in areas.items():
        case.buses[position].area = area
