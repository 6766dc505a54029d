"""Two-terminal DC lines. A RAW file gives their set points, so each becomes a link with that flow."""

import math

from dncuc.converters.formats.psse.network import Network
from dncuc.converters.formats.psse.records import Line, Record
from dncuc.converters.formats.psse.sections import RawFile
from dncuc.converters.formats.shared import note_on
from dncuc.converters.parts import add_dc_line
from dncuc.study.note import OF_PART

# The two buses, the MW that leave the first, and those of them that do not reach the second.
Transfer = tuple[tuple[str, str], float, float]


def add_dc_lines(network: Network, raw: RawFile) -> None:
    """Lines with line-commutated converters, and those with voltage source converters."""
    case, unused = network.case, []
    for section, read in (("two-terminal DC", _line_commutated), ("VSC DC", _voltage_source)):
        for lines in raw.entries(section):
            head = raw.record(lines[0], section)
            transfer, name = read(network, raw, head, lines[1:]), head.text("NAME", section)
            if transfer is None or not all(end in network.buses for end in transfer[0]):
                unused.append(name)
            else:
                ends, power, loss = transfer
                add_dc_line(case, network.unique("DC line", name), ends, (power, power), (loss, 0.0), None, head.place)
    case.note_left_out("DC line", unused, "out of service")
    fixed = [f"{link.name} ({link.values['link_max']:.6g} MW)" for link in case.parts["link"]]
    note_on(case, "assumed the scheduled flow throughout for {}", "DC line", fixed, *OF_PART["link"])


def _line_commutated(network: Network, raw: RawFile, head: Record, lines: list[Line]) -> Transfer | None:
    """SETVL is in amperes with MDC 2. Else it is the MW at the rectifier, or if negative at the inverter."""
    if not (mode := head.code("MDC", 0, 0, 1, 2)):
        return None
    rectifier, inverter = (network.bus(raw.record(line, "converter"), "IP") for line in lines)
    resistance, demand, voltage = head.number("RDC"), head.number("SETVL"), head.positive("VSCHD")
    # VSCHD is the inverter's voltage plus the drop over RCOMP.
    to_inverter = -head.number("RCOMP", 0.0)
    to_rectifier = to_inverter + resistance
    if mode == 2:
        current = abs(demand) / 1000
    else:
        current = _current(head, abs(demand), voltage, to_rectifier if demand > 0 else to_inverter)
    power = demand if mode == 1 and demand > 0 else (voltage + to_rectifier * current) * current
    return (rectifier, inverter), power, resistance * current**2


def _voltage_source(network: Network, raw: RawFile, head: Record, lines: list[Line]) -> Transfer | None:
    """One converter sets the DC voltage, and the other the MW that it feeds into its bus."""
    converters = [raw.record(line, "VSC converter") for line in lines]
    converters.sort(key=lambda converter: converter.code("TYPE", None, 0, 1, 2))
    types = [converter.integer("TYPE") for converter in converters]
    if not head.in_service("MDC") or 0 in types:
        return None
    ends = network.bus(converters[0], "IBUS"), network.bus(converters[1], "IBUS")
    if types != [1, 2]:
        raise converters[1].fault("TYPE", "one converter must control the DC voltage (1), and the other the MW (2)")
    fed = converters[1].number("DCSET")
    current = abs(fed) / converters[0].positive("DCSET")
    kilowatts = sum(
        max(c.number("ALOSS", 0.0) + c.number("BLOSS", 0.0) * current * 1000, c.number("MINLOSS", 0.0))
        for c in converters
    )
    loss = head.number("RDC") * current**2 + kilowatts / 1000
    return (ends, fed + loss, loss) if fed >= 0 else ((ends[1], ends[0]), -fed, loss)


def _current(head: Record, power: float, voltage: float, resistance: float) -> float:
    """The kA at which (voltage + resistance · current) · current is this power."""
    if (discriminant := voltage**2 + 4 * resistance * power) < 0:
        raise head.fault("SETVL", f"no current carries {power:g} MW at {voltage:g} kV")
    return 2 * power / (voltage + math.sqrt(discriminant))
