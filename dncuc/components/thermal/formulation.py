"""The units' variables, constraints and cost: (1a) to (1h), in a tight three-binary formulation."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.components.reserve import add_held_reserve
from dncuc.components.thermal.data import Units, unit_data
from dncuc.expressions import Model, Terms, add_variable, constrain, variable

MODEL_NAMES = {"commitment": "on", "dispatch": "power"}  # of the results that the model calls otherwise
COSTLY = ("on", "start", "stop", "weight", "match", "first_match")  # in the objective, each by unit and period


def add_units(model: Model, study: Dataset) -> Terms:
    """Add everything about the units, and return their cost."""
    units = unit_data(study)
    add_variables(model, units)
    link_switches(model, units)
    keep_minimum_times(model, units)
    follow_curve(model, units)
    (up, holds_up), (down, holds_down) = add_held_reserve(model, study, units.span)
    limit_output_at_switches(model, units, up, holds_up)
    constrain(model, "room_below", units.dims, above_minimum(model, units) - down, ">=", 0, where=holds_down)
    limit_ramps(model, units, up, down)
    return running_cost(model, units) + switching_cost(model, units)


def add_variables(model: Model, units: Units) -> None:
    """On, start, stop and output by unit and period, and a weight on each point of the cost curve above p_min."""
    # What the initial state and must_run decide is a bound: the first lines of (1c) and (1d).
    add_variable(model, "on", units.dims, units.fixed_on * 1.0, ~units.fixed_off * 1.0)
    add_variable(model, "start", units.dims, 0, 1)
    add_variable(model, "stop", units.dims, 0, 1)
    add_variable(model, "power", units.dims, units.p_min.clip(max=0), (units.p_min + units.span).clip(min=0))
    points = units.dims | {"point": units.extra_power.sizes["point"]}
    add_variable(model, "weight", points, 0, 1, mask=units.extra_power.notnull())


def binaries(model: Model) -> tuple[Terms, Terms, Terms]:
    """On, start and stop."""
    return variable(model, "on"), variable(model, "start"), variable(model, "stop")


def above_minimum(model: Model, units: Units) -> Terms:
    """Output beyond p_min, and 0 when off."""
    return variable(model, "power") - variable(model, "on") * units.p_min


def link_switches(model: Model, units: Units) -> None:
    """A unit comes on by starting and goes off by stopping."""
    on, start, stop = binaries(model)
    constrain(model, "switches", units.dims, on - on.earlier() - start + stop, "=", units.on_before)


def keep_minimum_times(model: Model, units: Units) -> None:
    """A unit that started lately is on (1c), and one that stopped lately is off (1d)."""
    on, start, stop = binaries(model)
    constrain(model, "minimum_up", units.dims, start.recent(units.up) - on, "<=", 0)
    constrain(model, "minimum_down", units.dims, stop.recent(units.down) + on, "<=", 1)


def follow_curve(model: Model, units: Units) -> None:
    """A unit that is on runs at a mix of its curve's points, and one that is off gives nothing (1b)."""
    on, start, stop = binaries(model)
    weight = variable(model, "weight")
    constrain(model, "output", units.dims, above_minimum(model, units) - weight * units.extra_power, "=", 0)
    # Where a switch holds the unit at p_min, it leaves no weight for the other points.
    starts_low = units.at_start == 0
    stops_low = (units.at_stop == 0) & ((units.up > 1) | ~starts_low)
    constrain(model, "weights", units.dims, weight - on + start * starts_low + stop.earlier(-1) * stops_low, "<=", 0)


def limit_output_at_switches(model: Model, units: Units, up: Terms, holds_up: Variable) -> None:
    """Output and upward reserve stay within p_max, and within less in the first period on (1g) and the last (1h)."""
    on, start, stop = binaries(model)
    unused, stopping = above_minimum(model, units) - on * units.span, stop.earlier(-1)
    excess = unused + up
    start_cut, stop_cut = units.span - units.at_start, units.span - units.at_stop
    # Where the shutdown limit binds output alone, it has a row of its own, without the reserve.
    apart = holds_up & ~units.stop_limits_reserve & (stop_cut > 0)
    constrain(model, "shutdown_power", units.dims, unused + stopping * stop_cut, "<=", 0, where=apart)
    stop_cut = stop_cut * ~apart
    brief = units.up == 1  # it may start and stop around one period, where only the deeper of the two cuts holds
    left_to_weights = (start_cut * units.at_start == 0) & (stop_cut * units.at_stop == 0) & ~holds_up
    first = excess + start * start_cut + stopping * (stop_cut - brief * start_cut).clip(min=0)
    last = excess + stopping * stop_cut + start * (start_cut - stop_cut).clip(min=0)
    constrain(model, "startup_output", units.dims, first, "<=", 0, where=~left_to_weights)
    constrain(model, "shutdown_output", units.dims, last, "<=", 0, where=brief & (start_cut * stop_cut > 0))


def limit_ramps(model: Model, units: Units, up: Terms, down: Terms) -> None:
    """Between two periods on, output rises (1g) and falls (1h) by a ramp at most, even if the reserve is called."""
    on, start, stop = binaries(model)
    above, staying = above_minimum(model, units), on - start
    rise = above + up - above.earlier() - staying * units.rise - start * units.at_start
    fall = above.earlier() - above + down - staying * units.fall - stop * units.at_stop
    constrain(
        model, "ramp_up", units.dims, rise, "<=", units.above_before, where=(units.rise < units.span) & units.ramps_bind
    )
    constrain(
        model,
        "ramp_down",
        units.dims,
        fall,
        "<=",
        -units.above_before,
        where=(units.fall < units.span) & units.ramps_bind,
    )


def running_cost(model: Model, units: Units) -> Terms:
    """Fuel and no-load cost."""
    return variable(model, "on") * units.cost_at_minimum + variable(model, "weight") * units.extra_cost


def switching_cost(model: Model, units: Units) -> Terms:
    """Start-up (1e) and shut-down (1f) cost, in the matching formulation of Knueven, Ostrowski and Watson.

    Every start pays the coldest tier. It gets a refund if it is matched with an earlier stop, and each stop is matched
    at most once. The unit's last stop before the horizon has a variable of its own.
    """
    _, start, stop = binaries(model)
    coldest = units.startup_cost.max("tier")
    cost = start * coldest + stop * units.shutdown_cost

    def refund(periods_off: Variable) -> Variable:
        paid = units.startup_cost.where(units.tier_periods <= periods_off).max("tier")
        return coldest - paid.fillna(units.startup_cost.isel(tier=0))

    periods, matched = units.dims["time"], Terms()
    step = Variable("time", np.arange(periods))
    lags = (units.tier_periods.max("tier").clip(max=periods) - units.down).where(refund(units.down) > 0, 0)
    if (count := int(np.ceil(lags.values.max()))) > 0:
        index = Variable("lag", np.arange(count))
        lag = (units.down + index).astype(int)
        possible = (refund(lag) > 0) & (lag <= step)
        match = add_variable(model, "match", units.dims | {"lag": count}, 0, 1, mask=possible)
        by_stop = match.later_by(lag)
        constrain(
            model, "stop_matches", units.dims, by_stop - stop, "<=", 0, where=(lags > 0) & (step + units.down < periods)
        )
        cost, matched = cost - match * refund(lag), match
    else:
        possible = (units.span < 0).set_dims(("lag", "unit"))
    first_refund = refund(units.off_before).where(units.off_before >= 0, 0)
    if (first_refund > 0).any():
        first = add_variable(model, "first_match", units.dims, 0, 1, mask=first_refund > 0)
        constrain(model, "first_matches", {"unit": units.dims["unit"]}, first, "<=", 1, (first_refund > 0).any("time"))
        cost, matched = cost - first * first_refund, matched + first
    constrain(model, "start_matches", units.dims, matched - start, "<=", 0, possible.any("lag") | (first_refund > 0))
    return cost
