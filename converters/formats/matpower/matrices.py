"""PYPOWER cases, and the matrices that MATPOWER files share with them."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pypower
from pypower import idx_brch, idx_bus, idx_cost, idx_gen

from dncuc.arrays import Floats
from dncuc.converters.case import PLACEHOLDER_RATING, SMALL_REACTANCE, Branch, Bus, Case, Unit
from dncuc.converters.costs import Cost, Polynomial, through_points
from dncuc.converters.dispatchable import count_as_load
from dncuc.converters.formats.matpower.interfaces import add_interfaces
from dncuc.converters.parts import add_dc_line
from dncuc.converters.unlimited import NO_LIMIT, UNHINDERED
from dncuc.errors import InputError, listing, refuse, suggestion

# Names a row of a matrix, counted from 0.
RowLocator = Callable[[str, int], str]

# The outputs of a case in version 1.
VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
DC_FROM, DC_TO, DC_STATUS, DC_PMIN, DC_PMAX, DC_LOSS0, DC_LOSS1 = DC_COLUMNS = [0, 1, 2, 9, 10, 15, 16]
FEWEST_COLUMNS = {
    "bus": idx_bus.BUS_AREA + 1,
    "gen": idx_gen.PMIN + 1,
    "branch": idx_brch.BR_STATUS + 1,
    "gencost": idx_cost.COST,
    "dcline": DC_LOSS1 + 1,
    "dclinecost": idx_cost.COST,
}
USED_COLUMNS = {
    "bus": [idx_bus.BUS_I, idx_bus.BUS_TYPE, idx_bus.PD, idx_bus.GS, idx_bus.BUS_AREA],
    "gen": [idx_gen.GEN_BUS, idx_gen.GEN_STATUS, idx_gen.PMAX, idx_gen.PMIN],
    "branch": [
        idx_brch.F_BUS,
        idx_brch.T_BUS,
        idx_brch.BR_X,
        idx_brch.RATE_A,
        idx_brch.TAP,
        idx_brch.SHIFT,
        idx_brch.BR_STATUS,
    ],
    "gencost": [idx_cost.MODEL, idx_cost.STARTUP, idx_cost.SHUTDOWN, idx_cost.NCOST],
    "dcline": DC_COLUMNS,
    "dclinecost": [idx_cost.MODEL, idx_cost.NCOST],
}
# Each ramp column in order of preference, with how often its span fits into an hour.
RAMPS = ((idx_gen.RAMP_AGC, 60), (idx_gen.RAMP_30, 2), (idx_gen.RAMP_10, 6))
EMERGENCY_RATINGS = [idx_brch.RATE_C, idx_brch.RATE_B]  # in order of preference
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
    if str(fields.get("version")).strip("[]'.") == "1" and branch.shape[1] != idx_brch.ANGMAX + 1:
        branch = branch[:, : idx_brch.ANGMIN]  # version 1 has results where version 2 has angle limits
    if not len(bus):
        raise InputError(f"{source}: the case has no buses")
    if len(gencost) not in (0, len(gen), 2 * len(gen)):
        raise InputError(f"{place('gencost', 0)}: gencost has {len(gencost)} rows for {len(gen)} generators")
    if len(dclinecost) not in (0, len(dcline)):
        raise InputError(f"{place('dclinecost', 0)}: dclinecost has {len(dclinecost)} rows for {len(dcline)} DC lines")
    case = Case(name, source, [], [], [])
    isolated = [_label(row[idx_bus.BUS_I]) for row in bus if row[idx_bus.BUS_TYPE] == idx_bus.NONE]
    case.note_left_out("bus", isolated, "marked isolated, with their load")
    cut_off = set(isolated)
    case.buses = [
        Bus(
            _label(row[idx_bus.BUS_I]),
            _label(row[idx_bus.BUS_AREA]),
            row[idx_bus.PD] + row[idx_bus.GS],
            place("bus", i),
        )
        for i, row in enumerate(bus)
        if row[idx_bus.BUS_TYPE] != idx_bus.NONE
    ]
    _add_branches(case, branch, base, cut_off, place)
    _add_dc_lines(case, dcline, dclinecost, cut_off, place)
    for i, row in enumerate(gen):
        at = _label(row[idx_gen.GEN_BUS])
        unit = Unit(
            str(i + 1),
            i + 1,
            at,
            row[idx_gen.GEN_STATUS] > 0 and at not in cut_off,
            None,
            _limits(row),
            place("gen", i),
        )
        if -NO_LIMIT < row[idx_gen.PMIN] < row[idx_gen.PMAX] == 0:
            unit.is_load, unit.values = True, UNHINDERED | unit.values
        if len(gencost) and unit.in_service:
            unit.cost = _cost(case, gencost[i], place("gencost", i))
            unit.values |= {
                "startup_cost": gencost[i, idx_cost.STARTUP],
                "shutdown_cost": gencost[i, idx_cost.SHUTDOWN],
            }
            unit.places |= dict.fromkeys(("cost", "startup_cost", "shutdown_cost"), place("gencost", i))
        case.units.append(unit)
    _name_units(case, fields.get("gen_name"))
    _set_fuels(case, fields.get("genfuel"))
    count_as_load(case)
    filled = [key for key, value in fields.items() if not _is_empty(value)]
    if add_interfaces(case, fields.get("if"), len(branch)):
        filled.remove("if")
    case.notes += [f"the case's {UNMODELLED[key]} are not modelled" for key in filled if key in UNMODELLED]
    if unknown := [key for key in filled if key not in {*UNMODELLED, *PASSED_OVER, *FEWEST_COLUMNS}]:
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
    for name in FEWEST_COLUMNS:
        try:
            matrices.append(_matrix(fields, name, source, place))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return matrices


def _matrix(fields: Mapping[str, Any], name: str, source: str, place: RowLocator) -> Floats:
    if name not in fields and name in ("bus", "gen", "branch"):
        raise InputError(f"{source}: the case has no {name} matrix")
    try:
        matrix = np.atleast_2d(np.asarray(np.real(fields.get(name, [])), dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: {name} is not a matrix of numbers") from error
    if not matrix.size:
        return np.empty((0, FEWEST_COLUMNS[name]))
    if matrix.ndim > 2 or matrix.shape[1] < FEWEST_COLUMNS[name]:
        raise InputError(f"{place(name, 0)}: has {matrix.shape[-1]} columns, but needs {FEWEST_COLUMNS[name]}")
    used = USED_COLUMNS[name]
    refuse(f"{place(name, row)}, column {used[k] + 1}: is NaN" for row, k in np.argwhere(np.isnan(matrix[:, used])))
    return matrix


def _add_branches(case: Case, matrix: Floats, base: float, isolated: set[str], place: RowLocator) -> None:
    unused, buses = [], {bus.name for bus in case.buses}
    for i, row in enumerate(matrix):
        start, end = _label(row[idx_brch.F_BUS]), _label(row[idx_brch.T_BUS])
        reactance = row[idx_brch.BR_X] * (row[idx_brch.TAP] or 1.0)
        if row[idx_brch.BR_STATUS] == 0 or start in isolated or end in isolated:
            unused.append(str(i + 1))
        elif reactance == 0:
            if unknown := [name for name in (start, end) if name not in buses]:
                case.problems.append(f"{place('branch', i)}: there is no bus {unknown[0]}")
            elif row[idx_brch.SHIFT] or row[idx_brch.RATE_A] not in (0, PLACEHOLDER_RATING, np.inf):
                case.problems.append(
                    f"{place('branch', i)}: the reactance is zero, and merging its buses would lose its rating or"
                    " phase shift; give it a small reactance, or set those to 0"
                )
            else:
                joint = Branch(str(i + 1), start, end, base / SMALL_REACTANCE, 0.0, np.inf, place("branch", i))
                emergency = None if _emergency_rating(row) == PLACEHOLDER_RATING else _emergency_rating(row)
                case.branches.append(replace(joint, emergency_rating=emergency, is_joint=True))
        else:
            shift, rating = np.radians(row[idx_brch.SHIFT]), row[idx_brch.RATE_A] or np.inf
            branch = Branch(str(i + 1), start, end, base / reactance, shift, rating, place("branch", i))
            case.branches.append(replace(branch, emergency_rating=_emergency_rating(row)))
    case.leave_out_branches(unused, "out of service")
    case.drop_placeholder_ratings()
    angles = np.abs(matrix[:, idx_brch.ANGMIN : idx_brch.ANGMAX + 1])
    if ((angles > 0) & (angles < 360)).any():
        case.note("the case's limits on angle differences are not modelled")


def _emergency_rating(row: Floats) -> float | None:
    return next((float(row[column]) for column in EMERGENCY_RATINGS if row[column] > 0), None)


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


def _limits(row: Floats) -> dict[str, float]:
    values = {"p_min": row[idx_gen.PMIN], "p_max": row[idx_gen.PMAX]}
    ramps = [row[column] * per_hour for column, per_hour in RAMPS if column < len(row) and row[column] > 0]
    return values | ({"ramp_up": ramps[0], "ramp_down": ramps[0]} if ramps else {})


def _cost(case: Case, row: Floats, place: str) -> Cost:
    try:
        return _read_cost(row, place)
    except InputError as error:
        case.problems += error.problems
        return Polynomial((0.0,))


def _read_cost(row: Floats, place: str) -> Cost:
    model, count = row[idx_cost.MODEL], row[idx_cost.NCOST]
    if model not in (idx_cost.PW_LINEAR, idx_cost.POLYNOMIAL):
        raise InputError(f"{place}: the cost model is {model:g}, neither 1 (points) nor 2 (polynomial)")
    needed = count * (2 if model == idx_cost.PW_LINEAR else 1)
    if not 0 <= needed <= len(row) - idx_cost.COST or count != int(count):
        raise InputError(f"{place}: n is {count:g}, but {len(row) - idx_cost.COST} numbers follow it")
    data = row[idx_cost.COST : idx_cost.COST + int(needed)]
    if not np.isfinite(data).all():
        raise InputError(f"{place}: the cost is not finite")
    if model == idx_cost.POLYNOMIAL:
        return Polynomial(tuple(data[::-1]) or (0.0,))
    points = through_points(list(zip(data[::2], data[1::2], strict=True)))
    if count < 2 or points is None:
        raise InputError(f"{place}: a cost curve needs two or more points with rising output")
    return points


def _texts(names: Any) -> list[str]:
    """The first text in each row of a cell array."""
    rows = [names] if isinstance(names, str) or not np.iterable(names) else names
    firsts = [row[0] if isinstance(row, list | tuple | np.ndarray) and len(row) else row for row in rows]
    # An empty text in a `.mat` file is an empty matrix.
    return [
        first.strip() if isinstance(first, str) else ""
        for first in firsts
        if isinstance(first, str) or _is_empty(first)
    ]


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
