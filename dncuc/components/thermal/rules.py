"""The ways in which a unit's values can contradict each other."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.components.fields import POWER_SLACK, Rule, negative

COST_SLACK = 1e-7  # share of its largest cost by which rounding may make a curve non-convex


def unit_rules(study: Dataset) -> Iterator[Rule]:
    """All of them."""
    for family in (_limit_rules, _curve_rules, _tier_rules, _fixing_rules):
        yield from family(study)


def _limit_rules(study: Dataset) -> Iterator[Rule]:
    low, high = study.p_min.values, study.p_max.values
    yield "p_min", low > high, "p_min {p_min:g} is above p_max {p_max:g}"
    yield from negative(study, "min_up", "min_down", "ramp_up", "ramp_down", "shutdown_cost")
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


def _fixing_rules(study: Dataset) -> Iterator[Rule]:
    fixed, hours = study.fixed_commitment.values, study.initial_hours.values[:, None]
    age = np.abs(hours) + np.arange(study.sizes["time"]) * study.attrs["period_hours"] + 1e-9
    yield "fixed_commitment", ~np.isin(fixed, (-1, 0, 1)), "{fixed_commitment:g} is none of 1 (on), 0 (off), -1 (free)"
    yield "fixed_commitment", (fixed == 0) & study.must_run.values[:, None], "the unit must run, yet is fixed off"
    early = (fixed == 0) & (hours > 0) & (age < study.min_up.values[:, None])
    yield "fixed_commitment", early, "the unit is fixed off before it has served min_up {min_up:g} h"
    early = (fixed == 1) & (hours < 0) & (age < study.min_down.values[:, None])
    yield "fixed_commitment", early, "the unit is fixed on before it has served min_down {min_down:g} h"
    high = (
        (fixed[:, 0] == 0) & (study.initial_power.values > study.shutdown_ramp.values + POWER_SLACK) & (hours[:, 0] > 0)
    )
    yield "fixed_commitment", high, "the unit is fixed off at first, but cannot stop from {initial_power:g} MW"
