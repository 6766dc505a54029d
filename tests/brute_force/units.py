"""Which commitments a unit can follow, and the rows of its dispatch."""

import numpy as np

from tests.brute_force.program import at

NEAR = 1e-9


def is_out(unit, t):
    left = at(unit.get("unit_available", np.inf), t)
    return left == 0 or left < at(unit["p_min"], t)


def most_output(unit, t):
    return min(at(unit["p_max"], t), at(unit.get("unit_available", np.inf), t))


def keeps_its_duties(unit, pattern, hours):
    """Whether it is off where out or fixed so, and on where it must be but for a trip and the rest after it."""
    had_to, resting = unit["initial_hours"] > 0, unit["min_down"] + unit["initial_hours"]
    resting = 0 if had_to else resting
    for t, on in enumerate(pattern):
        fixed = unit["fixed_commitment"][t] if "fixed_commitment" in unit else -1
        if is_out(unit, t) and had_to:
            resting = unit["min_down"]
        had_to = (fixed == 1 or unit["must_run"]) and not is_out(unit, t) and resting < NEAR
        resting -= hours
        if (on and (fixed == 0 or is_out(unit, t))) or (had_to and not on):
            return False
    return True


def switches(unit, pattern, hours):
    """The period of each start with its tier, and of each stop that is no trip with None. None if not allowed."""
    on, age, found = unit["initial_hours"] > 0, abs(unit["initial_hours"]) + NEAR, []
    if not keeps_its_duties(unit, pattern, hours):
        return None
    if on and not pattern[0] and not is_out(unit, 0) and unit["initial_power"] > unit["shutdown_ramp"] + NEAR:
        return None
    for t, wanted in enumerate(pattern):
        if wanted != on:
            if not is_out(unit, t):
                if age < unit["min_up" if on else "min_down"]:
                    return None
                found.append((t, None if on else int((age >= unit["startup_after"][1:]).sum())))
            on, age = wanted, NEAR
        age += hours
    return found


def switching_cost(unit, pattern, hours):
    """What a pattern's starts and stops cost, or None if the unit cannot follow it."""
    if (found := switches(unit, pattern, hours)) is None:
        return None
    return sum(unit["shutdown_cost"] if tier is None else at(unit["startup_cost"], t, 1)[tier] for t, tier in found)


def unit_rows(unit, pattern, hours, p, c, up, down):
    """The unit's limits hold for its output, and for its output with either reserve called.

    Each is a row and its upper limit. Only the limits depend on the pattern.
    """
    for t, on in enumerate(pattern):
        x, y = (at(unit[name], t, 1) for name in ("curve_power", "curve_cost"))
        x, y = x[~np.isnan(x)], y[~np.isnan(x)]
        slopes = np.diff(y) / np.diff(x) if len(x) > 1 else [0]
        yield p[t] + up[t], most_output(unit, t) * on
        yield down[t] - p[t], -at(unit["p_min"], t) * on
        yield from ((s * p[t] - c[t], (s * x[k] - y[k]) * on) for k, s in enumerate(slopes))
        was_on = pattern[t - 1] if t else unit["initial_hours"] > 0
        rise, known = (p[t] - p[t - 1], 0) if t else (p[t], unit["initial_power"])
        ramps = was_on and on and not np.isnan(known)
        yield p[t] + up[t], unit["startup_ramp"] if on and not was_on else np.inf
        yield rise + up[t], known + unit["ramp_up"] * hours if ramps else np.inf
        forced = (most_output(unit, t - 1) if t else known) - at(unit.get("unit_available", np.inf), t)
        yield down[t] - rise, max(unit["ramp_down"] * hours, forced) - known if ramps else np.inf
        if t:
            last = p[t - 1] + up[t - 1] * unit.get("shutdown_limits_reserve", True)
            yield last, unit["shutdown_ramp"] if was_on and not on and not is_out(unit, t) else np.inf


def count(study):
    """The most variables that these need."""
    return 2 * study.sizes["unit"]
