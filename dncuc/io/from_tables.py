"""A study from the tables of its folder or workbook. Faults of cells and of values come in one list."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.budget import QUANTITIES
from dncuc.errors import InputError, refuse, suggestion
from dncuc.io.layout import (
    ABSENT,
    CONTINGENCIES,
    COORDINATE_FILE,
    DEMAND,
    EMERGENCY_RATINGS,
    FUEL_FILES,
    HEADERS,
    LISTS,
    MARKER,
    MEMBERS,
    NUMBERED,
    OPTIONAL_FILES,
    PAIRS,
    RAGGED,
    ROWS,
    SERIES,
    SYSTEM_SERIES,
    UNCHECKED,
    listed,
    ragged,
)
from dncuc.io.tables.clock import read_times
from dncuc.io.tables.coordinates import read_coordinates
from dncuc.io.tables.table import Table
from dncuc.study.assumptions import without_outdated_notes
from dncuc.study.schema import ATTRIBUTES, BUS_NAMES, FIELDS, FUELS, new_study
from dncuc.study.size import check_periods
from dncuc.study.validation import check_version, validate

Values = dict[str, Any]
AREA_NAMES = ("reserve_area", "exchange_from", "exchange_to")
CHOICES = {"reserve_direction": ("up", "down"), "budget_quantity": tuple(QUANTITIES), "budget_per": ("horizon", "day")}


def checked_attributes(attributes: Any, origin: str) -> dict[str, Any]:
    """The attributes as a study holds them, with the list of assumptions joined into one text."""
    check_version(attributes.get("format_version") if isinstance(attributes, dict) else None, origin)
    refuse(f"{origin}: unknown key {key!r}{suggestion(key, ATTRIBUTES)}" for key in attributes if key not in ATTRIBUTES)
    period = attributes.get("period_hours")
    if isinstance(period, bool) or not isinstance(period, int | float) or not 0 < period < 1e6:
        raise InputError(f"{origin}: period_hours must be a positive number")
    notes = attributes.get("assumptions", [])
    return {**attributes, "assumptions": "\n".join(map(str, notes if isinstance(notes, list) else [notes]))}


def checked_tables(present: Collection[str], read: Callable[[str], Table]) -> dict[str, Table]:
    """The tables that are there, by their usual file names. All that cannot be used are refused together."""
    tables = {}
    problems: list[str] = []
    usable = True
    for file, (required, optional) in HEADERS.items():
        if file not in present and file in OPTIONAL_FILES:
            continue
        try:
            tables[file] = table = read(file)
        except InputError as error:
            problems += error.problems
            usable = False
            continue
        if file not in (DEMAND, SERIES):
            usable &= table.check_header(required, optional)
        elif "time" not in table.columns:  # their other columns depend on the lists
            usable &= table.check_header(required, table.columns)
        problems += table.problems
    if not usable:
        raise InputError(*problems)
    return tables


def read_tables(tables: dict[str, Table], attributes: dict[str, Any], origin: str) -> Dataset:
    """The valid study in a folder's or a workbook's tables."""
    lists = {dim: tables[file] for dim, file in LISTS.items() if file in tables}
    values: Values = {dim: table.columns[dim] for dim, table in lists.items()}
    for file in (LISTS["bus"], DEMAND):
        tables[file].expect_rows()
    check_periods(sum(len(t.rows) for dim, t in lists.items() if dim != "branch"), len(tables[DEMAND].rows), origin)
    values |= _read_demand(tables[DEMAND], values["bus"], attributes["period_hours"])
    series = _read_series(tables[SERIES], tables[DEMAND], values) if SERIES in tables else {}
    values |= {name: series[name] for name in SYSTEM_SERIES if name in series}
    for dim, table in lists.items():
        for name in listed(dim):
            values[name] = _read_column(table, name, values, series)
    rows = {dim: _read_ragged(tables[file], ragged(dim), values, series) for dim, file in RAGGED.items()}
    values |= {name: _read_pairs(tables[file], name, values) for name, (file, _) in PAIRS.items() if file in tables}
    values |= read_coordinates(tables[COORDINATE_FILE], values["bus"]) if COORDINATE_FILE in tables else {}
    study = new_study(values | _read_security(tables, values, series) | _read_fuels(tables, values), attributes)

    def locate(variable: str, position: int, period: int = 0) -> str:
        dims = FIELDS[variable].dims
        if variable in SYSTEM_SERIES:
            return tables[SERIES].place(position, variable)
        for file in (CONTINGENCIES, MEMBERS):
            for column, name in ROWS[file].items():
                if name == variable:
                    return tables[file].place(position, column)
        label = values[dims[0]][position]
        if variable in FUELS:
            return f"{origin}, the fuel of {dims[0]} {label}"
        if variable == "demand":
            return tables[DEMAND].place(period, f"bus:{label}")
        if f"{variable}:{label}" in series and period < len(tables[SERIES].rows):
            return tables[SERIES].place(period, f"{variable}:{label}")
        if dims[-1] in RAGGED:
            return f"{tables[RAGGED[dims[-1]]].origin}, {rows[dims[-1]][position]} of unit {label}, column {variable}"
        if variable == "emergency_rating" and variable not in lists["branch"].columns:
            return f"{tables.get(EMERGENCY_RATINGS, lists['branch']).origin}, branch {label}"
        if variable in PAIRS:
            return f"{tables[PAIRS[variable][0]].origin}, rows of {dims[0]} {label}, column {PAIRS[variable][1]}"
        return lists[dims[0]].place(position, variable)

    validate(study, locate, locate_period=locate, earlier=[p for table in tables.values() for p in table.problems])
    return without_outdated_notes(study)


def _times(table: Table) -> tuple[np.ndarray, float | None] | None:
    try:
        return read_times(table)
    except InputError as error:
        table.problems += error.problems
        return None


def _read_demand(table: Table, buses: list[str], period_hours: float) -> Values:
    names = [f"bus:{bus}" for bus in buses]
    table.check_header(["time", *dict.fromkeys(names)])
    time, step = _times(table) or (1 + np.arange(len(table.rows)), None)
    if step is not None and not np.isclose(step, period_hours, rtol=1e-4):
        table.complain(
            1, "time", f"time does not advance by period_hours ({period_hours:g} in {MARKER}), but {step:g} h"
        )
    power = {name: table.numbers(name) for name in table.columns if name != "time"}
    return {"time": time, "demand": [power.get(name, np.full(len(time), np.nan)) for name in names]}


def _read_series(table: Table, demand: Table, values: Values) -> dict[str, Floats]:
    """The values that vary in time, by their column's name."""
    varying = [(name, dim) for dim in LISTS for name in listed(dim) if "time" in FIELDS[name].widest]
    kinds = {heading.partition(":")[0] for heading in table.columns if ":" in heading}
    varying += [("emergency_rating", "branch")]
    varying += [(kind, "unit") for kind in ("startup_cost", *filter(NUMBERED.fullmatch, kinds))]
    known = [f"{name}:{label}" for name, dim in varying if kinds for label in values.get(dim, ())]
    table.check_header(["time"], [*SYSTEM_SERIES, *known])
    series = {
        name: table.numbers_or(name, _default(name.partition(":")[0])) for name in table.columns if name != "time"
    }
    time = values["time"]
    if series and len(table.rows) != len(time):
        table.problems.append(f"{table.origin}: has {len(table.rows)} periods, but {demand.path.name} has {len(time)}")
        return dict.fromkeys(series, np.full(len(time), np.nan))
    if series and (own := _times(table)) and not any(", column time: " in problem for problem in demand.problems):
        differs = own[0].astype(str) != time.astype(str)
        if differs.any():
            row = int(differs.argmax())
            table.complain(row, "time", f"differs from {demand.columns['time'][row]} in {demand.path.name}")
    return series


def _default(name: str) -> float | None:
    """Of an empty cell. NaN stands for a point that a period lacks, or for a value that follows another."""
    return np.nan if name in ("fuel_price", "emergency_rating") or name not in FIELDS else FIELDS[name].default


def _read_column(table: Table, name: str, values: Values, series: dict[str, Floats]) -> Any:
    field = FIELDS[name]
    cells = table.cells(name)
    if field.dtype is bool:
        truths = table.truths(name, optional=field.default is not None)
        return np.where(np.isnan(truths), bool(field.default), truths == 1)
    if name == "fast_start" and name in table.columns:
        table.blank(name, "-1")
        return np.nan_to_num(table.truths(name, optional=True), nan=-1)
    if name == "initial_power":
        for position in np.flatnonzero(values["initial_hours"] < 0).tolist():
            if not cells[position]:
                table.complain(position, name, "is empty, but the unit is off at first: write 0")
        return table.numbers(name, optional=True)
    if field.dtype is str:
        known = values.get("bus_area", ()) if name in AREA_NAMES else CHOICES.get(name, ())
        texts = table.names(name, values["bus"] if name in BUS_NAMES else known)
        return [text or field.default or "" for text in texts]
    if "time" not in field.widest:
        return table.numbers_or(name, field.default)
    constants = table.numbers_or(name, np.nan if (default := _default(name)) is None else default)
    array = np.repeat(constants[:, None], len(values["time"]), axis=1)
    for position, label in enumerate(values[field.dims[0]]):
        if (column := f"{name}:{label}") in series:
            array[position] = series[column]
            if cells[position]:
                table.complain(position, name, f"{SERIES} has the column {column} too; give only one of the two")
        elif not cells[position] and field.default is None:
            table.complain(position, name, f"needs a value here, or the column {column} in {SERIES}")
    return np.where(np.isnan(array), values["base_fuel_price"][:, None], array) if name == "fuel_price" else array


def _positions(labels: list[str]) -> dict[str, int]:
    return {label: position for position, label in reversed(list(enumerate(labels)))}


def _read_ragged(table: Table, names: list[str], values: Values, series: dict[str, Floats]) -> list[str]:
    """Add the padded arrays to `values`, and say which rows each unit has. An unreadable cell leaves it none."""
    units = _positions(values["unit"])
    rows: list[list[int]] = [[] for _ in values["unit"]]
    for row, owner in enumerate(table.look_up("unit", units, once=False)):
        if owner >= 0:
            rows[owner].append(row)
    table.problems += [f"{table.origin}: has no row for unit {unit}" for unit, k in units.items() if not rows[k]][::-1]
    varying = _varying_cells(table, names, series, {unit: rows[k] for unit, k in units.items()})
    numbers = np.array([table.numbers_or(name, FIELDS[name].default) for name in names])
    padded = np.full((len(names), len(rows), max([1, *map(len, rows)]), len(values["time"]) if varying else 1), np.nan)
    for unit, unit_rows in enumerate(rows):
        if not np.isnan(numbers[:, unit_rows]).any():
            padded[:, unit, : len(unit_rows)] = numbers[:, unit_rows, None]
    for (name, label, step), own in varying.items():
        padded[names.index(name), units[label], step] = own
    for name, array in zip(names, padded, strict=True):
        values[name] = array if any(key[0] == name for key in varying) else array[..., 0]
    spans = [[table.rows[row] for row in unit_rows] or [1] for unit_rows in rows]
    return [f"row {span[0]}" if len(span) == 1 else f"rows {span[0]} to {span[-1]}" for span in spans]


def _varying_cells(
    table: Table, names: list[str], series: dict[str, Floats], rows: dict[str, list[int]]
) -> dict[tuple[str, str, int], Floats]:
    """The series by variable, unit, and point or tier. The empty cell that each stands for gets a 0."""
    found = {}
    for heading, own in series.items():
        kind, _, unit = heading.partition(":")
        name, step = (numbered[1], int(numbered[2]) - 1) if (numbered := NUMBERED.fullmatch(kind)) else (kind, 0)
        if name not in names:
            continue
        cells, count = table.columns.setdefault(name, table.cells(name)), len(rows[unit])
        if step >= count or (not numbered and count > 1):
            advice = f"give one of {name}_1 to {name}_{count}"
            table.problems.append(
                f"{table.origin}: unit {unit} has no row for the column {heading} in {SERIES}; {advice}"
            )
        elif cells[row := rows[unit][step]]:
            table.complain(row, name, f"{SERIES} has the column {heading} too; give only one of the two")
        else:
            found[name, unit, step], cells[row] = own, "0"
    return found


def _read_pairs(table: Table, name: str, values: Values) -> Floats:
    """In a row, an empty limit is none, and an empty weight is 1."""
    dims, column = FIELDS[name].dims, PAIRS[name][1]
    owners, members = (table.look_up(dim, _positions(values.get(dim, [])), once=False) for dim in dims)
    array = np.full([len(values.get(dim, ())) for dim in dims], float(FIELDS[name].default))
    first_rows: dict[tuple[int, int], int] = {}
    for position, value in enumerate(table.numbers_or(column, np.inf if column == "limit" else 1.0)):
        pair = owners[position], members[position]
        if value < 0:
            table.complain(position, column, f"{value:g} is negative")
        elif min(pair) >= 0 and (first := first_rows.setdefault(pair, position)) != position:
            table.complain(position, dims[1], f"this {' and '.join(dims)} are in row {table.rows[first]} already")
        elif min(pair) >= 0:
            array[pair] = value
    return array


def _read_security(tables: dict[str, Table], values: Values, series: dict[str, Floats]) -> Values:
    """Emergency ratings, outages, the members of interfaces, and what the conversion left out."""
    found: Values = {"emergency_rating": _emergency_ratings(tables, values, series)}
    if table := tables.get(CONTINGENCIES):
        found["outage_contingency"] = table.columns["contingency"]
        found["outage_branch"] = table.names("branch", values["branch"])
    if table := tables.get(MEMBERS):
        found["member_interface"] = table.names("interface", values.get("interface", ()))
        found["member_branch"] = table.names("branch", values["branch"])
        found["member_weight"] = table.numbers_or("weight", 1.0)
    for file in tables.keys() & {UNCHECKED, ABSENT}:
        found |= {name: tables[file].cells(column) for column, name in ROWS[file].items()}
    return found


def _emergency_ratings(tables: dict[str, Table], values: Values, series: dict[str, Floats]) -> Floats:
    """A branch takes its rating, unless its own row, the table of emergency ratings or a series has a value."""
    ratings, given = np.array(values["rating"]), set()
    known = {name: position for position, name in enumerate(values["branch"])}
    for file in (LISTS["branch"], EMERGENCY_RATINGS):
        if (table := tables.get(file)) is None:
            continue
        branches = table.look_up("branch", known) if file == EMERGENCY_RATINGS else range(len(table.rows))
        numbers = table.numbers("emergency_rating", optional=True)
        for row, (branch, rating) in enumerate(zip(branches, numbers, strict=True)):
            if rating <= 0:
                table.complain(row, "emergency_rating", f"{rating:g} is not positive; inf means no limit")
            elif branch >= 0 and not np.isnan(rating):
                if (LISTS["branch"], branch) in given:
                    table.complain(row, "emergency_rating", f"{LISTS['branch']} has one too; give only one of the two")
                if f"emergency_rating:{values['branch'][branch]}" in series:
                    table.complain(row, "emergency_rating", f"{SERIES} has one too; give only one of the two")
                ratings[branch] = rating
                given.add((file, branch))
    for name, branch in known.items():
        ratings[branch] = series.get(f"emergency_rating:{name}", ratings[branch])
    return np.where(np.isnan(ratings) | (np.array(values["rating"]) <= 0), values["rating"], ratings)


def _read_fuels(tables: dict[str, Table], values: Values) -> Values:
    """Each fuel, from its own table or from a column `fuel` in the list."""
    found = {}
    for dim, file in FUEL_FILES.items():
        found[f"{dim}_fuel"] = fuels = list(tables[LISTS[dim]].cells("fuel")) if dim in values else []
        if (table := tables.get(file)) is None:
            continue
        owners = table.look_up(dim, {label: position for position, label in enumerate(values.get(dim, ()))})
        for row, (owner, fuel) in enumerate(zip(owners, table.columns["fuel"], strict=True)):
            if owner >= 0 and fuel and fuels[owner] not in ("", fuel):
                table.complain(row, "fuel", f"differs from {fuels[owner]!r}, given before; give only one of the two")
            elif owner >= 0 and fuel:
                fuels[owner] = fuel
    return found
