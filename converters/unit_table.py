"""The `--units` table: the user's values, laid over the case's."""

from pathlib import Path

import numpy as np

from dncuc.converters.case import Case, Unit
from dncuc.converters.costs import Cost, Points, Polynomial
from dncuc.converters.unit_fuel_costs import co2_columns, fuel_columns, fuel_cost
from dncuc.converters.unit_headings import COLUMNS, TRUTHS, UNIT_HEADINGS, UNITS
from dncuc.converters.unit_keys import NOBODY, find_units
from dncuc.converters.unlimited import NO_LIMIT
from dncuc.errors import listing
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.table import Table, read_table

COST_TERMS = ("no_load_cost", "marginal_cost", "quadratic_cost")
ON = ("1", "1.0", "true", "yes", "y", "on", "online", "in", "in service", "active", "available", "operating", "")


def apply_units(case: Case, path: Path | Frame) -> None:
    """Give the case's units the values in the table. An empty cell changes nothing.

    Faulty cells go into the case's problems, to be listed together with the values that contradict each other.
    """
    table = read_table(path, ["unit"], COLUMNS, case.notes, UNIT_HEADINGS)
    table.name_columns([], COLUMNS)
    owners = find_units(case, table)
    _check_status(table)
    if "ramp" not in table.measures and any(table.cells("ramp")):
        table.complain_of_header("the column 'ramp' can be per hour or per minute; give its unit, such as (MW/min)")
    fuel, co2 = fuel_columns(table, any(unit.heat for unit in case.units)), co2_columns(table)
    table.note_ignored()
    _note_conversions(table)
    columns = {name: table.numbers(name, optional=True) for name in UNITS if name in table.columns} | co2
    if "fast_start" in table.columns:
        table.blank("fast_start", "-1")
    columns |= {name: table.truths(name, optional=True) for name in TRUTHS if name in table.columns}
    stay_out, unpriced, replaced = [], [], []
    for position, owner in enumerate(owners):
        if owner != NOBODY:
            unit = case.units[owner]
            given = {name: float(cells[position]) for name, cells in columns.items() if not np.isnan(cells[position])}
            stay_out += [unit.name] if given.get("in_service") == 1 and not unit.in_service else []
            varying = len(unit.series)
            _apply_row(unit, table, position, given, {name: float(cells[position]) for name, cells in fuel.items()})
            replaced += [unit.name] if len(unit.series) < varying else []
            unpriced += (
                [unit.name] if "fuel_price" in fuel and fuel["fuel_price"][position] > 0 and not unit.heat else []
            )
    if replaced:
        table.note(f"{table.origin}: one value replaces a series of the case, for {listing(replaced)}")
    if unpriced:
        table.note(f"{table.origin}: the fuel price has no effect on these, with no heat rate: {listing(unpriced)}")
    if stay_out:
        table.note(f"{table.origin}: the case has these out of service, so they stay out: {listing(stay_out)}")
    case.problems += table.problems


def _check_status(table: Table) -> None:
    """A status can mean in service, or on before the first period. Both are the default, so only "on" is accepted."""
    for position, cell in enumerate(table.columns.get("status", ())):
        if cell.lower() not in ON:
            table.complain(
                position,
                "status",
                f"{cell!r} can mean out of service, or off before the first period; head the column in_service,"
                " give initial_hours, or start its heading with 'note' to have it ignored",
            )
            break
    table.ignore("status")


def _note_conversions(table: Table) -> None:
    """A ramp whose unit of measure names no time, such as PyPSA's share, is taken to be per hour."""
    hourly = [
        repr(table.headings[name])
        for name in ("ramp_up", "ramp_down")
        if name in table.measures and "/" not in table.stated.get(name, "").replace("per", "/")
    ]
    if hourly:
        table.note(f"{table.origin}: took {' and '.join(hourly)} to be per hour")


def _apply_row(unit: Unit, table: Table, position: int, given: dict[str, float], fuel: dict[str, float]) -> None:
    places = {name: table.place(position, name) for name in given}
    _scale_shares(unit, table, position, given)
    if "ramp" in given:
        for name in {"ramp_up", "ramp_down"} - given.keys():
            given[name], places[name] = given["ramp"], places["ramp"]
    _join_hours(table, position, given, places)
    unit.in_service &= given.get("in_service") != 0
    unit.shutdown_limits_reserve = bool(given.get("shutdown_limits_reserve", unit.shutdown_limits_reserve))
    if "fuel" in table.columns:
        if not (cell := table.columns["fuel"][position]).isprintable():
            table.complain(position, "fuel", f"{cell!r} holds a tab, line break or other mark that does not print")
        else:
            unit.fuel = cell or unit.fuel
    terms = {name: given.pop(name) for name in COST_TERMS if name in given}
    for name in ("ramp", "p_max_pu", "hours_on", "hours_off", "in_service", "shutdown_limits_reserve"):
        given.pop(name, None)
    for name, value in given.items():
        unit.vary(name, value)
    unit.places |= {name: places.get(name) or places["p_max_pu"] for name in given}
    column = next(reversed(terms), "fuel_price")
    if fuel:
        derived, cause = fuel_cost(unit, fuel)
        terms |= derived
        unit.values |= given  # a start-up cost of the row's own comes before its tiers
        if cause:
            table.complain(position, "fuel_price", cause)
        for name in ("fuel_price", "base_fuel_price") if "fuel_price" in fuel else ():
            unit.places[name] = table.place(position, "fuel_price")
    if terms or "vom" in fuel:
        unit.places["cost"] = table.place(position, column)
    if terms and (fault := _set_cost(unit, terms)):
        table.complain(position, column, fault)


def _scale_shares(unit: Unit, table: Table, position: int, given: dict[str, float]) -> None:
    """Shares are of the row's p_max, or else the case's, before `p_max_pu` derates it."""
    size = given.get("p_max", unit.values.get("p_max", np.inf))
    shares = [name for name in given if name in table.measures and table.measures[name].of == "share"]
    for name in [*shares, *given.keys() & {"p_max_pu"}]:
        share = given.pop(name)
        if not size < NO_LIMIT:
            table.complain(position, name, "is a share of p_max, but the unit has no finite p_max")
        elif 1 < share < np.inf and name not in table.stated:
            table.complain(position, name, f"{share:g} is above 1, but {table.headings[name]!r} is a share of p_max")
        else:
            given["p_max" if name == "p_max_pu" else name] = share if np.isinf(share) else share * size


def _join_hours(table: Table, position: int, given: dict[str, float], places: dict[str, str]) -> None:
    """Hours on and hours off before the first period, in two columns, as one."""
    names = [name for name in ("initial_hours", "hours_on", "hours_off") if given.get(name)]
    if len(names) > 1:
        both = " and ".join(repr(table.headings[name]) for name in names)
        table.complain(position, names[-1], f"{both} each give the state before the first period; keep one")
    elif names and names != ["initial_hours"] and given[names[0]] < 0:
        table.complain(position, names[0], f"{given[names[0]]:g} is negative")
    elif names:
        given["initial_hours"] = -given[names[0]] if names == ["hours_off"] else given[names[0]]
        places["initial_hours"] = places[names[0]]
    elif given.get("hours_on") == 0:
        table.complain(position, "hours_on", "is 0, so the unit is off at first; give the hours off, or initial_hours")


def _set_cost(unit: Unit, terms: dict[str, float]) -> str | None:
    """Replace terms of the unit's cost, or say why that cannot be done."""
    if not np.isfinite(list(terms.values())).all():
        return "the cost is not finite"
    costs = unit.costs or (unit.cost or Polynomial((0.0,)),)
    if "quadratic_cost" in terms and "marginal_cost" not in terms and any(isinstance(old, Points) for old in costs):
        return "the case gives this cost as points; to replace them, give marginal_cost too"
    unit.vary_cost([_with_terms(old, terms) for old in costs])
    return None


def _with_terms(old: Cost, terms: dict[str, float]) -> Cost:
    if isinstance(old, Points):
        no_load = float(old.at(np.zeros(1))[0])
        if "marginal_cost" not in terms:
            return Points(old.power, tuple(cost - no_load + terms["no_load_cost"] for cost in old.cost))
        old = Polynomial((no_load,))
    padded = (*old.coefficients, 0.0, 0.0)
    return Polynomial((*(terms.get(name, padded[k]) for k, name in enumerate(COST_TERMS)), *old.coefficients[3:]))
