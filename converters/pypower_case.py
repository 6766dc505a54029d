"""PYPOWER cases, and the matrices that MATPOWER files share with them."""

import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pypower
from pypower import idx_brch, idx_bus, idx_cost, idx_gen

from dncuc.arrays import Floats
from dncuc.converters.case import Branch, Bus, Case, Unit
from dncuc.converters.costs import Cost, Points, Polynomial
from dncuc.errors import InputError, refuse, suggestion

# Names a row of a matrix, counted from 0.
RowLocator = Callable[[str, int], str]

FEWEST_COLUMNS = {
    "bus": idx_bus.BUS_AREA + 1,
    "gen": idx_gen.PMIN + 1,
    "branch": idx_brch.BR_STATUS + 1,
    "gencost": idx_cost.COST + 1,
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
}
# Each ramp column in order of preference, with how often its span fits into an hour.
RAMPS = ((idx_gen.RAMP_AGC, 60), (idx_gen.RAMP_30, 2), (idx_gen.RAMP_10, 6))
# Fields that describe things a study does not hold.
UNMODELLED = {
    "dcline": "DC lines",
    "A": "user constraints",
    "N": "user costs",
    "reserves": "reserves",
    "if": "interfaces",
}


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
    bus, gen, branch, gencost = (_matrix(fields, matrix, source, place) for matrix in FEWEST_COLUMNS)
    if not len(bus):
        raise InputError(f"{source}: the case has no buses")
    if len(gencost) not in (0, len(gen), 2 * len(gen)):
        raise InputError(f"{place('gencost', 0)}: gencost has {len(gencost)} rows for {len(gen)} generators")
    case = Case(name, source, [], [], [])
    isolated = [_label(row[idx_bus.BUS_I]) for row in bus if row[idx_bus.BUS_TYPE] == idx_bus.NONE]
    case.note_left_out("bus", isolated, "marked isolated, with their load")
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
    _add_branches(case, branch, base, set(isolated), place)
    for i, row in enumerate(gen):
        at = _label(row[idx_gen.GEN_BUS])
        unit = Unit(
            str(i + 1),
            i + 1,
            at,
            row[idx_gen.GEN_STATUS] > 0 and at not in isolated,
            None,
            _limits(row),
            place("gen", i),
        )
        if len(gencost) and unit.in_service:
            unit.cost = _cost(gencost[i], place("gencost", i))
            unit.values |= {
                "startup_cost": gencost[i, idx_cost.STARTUP],
                "shutdown_cost": gencost[i, idx_cost.SHUTDOWN],
            }
            unit.places |= dict.fromkeys(("cost", "startup_cost", "shutdown_cost"), place("gencost", i))
        case.units.append(unit)
    _name_units(case, fields.get("gen_name"))
    case.notes += [
        f"the case's {what} are not modelled" for key, what in UNMODELLED.items() if np.size(fields.get(key, []))
    ]
    return case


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


def _matrix(fields: Mapping[str, Any], name: str, source: str, place: RowLocator) -> Floats:
    if name not in fields and name != "gencost":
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
    unused, problems = [], []
    for i, row in enumerate(matrix):
        start, end = _label(row[idx_brch.F_BUS]), _label(row[idx_brch.T_BUS])
        reactance = row[idx_brch.BR_X] * (row[idx_brch.TAP] or 1.0)
        if row[idx_brch.BR_STATUS] == 0 or start in isolated or end in isolated:
            unused.append(str(i + 1))
        elif reactance == 0:
            problems.append(f"{place('branch', i)}: the reactance is zero")
        else:
            shift, rating = np.radians(row[idx_brch.SHIFT]), row[idx_brch.RATE_A] or np.inf
            case.branches.append(Branch(str(i + 1), start, end, base / reactance, shift, rating, place("branch", i)))
    refuse(problems)
    case.note_left_out("branch", unused, "out of service")
    case.drop_placeholder_ratings()
    angles = np.abs(matrix[:, idx_brch.ANGMIN : idx_brch.ANGMAX + 1])
    if ((angles > 0) & (angles < 360)).any():
        case.notes.append("the case's limits on angle differences are not modelled")


def _limits(row: Floats) -> dict[str, float]:
    values = {"p_min": row[idx_gen.PMIN], "p_max": row[idx_gen.PMAX]}
    ramps = [row[column] * per_hour for column, per_hour in RAMPS if column < len(row) and row[column] > 0]
    return values | ({"ramp_up": ramps[0], "ramp_down": ramps[0]} if ramps else {})


def _cost(row: Floats, place: str) -> Cost:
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
    if count < 2 or (np.diff(data[::2]) <= 0).any():
        raise InputError(f"{place}: a cost curve needs two or more points with rising output")
    return Points(tuple(data[::2]), tuple(data[1::2]))


def _name_units(case: Case, names: Any) -> None:
    if names is None:
        return
    labels = [str(row if isinstance(row, str) else row[0]).strip() for row in names if len(row)]
    if len(set(labels)) == len(labels) == len(case.units) and all(labels):
        for unit, label in zip(case.units, labels, strict=True):
            unit.name = label
    else:
        case.notes.append("gen_name does not give each unit a name of its own, so units go by their row")
