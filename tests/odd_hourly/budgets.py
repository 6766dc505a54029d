"""Heat rates, emission rates, prices of fuel and CO2, and budgets."""

import numpy as np

from dncuc.study.schema import FIELDS, with_extras


def draw_fuel(study, rng):
    """The heat curves are convex, or straight with equal tiers. The prices only rise, so the costs stay convex."""
    units, periods, power = study.sizes["unit"], study.sizes["time"], study.curve_power.values
    column = (units,) + (1,) * (power.ndim - 1)
    above, straight = power - np.nanmin(power, axis=1, keepdims=True), rng.random() < 0.4
    heat = rng.uniform(20, 200, column) + above * rng.uniform(6, 12, column) + above**2 * (not straight) * 0.03
    tiers = rng.choice([0, 40], (units, 1)) * (1 + np.arange(study.sizes["tier"]) * (not straight))
    values = {"curve_heat": heat, "startup_heat": tiers, "base_fuel_price": np.full(units, 2)}
    values["fuel_price"] = 2 + rng.choice([0, 0, 1, 4], (units, periods)) * (rng.random() < 0.5)
    values |= {"co2_per_heat": rng.choice([0, 0.053, 0.095], units), "co2_per_output": rng.choice([0, 0, 0.6], units)}
    values["emission_price"] = rng.choice([0, 0, 30]) * rng.choice([1, 1, 2], periods)
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()}), straight


def draw_budget(study, rng, straight):
    """Its limits lie around the members' share of the load, at their rates at full output."""
    quantity, per = rng.choice(["co2", "co2", "energy", "fuel"]), rng.choice(["horizon", "day"])
    members = rng.choice([0, 1, 1, 1, 2], study.sizes["unit"])
    renewables = rng.choice([0, 1], study.sizes["renewable"]) * (quantity == "energy")
    size = study.p_max.values.reshape(len(members), -1).max(axis=1)
    heat = np.nanmax(study.curve_heat.values.reshape(len(members), -1), axis=1) / size
    rate = {"energy": 1, "fuel": heat, "co2": heat * study.co2_per_heat.values + study.co2_per_output.values}[quantity]
    usual = study.demand.values.sum() * study.period_hours * (members * rate) @ size / size.sum()
    usual = abs(usual) / (1 + (per == "day" and study.sizes["time"] > 1))
    least = usual * rng.choice([0.3, 1.1]) if (straight or quantity == "energy") and rng.random() < 0.4 else -np.inf
    most = max(least, usual * rng.choice([0.5, 0.8, 0.95, 1.5])) if least < 0 or rng.random() < 0.5 else np.inf
    row = {"quantity": quantity, "per": per, "min": least, "max": most, "unit": members, "renewable": renewables}
    return row | {"price": rng.choice([np.inf, np.inf, 3, 80]), "used": rng.choice([0, 0, usual / 10])}


def draw(study, rng):
    """The periods are moved so that midnight falls among them."""
    study, straight = draw_fuel(with_extras(study), rng)
    rows = [draw_budget(study, rng, straight) for _ in range(rng.choice([0, 1, 1, 1, 2]))]
    values = {f"budget_{name}": [row[name] for row in rows] for name in (rows[0] if rows else ())}
    values |= {"budget": [f"B{k + 1}" for k in range(len(rows))]} if rows else {}
    if rng.random() < 0.7:
        values["shed_price"] = np.full(study.sizes["time"], rng.choice([60, 500]))
    time = study.time.values - study.time.values[study.sizes["time"] // 2] + 25
    study = study.drop_dims("budget").assign_coords(time=time)
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})
