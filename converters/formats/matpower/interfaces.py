"""MATPOWER's interface flow limits: `if.map` and `if.lims`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Part
from dncuc.errors import InputError, refuse
from dncuc.study.note import INTERFACES


def add_interfaces(case: Case, field: Any, branches: int) -> bool:
    """Add each interface that has limits. False if the field does not hold the two matrices."""
    if not isinstance(field, Mapping) or field.get("map") is None or field.get("lims") is None:
        return False
    members, limits = _matrix(field, "map", 2, case.source), _matrix(field, "lims", 3, case.source)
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
        case.parts["interface"].append(Part(f"{number:.15g}", values, place, weights=weights))
    free = [f"{number:.15g}" for number in np.setdiff1d(members[:, 0], limits[:, 0])]
    case.note_left_out("interface", free, "with no row in if.lims", INTERFACES)
    return True


def _matrix(field: Mapping[str, Any], name: str, columns: int, source: str) -> Floats:
    try:
        matrix = np.atleast_2d(np.asarray(field[name], dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: if.{name} is not a matrix of numbers") from error
    if not matrix.size:
        return np.empty((0, columns))
    if matrix.ndim > 2 or matrix.shape[1] < columns:
        raise InputError(f"{source}: if.{name} has {matrix.shape[-1]} columns, but needs {columns}")
    return matrix
