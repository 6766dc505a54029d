"""The `--interchange` table: what trade between neighbours costs, and how much of it there may or must be."""

import re
from pathlib import Path

import numpy as np

from dncuc.components.trade import FIELDS, direction_name, neighbours
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import Element, find
from dncuc.errors import listing
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.headings import LONGEST, Vocabulary
from dncuc.io.tables.table import read_table
from dncuc.study.note import Note

ENDS = ("from", "to")
VARIABLES = {"hurdle": "hurdle", "wheeling": "wheeling", "max": "exchange_max", "schedule": "exchange_schedule"}
VARIABLES["deviation_price"] = "deviation_price"
ALIASES = {
    "hurdle": "hurdle rate, hurdle rates, hurdle cost",
    "wheeling": "wheeling charge, wheeling charges, wheeling rate, wheeling cost, wheeling fee",
    "max": "exchange_max, ntc, net transfer capacity, transfer capacity, transfer limit",
    "schedule": "exchange_schedule, scheduled, scheduled exchange, scheduled interchange",
}
HEADINGS = Vocabulary(
    {column: FIELDS[name].units for column, name in VARIABLES.items()},
    ALIASES
    | {
        "from": "exchange_from, from area, area from, from zone, zone from, exporter, source, out area",
        "to": "exchange_to, to area, area to, to zone, zone to, importer, sink, destination, in area",
        "max": f"{ALIASES['max']}, maximum, capacity, limit",
    },
    {
        "price, cost, charge, rate, tariff, fee": "can be paid or only steer the trade; head it hurdle or wheeling",
        "mw, flow, exchange": "can be a transfer capacity or a fixed trade; head it max or schedule",
        "min, minimum, reverse, backward": "is not read; give the other direction a row of its own",
        "time, hour, date, period, timestamp, first, last, start, end": "is not read; give what varies in --series, as"
        " in hurdle:A->B",
    },
    unrelated="direction, name, border",
    titles="interchange, exchanges, trade, hurdles, ntc",
)
BETWEEN = re.compile(r"(?=(\s*(?:-{0,2}>|=>|→|[-–—_/:,;|])\s*|[\s_]+to[\s_]+|\s+))", re.IGNORECASE)


def apply_interchange(draft: Draft, path: Path | Frame) -> None:
    """The table replaces the study's. An empty cell stands for no charge, no limit and no schedule."""
    table = read_table(path, ENDS, VARIABLES, draft.notes, HEADINGS)
    table.expect(ENDS, VARIABLES)
    if not table.columns.keys() & VARIABLES.keys():
        table.complain_of_header("after from and to, give any of hurdle, wheeling, max and schedule")
    numbers = {name: table.numbers_or(column, FIELDS[name].default) for column, name in VARIABLES.items()}
    if len(draft.values["direction"]):
        table.note(f"{table.path.name} replaces the study's interchange table")
    draft.values |= {name: draft.values[name][:0] for name in ("direction", *FIELDS)}
    first_rows: dict[tuple[str, str], int] = {}
    for row in range(len(table.rows)):
        areas = []
        try:
            for column in ENDS:
                areas.append(_area(draft, table.columns[column][row]))
            position = _position(draft, pair := (areas[0], areas[1]))
        except LookupError as error:
            table.complain(row, column, str(error))
            continue
        if (first := first_rows.setdefault(pair, row)) != row:
            table.complain(row, "to", f"trade from {pair[0]} to {pair[1]} is in row {table.rows[first]} already")
        for column, name in VARIABLES.items():
            if numbers[name][row] < 0 and column != "schedule":
                table.complain(row, column, f"{numbers[name][row]:g} is negative; each direction has a row of its own")
            draft.values[name][position] = numbers[name][row]
            draft.mark(name, position, table.place(row, column))
    table.finish()
    if not table.rows:
        table.note(f"{table.origin}: has no row, so all trade is free")
    unscheduled = (pair for pair, row in first_rows.items() if np.isnan(numbers["exchange_schedule"][row]))
    if free := [direction_name(end, start) for start, end in unscheduled if (end, start) not in first_rows]:
        table.note(Note(f"{table.origin}: a row holds one way, and there is none for {listing(free)}", "direction"))


def find_direction(draft: Draft, text: str) -> Element:
    """What `A->B` stands for, however the two are joined. It gets a row if it has none. Raises `LookupError`."""
    areas, plain = draft.elements("area"), re.sub(r"^from\s+", "", text, flags=re.IGNORECASE)
    cuts = [(plain[: gap.start()], plain[gap.end(1) :]) for gap in BETWEEN.finditer(plain[:LONGEST])]
    found = ((areas.get(start), areas.get(end)) for start, end in cuts)
    pairs = list(dict.fromkeys((start.name, end.name) for start, end in found if start and end))
    if len(pairs) > 1:
        raise LookupError(f"{text!r} fits several; write {' or '.join(direction_name(*pair) for pair in pairs)}")
    if not pairs:
        raise LookupError(f"{text!r} is no direction of trade like A->B; the areas are {listing(areas.known)}")
    return Element("direction", _position(draft, pairs[0]), direction_name(*pairs[0]))


def _area(draft: Draft, cell: str) -> str:
    areas = draft.elements("area")
    if area := areas.get(cell) or areas.get(re.sub(r"^(area|zone)[\s_]+", "", cell, flags=re.IGNORECASE)):
        return area.name
    try:
        return find(draft.elements, cell, ["area"]).name
    except LookupError:
        cause = f"there is no area {cell!r}" if cell else "is empty"
        raise LookupError(f"{cause}; the areas are {listing(areas.known)}") from None


def _position(draft: Draft, pair: tuple[str, str]) -> int:
    """Of a direction's row, which is added if there is none. Raises `LookupError` unless the areas can trade."""
    values, (start, end) = draft.values, pair
    pairs = list(zip(values["exchange_from"].tolist(), values["exchange_to"].tolist(), strict=True))
    if pair in pairs:
        return pairs.index(pair)
    if start == end:
        raise LookupError(f"both ends are the area {start}")
    if pair not in neighbours(draft.study):
        raise LookupError(
            f"no AC tie joins the areas {start} and {end}; trade through a third area has a row for each border, and"
            " a DC link has its own limits and cost"
        )
    given = {"direction": direction_name(start, end), "exchange_from": start, "exchange_to": end}
    for name in ("direction", *FIELDS):
        new = np.full((1, *values[name].shape[1:]), given[name] if name in given else float(FIELDS[name].default))
        values[name] = np.concatenate([values[name], new])
    return len(pairs)
