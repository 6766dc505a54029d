"""Which fractional commitments an area rounds next."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components.thermal.costs import shortest_run_costs, shortest_run_hours
from dncuc.components.thermal.limits import output_limits
from dncuc.settings import SETTINGS

INTEGRAL = 1e-6  # distance from 0 or 1 within which a commitment counts as integral, as in HiGHS


def is_fractional(on: Floats) -> Flags:
    """Which commitments are neither 0 nor 1."""
    return np.abs(on - on.round()) > INTEGRAL


def _sizes(study: Dataset) -> Floats:
    return np.asarray(np.abs(output_limits(study)).max(axis=0).clip(min=1e-6))


def partly_on(on: Floats, study: Dataset) -> Floats:
    """The MW of capacity that each fractional commitment stands for; 0 for the others."""
    return np.where(is_fractional(on), on, 0.0) * _sizes(study)


def left_to_round(on: Floats, study: Dataset) -> float:
    """The share by which the committed capacity would grow if all commitments were rounded up.

    Once it is small, a dive rounds all at once and fixes what is on. Otherwise each rounding would make the next
    dearest unit fractional, in a long chain that gains next to nothing.
    """
    return float(((1 - on) * is_fractional(on) * _sizes(study)).sum() / max((on * _sizes(study)).sum(), 1e-9))


def added_by(entries: list[int], on: Floats, study: Dataset) -> float:
    """The MW that rounding these entries up adds to the committed capacity, in the period with most."""
    rounded = on.copy()
    rounded.flat[entries] = 1
    return float(((rounded - on) * _sizes(study)).sum(axis=0).max())


def _starts(on: Floats, study: Dataset) -> Floats:
    return np.asarray(np.diff(on, prepend=study.initial_hours.values[:, None] > 0).clip(min=0).sum(axis=1))


@dataclass(frozen=True)
class Candidates:
    """Commitments to round next."""

    entries: list[int]  # flat positions by unit and period, the most capacity first
    capacity: float  # MW that are partly on in the first
    probe: bool = False  # whether they are one run of one unit, which is worth trying off as well


def next_to_round(on: Floats, study: Dataset, dear: float = np.inf, by_hours: bool = False) -> Candidates:
    """The units with the most capacity partly on go first, so that smaller ones are left to fill in around them.

    A unit that is nearer off than on goes alone if its rounding adds runs that are `dear`. To move a start or a stop
    adds none or, `by_hours`, the shortest runs that fit in the added hours. The second does not pay under `central`.
    """
    share = np.where(is_fractional(on), on, 0.0)
    if not share.any():
        return Candidates([], 0.0)
    capacity, most = partly_on(on, study), share.max(axis=1)
    largest = capacity.max(axis=1)
    units = np.argsort(-largest, kind="stable")[: max(1, int(np.count_nonzero(largest) * SETTINGS.rounded_units))]
    run = (share > 0) & (share >= SETTINGS.same_run * most[:, None])
    added_runs = _starts(np.maximum(on, run), study) - _starts(on, study)
    if by_hours:
        hours = ((1 - on) * run).sum(axis=1) * study.attrs["period_hours"]
        added_runs = np.maximum(added_runs, hours // shortest_run_hours(study))
    doubtful = (most < 0.5) & (added_runs * shortest_run_costs(study) > dear)
    probe = bool(doubtful[units[0]])
    units = units[:1] if probe else units[~doubtful[units]]
    chosen = (share > SETTINGS.nearly_on) & (not probe)
    chosen[units] |= run[units]
    entries = np.flatnonzero(chosen)
    entries = entries[np.argsort(-capacity.ravel()[entries], kind="stable")]
    return Candidates(entries.tolist(), float(capacity.max()), probe)


def price_of_off(wanted: Flags, on: Floats, study: Dataset, price: float) -> Floats:
    """By unit: the most that rounding these commitments up may cost in each period, given a typical price of power.

    That is the unit's shortest run, and the output that rounding down would lose for each share that rounding up adds.
    """
    share = (on * wanted).sum(axis=1) / wanted.sum(axis=1).clip(min=1)
    odds = (share / (1 - share).clip(min=INTEGRAL)).clip(1, SETTINGS.most_odds)
    return np.asarray(shortest_run_costs(study).clip(min=0) + price * _sizes(study).max(axis=1) * odds)


def up_or_down(wanted: Flags, on: Floats) -> tuple[Flags, Flags]:
    """A unit that has not reached 1 where it is wanted goes down where it is farthest from that. The others go up."""
    short = (1 - on) * (wanted & (on < 1 - INTEGRAL))
    most = short.max(axis=1, keepdims=True)
    return wanted & (most == 0), (short > 0) & (short >= SETTINGS.same_run * most)
