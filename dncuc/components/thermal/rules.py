"""The ways in which a unit's values can contradict each other."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from xarray import Dataset

from dncuc.arrays import Flags, by_period
from dncuc.components.fields import POWER_SLACK, Rule, crossed, negative
from dncuc.components.thermal.costs import curve_of, running_costs, startup_costs
from dncuc.components.thermal.limits import forced_commitments, is_out

COST_SLACK = 1e-7  # share of its largest cost by which rounding may make a curve non-convex


def unit_rules(study: Dataset) -> Iterator[Rule]:
    """All of them."""
    for family in (_limit_rules, _curve_rules, _tier_rules, _fuel_rules, _fixing_rules):
        yield from family(study)


def _limits(study: Dataset) -> list[np.ndarray]:
    return list(np.broadcast_arrays(by_period(study.p_min.values), by_period(study.p_max.values)))


def _where(found: ArrayLike) -> Flags:
    """By period only if the periods differ."""
    wrong = np.asarray(found)
    return wrong[:, 0] if wrong.shape[1] == 1 else wrong


def _limit_rules(study: Dataset) -> Iterator[Rule]:
    yield crossed(study, "p_min", "p_max")
    yield from negative(study, "unit_available", "min_up", "min_down", "ramp_up", "ramp_down", "shutdown_cost")
    low, high = _limits(study)
    sane = (low <= high).all(axis=1)
    for name, verb in (("startup_ramp", "start"), ("shutdown_ramp", "stop")):
        too_low = sane & (study[name].values < low.min(axis=1) - POWER_SLACK)
        yield name, too_low, f"{{{name}:g}} is below p_min {{p_min:g}}, so the unit could never {verb}"
    hours, power = study.initial_hours.values, study.initial_power.values
    yield "initial_hours", hours == 0, "0 says neither on (positive) nor off (negative)"
    yield "initial_power", (hours < 0) & (power != 0), "the unit is off at first, yet gives {initial_power:g} MW"
    # A limit that varies may have been another before the first period.
    below, above = power < low[:, 0] - POWER_SLACK, power > high[:, 0] + POWER_SLACK
    outside = sane & (hours > 0) & ((below & (np.ptp(low, axis=1) == 0)) | (above & (np.ptp(high, axis=1) == 0)))
    cause = "the unit is on at first, but {initial_power:g} MW is outside {p_min:g} to {p_max:g}"
    yield "initial_power", outside, cause
    resting = study.must_run.values & (hours < 0) & (-hours < study.min_down.values) & ~is_out(study)[:, 0]
    yield "must_run", resting, "the unit must run, but min_down {min_down:g} h keeps it off at first"


def _ragged(first: np.ndarray, second: np.ndarray) -> Flags:
    """Curves that are not pairs of numbers followed by NaN pads alone."""
    missing = np.isnan(first)
    unpaired = (missing != np.isnan(second)).any(axis=2)
    return _where(missing[..., 0] | unpaired | (missing[..., :-1] & ~missing[..., 1:]).any(axis=2))


def _curve_rules(study: Dataset) -> Iterator[Rule]:
    power, cost = curve_of(study, "curve_power"), curve_of(study, "curve_cost")
    yield "curve_power", _ragged(power, cost), "the cost curve needs at least one point, each with a power and a cost"
    width = np.diff(power)
    unordered = (width <= 0).any(axis=2)
    yield "curve_power", _where(unordered), "the cost curve's power must rise from point to point"
    low, high = _limits(study)
    short = (power[..., 0] > low + POWER_SLACK) | (np.fmax.reduce(power, axis=2) < high - POWER_SLACK)
    cause = "the cost curve must cover {p_min:g} to {p_max:g} MW"
    yield "curve_power", _where(short & ~unordered & (low <= high)), cause
    concave = (bulge(study, cost) > 0).any(axis=2)
    yield "curve_cost", _where(concave & ~unordered), "the cost curve is not convex: its slope falls"


def bulge(study: Dataset, curve: np.ndarray) -> np.ndarray:
    """How far each inner point of a curve lies above the chord between its neighbours; 0 within rounding."""
    width = np.diff(curve_of(study, "curve_power"))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = width[..., :-1] / (width[..., :-1] + width[..., 1:])
    above = curve[..., 1:-1] - curve[..., :-2] - (curve[..., 2:] - curve[..., :-2]) * share
    return np.where(np.abs(above) > COST_SLACK * np.fmax.reduce(np.abs(curve), axis=2, keepdims=True), above, 0)


def _tier_rules(study: Dataset) -> Iterator[Rule]:
    cost, after = curve_of(study, "startup_cost"), curve_of(study, "startup_after")
    yield "startup_cost", _ragged(cost, after), "at least one start-up cost is needed, each with its time off"
    yield "startup_cost", _where((cost < 0).any(axis=2)), "the start-up cost is negative"
    yield "startup_cost", _where((np.diff(cost) < 0).any(axis=2)), "a start may not get cheaper after a longer time off"
    yield "startup_after", _where((np.diff(after) <= 0).any(axis=2)), "the time off must rise from tier to tier"


def _fuel_rules(study: Dataset) -> Iterator[Rule]:
    yield "fast_start", ~np.isin(study.fast_start.values, (-1, 0, 1)), "{fast_start:g} is none of 1, 0 and -1"
    yield from negative(study, "co2_per_heat", "co2_per_output", "emission_price")
    for name, places in (("curve_heat", "curve_power"), ("startup_heat", "startup_after")):
        wrong = ~(curve_of(study, name) >= 0) & ~np.isnan(curve_of(study, places))
        yield name, _where(wrong.any(axis=2)), f"needs 0 or more for each of {places}"
    burns = np.nan_to_num(curve_of(study, "curve_heat")).any(axis=(1, 2)) | np.nan_to_num(study.startup_heat).any(
        axis=1
    )
    moves = (by_period(study.fuel_price.values) != study.base_fuel_price.values[:, None]).any(axis=1)
    for name, given in (("fuel_price", moves), ("co2_per_heat", study.co2_per_heat.values > 0)):
        yield name, given & ~burns, "the unit has no heat rate, so this would have no effect; give its curve_heat"
    if not (moves.any() or study.emission_price.values.any()):
        return
    at_prices, starts = "at the prices of fuel and CO2, ", startup_costs(study)
    concave = (bulge(study, running_costs(study)) > 0).any(axis=2)
    yield "curve_heat", _where(concave & burns[:, None]), at_prices + "the cost curve is not convex: its slope falls"
    slack = COST_SLACK * np.fmax.reduce(np.abs(starts), axis=2, keepdims=True)
    falls = (np.diff(starts, prepend=0) < -slack).any(axis=2) & burns[:, None]
    yield "startup_heat", _where(falls), at_prices + "a start is negative, or cheaper after a longer time off"


def _fixing_rules(study: Dataset) -> Iterator[Rule]:
    fixed, hours = study.fixed_commitment.values, study.initial_hours.values[:, None]
    out = is_out(study)
    age = np.abs(hours) + np.arange(study.sizes["time"]) * study.attrs["period_hours"] + 1e-9
    yield "fixed_commitment", ~np.isin(fixed, (-1, 0, 1)), "{fixed_commitment:g} is none of 1 (on), 0 (off), -1 (free)"
    barred = (fixed == 0) & study.must_run.values[:, None] & (forced_commitments(study)[0] if out.any() else True)
    yield "fixed_commitment", barred, "the unit must run, yet is fixed off"
    early = (fixed == 0) & (hours > 0) & (age < study.min_up.values[:, None]) & (out.cumsum(axis=1) == 0)
    yield "fixed_commitment", early, "the unit is fixed off before it has served min_up {min_up:g} h"
    early = (fixed == 1) & (hours < 0) & (age < study.min_down.values[:, None])
    yield "fixed_commitment", early, "the unit is fixed on before it has served min_down {min_down:g} h"
    high = (study.initial_power.values > study.shutdown_ramp.values + POWER_SLACK) & (hours[:, 0] > 0)
    high &= (fixed[:, 0] == 0) & ~out[:, 0]
    yield "fixed_commitment", high, "the unit is fixed off at first, but cannot stop from {initial_power:g} MW"
