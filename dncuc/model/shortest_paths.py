"""The cheapest whole commitment of each of some units, as a shortest path over its starts and stops."""

from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats, Integers

OUTSIDE = -1  # in place of a period before the horizon


@dataclass(frozen=True)
class Costs:
    """Of each variable that a commitment decides, by unit and period."""

    on: Floats
    start: Floats
    stop: Floats
    match: Floats  # by the lag beyond the minimum down time first
    first_match: Floats


class ShortestPaths:
    """The initial state and `down` are columns by unit, and `up` is by the period of a stop too.

    `least` is the cost of each unit's path.
    """

    def __init__(self, costs: Costs, was_on: Flags, up: Integers, down: Integers) -> None:
        self._was_on, self._up, self._down = was_on, up, down
        shape, after = costs.on.shape, costs.on.cumsum(axis=1)
        before, lags = after - costs.on, down + np.arange(len(costs.match))[:, None, None]
        before_run, before_rest, matched_stop = (_earlier(periods, shape) for periods in (up, down, lags))
        # The least costs up to a start and up to a stop in each period. Each pass allows one more run.
        started = first_start = np.where(was_on, np.inf, costs.start + costs.first_match)
        stopped = np.where(was_on, before + costs.stop, np.inf)
        while True:
            runs = _take(np.minimum.accumulate(started - before, axis=1), before_run)
            stopped = np.minimum(stopped, runs + before + costs.stop)
            cold = _take(np.minimum.accumulate(stopped, axis=1), before_rest)
            matched = _take(stopped, matched_stop) + costs.match
            again = costs.start + np.minimum(cold, matched.min(axis=0, initial=np.inf))
            if (again >= started).all():
                break
            started = np.minimum(started, again)
        self._runs, self._stopped, self._matched, self._is_first = (
            started - before,
            stopped,
            matched,
            started >= first_start,
        )
        # A path ends with no switch at all, with a stop in some period, or with a start.
        self._endings = np.hstack([after[:, -1:] * was_on, stopped, self._runs + after[:, -1:]])
        self.least: Floats = self._endings.min(axis=1)

    def commitments(self, which: Flags) -> Flags:
        """Of some of the units. It follows their paths back from the end, one switch at a time."""
        periods, ending = self._runs.shape[1], self._endings.argmin(axis=1)
        units, switch = np.flatnonzero(which & (ending > 0)), np.zeros(self._runs.shape, dtype=int)
        starts, at = ending[units] > periods, (ending[units] - 1) % periods
        while len(units):
            switch[units, at] = np.where(starts, 1, -1)
            lag = (at - np.where(starts, self._down[units, 0], self._up[units, at]))[:, None] - np.arange(periods)
            earlier = np.where(lag >= 0, np.where(starts[:, None], self._stopped[units], self._runs[units]), np.inf)
            row, period = np.nonzero(starts[:, None] & (lag >= 0) & (lag < len(self._matched)))
            earlier[row, period] = np.minimum(
                earlier[row, period], self._matched[lag[row, period], units[row], at[row]]
            )
            first_run = self._was_on[units, 0] & (earlier.min(axis=1) >= 0)
            more = ~np.where(starts, self._is_first[units, at], first_run) & (earlier.min(axis=1) < np.inf)
            units, starts, at = units[more], ~starts[more], earlier.argmin(axis=1)[more]
        return np.asarray(self._was_on + switch.cumsum(axis=1) > 0)[which]


def _earlier(periods: Integers, shape: tuple[int, ...]) -> Integers:
    """The flat positions of the same unit so many periods before."""
    source = np.arange(shape[1]) - periods
    return np.where(source >= 0, np.arange(shape[0])[:, None] * shape[1] + source, OUTSIDE)


def _take(values: Floats, positions: Integers) -> Floats:
    return np.append(values, np.inf)[positions]
