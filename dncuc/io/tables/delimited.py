"""Tables in text files, with commas, semicolons or tabs between the cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from dncuc.errors import InputError
from dncuc.io.tables.headings import Headings
from dncuc.io.tables.sheet import HEADER_WITHIN, Record, Sheet, check_cells, find_header, tidy

SEPARATORS = ",;\t"
MOST_LINES = 5_000_000
SEPARATOR_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(text: str, origin: str, headings: Headings) -> Sheet:
    """The rows of a text, cut at the separator that a `sep=` line names, or else at the one that fits best."""
    if "\0" in text:
        raise InputError(f"{origin}: is not a table in text, nor an .xlsx workbook; save it as CSV UTF-8 or .xlsx")
    declared = SEPARATOR_LINE.match(text)
    if (count := max(text.count("\n"), text.count("\r"))) > MOST_LINES:
        raise InputError(f"{origin}: has more than the limit of {MOST_LINES:,} lines")
    check_cells(count + max(map(text.count, declared[1] if declared else SEPARATORS)), origin, "a table")
    lines = io.StringIO(text[declared.end() :] if declared else text, newline="")
    separator = declared[1] if declared else max(SEPARATORS, key=lambda sign: _fit(lines, sign, headings))
    return Sheet(origin, list(_records(lines, separator, origin)), point_is_usual=separator == ",")


def _records(lines: io.StringIO, separator: str, origin: str) -> Iterator[Record]:
    lines.seek(0)
    # A space after a closing quote is as stray as any other.
    padding = re.compile(f'(?<=[^"{re.escape(separator)} ]") +(?={re.escape(separator)}|[\r\n]|$)')
    trimmed = (padding.sub("", line) if '" ' in line and '""' not in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if any(cells := [tidy(cell) for cell in cells]):
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{origin}, row {number + 1}: {error}; check its quotation marks") from error


def _fit(lines: io.StringIO, separator: str, headings: Headings) -> tuple[int, int, int]:
    """How many known names the header then holds, how many rows are as wide as it, and its width."""
    top: list[Record] = []
    with suppress(InputError):
        top.extend(islice(_records(lines, separator, ""), HEADER_WITHIN))
    if not top:
        return 0, 0, 0
    position, names = find_header(top, headings)
    width = len(top[position][1])
    return names, sum(len(cells) == width > 1 for _, cells in top), width
