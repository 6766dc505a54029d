"""Generators as units, or as resources with no commitment where their limits or prices vary in time."""

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.converters.case import Unit
from dncuc.converters.costs import Polynomial
from dncuc.converters.formats.pypsa.reader import Reader, scaled, varies
from dncuc.converters.formats.pypsa.tables import Components, Value
from dncuc.converters.formats.shared import add_renewable

NO_RAMP_LIMIT = 1e9  # as a share of the capacity
# The attributes from which a unit's values come.
ORIGINS = {"p_min": "p_min_pu", "p_max": "p_nom", "min_up": "min_up_time", "min_down": "min_down_time"}
ORIGINS |= {"ramp_up": "ramp_limit_up", "ramp_down": "ramp_limit_down", "initial_power": "p_init"}
ORIGINS |= {"startup_ramp": "ramp_limit_start_up", "shutdown_ramp": "ramp_limit_shut_down"}
ORIGINS |= {"startup_cost": "start_up_cost", "shutdown_cost": "shut_down_cost", "initial_hours": "up_time_before"}
ORIGINS |= {"cost": "marginal_cost and marginal_cost_quadratic"}


def add_generators(reader: Reader) -> None:
    """One that is not committable, with constant limits and prices, is a unit that must run."""
    generators = reader.components("generators")
    capacities, committable = reader.capacities(generators), generators.flags("committable")
    signs, prices = generators.numbers("sign", 1.0), generators.values("marginal_cost")
    generators.refuse(signs == 0, "sign", "is 0")
    generators.refuse(committable & (signs != 1), "sign", "a committable generator with another sign is not modelled")
    modular = committable & (generators.numbers("p_nom_mod") > 0)
    generators.refuse(modular, "p_nom_mod", "committing by module is not modelled; add a generator for each")
    lows, highs = reader.limits(generators, capacities)
    is_unit = committable | (~varies(lows, highs, prices) & (signs == 1))
    buses, fuels = generators.buses("bus", reader.buses), [fuel.strip() for fuel in generators.texts("carrier")]
    for k in np.flatnonzero(~is_unit).tolist():
        low, high = lows[k] * signs[k], highs[k] * signs[k]
        limits, price = (low, high) if signs[k] > 0 else (high, low), prices[k] / signs[k]
        add_renewable(reader.case, generators.names[k], buses[k], *limits, price, generators.place(k), fuels[k])
    reader.unmodelled(generators, ~is_unit, marginal_cost_quadratic=0, ramp_limit_up=1, ramp_limit_down=1)
    reader.unmodelled(generators, e_sum_min=-np.inf, e_sum_max=np.inf)
    reader.note_unmodelled(generators, "maintenance", generators.flags("maintainable"))

    states = [_states(*limits) for limits in zip(lows, highs, reader.set_points(generators), strict=True)]
    columns = _limits(reader, generators, is_unit, lows, highs)
    columns |= _ramps(reader, generators, is_unit, capacities, columns["p_max"])
    columns |= _commitment(generators, committable, reader.periods.hours)
    priced = {"stand_by_cost": committable, "marginal_cost": is_unit, "marginal_cost_quadratic": is_unit}
    terms = [
        reader.constant(generators, name, generators.values(name), "mean", "curve_cost", used) * used
        for name, used in priced.items()
    ]
    resting = _resting(generators) * committable
    for k in np.flatnonzero(is_unit).tolist():
        known = {name: float(column[k]) for name, column in columns.items() if not np.isnan(column[k])}
        cost = Polynomial(tuple(float(term[k]) for term in terms))
        unit = Unit(generators.names[k], None, buses[k], True, cost, known, generators.place(k), fuel=fuels[k])
        unit.places = {ours: f"{unit.place}, {theirs}" for ours, theirs in ORIGINS.items()}
        if committable[k] and (resting[k] or np.any(states[k] != -1)):
            unit.fixed = np.where(np.arange(reader.periods.count) < resting[k], 0.0, states[k])
        reader.case.units.append(unit)


def _states(low: Value, high: Value, set_point: Value) -> Floats:
    """The commitment that the limits imply: 0 where they allow no output, 1 where some is set, else -1."""
    unavailable = np.equal(high, 0) & np.greater_equal(low, 0) & np.any(high)
    return np.where(unavailable, 0.0, np.where(np.abs(set_point) > 0, 1.0, -1.0))


def _limits(
    reader: Reader, generators: Components, is_unit: Flags, lows: list[Value], highs: list[Value]
) -> dict[str, Floats]:
    """The range that holds in every snapshot in which the unit is available."""
    available = [_states(low, high, np.nan) != 0 for low, high in zip(lows, highs, strict=True)]
    columns = {}
    for name, values, rule in (("p_min", lows, "highest"), ("p_max", highs, "lowest")):
        kept = [_while(value, on) if used else 0.0 for value, on, used in zip(values, available, is_unit, strict=True)]
        columns[name] = reader.constant(generators, f"{name}_pu", kept, rule, name, is_unit)
    clash = (columns["p_min"] > columns["p_max"]) & varies(available)
    generators.refuse(clash, "committable", "a unit's limits cannot vary in time, and no output suits all snapshots")
    return columns


def _while(value: Value, chosen: Flags) -> Value:
    kept = np.broadcast_to(value, np.shape(chosen))[chosen] if np.any(chosen) else np.ravel(value)
    return kept if np.ptp(kept) > 0 else float(kept[0])


def _ramps(
    reader: Reader, generators: Components, is_unit: Flags, capacities: Floats, most: Floats
) -> dict[str, Floats]:
    """PyPSA's are shares of the capacity for each snapshot."""
    columns = {}
    for name in ("up", "down"):
        shares: list[Value] = [np.nan_to_num(s, nan=np.inf) for s in generators.values(f"ramp_limit_{name}", np.nan)]
        share = reader.constant(generators, f"ramp_limit_{name}", shares, "lowest", f"ramp_{name}", is_unit)
        columns[f"ramp_{name}"] = (
            np.where(share < NO_RAMP_LIMIT, scaled(share, capacities), np.inf) / reader.periods.hours
        )
    unlimited = np.where(np.isfinite(most), most, np.nan)
    for name in ("startup_ramp", "shutdown_ramp"):
        share = np.where(generators.flags("committable"), generators.numbers(ORIGINS[name], np.inf), np.inf)
        columns[name] = np.where(share < NO_RAMP_LIMIT, scaled(share, capacities), unlimited)
    return columns


def _commitment(generators: Components, committable: Flags, hours: float) -> dict[str, Floats]:
    """PyPSA counts times in snapshots. A unit is on at first unless `up_time_before` is 0."""
    up, down = (generators.numbers(f"min_{state}_time") * committable for state in ("up", "down"))
    on_for, off_for = generators.numbers("up_time_before", 1.0), generators.numbers("down_time_before")
    before = np.where(on_for > 0, on_for, -np.where(off_for > 0, off_for, np.maximum(down, 1)))
    before = np.where(committable, before, 1.0)
    return {
        "min_up": up * hours,
        "min_down": down * hours,
        "initial_hours": before * hours,
        "initial_power": np.where(before > 0, generators.numbers("p_init", np.nan), 0.0),
        "startup_cost": generators.numbers("start_up_cost") * committable,
        "shutdown_cost": generators.numbers("shut_down_cost") * committable,
        "must_run": 1.0 - committable,
    }


def _resting(generators: Components) -> Floats:
    """For how many snapshots PyPSA keeps a unit off that it takes to be both on and off before the first."""
    on_for, off_for = generators.numbers("up_time_before", 1.0), generators.numbers("down_time_before")
    return (generators.numbers("min_down_time") - off_for).clip(min=0) * ((on_for > 0) & (off_for > 0))
