"""`verify --contingencies`: a schedule against outages that it need not have been solved with."""

import os
from dataclasses import dataclass

from xarray import Dataset

from dncuc.io.tables.contingencies import with_contingencies
from dncuc.study.left_out import coverage
from dncuc.study.security import contingency_names, emergency_ratings
from dncuc.verification.checks.contingencies import emergency_violations, worst_flows
from dncuc.verification.checks.network import scheduled_injection
from dncuc.verification.checks.power_flow import PowerFlow
from dncuc.verification.checks.violation import FLOW_TOLERANCE, Violation
from dncuc.verification.loading import WorstCase, worst_cases


@dataclass(frozen=True)
class Screening:
    """What some contingencies would do to a schedule."""

    contingencies: int
    worst_cases: tuple[WorstCase, ...]
    violations: tuple[Violation, ...]
    notes: tuple[str, ...]


def screen(result: Dataset, source: str | os.PathLike[str]) -> Screening:
    """For a result with every extra. A flow above an emergency rating passes as far as its overload is paid for."""
    notes: list[str] = []
    screened = with_contingencies(result, source, notes)
    if "unchecked" in screened.sizes:
        notes += [f"contingencies: {line}" for line in coverage(screened)]
    if not (names := contingency_names(screened)):
        return Screening(0, (), (), (*notes, f"--contingencies {source} gives no contingency to screen"))
    if "emergency_rating" not in result:
        notes.append("the emergency ratings are the ratings, as the study has no others")
    worst = worst_flows(screened, PowerFlow(result).flows(scheduled_injection(result)))
    wrong = ~(worst.flow <= emergency_ratings(result)[:, None] + result.overload.values + FLOW_TOLERANCE)
    return Screening(
        len(names),
        worst_cases(result, worst.flow, worst.contingency),
        tuple(emergency_violations(result, wrong, worst)),
        tuple(notes),
    )
