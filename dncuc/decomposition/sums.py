"""Sums that a study states: limits on a weighted sum of variables over any areas and periods.

A kind of sum is a function in `KINDS`. It is called with the whole study and with each area's own, and gives the
weights of the elements that it finds there. So the weights stay with their area.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import budget
from dncuc.study.schema import time_names, with_extras


@dataclass(frozen=True)
class Sum:
    """What every party may know of a sum. A lower limit is an upper one with all signs turned."""

    name: str
    areas: tuple[str, ...]  # that have terms in it
    first: int  # the periods that count, both included
    last: int
    most: float

    def lies_within(self, study: Dataset) -> bool:
        """Whether this study has all of its areas."""
        return set(self.areas) <= set(study.bus_area.values.tolist())


# A column by element, for each of some variables of the model. HEAT stands for the fuel that each unit burns.
Weights = dict[str, Floats]
HEAT = "heat"


def budget_limits(study: Dataset) -> Iterator[tuple[int, int, Sum]]:
    """For each finite limit of each span: the budget's number, 1 for a most or -1 for a least, and the sum."""
    if not study.sizes.get("budget"):
        return
    study = with_extras(study)
    (least, most), spans, times = budget.limits(study), budget.spans(study), time_names(study)
    for number, (name, areas) in enumerate(zip(study.budget.values.tolist(), budget.sharing_areas(study), strict=True)):
        _, firsts, lengths = np.unique(spans[number], return_index=True, return_counts=True)
        for first, last in zip(firsts.tolist(), (firsts + lengths - 1).tolist(), strict=True):
            label = f"{name} from {times[first]}" if len(firsts) > 1 else name
            for sign, limit, end in ((1, most, ""), (-1, least, " (min)")):
                if np.isfinite(limit[number, first]):
                    yield number, sign, Sum(label + end, areas, first, last, float(sign * limit[number, first]))


def _budgets(study: Dataset) -> Iterator[tuple[Sum, Weights]]:
    if not (limits := list(budget_limits(study))):
        return
    (output, heat, renewable), hours = budget.member_weights(with_extras(study)), study.attrs["period_hours"]
    for number, sign, total in limits:
        members = {"power": output * hours, HEAT: heat, "renewable_dispatch": renewable * hours}
        weights = {name: sign * values[number, :, None] for name, values in members.items()}
        yield total, weights | {"budget_excess": -1.0 * (np.arange(len(output)) == number)[:, None]}


KINDS: list[Callable[[Dataset], Iterable[tuple[Sum, Weights]]]] = [_budgets]


def sums_in(study: Dataset) -> dict[Sum, Weights]:
    """Those of a whole study, or in which an area takes part."""
    return dict(stated for kind in KINDS for stated in kind(study))


def shared_sums(study: Dataset) -> tuple[Sum, ...]:
    """Those that an area's own study shares with other areas."""
    return tuple(total for total in sums_in(study) if not total.lies_within(study))
