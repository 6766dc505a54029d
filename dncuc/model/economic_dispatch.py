"""A security-constrained economic dispatch of each period by itself, as a guess at the congestion of a whole model.

Units offer the convex hull of their costs. Ramps, minimum times, storage and reserves are left out, so a period's LP
has only a row for each limit. In the whole model, each round of new limits would take a long solve.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.components import COMPONENTS, SHEDDING, STORAGE, THERMAL
from dncuc.components.thermal.data import unit_data
from dncuc.decomposition.consensus.flowgates import Limit
from dncuc.model.limits import Inequality, LineLimits
from dncuc.model.network import Network
from dncuc.model.screening import MonitoredLimits
from dncuc.model.solver.highs import minimise
from dncuc.model.solver.lp import PersistentLp
from dncuc.settings import SETTINGS
from dncuc.study.schema import bus_positions

OVERLOAD = 1e-3  # MW that count as one


@dataclass(frozen=True)
class Congestion:
    """Prices are per MW, by period."""

    limits: dict[Limit, Floats]  # shadow prices; NaN where a limit does not bind
    price: Floats  # what they add to the LMP, by bus
    shed: Flags  # by bus


@dataclass(frozen=True)
class Offers:
    """Blocks of MW. The last three go by period too."""

    feeds: sparse.csc_array  # by bus and block
    least: Floats
    most: Floats
    price: Floats


def _unit_offers(study: Dataset) -> Offers:
    """A block up to p_min, and one for each segment. A unit that is off spreads a start over half of the horizon."""
    units, periods = unit_data(study), study.sizes["time"]
    shape, added = units.fixed_on.shape, (units.extra_power, units.extra_cost)
    power, cost = (np.nan_to_num(own.set_dims(units.dims | own.sizes).transpose("point", *units.dims)) for own in added)
    order, p_min = np.argsort(power, axis=0), np.broadcast_to(by_period(units.p_min.values), shape)
    power, cost = (np.pad(np.take_along_axis(own, order, 0), ((1, 0), (0, 0), (0, 0))) for own in (power, cost))
    start = units.startup_cost.max("tier").values.reshape(shape[0], -1) * (study.initial_hours.values < 0)[:, None]
    whole = cost + by_period(units.cost_at_minimum.values) + start / (periods / 2)
    average = np.divide(whole, power + p_min, out=np.full(power.shape, np.inf), where=power + p_min > 0).min(axis=0)
    forced, width = units.fixed_on.values | (p_min < 0), np.concatenate([p_min[None], np.diff(power, axis=0)])
    slope = np.divide(np.diff(cost, axis=0, prepend=0), width, out=np.zeros(width.shape), where=width > 0)
    price = np.where(forced | (average == np.inf), slope, np.maximum(slope, average))
    least, most = np.zeros(width.shape), width * ~units.fixed_off.values
    least[0] = most[0] * forced
    feeds = _at(study, "unit_bus", np.ones(shape[0]))
    return Offers(
        sparse.hstack([feeds] * len(width), format="csc"), *(own.reshape(-1, periods) for own in (least, most, price))
    )


def _at(study: Dataset, buses: str, gain: Floats) -> sparse.csc_array:
    entries = gain, (bus_positions(study, buses), np.arange(len(gain)))
    return sparse.csc_array(entries, shape=(study.sizes["bus"], len(gain)))


def _offers(study: Dataset) -> Offers:
    """Shedding comes last, with a block for each bus."""
    parts, others = [_unit_offers(study)], [own for own in COMPONENTS if own not in (THERMAL, STORAGE, SHEDDING)]
    for power in (power for own in (*others, SHEDDING) for power in own.powers(study) if power.gains):
        feeds = sum(_at(study, buses, gain) for buses, gain in power.gains.items())
        parts.append(Offers(feeds, power.least, power.most, power.price * study.attrs["period_hours"]))
    tables = (np.vstack([getattr(part, name) for part in parts]) for name in ("least", "most", "price"))
    return Offers(sparse.hstack([part.feeds for part in parts], format="csc"), *tables)


class _Period:
    """Its rows are the balances, and then the limits. Each may be violated at a price. Buses shed by reduced cost."""

    def __init__(self, period: int, offers: Offers, network: Network, lp: PersistentLp, dearest: float) -> None:
        self._period, self._feeds, self._lp, self._dearest = period, offers.feeds, lp, dearest
        self._least, self._most, self._price = (own[:, period] for own in (offers.least, offers.most, offers.price))
        grid, self._demand = network.grid, network.demand[:, period]
        self._factors = network.members
        self._lower = self._upper = self._factors @ self._demand
        self._penalty, self.limits = np.full(grid.components, dearest), list[Limit]()
        self._held = (self._least < 0) | (self._most > 0)
        self._held[-grid.buses :] = False
        self.power, self.duals = np.zeros(len(self._held)), np.zeros(grid.components)

    def add(self, limit: Limit, inequality: Inequality, price: float) -> None:
        """A row."""
        self._factors, self._penalty = np.vstack([self._factors, inequality.factors]), np.append(self._penalty, price)
        self._lower = np.append(self._lower, -np.inf)
        self._upper = np.append(self._upper, inequality.room[self._period])
        self.limits.append(limit)

    def solve(self) -> None:
        """The last solution stays if HiGHS finds none."""
        slacks, money = sparse.hstack([sign * sparse.eye_array(len(self._upper)) for sign in (1, -1)]), self._lp.money
        penalty = np.tile(self._penalty.clip(max=self._dearest), 2)
        while True:
            held = np.flatnonzero(self._held)
            matrix = sparse.hstack([sparse.csr_array(self._factors @ self._feeds[:, held]), slacks])
            bounds = np.append(self._least[held], 0 * penalty), np.append(self._most[held], np.inf + penalty)
            cost, limits = np.append(self._price[held], penalty) / money, (self._lower, self._upper)
            if (solved := minimise(cost, bounds, matrix, limits, threads=self._lp.solver.threads)) is None:
                self.duals = np.pad(self.duals, (0, len(self._upper) - len(self.duals)))
                return
            self.power[held], self.duals = solved[0][: len(held)], solved[1] * money
            gain = (self.duals @ self._factors @ self._feeds - self._price) * (~self._held & (self._most > 0))
            if not len(new := np.flatnonzero(gain > 1e-6 * money)):
                return
            self._held[new[np.argsort(-gain[new], kind="stable")[: SETTINGS.new_buses]]] = True

    @property
    def injection(self) -> Floats:
        """By bus."""
        return self._feeds @ self.power - self._demand

    @property
    def shadow_prices(self) -> Floats:
        """Of its limits."""
        return -self.duals[len(self.duals) - len(self.limits) :]

    @property
    def congestion(self) -> Floats:
        """What those add to each bus's price."""
        return -self.shadow_prices @ self._factors[len(self.duals) - len(self.limits) :]


def guess_congestion(study: Dataset, network: Network, limits: LineLimits, lp: PersistentLp) -> Congestion:
    """Of a model with no ties. Each round adds the worst overloads of each period, until there is none."""
    offers, count = _offers(study), study.sizes["time"]
    dearest = 10 * max(np.abs(offers.price).max(), 100 * lp.money)
    periods = [_Period(period, offers, network, lp, dearest) for period in range(count)]
    monitored, changed = MonitoredLimits(count), np.ones(count, dtype=bool)
    while changed.any() and not (lp.deadline.passed or lp.deadline.has_used(SETTINGS.relaxation_time)):
        for period in np.flatnonzero(changed):
            periods[period].solve()
        changed[:], flows = False, network.grid.flows(np.transpose([period.injection for period in periods]))
        for limit, where in monitored.violated(limits.worst_cases(flows, everywhere=True), OVERLOAD).items():
            monitored.add(limit, where)
            changed |= where
            inequality = limits.inequality(limit, limits.combination(limit))
            for period in np.flatnonzero(where):
                periods[period].add(limit, inequality, limits.price[limit.element])
    binding: dict[Limit, Floats] = {}
    if changed.any():
        return Congestion(binding, np.zeros(network.demand.shape), np.zeros(network.demand.shape, dtype=bool))
    for number, own in enumerate(periods):
        for limit, price in zip(own.limits, own.shadow_prices, strict=True):
            if price > 0:
                binding.setdefault(limit, np.full(count, np.nan))[number] = price
    shed = np.transpose([own.power[-network.grid.buses :] > 0 for own in periods])
    return Congestion(binding, np.transpose([own.congestion for own in periods]), shed)
