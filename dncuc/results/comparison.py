"""Results of one study side by side: the paper's Diff (10), and the commitments that differ as in its Table IV."""

import math
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.errors import InputError
from dncuc.results.verification import check_result
from dncuc.study.validation import study_in


@dataclass(frozen=True)
class Difference:
    """A unit whose commitment differs from the reference's. Each pattern has a digit for each period."""

    unit: str
    pattern: str
    reference: str

    @property
    def periods(self) -> int:
        """In how many periods it differs."""
        return sum(own != other for own, other in zip(self.pattern, self.reference, strict=True))


@dataclass(frozen=True)
class Comparison:
    """One result against the reference."""

    name: str
    result: Dataset
    verified: bool
    excess: float  # (cost − reference's) / reference's, whose size is Diff; NaN without both schedules
    differences: list[Difference]


def compare(results: list[tuple[str, Dataset]]) -> list[Comparison]:
    """The reference comes first: the first `central` result with a schedule, else the first with one."""
    verified = {name: check_result(result, name).ok for name, result in results}
    ordered = sorted(
        results, key=lambda entry: ("commitment" not in entry[1], entry[1].attrs.get("method") != "central")
    )
    first, reference = ordered[0]
    study = study_in(reference, first)
    for name, result in ordered[1:]:
        if other := study_difference(study, result):
            raise InputError(f"{name}: is not a result of the same study as {first}: its {other} differs")
    return [Comparison(name, r, verified[name], excess(r, reference), differences(r, reference)) for name, r in ordered]


def study_difference(study: Dataset, result: Dataset) -> str | None:
    """The first variable of a study that is otherwise in a result."""
    held = result.variables
    return next(
        (str(name) for name, own in study.variables.items() if name not in held or not own.equals(held[name])), None
    )


def excess(result: Dataset, reference: Dataset) -> float:
    """By what share a result costs more than the reference."""
    cost, yardstick = result.attrs["total_cost"], reference.attrs["total_cost"]
    return (cost - yardstick) / abs(yardstick) if yardstick else 0.0 if cost == yardstick else math.nan


def differences(result: Dataset, reference: Dataset) -> list[Difference]:
    """The units whose commitments differ."""
    if "commitment" not in result or "commitment" not in reference:
        return []
    own, other = (dataset.commitment.transpose("unit", "time").values.astype(int) for dataset in (result, reference))
    return [
        Difference(str(result.unit.values[unit]), "".join(map(str, own[unit])), "".join(map(str, other[unit])))
        for unit in np.flatnonzero((own != other).any(axis=1))
    ]
