"""`verify`: every constraint and the cost of a result, rechecked with no solver and no code of the model's."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
from xarray import Dataset

from dncuc.errors import InputError, counted, refuse
from dncuc.io.files import open_netcdf
from dncuc.io.tables.contingencies import with_contingencies
from dncuc.study.left_out import contingency_counts, coverage, unchecked_while_out
from dncuc.study.parts import part_in
from dncuc.study.result_schema import (
    BINDING,
    SCHEDULE,
    border_fields,
    held_fields,
    objective_of,
    schedule_fields,
    with_every_variable,
)
from dncuc.study.schema import KINDS, area_names, is_tie, values_along
from dncuc.study.seal import check_terms
from dncuc.study.security import contingency_names, emergency_ratings_by_period, unchecked_periods
from dncuc.study.stages import is_staged, stage_fields
from dncuc.study.validation import study_in
from dncuc.verification.checks.border import (
    UNCHECKED,
    border_overload_cost,
    check_border,
    on_its_own,
    sees_part_of_security,
)
from dncuc.verification.checks.budgets import UNSHARED, lacks_areas
from dncuc.verification.checks.contingencies import emergency_violations, worst_flows
from dncuc.verification.checks.extension import check_extension, extension_costs, extension_notes, extension_problems
from dncuc.verification.checks.interfaces import interface_costs
from dncuc.verification.checks.network import check_network, scheduled_injection
from dncuc.verification.checks.power_flow import power_flow
from dncuc.verification.checks.resources import CHECKS
from dncuc.verification.checks.stages import check_stages, stage_notes, stage_problems, steering_charges, with_stages
from dncuc.verification.checks.trade import check_trade, exchange_charges
from dncuc.verification.checks.units import check_fuel
from dncuc.verification.checks.violation import FLOW_TOLERANCE, Violation
from dncuc.verification.loading import WorstCase, worst_cases
from dncuc.verification.overloads import Overload, overloads, paid_at_real_flows

log = logging.getLogger(__name__)
COST_TOLERANCE = 1e-6  # share of the cost
LEAST_COST_TOLERANCE = 1e-4  # a solver leaves this much in a schedule that costs nothing


@dataclass(frozen=True)
class Verification:
    """The verdict on a result. It is true if there is a schedule and nothing is wrong with it."""

    violations: tuple[Violation, ...]
    cost: float  # worked out from the schedule; NaN if there is none
    overloads: tuple[Overload, ...] = ()  # of soft limits; they are paid for, and so no violations
    notes: tuple[str, ...] = ()  # what was not checked, and what was assumed
    screened: int = 0  # how many contingencies were screened on request
    worst_cases: tuple[WorstCase, ...] = ()  # after those: each rated branch's, the most loaded first

    @property
    def ok(self) -> bool:
        """Whether the result passes."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok


def verify(
    result: Dataset | str | os.PathLike[str], *, contingencies: str | os.PathLike[str] | None = None
) -> Verification:
    """Recheck a result, or the NetCDF file that holds one.

    Args:
        result: its own contingencies and interfaces are always checked.
        contingencies: `all`, or a file of them, to screen besides. Unpaid flow above an emergency rating fails.

    Raises:
        InputError: if it is not a result, or is damaged.
    """
    if isinstance(result, Dataset):
        return check_result(result, "the result", contingencies)
    return check_result(open_netcdf(Path(result)), str(result), contingencies)


def with_verdict(result: Dataset) -> Dataset:
    """A result with the attribute `verified`, and with the status `unverified` if its schedule fails."""
    result = result.assign_attrs(contingency_counts(result))
    if "commitment" not in result:
        return result.assign_attrs(verified=0)
    for line in unchecked_while_out(result):
        log.warning("%s", line)
    result = paid_at_real_flows(result)
    if verification := verify(result):
        return result.assign_attrs(verified=1)
    first, count = verification.violations[0].message, counted(len(verification.violations), "violation")
    return result.assign_attrs(verified=0, status="unverified", message=f"the schedule has {count}; the first: {first}")


def check_result(dataset: Dataset, origin: str, contingencies: str | os.PathLike[str] | None = None) -> Verification:
    """`verify`, for a result whose origin errors should name."""
    if dataset.attrs.get("role") == "ties":
        raise InputError(f"{origin}: holds the ties alone; verify each area's own result, or use dncuc merge")
    is_part = dataset.attrs.get("role") == "area"
    if is_part and contingencies is not None:
        raise InputError(
            f"{origin}: is one area's result; screen the result of dncuc merge, which has the whole network"
        )
    if is_part:
        check_terms(dataset, origin)
    study = part_in(dataset, origin) if is_part else study_in(dataset, origin)
    if not any(name in dataset for name in SCHEDULE):
        if "status" not in dataset.attrs:
            raise InputError(f"{origin}: is a study, not a result; solve it first")
        message = f"there is no schedule: the status is {dataset.attrs['status']}"
        return Verification((Violation("no_schedule", message),), np.nan)
    refuse(f"{origin}: {problem}" for problem in _structure_problems(dataset, study))
    border = border_fields(dataset)
    held = {name: field for name, field in schedule_fields(study).items() if not field.explains}
    load = study.variables["demand"]
    if is_part:
        dataset = dataset.assign({name: dataset[name].transpose(*field.dims) for name, field in border.items()})
        study = on_its_own(study, dataset)
    schedule = {name: (field.dims, values_along(dataset, name, field.dims)) for name, field in held.items()}
    labels = {dim: dataset.variables[dim].values for dim in ("area", "tie")}
    whole = with_every_variable(study.assign({**labels, **schedule, "load": load}))
    whole.attrs |= dataset.attrs
    whole = with_stages(whole, dataset) if is_staged(dataset) else whole
    numbers = [name for name, field in (held | border | stage_fields(dataset)).items() if field.dtype is not str]
    if broken := [name for name in numbers if not np.isfinite(dataset.variables[name].values).all()]:
        return Verification(tuple(Violation("not_finite", f"{name} holds NaN or infinity") for name in broken), np.nan)
    payments = [check.costs(whole) for check in CHECKS.values()]
    payments += [interface_costs(whole), extension_costs(dataset, whole)]
    if is_part:
        payments.append((whole.bus_area.values[:1], np.array([border_overload_cost(dataset)])))
    owner, costs = (np.concatenate(arrays) for arrays in zip(*payments, strict=True))
    partly = sees_part_of_security(dataset)
    found = tuple(violation for check in CHECKS.values() for violation in check.violations(whole))
    found += (*check_network(whole, partly), *check_extension(dataset, whole))
    found += tuple(check_fuel(whole, held))
    wrong = (*found, *(check_border(dataset) if is_part else ()))
    if is_staged(dataset):
        wrong += tuple(check_stages(whole, COST_TOLERANCE * np.abs(costs).sum() + LEAST_COST_TOLERANCE))
        charges = steering_charges(whole)
    else:
        wrong += tuple(check_trade(whole, dataset))
        charges = exchange_charges(whole, whole.exchange.values) if whole.sizes["direction"] and not is_part else 0.0
    wrong += tuple(_check_money(whole, owner, costs, charges))
    notes = ((UNCHECKED,) if partly else ()) + ((UNSHARED,) if lacks_areas(whole).any() else ())
    notes += stage_notes(dataset) + extension_notes(dataset)
    notes += tuple(f"contingencies: {line}" for line in unchecked_while_out(study))
    verification = Verification(wrong, float(costs.sum()), overloads(dataset), notes)
    return verification if contingencies is None else _screened(verification, whole, contingencies)


def _screened(verification: Verification, result: Dataset, source: str | os.PathLike[str]) -> Verification:
    """With the findings on outages that the schedule need not have been solved with."""
    notes: list[str] = []
    screened = with_contingencies(result, source, notes)
    if "unchecked" in screened.sizes or unchecked_periods(screened):
        notes += [f"contingencies: {line}" for line in coverage(screened)]
    if not (names := contingency_names(screened)):
        notes.append(f"--contingencies {source} gives no contingency to screen")
        return replace(verification, notes=(*notes, *verification.notes))
    if "emergency_rating" not in result:
        notes.append("the emergency ratings are the ratings, as the study has no others")
    worst = worst_flows(screened, power_flow(result, scheduled_injection(result))[1])
    # A flow above an emergency rating passes as far as its overload is paid for.
    wrong = ~(worst.flow <= emergency_ratings_by_period(result) + result.overload.values + FLOW_TOLERANCE)
    return replace(
        verification,
        violations=tuple(dict.fromkeys([*verification.violations, *emergency_violations(result, wrong, worst)])),
        notes=tuple(dict.fromkeys([*notes, *verification.notes])),
        screened=len(names),
        worst_cases=worst_cases(result, worst.flow, worst.contingency),
    )


def _structure_problems(dataset: Dataset, study: Dataset) -> Iterator[str]:
    for kind, marker in KINDS.items():
        if marker in study.variables and kind not in CHECKS:
            yield f"has resources of the kind {kind}, for which verify has no check"
    binding = BINDING if any(name in dataset for name in BINDING) else {}
    for name, field in (held_fields(study, dataset) | border_fields(dataset) | binding).items():
        what, kinds = ("names", "UOT") if field.dtype is str else ("numbers", "biuf")
        held = dataset.variables.get(name)
        if held is None or set(held.dims) != set(field.dims) or (held.size and held.dtype.kind not in kinds):
            yield f"needs the {what} {name}({', '.join(field.dims)})"
    for dim, labels in (("area", area_names(study)), ("tie", study.branch.values[is_tie(study)].tolist())):
        if dim not in dataset.coords or set(dataset[dim].values.tolist()) != set(labels):
            yield f"the labels of {dim} are not those of its study"
    for name in ("total_cost", "lower_bound", "gap", *dataset.attrs.keys() & {"objective"}):
        if not isinstance(dataset.attrs.get(name), Real):
            yield f"needs the attribute {name}, a number"
    yield from extension_problems(dataset)
    yield from stage_problems(dataset)


def _check_money(result: Dataset, owner: np.ndarray, costs: np.ndarray, charges: float) -> Iterator[Violation]:
    """`charges` steer the schedule, so they are in the objective and not in the cost."""
    total, objective = costs.sum(), objective_of(result)
    tolerance = COST_TOLERANCE * (np.abs(costs).sum() + charges) + LEAST_COST_TOLERANCE
    stated, bound, gap = (result.attrs[name] for name in ("total_cost", "lower_bound", "gap"))
    if not abs(stated - total) <= tolerance:
        yield Violation("total_cost", f"total_cost is {stated:.2f}, but the schedule costs {total:.2f}")
    for area, cost in zip(result.area.values, result.area_cost.values, strict=True):
        if abs(cost - (own := costs[owner == area].sum())) > tolerance:
            yield Violation("area_cost", f"area {area}: area_cost is {cost:.2f}, but its resources cost {own:.2f}")
    if not abs(objective - stated - charges) <= tolerance and abs(objective - total - charges) > tolerance:
        yield Violation("objective", f"objective is {objective:.2f}, but cost and charges are {total + charges:.2f}")
    if bound > total + charges + tolerance:
        what = "objective" if charges else "cost"
        yield Violation("lower_bound", f"lower_bound is {bound:.2f}, above the schedule's {what} {total + charges:.2f}")
    elif abs(gap * abs(objective) - (objective - bound)) > tolerance:
        yield Violation("gap", f"gap is {gap:.6g}, which does not follow from the objective and lower_bound")
