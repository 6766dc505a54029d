"""Every variable and attribute of a result, laid out as flat tables."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from xarray import DataArray, Dataset

from dncuc.errors import counted
from dncuc.presentation.congestion import limit_name, of_the_market
from dncuc.presentation.markets import price_remark
from dncuc.presentation.reading import area_pairs, connections
from dncuc.presentation.records import records
from dncuc.results.accounts.operation import by_area, by_fuel, price_components, unit_fuels
from dncuc.results.binding import limits_in
from dncuc.study.schema import FIELDS, area_of

CONTENTS = "contents"
DOWN = ("iteration", "time", "point", "tier", "end")  # dimensions that run down a table rather than across
LONGEST_NAME = 31  # of a workbook's sheet
FIRST_FACTS = (
    *("name", "status", "message", "verified", "total_cost", "objective", "lower_bound", "gap", "overloads", "method"),
    *("market", "market_cost", "market_gap", "day_ahead_cost", "redispatch_cost", "redispatch_volume"),
)
FIRST_TABLES = (
    *("summary", "commitment", "dispatch", "interchange", "price", CONTENTS),
    *("energy_price", "congestion_price", "areas", "net_export", "tie_flow", "flow", "bindings", "shadow_price"),
    *("borders", "exchange", "real_time_exchange", "market_commitment", "market_dispatch", "market_price"),
    *("marginal_resources", "outages_and_derates", "budget_totals", "reserve_price", "reserve_holders"),
    *("emissions_by_fuel", "emissions_by_area", "fuel_use_by_fuel", "fuel_use_by_area"),
)
ITERATIONS = {"iteration", "solve", "fixing"}  # the dimensions of the trajectories


@dataclass(frozen=True)
class Table:
    """Its cells are text, numbers, times, or None where nothing is known. The rows can be read once."""

    header: list[Any]
    rows: Iterator[list[Any]]
    length: int


def tables_of(result: Dataset) -> dict[str, Table]:
    """The attributes, a table for each dimension with its variables, one for each other variable, and the contents.

    What an operator needs comes first, then the rest of the schedule, the study, and the trajectories.
    """
    for dim, stage in (("binding", result), ("market_binding", of_the_market(result))):
        if "binding_element" in stage:
            result = result.assign_coords({dim: [limit_name(limit) for limit in limits_in(stage)]})
    facts = sorted(result.attrs.items(), key=lambda fact: _place(str(fact[0]), FIRST_FACTS))
    attributes = [[str(name), line] for name, value in facts for line in _lines(value)]
    attributes += [[str(name), _cell(variable.values[()])] for name, variable in result.items() if not variable.ndim]
    tables = {"summary": Table(["attribute", "value"], iter(attributes), len(attributes))}
    contents: list[list[Any]] = []
    filled = {str(name): variable for name, variable in result.items() if variable.size}
    groups = [(counted(2, str(dim))[2:], [k for k, v in filled.items() if v.dims == (dim,)]) for dim in result.dims]
    groups += [(name, [name]) for name, variable in filled.items() if variable.ndim > 1]
    derived = {str(variable.name): variable for variable in _derived(result) if variable.size}
    groups += [(name, [name]) for name in derived]
    ranks = {}
    for title, names in filter(lambda group: group[1], groups):
        own, key = [(derived | filled)[name] for name in names], _free_name(title, [CONTENTS, *tables])
        ranks[key] = 2 if ITERATIONS & set(own[0].dims) else int(all(name in FIELDS for name in names))
        tables[key] = _list(own) if own[0].ndim == 1 else _grid(own[0])
        for variable in own:
            described = (str(variable.attrs.get(name, "")) for name in ("units", "long_name"))
            contents.append([key, str(variable.name), ", ".join(map(str, variable.dims)), *described])
    for name, source, meaning, header, rows in records(result):
        key = _free_name(name, [CONTENTS, *tables])
        tables[key] = Table(header, iter([list(map(_cell, row)) for row in rows]), len(rows))
        contents.append([key, *source, meaning])
    header = ["table", "variable", "dimensions", "units", "meaning"]
    order = sorted([*tables, CONTENTS], key=lambda key: (_place(key, FIRST_TABLES), ranks.get(key, 0)))
    contents.sort(key=lambda row: order.index(row[0]))
    tables[CONTENTS] = Table(header, iter(contents), len(contents))
    return {key: tables[key] for key in order}


def _place(name: str, first: tuple[str, ...]) -> int:
    return first.index(name) if name in first else len(first)


def _derived(result: Dataset) -> Iterator[DataArray]:
    """What follows from a schedule, and an operator would otherwise work out by hand."""
    if "area_cost" in result and "interchange" not in result:
        ties = connections(result)
        areas, pairs, signs = area_pairs(ties, result.area.values)
        labels = {"pair": [f"{start} to {end}" for start, end in areas[pairs]], "time": result.time}
        meaning = {"units": "MW", "long_name": "flow between two areas, over their ties and DC links"}
        yield DataArray(signs @ ties.flow, labels, ("pair", "time"), "interchange", meaning)
    if "price" in result and "congestion_price" not in result and not result.attrs.get("role"):
        component = result.price.copy(data=price_components(result)[2]).rename("congestion_price")
        remark = f". {price_remark(result)}" if price_remark(result) else ""
        yield component.assign_attrs(long_name=f"price less the price at the reference bus{remark}")
    for name in filter(result.__contains__, ("emissions", "fuel_use")):
        values = result[name].values
        for dim, names, sums in (
            ("fuel", unit_fuels(result), by_fuel(result, values)),
            ("area", result.area.values, by_area(result, area_of(result, "unit_bus"), values)),
        ):
            if f"{name}_by_{dim}" not in result:
                meaning = result[name].attrs | {"long_name": f"{name} of each {dim}'s units in the period"}
                yield DataArray(sums, {dim: names, "time": result.time}, (dim, "time"), f"{name}_by_{dim}", meaning)


def _free_name(title: str, taken: list[str]) -> str:
    """A name fit for a file and a sheet. A user's own variable may be called anything."""
    stem = re.sub(r"[^a-z0-9_]+", "_", title.lower())[:LONGEST_NAME] or "_"
    numbered = (f"{stem[: LONGEST_NAME - 4]}_{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name not in taken)


def _lines(value: Any) -> list[Any]:
    return value.splitlines() or [""] if isinstance(value, str) else [_cell(item) for item in np.ravel(value)]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = (value.astype("datetime64[s]") if isinstance(value, np.datetime64) else value).item()
    return None if isinstance(value, float) and math.isnan(value) else int(value) if isinstance(value, bool) else value


def _labels(variable: DataArray, dim: Any) -> list[Any]:
    """A dimension without labels is numbered from 1."""
    return list(map(_cell, variable[dim].values if dim in variable.coords else variable[dim].values + 1))


def _list(variables: list[DataArray]) -> Table:
    dim = variables[0].dims[0]
    columns = [_labels(variables[0], dim), *(map(_cell, variable.values) for variable in variables)]
    rows = map(list, zip(*columns, strict=True))
    return Table([str(dim), *(str(variable.name) for variable in variables)], rows, variables[0].size)


def _grid(variable: DataArray) -> Table:
    """A column for each bus, unit or tie and a row for each period; but a cost curve has a row for each unit."""
    across = next((dim for dim in reversed(variable.dims) if dim not in DOWN), variable.dims[-1])
    if not {"time", "iteration"} & set(variable.dims):
        across = variable.dims[-1]
    down = [dim for dim in variable.dims if dim != across]
    values = variable.transpose(*down, across).values.reshape(-1, variable.sizes[across])
    keys = itertools.product(*(_labels(variable, dim) for dim in down))
    rows = ([*key, *map(_cell, row.tolist())] for key, row in zip(keys, values, strict=True))
    return Table([*map(str, down), *_labels(variable, across)], rows, len(values))
