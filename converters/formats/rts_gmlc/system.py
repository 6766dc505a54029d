"""An RTS-GMLC source folder, with the whole of its day-ahead series."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from dncuc.converters.case import Branch, Bus, Case, Demand, Part
from dncuc.converters.coordinates import place_buses
from dncuc.converters.formats.rts_gmlc.generators import GEN_COLUMNS, GEN_OPTIONAL, add_generators
from dncuc.converters.formats.rts_gmlc.tables import Folder, Series, optional, row_place, rows_of
from dncuc.converters.parts import add_dc_line
from dncuc.errors import InputError, listing, refuse
from dncuc.io.tables.table import Table
from dncuc.study.note import OF_PART

BASE = 100.0  # MVA
ENDS = ("uid", "from bus", "to bus")
RESERVE_COLUMNS = ("reserve product", "timeframe (sec)", "requirement (mw)", "eligible regions", "direction")
KINDS = "eligible device subcategories"


def read_rts(path: Path, name: str, source: str) -> Case:
    """The case that the tables in a `SourceData` folder describe."""
    case = Case(name, source, [], [], [], usual_hours=24)
    folder = Folder(path, case.notes)
    series = Series(folder)
    buses = folder.open("bus", ("bus id", "mw load", "area"), ["mw shunt g", "lng", "lat"])
    branches = folder.open("branch", (*ENDS, "x", "cont rating"), ("tr ratio", "ste rating"))
    generators = folder.open("gen", GEN_COLUMNS, GEN_OPTIONAL)
    _add_buses(case, buses, series)
    _add_coordinates(case, buses)
    _add_branches(case, branches)
    add_generators(case, generators, folder, series)
    if "dc_branch" in folder.files:
        _add_dc_lines(case, folder.open("dc_branch", (*ENDS, "mw load")))
    if "reserves" in folder.files:
        _add_reserves(case, folder.open("reserves", (*RESERVE_COLUMNS, KINDS)), generators, series)
    refuse(dict.fromkeys(problem for table in folder.opened for problem in table.problems))
    if series.unused:
        case.note(f"these series are not modelled: {listing(sorted(' '.join(k[1:]) for k in series.unused))}")
    case.note("outage rates and emissions other than CO2 are not modelled; real-time series need --actual real-time")
    return case


def _add_buses(case: Case, table: Table, series: Series) -> None:
    """Each area's load is spread by its buses' `MW Load`."""
    load, shunt, areas = table.numbers("mw load"), optional(table, "mw shunt g"), np.array(table.columns["area"])
    table.finish()
    totals = {area: series.get("area", [area], "mw load") for area in dict.fromkeys(areas.tolist())}
    if not series.time.size:
        raise InputError(f"{series.pointers.path}: points to no DAY_AHEAD series of MW Load for any area")
    power = np.outer(load, np.ones(len(series.time)))
    for area, total in totals.items():
        inside = areas == area
        if total is None:
            case.note(f"area {area} has no load series, so its load stays at MW Load", "demand", "bus_area")
        elif load[inside].sum() > 0:
            power[inside] = np.outer(load[inside] / load[inside].sum(), total)
        elif total.any():
            table.problems.append(f"{table.path}, column mw load: area {area} has none to spread its series by")
    case.demand = Demand(series.time, series.period_hours, power + shunt[:, None])
    for k, name in enumerate(table.columns["bus id"]):
        case.buses.append(Bus(name, str(areas[k]), load[k] + shunt[k], row_place(table, k)))


def _add_coordinates(case: Case, table: Table) -> None:
    """A cell that is no number gets a note, and is no fault."""
    table = replace(table, problems=[])
    points = zip(*(optional(table, column, np.nan).tolist() for column in ("lng", "lat")), strict=True)
    rows = zip(table.columns["bus id"], points, table.cells("lng"), table.cells("lat"), strict=True)
    place_buses(case, {name: point for name, point, *cells in rows if any(cells)}, degrees=True)


def _add_branches(case: Case, table: Table) -> None:
    ratio, rating = optional(table, "tr ratio"), table.numbers("cont rating")
    emergency = optional(table, "ste rating")
    reactance = table.numbers("x") * np.where(ratio == 0, 1, ratio)
    for k, name, start, end in rows_of(table, *ENDS):
        if reactance[k] == 0:
            case.problems.append(f"{table.place(k, 'x')}: the reactance is zero")
        else:
            branch = Branch(name, start, end, BASE / reactance[k], 0.0, rating[k] or np.inf, row_place(table, k))
            case.branches.append(replace(branch, emergency_rating=emergency[k] or None))


def _add_dc_lines(case: Case, table: Table) -> None:
    rating = np.nan_to_num(table.numbers("mw load"), posinf=np.inf)
    for k, name, start, end in rows_of(table, *ENDS):
        add_dc_line(case, name, (start, end), (-rating[k], rating[k]), (0.0, 0.0), None, row_place(table, k))
    if names := table.columns["uid"]:
        case.note(f"assumed no losses, and flow either way, on the DC lines {listing(names)}", *OF_PART["link"])


def _members(cell: str) -> set[str]:
    """The names in a cell like '(Gas CT,Coal)'."""
    return {name.strip() for name in re.split("[(),]", cell)} - {""}


def _add_reserves(case: Case, table: Table, generators: Table, series: Series) -> None:
    """A unit may hold what it can ramp within the reserve's timeframe.

    A reserve of one region has limits for the units of all, so that emptying its area shares it.
    """
    area_of = {bus.name: bus.area for bus in case.buses}
    areas = set(area_of.values())
    kind_of = dict(zip(generators.columns["gen uid"], generators.columns["category"], strict=True))
    uncommitted = {kind_of[part.name] for kind in ("renewable", "storage") for part in case.parts[kind]}
    hours, amounts, barred = table.numbers("timeframe (sec)") / 3600, table.numbers("requirement (mw)"), set()
    for k, name, direction, *eligible in rows_of(table, "reserve product", "direction", "eligible regions", KINDS):
        regions, kinds = map(_members, eligible)
        if regions - areas:
            table.complain(k, "eligible regions", f"there is no area {listing(sorted(regions - areas))}")
        barred |= uncommitted & kinds
        values = {
            "reserve_direction": direction.lower(),
            "reserve_area": min(regions) if len(regions) == 1 else "",
            "reserve_requirement": series.get("reserve", [name], "requirement", amounts[k]),
        }
        limits = {
            unit.name: unit.values["ramp_up"] * hours[k]
            for unit in case.units
            if kind_of[unit.name] in kinds and (len(regions) == 1 or area_of.get(unit.bus) in regions)
        }
        case.parts["reserve"].append(Part(name, values, row_place(table, k), limits))
    if barred:
        names = listing(sorted(barred))
        case.note(f"only committable units hold reserve, though the case also allows {names}", *OF_PART["reserve"])
