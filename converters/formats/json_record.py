"""JSON objects read key by key. Faults are gathered, and so are the keys that nobody asked for."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case
from dncuc.errors import listing, refuse, suggestion
from dncuc.study.note import Note

REQUIRED: Any = object()


class Record:
    """One object. A value that is at fault reads as a stand-in, so that all faults are found before `finish`."""

    def __init__(self, content: Any, place: str, name: str = "", kind: str = "", top: "Record | None" = None) -> None:
        self.place, self.name, self.kind = place, name, kind
        self.problems: list[str] = top.problems if top else []
        self.family: list[Record] = top.family if top else []
        self.remarks: dict[Note, list[str]] = top.remarks if top else {}
        self.family.append(self)
        self.is_object = isinstance(content, dict)
        if not self.is_object:
            self.problems.append(f"{place}: must be an object, in braces")
        self.content = {key: value for key, value in content.items() if value is not None} if self.is_object else {}
        self.asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def complain(self, key: str, cause: str) -> None:
        """Note a problem with a value."""
        self.problems.append(f"{self.place}, {key}: {cause}")

    def remark(self, text: str, *about: str) -> None:
        """Say something of this object. `note_remarks` follows the text with the names of all that it was said of."""
        self.remarks.setdefault(Note(text, *about), []).append(self.name)

    def note_remarks(self, case: Case) -> None:
        """Note the remarks made in the whole file since the last call."""
        case.notes += [text.reworded(f"{text} {listing(names)}") for text, names in self.remarks.items()]
        self.remarks.clear()

    def raw(self, key: str, default: Any = REQUIRED) -> Any:
        """A value as it stands; None if it is required and missing."""
        self.asked.add(key)
        if key in self.content or default is not REQUIRED:
            return self.content.get(key, default)
        if self.is_object:
            self.problems.append(f"{self.place}: {key!r} is missing{suggestion(key, set(self.content) - self.asked)}")
        return None

    def text(self, key: str, default: Any = REQUIRED) -> str:
        """A string."""
        value = self.raw(key, default)
        if value is not None and not isinstance(value, str):
            self.complain(key, "must be text in quotes")
        return value if isinstance(value, str) else ""

    def number(self, key: str, default: Any = REQUIRED) -> float:
        """A single number; true and false count as 1 and 0."""
        value = self.raw(key, default)
        if isinstance(value, list):
            self.complain(key, "must be one number, not a list")
            return np.nan
        return float(self.floats(key, [value])[0]) if value is not None else np.nan

    def series(self, key: str, periods: int, default: Any = REQUIRED) -> Any:
        """One number for all periods, or an array with one for each."""
        value = self.raw(key, default)
        return np.nan if value is None else self.over_time(key, value, periods)

    def over_time(self, key: str, value: Any, periods: int) -> Any:
        """A value under this key as a series. One that never changes becomes a number."""
        if isinstance(value, list) and len(value) != periods:
            self.complain(key, f"has {len(value)} values for {periods} periods")
            return np.nan
        numbers = self.floats(key, value if isinstance(value, list) else [value])
        return float(numbers[0]) if (numbers == numbers[0]).all() else numbers

    def floats(self, key: str, values: list[Any]) -> Floats:
        """Values under this key as numbers."""
        if set(map(type, values)) <= {int, float, bool}:
            try:
                if not np.isnan(numbers := np.array(values, dtype=float)).any():
                    return numbers
            except OverflowError:
                self.complain(key, "holds a number that is too large")
                return np.full(len(values), np.nan)
        wrong = next(value for value in values if not isinstance(value, int | float) or value != value)
        self.complain(key, f"{repr(wrong)[:40]} is not a number")
        return np.full(len(values), np.nan)

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        """A list, which is not empty if it is required."""
        value = self.raw(key, default)
        if value is not None and (not isinstance(value, list) or (not value and default is REQUIRED)):
            self.complain(key, "must be a list of values, in brackets")
        return value if isinstance(value, list) else []

    def section(self, key: str, default: Any = REQUIRED) -> "Record":
        """An object inside this one."""
        value = self.raw(key, default)
        record = Record({} if value is None else value, f"{self.place}, {key}", "", key, self)
        record.is_object &= value is not None
        return record

    def members(self, key: str, default: Any = REQUIRED) -> "list[Record]":
        """The objects that a section holds by name."""
        section = self.section(key, default)
        return [Record(section.raw(name), f"{section.place} {name}", name, key, self) for name in section.content]

    def entries(self, key: str) -> "list[Record]":
        """The objects in a list."""
        return [
            Record(value, f"{self.place}, {key} {number}", self.name, key, self)
            for number, value in enumerate(self.items(key), 1)
        ]

    def skip(self, keys: Iterable[str]) -> None:
        """Pass over keys that have no bearing on the model, or that the caller has noted."""
        self.asked.update(keys)

    def finish(self, case: Case) -> None:
        """Raise the problems of the whole file, and note the keys in it that were not read."""
        refuse(dict.fromkeys(self.problems))
        self.note_remarks(case)
        unread = defaultdict(list)
        for record in self.family:
            for key, value in record.content.items():
                if key not in record.asked and value not in ({}, []):
                    unread[record.kind, key].append(record.name)
        for (kind, key), names in unread.items():
            owners = listing(dict.fromkeys(names))
            case.note(f"{key!r}{f' in {kind}' if kind else ''} is not modelled{owners and f': {owners}'}")
