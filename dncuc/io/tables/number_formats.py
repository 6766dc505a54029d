"""Workbook number formats that show another quantity than the cell holds."""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

# Quoted text, a bracket, a character after an escape, a space or a fill, or any other character.
TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|.', re.DOTALL)
CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}
SCALING = re.compile(r"[0#?]\.?(,+)(?![,0#?])")  # each comma after the last digit divides by 1000
OTHER_QUANTITY = re.compile(r"[%‰1-9]|\b([kg]wh?|min)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Section:
    """The part of a format for positive numbers, negative ones, zero, or those that meet a condition."""

    code: str
    text: str  # shown as it stands
    brackets: tuple[str, ...]

    def meets(self, value: float) -> bool | None:
        """Whether a value meets the condition, if there is one."""
        found = next(filter(None, map(CONDITION.fullmatch, self.brackets)), None)
        return TESTS[found[1]](value, float(found[2])) if found else None


def cell_text(value: float, number_format: str | None) -> str:
    """A number as a table's cell. Rounding, grouping and a currency leave it as it is.

    A percentage keeps its sign. A number that is shown as another one becomes text that no reader takes for a number.
    """
    plain = repr(value).removesuffix(".0")
    if not number_format or number_format == "General":
        return plain
    sections = _sections(number_format)
    section = _section_for(value, sections)
    hidden = not re.search(r"[0#?@]|general", section.code, re.IGNORECASE)
    disguised = SCALING.search(section.code) or OTHER_QUANTITY.search(section.text) or "0" in section.text
    if section.code.count("%") == 1 and not (hidden or disguised):
        return f"{Decimal(plain).scaleb(2):f}%"
    marked = re.search(r"[-−–(▼]", section.code + section.text) or "[red]" in section.brackets
    unsigned = value < 0 and section is not sections[0] and section.meets(value) is None and not marked
    if len(sections) > 1 and sections[0].meets(value) is not None:
        unsigned = False  # under conditions, a spreadsheet adds the sign itself
    named = hidden and value == 1 and section.text.strip().lower() in ("yes", "true", "on")
    if value and not named and (hidden or disguised or unsigned or "%" in section.code):
        return f"{plain}, disguised by the number format {number_format}"
    return plain


@lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[Section, ...]:
    groups: list[list[str]] = [[]]
    for token in TOKEN.findall(number_format):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    return tuple(
        Section(
            "".join(token for token in tokens if len(token) == 1),
            "".join(token[1:].removesuffix('"') for token in tokens if token[0] in '"\\'),
            tuple(token.lower() for token in tokens if token[0] == "["),
        )
        for tokens in groups[:3]  # a fourth is for text
    )


def _section_for(value: float, sections: tuple[Section, ...]) -> Section:
    if len(sections) > 1 and sections[-1].code == "@":
        sections = sections[:-1]
    usual = (value > 0 or (value == 0 and len(sections) < 3), value < 0, True)
    for section, fits in zip(sections, usual, strict=False):
        if fits if (met := section.meets(value)) is None else met:
            return section
    return sections[-1]
