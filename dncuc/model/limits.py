"""The limits of lines (1k) and interfaces, hard or soft, intact and after outages.

They are lazy constraints: a row joins the model once a solution violates it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from dncuc.arrays import Flags, Floats, Integers, by_period
from dncuc.components.thermal.limits import capacity
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.flowgates import INTACT, Limit
from dncuc.decomposition.states import Ratings
from dncuc.decomposition.ties import AC
from dncuc.model.network import Network
from dncuc.model.outages import own_lodf
from dncuc.model.screening import MonitoredLimits, WorstCases
from dncuc.model.solver.lp import PersistentLp
from dncuc.model.stabilisation import BoxStep
from dncuc.model.unit_periods import with_neighbours
from dncuc.study.schema import bus_positions

VIOLATION = 1e-5  # MW over its rating from which a line counts as overloaded


@dataclass(frozen=True)
class Columns:
    """The model's own, by unit or AC tie and period."""

    on: Integers
    power: Integers
    tie_flow: Integers


@dataclass(frozen=True)
class Inequality:
    """A limit as Σ factor × feed + Σ weight × tie flow ≤ room."""

    factors: Floats  # by bus
    tie_weights: Floats
    room: Floats  # by period


@dataclass(frozen=True)
class Rows:
    """The rows of one limit."""

    limit: Limit
    factors: Floats
    rows: Integers
    periods: Integers
    commitments: Integers | None = None  # of capacity cuts: the column in each


class LineLimits:
    """Branches are an area's inner ones, and then its AC ties, of which it answers for those that start here.

    `local` are the inner branches whose flows depend on no other area, whatever is out. Only an area that is `alone`
    keeps its interfaces by itself.
    """

    def __init__(
        self, area: Area, network: Network, lp: PersistentLp, box: BoxStep, columns: Columns, local: Flags, alone: bool
    ) -> None:
        study, ties, hours = area.study, area.ties.take(area.ties.kind == AC), area.study.attrs["period_hours"]
        self._network, self._lp, self._columns, self._inner = network, lp, columns, study.sizes["branch"]
        self._unit_bus, self._p_max = bus_positions(study, "unit_bus"), capacity(study)
        self.states, starts_here = area.states, ties.side(area.name)[:, None] == 0
        self.ratings = Ratings.of(
            self.states,
            (study.rating.values, area.security.emergency_rating, study.branch_available.values),
            (ties.rating, area.tie_emergency_rating, np.where(starts_here, by_period(ties.available), 0)),
        )
        self._lowest = self.ratings.in_state(INTACT).min(axis=1)
        self._interfaces, self._weights = area.interfaces, area.security.weights
        self._own_interfaces = np.flatnonzero(self._weights.any(axis=1) & alone)
        prices = study.overload_price.values, ties.overload_price, area.interfaces.overload_price
        self.price = np.concatenate(prices) * hours  # by branch, and then by interface
        self._overload = np.full((len(self.price), study.sizes["time"]), -1)  # columns
        self._enforced = np.zeros(len(self.ratings), dtype=bool)
        self._lodf, self._lost = own_lodf(network.grid, self.ratings, local, np.asarray(self._weights.any(axis=0)))
        self.monitored, self._with_cuts = MonitoredLimits(study.sizes["time"]), set[Limit]()
        self._box, self._rows = box, list[Rows]()

    @property
    def any(self) -> bool:
        """Whether some branch has a limit."""
        return bool((self._lowest < np.inf).any() or len(self._lodf.branches))

    def enforce(self, branches: Flags) -> None:
        """From now on screen these branches in the intact network too: the model's flows on them are the real ones."""
        new = np.flatnonzero((branches & ~self._enforced & (self._lowest < np.inf))[: self._inner])
        self._enforced |= branches
        if len(new) and len(self._unit_bus):
            factors = self._network.grid.flow_factors(self._unit_bus)[new]
            if len(self._unit_bus) > 2:
                factors -= np.median(factors, axis=1, keepdims=True)
            for line in new[(np.abs(factors) * self._p_max.max(axis=1)).max(axis=1) > self._lowest[new]].tolist():
                for limit in (Limit(line, 1), Limit(line, -1)):  # one unit could fill the line
                    self._add_capacity_cuts(limit, self.inequality(limit, self.combination(limit)))

    def overload(self, values: Floats) -> Floats:
        """The MW over each limit that a solution pays for, by branch and then interface, and by period."""
        return self._lp.take(values, self._overload)

    def overload_columns(self, limit: Limit) -> Integers:
        """By period; -1 for a hard limit."""
        element = limit.element + len(self.ratings) * limit.is_interface
        if self.price[element] < np.inf and self._overload[element, 0] < 0:
            self._overload[element] = self._lp.add_columns(np.full(self._overload.shape[1], self.price[element]))
        return self._overload[element]

    def add_violated(self, values: Floats) -> bool:
        """Add the limits that a solution violates, and say whether there were any."""
        if not ((self._lowest[self._enforced] < np.inf).any() or len(self._lodf.branches) or len(self._own_interfaces)):
            return False
        flows = self._flows(values)
        limits = self.monitored.violated(self.worst_cases(flows), VIOLATION) | self._violated_interfaces(flows)
        for limit, periods in limits.items():
            self.monitor(limit, periods, self.combination(limit))
        return bool(limits)

    def add_nearly_binding(self, values: Floats) -> None:
        """Add the limits that a solution comes near: to violate one would cost a whole new MILP solve."""
        for limit, periods in self.monitored.nearly_binding(self.worst_cases(self._flows(values))).items():
            self.monitor(limit, periods, self.combination(limit))

    def periods_to_seed(self, limit: Limit, prices: Floats) -> Flags:
        """Of a warm start's limit: those in which it holds and lacks a row, if it was near in them or next to them."""
        near = with_neighbours(~np.isnan(prices)[None])[0]
        return near & (self.most(limit) < np.inf) & ~self.monitored.periods(limit)

    def seed(self, limits: dict[Limit, Floats]) -> None:
        """Add those of a warm start's limits that this model screens by itself. They take no box steps."""
        for limit, prices in limits.items():
            if limit.is_interface:
                own = limit.element in self._own_interfaces and limit.contingency in self.states.normal
            elif limit.contingency == INTACT:
                own = self._enforced[limit.element]
            else:
                own = limit.element in self._lodf.branches
            if own and (periods := self.periods_to_seed(limit, prices)).any():
                self.monitor(limit, periods, self.combination(limit))
        self._box.skip()

    def expect(self, limits: dict[Limit, Floats]) -> None:
        """Add limits that are likely to bind at these shadow prices. Their box steps begin there."""
        for limit, prices in limits.items():
            self.monitor(limit, self.periods_to_seed(limit, prices), self.combination(limit), np.nan_to_num(prices))

    def _flows(self, values: Floats) -> Floats:
        inner = self._network.grid.flows(self._network.injection(values))
        return np.vstack([inner, values[self._columns.tie_flow]])

    def worst_cases(self, flows: Floats, everywhere: bool = False) -> WorstCases:
        """For these intact flows. Their own limits count on the branches that are enforced, or `everywhere`."""
        cases = WorstCases.intact(flows, self.ratings, self._enforced | everywhere)
        self._lodf.worsen(cases, flows[self._lost])
        return cases

    def _violated_interfaces(self, flows: Floats) -> dict[Limit, Flags]:
        found = {}
        on_interfaces, states = self.interface_flows(flows), np.unique(self.states.normal).tolist()
        for number, state, direction in product(self._own_interfaces.tolist(), states, (1, -1)):
            limit = Limit(number, direction, state, is_interface=True)
            excess = direction * on_interfaces[number] - self.most(limit)
            if (periods := (excess > VIOLATION) & ~self.monitored.periods(limit)).any():
                found[limit] = periods
        return found

    def interface_flows(self, flows: Floats) -> Floats:
        """On their inner members by period, from the intact flows. Of what is out, only the local branches count."""
        found, normal = self._weights @ flows[: self._inner], self.states.normal
        for number, state in product(range(len(found)), np.unique(normal[normal != INTACT]).tolist()):
            outages, factors = self._lodf.of_sum(self._weights[number], state)
            found[number] += factors @ flows[self._lost[outages]] * (normal == state)
        return found

    def most(self, limit: Limit) -> Floats:
        """The most MW in the limit's direction, by period. It is inf where the limit's state does not hold."""
        if not limit.is_interface:
            return self.ratings.in_state(limit.contingency, limit.element)
        most = self._interfaces.most(limit.element, limit.direction)
        return np.where(self.states.holds(limit.contingency), most, np.inf)

    def combination(self, limit: Limit) -> Floats:
        """The weight of each branch's intact flow in the flow that a limit bounds, as far as local outages move it."""
        weights = np.zeros(len(self.ratings))
        if limit.is_interface:
            weights[: self._inner] = self._weights[limit.element]
            outages, factors = self._lodf.of_sum(weights, limit.contingency)
            weights[self._lost[outages]] += factors
            return weights
        weights[limit.element] = 1
        if limit.contingency != INTACT:
            outages, factors = self._lodf.of(limit)
            weights[self._lost[outages]] += factors
        return weights

    def inequality(self, limit: Limit, weights: Floats) -> Inequality:
        """Of a limit on the branches' intact flows with these weights."""
        network, weights = self._network, limit.direction * weights
        factors = network.sparsest(network.grid.combined_factors(weights[: self._inner]))
        room = self.most(limit) - weights[: self._inner] @ network.idle_flow + factors @ network.demand
        return Inequality(factors, weights[self._inner :], room)

    def _terms(self, inequality: Inequality) -> tuple[Floats, Integers]:
        coefficients, columns = self._network.terms(inequality.factors)
        used = inequality.tie_weights != 0
        return np.append(coefficients, inequality.tie_weights[used]), np.vstack([columns, self._columns.tie_flow[used]])

    def monitor(self, limit: Limit, periods: Flags, weights: Floats, prices: Floats | None = None) -> None:
        """Add a limit's rows for these periods. It bounds the branches' intact flows with these weights."""
        inequality, where = self.inequality(limit, weights), np.flatnonzero(periods)
        coefficients, columns = self._terms(inequality)
        centre = 0.0 if prices is None else prices[where]
        rows = self._add(limit, where, (coefficients, columns[:, where].T), inequality.room[where], centre)
        self._rows.append(Rows(limit, inequality.factors, rows, where))
        self.monitored.add(limit, periods)
        self._add_capacity_cuts(limit, inequality)

    def _add_capacity_cuts(self, limit: Limit, inequality: Inequality) -> None:
        """Where a limit leaves a unit a·p ≤ b < a·p_max whatever the others do, add a·p ≤ b·on.

        Without this valid inequality, the relaxation commits only the share of such a unit that the line lets out.
        """
        if limit in self._with_cuts:
            return
        self._with_cuts.add(limit)
        lp, (coefficients, columns) = self._lp, self._terms(inequality)
        least = np.where(coefficients[:, None] > 0, lp.take(lp.lower, columns), lp.take(lp.upper, columns))
        effect = inequality.factors[self._unit_bus, None]
        left = (inequality.room - coefficients @ least + effect * lp.lower[self._columns.power]).clip(min=0)
        units, periods = np.nonzero((effect > 0) & (left < effect * self._p_max - VIOLATION))
        if len(units):
            on, power = self._columns.on[units, periods], self._columns.power[units, periods]
            terms = np.column_stack([effect[units, 0], -left[units, periods]]), np.column_stack([power, on])
            rows = self._add(limit, periods, terms, np.zeros(len(units)))
            self._rows.append(Rows(limit, inequality.factors, rows, periods, on))

    def _add(
        self, limit: Limit, periods: Integers, terms: tuple[Floats, Integers], room: Floats, price: Floats | float = 0.0
    ) -> Integers:
        """Add Σ coefficient × column − overload ≤ room for each of these periods. `price` is a guess at the duals."""
        lp, overload = self._lp, self.overload_columns(limit)[periods, None]
        slacks = np.hstack([overload, self._box.slacks(len(periods), price)[:, None]])
        matrix = lp.matrix(*terms) - lp.matrix(np.ones(2), slacks)
        return lp.add_rows(matrix, np.full(len(periods), -np.inf), room)

    def binding(self, duals: Floats) -> Iterator[tuple[Integers, Floats, Integers, Floats]]:
        """Each limit's periods with a price, and its rows in them as Σ coefficient × column ≤ room."""
        for block in self._rows:
            if block.commitments is None and len(periods := block.periods[self._lp.take(duals, block.rows) != 0]):
                inequality = self.inequality(block.limit, self.combination(block.limit))
                coefficients, columns = self._terms(inequality)
                columns = np.vstack([columns, self.overload_columns(block.limit)])[:, periods].T
                yield periods, np.append(coefficients, -1.0), columns, inequality.room[periods]

    def _duals(self, block: Rows, values: Floats, duals: Floats) -> Floats:
        """By period. A capacity cut stands for the line's limit while its unit is on, and else for nothing."""
        weight = 1.0 if block.commitments is None else values[block.commitments].round()
        return np.bincount(block.periods, self._lp.take(duals, block.rows) * weight, self._overload.shape[1])

    def shadow_prices(self, values: Floats, duals: Floats) -> list[tuple[Limit, Floats]]:
        """What a MW more of each limit would save, by period. A limit may come more than once."""
        return [(block.limit, -self._duals(block, values, duals)) for block in self._rows]

    def congestion_costs(self, values: Floats, duals: Floats) -> Floats | float:
        """What the limits add to the cost of one more MW of demand, by bus and period."""
        if not self._rows:
            return 0.0
        prices = np.array([self._duals(block, values, duals) for block in self._rows])
        return np.array([block.factors for block in self._rows]).T @ prices
