"""What a result's gaps say of its cost. They are gaps of an objective, which need not be the cost."""

import numpy as np
from xarray import Dataset

from dncuc.study.result_schema import objective_of
from dncuc.study.stages import is_staged


def has_charges(result: Dataset) -> bool:
    """Whether hurdles, wheeling charges or deviation prices steer its trade."""
    names = ("hurdle", "wheeling", "deviation_price")
    return any(np.nan_to_num(result[name].values, posinf=0).any() for name in names if name in result)


def bounds_cost(result: Dataset) -> bool:
    """Whether `lower_bound` is a bound on the cost of any schedule of its study.

    A charge that nobody pays in this schedule may still be what keeps a cheaper one out.
    """
    differs = abs(objective_of(result) - result.attrs["total_cost"]) > 0  # the coordinator knows no charges
    return not (differs or has_charges(result) or is_staged(result) or result.attrs.get("market", "nodal") != "nodal")
