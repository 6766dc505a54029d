"""Generators as units, or as resources with no commitment where they have nothing that only a unit can hold."""

from collections import defaultdict

import numpy as np

from dncuc.converters.case import Unit
from dncuc.converters.costs import Polynomial
from dncuc.converters.formats.pypsa.budgets import add_budgets
from dncuc.converters.formats.pypsa.commitment import Commitments
from dncuc.converters.formats.pypsa.ramps import Ramps, ramps_of
from dncuc.converters.formats.pypsa.reader import SET_POINT_SLACK, Reader, varies
from dncuc.converters.formats.pypsa.tables import Components, Value
from dncuc.converters.formats.shared import add_renewable, note_on
from dncuc.study.note import CURVES

MMBTU_PER_MWH = 3.412142
# The attributes from which a unit's values come.
ORIGINS = {"p_min": "p_min_pu", "p_max": "p_nom", "min_up": "min_up_time", "min_down": "min_down_time"}
ORIGINS |= {"ramp_up": "ramp_limit_up", "ramp_down": "ramp_limit_down", "initial_power": "p_init"}
ORIGINS |= {"startup_ramp": "ramp_limit_start_up", "shutdown_ramp": "ramp_limit_shut_down"}
ORIGINS |= {"startup_cost": "start_up_cost", "shutdown_cost": "shut_down_cost", "initial_hours": "up_time_before"}
ORIGINS |= {"cost": "marginal_cost and marginal_cost_quadratic"}
ALWAYS_ON = {"min_up": 0.0, "min_down": 0.0, "startup_cost": 0.0, "shutdown_cost": 0.0, "must_run": 1.0}


def add_generators(reader: Reader) -> None:
    """One that is not committable is a unit that must run, unless it varies in time and needs no more than limits."""
    generators, case, count = reader.components("generators"), reader.case, reader.periods.count
    capacities, committable = reader.capacities(generators), generators.flags("committable")
    signs, prices = generators.numbers("sign", 1.0), generators.values("marginal_cost")
    generators.refuse(signs == 0, "sign", "is 0")
    generators.refuse(committable & (signs < 0), "sign", "a committable generator that draws power is not modelled")
    modular = committable & (generators.numbers("p_nom_mod") > 0)
    generators.refuse(modular, "p_nom_mod", "committing by module is not modelled; add a generator for each")
    lows, highs = reader.limits(generators, capacities)
    never = [np.all(low > high) and not np.ndim(high) and high > 0 for low, high in zip(lows, highs, strict=True)]
    generators.refuse(never, "p_min_pu", "is above p_max_pu in every snapshot")
    ramps, set_points = ramps_of(generators, capacities), reader.set_points(generators)
    stand_by, quadratic = generators.values("stand_by_cost"), generators.values("marginal_cost_quadratic")
    curved = np.array([np.any(value) for value in quadratic], dtype=bool)
    ramping = np.array([ramp.bind(*limits) for ramp, *limits in zip(ramps, lows, highs, strict=True)], dtype=bool)
    co2 = reader.of_carriers(generators.texts("carrier"), "co2_emissions")
    is_unit = committable | curved | ramping | (co2 > 0) | (~varies(lows, highs, prices) & (signs == 1))
    is_unit |= np.isinf(capacities)  # only a unit is given a finite limit
    buses, fuels = generators.buses("bus", reader.buses), [fuel.strip() for fuel in generators.texts("carrier")]
    commitments, noted, units = Commitments(generators, reader.periods), defaultdict(list), {}
    for k, (name, sign) in enumerate(zip(generators.names, signs, strict=True)):
        low, high, place = lows[k], highs[k], generators.place(k)
        # A unit holds the state before only as an output within its limits.
        held = is_unit[k] and np.ravel(low)[0] <= ramps[k].initial <= np.ravel(high)[0]
        if not held:
            low, high = ramps[k].narrowed(low, high, count)
        if committable[k]:
            low, high, status = commitments.limits(k, low, high, set_points[k])
            reader.refuse_unreachable(generators, k, (status == 0) & (np.abs(set_points[k]) > 0))
        else:
            reader.refuse_unreachable(generators, k, np.greater(low, high + SET_POINT_SLACK))
            low = np.minimum(low, high)
        limits = (low * sign, high * sign) if sign > 0 else (high * sign, low * sign)
        if not is_unit[k]:
            add_renewable(case, name, buses[k], *limits, prices[k] / sign, place, fuels[k])
            continue
        unit = units[k] = Unit(name, None, buses[k], True, None, {}, place, fuel=fuels[k])
        unit.places = {ours: f"{place}, {theirs}" for ours, theirs in ORIGINS.items()}
        terms = np.broadcast_arrays(stand_by[k] * committable[k], prices[k] / sign, quadratic[k] / sign**2)
        unit.vary_cost([Polynomial(tuple(row)) for row in np.column_stack(terms).tolist()])
        _run_always(unit, limits, ramps[k], sign, reader.periods.hours)
        if held:
            unit.values["initial_power"] = ramps[k].initial * sign
        for wording in commitments.apply(k, unit, ramps[k], low, status, sign) if committable[k] else ():
            noted[wording].append(name)
    case.units += units.values()
    for wording, names in noted.items():
        note_on(case, wording, generators.noun, names)
    for way in ("up", "down"):
        wording = f"assumed the lowest ramp_limit_{way} throughout for {{}}, as it cannot vary in time"
        changing = varies([getattr(ramp, way) for ramp in ramps]) & ramping
        note_on(case, wording, generators.noun, generators.among(changing), f"ramp_{way}")
    note_on(case, "marginal_cost_quadratic becomes segments for {}", generators.noun, generators.among(curved), *CURVES)
    reader.note_unmodelled(generators, "maintenance", generators.flags("maintainable"))
    add_budgets(reader, generators, is_unit, _add_fuel(reader, generators, units, co2))


def _run_always(unit: Unit, limits: tuple[Value, Value], ramps: Ramps, sign: float, hours: float) -> None:
    """The values of a unit that is not committable."""
    unit.vary("p_min", limits[0])
    unit.vary("p_max", limits[1])
    up, down = (float(np.min(ramp)) * abs(sign) / hours for ramp in (ramps.up, ramps.down))
    unit.values |= ALWAYS_ON | {"initial_hours": hours}
    unit.values |= {"ramp_up": up, "ramp_down": down} if sign > 0 else {"ramp_up": down, "ramp_down": up}
    if (most := unit.values["p_max"]) < np.inf:
        unit.values |= {"startup_ramp": most, "shutdown_ramp": most}


def _add_fuel(reader: Reader, generators: Components, units: dict[int, Unit], co2: np.ndarray) -> np.ndarray:
    """Heat and emission rates. Returns each generator's MWh of primary energy for each MWh at its bus."""
    stated = generators.values("efficiency", 1.0)
    burns = np.array([k in units and (np.any(value != 1) or co2[k] > 0) for k, value in enumerate(stated)], dtype=bool)
    efficiency = reader.constant(generators, "efficiency", stated, "curve_heat", burns)
    generators.refuse((co2 != 0) & (efficiency <= 0), "efficiency", "is not positive")
    primary, heated = 1 / (efficiency * generators.numbers("sign", 1.0)), []
    for k, unit in units.items():
        if burns[k] and 0 < primary[k] < np.inf and unit.values["p_min"] >= 0 and unit.values["p_max"] > 0:
            rate = float(MMBTU_PER_MWH * primary[k])
            price = np.mean(
                [cost.coefficients[1] for cost in unit.costs or [unit.cost] if isinstance(cost, Polynomial)]
            )
            unit.heat = Polynomial((0.0, rate))
            unit.values |= {"co2_per_heat": max(co2[k], 0.0) / MMBTU_PER_MWH, "base_fuel_price": float(price / rate)}
            heated.append(unit.name)
        elif co2[k] > 0 and primary[k] > 0:
            unit.values["co2_per_output"] = co2[k] * primary[k]
    wording = "assumed a base_fuel_price at which the marginal cost is all fuel, for {}"
    note_on(reader.case, wording, generators.noun, heated, "base_fuel_price")
    reader.note_unmodelled(generators, "the uptake of CO2, by co2_emissions or sign", (co2 != 0) & (co2 * primary < 0))
    return primary
