"""Column and row generation. Few commitments and outputs are in doubt at a time, and only those are in the working set.

All others keep their values. A unit whose self-scheduling problem has no better schedule at the present duals adds
nothing to the Lagrangian. So the solution's cost, less what the others could gain, is a bound for all schedules.
Shedding joins by its reduced cost likewise.
"""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers
from dncuc.components.thermal.costs import full_load_prices
from dncuc.components.thermal.limits import peak_capacity
from dncuc.decomposition.warm_start import WarmStart
from dncuc.expressions import ABSENT, Model
from dncuc.model.economic_dispatch import Congestion
from dncuc.model.milp.rounding import INTEGRAL
from dncuc.model.self_scheduling import BestDispatch, Bounds, SelfScheduling
from dncuc.model.solver.lp import PersistentLp
from dncuc.model.unit_periods import UnitPeriods, with_neighbours
from dncuc.settings import SETTINGS
from dncuc.study.schema import bus_positions

TOLERANCE = 1e-7  # HiGHS's own, on a row and on a reduced cost in its money
NO_GAIN = 1e-5  # in that money, of a whole unit
SAME_OUTPUT = 1e-6  # MW


class Pricing:
    """It chooses the working set of a linear program. With `everything`, that is the whole model."""

    def __init__(
        self, study: Dataset, model: Model, lp: PersistentLp, everything: bool, start: WarmStart | Congestion | None
    ) -> None:
        congestion, start = (start, None) if isinstance(start, Congestion) else (None, start)
        self._lp, shape = lp, (study.sizes["unit"], study.sizes["time"])
        self._shed = model.variables["shed"].values.ravel() if "shed" in model.variables else np.zeros(0, dtype=int)
        self._shed = self._shed[self._shed != ABSENT]
        self._shedding = np.full(len(self._shed), everything)
        self._layout = UnitPeriods(model, lp.first_rows, *shape)
        self._lazy = np.zeros(lp.first_rows.shape[0], dtype=bool)  # the limits on output that were found violated
        self._values = np.zeros(lp.first_rows.shape[1] + 1)  # of the columns that are not held
        self.free, self._dispatched = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
        self._on = self._start = self._power = np.zeros(shape, dtype=int)
        self._merit_order = np.zeros(0, dtype=int)
        self.first_price: Floats | None = None  # by period, if the first working set rests on a guess
        if shape[0]:
            self._problem, self._merit_order = (
                SelfScheduling(study, model),
                np.argsort(full_load_prices(study), kind="stable"),
            )
            self._on, self._start, self._power = (model.variables[name].values for name in ("on", "start", "power"))
        if shape[0] and not everything and (start is None or np.isnan(start.commitment).any()):
            self._guess(study, 0.0 if congestion is None else congestion.price[bus_positions(study, "unit_bus")])
        self.earlier: Flags | None = None  # the commitments of a warm start, as far as the units' own rules allow
        if shape[0] and start is not None:
            wanted = np.where(np.isnan(start.commitment), self._running, start.commitment > 0)
            self.earlier = self._problem.nearest(wanted, len(self._values), self._limits)
            if not everything:
                self._recall(study, start, self.earlier)
        if (known := start or congestion) is not None and len(self._shed):
            self._shedding |= np.isin(self._shed, model.variables["shed"].values[with_neighbours(known.shed)])
        self._select()

    def _guess(self, study: Dataset, congestion: Floats | float) -> None:
        """Lagrangian relaxation of the power balance, at given congestion prices: a few steps in each period's price,
        by the sign of the shortage. The commitments that change in the last steps are free.
        """
        lp, hours = self._lp, study.attrs["period_hours"]
        prices = full_load_prices(study)[self._merit_order] * hours
        load = study.demand.values.sum(axis=0) - study.renewable_max.values.sum(axis=0)
        spare, spare_price = (study.renewable_max - study.renewable_min).values, study.renewable_cost.values * hours
        price = np.interp(load, peak_capacity(study)[self._merit_order].clip(min=0).cumsum(), prices)
        step, last, tried = np.abs(price).mean() / 10, 0.0, []
        reduced, bounds = np.append(lp.cost, 0.0), self._limits
        on, everyone = bounds[0] > 0, np.ones(len(prices), dtype=bool)
        self._problem.set_commitments(self._values, on)
        for _ in range(SETTINGS.first_prices):
            reduced[self._power] = lp.cost[self._power] - price - congestion
            best = self._problem.dispatch(reduced)
            tried.append(on ^ self._problem.commitment_gain(reduced, self._values, best, bounds, everyone, -np.inf)[1])
            curtailed = (spare * (price < spare_price)).sum(axis=0)
            short = np.sign(load + curtailed - (tried[-1] * best.power).sum(axis=0))
            step = step * np.where(short == -last, 0.6, 1.2)
            price, last = price + short * step, short
        self._problem.set_commitments(self._values, tried[-1])
        self.free = with_neighbours((np.array(tried[len(tried) // 2 :]) != tried[-1]).any(axis=0))
        self._dispatched, self.first_price = tried[-1], price
        self._free_the_infeasible()

    def _free_the_infeasible(self) -> None:
        """A unit with no feasible commitment is left to the linear program, which then says so."""
        beyond = self._values[:-1] > self._lp.upper[: len(self._values) - 1]
        self.free[self._layout.of_columns(beyond).any(axis=1)] = True

    def _recall(self, study: Dataset, start: WarmStart, earlier: Flags) -> None:
        """Begin at the earlier schedule. The working set is what the earlier prices leave in doubt."""
        lp, problem, price = self._lp, self._problem, start.price[bus_positions(study, "unit_bus")]
        problem.set_commitments(self._values, earlier)
        reduced, everyone, priced = np.append(lp.cost, 0.0), np.ones(len(earlier), dtype=bool), ~np.isnan(price)

        def at_prices(factor: float) -> BestDispatch:
            reduced[self._power] = lp.cost[self._power] - np.nan_to_num(price) * factor
            return problem.dispatch(reduced)

        known, margin = ~np.isnan(start.commitment), SETTINGS.price_margin
        doubt, steady = known & (earlier != start.commitment), priced & ~with_neighbours(~earlier)
        for sign in (-1, 1):
            best = at_prices(1 + sign * margin / 2)
            doubt |= priced & problem.commitment_gain(reduced, self._values, best, self._limits, everyone, 0.0)[1]
            output = at_prices(1 + sign * margin).power
            steady &= np.abs(output - start.dispatch) < SAME_OUTPUT
        self.free = (self.free & ~known) | with_neighbours(doubt)
        steady &= ~with_neighbours(self.free)
        problem.set_outputs(self._values, output, steady)
        self._dispatched = earlier & ~steady
        self._free_the_infeasible()

    @property
    def _limits(self) -> Bounds:
        """The commitments' own bounds."""
        return self._lp.lower[self._on], self._lp.upper[self._on]

    def rounded_as_earlier(self, on: Floats) -> Floats:
        """Whole commitments from a relaxation's. One that is partly on is on if it was so earlier, or is mostly on."""
        if self.earlier is None:
            return on.round()
        wanted = (on > INTEGRAL) & (self.earlier | (on > 0.5))
        return self._problem.nearest(wanted, len(self._values), self._limits) * 1.0

    @property
    def active(self) -> Flags:
        """The units that are free in all periods."""
        return np.asarray(self.free.all(axis=1))

    @property
    def _running(self) -> Flags:
        return self._values[self._on] > 0.5

    def _working_set(self, free: Flags, dispatched: Flags, values: Floats) -> tuple[Flags, Flags]:
        """Its columns and its rows."""
        columns = self._layout.columns(free, dispatched, values[self._start] > 0.5)
        columns[self._shed] = self._shedding
        return columns, self._layout.rows(free, columns, self._lazy)

    def _select(self) -> None:
        self._lp.select(*self._working_set(self.free, self._dispatched, self._values), self._values[:-1])

    def _add(self, free: Flags, dispatched: Flags, shedding: Flags | bool = False) -> bool:
        """Say whether any of these is new."""
        new = (free & ~self.free).any() or (dispatched & ~self._dispatched & ~self.free).any()
        if not (new or (shedding & ~self._shedding).any()):
            return False
        self.free, self._dispatched = self.free | free, self._dispatched | dispatched
        self._shedding |= shedding
        self._select()
        return True

    def activate(self, where: Flags | Integers | slice = slice(None), shedding: bool = False) -> bool:
        """Free these units or commitments, by default all, with every output and perhaps all shedding."""
        free = np.zeros(self.free.shape, dtype=bool)
        free[where] = True
        return self._add(with_neighbours(free), self._running, shedding)

    def keep_within(self, bounds: Bounds) -> None:
        """Free the units whose commitments these bounds rule out."""
        outside = ~self.free & ((self._running < bounds[0]) | (self._running > bounds[1]))
        self._add(np.asarray(outside.any(axis=1, keepdims=True)), outside)

    def widen(self, bounds: Bounds) -> bool:
        """After an infeasible solve: add every output, then the units in doubt and the next in merit order, then the
        running ones, and at last shedding.
        """
        movable = ~self.active & (bounds[0] < bounds[1]).any(axis=1)
        running, units = self._running.any(axis=1), movable & self.free.any(axis=1)
        units[self._merit_order[(movable & ~running)[self._merit_order]][: self._batch]] = True
        steps = (units & False, units, movable & running)
        return any(self.activate(units) for units in steps) or self.activate(units, shedding=True)

    @property
    def _batch(self) -> int:
        return int(SETTINGS.new_units * len(self.free)) + 1

    def _reduced_costs(self, rows: Flags) -> Floats:
        """Without the duals of these rows, which self-scheduling keeps or leaves out."""
        duals = self._lp.duals.copy()
        duals[: len(rows)] *= ~rows
        return np.append(self._lp.reduced_costs(duals), 0.0)

    def _better(
        self, reduced: Floats, bounds: Bounds, units: Flags, price_factor: float = 1.0
    ) -> tuple[Floats, Flags, Flags]:
        """What these units could gain over the last solution, and which commitments and outputs they would change."""
        problem, values, least = self._problem, np.append(self._lp.values, 0.0), NO_GAIN * self._lp.money
        best = problem.dispatch(reduced, price_factor)
        by_output = problem.dispatch_gain(reduced, values, best, price_factor)
        gain, commitments = by_output.sum(axis=1), np.zeros(by_output.shape, dtype=bool)
        if (units & (bounds[0] < bounds[1]).any(axis=1)).any():
            more, commitments = problem.commitment_gain(reduced, values, best, bounds, units, least)
            gain += more
        gains = units & (gain > least)
        return gain * gains, commitments & gains[:, None], by_output > least / by_output.shape[1]

    def generate(self, bounds: Bounds, negligible: float = 0.0) -> tuple[bool, float]:
        """Add the rows that the last solution violates, and the columns that could improve it, if not negligibly.

        Say whether there were any, and how much less than that solution the Lagrangian is at its duals.
        """
        lp, layout, partial = self._lp, self._layout, ~self.active
        if not partial.any() and self._shedding.all():
            return False, 0.0
        reduced = self._reduced_costs(layout.is_own & ~layout.limits_output)
        gain, commitments, outputs = (
            self._better(reduced, bounds, partial) if partial.any() else (partial, self.free, self.free)
        )
        violated = lp.missing_rows(lp.values, TOLERANCE)
        sheds = (reduced[self._shed] < -TOLERANCE * lp.money) & ~self._shedding
        room = lp.upper[self._shed[sheds]] - lp.values[self._shed[sheds]]
        most = float(gain.sum() - reduced[self._shed[sheds]] @ room)
        if most < negligible and not violated.any():
            return False, most
        if not (gain.any() or violated.any()):
            return self._add(self.free, self._dispatched, sheds), most
        free, dispatched = self.free.copy(), self._dispatched | layout.of_rows(violated)
        if gain.any():
            new = (commitments & ~free).any(axis=1)
            best = np.argsort(-gain * new, kind="stable")[: min(self._batch, np.count_nonzero(new))]
            free[(gain > 0) & ~new & ~(outputs & ~self._dispatched & ~free).any(axis=1)] = True
            free[best] |= with_neighbours(commitments[best])
            dispatched |= outputs | self._nearby(reduced, bounds, SETTINGS.price_margin, partial & False)[1]
        if violated.any():
            self._lazy |= layout.with_family(violated)
            free[layout.of_rows(violated & ~layout.limits_output).any(axis=1)] = True
        self.free, self._dispatched = free, dispatched | (with_neighbours(free) & self._running)
        self._shedding |= sheds
        self._select()
        return True, most

    def _nearby(self, reduced: Floats, bounds: Bounds, margin: float, units: Flags) -> tuple[Flags, Flags]:
        """The commitments of these units, and the outputs of all, that would change at prices so far off."""
        low, high = (self._better(reduced, bounds, units, factor) for factor in (1 - margin, 1 + margin))
        return low[1] | high[1], low[2] | high[2]

    def in_doubt(self, bounds: Bounds, margin: float) -> tuple[Flags, Flags]:
        """The commitments that are fractional or would change at prices so far off, and the outputs that would."""
        on, everyone = self._lp.values[self._on], np.ones(len(self.free), dtype=bool)
        commitments, outputs = self._nearby(self._reduced_costs(self._layout.is_own), bounds, margin, everyone)
        return commitments | (np.abs(on - on.round()) > TOLERANCE), outputs

    def shrink(self, bounds: Bounds) -> bool:
        """Keep only what the last solution leaves in doubt, if that pays for the basis that is lost."""
        lp = self._lp
        if not len(self.free) or lp.solver.rows < SETTINGS.shrunk_rows:
            return False
        commitments, outputs = self.in_doubt(bounds, SETTINGS.price_margin)
        free, values = self.free & with_neighbours(commitments), self._last_values
        dispatched = (outputs | with_neighbours(free)) & (self._dispatched | self.free) & (values[self._on] > 0.5)
        if lp.first_rows_held - self._working_set(free, dispatched, values)[1].sum() < lp.solver.rows / 4:
            return False
        self._keep_only(free, dispatched)
        return True

    def narrow(self, bounds: Bounds, commitments: Flags, outputs: Flags) -> None:
        """From a last solution with whole commitments: hold these, and else only the outputs that are in doubt."""
        outputs = outputs | self.in_doubt(bounds, SETTINGS.price_margin)[1]
        free = with_neighbours(commitments)
        self._keep_only(free, with_neighbours(outputs | free) & (self._last_values[self._on] > 0.5))

    @property
    def _last_values(self) -> Floats:
        return np.append(self._lp.values[: len(self._values) - 1], 0.0)

    def _keep_only(self, free: Flags, dispatched: Flags) -> None:
        """All else stays as it is in the last solution."""
        lp, layout = self._lp, self._layout
        self._lazy |= layout.with_family(layout.limits_output & (lp.duals[: len(self._lazy)] != 0))
        self.free, self._dispatched, self._values = free, dispatched, self._last_values
        self._shedding &= lp.values[self._shed] > 0
        self._values[self._shed] = 0
        self._select()
