"""The constraints and cost of a user's extension, rechecked from the tables that a result holds."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Labels
from dncuc.errors import counted
from dncuc.study.extension import COLUMN, OFFERED, OUTCOME, ROW, TABLES, has_extension, is_added, places
from dncuc.verification.added_variables import added_variables
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation

DISCRETE = ("commitment", "start", "stop")
RECORDED = "the extension is checked as the result records it, not against the function that made it"
BY_WINDOW = "the extension was applied to each window, not to the whole span"


def is_extended(result: Dataset) -> bool:
    """Whether it was solved with an extension."""
    return bool(result.attrs.get("extended")) or has_extension(result)


def extension_notes(result: Dataset) -> tuple[str, ...]:
    """What cannot be checked."""
    if not is_extended(result) or "extension_unchecked" not in result:
        return ()
    notes = [RECORDED]
    if "window" in result.dims:
        notes.append(BY_WINDOW)
    if count := int(result.extension_unchecked.sum()):
        notes.append(f"not checked, for reaching into a discarded lookahead: {counted(count, 'added constraint')}")
    return tuple(notes)


def extension_problems(result: Dataset) -> Iterator[str]:
    """Why the tables cannot be read."""
    if not is_extended(result):
        return
    broken = False
    for name, field in (TABLES | OUTCOME).items():
        held, kinds = result.variables.get(name), {str: "UOT", int: "iu", float: "iuf"}[field.dtype]
        if held is None or held.dims != field.dims or (held.size and held.dtype.kind not in kinds):
            broken = True
            yield f"was extended, and needs {name}({field.dims[0]})"
    if broken:
        return
    try:
        added_variables(result)
        indices = [(result.extension_term_row.values, ROW), (result.extension_term_column.values, COLUMN)]
        for name, _, index in places(result, result):
            indices += zip(index, (*OFFERED[name], "time"), strict=True)
        broken = any(((index < 0) | (index >= result.sizes[dim])).any() for index, dim in indices)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        broken = True
    if broken or not {*result.extension_area.values} <= {*result.area.values}:
        yield "the tables of its extension do not fit its study"


def column_values(extension: Dataset, schedule: Dataset) -> Floats:
    """The value of each column. The schedule is a study with its variables, and time last."""
    on = schedule.commitment.values.astype(float)
    change = np.diff(on, prepend=(schedule.initial_hours.values > 0)[:, None])
    switches = {"start": change.clip(min=0), "stop": (-change).clip(min=0)}
    values = extension.extension_value.values.astype(float)
    for name, columns, index in places(extension, schedule):
        values[columns] = (switches[name] if name in switches else schedule[name].values)[index]
    return values


def extension_costs(extension: Dataset, schedule: Dataset) -> tuple[Labels, Floats]:
    """Who pays for each column, and how much."""
    if not has_extension(extension):
        return np.zeros(0, dtype=str), np.zeros(0)
    costs = extension.extension_price.values * column_values(extension, schedule)
    return extension.extension_area.values.astype(str), costs


def check_extension(result: Dataset, schedule: Dataset) -> Iterator[Violation]:
    """The added constraints, the bounds of the added variables, and the added cost."""
    if not has_extension(result):
        return
    values, names = column_values(result, schedule), result.extension_variable.values.astype(str)
    row, column, count = result.extension_term_row.values, result.extension_term_column.values, result.sizes[ROW]
    coefficient, tolerance = result.extension_coefficient.values, np.zeros(count)
    accuracy = np.where(np.isin(names, DISCRETE), 1e-6, POWER_TOLERANCE)
    np.maximum.at(tolerance, row, np.abs(coefficient) * accuracy[column])
    sums = np.bincount(row, coefficient * values[column], count)
    lower, upper = result.extension_row_lower.values, result.extension_row_upper.values
    for k in np.flatnonzero(~((sums >= lower - tolerance - 1e-9) & (sums <= upper + tolerance + 1e-9))):
        place = f"area {result.extension_row_area.values[k]}, {result.extension_row_name.values[k]}"
        yield Violation("extension", f"{place}: is {sums[k]:.7g}, outside {lower[k]:.7g} to {upper[k]:.7g}")
    lower, upper = result.extension_lower.values, result.extension_upper.values
    inside = np.isfinite(values) & (values >= lower - POWER_TOLERANCE) & (values <= upper + POWER_TOLERANCE)
    for k in np.flatnonzero(is_added(result) & ~inside):
        place = f"area {result.extension_area.values[k]}, {names[k]}"
        yield Violation("extension", f"{place}: is {values[k]:.7g}, outside {lower[k]:.7g} to {upper[k]:.7g}")
    for name, variable in added_variables(result).items():
        if name not in result or not variable.broadcast_equals(result.variables[name]):
            yield Violation("extension", f"{name} does not agree with extension_value")
    payers, costs = extension_costs(result, schedule)
    for area, stated in zip(result.area.values, result.extension_cost.values, strict=True):
        if not abs(stated - (cost := costs[payers == area].sum())) <= 1e-6 * (1 + np.abs(costs).sum()):
            yield Violation("extension_cost", f"area {area}: extension_cost is {stated:.2f}, but it adds {cost:.2f}")
