"""What a check reports."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.study.schema import time_names

POWER_TOLERANCE = 1e-3  # MW, on unit limits, ramps and balances
FLOW_TOLERANCE = 0.1  # MW, on a rating


@dataclass(frozen=True)
class Violation:
    """One way in which a result is wrong."""

    kind: str
    message: str


def violations(
    result: Dataset, kind: str, dim: str, wrong: Flags, cause: str, *figures: np.ndarray
) -> Iterator[Violation]:
    """One violation wherever a (dim, time) array is wrong. The figures or names there fill the braces of the cause."""
    if not wrong.any():
        return
    times, shaped = time_names(result), [np.broadcast_to(figure, wrong.shape) for figure in figures]
    labels = result[dim].values
    for row, period in np.argwhere(wrong):
        cells = (figure[row, period] for figure in shaped)
        text = cause.format(*(cell if isinstance(cell, str) else f"{cell:.7g}" for cell in cells))
        yield Violation(kind, f"{dim} {labels[row]}, time {times[period]}: {text}")


def outside(result: Dataset, name: str, low: Floats | float, high: Floats | float) -> Iterator[Violation]:
    """One violation, of a kind named like the variable, wherever it leaves a range."""
    values, dim = result.variables[name].values, str(result.variables[name].dims[0])
    wrong = (values < low - POWER_TOLERANCE) | (values > high + POWER_TOLERANCE)
    cause = name + " is {}, outside {} to {}"
    return violations(result, name, dim, wrong, cause, values, np.asarray(low), np.asarray(high))


def differs(
    result: Dataset, name: str, due: Floats, tolerance: float, cause: str, *figures: np.ndarray
) -> Iterator[Violation]:
    """The same wherever a variable is not what is due. The cause's first two braces take these two."""
    values, dim = result.variables[name].values, str(result.variables[name].dims[0])
    return violations(result, name, dim, np.abs(values - due) > tolerance, cause, values, due, *figures)
