"""A study as a folder of CSV tables that people can edit, with its attributes in JSON."""

import json
from collections.abc import Collection
from pathlib import Path

from xarray import Dataset

from dncuc.io.from_tables import checked_attributes, checked_tables, read_tables
from dncuc.io.layout import CHECKSUM_FILE, HEADERS, MARKER, vocabulary
from dncuc.io.tables.folders import find_tables
from dncuc.io.tables.reading import parse_json, read_text
from dncuc.io.tables.table import Table, read_table, write_table
from dncuc.io.to_tables import study_tables
from dncuc.study.schema import ATTRIBUTES, CHECKSUMS


def write_folder(study: Dataset, folder: Path, replaced: Collection[Path] = ()) -> None:
    """Write all tables into an existing folder, empty ones too: they invite rows, and replace an older study's."""
    attributes = {name: study.attrs[name] for name in ATTRIBUTES}
    attributes["assumptions"] = attributes["assumptions"].splitlines()
    (folder / MARKER).write_text(json.dumps(attributes, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    (folder / CHECKSUM_FILE).write_text(study.attrs.get(CHECKSUMS, "") + "\n", encoding="utf-8")
    for file, columns in study_tables(study, {f"{path.stem.lower()}.csv" for path in replaced}).items():
        write_table(folder / file, list(columns), zip(*columns.values(), strict=True))


def read_folder(folder: Path) -> Dataset:
    """Read and validate a folder of tables."""
    marker = folder / MARKER
    attributes = checked_attributes(parse_json(read_text(marker), str(marker)), str(marker))
    if (folder / CHECKSUM_FILE).is_file():
        attributes[CHECKSUMS] = read_text(folder / CHECKSUM_FILE).strip()
    paths = {f"{name}.csv": path for name, path in find_tables(folder, [Path(file).stem for file in HEADERS]).items()}

    def table(file: str) -> Table:
        return read_table(paths.get(file, folder / file), *HEADERS[file], vocabulary=vocabulary(file))

    return read_tables(checked_tables(paths, table), attributes, str(folder))
