"""The `--series` table: values by period, laid over the study's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.hourly import units
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import Element, find
from dncuc.converters.hourly.interchange import ALIASES, VARIABLES, find_direction
from dncuc.converters.hourly.periods import rows_by_period
from dncuc.errors import InputError, counted, listing, suggestion
from dncuc.io.layout import NUMBERED, SYSTEM_SERIES
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.headings import REMARK, UNNAMED, Headings, Vocabulary, split_brackets
from dncuc.io.tables.table import Table, read_table
from dncuc.io.tables.time_columns import TIME_ALIASES, TIME_COLUMNS
from dncuc.study.note import Note
from dncuc.study.schema import FIELDS

UNITS = {name: field.units for name, field in FIELDS.items() if "time" in field.widest and name != "demand"}
UNITS["marginal_cost"] = "currency/MWh"
OF_RENEWABLES = {"p_min": "renewable_min", "p_max": "renewable_max", "marginal_cost": "renewable_cost"}
KINDS = dict.fromkeys(OF_RENEWABLES, ("unit", "renewable")) | {"fuel_price": ("fuel", "unit")}
HEADINGS = Vocabulary(
    UNITS,
    TIME_ALIASES
    | {"emission_price": "co2 price, carbon price", "startup_cost": "start cost"}
    | {VARIABLES[column]: f"{column}, {aliases}" for column, aliases in ALIASES.items()},
    {"load, demand, total, factor, bus, area": "is load, which belongs in --load"},
    unrelated="weekday, day of week, day type, holiday, season, temperature, temp, dst flag, time zone",
    needs=(TIME_COLUMNS, tuple(UNITS)),
    titles="series",
)


@dataclass(frozen=True)
class Column:
    """What a heading stands for. The `step` is a point or a tier, from 0."""

    quantity: str
    element: Element | None = None
    step: int | None = None


def apply_series(draft: Draft, path: Path | Frame) -> None:
    """An empty cell changes nothing, and neither does a period with no row."""
    lay_series(draft, read_table(path, ["time"], [*TIME_COLUMNS, *UNITS], draft.notes, HEADINGS))


def lay_series(draft: Draft, table: Table) -> None:
    """The same, for a table that is read already."""
    columns = _columns(draft, table)
    numbers = {heading: table.numbers(heading, optional=True) for heading in columns}
    try:
        rows, _ = rows_by_period(draft.study, table)
    except InputError as error:
        raise InputError(*error.problems, *table.problems) from None
    table.note_ignored()
    table.finish()
    rows = draft.changeable(table, rows, numbers.values())
    before = {name: draft.over_time(name).copy() for name in ("rating", "emergency_rating")}
    changed: dict[str, dict[Column, Floats]] = {}
    # A unit's own fuel price comes after that of its fuel.
    for heading, column in sorted(columns.items(), key=lambda item: not _is_fuel(item[1])):
        values = np.where(rows >= 0, numbers[heading][rows], np.nan)
        if len(periods := np.flatnonzero(~np.isnan(values))):
            changed.setdefault(column.quantity, {})[column] = values
            places = {period: table.place(rows[period], heading) for period in periods.tolist()}
            _set(draft, table, column, values, places)
    table.finish()
    _follow_ratings(draft, table, before, changed)
    slopes = {c.element.position: values for c, values in changed.get("marginal_cost", {}).items() if c.element}
    units.fit_curves(draft, table, slopes)
    table.finish()
    units.fit_initial_power(draft, table.origin)
    units.fit_switches(draft, table)
    for quantity, own in changed.items():
        names = list(dict.fromkeys(column.element.name for column in own if column.element))
        text = f"{table.path.name} sets {quantity}" + (f" of {listing(names)}" if names else "")
        table.note(Note(text, "curve_cost" if quantity == "marginal_cost" else quantity))
    if not changed:
        table.note(f"{table.origin}: has no value in the horizon, so it changes nothing")


def _is_fuel(column: Column) -> bool:
    return column.element is not None and column.element.kind == "fuel"


def _columns(draft: Draft, table: Table) -> dict[str, Column]:
    """Each column of values, by its key in the table."""
    named = {
        heading: table.columns.pop(heading)
        for heading in list(table.columns)
        if ":" in split_brackets(heading)[0] and not REMARK.match(heading)
    }
    table.name_columns([], [*TIME_COLUMNS, UNNAMED, *UNITS])
    columns = {name: Column(name) for name in SYSTEM_SERIES if name in table.columns}
    for name in (name for name in table.columns if name in UNITS and name not in columns):
        table.complain_of_header(f"the column {table.headings[name]!r} does not say whose it is; write {name}:NAME")
    quantities, seen = Headings(UNITS.keys() - set(SYSTEM_SERIES), HEADINGS), dict[Column, str]()
    for heading, cells in named.items():
        try:
            column = _column(draft, table, quantities, heading)
        except LookupError as error:
            table.complain_of_header(f"the column {table.as_typed(heading)!r}: {error}")
            continue
        if (first := seen.setdefault(column, heading)) != heading:
            table.complain_of_header(f"the columns {table.as_typed(first)!r} and {table.as_typed(heading)!r} are one")
        columns[heading], table.columns[heading] = column, cells
    if len(currencies := {measure.currency for measure in table.measures.values()} - {""}) > 1:
        table.complain_of_header(f"the columns are in {' and '.join(sorted(currencies))}; give all in one currency")
    if not columns and not table.problems:
        table.complain_of_header("after time, give columns like p_max:UNIT, rating:BRANCH or fuel_price:FUEL")
    return columns


def _column(draft: Draft, table: Table, quantities: Headings, heading: str) -> Column:
    """Brackets at the end hold a unit of measure, unless they are part of the name. Raises `LookupError`."""
    prefix, _, name = heading.partition(":")
    numbered = NUMBERED.fullmatch(prefix)
    if (match := quantities.match(numbered[1] if numbered else prefix)) is None:
        advice = "; load belongs in --load" if prefix in ("bus", "area", "load", "demand") else ""
        raise LookupError(f"{prefix!r} is nothing that can vary{advice or suggestion(prefix, UNITS)}")
    quantity = match.column
    kinds = KINDS.get(quantity) or FIELDS[quantity].dims[:1]
    try:
        element = _element(draft, name, kinds)
    except LookupError:
        name, stated = split_brackets(name)
        element = _element(draft, name, kinds)
        match = quantities.match(f"{quantity} ({stated})") or match
    if match.fault:
        raise LookupError(f"it {match.fault}")
    table.measures |= {heading: match.measure} if match.measure else {}
    if element.kind == "renewable":
        return Column(OF_RENEWABLES.get(quantity, quantity), element)
    if numbered:
        points = draft.values["startup_after" if quantity == "startup_cost" else "curve_power"][element.position]
        if int(numbered[2]) > len(points) or np.isnan(points[int(numbered[2]) - 1]).all():
            raise LookupError(f"the unit has no {FIELDS[quantity].dims[1]} {numbered[2]}")
    elif quantity.startswith("curve"):
        raise LookupError(f"number the point, as in {quantity}_1, or give marginal_cost")
    return Column(quantity, element, int(numbered[2]) - 1 if numbered else None)


def _element(draft: Draft, name: str, kinds: tuple[str, ...]) -> Element:
    return find_direction(draft, name) if kinds == ("direction",) else find(draft.elements, name, kinds, first_fit=True)


def _set(draft: Draft, table: Table, column: Column, values: Floats, places: dict[int, str]) -> None:
    """All but a marginal cost, which needs the unit's new limits."""
    name, given = column.quantity, ~np.isnan(values)
    if column.element is None:
        draft.values[name][given] = values[given]
        for period, place in places.items():
            draft.mark(name, period, place)
        return
    positions = [column.element.position]
    if name == "fuel_price":
        positions = units.burners(draft, table, column.element, next(iter(places.values())))
    for position in positions:
        draft.mark("curve_cost" if name == "marginal_cost" else name, position, places)
        if name == "marginal_cost":
            continue
        target = draft.over_time(name)[position]
        if name == "startup_cost" and column.step is None:
            tiers = ~np.isnan(draft.values["startup_after"][position])
            draft.note_units([position] * int(tiers.sum() > 1), "one startup_cost replaces the tiers of {}", name)
            target[np.ix_(tiers, given)] = values[given]
        else:
            (target if column.step is None else target[column.step])[given] = values[given]


def _follow_ratings(
    draft: Draft, table: Table, before: dict[str, Floats], changed: dict[str, dict[Column, Floats]]
) -> None:
    """An emergency rating that was the rating stays so, unless the table gives it."""
    rating, emergency = draft.over_time("rating"), draft.over_time("emergency_rating")
    follows = before["rating"] == before["emergency_rating"]
    stated = np.zeros_like(follows)
    for column, values in changed.get("emergency_rating", {}).items():
        assert column.element is not None
        stated[column.element.position] = ~np.isnan(values)
    emergency[follows & ~stated] = rating[follows & ~stated]
    kept = draft.values["branch"][((rating != before["rating"]) & ~follows & ~stated).any(axis=1)].tolist()
    if kept:
        text = f"{table.origin}: gives no emergency_rating for {counted(len(kept), 'branch')}, which keep their own"
        table.note(Note(f"{text}: {listing(kept)}", "emergency_rating"))
