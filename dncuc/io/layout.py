"""Which file of a study's folder holds which variables."""

from dncuc.components import COMPONENTS
from dncuc.study.schema import EXTRAS, FUELS, PARTS, SECURITY, STUDY

MARKER = "study.json"
CHECKSUM_FILE = "checksums.txt"  # apart from the marker, in which version 1 allows no further key
DEMAND = "demand.csv"
SERIES = "series.csv"
RESERVE_LIMITS = "reserve_limits.csv"
LIMIT_COLUMNS = ("reserve", "unit", "limit")
# A row per label, and a column per variable.
LISTS = {"bus": "buses.csv"} | {each.dim: each.file for each in COMPONENTS} | {"interface": "interfaces.csv"}
# These vary in time alone, and each has a column in `SERIES`.
SYSTEM_SERIES = [name for name, field in EXTRAS.items() if field.dims == ("time",)]
# A row per unit and point or tier, in order.
RAGGED = {"point": "curves.csv", "tier": "startups.csv"}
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
SECURITY_FILES = (LISTS["interface"], *ROWS)
FUEL_FILES = {"unit": "unit_fuels.csv", "renewable": "renewable_fuels.csv"}  # apart from the lists, likewise
# Those that version 1 does not know.
LATER_FILES = (*SECURITY_FILES, *FUEL_FILES.values(), *(LISTS[dim] for dim, field in PARTS.items() if field.since > 1))
FILES = (MARKER, DEMAND, SERIES, RESERVE_LIMITS, *ROWS, *FUEL_FILES.values(), *LISTS.values(), *RAGGED.values())


def listed(dim: str) -> list[str]:
    """The variables in a list. Any that can vary in time may stand in `SERIES` instead."""
    if dim == "interface":
        return [name for name, field in SECURITY.items() if field.dims[0] == dim and name != dim]
    return [name for name, field in STUDY.items() if field.dims == (dim,)] + [
        name for name, field in EXTRAS.items() if field.dims in ((dim,), (dim, "time")) and name not in FUELS
    ]


def ragged(dim: str) -> list[str]:
    """The variables in a table of points or tiers."""
    return [name for name, field in STUDY.items() if field.dims == ("unit", dim)]


_STORED = {"demand", "reserve_limit", *FUELS, *SYSTEM_SERIES}.union(*map(listed, LISTS), *map(ragged, RAGGED))
if _homeless := (STUDY | EXTRAS).keys() - _STORED:
    raise TypeError(f"no table of a study's folder can hold {', '.join(sorted(_homeless))}")
