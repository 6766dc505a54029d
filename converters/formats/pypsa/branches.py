"""PyPSA's branches: lines and transformers, with the impedances of its linear power flow."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from dncuc.arrays import Flags, Floats, Integers
from dncuc.converters.case import Branch
from dncuc.converters.formats.pypsa.folder import text_table
from dncuc.converters.formats.pypsa.reader import Reader, scaled
from dncuc.converters.formats.pypsa.tables import Components, Tables
from dncuc.converters.formats.shared import note_on
from dncuc.errors import InputError, listing
from dncuc.study.grid import find_components
from dncuc.study.left_out import OUT_OF_SERVICE
from dncuc.study.note import IMPEDANCES

LARGE_SUSCEPTANCE = 1e7  # MW/rad, for a branch that has no impedance
SMALL_RATING = 1e-6  # MW, in a period in which a branch has none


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
    _note_open_loops(reader)


def _note_open_loops(reader: Reader) -> None:
    """PyPSA's loops keep the branches that a study leaves out, which then hold their ends at one angle."""
    kinds = [Components(reader.tables, kind, active_only=False) for kind in ("lines", "transformers")]
    stated = [pair for each in kinds for pair in zip(each.texts("bus0"), each.texts("bus1"), strict=True)]
    loops = []
    for pairs in (stated, [(branch.from_bus, branch.to_bus) for branch in reader.case.branches]):
        ends = [[reader.buses[bus] for bus in pair] for pair in pairs if reader.buses.keys() >= set(pair)]
        parts = find_components(len(reader.buses), *np.array(ends, dtype=int).reshape(-1, 2).T)[1]
        loops.append(len(ends) + len(np.unique(parts)))
    if loops[0] > loops[1]:
        wording = "PyPSA 1.2 holds the ends of a branch in a loop at one angle even if it is not active, or its s_nom"
        note_on(
            reader.case, wording + " or s_max_pu is 0. That is not modelled, for {}", "branch", [*reader.case.absent]
        )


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
    degrees = reader.constant(transformers, "phase_shift", shifts, "phase_shift", ~types.used)
    degrees = np.where(types.used, types.numbers("phase_shift"), degrees)
    capacities = np.where(transformers.flags("s_nom_extendable"), reader.capacities(transformers), size)
    wording = "PyPSA 1.2 optimises without the phase_shift of {}, or of its type, which here acts as in a power flow"
    note_on(reader.case, wording, transformers.noun, transformers.among(degrees != 0), "phase_shift")
    reader.unmodelled(transformers, phase_shift_min=0, phase_shift_max=0)
    _add(reader, transformers, names, reactance * ratio / size, capacities, degrees)


def _add(
    reader: Reader, branches: Components, names: list[str], impedances: Floats, capacities: Floats, degrees: Floats
) -> None:
    case = reader.case
    limits = list(map(scaled, branches.values("s_max_pu", 1.0), capacities))
    branches.refuse([np.min(limit) < 0 for limit in limits], "s_nom and s_max_pu", "give a negative rating")
    ratings = np.array([np.max(limit) for limit in limits])
    branches.refuse((ratings != 0) & ~np.isfinite(impedances), "x", "the impedance per unit is not finite")
    circuits = branches.numbers("num_parallel", 1.0).clip(min=1)
    for k, (name, ends) in enumerate(zip(names, reader.ends(branches), strict=True)):
        if ratings[k]:
            susceptance = 1 / impedances[k] if impedances[k] else LARGE_SUSCEPTANCE
            shift, place = np.radians(degrees[k]), branches.place(k)
            case.branches.append(Branch(name, *ends, susceptance, shift, ratings[k], place, circuits=circuits[k]))
            case.branches[-1].rate(np.where(limits[k], limits[k], SMALL_RATING))
    closed = branches.among([np.any(limit) and not np.all(limit) for limit in limits])
    wording = "a period with no rating is no outage, so it holds both ends at one angle, for {}"
    note_on(case, wording, branches.noun, closed, "rating")
    unrated = [name for name, rating in zip(names, ratings, strict=True) if not rating]
    case.leave_out_branches(unrated, "with no capacity", branches.noun)
    wording = f"assumed a susceptance of {LARGE_SUSCEPTANCE:g} MW/rad for {{}} with no impedance, x or r"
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
