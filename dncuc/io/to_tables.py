"""A study as the tables of its folder or workbook."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import by_period
from dncuc.io import layout
from dncuc.study.schema import ADDITIONS, COORDINATES, FIELDS, GEOGRAPHIC, unused_additions, with_extras
from dncuc.study.security import with_security


def study_tables(study: Dataset, older: Collection[str] = ()) -> dict[str, dict[str, Any]]:
    """The columns of each table.

    An empty table of `LATER_FILES`, which version 1 does not know, is there only in place of an `older` one.
    """
    series: dict[str, Any] = {name: study[name].values for name in layout.SYSTEM_SERIES if name in study}
    unused = {name for name in unused_additions(study) if ADDITIONS[name].default is not None}
    if "base_fuel_price" not in unused:  # or else the price would be read as that
        unused.discard("fuel_price")
    study = with_security(with_extras(study))
    tables = {}
    for dim, file in layout.LISTS.items():
        labels, names = study[dim].values, [name for name in layout.listed(dim) if name not in unused]
        tables[file] = {dim: labels} | {name: _cells(study, name, labels, series) for name in names}
    for file, variables in layout.ROWS.items():
        tables[file] = {column: study[name].values for column, name in variables.items()}
    own = study.isel(branch=(by_period(study.emergency_rating.values) != by_period(study.rating.values)).any(axis=1))
    ratings = _cells(own, "emergency_rating", own.branch.values, series)
    tables[layout.EMERGENCY_RATINGS] = {"branch": own.branch.values, "emergency_rating": ratings}
    for dim, file in layout.FUEL_FILES.items():
        fuels = study[f"{dim}_fuel"].values
        tables[file] = {dim: study[dim].values[fuels != ""], "fuel": fuels[fuels != ""]}
    tables[layout.COORDINATE_FILE] = _coordinates(study)
    for dim, file in layout.RAGGED.items():
        tables[file] = _ragged(study, [name for name in layout.ragged(dim) if name not in unused], series)
    for name, (file, column) in layout.PAIRS.items():
        pairs = np.nonzero(study[name].values != FIELDS[name].default)
        tables[file] = {dim: study[dim].values[rows] for dim, rows in zip(FIELDS[name].dims, pairs, strict=True)}
        tables[file][column] = study[name].values[pairs]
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


def _coordinates(study: Dataset) -> dict[str, Any]:
    """A row for each bus that has any. An empty table has the columns of longitude and latitude."""
    known = {name: ~np.isnan(study[name].values) for name in COORDINATES}
    rows, names = np.any(list(known.values()), axis=0), [name for name in known if known[name].any()] or GEOGRAPHIC
    return {"bus": study.bus.values[rows]} | {n.removeprefix("bus_"): _blank(study[n].values[rows]) for n in names}


def _cells(study: Dataset, name: str, labels: np.ndarray, series: dict[str, Any]) -> Any:
    """A variable's column in its list. A value that varies in time goes into `series`, and leaves its cell empty."""
    values = study[name].values
    if values.ndim == 1:
        return _blank(values) if values.dtype.kind == "f" else values
    varies = ((values != values[:, :1]) & ~(np.isnan(values) & np.isnan(values[:, :1]))).any(axis=1)
    series |= {f"{name}:{label}": _blank(row) for label, row in zip(labels[varies], values[varies], strict=True)}
    return _blank(np.where(varies, np.nan, values[:, 0]))


def _blank(values: np.ndarray) -> list[Any]:
    return ["" if value != value else value for value in values.tolist()]


def _ragged(study: Dataset, names: list[str], series: dict[str, Any]) -> dict[str, Any]:
    """A row for each point or tier that some period has. A value that varies goes into `series`, as in a list."""
    units, steps = np.nonzero(~np.isnan(np.atleast_3d(study[names[0]].values)).all(axis=2))
    columns: dict[str, Any] = {"unit": study.unit.values[units]}
    for name in names:
        values = np.atleast_3d(study[name].values)[units, steps]
        varies = (values[:, 1:] != values[:, :1]).any(axis=1)
        for row in np.flatnonzero(varies):
            series[f"{name}_{steps[row] + 1}:{columns['unit'][row]}"] = _blank(values[row])
        columns[name] = _blank(np.where(varies, np.nan, values[:, 0]))
    return columns


def _without_minus_inf(columns: Mapping[str, Any]) -> dict[str, Any]:
    """No lower limit is an empty cell, as a spreadsheet would take `-inf` for a formula."""
    unbounded = ("interface_min", "budget_min")
    return {
        name: ["" if cell == -np.inf else cell for cell in column] if name.startswith(unbounded) else column
        for name, column in columns.items()
    }
