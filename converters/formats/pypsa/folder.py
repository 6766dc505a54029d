"""The tables in a folder that `export_to_csv_folder` wrote. Names are kept as text, so `007` and `NA` survive."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dncuc.arrays import Floats
from dncuc.converters.formats.pypsa.attributes import ATTRIBUTES, FLAG, KINDS, SERIES, TEXT, UNREAD, vocabulary
from dncuc.converters.formats.pypsa.tables import MOST_ROWS, Tables, check_extent, check_stored, refuse_planning
from dncuc.errors import InputError, counted, listing
from dncuc.io.files import TEXT_BYTES
from dncuc.io.tables.delimited import SEPARATORS
from dncuc.io.tables.folders import find_tables, holds_table, table_files
from dncuc.io.tables.headings import REMARK, UNNAMED, Headings, Vocabulary, squashed
from dncuc.io.tables.reading import check_size, read_bytes
from dncuc.io.tables.sheet import HEADER_WITHIN
from dncuc.io.tables.table import Table, read_table
from dncuc.study.names import Names

MOST_FOLDER_BYTES = 500_000_000
BUS = re.compile(r"bus\d*")
UNSET = re.compile(
    r"(?!loads).*_set|.*-(p_init|investment_period|ramp_limit_.*)|.*_opt|buses-[xy]"
)  # attributes whose default is no value
# PyPSA's other files, squashed. Those with piecewise curves are looked at apart.
UNREAD_SERIES = "|".join(map(squashed, sorted(UNREAD))) + r"|mu.+|p\d+|efficiency\d+"
UNUSED_FILES = (
    "shapes|subnetworks|investmentperiods|linksstandbycost|processes.+|.+pw"
    f"|({'|'.join(map(squashed, KINDS))})({UNREAD_SERIES})"
)


def is_pypsa_folder(path: Path) -> bool:
    """Whether a folder has PyPSA's table of buses, and another that a study's folder never has."""
    return holds_table(path, "buses") and holds_table(path, "network", "snapshots", "generators", "loads", "lines")


def folder_tables(folder: Path, notes: list[str]) -> Tables:
    """The inputs in the folder. Their size is checked before any is parsed."""
    found = find_tables(folder, [*ATTRIBUTES, *SERIES, "scenarios"], notes, UNUSED_FILES)
    refuse_planning(str(folder), False, "scenarios" in found)
    static, series = ({name: found[name] for name in names if name in found} for names in (ATTRIBUTES, SERIES))
    _check_sizes(folder, list(static.values()), list(series.values()))
    frames: dict[str, pd.DataFrame] = {}
    for name, path in static.items():
        own = _limited_attributes(frames.get("global_constraints", pd.DataFrame())) if name == "carriers" else []
        frames[name] = text_table(path, notes, name, frames.get("buses", pd.DataFrame()).index, own)
    snapshots = frames.pop("snapshots", pd.DataFrame(index=["now"]))
    refuse_planning(str(folder), "period" in snapshots, False)
    check_extent({kind: len(frame) for kind, frame in frames.items()}, len(snapshots), str(folder))
    network = frames.pop("network", pd.DataFrame())
    stated = [("name", network.index[0]), *network.iloc[0].items()] if len(network) else []
    labelled = snapshots.set_index("snapshot") if "snapshot" in snapshots else snapshots
    tables = Tables(str(folder), labelled, {key: value for key, value in stated if value}, frames)
    tables.origins = {name: str(path) for name, path in found.items()}
    for name, path in series.items():
        kind, _, attribute = name.partition("-")
        components = frames.get(kind, pd.DataFrame()).index
        tables.series[kind, attribute] = _series(path, components, (snapshots.index, labelled.index), notes)
    for path in table_files(folder):
        if (curve := re.fullmatch(r"(\w+)-(.+)-pw", path.stem.lower())) and curve[1] in KINDS:
            tables.piecewise.append((curve[1], curve[2]))
    return tables


def _limited_attributes(constraints: pd.DataFrame) -> list[str]:
    """The carriers' attributes on which the network limits primary energy. They may be the user's own."""
    rows = constraints.reindex(columns=["type", "carrier_attribute"], fill_value="").to_numpy()
    return [attribute for kind, attribute in rows if attribute and kind in ("", "primary_energy")]


def text_table(
    path: Path, notes: list[str], kind: str = "", buses: Collection[str] = (), own: Collection[str] = ()
) -> pd.DataFrame:
    """The attributes that are read of a kind of component, which by default is the file's name, and its `own`.

    As in PyPSA, the first column holds the names under any heading, unless that is an attribute's.
    """
    kind = kind or path.stem
    units, words = dict.fromkeys(own, "1") | ATTRIBUTES[kind], vocabulary(kind)
    table = read_table(path, ["name"], units, notes, words)
    if kind == "links":
        units |= {name: TEXT for name in map(squashed, table.columns) if BUS.fullmatch(name)}
    first = next(iter(table.columns))
    if not Headings(units, words).match(first):
        names = table.columns.pop(first)
        table.expect([], units)
    else:
        table.expect([] if kind in ("network", "snapshots") else ["name"], ["name", *units])
        names = table.columns.pop("name", table.columns.get("snapshot", [""] * len(table.rows)))
    columns = {name: _values(table, name, units[name], buses) for name in table.columns}
    table.finish()
    gaps = [name for name in columns if units[name] != TEXT and np.isnan(columns[name]).any()]
    if gaps := [table.as_typed(table.headings[name]) for name in gaps if not UNSET.fullmatch(f"{kind}-{name}")]:
        table.note(f"{table.origin}: assumed PyPSA's default for the empty cells of {listing(gaps)}")
    return pd.DataFrame(columns, index=pd.Index(names, dtype=object))


def _values(table: Table, column: str, unit: str, buses: Collection[str]) -> Floats | list[str]:
    if unit == TEXT:
        return table.names(column, buses) if BUS.fullmatch(column) else table.columns[column]
    return table.truths(column, optional=True) if unit == FLAG else _numbers(table, column)


def _numbers(table: Table, column: str) -> Floats:
    table.blank(column, "nan")
    return table.numbers(column, optional=True)


def _check_sizes(folder: Path, static: list[Path], series: list[Path]) -> None:
    check_size(sum(path.stat().st_size for path in static + series), MOST_FOLDER_BYTES, f"{folder}: its tables hold")
    count = 0
    for path in static + series:
        data = read_bytes(path)
        lines = max(data.count(b"\n"), data.count(b"\r"), 1)
        cells = lines + max(map(data.count, SEPARATORS.encode()))
        if lines > MOST_ROWS + HEADER_WITHIN or cells > lines * (MOST_ROWS + 1):
            raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} columns or lines")
        count += cells * (TEXT_BYTES // 8 if path in static else 1)
        check_stored(count, str(folder))


def _series(path: Path, components: pd.Index, snapshots: Sequence[pd.Index], notes: list[str]) -> pd.DataFrame:
    """A column for each component and a row for each snapshot. As in PyPSA, rows go by their position.

    `snapshots` has the ways to label them: by their index, and by their time.
    """
    table = read_table(path, notes=notes, vocabulary=Vocabulary(verbatim=True))
    first, *headings = table.columns
    if first in components and first not in (UNNAMED, "name", "snapshot"):
        raise InputError(f"{table.origin}, header: the first column must label the snapshots, but is that of {first!r}")
    labels, names = table.columns[first], Names(components)
    if len(labels) != (count := len(snapshots[0])):
        raise InputError(f"{table.origin}: has {counted(len(labels), 'row')} for {counted(count, 'snapshot')}")
    if any(labels != list(own) and sorted(labels) == sorted(own) for own in snapshots):
        raise InputError(f"{table.origin}: its rows are not in the order of snapshots.csv")
    headings = [name for name in headings if names.proper(name) in components or not REMARK.match(name.lower())]
    values = np.array([_numbers(table, name) for name in headings]).reshape(len(headings), count)
    table.finish()
    return pd.DataFrame(values.T, columns=list(map(names.proper, headings)))
