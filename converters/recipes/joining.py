"""Joining cases into one system, as a recipe says."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dncuc.converters.case import Branch, Case, Demand, Part
from dncuc.converters.coordinates import join_coordinates
from dncuc.converters.horizon import loaded_demand, span_demand
from dncuc.converters.load import Span, shaped_demand
from dncuc.converters.parts import free_reserves_from_areas
from dncuc.converters.recipes.file import Entry, read_entries
from dncuc.converters.recipes.ratings import apply_ratings, rate_unrated
from dncuc.converters.security import apply_security
from dncuc.converters.topology import joined_buses
from dncuc.converters.unit_table import apply_units
from dncuc.decomposition.agreement import TIE_BASE
from dncuc.errors import InputError, refuse, suggestion
from dncuc.study.note import as_note
from dncuc.study.schema import BUS_NAMES
from dncuc.study.size import check_periods

# Reads a source that is named relative to a folder.
CaseReader = Callable[[str, Path], Case]


def read_recipe(path: Path, text: str, read_case: CaseReader, span: Span | None) -> Case:
    """The joined case. Without a span, the areas' load tables are not needed and not read."""
    whole, areas, ties = read_entries(path, text)
    parts = [_read_area(area, path.parent, read_case) for area in areas]
    joined = Case(path.stem, str(path), [], [], [])
    joined.demand = _joined_demand(areas, parts, path.parent, span)
    notes: dict[str, list[str]] = {}
    for area, part in zip(areas, parts, strict=True):
        _add_area(joined, area, part)
        for note in part.notes:
            notes.setdefault(note, []).append(area.values["name"])
    joined.notes = [as_note(note).reworded(f"{', '.join(names)}: {note}") for note, names in notes.items()]
    _join_shed_prices(joined, areas, parts)
    join_coordinates(joined, parts)
    add_ties(joined, ties)
    _apply_security(joined, whole, path.parent)
    return joined


def _apply_security(case: Case, entry: Entry, folder: Path) -> None:
    contingencies, interfaces = entry.values.get("contingencies"), entry.values.get("interfaces")
    if contingencies not in (None, "all", "none"):
        contingencies = folder / str(contingencies)
    apply_security(case, contingencies, interfaces and folder / interfaces)


def _read_area(area: Entry, folder: Path, read_case: CaseReader) -> Case:
    try:
        case = read_case(area.values["source"], folder)
        if "units" in area.values:
            apply_units(case, folder / area.values["units"])
        if "default_rating" in area.values:
            rate_unrated(case, area.values["default_rating"])
        if "ratings" in area.values:
            apply_ratings(case, folder / area.values["ratings"])
        _apply_security(case, area, folder)
        refuse(case.problems)
        if case.units and all(unit.cost is None for unit in case.units):
            raise InputError(f"{case.source}: has no generator costs; give marginal_cost in a units table")
    except InputError as error:
        raise InputError(*(f"{area.place}: {problem}" for problem in error.problems)) from error
    free_reserves_from_areas(case)
    for bus in case.buses:
        bus.area = area.values["name"]
    for reserve in case.parts["reserve"]:
        reserve.values["reserve_area"] = area.values["name"]
    return case


def _joined_demand(areas: list[Entry], parts: list[Case], folder: Path, span: Span | None) -> Demand | None:
    """The demand of all areas, if some have a load table or series of their own. Without a span, these stay whole."""
    given: dict[int, Demand] = {}
    origins = [area.values.get("load" if span else "source", area.values["source"]) for area in areas]
    for k, (area, part) in enumerate(zip(areas, parts, strict=True)):
        if span is not None and "load" in area.values:
            given[k] = loaded_demand(part, folder / area.values["load"], span)
        elif part.demand is not None:
            given[k] = part.demand if span is None else span_demand(part, span)
    if not given:
        return None
    leader, first = next(iter(given.items()))
    refuse(
        f"{areas[k].place}: the times in {origins[k]} are not those in {origins[leader]}"
        + ("" if "load" in areas[k].values else "; --start and --hours can make them so")
        for k, demand in given.items()
        if (demand.time.dtype.kind == "M") != (first.time.dtype.kind == "M")
        or demand.period_hours != first.period_hours
        or not np.array_equal(demand.time, first.time)
    )
    check_periods(sum(len(part.buses) + len(part.units) for part in parts), len(first.time), areas[leader].place)
    # Without a span this demand only marks the periods of the other series, so no shape is assumed for the study.
    demands = [
        given.get(k) or shaped_demand(part if span else replace(part, notes=[]), first.time, first.period_hours)
        for k, part in enumerate(parts)
    ]
    scaled = [demand.power * area.values.get("load_scale", 1) for area, demand in zip(areas, demands, strict=True)]
    periods = zip(*(demand.places for demand in given.values() if demand.places), strict=True)
    places = tuple(" and ".join(dict.fromkeys(period)) for period in periods)
    return replace(first, power=np.vstack(scaled), places=places)


def _add_area(joined: Case, area: Entry, part: Case) -> None:
    prefix = area.values["name"] + ":"
    load_scale, cost_scale = area.values.get("load_scale", 1), area.values.get("cost_scale", 1)
    joined.buses += [
        replace(bus, name=prefix + bus.name, load=bus.load * load_scale, follows=bus.follows and prefix + bus.follows)
        for bus in part.buses
    ]
    joined.outages += [(prefix + name, prefix + branch) for name, branch in part.outages]
    joined.unchecked += [row._replace(contingency=prefix + row.contingency) for row in part.unchecked]
    joined.absent |= {prefix + name: reason for name, reason in part.absent.items()}
    for branch in part.branches:
        names = {key: prefix + getattr(branch, key) for key in ("name", "from_bus", "to_bus")}
        joined.branches.append(replace(branch, **names, overload_price=branch.overload_price * cost_scale))
    for unit in part.units:
        values, series = _in_other_money(unit.values, cost_scale), _in_other_money(unit.series, cost_scale)
        tiers = tuple((after, start * cost_scale) for after, start in unit.tiers)
        scaled = replace(unit, cost=unit.cost.scaled(cost_scale) if unit.cost else None, values=values, tiers=tiers)
        scaled = replace(scaled, series=series, costs=tuple(cost.scaled(cost_scale) for cost in unit.costs))
        joined.units.append(replace(scaled, name=prefix + unit.name, row=None, bus=prefix + unit.bus))
    for kind, members in part.parts.items():
        joined.parts[kind] += [_joined_part(member, prefix, cost_scale) for member in members]


def _in_other_money(values: dict[str, Any], scale: float) -> dict[str, Any]:
    return {name: value * scale if name.endswith(("_cost", "_price")) else value for name, value in values.items()}


def _joined_part(part: Part, prefix: str, cost_scale: float) -> Part:
    buses = {name: prefix + bus for name, bus in part.values.items() if name in BUS_NAMES}
    values = _in_other_money(part.values, cost_scale) | buses
    members = {name: {prefix + member: value for member, value in own.items()} for name, own in part.members.items()}
    limits = None if part.limits is None else {prefix + unit: most for unit, most in part.limits.items()}
    weights = {prefix + branch: weight for branch, weight in part.weights.items()}
    return replace(part, name=prefix + part.name, values=values, limits=limits, weights=weights, members=members)


def _join_shed_prices(joined: Case, areas: list[Entry], parts: list[Case]) -> None:
    """A study has one price of shedding, so the highest holds."""
    scaled = (part.shed_price * area.values.get("cost_scale", 1) for area, part in zip(areas, parts, strict=True))
    prices = np.array(np.broadcast_arrays(*scaled))
    joined.shed_price = prices.max(axis=0)
    if (prices != joined.shed_price).any():
        outcome = "the highest holds" if np.isfinite(joined.shed_price).any() else "one forbids it, so none may shed"
        joined.note(f"the areas differ in their price of shedding load: {outcome}", "shed_price", "bus_area")


def add_ties(joined: Case, ties: list[Entry]) -> None:
    """As branches between buses that the case has."""
    known = joined.bus_positions()
    ends = [(f"{tie.place}, {end}", tie.values[end]) for tie in ties for end in ("from", "to")]
    refuse(
        f"{place}: there is no bus {bus!r}{suggestion(bus, known) or '; write area:bus'}"
        for place, bus in ends
        if bus not in known
    )
    circuits: dict[str, int] = {}
    first = joined_buses(joined)
    for tie in ties:
        start, end = (joined.buses[known[tie.values[key]]] for key in ("from", "to"))
        if start.area == end.area:
            raise InputError(f"{tie.place}: both ends are in the area {start.area}")
        name = f"{first[start.name]}-{first[end.name]}"
        circuits[name] = circuits.get(name, 0) + 1
        name = tie.values.get("name", name if circuits[name] == 1 else f"{name} #{circuits[name]}")
        susceptance, rating = TIE_BASE / tie.values["reactance"], tie.values.get("rating", np.inf)
        price, emergency = tie.values.get("overload_price", np.inf), tie.values.get("emergency_rating")
        joined.branches.append(
            Branch(name, start.name, end.name, susceptance, 0.0, rating, tie.place, price, emergency)
        )
