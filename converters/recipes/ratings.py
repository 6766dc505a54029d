"""Ratings that a recipe sets."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from dncuc.converters.case import Case
from dncuc.converters.topology import joined_buses
from dncuc.io.tables.headings import Vocabulary
from dncuc.io.tables.table import read_table

COLUMNS = ("from", "to", "rating")
HEADINGS = Vocabulary(
    {"rating": "MW", "emergency_rating": "MW"},
    {
        "from": "from bus, branch_from, f_bus, bus0",
        "to": "to bus, branch_to, t_bus, bus1",
        "rating": "rate a, cont rating, normal rating, s_nom, limit",
        "emergency_rating": "rate c, ste rating",
    },
    unrelated="rate b, lte rating",
    titles="ratings, branches",
)


def apply_ratings(case: Case, path: Path) -> None:
    """From a table `from,to,rating`, rate each branch between those two buses.

    Its emergency rating is then that of the column `emergency_rating`, or else the new rating.
    """
    table = read_table(path, COLUMNS, ["emergency_rating"], case.notes, HEADINGS)
    table.expect(COLUMNS, ["emergency_rating"])
    table.columns.setdefault("emergency_rating", [""] * len(table.rows))
    emergency = table.numbers("emergency_rating", optional=True)
    between = defaultdict(list)
    joined = joined_buses(case)
    for branch in case.branches:
        if not branch.is_joint:
            between[frozenset(joined.get(bus, bus) for bus in (branch.from_bus, branch.to_bus))].append(branch)
    rated = set()
    buses = case.bus_positions()
    rows = zip(table.names("from", buses), table.names("to", buses), table.numbers("rating"), strict=True)
    for position, (start, end, rating) in enumerate(rows):
        pair = frozenset(joined.get(bus, bus) for bus in (start, end))
        if not between[pair]:
            table.complain(position, "from", f"no branch in service joins the buses {start!r} and {end!r}")
        elif pair in rated:
            table.complain(position, "from", f"the buses {start} and {end} are in an earlier row already")
        elif rating <= 0:
            table.complain(position, "rating", f"{rating:g} is not positive; inf means no limit")
        elif emergency[position] <= 0:
            table.complain(position, "emergency_rating", f"{emergency[position]:g} is not positive; inf means no limit")
        rated.add(pair)
        for branch in between[pair]:
            branch.rate(rating, None if np.isnan(emergency[position]) else emergency[position])
    table.finish()


def rate_unrated(case: Case, rating: float) -> None:
    """Give this rating to each branch that has none."""
    for branch in case.branches:
        if branch.rating == np.inf and "rating" not in branch.series and not branch.is_joint:
            branch.rating = rating
