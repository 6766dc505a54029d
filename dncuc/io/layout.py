"""Which table of a study holds which variables. A table goes by the name of its file in a folder."""

import re

from dncuc.components import COMPONENTS
from dncuc.io.tables import coordinates
from dncuc.io.tables.headings import Vocabulary
from dncuc.study.schema import COORDINATES, EXTRAS, FIELDS, FUELS, PARTS, SECURITY, STUDY
from dncuc.study.unknown_variables import OTHER_NAMES

MARKER = "study.json"
CHECKSUM_FILE = "checksums.txt"  # apart from the marker, in which version 1 allows no further key
DEMAND = "demand.csv"
SERIES = "series.csv"
# A row for each pair of labels whose value is not the default: the file, and the column of that value.
PAIRS = {
    "reserve_limit": ("reserve_limits.csv", "limit"),
    "reserve_storage_limit": ("reserve_storage_limits.csv", "limit"),
    "budget_unit": ("budget_units.csv", "weight"),
    "budget_renewable": ("budget_renewables.csv", "weight"),
}
# A row per label, and a column per variable.
LISTS = {"bus": "buses.csv"} | {each.dim: each.file for each in COMPONENTS} | {"interface": "interfaces.csv"}
# These vary in time alone, and each has a column in `SERIES`.
SYSTEM_SERIES = [name for name, field in EXTRAS.items() if field.dims == ("time",)]
# A row per unit and point or tier, in order.
RAGGED = {"point": "curves.csv", "tier": "startups.csv"}
# Where a value in one of those varies, its column in `SERIES` has the point's or tier's number, from 1.
NUMBERED = re.compile(r"(curve_power|curve_cost|curve_heat|startup_cost)_([1-9]\d{0,3})")
CONTINGENCIES = "contingencies.csv"
MEMBERS = "interface_members.csv"
EMERGENCY_RATINGS = "emergency_ratings.csv"  # apart from the branches, whose table has no such column in version 1
UNCHECKED = "unchecked_outages.csv"
ABSENT = "absent_branches.csv"
# The variable in each column.
ROWS = {
    CONTINGENCIES: {"contingency": "outage_contingency", "branch": "outage_branch"},
    MEMBERS: {"interface": "member_interface", "branch": "member_branch", "weight": "member_weight"},
    EMERGENCY_RATINGS: {"branch": "branch", "emergency_rating": "emergency_rating"},
    UNCHECKED: {"contingency": "unchecked_contingency", "reason": "unchecked_reason", "element": "unchecked_element"},
    ABSENT: {"branch": "absent_branch", "reason": "absent_reason"},
}
FUEL_FILES = {"unit": "unit_fuels.csv", "renewable": "renewable_fuels.csv"}  # apart from the lists, likewise
COORDINATE_FILE = "coordinates.csv"  # likewise
# Those that version 1 does not know.
LATER_FILES = [*ROWS, *FUEL_FILES.values(), LISTS["interface"], *(LISTS[dim] for dim in PARTS if PARTS[dim].since > 1)]
LATER_FILES += [file for name, (file, _) in PAIRS.items() if FIELDS[name].since > 1]
LATER_FILES += [COORDINATE_FILE]
OPTIONAL_FILES = (SERIES, PAIRS["reserve_limit"][0], *LATER_FILES, *(LISTS[dim] for dim in PARTS))


def listed(dim: str) -> list[str]:
    """The variables in a list. Any that can vary in time may stand in `SERIES` instead."""
    if dim == "interface":
        return [name for name, field in SECURITY.items() if field.dims[0] == dim and name != dim]
    return [name for name, field in STUDY.items() if field.dims == (dim,)] + [
        name
        for name, field in EXTRAS.items()
        if field.dims in ((dim,), (dim, "time")) and name not in (*FUELS, *COORDINATES)
    ]


def ragged(dim: str) -> list[str]:
    """The variables in a table of points or tiers."""
    return [name for name, field in (STUDY | EXTRAS).items() if field.dims == ("unit", dim)]


def vocabulary(file: str) -> Vocabulary:
    """A table's headings. A variable in the wrong table is refused: whoever put it there expects an effect."""
    if file == COORDINATE_FILE:
        return coordinates.HEADINGS
    units = {name: field.units for name, field in FIELDS.items() if field.dtype is float}
    elsewhere = dict.fromkeys(units, "belongs in another table of the study")
    elsewhere |= {name: f"is no variable of a study; the nearest is {other}" for name, other in OTHER_NAMES.items()}
    del elsewhere["area"]  # a natural remark on a unit or a branch
    return Vocabulary(
        units | {"limit": "MW", "weight": "1"} | ({"bus": "MW"} if file == DEMAND else {}),
        {"fuel": "unit_fuel, renewable_fuel", "bus_area": "area", "min_up": "min up time", "min_down": "min down time"}
        | {"reserve_spinning": "spinning", "reserve_duration": "duration", "storage_cyclic": "cyclic"},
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
    headers |= {file: (["unit", *ragged(dim)[:2]], ragged(dim)[2:]) for dim, file in RAGGED.items()}
    for name, (file, column) in PAIRS.items():
        headers[file] = ([*FIELDS[name].dims], [column]) if column == "weight" else ([*FIELDS[name].dims, column], [])
    return headers | {
        COORDINATE_FILE: (["bus"], [*coordinates.COLUMNS]),
        DEMAND: (["time"], ["bus"]),
        SERIES: (["time"], [*EXTRAS, *(n for n in STUDY if STUDY[n].series), *listed("interface")]),
    }


HEADERS = _headers()
_STORED = {"demand", *PAIRS, *FUELS, *COORDINATES, *SYSTEM_SERIES}.union(*map(listed, LISTS), *map(ragged, RAGGED))
if _homeless := (STUDY | EXTRAS).keys() - _STORED:
    raise TypeError(f"no table of a study's folder can hold {', '.join(sorted(_homeless))}")
