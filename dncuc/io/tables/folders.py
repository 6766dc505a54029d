"""Which table each file of a folder, or each sheet of a workbook, stands for."""

import logging
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from dncuc.errors import InputError, counted, listing, printable, refuse
from dncuc.io.tables.headings import ALIKE, REMARK, likeness, squashed
from dncuc.io.tables.table import MOST_IGNORED

log = logging.getLogger(__name__)
SUFFIXES = (".csv", ".xlsx")
OTHER_SUFFIXES = (".tsv", ".txt", ".xls", ".xlsm", ".ods", ".gz")  # under which people also save a table


def table_files(folder: Path) -> list[Path]:
    """The files that may hold a table, but for hidden ones and a spreadsheet's lock files."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    return [path for path in paths if path.suffix.lower() in SUFFIXES + OTHER_SUFFIXES and path.name[0] not in "~."]


def holds_table(folder: Path, *names: str) -> bool:
    """Whether this is a folder with one of these tables, in any spelling."""
    stems = {squashed(path.stem) for path in table_files(folder)} if folder.is_dir() else set()
    return not stems.isdisjoint(map(squashed, names))


def find_tables(
    folder: Path, known: Collection[str], notes: list[str] | None = None, unused: str = ""
) -> dict[str, Path]:
    """The file of each known table that a folder has. Names go without their suffix, and as in `match_tables`."""
    paths = table_files(folder)
    stems = {path.name: path.stem for path in paths if path.suffix.lower() in SUFFIXES}
    found = match_tables(stems, known, str(folder), "file", notes, unused)
    absent = {squashed(name) for name in known if name not in found}
    refuse(
        f"{path}: is not read under this name; save it as .csv or .xlsx"
        for path in paths
        if squashed(path.name.partition(".")[0]) in absent
    )
    return {name: folder / file for name, file in found.items()}


def match_tables(
    stems: Mapping[str, str],
    known: Collection[str],
    origin: str,
    noun: str,
    notes: list[str] | None = None,
    unused: str = "",
) -> dict[str, str]:
    """For each known table that is there, the key in `stems` of its file or sheet.

    The rules are those for headings. Case and punctuation do not matter, a near miss of an absent table is refused,
    and one note names the rest. `unused` is a pattern for the squashed names of the format's tables that are not read.
    """
    spellings = {squashed(name): name for name in known}
    found: dict[str, list[str]] = {}
    others = []
    for label, stem in stems.items():
        if name := spellings.get(squashed(stem)):
            found.setdefault(name, []).append(label)
        elif not (REMARK.match(stem.lower()) or re.fullmatch(unused, squashed(stem))):
            others.append(label)
    problems = [f"{listing(labels)} are the same table; keep only one" for labels in found.values() if labels[1:]]
    advice = "If it is something else, start its name with 'note'"
    for label in others:
        if (name := _meant(stems[label], known)) and name not in found:
            problems.append(f"unknown {noun} {label!r}; did you mean {name!r}? {advice}")
    refuse(f"{origin}: {problem}" for problem in problems)
    if others:
        note = f"{origin}: ignored {counted(len(others), noun)}: {listing(map(printable, others), MOST_IGNORED)}"
        if notes is None:
            log.warning("%s", note)
        else:
            notes.append(note)
    return {name: labels[0] for name, labels in found.items()}


def _meant(stem: str, known: Collection[str]) -> str | None:
    """The table whose name this is a misspelling of, if any. `loads (1)` and `loads.csv` are `loads`."""
    typed = squashed(re.sub(r"(\.csv| \(\d+\))$", "", stem, flags=re.IGNORECASE))

    def score(name: str) -> float:
        prefix = squashed(name.rpartition("-")[0])  # which many tables share, so that it says little
        shared = len(prefix) if typed.startswith(prefix) else 0
        return likeness(typed[shared:], squashed(name)[shared:])

    nearest = max(known, key=score)
    return nearest if score(nearest) >= ALIKE else None
