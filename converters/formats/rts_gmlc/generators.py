"""RTS-GMLC's `gen.csv` and `storage.csv`: thermal units, renewables and storage."""

from itertools import count, takewhile

import numpy as np

from dncuc.converters.case import Case, Part, Unit
from dncuc.converters.costs import Cost, Polynomial, through_points
from dncuc.converters.formats.rts_gmlc.tables import Folder, Series, optional, row_place, rows_of
from dncuc.converters.formats.shared import add_renewable
from dncuc.errors import listing
from dncuc.io.tables.measures import POUND
from dncuc.io.tables.table import Table
from dncuc.study.note import OF_PART

VALUES = {"p_min": "pmin mw", "p_max": "pmax mw", "min_up": "min up time hr", "min_down": "min down time hr"}
RAMP, FUEL = "ramp rate mw/min", "fuel price $/mmbtu"
CO2 = "emissions co2 lbs/mmbtu"
STARTS = [(f"start time {state} hr", f"start heat {state} mbtu") for state in ("hot", "warm", "cold")]
NUMBERS = (*VALUES.values(), RAMP, FUEL, "output_pct_0", "hr_avg_0", *(name for pair in STARTS for name in pair))
GEN_COLUMNS = ("gen uid", "bus id", "unit type", "category", *NUMBERS)
EXTRA = ("vom", "non fuel start cost $", "non fuel shutdown cost $", "pump load mw", "storage roundtrip efficiency")
GEN_OPTIONAL = ("fuel", CO2, *EXTRA, *(f"{name}_{k}" for k in range(1, 100) for name in ("output_pct", "hr_incr")))
RENEWABLE_TYPES = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
NEVER = 9999  # as a start time
Row = dict[str, float]
Store = tuple[str, float, float]  # the name, and the most and the initial level in MWh


def add_generators(case: Case, table: Table, folder: Folder, series: Series) -> None:
    """Add each row as what its `Unit Type` says."""
    points = list(takewhile(lambda k: f"output_pct_{k}" in table.columns, count(1)))
    columns = {name: table.numbers(name) for name in NUMBERS} | {name: optional(table, name) for name in EXTRA}
    columns |= {name: optional(table, name, np.nan) for k in points for name in (f"output_pct_{k}", f"hr_incr_{k}")}
    if CO2 in table.columns:
        table.blank(CO2, "unit-specific")
    columns[CO2] = optional(table, CO2, np.nan)
    stores = head_stores(folder)
    table.columns.setdefault("fuel", [""] * len(table.rows))
    for k, name, kind, bus, fuel in rows_of(table, "gen uid", "unit type", "bus id", "fuel"):
        row = {column: float(values[k]) for column, values in columns.items()}
        kind, place = kind.upper(), row_place(table, k)
        if kind in RENEWABLE_TYPES:
            low, high = (series.get("generator", [name], limit, row[limit]) for limit in ("pmin mw", "pmax mw"))
            if not np.ndim(high):
                case.note(f"{name} has no series, so its PMax is always available", *OF_PART["renewable"])
            add_renewable(case, name, bus, low, high, row["vom"], place, fuel)
        elif kind not in ("STORAGE", "CSP"):
            case.units.append(_unit(table, k, row, points))
            _follow_series(case.units[-1], row, series)
        elif name in stores:
            values = _storage(case, name, kind, row, stores.pop(name), series)
            case.parts["storage"].append(Part(name, {"storage_bus": bus, **values}, place))
        else:
            table.complain(k, "gen uid", f"storage.csv has no head storage for {name}")
    if unknown := [unit.name for unit in case.units if unit.heat and "co2_per_heat" not in unit.values]:
        case.note(f"assumed no CO2 for the units without a rate: {listing(unknown)}", "co2_per_heat")
    if stores:
        text = f"these follow their series, so their reservoirs are not modelled: {listing(stores)}"
        case.note(text, *OF_PART["renewable"])
    if case.parts["storage"]:
        text = "assumed that storage ends with its initial level or more; inflow limits are not modelled"
        case.note(text, *OF_PART["storage"])


def _unit(table: Table, k: int, row: Row, points: list[int]) -> Unit:
    values = {ours: row[theirs] for ours, theirs in VALUES.items()}
    values |= {"ramp_up": 60 * row[RAMP], "ramp_down": 60 * row[RAMP], "shutdown_cost": row["non fuel shutdown cost $"]}
    columns = VALUES | {"ramp_up": RAMP, "ramp_down": RAMP, "cost": "hr_avg_0", "unit_bus": "bus id"}
    columns |= dict(zip(("startup_after", "startup_cost"), STARTS[0], strict=True))
    columns |= {"co2_per_heat": CO2, "fuel_price": FUEL, "base_fuel_price": FUEL, "startup_heat": STARTS[0][1]}
    name, bus, fuel = (table.columns[column][k] for column in ("gen uid", "bus id", "fuel"))
    places = {ours: table.place(k, theirs) for ours, theirs in columns.items()}
    unit = Unit(name, k + 1, bus, True, None, values, row_place(table, k), places, fuel=fuel)
    if not set_curves(unit, row, points) and np.isfinite([row[name] for name in NUMBERS]).all():
        table.complain(k, "output_pct_0", "the output must rise from point to point, each with its heat rate")
    set_starts(unit, row)
    if unit.heat is None or not (unit.heat.at(np.array([row["pmax mw"]]))[0] or any(dict(unit.start_heat).values())):
        unit.heat = None
    elif not np.isnan(row[CO2]):
        values["co2_per_heat"] = row[CO2] * float(POUND)
    return unit


def _follow_series(unit: Unit, row: Row, series: Series) -> None:
    """A unit is out while its PMax is 0."""
    low, high, price = (series.get("generator", [unit.name], name, row[name]) for name in ("pmin mw", "pmax mw", FUEL))
    if np.ndim(high) and (out := (high == 0) & (low > 0)).any():
        unit.vary("unit_available", np.where(out, 0, np.inf))
        high = np.where(out, np.maximum(low, row["pmax mw"]), high)
    for name, value in (("p_min", low), ("p_max", high), ("fuel_price", price)):
        if np.ndim(value):
            unit.vary(name, value)


def set_curves(unit: Unit, row: Row, points: list[int]) -> bool:
    """Give a unit the cost, the heat and the fuel price of a row, if its points make a curve."""
    if (cost := _curve(row, points, row[FUEL], row["vom"])) is not None:
        unit.vary_cost([cost])
        unit.heat, unit.values["base_fuel_price"] = _curve(row, points, 1.0, 0.0), row[FUEL]
    return cost is not None


def _curve(row: Row, points: list[int], per_heat: float, per_output: float) -> Cost | None:
    """Heat rates are in BTU/kWh, which is MMBTU/GWh: the average up to the first point, then the increments."""
    if row["pmax mw"] == 0:
        return Polynomial((0.0,))
    used = [k for k in points if row[f"output_pct_{k}"] > 0]
    power = row["pmax mw"] * np.array([row[f"output_pct_{k}"] for k in (0, *used)])
    rates = np.array([row["hr_avg_0"], *(row[f"hr_incr_{k}"] for k in used)])
    cost = np.cumsum(np.diff(power, prepend=0) * (rates / 1000 * per_heat + per_output))
    return through_points(list(zip(power.tolist(), cost.tolist(), strict=True)))


def set_starts(unit: Unit, row: Row) -> None:
    """Hot, warm and cold starts. Where their times tie, the colder holds."""
    (first, heat), *later = {row[time]: row[heat] for time, heat in STARTS}.items()
    tiers = [(first if first < NEVER else row["min down time hr"], heat)]
    for after, heat in later:
        if after < NEVER and heat != tiers[-1][1]:
            tiers.append((after, heat))
    unit.start_heat = tuple(tiers)
    unit.tiers = tuple((after, heat * row[FUEL] + row["non fuel start cost $"]) for after, heat in tiers)


def head_stores(folder: Folder) -> dict[str, Store]:
    """The head storage of each generator."""
    if "storage" not in folder.files:
        return {}
    table = folder.open("storage", ("gen uid", "storage", "max volume gwh", "initial volume gwh", "position"))
    most, initial = 1000 * table.numbers("max volume gwh"), 1000 * table.numbers("initial volume gwh")
    table.finish()
    rows = rows_of(table, "gen uid", "storage", "position")
    return {name: (store, most[k], initial[k]) for k, name, store, position in rows if position.lower() == "head"}


def _storage(case: Case, name: str, kind: str, row: Row, store: Store, series: Series) -> dict[str, object]:
    head, most, initial = store
    inflow = series.get("generator", [head, name], "natural_inflow", 0.0)
    if kind == "CSP":
        efficiency = 1.0
        text = f"{name} is storage with an inflow; its PMin, heat rates and start costs are not modelled"
    else:
        efficiency = max(row["storage roundtrip efficiency"] / 100, 0) ** 0.5
        text = f"assumed that {name} loses the same share in charging as in discharging"
    case.note(text, *OF_PART["storage"])
    return {
        "storage_max": most,
        "storage_initial": initial,
        "storage_final": initial,
        "charge_max": row["pump load mw"],
        "discharge_max": row["pmax mw"],
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "discharge_cost": row["vom"],
        "storage_inflow": inflow,
    }
