"""The `--budgets` table: limits on the CO2, energy or fuel of any units."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dncuc.arrays import Flags
from dncuc.components.budget import FIELDS, QUANTITIES
from dncuc.components.places import area_of
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import find, split_kind
from dncuc.errors import listing
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.headings import Vocabulary, squashed
from dncuc.io.tables.measures import measure
from dncuc.io.tables.table import Table, read_table
from dncuc.study.names import folded
from dncuc.study.schema import area_names

REQUIRED, NUMBERS = ("budget", "quantity", "of"), ("max", "min", "price")
OPTIONAL = (*NUMBERS, "per")
WORDS = {
    "quantity": {name: name for name in QUANTITIES}
    | {"emissions": "co2", "carbon": "co2", "generation": "energy", "heat": "fuel"},
    "per": {"horizon": "horizon", "day": "day", "daily": "day"},
}
HEADINGS = Vocabulary(
    dict.fromkeys(NUMBERS, ""),
    {
        "budget": "name, budget name",
        "quantity": "budget_quantity",
        "of": "member, members, applies to",
        "max": "budget_max, maximum, cap, upper limit",
        "min": "budget_min, minimum, floor, lower limit",
        "per": "budget_per",
        "price": "budget_price, penalty",
    },
    {
        "limit": "can be a most or a least; head it max or min",
        "period, span, first, last, start, end": "is not read; write horizon or day under the heading per",
        "weight, unit, units": "is not read; name members under of, and write a unit of measure as in max (t)",
    },
    titles="budgets",
)
MEMBERS = ("area", "fuel", "unit", "renewable")
RATES = {"co2": "emission rate", "fuel": "heat rate"}


def apply_budgets(draft: Draft, path: Path | Frame) -> None:
    """Add the table's budgets. One with the name of one of the study's replaces that."""
    table = read_table(path, REQUIRED, OPTIONAL, draft.notes, HEADINGS)
    table.expect(REQUIRED, OPTIONAL)
    table.expect_rows()
    cells: dict[str, list[Any]] = {name: _words(table, name) for name in WORDS}
    for name in NUMBERS:
        cells[name] = [None if np.isnan(number) else number for number in table.numbers(name, optional=True).tolist()]
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(table.columns["budget"]):
        if name:
            groups.setdefault(folded(name), []).append(row)
        else:
            table.complain(row, "budget", "is empty; repeat the budget's name in each of its rows")
    table.finish()
    budgets = [(rows[0], _budget(draft, table, rows, cells)) for rows in groups.values()]
    table.finish()
    for row, budget in budgets:
        if budget is not None:
            _add(draft, table, row, budget)


def _words(table: Table, column: str) -> list[str | None]:
    words = [WORDS[column].get(squashed(cell)) for cell in table.cells(column)]
    for row, (cell, word) in enumerate(zip(table.cells(column), words, strict=True)):
        if cell and not word:
            table.complain(row, column, f"{cell!r} is none of {listing(dict.fromkeys(WORDS[column].values()))}")
    return words


def _budget(draft: Draft, table: Table, rows: list[int], cells: dict[str, list[Any]]) -> dict[str, Any] | None:
    """Its values under the study's names. None if it is faulty, or other owners' alone."""
    name, found = table.columns["budget"][rows[0]], dict[str, Any]()
    for column, values in cells.items():
        for row in rows:
            if values[row] is not None and found.setdefault(column, values[row]) != values[row]:
                table.complain(row, column, "differs from an earlier row of the budget; it holds for the whole")
    if "quantity" not in found or not found.keys() & {"max", "min"}:
        table.complain(rows[0], "budget", f"{name} needs a quantity, and a max or a min")
        return None
    quantity = found["quantity"]
    for column in (column for column in NUMBERS if column in found and column in table.stated):
        unit = "currency/" * (column == "price") + QUANTITIES[quantity]
        if stated := measure(table.stated[column], unit):
            found[column] *= float(stated.factor)
        else:
            table.complain(rows[0], column, f"is in {table.stated[column]!r}, which does not convert to {unit}")
    problems = len(table.problems)
    of_units, of_renewables, homes = zip(*(_members(draft, table, row, quantity) for row in rows), strict=True)
    units, renewables, areas = np.any(of_units, axis=0), np.any(of_renewables, axis=0), sorted(set().union(*homes))
    if len(table.problems) > problems:
        return None
    if draft.owner is not None and draft.owner not in areas:
        table.note(f"{table.origin}: ignored the budget {name}, in which area {draft.owner} has no part")
        return None
    shared = draft.owner is not None and len(areas) > 1
    counts = {"co2": draft.emitting(), "fuel": draft.burning(), "energy": units}[quantity]
    if not shared and not (units & counts).any() and not renewables.any():
        cause = f"has any {RATES[quantity]}; give it in a units table" if quantity in RATES else "produces anything"
        table.complain(rows[0], "of", f"no member of {name} {cause}")
    if quantity in RATES:
        draft.note_units(units & ~counts, f"the budget {name} counts nothing for {{}} with no {RATES[quantity]}")
    return {f"budget_{column}": value for column, value in found.items()} | {
        "budget": name if shared or draft.owner is None else f"{draft.owner}:{name}",
        "budget_unit": units,
        "budget_renewable": renewables,
        "budget_areas": json.dumps(areas) if shared else "",
    }


def _members(draft: Draft, table: Table, row: int, quantity: str) -> tuple[Flags, Flags, set[str]]:
    """The units and renewables that a row names, and for an owner the areas in which such members may lie."""
    study, cell, owner = draft.study, table.columns["of"][row], draft.owner
    every = set(area_names(study))
    chosen = {dim: np.full(study.sizes[dim], cell.lower() == "all") for dim in ("unit", "renewable")}
    areas = every
    stated, rest = split_kind(cell)
    if owner and stated == "unit" and ":" in rest and (home := rest.partition(":")[0]) in every - {owner}:
        areas = {home}
    elif cell.lower() != "all" and not (owner and stated == "fuel" and not draft.elements("fuel").get(rest)):
        try:
            kind, _, name = find(draft.elements, cell, MEMBERS)
        except LookupError as error:
            table.complain(row, "of", str(error) if cell else "is empty; write all, area:NAME, fuel:NAME or unit:NAME")
            return chosen["unit"], chosen["renewable"], areas
        for dim in chosen:
            labels = area_of(study, f"{dim}_bus") if kind == "area" else study[f"{dim}_fuel" if kind == "fuel" else dim]
            chosen[dim] = (np.asarray(labels) == name) & (kind in ("area", "fuel", dim))
        areas = {"area": {name}, "fuel": every}.get(kind, {owner or ""})
        if kind == "renewable" and quantity != "energy":
            table.complain(row, "of", f"{name} is a renewable, which counts only in a budget of energy")
    producing = (study.renewable_max.values > 0).any(axis=1) & (quantity == "energy")
    return chosen["unit"], chosen["renewable"] & producing, areas


def _add(draft: Draft, table: Table, row: int, budget: dict[str, Any]) -> None:
    names = draft.values["budget"].tolist()
    position = names.index(budget["budget"]) if budget["budget"] in names else len(names)
    if position < len(names):
        table.note(f"{table.path.name} replaces the budget {budget['budget']}")
    for name in ("budget", *FIELDS):
        old = draft.values[name]
        new = np.broadcast_to(budget[name] if name in budget else FIELDS[name].default, (1, *old.shape[1:]))
        draft.values[name] = np.concatenate([old[:position], new, old[position + 1 :]])
        draft.mark(name, position, f"{table.origin}, row {table.rows[row]}")
