"""A RAW file cut into its sections, and those into entries of one or more lines.

Sections are told by their order. The comment after a section's closing 0 is optional, and serves only as a check.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from dncuc.converters.formats.psse.records import Layout, Line, Record, to_number
from dncuc.errors import InputError
from dncuc.io.tables.reading import check_size

VERSIONS = range(32, 36)
HEADER = {"IC": 0, "SBASE": 1, "REV": 2}
MOST_BYTES = 200_000_000
MOST_LINES = 1_000_000
MOST_LINE_LENGTH = 10_000
START = re.compile(rb"\s*(?:@!|[01]\s*[,\s]\s*\d+\.?\d*\s*(?:/|[,\s]\s*[23]\d\s*[,/\s]))")
END_OF_SECTION = re.compile(r"\s*0\s*(?:$|/|,[\s,0]*(?:$|/))")
END_OF_DATA = re.compile(r"\s*Q[\s,]*(?:$|/)", re.IGNORECASE)
BUS_RECORD = re.compile(r"""\s*\d+[\s,]+['"][^'"]*['"][\s,]+[\d.]+[\s,]+[1-4]\b""")
SYSTEM_WIDE = re.compile(r"\s*[A-Z]{2}", re.IGNORECASE)
CLOSING_COMMENT = re.compile(r"/\s*end of (bus|load|generator|branch|transformer|area) data", re.IGNORECASE)
LAST_NEEDED = "impedance correction"  # a file without Q may stop after any section from this one on


@dataclass(frozen=True)
class RawFile:
    """The entries of each section, with what the header says about them."""

    version: int
    base: float  # MVA
    sections: dict[str, list[list[Line]]]
    layouts: dict[str, Layout]

    def record(self, line: Line, kind: str) -> Record:
        """A line's fields, by the names for its kind."""
        return Record(line, self.layouts[kind])

    def entries(self, section: str) -> list[list[Line]]:
        """The lines of each entry; none if the file lacks the section."""
        return self.sections.get(section, [])

    def records(self, section: str) -> Iterator[Record]:
        """The first line of each entry."""
        return (self.record(lines[0], section) for lines in self.entries(section))


def is_raw(data: bytes, suffix: str) -> bool:
    """Whether a file begins with a RAW header, in any encoding, or has that ending and may begin with one."""
    head = data[:400].translate(None, b"\x00\xef\xbb\xbf\xfe\xff")
    return bool(START.match(head)) or (suffix.lower() == ".raw" and head.lstrip()[:1] in (b",", b"/", b"0", b"1"))


def check_raw_size(data: bytes, source: str) -> None:
    """Refuse a file that is too large, before it is decoded."""
    check_size(len(data), MOST_BYTES, f"{source}: holds")


def read_sections(text: str, source: str) -> RawFile:
    """Check the header, and find the entries."""
    lines = _lines(text, source)
    header = Record(next((line for line in lines if _has_data(line)), Line(source, 1, "")), HEADER)
    version = _version(header)
    raw = RawFile(version, header.positive("SBASE", 100.0), {}, _layouts(version))
    for title in islice(lines, 2):
        if BUS_RECORD.match(title.text):
            raise InputError(f"{title.place}: is a bus, but two lines of title must follow the header, blank or not")
    lines = (line for line in lines if not line.text.lstrip().startswith("@!"))
    starts = filter(_has_data, lines)
    line = next(starts, None)
    if version >= 34:
        while line and SYSTEM_WIDE.match(line.text):
            line = next(starts, None)
        if line and END_OF_SECTION.match(line.text):
            line = next(starts, None)
    for name in _section_names(version):
        if line is None and LAST_NEEDED in raw.sections:
            break
        entries = raw.sections[name] = []
        while line is None or not END_OF_SECTION.match(line.text):
            if line is None:
                raise InputError(f"{source}: ends within the {name} data, with no closing 0 or Q; it is cut short")
            if END_OF_DATA.match(line.text):
                return raw
            entries.append(_entry(raw, name, line, lines))
            if name in ("GNE", "substation"):  # neither is modelled, and their lines may begin with any 0
                return raw
            line = next(starts, None)
        if (comment := CLOSING_COMMENT.search(line.text)) and comment[1].lower() != name:
            raise InputError(
                f"{line.place}: closes the {comment[1].lower()} data, but version {version} has the {name} data here;"
                " a section's closing 0 is missing or extra, or the header's version is wrong"
            )
        line = next(starts, None)
    return raw


def _lines(text: str, source: str) -> Iterator[Line]:
    text = re.sub(r"\r\r?\n|\r", "\n", text).removesuffix("\x1a").removesuffix("\n")
    if text.count("\n") >= MOST_LINES:
        raise InputError(f"{source}: has more than the limit of {MOST_LINES:,} lines")
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > MOST_LINE_LENGTH:
            raise InputError(f"{source}, line {number}: is longer than the limit of {MOST_LINE_LENGTH:,} characters")
        yield Line(source, number, line)


def _has_data(line: Line) -> bool:
    return bool(line.text.strip()) and not line.text.lstrip().startswith(("@!", "/"))


def _version(header: Record) -> int:
    if not header.written("REV") or header.integer("REV") not in VERSIONS:
        stated = f"is of version {header.written('REV')}" if header.written("REV") else "states no version"
        raise header.fault("REV", f"the file {stated}; PSS/E RAW versions {VERSIONS[0]} to {VERSIONS[-1]} are read")
    if header.code("IC", 0, 0, 1):
        raise header.fault("IC", "the file holds changes to another case; save the whole case as RAW")
    return header.integer("REV")


def _entry(raw: RawFile, section: str, first: Line, lines: Iterator[Line]) -> list[Line]:
    entry = [first]

    def take(count: int) -> None:
        for _ in range(count):
            if (line := next(lines, None)) is None or END_OF_DATA.match(line.text) or CLOSING_COMMENT.search(line.text):
                raise InputError(f"{first.place}: this entry of the {section} data lacks some of its lines")
            entry.append(line)
            if len(entry) == 2 and not _has_data(line):  # a later one may be blank, and take its defaults
                raise InputError(f"{line.place}: is blank or a comment, within an entry of the {section} data")

    if section == "transformer":
        take(4 if raw.record(first, section).text("K", "0").strip("0.") else 3)
    elif section in ("two-terminal DC", "VSC DC"):
        take(2)
    elif section == "multi-terminal DC":
        take(sum(raw.record(first, section).integer(count) for count in ("NCONV", "NDCBS", "NDCLN")))
    elif section == "impedance correction" and raw.version >= 34:
        while _table_goes_on(entry[-1].fields()[len(entry) == 1 :]):
            take(1)
    return entry


def _table_goes_on(fields: list[str]) -> bool:
    """A line holds six points of three numbers. A table ends with fewer, or with a point of zeros."""
    return len(fields) >= 18 and not len(fields) % 3 and any(map(to_number, fields[-2:]))


def _section_names(version: int) -> list[str]:
    """The sections after the header, in their order."""
    since = {"system switching device": 34, "induction machine": 33, "substation": 34}
    names = (
        *("bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer", "area"),
        *("two-terminal DC", "VSC DC", "impedance correction", "multi-terminal DC", "multi-section line", "zone"),
        *("inter-area transfer", "owner", "FACTS", "switched shunt", "GNE", "induction machine", "substation"),
    )
    return [name for name in names if version >= since.get(name, 0)]


def _from(first: int, names: str) -> dict[str, int]:
    return {name: first + offset for offset, name in enumerate(names.split())}


def _layouts(version: int) -> dict[str, Layout]:
    """Each kind of line. Version 34 has twelve ratings for three, and 35 puts node numbers among the older fields."""
    ratings, node = "RATE1 RATE2 RATE3", int(version >= 35)
    branch, winding = _from(0, "I J CKT R X"), _from(0, f"WINDV NOMV ANG {ratings}")
    load = _from(0, "I ID STAT AREA") | {"PL": 5, "IP": 7, "YP": 9, "SCALE": 12}
    transformer = _from(0, "I J K CKT CW CZ") | {"STAT": 11}
    if version >= 34:
        branch |= _from(6, f"NAME {ratings}") | {"STAT": 23}
        winding |= {"COD": 15, "TAB": 22 + node}
        load |= {"DGENP": 14, "DGENF": 16}
        transformer |= {"ZCOD": 21}
    else:
        branch |= _from(6, ratings) | {"STAT": 13}
        winding |= {"COD": 6, "TAB": 13}
    return {
        "bus": _from(0, "I NAME BASKV IDE AREA"),
        "load": load,
        "fixed shunt": _from(0, "I ID STAT GL"),
        "generator": _from(0, "I ID") | _from(14 + node, "STAT RMPCT PT PB") | {"WMOD": 26 + 2 * node},
        "branch": branch,
        "system switching device": _from(0, f"I J CKT X {ratings}") | {"STAT": 16},
        "transformer": transformer,
        "impedances": _from(0, "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"),
        "winding": winding,
        "area": _from(0, "I ISW PDES"),
        "two-terminal DC": _from(0, "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"),
        "converter": _from(0, "IP"),
        "VSC DC": _from(0, "NAME MDC RDC"),
        "VSC converter": _from(0, "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS"),
        "multi-section line": _from(0, "I J ID"),
        "multi-terminal DC": _from(0, "NAME NCONV NDCBS NDCLN"),
    }
