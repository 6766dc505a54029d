"""Costs that a units table gives as heat rates and fuel prices, plainly or as RTS-GMLC does."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Unit
from dncuc.converters.formats.rts_gmlc import generators as rts
from dncuc.converters.formats.rts_gmlc.tables import optional
from dncuc.converters.unit_headings import CURVE, CURVE_POINTS, FUEL_UNITS, TIERS
from dncuc.io.tables.measures import measure
from dncuc.io.tables.table import Table
from dncuc.study.note import CURVES, Note


def fuel_columns(table: Table) -> dict[str, Floats]:
    """The columns from which costs follow. Where they are not enough, or `marginal_cost` stands too, they are ignored.

    Heat rates and fuel prices come in several units of measure, so their headings must state one.
    """
    stated = {"vom": "currency/MWh"} | table.stated
    measures = {
        name: found
        for name, unit in FUEL_UNITS.items()
        if name in table.columns and (found := measure(stated.get(name, ""), unit))
    }
    curved = set(CURVE[:2]) <= table.columns.keys()
    used: list[str] = []
    if "fuel_price" in measures and "marginal_cost" not in table.columns and (curved or "heat_rate" in measures):
        used = ["fuel_price", "vom", *(CURVE if curved else ["heat_rate"])]
        used += TIERS if curved and set(TIERS) <= table.columns.keys() else ()
        if "vom" in table.columns and "vom" not in measures:
            table.complain_of_header(f"the column {table.headings['vom']!r} is not per MWh")
        table.measures |= {name: found for name, found in measures.items() if name in used}
        table.note(
            Note(f"{table.origin}: took the running costs from the heat rates and fuel prices, plus any VOM", *CURVES)
        )
    table.ignore(*(name for name in (*FUEL_UNITS, *CURVE, *TIERS) if name not in used))
    return {name: optional(table, name, 0.0 if name == "vom" else np.nan) for name in used}


def fuel_cost(unit: Unit, row: dict[str, float]) -> tuple[dict[str, float], str]:
    """Give a unit the curve and tiers of its row. Returns the terms of its cost that follow, and any fault."""
    rate = row.get("heat_rate", row.get("hr_avg_0", np.nan))
    if np.isnan(rate) and np.isnan(row["fuel_price"]):
        return {"marginal_cost": row["vom"]} if row["vom"] else {}, ""
    if np.isnan(rate) or np.isnan(row["fuel_price"]):
        return {}, "a heat rate and a fuel price go together; give both or neither"
    if "heat_rate" in row:
        return {"marginal_cost": rate * row["fuel_price"] + row["vom"]}, ""
    theirs = row | {
        rts.FUEL: row["fuel_price"],
        "pmax mw": unit.values.get("p_max", np.nan),
        "min down time hr": unit.values.get("min_down", 0.0),
    }
    if (cost := rts.heat_rate_cost(theirs, list(CURVE_POINTS))) is None:
        cause = "the curve needs a finite p_max, and an output that rises from point to point, each with its heat rate"
        return {}, cause
    unit.cost = cost
    if np.isfinite([row.get(name, np.nan) for name in TIERS]).all():
        unit.tiers = rts.startup_tiers(theirs)
        unit.values.pop("startup_cost", None)
    return {}, ""
