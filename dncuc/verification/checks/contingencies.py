"""The worst flow on each branch after any contingency, and the check of the emergency ratings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers, Labels
from dncuc.study.schema import column, positions
from dncuc.study.security import emergency_ratings_by_period, splitting_contingencies, topologies
from dncuc.verification.checks.power_flow import PowerFlow
from dncuc.verification.checks.violation import FLOW_TOLERANCE, Violation, differs, violations

ROUNDING = 1e-8  # MW by which a flow must exceed the worst so far to count as worse


@dataclass(frozen=True)
class WorstFlows:
    """By branch and period."""

    flow: Floats  # MW in either direction
    contingency: Labels
    claimed: Floats  # the same after the contingencies that were asked about; NaN where a name is none of them


def has_contingencies(study: Dataset) -> bool:
    """Whether a whole study lists any outage."""
    return bool(column(study, "outage_branch").size)


def contingencies_of(study: Dataset) -> dict[str, Integers]:
    """The positions of the branches that each contingency takes out."""
    lost: dict[str, set[int]] = {}
    branches = positions(column(study, "branch"), column(study, "outage_branch"))
    for name, branch in zip(column(study, "outage_contingency").tolist(), branches.tolist(), strict=True):
        lost.setdefault(name, set()).add(branch)
    return {name: np.array(sorted(branches)) for name, branches in lost.items()}


def worst_flows(study: Dataset, flow: Floats, claims: Labels | None = None) -> WorstFlows:
    """Screen every contingency of a study that has some, for its flows by branch and period.

    One that would split a period's network is left out there. If all are, the worst flow is 0, after none.
    """
    every = list(contingencies_of(study).items())
    worst = WorstFlows(
        np.zeros(flow.shape), np.full(flow.shape, "", column(study, "outage_contingency").dtype), np.zeros(flow.shape)
    )
    for out, periods in topologies(study):
        if listed := list(compress(every, ~splitting_contingencies(study, out))):
            own = _screen(
                PowerFlow(study, out), listed, flow[:, periods], None if claims is None else claims[:, periods]
            )
            for name, values in vars(own).items():
                getattr(worst, name)[:, periods] = values
        elif claims is not None:
            worst.claimed[(claims != "") & periods] = np.nan
    return worst


def _screen(network: PowerFlow, listed: list[tuple[str, Integers]], flow: Floats, claims: Labels | None) -> WorstFlows:
    """A branch is passed over only where |flow| + Σ |factor| × |lost flow| proves that it cannot exceed its worst."""
    # Large outages first: they set worst flows that most of the others cannot reach.
    size, peak = np.abs(flow), np.abs(flow).max(axis=1)
    listed.sort(key=lambda contingency: -round(float(peak[contingency[1]].sum()), 6))
    names = np.array([name for name, _ in listed])
    worst, cause, margin = np.full(flow.shape, -1.0), np.zeros(flow.shape, dtype=int), np.full(len(flow), -np.inf)
    asked = np.zeros(0, dtype=int) if claims is None else positions(names, claims.ravel())
    order, claimed = np.argsort(asked), np.full(flow.shape, np.nan)
    starts = np.searchsorted(asked[order], np.arange(len(names) + 1))
    for number, factors in enumerate(network.outage_factors(listed)):
        lost = listed[number][1]
        rows = np.flatnonzero(np.dot(peak[lost], np.abs(factors)) > margin)
        after = np.abs(flow[rows] + np.dot(factors[:, rows].T, flow[lost]))
        worse = after > worst[rows] + ROUNDING
        changed = worse.any(axis=1)
        rows, after, worse = rows[changed], after[changed], worse[changed]
        worst[rows], cause[rows] = np.where(worse, after, worst[rows]), np.where(worse, number, cause[rows])
        margin[rows] = (worst[rows] - size[rows]).min(axis=1) + ROUNDING
        if len(cells := order[starts[number] : starts[number + 1]]):
            branch, period = np.divmod(cells, flow.shape[1])
            moved = (factors[:, branch] * flow[lost][:, period]).sum(axis=0)
            claimed[branch, period] = np.abs(flow[branch, period] + moved)
    return WorstFlows(worst, names[cause], claimed)


def check_contingencies(result: Dataset, worst: WorstFlows) -> Iterator[Violation]:
    """Hard emergency ratings hold, and the stored worst flows and their contingencies are the real ones."""
    rating, hard = emergency_ratings_by_period(result), np.isinf(result.overload_price.values)[:, None]
    wrong = hard & ~(worst.flow <= rating + FLOW_TOLERANCE)
    yield from emergency_violations(result, wrong, worst)
    cause = "holds {} MW, but the worst flow is {}, after contingency {}"
    yield from differs(result, "worst_flow", worst.flow, FLOW_TOLERANCE, cause, worst.contingency)
    wrong = ~(np.abs(worst.claimed - worst.flow) <= FLOW_TOLERANCE)
    cause, named = "names {}, but the worst contingency is {}", result.worst_contingency.values
    yield from violations(result, "worst_contingency", "branch", wrong, cause, named, worst.contingency)


def emergency_violations(result: Dataset, wrong: np.ndarray, worst: WorstFlows) -> Iterator[Violation]:
    """One for each branch and period that is wrong, with its worst contingency."""
    cause = "carries {} MW after contingency {}, above its emergency rating {}"
    figures = worst.flow, worst.contingency, emergency_ratings_by_period(result)
    return violations(result, "emergency_rating", "branch", wrong, cause, *figures)
