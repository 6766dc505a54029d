"""A RAW file as a case: buses, loads, machines and lines."""

import math

from dncuc.converters.case import Bus, Case, Unit
from dncuc.converters.formats.psse.dc_lines import add_dc_lines
from dncuc.converters.formats.psse.network import Network
from dncuc.converters.formats.psse.records import NUMBER, to_number
from dncuc.converters.formats.psse.sections import RawFile, read_sections
from dncuc.converters.formats.psse.transformers import add_transformers
from dncuc.converters.formats.shared import note_on
from dncuc.errors import InputError

LOAD_BUS, ISOLATED = 1, 4
UNSTATED = 9999.0  # MW: the default of PT, and of -PB
UNMODELLED = {
    "multi-terminal DC": "multi-terminal DC lines",
    "inter-area transfer": "transfers between areas",
    "FACTS": "FACTS devices",
    "GNE": "GNE devices, and all data after them,",
    "induction machine": "induction machines",
    "substation": "substations' nodes and switches",
}


def read_raw(text: str, name: str, source: str) -> Case:
    """The case in the text of a RAW file. It has no costs."""
    raw = read_sections(text, source)
    case = Case(name, source, [], [], [])
    network = Network(case, raw.base)
    _add_buses(case, network, raw)
    _add_loads(case, network, raw)
    _add_units(case, network, raw)
    _add_lines(network, raw)
    add_transformers(network, raw)
    add_dc_lines(network, raw)
    network.finish()
    groups = [
        "_".join([group.text("I"), group.text("J").lstrip("-"), group.identifier("ID")])
        for group in raw.records("multi-section line")
    ]
    wording = "the grouping of {} is not modelled, and each section has its own outage"
    note_on(case, wording, "multi-section line", groups)
    if any(area.number("PDES", 0.0) for area in raw.records("area")):
        case.note("the areas' scheduled interchange is not modelled")
    for section, things in UNMODELLED.items():
        if entries := raw.entries(section):
            case.note(f"the case's {things} are not modelled (from line {entries[0][0].number})")
    return case


def _add_buses(case: Case, network: Network, raw: RawFile) -> None:
    isolated = []
    for record in raw.records("bus"):
        if (name := str(record.integer("I"))) in network.base_kv:
            raise record.fault("I", f"bus {name} appears twice")
        network.base_kv[name] = record.number("BASKV", 0.0)
        if abs(record.integer("IDE", 1)) == ISOLATED:
            isolated.append(name)
        else:
            network.buses[name] = Bus(name, str(record.integer("AREA", 1)), 0.0, record.place)
    if not network.buses:
        raise InputError(f"{case.source}: the case has no buses in service")
    case.note_left_out("bus", isolated, "marked isolated, with their load")


def _add_loads(case: Case, network: Network, raw: RawFile) -> None:
    """What loads and shunts draw at a voltage of 1 per unit, less distributed generation."""
    unused, unscalable, generating, elsewhere = [], [], [], []
    for record in raw.records("load"):
        bus = network.bus(record, "I", record.in_service())
        name = f"{bus}_{record.identifier('ID')}"
        if not record.in_service():
            unused.append(name)
        elif bus in network.buses:
            network.buses[bus].load += sum(record.number(part, 0.0) for part in ("PL", "IP", "YP"))
            if record.integer("DGENF", 0) and (generation := record.number("DGENP", 0.0)):
                network.buses[bus].load -= generation
                generating.append(name)
            if record.integer("AREA", 0) not in (0, int(network.buses[bus].area)):
                elsewhere.append(f"{name} (AREA {record.integer('AREA')})")
            unscalable += [] if record.integer("SCALE", 1) else [name]
    for record in raw.records("fixed shunt"):
        if record.in_service() and (bus := network.bus(record, "I")) in network.buses:
            network.buses[bus].load += record.number("GL", 0.0)
    case.note_left_out("load", unused, "out of service")
    note_on(case, "SCALE 0 is not modelled, so any load shape applies to {} too", "fixed load", unscalable, "demand")
    note_on(case, "DGENP is taken off the load, and any load shape scales it too, for {}", "load", generating, "demand")
    note_on(case, "a load's own AREA is not modelled, and that of its bus holds for {}", "load", elsewhere)


def _add_units(case: Case, network: Network, raw: RawFile) -> None:
    load_buses = {str(bus.integer("I")) for bus in raw.records("bus") if bus.integer("IDE", 1) == LOAD_BUS}
    renewable, at_load_bus = [], []
    for row, record in enumerate(raw.records("generator"), start=1):
        bus = network.bus(record, "I", record.in_service())
        most, least = record.number("PT", UNSTATED), record.number("PB", -UNSTATED)
        limits = {"p_max": most if most < UNSTATED else math.inf} | ({"p_min": least} if least > -UNSTATED else {})
        in_service = record.in_service() and bus in network.buses
        name = network.unique("machine", f"{bus}_{record.identifier('ID')}")
        case.units.append(Unit(name, row, bus, in_service, None, limits, record.place))
        renewable += [name] if in_service and to_number(record.written("WMOD")) > 0 else []
        at_load_bus += [name] if in_service and bus in load_buses else []
    note_on(case, "WMOD is not modelled: PT is always available, as from a thermal unit, for {}", "machine", renewable)
    note_on(case, "kept {} in service at a load bus (IDE 1)", "machine", at_load_bus)


def _add_lines(network: Network, raw: RawFile) -> None:
    for section in ("branch", "system switching device"):
        for record in raw.records(section):
            if NUMBER.fullmatch(record.written("NAME")):
                cause = f"is a number, as in version 33, but the header says version {raw.version}"
                raise record.fault("NAME", cause)
            # A switching device with status 2 is stuck closed.
            closed = record.in_service() if section == "branch" else record.code("STAT", 1, 0, 1, 2) > 0
            ends = network.bus(record, "I", closed), network.bus(record, "J", closed)
            name = "_".join([*ends, record.identifier("CKT")])
            network.add_branch(name, ends, record.number("X"), record, closed)
