"""PyPSA's branches: lines and transformers, with the impedances of its linear power flow, and links."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from dncuc.arrays import Flags, Floats, Integers
from dncuc.converters.case import Branch
from dncuc.converters.costs import Polynomial
from dncuc.converters.formats.pypsa.folder import text_table
from dncuc.converters.formats.pypsa.reader import Reader, scaled, varies
from dncuc.converters.formats.pypsa.tables import Components, Tables
from dncuc.converters.formats.shared import note_on
from dncuc.converters.parts import add_dc_line
from dncuc.errors import InputError, listing
from dncuc.study.grid import find_components
from dncuc.study.left_out import OUT_OF_SERVICE
from dncuc.study.note import IMPEDANCES

LARGE_SUSCEPTANCE = 1e7  # MW/rad, for a branch that has no impedance


def add_branches(reader: Reader) -> None:
    """The lines, then the transformers."""
    lines, transformers = reader.components("lines"), reader.components("transformers")
    taken = {*lines.names, *lines.inactive}
    inactive = [f"transformer {name}" if name in taken else name for name in transformers.inactive]
    reader.case.absent |= dict.fromkeys(lines.inactive + inactive, OUT_OF_SERVICE)
    alternating = _alternating(reader)
    impedances = _line_impedances(reader, lines, alternating)
    _add(reader, lines, lines.names, impedances, reader.capacities(lines), np.zeros(len(lines)))
    _add_transformers(reader, transformers, transformers.labels(lines), alternating)


def _starts(reader: Reader, branches: Components) -> Integers:
    return np.array([reader.buses[bus] for bus in branches.buses("bus0", reader.buses)], dtype=int)


def _alternating(reader: Reader) -> Flags:
    """Which buses lie in an AC sub-network. Its first bus gives the carrier. In any other, r takes the place of x."""
    ends = [pair for kind in ("lines", "transformers") for pair in reader.ends(Components(reader.tables, kind))]
    positions = np.array([reader.buses[bus] for pair in ends for bus in pair], dtype=int).reshape(-1, 2)
    carriers = np.array(Components(reader.tables, "buses").texts("carrier", "AC"), dtype=object)
    sub_network = find_components(len(carriers), *positions.T)[1]
    return np.asarray(carriers[np.unique(sub_network, return_index=True)[1]][sub_network] == "AC")


def _line_impedances(reader: Reader, lines: Components, alternating: Flags) -> Floats:
    """Per unit on 1 MVA."""
    buses, types, start = Components(reader.tables, "buses"), _Types(lines), _starts(reader, lines)
    length = lines.numbers("length") / lines.numbers("num_parallel", 1.0)
    x, r = (np.where(types.used, types.numbers(f"{part}_per_length") * length, lines.numbers(part)) for part in "xr")
    return np.where(alternating[start], x, r) / buses.numbers("v_nom", 1.0)[start] ** 2


def _add_transformers(reader: Reader, transformers: Components, names: list[str], alternating: Flags) -> None:
    types = _Types(transformers)
    size = np.where(types.used, types.numbers("s_nom"), transformers.numbers("s_nom"))
    is_ac = alternating[_starts(reader, transformers)]
    typical = np.where(is_ac, np.sqrt(types.numbers("vsc") ** 2 - types.numbers("vscr") ** 2), types.numbers("vscr"))
    own = np.where(is_ac, transformers.numbers("x"), transformers.numbers("r"))
    reactance = np.where(types.used, typical / 100 / transformers.numbers("num_parallel", 1.0), own)
    steps = transformers.numbers("tap_position") - types.numbers("tap_neutral")
    ratio = np.where(types.used, 1 + steps * types.numbers("tap_step") / 100, transformers.numbers("tap_ratio", 1.0))
    shifts = transformers.values("phase_shift")
    degrees = reader.constant(transformers, "phase_shift", shifts, "mean", "phase_shift", ~types.used)
    degrees = np.where(types.used, types.numbers("phase_shift"), degrees)
    capacities = np.where(transformers.flags("s_nom_extendable"), reader.capacities(transformers), size)
    reader.unmodelled(transformers, phase_shift_min=0, phase_shift_max=0)
    _add(reader, transformers, names, reactance * ratio / size, capacities, degrees)


def _add(
    reader: Reader, branches: Components, names: list[str], impedances: Floats, capacities: Floats, degrees: Floats
) -> None:
    case = reader.case
    shares = reader.constant(branches, "s_max_pu", branches.values("s_max_pu", 1.0), "lowest", "rating", capacities > 0)
    ratings = np.asarray(scaled(shares, capacities))
    branches.refuse((ratings != 0) & ~np.isfinite(impedances), "x", "the impedance per unit is not finite")
    circuits = branches.numbers("num_parallel", 1.0).clip(min=1)
    for k, (name, ends) in enumerate(zip(names, reader.ends(branches), strict=True)):
        if ratings[k]:
            susceptance = 1 / impedances[k] if impedances[k] else LARGE_SUSCEPTANCE
            shift, place = np.radians(degrees[k]), branches.place(k)
            case.branches.append(Branch(name, *ends, susceptance, shift, ratings[k], place, circuits=circuits[k]))
    unrated = [name for name, rating in zip(names, ratings, strict=True) if not rating]
    case.leave_out_branches(unrated, "with no capacity", branches.noun)
    wording = f"assumed a susceptance of {LARGE_SUSCEPTANCE:g} MW/rad for {{}} with no impedance"
    note_on(case, wording, branches.noun, branches.among((ratings != 0) & (impedances == 0)), *IMPEDANCES)
    reader.unmodelled(branches, v_ang_min=-np.inf, v_ang_max=np.inf)


class _Types:
    """The type of each branch that names one. Files omit PyPSA's standard types, so those come from its package."""

    def __init__(self, branches: Components) -> None:
        self._names, kind = branches.texts("type"), f"{branches.noun}_types"
        self.used = np.array(list(map(bool, self._names)), dtype=bool)
        self._sources = [Components(branches.tables, kind)]
        if missing := sorted(set(self._names) - {"", *self._sources[0].names}):
            self._sources.insert(0, _standard_types(kind, branches.tables.origin(branches.kind), missing))
        known = {"", *(name for source in self._sources for name in source.names)}
        branches.refuse([name not in known for name in self._names], "type", "is not among the network's types")

    def numbers(self, attribute: str) -> Floats:
        """An attribute of each branch's type; 0 where it has none."""
        values = {"": 0.0}
        for source in self._sources:
            values.update(zip(source.names, source.numbers(attribute), strict=True))
        return np.array([values[name] for name in self._names], dtype=float)


def _standard_types(kind: str, origin: str, needed: list[str]) -> Components:
    """Read as a file, because making a PyPSA network is slow and configures the logging of the whole process."""
    package = find_spec("pypsa")
    folder = Path(package.origin).parent if package and package.origin else None
    if folder is None or not (path := folder / "data" / "standard_types" / f"{kind}.csv").is_file():
        raise InputError(
            f"{origin}, type: PyPSA's standard types are not in the file, and need PyPSA 1.2 or later installed, as"
            f" by pip install 'dncuc[pypsa]': {listing(needed)}"
        )
    return Components(Tables(str(path), pd.DataFrame(), {}, {kind: text_table(path, [])}), kind)


def add_links(reader: Reader) -> None:
    """Each as a DC line, whose limits, price and losses are constant."""
    links = reader.components("links")
    for column in links.table.columns:
        if re.fullmatch(r"bus([2-9]|[1-9]\d+)", str(column)):
            links.refuse(links.texts(column), column, "links with more than two buses are not modelled")
    links.refuse(links.numbers("delay") != 0, "delay", "links with a delay are not modelled")
    committable = links.flags("committable")
    lows, highs = reader.limits(links, reader.capacities(links))
    least = reader.constant(links, "p_min_pu", lows, "highest", "link_min")
    most = reader.constant(links, "p_max_pu", highs, "lowest", "link_max")
    least, most = np.where(committable, least.clip(max=0), least), np.where(committable, most.clip(min=0), most)
    clash = varies(lows, highs) & (least > most)
    links.refuse(clash, "p_set", "a link's limits cannot vary in time, and no flow suits them all")
    efficiency = reader.constant(links, "efficiency", links.values("efficiency", 1.0), "mean", "link_loss")
    links.refuse((efficiency <= 0) | (efficiency > 1), "efficiency", "only one above 0 and at most 1 is modelled")
    prices = "marginal_cost", "marginal_cost_quadratic"
    linear, quadratic = (reader.constant(links, name, links.values(name), "mean", "link_cost") for name in prices)
    for k, ends in enumerate(reader.ends(links)):
        cost = Polynomial((0.0, linear[k], quadratic[k]) if quadratic[k] else (0.0, linear[k]))
        # PyPSA's limits bind bus0 in both directions; those of a DC line bind the end at which power enters.
        low, high = (limit / efficiency[k] if limit < 0 else limit for limit in (least[k], most[k]))
        add_dc_line(reader.case, links.names[k], ends, (low, high), (0.0, 1 - efficiency[k]), cost, links.place(k))
    reader.note_unmodelled(links, "commitment", committable)
    reader.note_unmodelled(links, "maintenance", links.flags("maintainable"))
    reader.note_unmodelled(links, "the gain of a flow backward, which here loses", (efficiency < 1) & (least < 0))
    reader.unmodelled(links, ramp_limit_up=1, ramp_limit_down=1)
