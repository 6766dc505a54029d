"""The `--outages` table: forced outages and derates."""

from pathlib import Path

import numpy as np

from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import find
from dncuc.converters.hourly.periods import horizon, period_ranges
from dncuc.errors import counted, listing
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.headings import Vocabulary
from dncuc.io.tables.table import read_table

KINDS = ("unit", "renewable", "storage", "link", "branch")
REQUIRED, OPTIONAL = ("element", "first", "last"), ("mw",)
HEADINGS = Vocabulary(
    {"mw": "MW"},
    {
        "element": "name, asset, equipment, component, resource",
        "first": "from, start, begin, first period, first hour, start time, start hour",
        "last": "to, through, last period, last hour",
        "mw": "available, available mw, mw available, mw left, remaining, remaining mw, available capacity",
    },
    {
        "end, end time, end hour, until, stop": "can be the last period out or the first one back; head it last",
        "derate, derating, reduction, outage mw, mw out, lost mw, capacity, kw, gw": "can be what is lost or what is"
        " left; give what is left as mw",
    },
    unrelated="reason, cause, type",
    titles="outages",
)


def apply_outages(draft: Draft, path: Path | Frame) -> None:
    """Where outages and derates overlap, with each other or with the study's own, the least that is left holds."""
    table = read_table(path, REQUIRED, OPTIONAL, draft.notes, HEADINGS)
    table.expect(REQUIRED, OPTIONAL)
    ranges, left = period_ranges(draft.study, table), table.numbers_or("mw", 0.0)
    count, outside, too_low = draft.study.sizes["time"], [], dict[int, None]()
    for row, (cell, (first, last), power) in enumerate(zip(table.columns["element"], ranges, left, strict=True)):
        try:
            kind, position, _ = find(draft.elements, cell, KINDS)
        except LookupError as error:
            table.complain(row, "element", str(error))
            continue
        if power < 0:
            table.complain(row, "mw", f"{power:g} is negative; give the MW that are left")
        elif last < first:
            table.complain(row, "last", f"{table.columns['last'][row]} is before {table.columns['first'][row]}")
        elif last < 0 or first >= count:
            outside.append(table.rows[row])
        elif not np.isnan([first, last, power]).any():
            if max(first, 0) < draft.first:
                draft.note_kept(table)
            if last < draft.first:
                continue
            periods = slice(int(max(first, draft.first)), int(min(last, count)) + 1)
            available = draft.over_time(f"{kind}_available")[position, periods]
            np.minimum(available, power, out=available)
            draft.mark(f"{kind}_available", position, f"{table.origin}, row {table.rows[row]}")
            if kind == "unit" and 0 < power < draft.over_time("p_min")[position, periods].max():
                too_low[position] = None
    table.finish()
    if not table.rows:
        table.note(f"{table.origin}: lists no outage")
    if outside:
        ignored = f"ignored {counted(len(outside), 'outage')} outside the horizon, in row {listing(outside)}"
        table.note(f"{table.origin}: {ignored}; {horizon(draft.study)}")
    draft.note_units(list(too_low), f"{table.origin}: a derate below p_min is an outage, for {{}}", "unit_available")
