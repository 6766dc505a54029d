"""Each unit's self-scheduling problem at given reduced costs, by dynamic programming over its starts and stops.

It keeps minimum times, start-up tiers, the limits on output at a start or stop, and the bounds on the commitments.
Ramps count only through their duals, so its value is a lower bound.
"""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.components.thermal.data import unit_data
from dncuc.components.thermal.formulation import is_brief
from dncuc.expressions import ABSENT, Model
from dncuc.model.shortest_paths import Costs, ShortestPaths

SWITCHING = ("on", "start", "stop", "match", "first_match")  # the variables that a commitment decides

Bounds = tuple[Floats, Floats]  # on the commitments, by unit and period


@dataclass(frozen=True)
class BestDispatch:
    """The reduced cost of a running unit's best output and reserve."""

    cost: Floats
    at_start: Floats  # what the limit in its first period on adds to that
    at_stop: Floats  # and in its last, by the period before the stop
    power: Floats


class SelfScheduling:
    """Arrays run over units and periods. One by column has a last entry of 0, which answers an ABSENT column."""

    def __init__(self, study: Dataset, model: Model) -> None:
        units, shape = unit_data(study), model.variables["on"].shape
        missing = {"match": np.full((*shape, 0), ABSENT), "first_match": np.full(shape, ABSENT)}
        self._columns = missing | {name: labels.values for name, labels in model.variables.items()}
        self._columns.setdefault("reserve_held", np.zeros((0, *shape), dtype=int))
        for name in ("weight", "match"):
            self._columns[name] = np.ascontiguousarray(self._columns[name].transpose(2, 0, 1))
        self._most_held = np.append(np.hstack(model.column_bounds)[1], 0.0)[self._columns["reserve_held"]]
        self._p_min, self._was_on = by_period(units.p_min.values), study.initial_hours.values[:, None] > 0
        points = np.nan_to_num(units.extra_power.transpose("point", ...).values)
        self._points = points if points.ndim == 3 else points[:, :, None]
        self._up = np.broadcast_to(by_period(units.up.values).astype(int), shape)  # by the period of the stop
        self._down = by_period(units.down.values).astype(int)
        self._barred = [~by_period(allowed.values) for allowed in (units.may_start, units.may_stop)]
        # A unit that may start and stop around one period must not be charged for both limits.
        limits = units.at_start, units.at_stop.where(~is_brief(units), np.inf)
        self._limits = [
            np.minimum(by_period(limit.transpose("unit", ...).values), self._points.max(0)) for limit in limits
        ]
        self._mixes = [_mix(self._points, limit) for limit in self._limits]

    def set_commitments(self, values: Floats, on: Flags) -> None:
        """Put whole commitments into some values by column, with the starts, stops and matches that follow."""
        change, period = np.diff(on * 1, prepend=self._was_on), np.arange(on.shape[1])
        last_stop = np.maximum.accumulate(np.where(change < 0, period, -1), axis=1)
        lag = period - last_stop - self._down == np.arange(len(self._columns["match"]))[:, None, None]
        switches = change > 0, change < 0, lag & (change > 0) & (last_stop >= 0), (change > 0) & (last_stop < 0)
        for name, found in zip(SWITCHING, (on, *switches), strict=True):
            values[self._columns[name]] = found
        values[ABSENT] = 0

    def set_outputs(self, values: Floats, power: Floats, where: Flags) -> None:
        """Put outputs that lie at points of their curves into some values by column."""
        at_point = np.isclose(self._points, power - self._p_min, rtol=0, atol=1e-9) & (self._points > 0)
        values[self._columns["weight"]] = at_point & (at_point.cumsum(axis=0) == 1) & where
        values[self._columns["power"]] = power * where
        values[ABSENT] = 0

    def nearest(self, wanted: Flags, columns: int, bounds: Bounds) -> Flags:
        """The commitments that keep the units' rules, and differ least from these. They rather add a period on."""
        reduced, values, on = np.zeros(columns), np.zeros(columns), bounds[0] > 0
        self.set_commitments(values, on)
        reduced[self._columns["on"]] = np.where(wanted, -4.0, 1.0)
        nothing, everyone = BestDispatch(*np.zeros((4, *on.shape))), np.ones(len(on), dtype=bool)
        return on ^ self.commitment_gain(reduced, values, nothing, bounds, everyone, -np.inf)[1]

    def dispatch(self, reduced: Floats, price_factor: float = 1.0) -> BestDispatch:
        """At the columns' reduced costs, those of the outputs times a factor. The cost curves are convex."""
        price = reduced[self._columns["power"]] * price_factor
        points = reduced[self._columns["weight"]] + price * self._points
        above = points.min(axis=0, initial=0)
        output = ((points == above) * self._points).max(axis=0, initial=0)
        at_start, at_stop = (
            (output > limit) * (np.einsum("put,put->ut", mix, points) - above)
            for limit, mix in zip(self._limits, self._mixes, strict=True)
        )
        reserve = (np.minimum(reduced[self._columns["reserve_held"]], 0) * self._most_held).sum(axis=0)
        return BestDispatch(price * self._p_min + above + reserve, at_start, at_stop, self._p_min + output)

    def dispatch_gain(self, reduced: Floats, values: Floats, best: BestDispatch, price_factor: float = 1.0) -> Floats:
        """What the best dispatch saves over the one in `values`, under the same commitments."""
        on, start, stop, power = (values[self._columns[name]] for name in ("on", "start", "stop", "power"))
        gain = reduced[self._columns["power"]] * price_factor * power - best.cost * on - best.at_start * start
        gain[:, :-1] -= best.at_stop[:, :-1] * stop[:, 1:]
        for name in ("weight", "reserve_held"):
            gain += np.einsum("put,put->ut", reduced[self._columns[name]], values[self._columns[name]])
        return gain

    def commitment_gain(
        self, reduced: Floats, values: Floats, best: BestDispatch, bounds: Bounds, units: Flags, least: float
    ) -> tuple[Floats, Flags]:
        """What these units' best commitments save over those in `values`, and where they differ, if over `least`."""
        on, start, stop = (reduced[self._columns[name]] for name in SWITCHING[:3])
        on, start, present = on + best.cost, start + best.at_start, values[self._columns["on"]]
        stop[:, 1:] += best.at_stop[:, :-1]
        # Most units are off, and would earn in no period. One that stopped at once might save that cost.
        first_stop = np.where(self._was_on, stop[:, :1], 0).clip(min=0)
        idle = ((present == 0) & (on >= 0) & (start >= self._refunds(reduced)) & (stop >= first_stop)).all(axis=1)
        idle &= on.sum(axis=1) >= first_stop[:, 0]
        chosen = np.flatnonzero(units & ~idle & (bounds[0] < bounds[1]).any(axis=1))
        gain, differs = np.zeros(len(on)), np.zeros(on.shape, dtype=bool)
        if not len(chosen):
            return gain, differs
        columns = [self._columns[name].take(chosen, axis=-2) for name in SWITCHING]
        on, start, stop = on[chosen], start[chosen], stop[chosen]
        # A bound costs more to break than any schedule could save.
        stake = (np.abs(on) + np.abs(start) + np.abs(stop)).sum(axis=1, keepdims=True) + 1e-6
        on += 4 * stake * (1 - bounds[1][chosen] - bounds[0][chosen])
        start, stop = start + 4 * stake * self._barred[0][chosen], stop + 4 * stake * self._barred[1][chosen]
        costs = Costs(on, start, stop, reduced[columns[3]], reduced[columns[4]])
        spent = [cost * values[own] for cost, own in zip(vars(costs).values(), columns, strict=True)]
        spent[3] = spent[3].sum(axis=0)
        paths = ShortestPaths(costs, self._was_on[chosen], self._up[chosen], self._down[chosen])
        gain[chosen] = np.sum(spent, axis=(0, 2)) - paths.least - 1e-12 * stake[:, 0]
        if (better := gain[chosen] > least).any():
            differs[chosen[better]] = np.abs(paths.commitments(better) - present[chosen[better]]) > 1e-7
        return gain, differs

    def _refunds(self, reduced: Floats) -> Floats:
        return -np.minimum(
            reduced[self._columns["match"]].min(axis=0, initial=0), reduced[self._columns["first_match"]]
        )


def _mix(points: Floats, output: Floats) -> Floats:
    """The weights on the two points of a curve that lie next to an output. The point at 0 needs none."""
    low = np.where(points <= output, points, 0).max(axis=0, initial=0)
    high = np.where(points > output, points, np.inf).min(axis=0, initial=np.inf)
    share = (output - low) / (high - low)
    return (points > 0) * ((points == low) * (1 - share) + (points == high) * share)
