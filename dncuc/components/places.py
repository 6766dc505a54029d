"""Where a study's elements lie."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Integers, Labels


def positions(labels: Labels, wanted: Labels) -> Integers:
    """Where each wanted label stands among the labels; -1 where it does not."""
    position = {label: number for number, label in enumerate(np.asarray(labels).tolist())}
    return np.array([position.get(label, -1) for label in np.asarray(wanted).tolist()], dtype=int)


def bus_positions(study: Dataset, variable: str) -> Integers:
    """The position along `bus` of each bus that a variable names."""
    return positions(study.variables["bus"].values, study.variables[variable].values)


def area_of(study: Dataset, variable: str) -> Labels:
    """The area of each bus that a variable names."""
    return study.variables["bus_area"].values[bus_positions(study, variable)]
