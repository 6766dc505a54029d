"""Writing a study as a folder of CSV tables that people can edit."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.io.folder_fuels import fuel_tables
from dncuc.io.folder_security import security_tables
from dncuc.io.layout import (
    CHECKSUM_FILE,
    DEMAND,
    LATER_FILES,
    LIMIT_COLUMNS,
    LISTS,
    MARKER,
    RAGGED,
    RESERVE_LIMITS,
    SERIES,
    SYSTEM_SERIES,
    listed,
    ragged,
)
from dncuc.io.tables.table import write_table
from dncuc.study.schema import ADDITIONS, ATTRIBUTES, CHECKSUMS, unused_additions, with_extras
from dncuc.study.security import with_security


def write_folder(study: Dataset, folder: Path, replaced: Collection[Path] = ()) -> None:
    """Write all tables into an existing folder, empty ones too: they invite rows, and replace an older study's."""
    attributes = {name: study.attrs[name] for name in ATTRIBUTES}
    attributes["assumptions"] = attributes["assumptions"].splitlines()
    (folder / MARKER).write_text(json.dumps(attributes, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    (folder / CHECKSUM_FILE).write_text(study.attrs.get(CHECKSUMS, "") + "\n", encoding="utf-8")
    for file, columns in study_tables(study, {f"{path.stem.lower()}.csv" for path in replaced}).items():
        write_table(folder / file, list(columns), zip(*columns.values(), strict=True))


def study_tables(study: Dataset, older: Collection[str] = ()) -> dict[str, dict[str, Any]]:
    """The columns of each table.

    An empty table of `LATER_FILES`, which version 1 does not know, is there only in place of an `older` one.
    """
    series = {name: study[name].values for name in SYSTEM_SERIES if name in study}
    unused = {name for name in unused_additions(study) if ADDITIONS[name].default is not None}
    study = with_security(with_extras(study))
    tables = {}
    for dim, file in LISTS.items():
        labels, names = study[dim].values, [name for name in listed(dim) if name not in unused]
        tables[file] = {dim: labels} | {name: _cells(study, name, labels, series) for name in names}
    tables |= security_tables(study) | fuel_tables(study)
    for dim, file in RAGGED.items():
        used = ~np.isnan(study[ragged(dim)[0]].values)
        units = np.repeat(study.unit.values, used.sum(axis=1))
        tables[file] = {"unit": units} | {name: study[name].values[used] for name in ragged(dim)}
    reserve, unit = np.nonzero(np.isfinite(limit := study.reserve_limit.values))
    limits = study.reserve.values[reserve], study.unit.values[unit], limit[reserve, unit]
    tables[RESERVE_LIMITS] = dict(zip(LIMIT_COLUMNS, limits, strict=True))
    time = study.time.values
    clock = {"time": np.datetime_as_string(time, unit="s") if time.dtype.kind == "M" else time}
    tables[SERIES] = clock | series
    demand = zip(study.bus.values, study.demand.values, strict=True)
    tables[DEMAND] = clock | {f"bus:{bus}": power for bus, power in demand}
    return {
        file: _without_minus_inf(columns)
        for file, columns in tables.items()
        if file not in LATER_FILES or file in older or any(map(len, columns.values()))
    }


def _cells(study: Dataset, name: str, labels: np.ndarray, series: dict[str, np.ndarray]) -> Any:
    """A variable's column in its list. A value that varies in time goes into `series`, and leaves its cell empty."""
    values = study[name].values
    if name == "initial_power":
        return ["" if np.isnan(power) else power for power in values]
    if values.ndim == 1:
        return values
    varies = (values != values[:, :1]).any(axis=1)
    series |= {f"{name}:{label}": row for label, row in zip(labels[varies], values[varies], strict=True)}
    return ["" if moves else first for moves, first in zip(varies, values[:, 0], strict=True)]


def _without_minus_inf(columns: Mapping[str, Any]) -> dict[str, Any]:
    """No lower limit is an empty cell, as a spreadsheet would take `-inf` for a formula."""
    return {
        name: ["" if cell == -np.inf else cell for cell in column] if name.startswith("interface_min") else column
        for name, column in columns.items()
    }
