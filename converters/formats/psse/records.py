"""The lines of a RAW file as records: free-format fields, named as in the PSS/E manual."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from dncuc.errors import InputError, listing

# A quote ends only before a separator, as names such as 'O'BRIEN' occur. In 'A' TAP', the one before the comma ends it.
QUOTED = r"""'[^']*'(?:(?!\s/)[^',]){0,40}'(?=\s*,)|'.*?'|".*?\""""
# Two commas in a row skip a field.
FIELD = re.compile(rf"""\s*(?:({QUOTED})(?=[\s,/]|$)|([^\s,/'"][^\s,/]*)|(?=,))\s*,?""")
NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)
LARGEST = 1e30  # so that products of a few fields stay finite
HINTS = {
    ";": "; fields are separated by commas or blanks",
    "\u2018\u2019\u201c\u201d": "; names need straight quotes",
    "\u2212\u2013": "; write a plain minus sign",
}

Layout = Mapping[str, int]  # the position of each field that is read


def to_number(written: str) -> float:
    """A field's value, in Fortran's notation too; NaN if it is no number."""
    return float(written.lower().replace("d", "e")) if NUMBER.fullmatch(written) else math.nan


class Line(NamedTuple):
    """A line of a file, counted from 1."""

    source: str
    number: int
    text: str

    @property
    def place(self) -> str:
        """The line as messages name it."""
        return f"{self.source}, line {self.number}"

    def fields(self) -> list[str]:
        """The fields before any comment, with their quotes."""
        fields, position = [], 0
        while found := FIELD.match(self.text, position):
            fields.append(found[1] or found[2] or "")
            position = found.end()
        if (rest := self.text[position:].strip()) and not rest.startswith("/"):
            raise InputError(f"{self.place}: the quote in {rest[:20]!r} is not closed")
        return fields


class Record:
    """One line's fields. A field that is left out takes its default, and is refused if it has none."""

    def __init__(self, line: Line, layout: Layout) -> None:
        self.place, self._layout, self._fields = line.place, layout, line.fields()

    def fault(self, name: str, cause: str) -> InputError:
        """The error for a field."""
        return InputError(f"{self.place}, {name}: {cause}")

    def written(self, name: str) -> str:
        """The field as it stands; empty if the line or this version of the format has none."""
        position = self._layout.get(name, len(self._fields))
        return self._fields[position] if position < len(self._fields) else ""

    def text(self, name: str, default: str = "") -> str:
        """A field without its quotes and padding."""
        written = self.written(name)
        return (written[1:-1] if written.startswith(("'", '"')) else written).strip() or default

    def identifier(self, name: str) -> str:
        """A circuit's or machine's id, without blanks."""
        return "".join(self.text(name, "1").split())

    def number(self, name: str, default: float | None = None) -> float:
        """A finite number."""
        if not (written := self.written(name)):
            if default is None:
                raise self.fault(name, "is missing, and has no default")
            return default
        value = to_number(written)
        if not abs(value) < LARGEST:
            hint = next((hint for marks, hint in HINTS.items() if set(marks) & set(written)), "")
            raise self.fault(name, f"{written[:30]} is {'not a number' if math.isnan(value) else 'too large'}{hint}")
        return value

    def positive(self, name: str, default: float | None = None) -> float:
        """A number above zero."""
        if (value := self.number(name, default)) < 1 / LARGEST:
            raise self.fault(name, f"{value:g} is not positive")
        return value

    def integer(self, name: str, default: int | None = None) -> int:
        """A whole number."""
        if (value := self.number(name, default)) % 1:
            raise self.fault(name, f"{value:g} is not a whole number")
        return int(value)

    def code(self, name: str, default: int | None, *known: int) -> int:
        """One of some whole numbers."""
        if (value := self.integer(name, default)) not in known:
            raise self.fault(name, f"{value} is none of {listing(known)}")
        return value

    def in_service(self, name: str = "STAT") -> bool:
        """A status, which is 1 by default."""
        return self.code(name, 1, 0, 1) == 1
