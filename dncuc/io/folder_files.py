"""Finding and opening the files of a study's folder."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from dncuc.errors import InputError, refuse, suggestion
from dncuc.io.layout import (
    CHECKSUM_FILE,
    DEMAND,
    FILES,
    FUEL_FILES,
    LATER_FILES,
    LIMIT_COLUMNS,
    LISTS,
    MARKER,
    RAGGED,
    RESERVE_LIMITS,
    ROWS,
    SERIES,
    listed,
    ragged,
)
from dncuc.io.tables.folders import find_tables
from dncuc.io.tables.headings import Headings, Vocabulary
from dncuc.io.tables.reading import parse_json, read_text
from dncuc.io.tables.table import Table, read_table
from dncuc.study.schema import ATTRIBUTES, CHECKSUMS, EXTRAS, FIELDS, PARTS, STUDY
from dncuc.study.unknown_variables import OTHER_NAMES
from dncuc.study.validation import check_version

OPTIONAL_FILES = (SERIES, RESERVE_LIMITS, *LATER_FILES, *(LISTS[dim] for dim in PARTS))


def read_attributes(path: Path) -> dict[str, Any]:
    """The attributes in a study's folder."""
    attributes = checked_attributes(parse_json(read_text(path), str(path)), str(path))
    if (checksums := path.with_name(CHECKSUM_FILE)).is_file():
        attributes[CHECKSUMS] = read_text(checksums).strip()
    return attributes


def checked_attributes(attributes: Any, origin: str) -> dict[str, Any]:
    """A study's attributes, from ones that list the assumptions."""
    check_version(attributes.get("format_version") if isinstance(attributes, dict) else None, origin)
    refuse(f"{origin}: unknown key {key!r}{suggestion(key, ATTRIBUTES)}" for key in attributes if key not in ATTRIBUTES)
    period = attributes.get("period_hours")
    if isinstance(period, bool) or not isinstance(period, int | float) or not 0 < period < 1e6:
        raise InputError(f"{origin}: period_hours must be a positive number")
    notes = attributes.get("assumptions", [])
    return {**attributes, "assumptions": "\n".join(map(str, notes if isinstance(notes, list) else [notes]))}


def open_tables(folder: Path) -> dict[str, Table]:
    """The tables in a study's folder."""
    known = [Path(file).stem for file in FILES if file != MARKER]
    paths = {f"{name}.csv": path for name, path in find_tables(folder, known).items()}

    def table(file: str, headings: Headings) -> Table:
        required, optional = _headers()[file]
        return read_table(paths.get(file, folder / file), required, optional, vocabulary=headings.vocabulary)

    return checked_tables(paths, table)


def checked_tables(present: Collection[str], read: Callable[[str, Headings], Table]) -> dict[str, Table]:
    """The tables that are there, by their usual file names. All that cannot be used are refused together."""
    tables = {}
    problems: list[str] = []
    usable = True
    for file, (required, optional) in _headers().items():
        if file not in present and file in OPTIONAL_FILES:
            continue
        try:
            tables[file] = table = read(file, Headings([*required, *optional], _vocabulary(file)))
        except InputError as error:
            problems += error.problems
            usable = False
            continue
        if file in (DEMAND, SERIES):  # their other columns depend on the lists
            complete = "time" in table.columns or table.check_header(required, table.columns)
        else:
            complete = table.check_header(required, optional)
        usable &= complete
        problems += table.problems
    if not usable:
        raise InputError(*problems)
    return tables


def _vocabulary(file: str) -> Vocabulary:
    """A variable that stands in the wrong table is refused: whoever put it there expects an effect."""
    units = {name: field.units for name, field in FIELDS.items() if field.dtype is float}
    elsewhere = dict.fromkeys(units, "belongs in another table of the study")
    elsewhere |= {name: f"is no variable of a study; the nearest is {other}" for name, other in OTHER_NAMES.items()}
    del elsewhere["area"]  # a natural remark on a unit or a branch
    return Vocabulary(
        units | {"limit": "MW", "weight": "1"} | ({"bus": "MW"} if file == DEMAND else {}),
        {"fuel": "unit_fuel, renewable_fuel", "bus_area": "area", "min_up": "min up time", "min_down": "min down time"},
        elsewhere,
    )


def _headers() -> dict[str, tuple[list[str], list[str]]]:
    """Each table's required and optional columns."""
    headers = {}
    for dim, file in LISTS.items():
        optional = [n for n in listed(dim) if FIELDS[n].default is not None or "time" in FIELDS[n].widest]
        headers[file] = [dim, *(name for name in listed(dim) if name not in optional)], optional
    headers[LISTS["branch"]][1].append("emergency_rating")
    for dim, file in FUEL_FILES.items():
        headers[LISTS[dim]][1].append("fuel")
        headers[file] = [dim, "fuel"], []
    for file, columns in ROWS.items():
        headers[file] = list(columns)[:2], list(columns)[2:]
    headers |= {file: (["unit", *ragged(dim)], []) for dim, file in RAGGED.items()}
    return headers | {
        DEMAND: (["time"], ["bus"]),
        SERIES: (["time"], [*EXTRAS, *(n for n in STUDY if STUDY[n].series), *listed("interface")]),
        RESERVE_LIMITS: (list(LIMIT_COLUMNS), []),
    }
