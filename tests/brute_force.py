"""The optimum of a tiny study by trying every commitment. It shares no formulation with the package:
commitments are checked by counting hours, and each dispatch is a linear program in bus angles, as the paper has it.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog


def rows_of(study, dim):
    """Each unit, storage and so on as a dictionary."""
    columns = {name: variable.values for name, variable in study.data_vars.items() if variable.dims[0] == dim}
    return [{name: values[k] for name, values in columns.items()} for k in range(study.sizes.get(dim, 0))]


def switching_cost(unit, pattern, hours):
    """What a pattern's starts and stops cost, or None if the unit cannot follow it."""
    on, age, cost = unit["initial_hours"] > 0, abs(unit["initial_hours"]), 0.0
    if unit["must_run"] and not all(pattern):
        return None
    if any(fixed not in (-1, wanted) for fixed, wanted in zip(unit.get("fixed_commitment", ()), pattern, strict=False)):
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
        age += hours
    return cost


class Dispatch:
    """A linear program. An expression is a row of coefficients; a variable has one such row for each period."""

    def __init__(self, study):
        self.hours, self.periods, sizes = study.period_hours, study.sizes["time"], dict(study.sizes)
        counts = {"bus": 2, "unit": 2, "renewable": 1, "storage": 4, "link": 1, "reserve": 1 + sizes["unit"]}
        self.size = self.periods * sum(count * sizes.get(dim, 0) for dim, count in counts.items())
        self.unused, self.bounds = list(np.eye(self.size).reshape(-1, self.periods, self.size))[::-1], []
        self.cost, self.at_most, self.equal = np.zeros(self.size), [], []
        self.surplus = {bus: np.zeros((self.periods, self.size)) for bus in study.bus.values}
        self.drawn = dict(zip(study.bus.values, study.demand.values.copy(), strict=True))

    def variable(self, low=-np.inf, high=np.inf, price=0):
        self.bounds += zip(np.broadcast_to(low, self.periods), np.broadcast_to(high, self.periods), strict=True)
        self.cost += self.hours * np.broadcast_to(price, self.periods) @ self.unused[-1]
        return self.unused.pop()

    def solve(self):
        equal = self.equal + [
            pair for bus in self.drawn for pair in zip(self.surplus[bus], self.drawn[bus], strict=True)
        ]
        rows, limits = zip(*[(row, limit) for row, limit in self.at_most if limit < np.inf], strict=True)
        bounds = self.bounds + [(0, 0)] * (self.size - len(self.bounds))
        answer = linprog(self.cost, rows, limits, *zip(*equal, strict=True), bounds)
        assert answer.status in (0, 2), answer.message
        return answer.fun if answer.status == 0 else np.inf


def add_unit(lp, unit, pattern, up, down):
    """The unit's limits hold for its output, and for its output with either reserve called."""
    p, c = lp.variable(), lp.variable(price=1)
    lp.surplus[unit["unit_bus"]] += p
    used = ~np.isnan(unit["curve_power"])
    x, y = unit["curve_power"][used], unit["curve_cost"][used]
    for t, on in enumerate(pattern):
        lp.at_most += [(p[t] + up[t], unit["p_max"] * on), (down[t] - p[t], -unit["p_min"] * on)]
        slopes = np.diff(y) / np.diff(x) if len(x) > 1 else [0]
        lp.at_most += [(s * p[t] - c[t], (s * x[k] - y[k]) * on) for k, s in enumerate(slopes)]
        was_on = pattern[t - 1] if t else unit["initial_hours"] > 0
        rise, known = (p[t] - p[t - 1], 0) if t else (p[t], unit["initial_power"])
        if on:
            lp.at_most.append((rise + up[t], known + (unit["ramp_up"] * lp.hours if was_on else unit["startup_ramp"])))
        if was_on and on:
            lp.at_most.append((down[t] - rise, unit["ramp_down"] * lp.hours - known))
        if was_on and not on and t:
            lp.at_most.append((p[t - 1] + up[t - 1], unit["shutdown_ramp"]))


def add_reserves(lp, reserves, areas):
    """Return what each unit holds, by direction."""
    held = {way: np.zeros((len(areas), lp.periods, lp.size)) for way in ("up", "down")}
    for own in reserves:
        price = own["reserve_shortfall_price"]
        covered = lp.variable(0, 0) if price == np.inf else lp.variable(0, price=price)
        for k, area in enumerate(areas):
            share = lp.variable(0, own["reserve_limit"][k] if own["reserve_area"] in ("", area) else 0)
            held[own["reserve_direction"]][k] += share
            covered = covered + share
        lp.at_most += zip(-covered, -own["reserve_requirement"], strict=True)
    return held


def add_storage(lp, own):
    charge, discharge = (lp.variable(0, own[f"{way}_max"], own[f"{way}_cost"]) for way in ("charge", "discharge"))
    level, inflow = lp.variable(own["storage_min"], own["storage_max"]), lp.variable(0, own["storage_inflow"])
    lp.surplus[own["storage_bus"]] += discharge - charge
    lp.at_most.append((-level[-1], -own["storage_final"]))
    for t in range(lp.periods):
        lp.at_most.append((charge[t] / own["charge_max"][t] + discharge[t] / own["discharge_max"][t], 1))
        gain = charge[t] * own["charge_efficiency"][t] - discharge[t] / own["discharge_efficiency"][t] + inflow[t]
        kept, change = (1 - own["storage_loss"][t]) ** lp.hours, level[t] - lp.hours * gain
        lp.equal.append((change - kept * level[t - 1], 0) if t else (change, kept * own["storage_initial"]))


def add_network(lp, branches, links):
    angle = {bus: lp.variable() for bus in lp.surplus}
    for own in branches:
        flow = own["susceptance"] * (angle[own["branch_from"]] - angle[own["branch_to"]])
        shift = own["susceptance"] * own["phase_shift"]
        lp.at_most += [(sign * row, own["rating"] + sign * shift) for row in flow for sign in (1, -1)]
        for bus, sign in ((own["branch_from"], -1), (own["branch_to"], 1)):
            lp.surplus[bus] += sign * flow
            lp.drawn[bus] += sign * shift
    for own in links:
        flow = lp.variable(own["link_min"], own["link_max"], own["link_cost"])
        lp.surplus[own["link_from"]] -= flow
        lp.surplus[own["link_to"]] += flow * (1 - own["link_loss"])
        lp.drawn[own["link_to"]] += own["link_fixed_loss"]


def dispatch_cost(study, parts, patterns):
    lp, area = Dispatch(study), dict(zip(study.bus.values, study.bus_area.values, strict=True))
    if "shed_price" in study:
        allowed = study.shed_price.values < np.inf
        for bus, demand in lp.drawn.items():
            lp.surplus[bus] += lp.variable(0, demand.clip(min=0) * allowed, np.where(allowed, study.shed_price, 0))
    held = add_reserves(lp, parts["reserve"], [area[unit["unit_bus"]] for unit in parts["unit"]])
    for own in zip(parts["unit"], patterns, held["up"], held["down"], strict=True):
        add_unit(lp, *own)
    for own in parts["renewable"]:
        lp.surplus[own["renewable_bus"]] += lp.variable(*(own[f"renewable_{end}"] for end in ("min", "max", "cost")))
    for own in parts["storage"]:
        add_storage(lp, own)
    add_network(lp, parts["branch"], parts["link"])
    return lp.solve()


def optimum(study):
    """The least cost, or infinity if the study is infeasible."""
    parts = {dim: rows_of(study, dim) for dim in ("unit", "branch", "renewable", "storage", "link", "reserve")}
    patterns = list(product((False, True), repeat=study.sizes["time"]))
    options = [
        [(p, cost) for p in patterns if (cost := switching_cost(unit, p, study.period_hours)) is not None]
        for unit in parts["unit"]
    ]
    units_alone = not (parts["renewable"] or parts["storage"] or parts["link"] or "shed_price" in study)
    load, best, low, high = study.demand.values.sum(axis=0), np.inf, study.p_min.values, study.p_max.values
    for choice in product(*options):
        on = np.array([pattern for pattern, _ in choice])
        if not units_alone or ((high @ on >= load - 1e-6).all() and (low @ on <= load + 1e-6).all()):
            best = min(best, sum(cost for _, cost in choice) + dispatch_cost(study, parts, on))
    return best
