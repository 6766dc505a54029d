"""Where a study's elements lie."""

import pandas as pd
from xarray import Dataset

from dncuc.arrays import Integers, Labels


def positions(labels: Labels, wanted: Labels) -> Integers:
    """Where each wanted label stands among the labels; -1 where it does not."""
    return pd.Index(labels, dtype=object).get_indexer(pd.Index(wanted, dtype=object))


def bus_positions(study: Dataset, variable: str) -> Integers:
    """The position along `bus` of each bus that a variable names."""
    return positions(study.bus.values, study[variable].values)


def area_of(study: Dataset, variable: str) -> Labels:
    """The area of each bus that a variable names."""
    return study.bus_area.values[bus_positions(study, variable)]
