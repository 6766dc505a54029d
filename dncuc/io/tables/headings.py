"""Which column a heading stands for, and in what unit of measure."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from dncuc.io.tables.measures import KINDS, Measure, is_measure, measure, names_a_span
from dncuc.study.names import Names

UNNAMED = "(unnamed)"  # a first column with no heading, as pandas writes an index
REMARK = re.compile(r"(note|comment|remark)s?(?![a-z])")  # a column for the user's own words
BRACKETS = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\})", re.DOTALL)
SEPARATOR = re.compile(r"\s+in\s+|[\s_,/]+")
LONGEST = 200  # characters in a heading that may mean something
NEEDED = "?"  # in place of an alias's unit: it means the column only if the heading gives one
ALIKE = 0.82  # difflib's ratio from which a heading is a misspelling
SAME_UNIT = {"MVA": ("mw",), "ohm": ("ohms", "ω"), "degrees": ("deg", "°")}


@dataclass(frozen=True)
class Vocabulary:
    """The headings that people give to the columns of one kind of table. Lists are separated by commas."""

    units: Mapping[str, str] = field(default_factory=dict)  # by column; empty if its reader converts
    aliases: Mapping[str, str] = field(default_factory=dict)  # by column; brackets hold the unit that one implies
    doubtful: Mapping[str, str] = field(default_factory=dict)  # headings that are refused, and why
    unrelated: str = ""  # headings that look like a column's, and are known to mean something else
    needs: Sequence[Collection[str]] = ()  # a sheet is this table if it has a column of each group
    titles: str = ""  # of a sheet that is this table, where several fit
    # Of another program's format: a pattern for the squashed headings of its own columns that are not read. They get
    # no note. Such a table may have any further columns, so a heading is a near miss only of a column that it lacks.
    unused: str = ""
    verbatim: bool = False  # the headings are users' names, which keep their letter case


PLAIN = Vocabulary()


@dataclass(frozen=True)
class Match:
    """The column that a heading stands for, or the `fault` that keeps it from that."""

    column: str
    measure: Measure | None = None
    stated: str = ""  # the heading's own unit of measure, or remark in brackets
    fault: str = ""


def squashed(text: str) -> str:
    """What all spellings of a heading share: `Min. Up-Time` is `minuptime`."""
    return re.sub(r"[\s_.\-?#'\"]+", "", unicodedata.normalize("NFKC", text).casefold())


def listed(text: str) -> list[str]:
    """The entries of a list with commas."""
    return [entry.strip() for entry in text.split(",") if entry.strip()]


def split_brackets(heading: str) -> tuple[str, str]:
    """A heading, and what it has in brackets at its end."""
    parts = BRACKETS.fullmatch(heading) if len(heading) <= LONGEST else None
    return (parts[1], "".join(parts.groups("")[1:]).strip()) if parts else (heading, "")


class Headings:
    """The columns that a table may have. One named `KIND:NAME` holds a user's name, which is never respelt."""

    def __init__(self, known: Iterable[str], vocabulary: Vocabulary = PLAIN) -> None:
        self.known, self.vocabulary = set(known), vocabulary
        self._names = Names(sorted(self.known))
        self._kinds = {name.partition(":")[0] for name in self.known if ":" in name}
        self._spellings = {squashed(name): (name, "") for name in sorted(self.known) if ":" not in name}
        for column, aliases in vocabulary.aliases.items():
            for alias, implied in map(split_brackets, listed(aliases)) if column in self.known else ():
                self._spellings.setdefault(squashed(alias), (column, implied))
        self._doubtful = {squashed(name): why for names, why in vocabulary.doubtful.items() for name in listed(names)}
        self._unrelated = set(map(squashed, listed(vocabulary.unrelated)))

    def columns_in(self, cells: Iterable[str]) -> list[str]:
        """The columns, or kinds of column, that a row would name if it were the header."""
        headings = (cell.lower() for cell in cells if self.known and cell and not cell[0].isdigit())
        matches = (self.match(heading) or self.match(heading.partition(":")[0].strip()) for heading in headings)
        return [match.column for match in matches if match]

    def match(self, heading: str) -> Match | None:
        """The column that a heading stands for, if any."""
        if (proper := self._names.proper(heading)) in self.known:
            return Match(proper)
        for stem, stated in _readings(heading):
            if squashed(stem) in self._unrelated or self._is_the_formats(stem):
                return None
            proper = self._names.proper(stem)
            column, implied = (proper, "") if proper in self.known else self._spellings.get(squashed(stem), ("", ""))
            # Only a column of numbers may have its unit of measure without brackets.
            if column and (stem == split_brackets(heading)[0] or column.partition(":")[0] in self.vocabulary.units):
                return self._measured(column, stated, implied)
        return None

    def _measured(self, column: str, stated: str, implied: str) -> Match:
        unit = self.vocabulary.units.get(column.partition(":")[0])
        if not unit or not (stated or implied):
            return Match(column, stated=stated)
        if implied == NEEDED and not (stated and (names_a_span(stated) or "/h" not in unit)):
            return Match(column, fault=f"can mean several things; give its unit in brackets, such as {unit}")
        if unit not in KINDS:  # nothing converts to it
            fits = squashed(stated) in (squashed(unit), *SAME_UNIT.get(unit, ()))
            return Match(column, stated=stated, fault="" if fits else f"is in {stated!r}, and must be in {unit}")
        if implied == "share" and squashed(stated) == "pu":
            stated = ""
        if (found := measure(stated or implied, unit)) is None:
            return Match(column, fault=f"is in {stated!r}, which is no unit that converts to {column}'s, {unit}")
        return Match(column, found, stated)

    def is_unused(self, heading: str) -> bool:
        """Whether a heading that matches no column is passed over without a note."""
        return bool(REMARK.match(heading)) or self._is_the_formats(split_brackets(heading)[0])

    def _is_the_formats(self, stem: str) -> bool:
        pattern = self.vocabulary.unused
        return bool(pattern and squashed(stem) not in self._spellings and re.fullmatch(pattern, squashed(stem)))

    def objection(self, heading: str, present: Collection[str], typed: str = "") -> str:
        """Why a heading that matches no column cannot be ignored; nothing if it can. It is quoted as `typed`."""
        typed = typed or heading
        stems = [squashed(stem) for stem, _ in _readings(heading)]
        if len(heading) > LONGEST or self.is_unused(heading) or self._unrelated.intersection(stems):
            return ""
        if why := next((self._doubtful[stem] for stem in stems if stem in self._doubtful), ""):
            return f"the column {typed!r} {why}"
        stem = split_brackets(heading)[0]
        if ":" in stem and self._kinds:
            return f"unknown column {typed!r}{self._names.hint(heading)}"
        column = self._misspelt(stems, present) or self._mentioned(stem, present)
        advice = "If it is something else, start its heading with 'note'"
        return f"unknown column {typed!r}; did you mean {column!r}? {advice}" if column else ""

    def _misspelt(self, stems: list[str], present: Collection[str]) -> str:
        scores = [
            (likeness(stem, spelling), column)
            for spelling, (column, _) in self._spellings.items()
            if column not in present or self.vocabulary.units.get(column)
            for stem in stems
        ]
        score, column = max(scores, default=(0, ""))
        return column if score >= ALIKE and not (self.vocabulary.unused and column in present) else ""

    def _mentioned(self, stem: str, present: Collection[str]) -> str:
        """A column of numbers that the table lacks, if the heading holds its name or is the end of it."""
        words = re.findall(r"[^\W_]+", stem)
        runs = ["".join(words[start:end]) for start in range(len(words)) for end in range(start + 1, len(words) + 1)]
        absent = [
            name for name, unit in self.vocabulary.units.items() if unit and name in self.known and name not in present
        ]
        for run in sorted(runs, key=len, reverse=True):
            column, implied = self._spellings.get(run, ("", ""))
            if column in absent and len(run) > 3 and implied != NEEDED:
                return column
        return next((name for name in absent if name.endswith("_" + "_".join(words))), "")


def _readings(heading: str) -> Iterator[tuple[str, str]]:
    """The ways to cut a heading into a name and a unit of measure, the likeliest first."""
    if len(heading) > LONGEST:
        return
    stem, stated = split_brackets(heading)
    yield stem, stated
    for gap in () if stated else reversed(list(SEPARATOR.finditer(stem))):
        if is_measure(stem[gap.end() :]):
            yield stem[: gap.start()], stem[gap.end() :]


def likeness(typed: str, spelling: str) -> float:
    """One wrong letter, or two that changed places, count as near in a short word too."""
    if len(spelling) < 3 or abs(len(typed) - len(spelling)) > 4:
        return 0.0
    ratio = SequenceMatcher(None, typed, spelling).ratio()
    if len(typed) != len(spelling) or len(typed) < 4:
        return ratio
    wrong = sum(one != other for one, other in zip(typed, spelling, strict=True))
    return max(ratio, ALIKE) if wrong == 1 or (wrong == 2 and sorted(typed) == sorted(spelling)) else ratio
