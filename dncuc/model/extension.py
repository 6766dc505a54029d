"""A user's extension, joined to an area's matrix.

It only adds rows, continuous columns and costs, so whatever holds for every schedule without it holds with it:
capacity cuts, the relaxation by counts of identical units, and starts and stops that follow from the commitments.
"""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, Integers
from dncuc.components.thermal.formulation import MODEL_NAMES
from dncuc.expressions import ABSENT, Model, Terms, add_variable
from dncuc.study.extension import COLUMN, ROW, has_extension, is_added, places

LARGEST_COEFFICIENT = 1e4  # HiGHS does not scale these models, so each row's largest is brought between 1 and this


def add_extension(model: Model, study: Dataset) -> Terms:
    """Add the variables and rows of the study's extension, if it has one, and return its cost."""
    if not has_extension(study):
        return Terms()
    if (added := is_added(study)).any():
        lower, upper = (Variable(COLUMN, study[name].values[added]) for name in ("extension_lower", "extension_upper"))
        add_variable(model, "added", {COLUMN: int(added.sum())}, lower, upper)
    columns, rows = _columns(model, study), study.extension_term_row.values
    coefficients, used = study.extension_coefficient.values, columns[study.extension_term_column.values]
    largest = np.zeros(study.sizes[ROW])
    np.maximum.at(largest, rows, np.abs(coefficients))
    scale = np.divide(largest.clip(1, LARGEST_COEFFICIENT), largest, out=np.ones_like(largest), where=largest > 0)
    first, there = sum(bounds.shape[1] for bounds in model.row_bounds), used != ABSENT
    model.entries.append(((coefficients * scale[rows])[there], first + rows[there], used[there]))
    model.row_bounds.append(np.array([study.extension_row_lower.values, study.extension_row_upper.values]) * scale)
    return Terms(((study.variables["extension_price"], Variable(COLUMN, columns)),))


def without_added_costs(model: Model, study: Dataset, cost: Floats) -> Floats:
    """The cost of each column by the study alone."""
    if not has_extension(study):
        return cost
    columns = _columns(model, study)
    return cost - np.bincount(columns[columns != ABSENT], study.extension_price.values[columns != ABSENT], len(cost))


def _columns(model: Model, study: Dataset) -> Integers:
    """The model's column for each of the extension's. ABSENT stands for one that is always 0."""
    found = np.full(study.sizes[COLUMN], ABSENT)
    if "added" in model.variables:
        found[is_added(study)] = model.variables["added"].values
    for name, columns, index in places(study, study):
        if (own := MODEL_NAMES.get(name, name)) in model.variables:
            found[columns] = model.variables[own].values[index]
    return found
