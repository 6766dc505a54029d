"""An assembled model's variables, constraints and cost in linopy, over the study's labels."""

from collections.abc import Mapping

import linopy
import numpy as np
import pandas as pd
from scipy import sparse
from xarray import DataArray, Dataset, Variable

from dncuc.arrays import Integers
from dncuc.components.thermal.formulation import MODEL_NAMES
from dncuc.expressions import ABSENT, Matrices, Model
from dncuc.study.extension import OFFERED

Indexes = Mapping[str, pd.Index]
MASKED = -1  # linopy's label where there is no variable or constraint
PUBLIC_NAMES = {own: public for public, own in MODEL_NAMES.items()}


def indexes_of(study: Dataset) -> dict[str, pd.Index]:
    """The labels along each dimension that has any."""
    return {str(dim): pd.Index(study[dim].values, name=dim) for dim in study.indexes if study.sizes[dim]}


def offered_model(own: Model, indexes: Indexes) -> linopy.Model:
    """What a user's function is given: the variables of a schedule with their bounds, and nothing else."""
    model = linopy.Model()
    for name in OFFERED:
        if MODEL_NAMES.get(name, name) in own.variables:
            _add_variable(model, own, MODEL_NAMES.get(name, name), indexes)
    return model


def whole_model(own: Model, matrices: Matrices, indexes: Indexes) -> linopy.Model:
    """Every variable and constraint under its name, and the objective."""
    model, labels = linopy.Model(), np.full(len(matrices.cost), MASKED)
    for name, columns in own.variables.items():
        if (there := columns.values != ABSENT).any():
            labels[columns.values[there]] = _add_variable(model, own, name, indexes).labels.values[there]
    # linopy drops a row with no term, even one that cannot hold, and it refuses an objective with none.
    matrix, cost = matrices.rows, matrices.cost
    empty = np.diff(matrix.indptr) == 0
    if empty.any() or not cost.any():
        labels = np.append(labels, model.add_variables(0, 0, name="zero").labels.item())
        matrix, cost = sparse.hstack([matrix, sparse.csr_array(empty[:, None] * 1.0)], "csr"), np.append(cost, 1)
    for name, rows in own.constraints.items():
        coords, there = _coords(rows, indexes), rows.values != ABSENT
        used, side = rows.values[there], np.zeros(rows.shape)
        lower, upper = matrices.row_lower[used], matrices.row_upper[used]
        sign = "<=" if np.isinf(lower).all() else ">=" if np.isinf(upper).all() else "="
        side[there] = upper if sign == "<=" else lower
        left = _expression(model, matrix[used], labels, DataArray(there, coords))
        model.add_constraints(left, sign, DataArray(side, coords), name, mask=DataArray(there, coords))
    model.add_objective(_expression(model, sparse.csr_array(cost[None]), labels, DataArray(True)))
    return model


def _coords(family: Variable, indexes: Indexes) -> list[pd.Index]:
    return [indexes.get(str(dim), pd.RangeIndex(size, name=dim)) for dim, size in family.sizes.items()]


def _add_variable(model: linopy.Model, own: Model, name: str, indexes: Indexes) -> linopy.Variable:
    """Where there is no column, a variable of the schedule is fixed at 0: a mask could drop a user's constraint."""
    columns, name = own.variables[name], PUBLIC_NAMES.get(name, name)
    coords, there = _coords(columns, indexes), columns.values != ABSENT
    bounds = np.zeros((2, *columns.shape))
    bounds[:, there] = np.hstack(own.column_bounds)[:, columns.values[there]]
    lower, upper = (DataArray(bound, coords) for bound in bounds)
    mask = None if name in OFFERED else DataArray(there, coords)
    return model.add_variables(lower, upper, name=name, mask=mask, integer=name == "commitment")


def _expression(
    model: linopy.Model, rows: sparse.csr_array, labels: Integers, there: DataArray
) -> linopy.LinearExpression:
    """The rows of a matrix, laid out at the places that are flagged. `labels` has linopy's for each column."""
    lengths = np.zeros(there.shape, dtype=int)
    lengths[there.values] = np.diff(rows.indptr)
    filled = np.arange(lengths.max()) < lengths[..., None]
    coefficients, variables = np.full(filled.shape, np.nan), np.full(filled.shape, MASKED)
    coefficients[filled], variables[filled] = rows.data, labels[rows.indices]
    dims = (*there.dims, "_term")
    terms = Dataset({"coeffs": (dims, coefficients), "vars": (dims, variables)}, there.coords)
    return linopy.LinearExpression(terms, model)
