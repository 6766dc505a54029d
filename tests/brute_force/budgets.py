"""The prices of fuel and CO2, the fuel that the units burn, and the budgets."""

import numpy as np

from tests.brute_force.program import at, rows_of
from tests.brute_force.units import switches


def at_prices(unit, study):
    """The unit with its costs in each period, at that period's prices."""
    periods, curves, starts = range(study.sizes["time"]), [], []
    for t in periods:
        per_tonne = study.emission_price.values[t] if "emission_price" in study else 0
        per_heat = at(unit.get("fuel_price", 0), t) - unit.get("base_fuel_price", 0)
        per_heat += per_tonne * unit.get("co2_per_heat", 0)
        cost, heat, power = (at(unit.get(name, 0), t, 1) for name in ("curve_cost", "curve_heat", "curve_power"))
        curves.append(cost + per_heat * heat + per_tonne * unit.get("co2_per_output", 0) * power)
        starts.append(at(unit["startup_cost"], t, 1) + per_heat * unit.get("startup_heat", 0))
    return unit | {"curve_cost": np.transpose(curves), "startup_cost": np.transpose(starts)}


def heat_rows(unit, pattern, hours, p, heat):
    """The heat of a period lies above each segment of the curve, and on it if the curve is straight."""
    by_tier = np.broadcast_to(unit.get("startup_heat", 0), len(unit["startup_after"]))
    starts = {t: by_tier[tier] for t, tier in switches(unit, pattern, hours) or () if tier is not None}
    for t, on in enumerate(pattern):
        x = at(unit["curve_power"], t, 1)
        x, y = x[~np.isnan(x)], (at(unit.get("curve_heat", 0), t, 1) + 0 * x)[~np.isnan(x)]
        slopes = np.diff(y) / np.diff(x) if len(x) > 1 else [0]
        for k, slope in enumerate(slopes):
            row, limit = hours * slope * p[t] - heat[t], hours * (slope * x[k] - y[k]) * on - starts.get(t, 0)
            yield row, limit
        if np.ptp(slopes) < 1e-9:
            yield -row, -limit


def add_budgets(lp, study, units, outputs, heats):
    time = study.time.values
    days = (time.astype("datetime64[D]") if time.dtype.kind == "M" else np.floor((time - 1) / 24)).tolist()
    for own in rows_of(study, "budget"):
        use = np.zeros((lp.periods, lp.size))
        for weight, unit, p, heat in zip(own["budget_unit"], units, outputs, heats, strict=True):
            co2 = unit.get("co2_per_heat", 0) * heat + unit.get("co2_per_output", 0) * p * lp.hours
            use += weight * {"energy": p * lp.hours, "fuel": heat, "co2": co2}[own["budget_quantity"]]
        for weight, output in zip(own.get("budget_renewable", ()), lp.renewables, strict=True):
            use += weight * output * lp.hours
        excess, spans = (
            lp.excess(own["budget_price"] / lp.hours),
            days if own["budget_per"] == "day" else [0] * len(days),
        )
        for span in set(spans):
            periods = [t for t in range(lp.periods) if spans[t] == span]
            total, used = use[periods].sum(axis=0), own["budget_used"] * (periods[0] == 0)
            lp.at_most.append((total - excess[periods[0]], at(own["budget_max"], periods[0]) - used))
            lp.at_most.append((-total - excess[periods[0]], used - at(own["budget_min"], periods[0])))


def count(study):
    """The most variables that these need."""
    return study.sizes["budget"] + study.sizes["unit"] if "budget" in study.sizes else 0
