"""A committable generator's minimum times, initial state and fixed status."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Unit
from dncuc.converters.formats.pypsa.ramps import Ramps
from dncuc.converters.formats.pypsa.reader import SET_POINT_SLACK, plain
from dncuc.converters.formats.pypsa.tables import Components, Periods, Value
from dncuc.errors import InputError

NEVER_STARTS = "min_down covers the horizon for {}, as the ramp of a start is below the least output"
NEVER_STOPS = "min_up covers the horizon for {}, as the ramp of a stop is below the least output"
STAYS_ON = "assumed no stop in the first snapshot for {} whose ramp_limit_shut_down allows no later one"
HIGH_STOP = "PyPSA's least output before a stop, ramp_limit_start_up less ramp_limit_up, is not modelled, for {}"
HIGH_START = "PyPSA's least output after a start, ramp_limit_shut_down less ramp_limit_down, is not modelled, for {}"


class Commitments:
    """PyPSA counts times in snapshots. A unit is on at first unless `up_time_before` is 0."""

    def __init__(self, generators: Components, periods: Periods) -> None:
        self.periods = periods
        self.up, self.down = generators.numbers("min_up_time"), generators.numbers("min_down_time")
        on_for, off_for = generators.numbers("up_time_before", 1.0), generators.numbers("down_time_before")
        self.before = np.where(on_for > 0, on_for, -np.where(off_for > 0, off_for, np.maximum(self.down, 1)))
        # PyPSA keeps a unit off that it takes to be both on and off before the first snapshot.
        self.resting = (self.down - off_for).clip(min=0) * ((on_for > 0) & (off_for > 0))
        self.costs = generators.numbers("start_up_cost"), generators.numbers("shut_down_cost")

    def limits(self, k: int, low: Value, high: Value, set_point: Value) -> tuple[Value, Value, Floats]:
        """The limits while on, and the status: 0 where they cross, 1 where some output is set, else -1."""
        closed = np.greater(low, high + SET_POINT_SLACK) | (np.arange(self.periods.count) < self.resting[k])
        status = np.where(closed, 0.0, np.where(np.abs(set_point) > 0, 1.0, -1.0))
        return plain(np.minimum(low, high)), high, status

    def apply(self, k: int, unit: Unit, ramps: Ramps, low: Value, status: Floats, sign: float) -> list[str]:
        """Give the unit its values. `low` and `ramps` are in PyPSA's terms. Returns the wordings of notes on it."""
        up, down, before, count = self.up[k], self.down[k], self.before[k], self.periods.count
        least, wordings = float(np.min(low)), []
        if ramps.initial > ramps.stop + SET_POINT_SLACK:
            if status[0] == 0:
                raise InputError(f"{unit.place}, p_init: is above ramp_limit_shut_down, yet the generator must stop")
            status[0] = status[0] if "initial_power" in unit.values else 1
        if ramps.start < least - SET_POINT_SLACK:
            down = count + max(-before, 0)
            wordings.append(NEVER_STARTS)
        if ramps.stop < least - SET_POINT_SLACK:
            may_stop = before >= max(up, 1) and status[0] == -1 and not ramps.initial > ramps.stop
            wordings += [NEVER_STOPS] + [STAYS_ON] * bool(may_stop)
            stops = before >= max(up, 1) and status[0] == 0
            up, before = (count, count) if stops else (count + max(before, 0), before)
        if ramps.start - np.min(ramps.up) > np.fmin(least, ramps.initial) + SET_POINT_SLACK:
            wordings.append(HIGH_STOP)
        if ramps.stop - np.min(ramps.down) > least + SET_POINT_SLACK:
            wordings.append(HIGH_START)
        times = {"min_up": up, "min_down": down, "initial_hours": before}
        unit.values |= {name: float(time * self.periods.hours) for name, time in times.items()}
        unit.values |= {"startup_cost": self.costs[0][k], "shutdown_cost": self.costs[1][k], "must_run": 0.0}
        for name, ramp in (("startup_ramp", ramps.start), ("shutdown_ramp", ramps.stop)):
            if ramp < np.inf:
                unit.values[name] = max(ramp, least) * sign
        if before < 0:
            unit.values["initial_power"] = 0.0
        unit.fixed = status if (status != -1).any() else None
        return wordings
