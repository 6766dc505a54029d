"""Joining cases into one system, as a recipe says."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from dncuc.converters.case import Branch, Case, Demand
from dncuc.converters.load import Span, shaped_demand, table_demand
from dncuc.converters.ratings import apply_ratings, rate_unrated
from dncuc.converters.recipe_file import Entry, read_entries
from dncuc.converters.unit_table import apply_units
from dncuc.errors import InputError, refuse, suggestion

TIE_BASE = 100.0  # MVA
# Reads a source that is named relative to a folder.
CaseReader = Callable[[str, Path], Case]


def read_recipe(path: Path, text: str, read_case: CaseReader, span: Span | None) -> Case:
    """The joined case. Without a span, the areas' load tables are not needed and not read."""
    areas, ties = read_entries(path, text)
    parts = [_read_area(area, path.parent, read_case) for area in areas]
    joined = Case(path.stem, str(path), [], [], [])
    if span is not None and any("load" in area.values for area in areas):
        joined.demand = _joined_demand(areas, parts, path.parent, span)
    notes: dict[str, list[str]] = {}
    for area, part in zip(areas, parts, strict=True):
        _add_area(joined, area, part)
        for note in part.notes:
            notes.setdefault(note, []).append(area.values["name"])
    joined.notes = [f"{', '.join(names)}: {note}" for note, names in notes.items()]
    _add_ties(joined, ties)
    return joined


def _read_area(area: Entry, folder: Path, read_case: CaseReader) -> Case:
    try:
        case = read_case(area.values["source"], folder)
        if "units" in area.values:
            apply_units(case, folder / area.values["units"])
        if "default_rating" in area.values:
            rate_unrated(case, area.values["default_rating"])
        if "ratings" in area.values:
            apply_ratings(case, folder / area.values["ratings"])
        if case.units and all(unit.cost is None for unit in case.units):
            raise InputError(f"{case.source}: has no generator costs; give marginal_cost in a units table")
    except InputError as error:
        raise InputError(*(f"{area.place}: {problem}" for problem in error.problems)) from error
    for bus in case.buses:
        bus.area = area.values["name"]
    return case


def _joined_demand(areas: list[Entry], parts: list[Case], folder: Path, span: Span) -> Demand:
    tables = {
        k: table_demand(parts[k], folder / area.values["load"], span)
        for k, area in enumerate(areas)
        if "load" in area.values
    }
    leader, first = next(iter(tables.items()))
    refuse(
        f"{areas[k].place}: the times in {areas[k].values['load']} are not those in {areas[leader].values['load']}"
        for k, demand in tables.items()
        if demand.time.astype(str).tolist() != first.time.astype(str).tolist()
    )
    demands = [tables.get(k) or shaped_demand(part, first.time, first.period_hours) for k, part in enumerate(parts)]
    scaled = [demand.power * area.values.get("load_scale", 1) for area, demand in zip(areas, demands, strict=True)]
    return replace(first, power=np.vstack(scaled))


def _add_area(joined: Case, area: Entry, part: Case) -> None:
    prefix = area.values["name"] + ":"
    load_scale, cost_scale = area.values.get("load_scale", 1), area.values.get("cost_scale", 1)
    joined.buses += [replace(bus, name=prefix + bus.name, load=bus.load * load_scale) for bus in part.buses]
    joined.merged |= {prefix + name: prefix + kept for name, kept in part.merged.items()}
    joined.branches += [
        replace(branch, name=prefix + branch.name, from_bus=prefix + branch.from_bus, to_bus=prefix + branch.to_bus)
        for branch in part.branches
    ]
    for unit in part.units:
        values = {name: value * cost_scale if name.endswith("_cost") else value for name, value in unit.values.items()}
        cost = unit.cost.scaled(cost_scale) if unit.cost else None
        joined.units.append(
            replace(unit, name=prefix + unit.name, row=None, bus=prefix + unit.bus, cost=cost, values=values)
        )


def _add_ties(joined: Case, ties: list[Entry]) -> None:
    known = joined.bus_positions()
    ends = [(f"{tie.place}, {end}", tie.values[end]) for tie in ties for end in ("from", "to")]
    refuse(
        f"{place}: there is no bus {bus!r}{suggestion(bus, known) or '; write area:bus'}"
        for place, bus in ends
        if bus not in known
    )
    circuits: dict[str, int] = {}
    for tie in ties:
        start, end = (joined.buses[known[tie.values[key]]] for key in ("from", "to"))
        if start.area == end.area:
            raise InputError(f"{tie.place}: both ends are in the area {start.area}")
        name = f"{start.name}-{end.name}"
        circuits[name] = circuits.get(name, 0) + 1
        name = tie.values.get("name", name if circuits[name] == 1 else f"{name} #{circuits[name]}")
        susceptance, rating = TIE_BASE / tie.values["reactance"], tie.values.get("rating", np.inf)
        joined.branches.append(Branch(name, start.name, end.name, susceptance, 0.0, rating, tie.place))
