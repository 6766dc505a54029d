"""Lines and transformers, with the impedances of PyPSA's linear power flow."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from dncuc.arrays import Flags, Floats, Integers
from dncuc.converters.case import Branch
from dncuc.converters.formats.pypsa.folder import text_table
from dncuc.converters.formats.pypsa.reader import Reader, labels, noun, scaled
from dncuc.converters.formats.pypsa.tables import Components, Tables
from dncuc.errors import InputError, counted, listing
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
    _add_transformers(reader, transformers, labels(transformers, lines), alternating)


def _starts(reader: Reader, branches: Components) -> Integers:
    return np.array([reader.buses[bus] for bus in branches.buses("bus0", reader.buses)], dtype=int)


def _alternating(reader: Reader) -> Flags:
    """Which buses lie in an AC sub-network. Its first bus gives the carrier. In any other, r takes the place of x."""
    ends = [
        (reader.buses[start], reader.buses[end])
        for branches in (Components(reader.tables, kind) for kind in ("lines", "transformers"))
        for start, end in zip(branches.buses("bus0", reader.buses), branches.buses("bus1", reader.buses), strict=True)
    ]
    carriers = np.array(Components(reader.tables, "buses").texts("carrier", "AC"), dtype=object)
    sub_network = find_components(len(carriers), *np.array(ends, dtype=int).reshape(-1, 2).T)[1]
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
    degrees = reader.constant(transformers, "phase_shift", shifts, "mean", ~types.used, "phase_shift")
    degrees = np.where(types.used, types.numbers("phase_shift"), degrees)
    capacities = np.where(transformers.flags("s_nom_extendable"), reader.capacities(transformers), size)
    reader.unmodelled(transformers, phase_shift_min=0, phase_shift_max=0)
    _add(reader, transformers, names, reactance * ratio / size, capacities, degrees)


def _add(
    reader: Reader, branches: Components, names: list[str], impedances: Floats, capacities: Floats, degrees: Floats
) -> None:
    case = reader.case
    shares = reader.constant(branches, "s_max_pu", branches.values("s_max_pu", 1.0), "lowest", capacities > 0, "rating")
    ratings = np.array([scaled(share, capacity) for share, capacity in zip(shares, capacities, strict=True)])
    branches.refuse((ratings != 0) & ~np.isfinite(impedances), "x", "the impedance per unit is not finite")
    circuits = branches.numbers("num_parallel", 1.0).clip(min=1)
    ends = zip(branches.buses("bus0", reader.buses), branches.buses("bus1", reader.buses), strict=True)
    for k, (name, (start, end)) in enumerate(zip(names, ends, strict=True)):
        if ratings[k]:
            susceptance = 1 / impedances[k] if impedances[k] else LARGE_SUSCEPTANCE
            shift = np.radians(degrees[k])
            place = branches.place(k)
            case.branches.append(Branch(name, start, end, susceptance, shift, ratings[k], place, circuits=circuits[k]))
    unrated = [name for name, rating in zip(names, ratings, strict=True) if not rating]
    case.leave_out_branches(unrated, "with no capacity", noun(branches))
    if shorted := branches.among((ratings != 0) & (impedances == 0)):
        case.note(
            f"assumed a susceptance of {LARGE_SUSCEPTANCE:g} MW/rad for {counted(len(shorted), noun(branches))} with no"
            f" impedance: {listing(shorted)}",
            *IMPEDANCES,
        )
    reader.unmodelled(branches, v_ang_min=-np.inf, v_ang_max=np.inf)


class _Types:
    """The type of each branch that names one. Files omit PyPSA's standard types, so those come from its package."""

    def __init__(self, branches: Components) -> None:
        self._names, kind = branches.texts("type"), f"{noun(branches)}_types"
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
