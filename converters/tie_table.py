"""The table of ties that owners agree on."""

from itertools import pairwise

import numpy as np

from dncuc.converters.case import Bus, Case
from dncuc.converters.recipes.file import KEYS, Entry, entry_faults
from dncuc.converters.recipes.joining import add_ties
from dncuc.decomposition.agreement import TieTable
from dncuc.errors import InputError, refuse
from dncuc.io.tables.frames import TableSource, located
from dncuc.io.tables.headings import Vocabulary
from dncuc.io.tables.table import Table, read_table

REQUIRED = ("from", "to", "reactance", "rating")
OPTIONAL = ("emergency_rating", "overload_price", "name")
MOST_TIES = 2000
HEADINGS = Vocabulary(
    {"rating": "MW", "emergency_rating": "MW", "overload_price": "currency/MWh"},
    {"from": "from bus, branch_from", "to": "to bus, branch_to", "reactance": "x", "name": "tie, tie name"},
    titles="ties",
)


def read_ties(source: TableSource, notes: list[str] | None = None) -> TieTable:
    """The table of ties. Its columns are the keys of a recipe's ties. An empty rating is no limit."""
    table = read_table(located(source, "ties"), REQUIRED, OPTIONAL, notes, HEADINGS)
    table.expect(REQUIRED, OPTIONAL)
    if not 0 < len(table.rows) <= MOST_TIES:
        raise InputError(f"{table.origin}: has {len(table.rows)} rows, and needs 1 to {MOST_TIES}")
    entries = _entries(table)
    refuse(f"{entry.place}: {cause}" for entry in entries for cause in entry_faults(entry, KEYS["tie"]))
    ends = dict.fromkeys(entry.values[end] for entry in entries for end in ("from", "to"))
    case = Case("ties", table.origin, [Bus(end, end.partition(":")[0], 0.0, table.origin) for end in ends], [], [])
    add_ties(case, entries)
    ties = sorted(case.branches, key=lambda tie: tie.name)
    refuse(f"{b.place}: the name {b.name!r} is used twice" for a, b in pairwise(ties) if a.name == b.name)
    buses = np.array([(tie.from_bus, tie.to_bus) for tie in ties])
    return TieTable(
        np.array([tie.name for tie in ties]),
        np.char.partition(buses, ":")[:, :, 0],
        buses,
        np.array([tie.susceptance for tie in ties]),
        np.array([tie.rating for tie in ties]),
        np.array([tie.rating if tie.emergency_rating is None else tie.emergency_rating for tie in ties]),
        np.array([tie.overload_price for tie in ties]),
    )


def _entries(table: Table) -> list[Entry]:
    columns = {
        name: cells if KEYS["tie"][name][0] is str else table.numbers(name, optional=name != "reactance").tolist()
        for name, cells in list(table.columns.items())
    }
    for end in ("from", "to"):
        for position, cell in enumerate(table.columns[end]):
            if not (all(part and part == part.strip() for part in cell.partition(":")) and cell.isprintable()):
                table.complain(position, end, f"{cell!r} is not written area:bus")
    for position, cell in enumerate(table.cells("name")):
        if not cell.isprintable():
            table.complain(position, "name", f"{cell!r} is no name: a name must be printable text, on one line")
    table.finish()
    return [
        Entry(
            {name: cells[position] for name, cells in columns.items() if table.columns[name][position]},
            f"{table.origin}, row {row}",
        )
        for position, row in enumerate(table.rows)
    ]
