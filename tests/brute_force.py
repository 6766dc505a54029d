"""The optimum of a tiny hourly study by trying every commitment. It shares no formulation with the package:
commitments are checked by counting hours, and each dispatch is a linear program in bus angles, as the paper has it.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog


def switching_cost(unit, pattern):
    """What a pattern's starts and stops cost, or None if the unit cannot follow it."""
    on, age, cost = unit["initial_hours"] > 0, abs(unit["initial_hours"]), 0.0
    if unit["must_run"] and not all(pattern):
        return None
    if on and not pattern[0] and unit["initial_power"] > unit["shutdown_ramp"] + 1e-9:
        return None
    for wanted in pattern:
        if wanted != on:
            if age < unit["min_up" if on else "min_down"]:
                return None
            tiers = [c for c, after in zip(unit["startup_cost"], unit["startup_after"], strict=True) if age >= after]
            cost += unit["shutdown_cost"] if on else (tiers[-1] if tiers else unit["startup_cost"][0])
            on, age = wanted, 0
        age += 1
    return cost


def dispatch_cost(study, units, patterns):
    periods, buses = study.sizes["time"], study.bus.values.tolist()
    size = periods * (2 * len(units) + len(buses))
    basis = np.eye(size).reshape(-1, periods, size)
    power, cost, angle = basis[: len(units)], basis[len(units) : 2 * len(units)], basis[2 * len(units) :]
    at_most = []
    for unit, pattern, p, c in zip(units, patterns, power, cost, strict=True):
        used = ~np.isnan(unit["curve_power"])
        x, y = unit["curve_power"][used], unit["curve_cost"][used]
        for t, on in enumerate(pattern):
            at_most += [(p[t], unit["p_max"] * on), (-p[t], -unit["p_min"] * on)]
            slopes = np.diff(y) / np.diff(x) if len(x) > 1 else [0]
            at_most += [(s * p[t] - c[t], (s * x[k] - y[k]) * on) for k, s in enumerate(slopes)]
            was_on = pattern[t - 1] if t else unit["initial_hours"] > 0
            rise, known = (p[t] - p[t - 1], 0) if t else (p[t], unit["initial_power"])
            if on:
                at_most.append((rise, known + unit["ramp_up" if was_on else "startup_ramp"]))
            if was_on:
                at_most.append((-rise, -known + unit["ramp_down" if on else "shutdown_ramp"]))
    surplus, drawn = np.zeros(angle.shape), study.demand.values.copy()
    for unit, p in zip(units, power, strict=True):
        surplus[buses.index(unit["unit_bus"])] += p
    names = ("branch_from", "branch_to", "susceptance", "phase_shift", "rating")
    for start, end, b, shift, rating in zip(*(study[name].values for name in names), strict=True):
        start, end = buses.index(start), buses.index(end)
        flow = b * (angle[start] - angle[end])
        at_most += [(sign * row, rating + sign * b * shift) for row in flow for sign in (1, -1)]
        for bus, sign in ((start, -1), (end, 1)):
            surplus[bus] += sign * flow
            drawn[bus] += sign * b * shift
    rows, limits = zip(*[(row, limit) for row, limit in at_most if limit < np.inf], strict=True)
    answer = linprog(cost.sum(axis=(0, 1)), rows, limits, surplus.reshape(-1, size), drawn.ravel(), (None, None))
    assert answer.status in (0, 2), answer.message
    return answer.fun if answer.status == 0 else np.inf


def optimum(study):
    """The least cost, or infinity if the study is infeasible."""
    columns = {name: variable.values for name, variable in study.data_vars.items() if "unit" in variable.dims}
    units = [{name: values[k] for name, values in columns.items()} for k in range(study.sizes["unit"])]
    patterns = list(product((False, True), repeat=study.sizes["time"]))
    options = [[(p, cost) for p in patterns if (cost := switching_cost(unit, p)) is not None] for unit in units]
    load, best = study.demand.values.sum(axis=0), np.inf
    for choice in product(*options):
        on = np.array([pattern for pattern, _ in choice])
        if (columns["p_max"] @ on >= load - 1e-6).all() and (columns["p_min"] @ on <= load + 1e-6).all():
            best = min(best, sum(cost for _, cost in choice) + dispatch_cost(study, units, on))
    return best
