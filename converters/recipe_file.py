"""A recipe's TOML, checked key by key."""

import math
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dncuc.errors import InputError, refuse, suggestion

TOP_KEYS = ("description", "area", "tie")
# The keys of each kind of entry: their type, and whether they are required.
KEYS: dict[str, dict[str, tuple[type, bool]]] = {
    "area": {
        "name": (str, True),
        "source": (str, True),
        **dict.fromkeys(("units", "load", "ratings"), (str, False)),
        **dict.fromkeys(("load_scale", "cost_scale", "default_rating"), (float, False)),
    },
    "tie": {
        "from": (str, True),
        "to": (str, True),
        "reactance": (float, True),
        "rating": (float, False),
        "name": (str, False),
    },
}


@dataclass(frozen=True)
class Entry:
    """One `[[area]]` or `[[tie]]`."""

    values: dict[str, Any]
    place: str


def read_entries(path: Path, text: str) -> tuple[list[Entry], list[Entry]]:
    """A recipe's areas and ties."""
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from error
    refuse(f"{path}: unknown key {key!r}{suggestion(key, TOP_KEYS)}" for key in content if key not in TOP_KEYS)
    entries = {}
    for kind in KEYS:
        tables = content.get(kind, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InputError(f"{path}: write each {kind} under its own [[{kind}]]")
        entries[kind] = [Entry(table, f"{path}, {kind} {number}") for number, table in enumerate(tables, 1)]
    if not entries["area"]:
        raise InputError(f"{path}: a recipe needs at least one [[area]]")
    refuse(
        f"{entry.place}: {cause}" for kind in KEYS for entry in entries[kind] for cause in _faults(entry, KEYS[kind])
    )
    names = [area.values["name"] for area in entries["area"]]
    refuse(
        f"{area.place}: the name {names[k]!r} is used twice"
        for k, area in enumerate(entries["area"])
        if names[k] in names[:k]
    )
    return entries["area"], entries["tie"]


def _faults(entry: Entry, keys: dict[str, tuple[type, bool]]) -> Iterator[str]:
    yield from (f"{key} is missing" for key, (_, required) in keys.items() if required and key not in entry.values)
    for key, value in entry.values.items():
        if key not in keys:
            yield f"unknown key {key!r}{suggestion(key, keys)}"
        elif keys[key][0] is str:
            if not isinstance(value, str) or not value.strip():
                yield f"{key} must be text in quotes, not {value!r}"
            elif key == "name" and "source" in keys and ":" in value:
                yield "an area's name may not hold a colon"
        elif isinstance(value, bool) or not isinstance(value, int | float):
            yield f"{key} must be a number, not {value!r}"
        elif not (math.isfinite(value) or (key.endswith("rating") and value > 0)):
            yield f"{key} must be finite"
        elif key == "reactance":
            if value == 0:
                yield "the reactance is zero"
        elif value < 0 or (value == 0 and key != "load_scale"):
            yield f"{key} must be positive, not {value}"
