"""A network's tables as a case."""

from collections import deque
from dataclasses import replace

import numpy as np

from dncuc.converters.case import Bus, Case
from dncuc.converters.coordinates import place_buses
from dncuc.converters.formats.pypsa.branches import add_branches
from dncuc.converters.formats.pypsa.generators import add_generators
from dncuc.converters.formats.pypsa.links import add_links
from dncuc.converters.formats.pypsa.reader import Reader
from dncuc.converters.formats.pypsa.storage import add_storage
from dncuc.converters.formats.pypsa.tables import Components, Tables, periods_of
from dncuc.converters.horizon import set_own_demand
from dncuc.errors import InputError, counted, listing, refuse

NO_COUNTRY = "1"


def read_network(tables: Tables, name: str, notes: list[str]) -> Case:
    """The case, with all of the network's snapshots. The name serves if the network has none."""
    own_name = str(tables.attributes.get("name") or "")
    case = Case(name if own_name in ("", "Unnamed Network") else own_name, tables.source, [], [], [], notes)
    reader = Reader(tables, case, periods_of(tables, notes))
    buses = Components(tables, "buses")
    if not len(buses):
        raise InputError(f"{tables.source}: the network has no buses")
    processes = Components(tables, "processes")
    processes.refuse(processes.names, "active", "processes are not modelled; use a link, or make it inactive")
    refuse(
        f"{tables.origin(kind)}, {attribute}: piecewise curves are not modelled; give one value for each component"
        for kind, attribute in tables.piecewise
        if attribute != "capital_cost"
    )
    case.buses = [Bus(bus, "", 0.0, buses.place(k)) for k, bus in enumerate(buses.names)]
    points = zip(buses.numbers("x").tolist(), buses.numbers("y").tolist(), strict=True)
    # PyPSA's default is 0, 0.
    place_buses(case, {bus: point for bus, point in zip(buses.names, points, strict=True) if any(point)}, degrees=True)
    _add_demand(reader)
    problems: list[str] = []
    for add in (add_branches, add_generators, add_storage, add_links):
        try:
            add(reader)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    _set_areas(case, buses)
    reader.unmodelled(Components(tables, "shunt_impedances"), g=0)
    return case


def _add_demand(reader: Reader) -> None:
    loads, case = reader.components("loads"), reader.case
    power = np.zeros((len(case.buses), reader.periods.count))
    drawn = loads.values("p_set")
    loads.refuse([not np.isfinite(value).all() for value in drawn], "p_set", "the load is not finite")
    for bus, sign, value in zip(loads.buses("bus", reader.buses), loads.numbers("sign", -1.0), drawn, strict=True):
        power[reader.buses[bus]] -= sign * value
    set_own_demand(case, power, reader.periods.hours)
    if case.demand is not None and reader.periods.starts is not None:
        case.demand = replace(case.demand, time=reader.periods.starts)


def _set_areas(case: Case, buses: Components) -> None:
    """A bus without a country, such as a battery's, takes that of the nearest bus that has one."""
    countries = {bus: text.strip() for bus, text in zip(buses.names, buses.texts("country"), strict=True)}
    stateless = [bus for bus, country in countries.items() if not country]
    pairs = [(branch.from_bus, branch.to_bus) for branch in case.branches]
    pairs += [(link.values["link_from"], link.values["link_to"]) for link in case.parts["link"]]
    neighbours: dict[str, list[str]] = {bus: [] for bus in countries}
    for start, end in pairs:
        neighbours[start].append(end)
        neighbours[end].append(start)
    queue = deque(bus for bus, country in countries.items() if country)
    while queue:
        for neighbour in neighbours[bus := queue.popleft()]:
            if not countries[neighbour]:
                countries[neighbour] = countries[bus]
                queue.append(neighbour)
    for each in case.buses:
        each.area = countries[each.name] or NO_COUNTRY
    if 0 < len(stateless) < len(buses):
        placed = listing(f"{bus} ({countries[bus] or NO_COUNTRY})" for bus in stateless)
        case.note(f"assumed an area for {counted(len(stateless), 'bus')} without a country: {placed}", "bus_area")
