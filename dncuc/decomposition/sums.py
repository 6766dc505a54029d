"""Sums that a study states: limits, hard or soft, on a weighted sum of variables over any areas and periods.

A kind of sum is a function in `KINDS`. It is called with the whole study and with each area's own, and gives the
weights of the elements that it finds there. So the weights stay with their area.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from xarray import Dataset

from dncuc.arrays import Floats


@dataclass(frozen=True)
class Sum:
    """What every party may know of a sum. A lower limit is an upper one with all signs turned."""

    name: str
    areas: tuple[str, ...]  # that have terms in it
    first: int  # the periods that count, both included
    last: int
    most: float
    overload_price: float = math.inf  # for each unit above that; inf for a hard limit

    def lies_within(self, study: Dataset) -> bool:
        """Whether this study has all of its areas."""
        return set(self.areas) <= set(study.bus_area.values.tolist())


Weights = dict[str, Floats]  # for each of some variables of the model; they are broadcast to its elements and periods
KINDS: list[Callable[[Dataset], Iterable[tuple[Sum, Weights]]]] = []


def sums_in(study: Dataset) -> dict[Sum, Weights]:
    """Those in which an area of this study has terms."""
    found = (stated for kind in KINDS for stated in kind(study))
    return {total: weights for total, weights in found if set(total.areas) & set(study.bus_area.values.tolist())}


def shared_sums(study: Dataset) -> tuple[Sum, ...]:
    """Those that an area's own study shares with other areas."""
    return tuple(total for total in sums_in(study) if not total.lies_within(study))
