"""The tables of a study's folder on outages, interfaces' branches, emergency ratings, and what was left out."""

from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.io.layout import ABSENT, CONTINGENCIES, EMERGENCY_RATINGS, LISTS, MEMBERS, ROWS, UNCHECKED
from dncuc.io.tables.table import Table


def security_tables(study: Dataset) -> dict[str, dict[str, Any]]:
    """The columns of each table, for a study with every variable of `SECURITY`."""
    tables = {file: {column: study[name].values for column, name in ROWS[file].items()} for file in ROWS}
    differs = study.emergency_rating.values != study.rating.values
    tables[EMERGENCY_RATINGS] = {column: values[differs] for column, values in tables[EMERGENCY_RATINGS].items()}
    return tables


def read_security(tables: dict[str, Table], values: dict[str, Any]) -> dict[str, Any]:
    """The variables in those tables, given the ones of the lists. Faults are noted in the tables."""
    found: dict[str, Any] = {"emergency_rating": _emergency_ratings(tables, values)}
    if table := tables.get(CONTINGENCIES):
        found["outage_contingency"] = table.columns["contingency"]
        found["outage_branch"] = table.names("branch", values["branch"])
    if table := tables.get(MEMBERS):
        found["member_interface"] = table.names("interface", values.get("interface", ()))
        found["member_branch"] = table.names("branch", values["branch"])
        cells = table.columns.setdefault("weight", [""] * len(table.rows))
        found["member_weight"] = np.where([bool(cell) for cell in cells], table.numbers("weight", optional=True), 1.0)
    for file in (UNCHECKED, ABSENT):
        if table := tables.get(file):
            found |= {name: table.columns.get(column, [""] * len(table.rows)) for column, name in ROWS[file].items()}
    return found


def locate_security(tables: dict[str, Table], variable: str, position: int) -> str | None:
    """The cell of an outage or of a member of an interface."""
    for file in (CONTINGENCIES, MEMBERS):
        for column, name in ROWS[file].items():
            if name == variable:
                return tables[file].place(position, column)
    return None


def _emergency_ratings(tables: dict[str, Table], values: dict[str, Any]) -> np.ndarray:
    """A branch takes its rating, unless its own row or the table of emergency ratings has a value."""
    ratings, given = np.array(values["rating"]), set()
    known = {name: position for position, name in enumerate(values["branch"])}
    for file in (LISTS["branch"], EMERGENCY_RATINGS):
        if file not in tables or "emergency_rating" not in (table := tables[file]).columns:
            continue
        branches = table.look_up("branch", known) if file == EMERGENCY_RATINGS else range(len(table.rows))
        for row, (branch, rating) in enumerate(
            zip(branches, table.numbers("emergency_rating", optional=True), strict=True)
        ):
            if rating <= 0:
                table.complain(row, "emergency_rating", f"{rating:g} is not positive; inf means no limit")
            elif branch >= 0 and not np.isnan(rating):
                if (LISTS["branch"], branch) in given:
                    table.complain(row, "emergency_rating", f"{LISTS['branch']} has one too; give only one of the two")
                ratings[branch] = rating
                given.add((file, branch))
    return np.where(np.isnan(ratings) | (np.array(values["rating"]) <= 0), values["rating"], ratings)
