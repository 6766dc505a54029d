"""A study as the tables of its folder or workbook."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.io import layout
from dncuc.study.schema import ADDITIONS, unused_additions, with_extras
from dncuc.study.security import with_security


def study_tables(study: Dataset, older: Collection[str] = ()) -> dict[str, dict[str, Any]]:
    """The columns of each table.

    An empty table of `LATER_FILES`, which version 1 does not know, is there only in place of an `older` one.
    """
    series = {name: study[name].values for name in layout.SYSTEM_SERIES if name in study}
    unused = {name for name in unused_additions(study) if ADDITIONS[name].default is not None}
    study = with_security(with_extras(study))
    tables = {}
    for dim, file in layout.LISTS.items():
        labels, names = study[dim].values, [name for name in layout.listed(dim) if name not in unused]
        tables[file] = {dim: labels} | {name: _cells(study, name, labels, series) for name in names}
    for file, variables in layout.ROWS.items():
        rows = study.emergency_rating.values != study.rating.values if file == layout.EMERGENCY_RATINGS else slice(None)
        tables[file] = {column: study[name].values[rows] for column, name in variables.items()}
    for dim, file in layout.FUEL_FILES.items():
        fuels = study[f"{dim}_fuel"].values
        tables[file] = {dim: study[dim].values[fuels != ""], "fuel": fuels[fuels != ""]}
    for dim, file in layout.RAGGED.items():
        used = ~np.isnan(study[layout.ragged(dim)[0]].values)
        units = np.repeat(study.unit.values, used.sum(axis=1))
        tables[file] = {"unit": units} | {name: study[name].values[used] for name in layout.ragged(dim)}
    reserve, unit = np.nonzero(np.isfinite(limit := study.reserve_limit.values))
    limits = study.reserve.values[reserve], study.unit.values[unit], limit[reserve, unit]
    tables[layout.RESERVE_LIMITS] = dict(zip(("reserve", "unit", "limit"), limits, strict=True))
    time = study.time.values
    clock = {"time": np.datetime_as_string(time, unit="s") if time.dtype.kind == "M" else time}
    tables[layout.SERIES] = clock | series
    demand = zip(study.bus.values, study.demand.values, strict=True)
    tables[layout.DEMAND] = clock | {f"bus:{bus}": power for bus, power in demand}
    return {
        file: _without_minus_inf(columns)
        for file, columns in tables.items()
        if file not in layout.LATER_FILES or file in older or any(map(len, columns.values()))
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
