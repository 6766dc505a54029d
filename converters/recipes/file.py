"""A recipe's TOML, checked key by key."""

import math
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dncuc.errors import InputError, refuse, suggestion
from dncuc.io.tables.reading import MOST_NESTING, check_size

MOST_RECIPE_BYTES = 1_000_000
TEXT_OR_COMMENT = re.compile(r"""(?s:\"{3}.*?(\"{3}|\Z)|'{3}.*?('{3}|\Z))|"(\\.|[^"\\\n])*"?|'[^'\n]*'?|#.*""")
SECURITY_KEYS = ("contingencies", "interfaces")
TOP_KEYS = ("description", "area", "tie", *SECURITY_KEYS)
# The keys of each kind of entry: their type, and whether they are required.
KEYS: dict[str, dict[str, tuple[type, bool]]] = {
    "area": {
        "name": (str, True),
        "source": (str, True),
        **dict.fromkeys(("units", "load", "ratings", *SECURITY_KEYS), (str, False)),
        **dict.fromkeys(("load_scale", "cost_scale", "default_rating"), (float, False)),
    },
    "tie": {
        "from": (str, True),
        "to": (str, True),
        "reactance": (float, True),
        "rating": (float, False),
        "emergency_rating": (float, False),
        "overload_price": (float, False),
        "name": (str, False),
    },
}


@dataclass(frozen=True)
class Entry:
    """One `[[area]]` or `[[tie]]`, or the keys above them."""

    values: dict[str, Any]
    place: str


def read_entries(path: Path, text: str) -> tuple[Entry, list[Entry], list[Entry]]:
    """A recipe's keys for the joined system, its areas and its ties."""
    content = parse_toml(path, text)
    refuse(f"{path}: unknown key {key!r}{suggestion(key, TOP_KEYS)}" for key in content if key not in TOP_KEYS)
    whole = Entry({key: content[key] for key in SECURITY_KEYS if key in content}, str(path))
    refuse(f"{path}: {cause}" for cause in entry_faults(whole, dict.fromkeys(SECURITY_KEYS, (str, False))))
    entries = {}
    for kind in KEYS:
        tables = content.get(kind, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InputError(f"{path}: write each {kind} under its own [[{kind}]]")
        entries[kind] = [Entry(table, f"{path}, {kind} {number}") for number, table in enumerate(tables, 1)]
    if not entries["area"]:
        raise InputError(f"{path}: a recipe needs at least one [[area]]")
    refuse(f"{e.place}: {cause}" for kind in KEYS for e in entries[kind] for cause in entry_faults(e, KEYS[kind]))
    areas, names = entries["area"], [area.values["name"] for area in entries["area"]]
    refuse(f"{areas[k].place}: the name {name!r} is used twice" for k, name in enumerate(names) if name in names[:k])
    return whole, areas, entries["tie"]


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    """Within the limits on size and nesting."""
    _check_limits(path, text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from error


def _check_limits(path: Path, text: str) -> None:
    """Brackets nest, and so do the parts of a dotted key."""
    check_size(len(text), MOST_RECIPE_BYTES, f"{path}: holds")
    bare = TEXT_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    line, depth, dots = 1, 0, 0
    for sign in re.findall(r"[][{}.,=\n]", bare):
        line += sign == "\n"
        depth += (sign in "[{") - (sign in "]}")
        dots = dots + 1 if sign == "." else 0
        if depth + dots > MOST_NESTING:
            raise InputError(f"{path}, line {line}: is nested deeper than the limit of {MOST_NESTING} levels")


def entry_faults(entry: Entry, keys: dict[str, tuple[type, bool]]) -> Iterator[str]:
    """What is wrong with its keys and values."""
    yield from (f"{key} is missing" for key, (_, required) in keys.items() if required and key not in entry.values)
    for key, value in entry.values.items():
        if key not in keys:
            hint = "; for the whole system, put it above the first [[area]]" if key in SECURITY_KEYS else ""
            yield f"unknown key {key!r}{hint or suggestion(key, keys)}"
        elif keys[key][0] is str:
            if not isinstance(value, str) or not value.strip():
                yield f"{key} must be text in quotes, not {value!r}"
            elif key == "name" and "source" in keys and ":" in value:
                yield "an area's name may not hold a colon"
        elif isinstance(value, bool) or not isinstance(value, int | float):
            yield f"{key} must be a number, not {value!r}"
        elif not (abs(value) < 1e300 or (key.endswith(("rating", "price")) and value == math.inf)):
            yield f"{key} must be finite"
        elif key == "reactance":
            if value == 0:
                yield "the reactance is zero"
        elif value < 0 or (value == 0 and key not in ("load_scale", "overload_price")):
            yield f"{key} must be positive, not {value}"
