"""PYPOWER cases, and the matrices that MATPOWER files share with them."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pypower
from pypower.idx_brch import ANGMAX, ANGMIN, BR_STATUS, BR_X, F_BUS, RATE_A, RATE_B, RATE_C, SHIFT, T_BUS, TAP
from pypower.idx_bus import BUS_AREA, BUS_I, BUS_TYPE, GS, NONE, PD
from pypower.idx_cost import COST, MODEL, NCOST, POLYNOMIAL, PW_LINEAR, SHUTDOWN, STARTUP
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PMAX, PMIN, RAMP_10, RAMP_30, RAMP_AGC

from dncuc.arrays import Floats
from dncuc.converters.case import PLACEHOLDER_RATING, SMALL_REACTANCE, Branch, Bus, Case, Part, Unit
from dncuc.converters.costs import Cost, Polynomial, through_points
from dncuc.converters.dispatchable import count_as_load
from dncuc.converters.parts import add_dc_line
from dncuc.converters.unlimited import NO_LIMIT, UNHINDERED
from dncuc.errors import InputError, listing, refuse, suggestion
from dncuc.study.note import INTERFACES

# Names a row of a matrix, counted from 0.
RowLocator = Callable[[str, int], str]

# The outputs of a case in version 1.
VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
DC_FROM, DC_TO, DC_STATUS, DC_PMIN, DC_PMAX, DC_LOSS0, DC_LOSS1 = DC_COLUMNS = [0, 1, 2, 9, 10, 15, 16]
USED_COLUMNS = {
    "bus": [BUS_I, BUS_TYPE, PD, GS, BUS_AREA],
    "gen": [GEN_BUS, GEN_STATUS, PMAX, PMIN],
    "branch": [F_BUS, T_BUS, BR_X, RATE_A, TAP, SHIFT, BR_STATUS],
    "gencost": [MODEL, STARTUP, SHUTDOWN, NCOST],
    "dcline": DC_COLUMNS,
    "dclinecost": [MODEL, NCOST],
}
# Each ramp column in order of preference, with how often its span fits into an hour.
RAMPS = ((RAMP_AGC, 60), (RAMP_30, 2), (RAMP_10, 6))
EMERGENCY_RATINGS = [RATE_C, RATE_B]  # in order of preference
# Fields that describe things a study does not hold.
UNMODELLED = {
    "A": "user constraints",
    "N": "user costs",
    "reserves": "reserves",
    "if": "interfaces",
    "softlims": "soft limits",
}
# Labels, results, and the companions of the fields above: they have no bearing on a DC model, or are named already.
PASSED_OVER = {
    *("version", "baseMVA", "areas", "gen_name", "bus_name", "branch_name", "gentype", "genfuel", "name"),
    *("order", "success", "et", "f", "x", "mu", "var", "lin", "nle", "nli", "qdc", "nlc", "om", "raw", "iterations"),
    *("l", "u", "fparm", "H", "Cw", "z0", "zl", "zu", "internal"),
}


def columns_in_use(field: str) -> Sequence[int]:
    """The columns of a field, from 0, that a study depends on."""
    if field in ("bus", "gen", "branch", "dcline"):
        optional = {"gen": [column for column, _ in RAMPS], "branch": EMERGENCY_RATINGS}
        return USED_COLUMNS[field] + optional.get(field, [])
    return range(2**31)


def read_builtin(name: str) -> Case:
    """One of the cases that come with PYPOWER."""
    modules = [module.name for module in pkgutil.iter_modules(pypower.__path__)]
    known = [module for module in modules if module.startswith("case") and module != "caseformat"]
    if name not in known:
        raise InputError(f"pypower:{name}: PYPOWER has no such case{suggestion(name, known)}")
    return read_matrices(getattr(import_module(f"pypower.{name}"), name)(), name, f"pypower:{name}")


def read_matrices(fields: Mapping[str, Any], name: str, source: str, locate: RowLocator | None = None) -> Case:
    """A case from MATPOWER's fields, in its DC convention: susceptance 1/(x·tap), and Gs as load."""
    place = locate or (lambda matrix, row: f"{source}, {matrix} row {row + 1}")
    base = _base(fields, source)
    bus, gen, branch, gencost, dcline, dclinecost = _matrices(fields, source, place)
    if str(fields.get("version")).strip("[]'.") == "1" and branch.shape[1] != ANGMAX + 1:
        branch = branch[:, :ANGMIN]  # version 1 has results where version 2 has angle limits
    if not len(bus):
        raise InputError(f"{source}: the case has no buses")
    if len(gencost) not in (0, len(gen), 2 * len(gen)):
        raise InputError(f"{place('gencost', 0)}: gencost has {len(gencost)} rows for {len(gen)} generators")
    if len(dclinecost) not in (0, len(dcline)):
        raise InputError(f"{place('dclinecost', 0)}: dclinecost has {len(dclinecost)} rows for {len(dcline)} DC lines")
    case = Case(name, source, [], [], [])
    isolated = []
    for i, row in enumerate(bus):
        if row[BUS_TYPE] == NONE:
            isolated.append(_label(row[BUS_I]))
        else:
            case.buses.append(Bus(_label(row[BUS_I]), _label(row[BUS_AREA]), row[PD] + row[GS], place("bus", i)))
    case.note_left_out("bus", isolated, "marked isolated, with their load")
    _add_branches(case, branch, base, set(isolated), place)
    _add_dc_lines(case, dcline, dclinecost, set(isolated), place)
    _add_units(case, gen, gencost, set(isolated), place)
    _name_units(case, fields.get("gen_name"))
    _set_fuels(case, fields.get("genfuel"))
    count_as_load(case)
    filled = [key for key, value in fields.items() if not _is_empty(value)]
    limited = fields.get("if")
    if isinstance(limited, Mapping) and limited.get("map") is not None and limited.get("lims") is not None:
        _add_interfaces(case, limited, len(branch))
        filled.remove("if")
    case.notes += [f"the case's {UNMODELLED[key]} are not modelled" for key in filled if key in UNMODELLED]
    if unknown := [key for key in filled if key not in {*UNMODELLED, *PASSED_OVER, *USED_COLUMNS}]:
        case.note(f"these fields of the case are not modelled: {listing(unknown)}")
    return case


def _is_empty(value: object) -> bool:
    return not value.size if isinstance(value, np.ndarray) else isinstance(value, list | dict | str) and not value


def _label(number: float) -> str:
    return f"{number:.15g}"


def _base(fields: Mapping[str, Any], source: str) -> float:
    try:
        base = float(np.asarray(fields["baseMVA"]).item())
    except (KeyError, TypeError, ValueError):
        base = np.nan
    if not 0 < base < np.inf:
        raise InputError(f"{source}: the case needs baseMVA, a positive number")
    return base


def _matrices(fields: Mapping[str, Any], source: str, place: RowLocator) -> list[Floats]:
    matrices: list[Floats] = []
    problems: list[str] = []
    for name in USED_COLUMNS:
        try:
            matrices.append(_matrix(fields, name, source, place))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return matrices


def _matrix(fields: Mapping[str, Any], name: str, source: str, place: RowLocator) -> Floats:
    if name not in fields and name in ("bus", "gen", "branch"):
        raise InputError(f"{source}: the case has no {name} matrix")
    used = USED_COLUMNS[name]
    matrix = _numbers(fields.get(name, []), max(used) + 1, f"{source}: {name}", f"{place(name, 0)}:")
    refuse(f"{place(name, row)}, column {used[k] + 1}: is NaN" for row, k in np.argwhere(np.isnan(matrix[:, used])))
    return matrix


def _numbers(value: Any, columns: int, name: str, first_row: str = "") -> Floats:
    """A matrix with at least so many columns. Messages call it `name`, and place a lack of columns in `first_row`."""
    try:
        matrix = np.atleast_2d(np.asarray(np.real(value), dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a matrix of numbers") from error
    if not matrix.size:
        return np.empty((0, columns))
    if matrix.ndim > 2 or matrix.shape[1] < columns:
        raise InputError(f"{first_row or name} has {matrix.shape[-1]} columns, but needs {columns}")
    return matrix


def _add_branches(case: Case, matrix: Floats, base: float, isolated: set[str], place: RowLocator) -> None:
    unused, buses = [], {bus.name for bus in case.buses}
    for i, row in enumerate(matrix):
        ends, at = (_label(row[F_BUS]), _label(row[T_BUS])), place("branch", i)
        name, reactance = str(i + 1), row[BR_X] * (row[TAP] or 1.0)
        emergency = next((float(row[column]) for column in EMERGENCY_RATINGS if row[column] > 0), None)
        if row[BR_STATUS] == 0 or isolated.intersection(ends):
            unused.append(name)
        elif reactance != 0:
            shift, rating = np.radians(row[SHIFT]), row[RATE_A] or np.inf
            case.branches.append(Branch(name, *ends, base / reactance, shift, rating, at, emergency_rating=emergency))
        elif unknown := [bus for bus in ends if bus not in buses]:
            case.problems.append(f"{at}: there is no bus {unknown[0]}")
        elif row[SHIFT] or row[RATE_A] not in (0, PLACEHOLDER_RATING, np.inf):
            case.problems.append(
                f"{at}: the reactance is zero, and merging its buses would lose its rating or phase shift; give it a"
                " small reactance, or set those to 0"
            )
        else:
            emergency = None if emergency == PLACEHOLDER_RATING else emergency
            joint = Branch(name, *ends, base / SMALL_REACTANCE, 0.0, np.inf, at, emergency_rating=emergency)
            case.branches.append(replace(joint, is_joint=True))
    case.leave_out_branches(unused, "out of service")
    case.drop_placeholder_ratings()
    angles = np.abs(matrix[:, ANGMIN : ANGMAX + 1])
    if ((angles > 0) & (angles < 360)).any():
        case.note("the case's limits on angle differences are not modelled")


def _add_dc_lines(case: Case, matrix: Floats, costs: Floats, isolated: set[str], place: RowLocator) -> None:
    unused = []
    for i, row in enumerate(matrix):
        ends = _label(row[DC_FROM]), _label(row[DC_TO])
        if row[DC_STATUS] <= 0 or isolated.intersection(ends):
            unused.append(str(i + 1))
            continue
        cost = _cost(case, costs[i], place("dclinecost", i)) if len(costs) else None
        limits, losses = (row[DC_PMIN], row[DC_PMAX]), (row[DC_LOSS0], row[DC_LOSS1])
        add_dc_line(case, str(i + 1), ends, limits, losses, cost, place("dcline", i))
    case.note_left_out("DC line", unused, "out of service")


def _add_units(case: Case, matrix: Floats, costs: Floats, isolated: set[str], place: RowLocator) -> None:
    for i, row in enumerate(matrix):
        bus, values = _label(row[GEN_BUS]), {"p_min": row[PMIN], "p_max": row[PMAX]}
        if ramps := [row[column] * per_hour for column, per_hour in RAMPS if column < len(row) and row[column] > 0]:
            values |= {"ramp_up": ramps[0], "ramp_down": ramps[0]}
        unit = Unit(str(i + 1), i + 1, bus, row[GEN_STATUS] > 0 and bus not in isolated, None, values, place("gen", i))
        if -NO_LIMIT < row[PMIN] < row[PMAX] == 0:
            unit.is_load, unit.values = True, UNHINDERED | unit.values
        if len(costs) and unit.in_service:
            unit.cost = _cost(case, costs[i], place("gencost", i))
            unit.values |= {"startup_cost": costs[i, STARTUP], "shutdown_cost": costs[i, SHUTDOWN]}
            unit.places |= dict.fromkeys(("cost", "startup_cost", "shutdown_cost"), place("gencost", i))
        case.units.append(unit)


def _cost(case: Case, row: Floats, place: str) -> Cost:
    """A row that is at fault adds to the case's problems, and reads as no cost."""
    model, count = row[MODEL], row[NCOST]
    needed = count * (2 if model == PW_LINEAR else 1)
    if model not in (PW_LINEAR, POLYNOMIAL):
        cause = f"the cost model is {model:g}, neither 1 (points) nor 2 (polynomial)"
    elif not 0 <= needed <= len(row) - COST or count != int(count):
        cause = f"n is {count:g}, but {len(row) - COST} numbers follow it"
    elif not np.isfinite(data := row[COST : COST + int(needed)]).all():
        cause = "the cost is not finite"
    elif model == POLYNOMIAL:
        return Polynomial(tuple(data[::-1]) or (0.0,))
    elif count >= 2 and (points := through_points(list(zip(data[::2], data[1::2], strict=True)))):
        return points
    else:
        cause = "a cost curve needs two or more points with rising output"
    case.problems.append(f"{place}: {cause}")
    return Polynomial((0.0,))


def _add_interfaces(case: Case, field: Mapping[str, Any], branches: int) -> None:
    """Each interface in `if.map` that has limits in `if.lims`."""
    members = _numbers(field["map"], 2, f"{case.source}: if.map")
    limits = _numbers(field["lims"], 3, f"{case.source}: if.lims")
    refuse(
        f"{case.source}, if.map row {row + 1}: there is no branch {abs(branch):g}"
        for row, branch in enumerate(members[:, 1])
        if not (1 <= abs(branch) <= branches and branch.is_integer())
    )
    for row, (number, lower, upper) in enumerate(limits[:, :3]):
        weights: dict[str, float] = {}
        for branch in members[members[:, 0] == number, 1]:  # a negative one counts against its direction
            name = str(int(abs(branch)))
            weights[name] = weights.get(name, 0.0) + float(np.sign(branch))
        values = {"interface_min": lower, "interface_max": upper}
        place = f"{case.source}, if.lims row {row + 1}"
        case.parts["interface"].append(Part(_label(number), values, place, weights=weights))
    free = [_label(number) for number in np.setdiff1d(members[:, 0], limits[:, 0])]
    case.note_left_out("interface", free, "with no row in if.lims", INTERFACES)


def _texts(names: Any) -> list[str]:
    """The first text in each row of a cell array."""
    rows = [names] if isinstance(names, str) or not np.iterable(names) else names
    firsts = [row[0] if isinstance(row, list | tuple | np.ndarray) and len(row) else row for row in rows]
    # An empty text in a `.mat` file is an empty matrix.
    texts = ["" if _is_empty(first) else first for first in firsts]
    return [text.strip() for text in texts if isinstance(text, str)]


def _set_fuels(case: Case, cells: Any) -> None:
    if cells is None or _is_empty(cells):
        return
    fuels = _texts(cells)
    if len(fuels) == len(case.units) and all(map(str.isprintable, fuels)):
        for unit, fuel in zip(case.units, fuels, strict=True):
            unit.fuel = "" if fuel == "unknown" else fuel
    else:
        case.note("left out genfuel, which does not have a row of text for each unit")


def _name_units(case: Case, names: Any) -> None:
    if names is None:
        return
    labels = _texts(names)
    if len(set(labels)) == len(labels) == len(case.units) and all(labels):
        for unit, label in zip(case.units, labels, strict=True):
            unit.name = label
    else:
        case.note("gen_name does not give each unit a name of its own, so units go by their row")
