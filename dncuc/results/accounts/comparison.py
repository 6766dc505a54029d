"""Results side by side: the paper's Diff (10), and the commitments that differ as in its Table IV."""

import math
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.errors import refuse
from dncuc.results.accounts.scenarios import changes, other_system
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.extension import extension_digest
from dncuc.study.schema import EXTRAS, FUELS, LEFT_OUT, SECURITY
from dncuc.study.validation import study_in
from dncuc.verification.verdict import check_result


@dataclass(frozen=True)
class Difference:
    """A unit whose commitment differs from the reference's. Each pattern has a digit for each period."""

    unit: str
    pattern: str
    reference: str

    @property
    def periods(self) -> int:
        """In how many periods it differs."""
        return sum(digit != other for digit, other in zip(self.pattern, self.reference, strict=True))


@dataclass(frozen=True)
class Comparison:
    """One result against the reference."""

    name: str
    result: Dataset
    verified: bool
    excess: float  # (cost − reference's) / reference's, whose size is Diff; NaN without both schedules
    differences: list[Difference]
    scheduled: bool  # whether it has a schedule whose figures are all numbers
    changes: list[str]  # of its study from the reference's


def side_by_side(results: list[tuple[str, Dataset]]) -> list[Comparison]:
    """The reference comes first: the first result with a schedule, or if all are of one study, the first `central` one.

    There, an isolated result is the reference only if no other has a schedule.
    """
    refuse(
        f"{name}: is one part of a private run; compare the result of dncuc merge"
        for name, result in results
        if result.attrs.get("role") in ("ties", "area")
    )
    checked = [(name, result, check_result(result, name)) for name, result in results]
    checked.sort(key=lambda row: not math.isfinite(row[2].cost))
    studies, first = [study_in(result, name) for name, result, _ in checked], checked[0]
    refuse(
        f"{name}: cannot be compared with {first[0]}: {cause}"
        for (name, _, _), study in zip(checked, studies, strict=True)
        if (cause := other_system(study, studies[0]))
    )
    changed = [[], *(changes(study, studies[0]) for study in studies[1:])]
    for (_, result, _), found in zip(checked, changed, strict=True):
        if extension_digest(result) != extension_digest(first[1]):
            found.append("its extension differs")
    if not any(changed):
        rank = {"central": 0, "isolated": 2}
        checked.sort(key=lambda row: (not math.isfinite(row[2].cost), rank.get(row[1].attrs.get("method", ""), 1)))
    reference = checked[0][1]
    return [
        Comparison(
            name,
            result.transpose(..., "time"),
            verification.ok,
            excess(result, reference),
            differences(result, reference) if math.isfinite(verification.cost) else [],
            math.isfinite(verification.cost),
            found,
        )
        for (name, result, verification), found in zip(checked, changed, strict=True)
    ]


def gains(comparisons: list[Comparison]) -> tuple[Comparison, list[tuple[Comparison, Floats]]] | None:
    """An isolated result of the reference's study, and by how much each other result of it lowers the net costs."""
    solved = [comparison for comparison in comparisons if comparison.scheduled and not comparison.changes]
    alone = next((comparison for comparison in solved if comparison.result.attrs["method"] == "isolated"), None)
    joint = [comparison for comparison in solved if comparison.result.attrs["method"] != "isolated"]
    if alone is None or not joint:
        return None
    before = with_settlement(alone.result).net_cost
    return alone, [(comparison, (before - with_settlement(comparison.result).net_cost).values) for comparison in joint]


def study_difference(study: Dataset, result: Dataset) -> str | None:
    """The first variable of a study that is otherwise in a result. Fuels have no bearing on it."""
    held = result.variables
    changed = [
        str(name) for name, variable in study.variables.items() if name not in held or not variable.equals(held[name])
    ]
    added = [
        name
        for name, field in EXTRAS.items()
        if name in held and name not in study.variables and (held[name].values != field.default).any()
    ]
    secure = [name for name in SECURITY if name in held and name not in study.variables]
    return next((name for name in changed + added + secure if name not in (*FUELS, *LEFT_OUT)), None)


def excess(result: Dataset, reference: Dataset) -> float:
    """By what share a result costs more than the reference."""
    cost, yardstick = result.attrs["total_cost"], reference.attrs["total_cost"]
    return (cost - yardstick) / abs(yardstick) if yardstick else 0.0 if cost == yardstick else math.nan


def differences(result: Dataset, reference: Dataset) -> list[Difference]:
    """The units of both whose commitments differ."""
    if "commitment" not in result or "commitment" not in reference:
        return []
    units = result.unit.values[np.isin(result.unit.values, reference.unit.values)]
    own, other = (
        dataset.commitment.sel(unit=units).transpose("unit", "time").values.astype(int)
        for dataset in (result, reference)
    )
    return [
        Difference(str(units[unit]), "".join(map(str, own[unit])), "".join(map(str, other[unit])))
        for unit in np.flatnonzero((own != other).any(axis=1))
    ]
