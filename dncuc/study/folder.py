"""A study as a folder of CSV tables that people can edit."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.errors import InputError, refuse, suggestion
from dncuc.study.clock import read_times
from dncuc.study.schema import ATTRIBUTES, STUDY, new_study
from dncuc.study.table import Table, read_table, read_text, write_table
from dncuc.study.validation import check_version, study_in, validate

MARKER = "study.json"
DEMAND = "demand.csv"
# A row per label, and a column per variable of that dimension alone.
LISTS = {"bus": "buses.csv", "branch": "branches.csv", "unit": "units.csv"}
# A row per unit and point or tier, in order.
RAGGED = {"point": "curves.csv", "tier": "startups.csv"}
FILES = (MARKER, DEMAND, *LISTS.values(), *RAGGED.values())


def _variables(*dims: str) -> list[str]:
    return [name for name, field in STUDY.items() if field.dims == dims]


def write_folder(study: Dataset, folder: Path) -> None:
    """Write the study's tables into an existing folder."""
    attributes = {name: study.attrs[name] for name in ATTRIBUTES}
    attributes["assumptions"] = attributes["assumptions"].splitlines()
    (folder / MARKER).write_text(json.dumps(attributes, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    for dim, file in LISTS.items():
        names = [dim, *_variables(dim)]
        write_table(folder / file, names, zip(*(study[name].values for name in names), strict=True))
    for dim, file in RAGGED.items():
        names = _variables("unit", dim)
        used = ~np.isnan(study[names[0]].values)
        columns = [np.repeat(study.unit.values, used.sum(axis=1)), *(study[name].values[used] for name in names)]
        write_table(folder / file, ["unit", *names], zip(*columns, strict=True))
    time = study.time.values
    stamps = np.datetime_as_string(time, unit="s") if time.dtype.kind == "M" else time
    header = ["time", *(f"bus:{bus}" for bus in study.bus.values)]
    write_table(folder / DEMAND, header, ([t, *row] for t, row in zip(stamps, study.demand.values.T, strict=True)))


def read_folder(folder: Path) -> Dataset:
    """Read and validate a folder of tables."""
    attributes = _read_attributes(folder / MARKER)
    values: dict[str, Any] = {}
    tables = {dim: read_table(folder / file) for dim, file in (LISTS | RAGGED).items()}
    for dim in LISTS:
        table = tables[dim]
        table.expect([dim, *_variables(dim)])
        values[dim] = table.columns[dim]
        readers: dict[type, Any] = {str: table.columns.__getitem__, bool: table.truths, float: table.numbers}
        values |= {name: readers[STUDY[name].dtype](name) for name in _variables(dim)}
    for dim in RAGGED:
        values |= _read_ragged(tables[dim], _variables("unit", dim), values["unit"])
    demand = read_table(folder / DEMAND)
    demand.expect(["time", *(f"bus:{bus}" for bus in values["bus"])])
    values["time"], _ = read_times(demand)
    values["demand"] = np.reshape([demand.numbers(f"bus:{bus}") for bus in values["bus"]], (-1, len(demand.rows)))
    refuse(problem for table in (*tables.values(), demand) for problem in table.problems)
    study = new_study(values, attributes)

    def locate(variable: str, position: int) -> str:
        dims = [str(dim) for dim in study[variable].dims]
        label = values[dims[0]][position]
        if variable == "demand":
            return f"{demand.path}, column bus:{label}"
        if len(dims) == 2:
            return f"{tables[dims[1]].path}, rows of unit {label}, column {variable}"
        return tables[dims[0]].place(position, variable)

    if values["bus"]:
        validate(study, locate)
    return study_in(study, str(folder))


def _read_attributes(path: Path) -> dict[str, Any]:
    try:
        attributes = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from error
    check_version(attributes.get("format_version") if isinstance(attributes, dict) else None, str(path))
    refuse(f"{path}: unknown key {key!r}{suggestion(key, ATTRIBUTES)}" for key in attributes if key not in ATTRIBUTES)
    if not isinstance(attributes.get("period_hours"), int | float):
        raise InputError(f"{path}: period_hours must be a number")
    notes = attributes.get("assumptions", [])
    return {**attributes, "assumptions": "\n".join(map(str, notes if isinstance(notes, list) else [notes]))}


def _read_ragged(table: Table, names: list[str], units: list[str]) -> dict[str, np.ndarray]:
    table.expect(["unit", *names])
    owners = table.look_up("unit", {unit: position for position, unit in enumerate(units)}, once=False)
    rows: list[list[int]] = [[] for _ in units]
    for row, owner in enumerate(owners):
        if owner >= 0:
            rows[owner].append(row)
    padded = {name: np.full((len(units), max([1, *map(len, rows)])), np.nan) for name in names}
    for name, array in padded.items():
        numbers = table.numbers(name)
        for unit, own in enumerate(rows):
            array[unit, : len(own)] = numbers[own]
    return padded
