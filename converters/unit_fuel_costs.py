"""Heat rates, fuel prices and CO2 rates in a units table, plain or as RTS-GMLC's, and the costs that follow."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Unit
from dncuc.converters.costs import Polynomial
from dncuc.converters.formats.rts_gmlc import generators as rts
from dncuc.converters.formats.rts_gmlc.tables import optional
from dncuc.converters.unit_headings import CO2, CO2_UNITS, CURVE, CURVE_POINTS, FUEL_UNITS, TIERS
from dncuc.io.tables.measures import measure
from dncuc.io.tables.table import Table
from dncuc.study.note import CURVES, Note


def fuel_columns(table: Table, burning: bool) -> dict[str, Floats]:
    """The columns on fuel. `vom` is among them if costs follow: they are enough, and there is no `marginal_cost`.

    A fuel price without a heat rate is used only if the case has units that are `burning`.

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
    elif "heat_rate" in measures or burning:
        used = [name for name in ("heat_rate", "fuel_price") if name in measures]
        table.measures |= {name: measures[name] for name in used}
    table.ignore(*(name for name in (*FUEL_UNITS, *CURVE, *TIERS) if name not in used))
    return {name: optional(table, name, 0.0 if name == "vom" else np.nan) for name in used}


def co2_columns(table: Table) -> dict[str, Floats]:
    """The emission rates, under the study's names. A plain `co2` is the whole of a unit's rate."""
    found: dict[str, Floats] = {}
    for column in (column for column in CO2 if column in table.columns):
        stated = table.stated.get(column) or CO2_UNITS.get(column, "")
        fits = {name: factor for name, unit in CO2_UNITS.items() if (factor := measure(stated, unit))}
        if not (names := [name for name in fits if column in ("co2", name)]):
            heading = table.as_typed(table.headings[column])
            table.note(f"{table.origin}: ignored {heading!r}, which needs its unit, such as (t/MWh) or (kg/MMBtu)")
        elif column != "co2" and "co2" in table.measures:
            table.complain_of_header(f"give either {table.headings['co2']!r} or {column!r}")
        else:
            table.measures[column] = fits[names[0]]
            rates = optional(table, column, np.nan)
            found |= dict.fromkeys(CO2_UNITS if column == "co2" else (), 0 * rates) | {names[0]: rates}
            table.headings |= dict.fromkeys(found.keys() - table.headings.keys(), table.headings[column])
    return found


def _keep_as_data(unit: Unit, rate: float, price: float) -> None:
    """The unit's cost includes fuel at a price that comes with a heat rate. A price alone moves the cost."""
    if not np.isnan(rate):
        unit.heat = Polynomial((0.0, rate))
    if np.isnan(price) or unit.heat is None:
        return
    unit.vary("fuel_price", price)
    if not np.isnan(rate):
        unit.values["base_fuel_price"] = price


def fuel_cost(unit: Unit, row: dict[str, float]) -> tuple[dict[str, float], str]:
    """Give a unit the curve and tiers of its row. Returns the terms of its cost that follow, and any fault."""
    rate = row.get("heat_rate", row.get("hr_avg_0", np.nan))
    if "vom" not in row:
        _keep_as_data(unit, rate, row.get("fuel_price", np.nan))
        return {}, ""
    if np.isnan(rate) and np.isnan(row["fuel_price"]):
        return {"marginal_cost": row["vom"]} if row["vom"] else {}, ""
    if np.isnan(rate) or np.isnan(row["fuel_price"]):
        return {}, "a heat rate and a fuel price go together; give both or neither"
    if "heat_rate" in row:
        _keep_as_data(unit, rate, row["fuel_price"])
        return {"marginal_cost": rate * row["fuel_price"] + row["vom"]}, ""
    theirs = row | {
        rts.FUEL: row["fuel_price"],
        "pmax mw": unit.values.get("p_max", np.nan),
        "min down time hr": unit.values.get("min_down", 0.0),
    }
    if not rts.set_curves(unit, theirs, list(CURVE_POINTS)):
        cause = "the curve needs a finite p_max, and an output that rises from point to point, each with its heat rate"
        return {}, cause
    unit.vary("fuel_price", row["fuel_price"])
    if np.isfinite([row.get(name, np.nan) for name in TIERS]).all():
        rts.set_starts(unit, theirs)
        unit.values.pop("startup_cost", None)
        unit.series.pop("startup_cost", None)
    return {}, ""
