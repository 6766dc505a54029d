"""The linopy model that a user's function is given: one area's variables with their bounds, and nothing else."""

import linopy
import numpy as np
import pandas as pd
from xarray import DataArray, Dataset

from dncuc.components.reserve import add_held_reserve
from dncuc.components.thermal.data import unit_data
from dncuc.components.thermal.formulation import add_variables
from dncuc.expressions import ABSENT, Model
from dncuc.model.extension import MODEL_NAMES
from dncuc.model.resources import add_resources
from dncuc.study.extension import OFFERED


def offered_model(study: Dataset) -> linopy.Model:
    """Where the area's own model has no column, the variable is fixed at 0. A mask could drop a user's constraint."""
    own, model = Model(), linopy.Model()
    if study.sizes["unit"]:
        units = unit_data(study)
        add_variables(own, units)
        add_held_reserve(own, study, units)
    add_resources(own, study)
    bounds = np.hstack([np.zeros((2, 0)), *own.column_bounds])
    for name, dims in OFFERED.items():
        if (columns := own.variables.get(MODEL_NAMES.get(name, name))) is not None:
            coords = [pd.Index(study[dim].values, name=dim) for dim in (*dims, "time")]
            there = columns.values != ABSENT
            lower, upper = np.zeros((2, *columns.shape))
            lower[there], upper[there] = bounds[:, columns.values[there]]
            model.add_variables(
                DataArray(lower, coords), DataArray(upper, coords), name=name, integer=name == "commitment"
            )
    return model
