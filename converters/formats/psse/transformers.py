"""Transformers of two and three windings, in every winding code (CW) and impedance code (CZ)."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dncuc.converters.case import Bus
from dncuc.converters.formats.psse.network import Network
from dncuc.converters.formats.psse.records import Line, Record, to_number
from dncuc.converters.formats.psse.sections import RawFile
from dncuc.converters.formats.shared import note_on
from dncuc.study.note import IMPEDANCES

PAIRS = ("1-2", "2-3", "3-1")
WINDING_OUT = {4: 1, 2: 2, 3: 3}  # the one winding that each of these statuses takes out
FLOW_CONTROLS = (3, 5)  # the codes of phase shifters that regulate their MW
RATIOS = (0.5, 1.5)  # a correction table that reaches beyond these is by angle

CorrectionTable = dict[float, complex]  # factors on an impedance, by rising turns ratio or phase shift in degrees


@dataclass(frozen=True)
class Winding:
    """A winding, with its turns ratio per unit of its bus's base voltage."""

    bus: str
    ratio: float
    degrees: float
    correction: complex
    record: Record


def add_transformers(network: Network, raw: RawFile) -> None:
    """A branch for each transformer, or for three windings a star bus with a branch from each."""
    tables = dict(_correction_table(lines, raw.version) for lines in raw.entries("impedance correction"))
    regulating = []
    for lines in raw.entries("transformer"):
        head, impedances = raw.record(lines[0], "transformer"), raw.record(lines[1], "impedances")
        status = head.code("STAT", 1, 0, 1, *(WINDING_OUT if len(lines) == 5 else ()))
        ends = "IJK"[: len(lines) - 2]
        buses = [network.bus(head, end, status != 0 and WINDING_OUT.get(status) != k) for k, end in enumerate(ends, 1)]
        name = "_".join([*buses, head.identifier("CKT")])
        if not status:
            network.unused += [name] if len(buses) == 2 else [f"{name}_w{number}" for number in (1, 2, 3)]
            continue
        records = [raw.record(line, "winding") for line in lines[2:]]
        windings = [_winding(network, head, bus, record, tables) for bus, record in zip(buses, records, strict=True)]
        network.no_ratio += [] if all(record.number("WINDV", 1.0) for record in records) else [name]
        before = len(network.case.branches)
        (_add_pair if len(windings) == 2 else _add_star)(network, name, head, impedances, windings)
        if len(network.case.branches) > before and any(w.record.integer("COD", 0) in FLOW_CONTROLS for w in windings):
            regulating.append(name)
    wording = "assumed the file's angle for {} under flow control"
    note_on(network.case, wording, "phase shifter", regulating, *IMPEDANCES)


def _add_pair(network: Network, name: str, head: Record, impedances: Record, windings: list[Winding]) -> None:
    """The impedance lies between two ideal transformers, so both ratios scale it."""
    first, second = windings
    impedance = _impedance(head, impedances, PAIRS[0], network.base) * first.correction
    reactance = impedance.imag * first.ratio * second.ratio
    network.add_branch(name, (first.bus, second.bus), reactance, first.record, True, first.degrees)


def _add_star(network: Network, name: str, head: Record, impedances: Record, windings: list[Winding]) -> None:
    status, name = head.integer("STAT", 1), network.unique("three-winding transformer", name)
    on = [
        WINDING_OUT.get(status) != number and winding.bus in network.buses
        for number, winding in enumerate(windings, start=1)
    ]
    pairs = np.array([_impedance(head, impedances, pair, network.base) for pair in PAIRS])
    corrections = np.array([winding.correction for winding in windings])
    if head.code("ZCOD", 0, 0, 1):
        pairs, corrections = pairs * corrections, np.ones(3)
    legs = (pairs.sum() / 2 - np.roll(pairs, -1)) * corrections
    star = f"{name}_star"
    if any(on):
        first = network.buses[windings[on.index(True)].bus]
        network.buses[star] = Bus(star, first.area, 0.0, head.place, follows=first.name)
    for k, winding in enumerate(windings):
        reactance = float(legs[k].imag) * winding.ratio
        network.add_branch(f"{name}_w{k + 1}", (winding.bus, star), reactance, winding.record, on[k], winding.degrees)


def _impedance(head: Record, record: Record, pair: str, base: float) -> complex:
    """Per unit on the system's base. CZ 2 is on the windings' base, and CZ 3 gives the load loss in W and |Z|."""
    code = head.code("CZ", 1, 1, 2, 3)
    resistance, reactance = record.number(f"R{pair}", 0.0), record.number(f"X{pair}")
    own_base = base if code == 1 else record.positive(f"SBASE{pair}", base)
    if code == 3:
        resistance /= 1e6 * own_base
        if abs(resistance) > abs(reactance):
            cause = f"with CZ 3 this is |Z|, but it is below the resistance {resistance:g} that the load loss gives"
            raise record.fault(f"X{pair}", cause)
        reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
    return complex(resistance, reactance) * base / own_base


def _winding(network: Network, head: Record, bus: str, record: Record, tables: dict[int, CorrectionTable]) -> Winding:
    """WINDV is per unit of the bus's base voltage with CW 1, in kV with CW 2, and per unit of NOMV with CW 3."""
    code, given = head.code("CW", 1, 1, 2, 3), bool(record.number("WINDV", 0.0))  # MATPOWER writes 0 for no ratio
    base_kv, ratio = network.base_kv.get(bus, 1.0), record.positive("WINDV") if given else 1.0
    in_kv = code == 2 and given
    if in_kv or (code == 3 and record.number("NOMV", 0.0)):
        if base_kv < 1e-6:
            raise head.fault("CW", f"{code} needs the base voltage of bus {bus}, which has none")
        ratio *= (1.0 if in_kv else record.positive("NOMV")) / base_kv
    degrees, table = record.number("ANG", 0.0), record.integer("TAB", 0)
    if table and table not in tables:
        raise record.fault("TAB", f"there is no impedance correction table {table}")
    factors = tables[table] if table else {1.0: 1.0}
    by_angle = min(factors) < RATIOS[0] or max(factors) > RATIOS[1]
    correction = np.interp(degrees if by_angle else ratio, list(factors), list(factors.values()))
    return Winding(bus, ratio, degrees, complex(correction), record)


def _may_be_pairs(numbers: list[float]) -> bool:
    """Whether a table is not closed as one of triples is, and has rising positions and positive factors as pairs."""
    if not len(numbers) % 3 and not any(numbers[-3:]):
        return False
    used = np.trim_zeros(numbers, "b")
    rising = all(first < second for first, second in pairwise(used[::2]))
    return len(used) >= 4 and not len(used) % 2 and rising and min(used[1::2]) > 0


def _correction_table(lines: list[Line], version: int) -> tuple[int, CorrectionTable]:
    """From version 34 on, factors are complex. A factor of zero ends the table."""
    whole = lines[0]._replace(text=",".join(field for line in lines for field in line.fields()))
    parts = ("T", "F", "Im F") if version >= 34 else ("T", "F")
    points = range(1, len(whole.fields()) // len(parts) + 1)
    names = ["I", *(f"{part}{point}" for point in points for part in parts)]
    record = Record(whole, {name: position for position, name in enumerate(names)})
    if version >= 34 and _may_be_pairs([to_number(field) for field in whole.fields()[1:]]):
        raise record.fault(
            "T2",
            f"the correction table reads as pairs T, F, as up to version 33; version {version} has T, Re(F), Im(F) for"
            " each point, and ends with 0, 0, 0",
        )
    table: CorrectionTable = {}
    for point in points:
        if not (factor := complex(record.number(f"F{point}", 0.0), record.number(f"Im F{point}", 0.0))):
            break
        position = record.number(f"T{point}", 0.0)
        if position <= next(reversed(table), -math.inf):
            raise record.fault(f"T{point}", "the ratios or angles of a correction table must rise")
        table[position] = factor
    if not table:
        raise record.fault("F1", "the correction table has no points")
    return record.integer("I"), table
