"""Rows of text cells, and which of them is the header."""

from dataclasses import dataclass
from datetime import timedelta

from dncuc.errors import InputError
from dncuc.io.tables.headings import Headings
from dncuc.study.names import UNSEEN, folded

HEADER_WITHIN = 30  # rows that are not empty
MOST_CELLS = {"a worksheet": 20_000_000, "a table": 100_000_000}
MOST_COLUMNS_SEEN = 300  # in looking for the header
Record = tuple[int, list[str]]  # a row's number as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Sheet:
    """The rows of a file or worksheet that are not empty."""

    origin: str
    records: list[Record]
    point_is_usual: bool  # with semicolons or tabs, `1.234` may be a thousand and more
    note: str = ""  # which sheet of a workbook this is, if there was a choice


def tidy(cell: str) -> str:
    """A cell without the spaces around it and the marks that do not show."""
    return cell.strip() if cell.isascii() else cell.translate(UNSEEN).strip()


def clock_text(since_midnight: timedelta) -> str:
    """A time of day, to the second. Its hours go on past 24."""
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def check_cells(count: int, place: str, kind: str) -> None:
    """Refuse more cells than a kind of table may have."""
    if count > MOST_CELLS[kind]:
        raise InputError(f"{place}: spans more than the limit of {MOST_CELLS[kind]:,} cells in {kind}")


def find_header(records: list[Record], headings: Headings) -> tuple[int, int]:
    """The header's position, and how many known names it holds.

    It is the first row with the most of them, and then with the most in our own spelling. If no row has any, it is the
    first with several cells: a title has one. Above an index without a heading, a header may have one too.
    """
    top = [cells for _, cells in records[:HEADER_WITHIN]]
    counts = [len(set(headings.columns_in(cells[:MOST_COLUMNS_SEEN]))) for cells in top]
    proper = [
        sum(folded(cell.partition(":")[0]) in headings.known for cell in cells[:MOST_COLUMNS_SEEN]) for cells in top
    ]
    wide = [sum(map(bool, cells)) > (1 if not headings.vocabulary.verbatim or cells[0] else 0) for cells in top]
    position = max(range(len(top)), key=lambda row: (counts[row], proper[row], wide[row]), default=0)
    return position, counts[position] if top else 0
