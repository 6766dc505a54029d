"""The units' variables, constraints and cost: (1a) to (1h), in a tight three-binary formulation."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.components.reserve import add_held_reserve
from dncuc.components.thermal.costs import curve_of, within_limits
from dncuc.components.thermal.data import Units, by_unit, unit_data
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
    match_starts(model, units)
    switching = at_starts(model, units, units.startup_cost) + variable(model, "stop") * units.shutdown_cost
    return running_cost(model, units) + switching


def add_variables(model: Model, units: Units) -> None:
    """On, start, stop and output by unit and period, and a weight on each point of the cost curve above p_min."""
    # What the initial state and must_run decide is a bound: the first lines of (1c) and (1d).
    add_variable(model, "on", units.dims, units.fixed_on * 1.0, ~units.fixed_off * 1.0)
    add_variable(model, "start", units.dims, 0, units.may_start * 1.0)
    add_variable(model, "stop", units.dims, 0, units.may_stop * 1.0)
    add_variable(model, "power", units.dims, units.p_min.clip(max=0), (units.p_min + units.span).clip(min=0))
    points = units.dims | {"point": units.extra_power.sizes["point"]}
    add_variable(model, "weight", points, 0, 1, mask=units.extra_power.notnull())


def binaries(model: Model) -> tuple[Terms, Terms, Terms]:
    """On, start and stop."""
    return variable(model, "on"), variable(model, "start"), variable(model, "stop")


def above_minimum(model: Model, units: Units) -> Terms:
    """Output beyond p_min, and 0 when off."""
    return variable(model, "power") - variable(model, "on") * units.p_min


def is_brief(units: Units) -> Variable:
    """Where a unit may start, and stop in the next period."""
    up = units.up.shift(time=-1, fill_value=1) if "time" in units.up.dims else units.up
    return up == 1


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
    stops_low = (units.at_stop == 0) & (~is_brief(units) | ~starts_low)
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
    brief = is_brief(units)  # only the deeper of the two cuts holds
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
    fall = above.earlier() - above + down - staying * units.fall - stop * units.before_stop
    rise_binds, fall_binds = units.rise < units.span, units.fall < units.span_before
    constrain(model, "ramp_up", units.dims, rise, "<=", units.above_before, where=rise_binds & units.ramps_bind)
    constrain(model, "ramp_down", units.dims, fall, "<=", -units.above_before, where=fall_binds & units.ramps_bind)


def running_cost(model: Model, units: Units) -> Terms:
    """Fuel and no-load cost."""
    return variable(model, "on") * units.cost_at_minimum + variable(model, "weight") * units.extra_cost


def _refund(units: Units, by_tier: Variable, periods_off: Variable) -> Variable:
    """What a start after so many periods off takes less than the coldest."""
    paid = by_tier.where(units.tier_periods <= periods_off).max("tier")
    return by_tier.max("tier") - paid.fillna(by_tier.isel(tier=0))


def match_starts(model: Model, units: Units) -> None:
    """The matching formulation of Knueven, Ostrowski and Watson for start-up costs (1e).

    A start may be matched with an earlier stop, and each stop is matched at most once. The unit's last stop before the
    horizon has a variable of its own.
    """

    def pays(periods_off: Variable) -> Variable:
        cheaper = _refund(units, units.startup_cost, periods_off) > 0
        return (
            cheaper if units.startup_heat is None else cheaper | (_refund(units, units.startup_heat, periods_off) > 0)
        )

    _, start, stop = binaries(model)
    periods, matched = units.dims["time"], Terms()
    step, possible = Variable("time", np.arange(periods)), pays(units.off_before) & (units.off_before >= 0)
    tiered = pays(units.down).set_dims(units.dims).any("time")
    lags = (units.tier_periods.max("tier").clip(max=periods) - units.down).where(tiered, 0)
    first_possible = possible
    if (count := int(np.ceil(lags.values.max()))) > 0:
        lag = _lags(units, count)
        by_lag = pays(lag) & (lag <= step)
        matched = add_variable(model, "match", units.dims | {"lag": count}, 0, 1, mask=by_lag)
        may_match = (lags > 0) & (step + units.down < periods)
        constrain(model, "stop_matches", units.dims, matched.later_by(lag) - stop, "<=", 0, where=may_match)
        possible = possible | by_lag.any("lag")
    if first_possible.any():
        first = add_variable(model, "first_match", units.dims, 0, 1, mask=first_possible)
        constrain(model, "first_matches", {"unit": units.dims["unit"]}, first, "<=", 1, first_possible.any("time"))
        matched += first
    constrain(model, "start_matches", units.dims, matched - start, "<=", 0, possible)


def _lags(units: Units, count: int) -> Variable:
    return (units.down + Variable("lag", np.arange(count))).astype(int)


def at_starts(model: Model, units: Units, by_tier: Variable) -> Terms:
    """A cost or heat by tier. Every start takes that of the coldest, and gets a refund if it is matched."""
    terms = variable(model, "start") * by_tier.max("tier")
    if "match" in model.variables:
        terms -= variable(model, "match") * _refund(units, by_tier, _lags(units, model.variables["match"].sizes["lag"]))
    if "first_match" in model.variables:
        terms -= variable(model, "first_match") * _refund(units, by_tier, units.off_before)
    return terms


def heat_input(model: Model, study: Dataset) -> Terms:
    """The MMBtu that each unit burns in each period."""
    units, hours = unit_data(study), study.attrs["period_hours"]
    assert units.startup_heat is not None
    least, _, extra = within_limits(study, curve_of(study, "curve_heat"))
    running = variable(model, "on") * by_unit(least) + variable(model, "weight") * by_unit(extra, "point")
    return running * hours + at_starts(model, units, units.startup_heat)
