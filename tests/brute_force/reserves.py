"""Who holds the reserves."""

import numpy as np

from tests.brute_force.program import at, rows_of
from tests.brute_force.units import NEAR, is_out, most_output


def add_reserves(lp, study):
    """Return what each unit holds: up, down, and while it is off."""
    area = dict(zip(study.bus.values, study.bus_area.values, strict=True))
    storages = rows_of(study, "storage")
    held = {way: np.zeros((study.sizes["unit"], lp.periods, lp.size)) for way in ("up", "down", "off")}
    stored = {way: np.zeros((len(storages), 2, lp.periods, lp.size)) for way in ("up", "down")}
    for reserve in rows_of(study, "reserve"):
        covered, way = lp.excess(reserve["reserve_shortfall_price"]), reserve["reserve_direction"]
        for k, bus in enumerate(study.unit_bus.values):
            for state in (way,) if reserve.get("reserve_spinning", True) else (way, "off"):
                share = lp.variable(0, reserve["reserve_limit"][k] if reserve["reserve_area"] in ("", area[bus]) else 0)
                held[state][k] += share
                covered = covered + share
        for k, most in enumerate(reserve.get("reserve_storage_limit", ())):
            share = lp.variable(0, most if reserve["reserve_area"] in ("", area[storages[k]["storage_bus"]]) else 0)
            stored[way][k] += [share, share * reserve.get("reserve_duration", 1)]
            covered = covered + share
        lp.at_most += zip(-covered, -reserve["reserve_requirement"], strict=True)
    for own, variables, up, down in zip(storages, lp.storages, stored["up"], stored["down"], strict=True):
        if up.any() or down.any():
            lp.at_most += storage_rows(own, *variables, up, down)
    return held


def storage_rows(own, charge, discharge, level, up, down):
    """With either reserve called for its duration, the storage keeps its limits."""
    for t in range(len(level)):
        left = at(own.get("storage_available", np.inf), t)
        yield discharge[t] - charge[t] + up[0, t], min(own["discharge_max"][t], left)
        yield charge[t] - discharge[t] + down[0, t], min(own["charge_max"][t], left)
        yield up[1, t] / own["discharge_efficiency"][t] - level[t], -own["storage_min"][t]
        yield level[t] + down[1, t] * own["charge_efficiency"][t], own["storage_max"][t]


def offline_rows(unit, pattern, hours, held):
    """A fast-start unit that is off holds what it could start with, once it has rested."""
    fast = unit.get("fast_start", -1)
    fast = fast == 1 or (fast == -1 and max(unit["min_up"], unit["min_down"]) <= 1)
    rested = max(0, -unit["initial_hours"])
    for t, on in enumerate(pattern):
        rested, most = 0 if on else rested + hours, min(most_output(unit, t), unit["startup_ramp"])
        able = (
            fast and not (on or is_out(unit, t)) and rested + NEAR >= unit["min_down"] and most >= at(unit["p_min"], t)
        )
        yield held[t], max(most, 0) if able else 0


def count(study):
    """The most variables that these need."""
    holders = study.sizes["unit"] * (1 + ("reserve_spinning" in study)) + study.sizes.get("storage", 0)
    return study.sizes.get("reserve", 0) * (1 + holders)
