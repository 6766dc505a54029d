"""Checks that a study is whole and does not contradict itself. All problems are listed at once."""

from collections.abc import Callable, Iterator
from numbers import Real

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.errors import InputError, refuse
from dncuc.study.schema import FORMAT_VERSION, LABELS, STUDY, new_study

# Names the place in the user's files of a variable's value, given its position along the first dimension.
Locator = Callable[[str, int], str]
# A variable, which of its entries are at fault, and why; the text may name variables in braces.
Rule = tuple[str, Flags, str]

POWER_SLACK = 1e-6  # MW by which rounding may cross a limit
COST_SLACK = 1e-7  # share of its largest cost by which rounding may make a curve non-convex
LARGEST = 1e12  # HiGHS loses all accuracy well before its own infinity, 1e20
MAY_BE_INFINITE = {"rating", "ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"}


def study_in(dataset: Dataset, origin: str) -> Dataset:
    """The valid study that a dataset holds, without any result."""
    refuse(f"{origin}: {problem}" for problem in _structure_problems(dataset))
    values = {name: dataset[name].transpose(*field.dims).values for name, field in (STUDY | LABELS).items()}
    study = new_study({**values, "time": dataset.time.values}, dataset.attrs)

    def locate(variable: str, position: int) -> str:
        dim = study[variable].dims[0]
        return f"{origin}, {dim} {study[dim].values[position]}, {variable}"

    validate(study, locate)
    return study


def check_version(version: object, origin: str) -> None:
    """Refuse a file that this release cannot read whole."""
    if version is None:
        raise InputError(f"{origin}: has no format_version, so it is not a dncuc study or result")
    if not isinstance(version, Real) or version not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{origin}: has format_version {version}, but this release reads up to {FORMAT_VERSION}")


def validate(study: Dataset, locate: Locator) -> None:
    """Raise an `InputError` that lists everything wrong with the study's values."""
    # Later rules compare numbers, so they would only repeat what the first ones found.
    for rules in ((_label_rules, _number_rules), (_branch_rules, _unit_rules, _curve_rules, _tier_rules)):
        refuse(
            f"{locate(variable, int(position))}: {_filled(cause, study, variable, int(position))}"
            for family in rules
            for variable, faulty, cause in family(study)
            for position in np.flatnonzero(faulty)
        )


def _filled(cause: str, study: Dataset, variable: str, position: int) -> str:
    dim = study[variable].dims[0]
    return cause.format_map({name: v.values[position] for name, v in study.variables.items() if v.dims == (dim,)})


def _structure_problems(dataset: Dataset) -> Iterator[str]:
    for name, field in (STUDY | LABELS).items():
        if name not in dataset.variables:
            yield f"the variable {name} is missing"
        elif set(dataset[name].dims) != set(field.dims):
            yield f"{name} has the dimensions {dataset[name].dims}, not {field.dims}"
        elif field.dtype is not str and dataset[name].dtype.kind not in "biuf":
            yield f"{name} does not hold numbers"
        elif field.dtype is bool and not np.isin(dataset[name].values, (0, 1)).all():
            yield f"{name} holds values other than 0 and 1"
    period = dataset.attrs.get("period_hours")
    if not isinstance(period, Real) or not 0 < float(period) < np.inf:
        yield f"period_hours is {period}, not a positive number"
    elif "time" not in dataset.variables or dataset.time.dtype.kind not in "iufM" or dataset.time.ndim != 1:
        yield "time must hold hour numbers or timestamps"
    else:
        steps = np.diff(dataset.time.values)
        hours = steps / np.timedelta64(1, "h") if steps.dtype.kind == "m" else steps
        if not np.allclose(hours, float(period), rtol=1e-4):
            yield f"time does not advance by period_hours ({period}) throughout"
    for dim in ("bus", "time", "point", "tier"):
        if dataset.sizes.get(dim) == 0:
            yield f"the dimension {dim} is empty"


def _label_rules(study: Dataset) -> Iterator[Rule]:
    for dim in LABELS:
        yield dim, pd.Index(study[dim].values).duplicated(), "this name is used twice"
    for name in (*LABELS, "bus_area"):
        unfit = [not text or text != text.strip() or not text.isprintable() for text in study[name].values.tolist()]
        yield name, np.array(unfit), "a name must be printable text, not empty and with no space at either end"
    for name in ("branch_from", "branch_to", "unit_bus"):
        yield name, ~pd.Index(study[name].values).isin(study.bus.values), f"there is no bus {{{name}}}"


def _number_rules(study: Dataset) -> Iterator[Rule]:
    for name, field in STUDY.items():
        if field.dtype is float:
            values = study[name].values
            fit = np.abs(values) < LARGEST
            if name in MAY_BE_INFINITE:
                fit |= values > 0
            if field.dims[-1] in ("point", "tier"):
                fit |= np.isnan(values)
            yield name, ~(fit if fit.ndim == 1 else fit.all(axis=1)), f"needs a finite number below {LARGEST:g}"


def _branch_rules(study: Dataset) -> Iterator[Rule]:
    yield "branch_to", study.branch_from.values == study.branch_to.values, "both ends are at bus {branch_to}"
    yield "susceptance", study.susceptance.values == 0, "a branch with no susceptance carries nothing: remove it"
    yield "rating", study.rating.values <= 0, "the rating {rating:g} is not positive; inf means no limit"


def _unit_rules(study: Dataset) -> Iterator[Rule]:
    low, high = study.p_min.values, study.p_max.values
    yield "p_min", low > high, "p_min {p_min:g} is above p_max {p_max:g}"
    for name in ("min_up", "min_down", "ramp_up", "ramp_down", "shutdown_cost"):
        yield name, study[name].values < 0, f"{{{name}:g}} is negative"
    sane = low <= high
    for name, verb in (("startup_ramp", "start"), ("shutdown_ramp", "stop")):
        too_low = sane & (study[name].values < low - POWER_SLACK)
        yield name, too_low, f"{{{name}:g}} is below p_min {{p_min:g}}, so the unit could never {verb}"
    hours, power = study.initial_hours.values, study.initial_power.values
    yield "initial_hours", hours == 0, "0 says neither on (positive) nor off (negative)"
    yield "initial_power", (hours < 0) & (power != 0), "the unit is off at first, yet gives {initial_power:g} MW"
    outside = sane & (hours > 0) & ((power < low - POWER_SLACK) | (power > high + POWER_SLACK))
    yield (
        "initial_power",
        outside,
        "the unit is on at first, but {initial_power:g} MW is outside {p_min:g} to {p_max:g}",
    )
    resting = study.must_run.values & (hours < 0) & (-hours < study.min_down.values)
    yield "must_run", resting, "the unit must run, but min_down {min_down:g} h keeps it off at first"


def _ragged(first: np.ndarray, second: np.ndarray) -> Flags:
    """Rows that are not pairs of numbers followed by NaN pads alone."""
    missing = np.isnan(first)
    return missing[:, 0] | (missing != np.isnan(second)).any(axis=1) | (missing[:, :-1] & ~missing[:, 1:]).any(axis=1)


def _curve_rules(study: Dataset) -> Iterator[Rule]:
    power, cost = study.curve_power.values, study.curve_cost.values
    ragged = _ragged(power, cost)
    yield "curve_power", ragged, "the cost curve needs at least one point, each with a power and a cost"
    width = np.diff(power)
    unordered = (width <= 0).any(axis=1)
    yield "curve_power", unordered, "the cost curve's power must rise from point to point"
    low, high = study.p_min.values, study.p_max.values
    short = (power[:, 0] > low + POWER_SLACK) | (np.fmax.reduce(power, axis=1) < high - POWER_SLACK)
    yield "curve_power", short & ~unordered & (low <= high), "the cost curve must cover {p_min:g} to {p_max:g} MW"
    with np.errstate(divide="ignore", invalid="ignore"):
        chord = cost[:, :-2] + (cost[:, 2:] - cost[:, :-2]) * width[:, :-1] / (width[:, :-1] + width[:, 1:])
    bulge = cost[:, 1:-1] - chord > COST_SLACK * np.fmax.reduce(np.abs(cost), axis=1, keepdims=True)
    yield "curve_cost", bulge.any(axis=1) & ~unordered, "the cost curve is not convex: its slope falls"


def _tier_rules(study: Dataset) -> Iterator[Rule]:
    cost, after = study.startup_cost.values, study.startup_after.values
    yield "startup_cost", _ragged(cost, after), "at least one start-up cost is needed, each with its time off"
    yield "startup_cost", (cost < 0).any(axis=1), "the start-up cost is negative"
    yield "startup_cost", (np.diff(cost) < 0).any(axis=1), "a start may not get cheaper after a longer time off"
    yield "startup_after", (np.diff(after) <= 0).any(axis=1), "the time off must rise from tier to tier"
