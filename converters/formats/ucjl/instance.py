"""UnitCommitment.jl instances, of versions up to 0.5. Their prices and ramps are per time step, and ours per hour."""

import re
from typing import Any

import numpy as np

from dncuc.converters.case import Bus, Case, Part
from dncuc.converters.formats.json_record import REQUIRED, Record
from dncuc.converters.formats.shared import add_renewable
from dncuc.converters.formats.ucjl.generators import OLD_RESERVE, Clock, add_generator
from dncuc.converters.formats.ucjl.network import add_branches, add_security, penalty_price, shunt_load
from dncuc.converters.formats.versions import ucjl_version
from dncuc.converters.horizon import set_own_demand
from dncuc.errors import InputError, listing, refuse
from dncuc.study.note import CURVES, OF_PART
from dncuc.study.size import check_periods

TIMED = ("Generators", "Storage units", "Price-sensitive loads", "Virtual transactions", "Reserves", "Interfaces")
HORIZONS = {"Time horizon (min)": 1, "Time horizon (h)": 60, "Time (h)": 60}
AC_ONLY = re.compile(r"\(MVAr\)|[Vv]oltage|^Bus type$")  # keys that have no part in a DC model
STORAGE_SERIES: dict[str, tuple[str, Any]] = {
    "storage_min": ("Minimum level (MWh)", 0),
    "storage_max": ("Maximum level (MWh)", REQUIRED),
    "charge_max": ("Maximum charge rate (MW)", REQUIRED),
    "discharge_max": ("Maximum discharge rate (MW)", REQUIRED),
    "charge_efficiency": ("Charge efficiency", 1),
    "discharge_efficiency": ("Discharge efficiency", 1),
    "charge_cost": ("Charge cost ($/MW)", REQUIRED),
    "discharge_cost": ("Discharge cost ($/MW)", REQUIRED),
    "storage_loss": ("Loss factor", 0),
}


def read_ucjl(content: dict[str, Any], name: str, source: str) -> Case:
    """The case that an instance describes, as one area."""
    top, case = Record(content, source), Case(name, source, [], [], [])
    parameters, buses = top.section("Parameters"), top.members("Buses")
    top.skip(["SOURCE", "LICENSE"])
    parameters.skip(["Scenario name", "Investment cost weight"])
    version = ucjl_version(parameters.raw("Version", None), f"{parameters.place}, Version")
    if (base := parameters.number("Base MVA", 100)) <= 0:
        parameters.complain("Base MVA", f"{base:g} is not positive")
    clock = _clock(parameters, len(buses), sum(len(v) for key in TIMED if isinstance(v := content.get(key), dict)))
    case.buses = [Bus(bus.name, "1", 0.0, bus.place) for bus in buses]
    load = np.array([np.broadcast_to(bus.series("Load (MW)", clock.periods), clock.periods) for bus in buses])
    load = load + shunt_load(case, top, base, clock)
    price = penalty_price(parameters, "Power balance penalty ($/MW)", 1000.0, clock)
    case.shed_price = price if price.ndim else float(price)
    if np.isfinite(price).any():
        case.note("the power balance penalty is the price of shedding load; a surplus is not allowed", "shed_price")
    if clock.hours != 1:
        case.note(f"costs, ramps and losses for a step of {clock.hours * 60:g} min became rates per hour", *CURVES)
    generators = top.members("Generators", {})
    reserves = _add_reserves(case, top, parameters, clock)
    for row, record in enumerate(generators, 1):
        add_generator(case, record, row, clock, reserves, version)
    top.note_remarks(case)
    add_branches(case, top, base, clock)
    _add_storage(case, top, clock)
    _add_bids(case, top, clock)
    add_security(case, top, clock)
    for record in top.family if version >= (0, 5) else ():
        record.skip(filter(AC_ONLY.search, record.content))
    top.finish(case)
    set_own_demand(case, load, clock.hours)
    return case


def _clock(parameters: Record, buses: int, others: int) -> Clock:
    step = parameters.number("Time step (min)", 60)
    given = {parameters.number(key) * minutes for key, minutes in HORIZONS.items() if key in parameters}
    refuse(parameters.problems)
    if len(given) != 1:
        raise InputError(f"{parameters.place}: give the horizon once, as one of {listing(map(repr, HORIZONS))}")
    minutes = given.pop()
    if not 0 < step <= minutes < np.inf or not np.isclose(minutes / step, np.round(minutes / step)):
        raise InputError(f"{parameters.place}: {minutes:g} min is not a whole number of steps of {step:g} min")
    if not buses:
        raise InputError(f"{parameters.place.rpartition(',')[0]}, Buses: the case has no buses")
    check_periods(buses + others, minutes / step, parameters.place)
    return Clock(round(minutes / step), step / 60)


def _add_reserves(case: Case, top: Record, parameters: Record, clock: Clock) -> set[str]:
    """Add the spinning reserves, as yet with no unit eligible. Returns the names of all reserves."""

    def add(name: str, record: Record, amount: str, owner: Record, penalty: str) -> None:
        price = penalty_price(owner, penalty, -1, clock)
        if np.ndim(price):
            text = f"the shortfall penalty of the reserve {name} varies in time: took the highest"
            case.note(text, *OF_PART["reserve"])
        values = {"reserve_requirement": record.series(amount, clock.periods), "reserve_shortfall_price": price.max()}
        case.parts["reserve"].append(Part(name, values, record.place, {}))

    content = top.raw("Reserves", {})
    # Before version 0.3 the section held the amounts themselves.
    if isinstance(content, dict) and any(key.endswith("(MW)") for key in content):
        if "Spinning (MW)" in (section := top.section("Reserves")):
            add(OLD_RESERVE, section, "Spinning (MW)", parameters, "Reserve shortfall penalty ($/MW)")
        return set()
    records = top.members("Reserves", {})
    for record in records:
        if (kind := record.text("Type").lower()) == "spinning":
            add(record.name, record, "Amount (MW)", record, "Shortfall penalty ($/MW)")
        else:
            record.skip(record.content)
            case.note(f"the {kind} reserve {record.name} is not modelled")
    return {record.name for record in records}


def _add_bids(case: Case, top: Record, clock: Clock) -> None:
    """Price-sensitive loads and virtual bids and offers become renewables, and bids on congestion become links."""

    def add(record: Record, least: Any, most: Any, price: str) -> None:
        bus, cost = record.text("Bus"), record.series(price, clock.periods) / clock.hours
        add_renewable(case, record.name, bus, least, most, cost, record.place)

    for record in top.members("Price-sensitive loads", {}):
        add(record, -record.series("Demand (MW)", clock.periods), 0.0, "Revenue ($/MW)")
    varying = []
    for record in top.members("Virtual transactions", {}):
        kind, most = record.text("Type").upper(), record.series("Maximum quantity (MW)", clock.periods)
        if kind == "INC":
            add(record, 0.0, most, "Offer price ($/MW)")
        elif kind == "DEC":
            add(record, -most, 0.0, "Bid price ($/MW)")
        elif kind != "UTC":
            record.complain("Type", f"{kind!r} is none of INC, DEC and UTC")
        elif np.ndim(bid := record.series("Bid price ($/MW)", clock.periods)) or np.ndim(most):
            varying.append(record.name)
            record.skip(record.content)
        else:  # it feeds in at its source, so the link runs the other way
            values = {"link_from": record.text("Sink bus"), "link_to": record.text("Source bus"), "link_min": 0.0}
            values |= {"link_max": most, "link_cost": -bid / clock.hours}
            case.parts["link"].append(Part(record.name, values, record.place))
    case.note_left_out("UTC transaction", varying, "with a price or quantity that varies in time")


def _add_storage(case: Case, top: Record, clock: Clock) -> None:
    for record in top.members("Storage units", {}):
        values = {ours: record.series(key, clock.periods, usual) for ours, (key, usual) in STORAGE_SERIES.items()}
        values["charge_cost"] = values["charge_cost"] / clock.hours
        values["discharge_cost"] = values["discharge_cost"] / clock.hours
        if clock.hours != 1:
            values["storage_loss"] = 1 - np.clip(1 - values["storage_loss"], 0, 2) ** (1 / clock.hours)
        values["storage_bus"] = record.text("Bus")
        values["storage_initial"] = record.number("Initial level (MWh)", 0)
        values["storage_final"] = record.number("Last period minimum level (MWh)", 0)
        if "Last period maximum level (MWh)" in record:
            most = np.full(clock.periods, values["storage_max"])
            most[-1] = min(most[-1], record.number("Last period maximum level (MWh)"))
            values["storage_max"] = most
        for key in ("Minimum charge rate (MW)", "Minimum discharge rate (MW)"):
            if np.any(record.series(key, clock.periods, 0)):
                record.asked.remove(key)  # so that it is noted as not modelled
        if not np.all(record.series("Allow simultaneous charging and discharging", clock.periods, True)):
            record.remark("a ban on simultaneous charging and discharging is not modelled:")
        case.parts["storage"].append(Part(record.name, values, record.place))
    top.note_remarks(case)
    if case.parts["storage"]:
        text = "storage that charges and discharges in one period shares the period between the two"
        case.note(text, *OF_PART["storage"])
