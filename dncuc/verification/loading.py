"""The branches that come nearest to their emergency ratings after an outage, or go furthest above them."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Labels
from dncuc.study.schema import time_names
from dncuc.study.security import emergency_ratings_by_period
from dncuc.verification.checks.violation import FLOW_TOLERANCE
from dncuc.verification.phrases import hours


@dataclass(frozen=True)
class WorstCase:
    """One branch's highest loading over all contingencies and periods."""

    branch: str
    contingency: str
    time: str
    flow: float  # MW in either direction
    rating: float  # the emergency rating
    hours_above: str  # in words, after any contingency; empty if there are none

    @property
    def loading(self) -> float:
        """The flow as a share of the emergency rating."""
        return self.flow / self.rating

    def __str__(self) -> str:
        size = f"{self.loading:.1%} of its emergency rating of {self.rating:,.6g} MW"
        return f"branch {self.branch} after contingency {self.contingency}, hour {self.time}: {size}"


def worst_cases(study: Dataset, flow: Floats, contingency: Labels) -> tuple[WorstCase, ...]:
    """One for each branch with an emergency rating, the most loaded first, for worst flows by branch and period."""
    rating, times, names, found = emergency_ratings_by_period(study), time_names(study), study.branch.values, []
    above, rated = flow > rating + FLOW_TOLERANCE, (rating > 0) & (rating < np.inf) & (contingency != "")
    loading = np.divide(flow, rating, out=np.full(flow.shape, -1.0), where=rated)
    for row in np.flatnonzero(rated.any(axis=1)):
        period, when = loading[row].argmax(), hours(study, above[row]) if above[row].any() else ""
        figures = float(flow[row, period]), float(rating[row, period])
        found.append(WorstCase(str(names[row]), str(contingency[row, period]), times[period], *figures, when))
    return tuple(sorted(found, key=lambda case: -round(case.loading, 9)))


def stored_worst_cases(result: Dataset) -> tuple[WorstCase, ...]:
    """Of the result's own contingencies; none if it has no such flows."""
    if "worst_flow" not in result:
        return ()
    return worst_cases(result, *(result[n].transpose(..., "time").values for n in ("worst_flow", "worst_contingency")))
