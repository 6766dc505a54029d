"""The marginal resources of each period: those whose cost of one more MWh is the LMP at their bus.

A result holds no duals of a unit's own limits, so each cause is a condition of optimality that its figures meet.
What meets none is not named.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components.budget import member_weights
from dncuc.components.fields import derated
from dncuc.components.thermal.costs import curve_of, running_costs
from dncuc.components.thermal.limits import output_limits
from dncuc.results.accounts.stages import ends_in_redispatch, output_changes
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import bus_positions

NEAR = 1e-3  # MW or MWh within which a limit is reached
CENT, SHARE = 0.01, 1e-5  # a cost meets a price within a cent per MWh plus this share of the price
COST, RESERVE, RAMP, STORED, LIMIT = "cost", "reserve", "ramp", "stored energy", "at a limit"
INEXACT, WIDEST = "inexact price", 0.05  # of prices that have not converged, and the share by which a cost may miss one


@dataclass(frozen=True)
class Marginal:
    """One resource in one period. Money is per MWh."""

    period: int  # from 0
    kind: str  # unit, renewable, storage or shedding
    name: str
    bus: str
    cause: str
    output: float
    price: float  # the LMP at its bus
    cost: float  # with `co2`, `budgets` and `redispatch`; NaN for storage
    co2: float  # at the emission price
    budgets: float  # at their shadow prices
    reserve: str  # whose price lies between its cost and the LMP
    redispatch: float  # the redispatch price, negative below the market's schedule


@dataclass(frozen=True)
class _Offers:
    """One kind of resource. Its arrays are by element and period."""

    kind: str
    dim: str
    output: Floats
    inside: Flags  # strictly between its limits
    movable: Flags  # whether those differ
    cost: Floats
    co2: Floats | float = 0.0
    budgets: Floats | float = 0.0
    redispatch: Floats | float = 0.0

    def buses(self, result: Dataset) -> Floats:
        return bus_positions(result, "bus" if self.dim == "bus" else f"{self.dim}_bus")

    def prices(self, result: Dataset) -> Floats:
        return result.price.values[self.buses(result)]

    def listed(self, result: Dataset, cause: str, where: Flags, reserve: str = "") -> Iterator[Marginal]:
        names, buses = result[self.dim].values.tolist(), result.bus.values[self.buses(result)].tolist()
        columns = self.output, self.prices(result), self.cost, self.co2, self.budgets, self.redispatch
        figures = np.column_stack([np.broadcast_to(column, where.shape)[where] for column in columns]).tolist()
        for (k, period), row in zip(np.argwhere(where).tolist(), figures, strict=True):
            output, price, cost, co2, budgets, moved = row
            place = period, self.kind, names[k], buses[k]
            yield Marginal(*place, cause, output, price, cost, co2, budgets, reserve, moved)

    def redispatched(self, moved: Floats | None) -> "_Offers":
        """With what a redispatch adds to a MWh. Its price holds a resource at the market's output like a limit."""
        if moved is None:
            return self
        free = moved != 0
        return replace(
            self, inside=self.inside & free, movable=self.movable & free, cost=self.cost + moved, redispatch=moved
        )


def meets(cost: Floats | float, price: Floats | float) -> Flags:
    """Whether they are the same, as far as prices are exact."""
    return np.asarray(np.abs(cost - price) <= CENT + SHARE * np.abs(price))


def marginal_resources(result: Dataset) -> list[list[Marginal]]:
    """For each period of a schedule, the dearest first.

    Those strictly between their limits whose own cost meets the LMP are always named. Each further cause is named
    only for an LMP that no earlier one has: a reserve's price, say, mostly follows the LMP and does not set it.
    """
    whole = with_every_variable(result)
    moved = _redispatch_prices(whole)
    units = _units(whole, moved.get("unit", 0.0)).redispatched(moved.get("unit"))
    offers = units, _renewables(whole).redispatched(moved.get("renewable")), _shedding(whole)
    storage = _storage(whole).redispatched(moved.get("storage"))
    met = [(kind, meets(kind.cost, kind.prices(whole))) for kind in offers]
    causes = (
        (one for kind, same in met for one in kind.listed(whole, COST, same & kind.inside)),
        units.listed(whole, RAMP, _ramping(whole, units)),
        storage.listed(whole, STORED, storage.inside),
        _trading_reserve(whole, units),
        (one for kind, same in met for one in kind.listed(whole, LIMIT, same & kind.movable & ~kind.inside)),
        units.listed(whole, INEXACT, _nearly_met(whole, units)),
    )
    found: list[list[Marginal]] = [[] for _ in range(whole.sizes["time"])]
    for candidates in causes:
        explained = [np.unique([one.price for one in period]) for period in found]
        for one in candidates:
            if not meets(explained[one.period], one.price).any():
                found[one.period].append(one)
    return [sorted(period, key=lambda one: -round(one.price, 2)) for period in found]


def _redispatch_prices(result: Dataset) -> dict[str, Floats]:
    """For each kind, by element and period: that price above the market's schedule, and its negative below."""
    if not ends_in_redispatch(result) or not (price := result.attrs["redispatch_price"]):
        return {}
    changes = {kind.dim: change for kind, change in output_changes(result)}
    return {dim: price * np.sign(change) * (np.abs(change) > NEAR) for dim, change in changes.items()}


def _between(output: Floats, low: Floats | float, high: Floats) -> tuple[Flags, Flags]:
    return (output > low + NEAR) & (output < high - NEAR), np.broadcast_to(high > low + NEAR, output.shape)


def _budget_prices(result: Dataset) -> list[Floats]:
    """By element and period: what the budgets add to a unit's MWh, to its MMBtu, and to a renewable's MWh."""
    return [weights.T @ np.nan_to_num(result.budget_shadow_price.values) for weights in member_weights(result)]


def _units(result: Dataset, moved: Floats | float) -> _Offers:
    """At a kink of its curve, a unit has the cost of the side that is nearer to the LMP."""
    power, output, on = curve_of(result, "curve_power"), result.dispatch.values, result.commitment.values > 0.5
    inside, movable = _between(output, *output_limits(result))
    if power.shape[2] < 2:
        return _Offers("unit", "unit", output, inside & on, movable & on, np.full(output.shape, np.nan))
    per_output, per_heat, _ = _budget_prices(result)
    heat, running = (np.diff(c) / np.diff(power) for c in (curve_of(result, "curve_heat"), running_costs(result)))
    rate = result.co2_per_output.values[:, None, None] + result.co2_per_heat.values[:, None, None] * heat
    budgets = per_output[..., None] + per_heat[..., None] * heat
    touches = (power[..., :-1] - NEAR <= output[..., None]) & (output[..., None] <= power[..., 1:] + NEAR)
    cost = np.where(touches, running + budgets, np.nan)
    distance = np.abs(cost - (result.price.values[bus_positions(result, "unit_bus")] - moved)[..., None])
    segment = np.where(np.isnan(distance), np.inf, distance).argmin(axis=2, keepdims=True)
    parts = (
        np.take_along_axis(np.broadcast_to(part, cost.shape), segment, axis=2)[..., 0]
        for part in (cost, rate * result.emission_price.values[:, None], budgets)
    )
    return _Offers("unit", "unit", output, inside & on, movable & on, *parts)


def _renewables(result: Dataset) -> _Offers:
    output, budgets = result.renewable_dispatch.values, _budget_prices(result)[2]
    room = _between(output, *(derated(result, name).values for name in ("renewable_min", "renewable_max")))
    return _Offers("renewable", "renewable", output, *room, result.renewable_cost.values + budgets, budgets=budgets)


def _shedding(result: Dataset) -> _Offers:
    """A bus that sheds nothing is no candidate, or every bus at the price of shedding would be."""
    shed = result.shed.values
    cost = np.where(shed > NEAR, result.shed_price.values, np.nan)
    return _Offers("shedding", "bus", shed, *_between(shed, 0, result.demand.values), cost)


def _by_direction(result: Dataset, name: str) -> list[Floats]:
    return [result[name].values[result.reserve_direction.values == way].sum(axis=0) for way in ("up", "down")]


def _storage(result: Dataset) -> _Offers:
    """It charges or discharges with power to spare, its reserve counted, and can shift energy to another period."""
    charge, discharge, level = (result[name].values for name in ("charge", "discharge", "storage_level"))
    output, (up, down) = discharge - charge, _by_direction(result, "reserve_stored")
    most_in, most_out = (derated(result, name).values for name in ("charge_max", "discharge_max"))
    spare = ((charge > NEAR) != (discharge > NEAR)) & _between(output, down - most_in, most_out - up)[0]
    least = result.storage_min.values.copy()
    least[:, -1] = np.maximum(least[:, -1], result.storage_final.values)
    after = _between(level, least, result.storage_max.values)[0]
    before = np.roll(after, 1, axis=1)
    before[:, 0] &= result.storage_cyclic.values != 0
    free = spare & (before | after)
    return _Offers("storage", "storage", output, free, free, np.full(output.shape, np.nan), np.nan, np.nan)


def _ramping(result: Dataset, units: _Offers) -> Flags:
    """Ramps at their limit tie a unit's periods. It is marginal over them if its costs meet the LMPs in sum."""
    change, hours, price = np.diff(units.output), result.attrs["period_hours"], units.prices(result)
    up, down = (held[:, 1:] for held in _by_direction(result, "reserve_held"))
    rise, fall = (result[name].values[:, None] * hours - NEAR for name in ("ramp_up", "ramp_down"))
    tied = np.zeros(price.shape, dtype=bool)  # to the period before
    tied[:, 1:] = ((change + up >= rise) | (down - change >= fall)) & units.inside[:, 1:] & units.inside[:, :-1]
    run = np.cumsum(~tied) - 1
    length = np.bincount(run)
    cost, paid = (np.bincount(run, values.ravel(), len(length)) / length for values in (units.cost, price))
    return np.asarray(((length > 1) & meets(cost, paid))[run].reshape(price.shape) & ~meets(units.cost, price))


def _nearly_met(result: Dataset, units: _Offers) -> Flags:
    """Units inside a segment of their curves whose costs lie within the estimated error of unconverged LMPs."""
    price = units.prices(result)
    error = np.minimum(result.attrs.get("price_error", 0), WIDEST * np.abs(price))
    at_kink = (np.abs(curve_of(result, "curve_power") - units.output[..., None]) <= NEAR).any(axis=2)
    near = units.inside & ~at_kink & (np.abs(units.cost - price) <= error)
    return np.asarray(near & (result.attrs.get("prices_converged") == 0))


def _trading_reserve(result: Dataset, units: _Offers) -> Iterator[Marginal]:
    """A MW more from a unit is a MW less of its upward reserve, or more of its downward one, at that price."""
    price = units.prices(result)
    for k, name in enumerate(result.reserve.values.tolist()):
        worth = result.reserve_price.values[k] * (1 if result.reserve_direction.values[k] == "up" else -1)
        held = (result.reserve_held.values[k] > NEAR) & units.inside & ~meets(units.cost, price)
        yield from units.listed(result, RESERVE, held & meets(units.cost + worth, price), name)
