"""The optimum of a tiny study by trying every commitment. It shares no formulation with the package:
commitments are checked by counting hours, and each dispatch is a linear program in bus angles, as the paper has it.
Each contingency has a network of its own, with its own angles, that carries the same injections.
"""

from itertools import product
from math import prod

import highspy
import numpy as np
from scipy.sparse import csr_array

from tests.networks import contingencies_of, weights_of

NEAR = 1e-9
NUDGE = 0.01  # MW by which a load is moved to find its price
ENDINGS = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


def rows_of(study, dim):
    """Each unit, storage and so on as a dictionary."""
    columns = {name: variable.values for name, variable in study.variables.items() if variable.dims[0] == dim}
    return [{name: values[k] for name, values in columns.items()} for k in range(study.sizes.get(dim, 0))]


def switching_cost(unit, pattern, hours):
    """What a pattern's starts and stops cost, or None if the unit cannot follow it."""
    on, age, cost = unit["initial_hours"] > 0, abs(unit["initial_hours"]) + NEAR, 0.0
    if unit["must_run"] and not all(pattern):
        return None
    if any(fixed not in (-1, wanted) for fixed, wanted in zip(unit.get("fixed_commitment", ()), pattern, strict=False)):
        return None
    if on and not pattern[0] and unit["initial_power"] > unit["shutdown_ramp"] + NEAR:
        return None
    for wanted in pattern:
        if wanted != on:
            if age < unit["min_up" if on else "min_down"]:
                return None
            tiers = [c for c, after in zip(unit["startup_cost"], unit["startup_after"], strict=True) if age >= after]
            cost += unit["shutdown_cost"] if on else (tiers[-1] if tiers else unit["startup_cost"][0])
            on, age = wanted, NEAR
        age += hours
    return cost


class Dispatch:
    """A linear program. An expression is a row of coefficients; a variable has one such row for each period."""

    def __init__(self, study):
        self.hours, self.periods, sizes = study.period_hours, study.sizes["time"], dict(study.sizes)
        counts = {"unit": 2, "renewable": 1, "storage": 4, "link": 1, "branch": 1}
        counts |= {"reserve": 1 + sizes["unit"], "interface": 1, "bus": 2 + len(contingencies_of(study))}
        self.size = self.periods * sum(count * sizes.get(dim, 0) for dim, count in counts.items())
        self.unused, self.bounds = list(np.eye(self.size).reshape(-1, self.periods, self.size))[::-1], []
        self.cost, self.at_most, self.equal = np.zeros(self.size), [], []
        self.surplus = {bus: np.zeros((self.periods, self.size)) for bus in study.bus.values}
        self.drawn = dict(zip(study.bus.values, study.demand.values.copy(), strict=True))

    def variable(self, low=-np.inf, high=np.inf, price=0):
        self.bounds += zip(np.broadcast_to(low, self.periods), np.broadcast_to(high, self.periods), strict=True)
        self.cost += self.hours * np.broadcast_to(price, self.periods) @ self.unused[-1]
        return self.unused.pop()

    def excess(self, price):
        """MW over a limit, which is hard if the price is infinite."""
        return self.variable(0, 0) if price == np.inf else self.variable(0, price=price)

    def solver(self):
        """HiGHS with the program. Its rows are the inequalities, the equations, and last the buses' balances."""
        balances = [pair for bus in self.drawn for pair in zip(self.surplus[bus], self.drawn[bus], strict=True)]
        rows, upper = map(np.array, zip(*self.at_most, *self.equal, *balances, strict=True))
        lower, matrix = np.where(np.arange(len(upper)) < len(self.at_most), -np.inf, upper), csr_array(rows)
        highs, used = highspy.Highs(), len(self.bounds)
        for option in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            highs.setOptionValue(*option)
        highs.addVars(used, *np.array(self.bounds, float).T.copy())
        highs.changeColsCost(used, np.arange(used), self.cost[:used])
        highs.addRows(len(rows), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        assert highs.getNumRow() == len(rows)
        return highs


def unit_rows(unit, pattern, hours, p, c, up, down):
    """The unit's limits hold for its output, and for its output with either reserve called.

    Each is a row and its upper limit. Only the limits depend on the pattern.
    """
    used = ~np.isnan(unit["curve_power"])
    x, y = unit["curve_power"][used], unit["curve_cost"][used]
    slopes = np.diff(y) / np.diff(x) if len(x) > 1 else [0]
    for t, on in enumerate(pattern):
        yield p[t] + up[t], unit["p_max"] * on
        yield down[t] - p[t], -unit["p_min"] * on
        yield from ((s * p[t] - c[t], (s * x[k] - y[k]) * on) for k, s in enumerate(slopes))
        was_on = pattern[t - 1] if t else unit["initial_hours"] > 0
        rise, known = (p[t] - p[t - 1], 0) if t else (p[t], unit["initial_power"])
        ramps = was_on and on and not np.isnan(known)
        yield p[t] + up[t], unit["startup_ramp"] if on and not was_on else np.inf
        yield rise + up[t], known + unit["ramp_up"] * hours if ramps else np.inf
        yield down[t] - rise, unit["ramp_down"] * hours - known if ramps else np.inf
        if t:
            last = p[t - 1] + up[t - 1] * unit.get("shutdown_limits_reserve", True)
            yield last, unit["shutdown_ramp"] if was_on and not on else np.inf


def add_reserves(lp, reserves, areas):
    """Return what each unit holds, by direction."""
    held = {way: np.zeros((len(areas), lp.periods, lp.size)) for way in ("up", "down")}
    for reserve in reserves:
        covered = lp.excess(reserve["reserve_shortfall_price"])
        for k, area in enumerate(areas):
            share = lp.variable(0, reserve["reserve_limit"][k] if reserve["reserve_area"] in ("", area) else 0)
            held[reserve["reserve_direction"]][k] += share
            covered = covered + share
        lp.at_most += zip(-covered, -reserve["reserve_requirement"], strict=True)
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


def add_flows(lp, branches, overloads, ratings, lost=()):
    """One network, with angles of its own. Return each branch's flow, and what each bus sends out.

    Each is an expression and a constant to add to it.
    """
    angle, flows = {bus: lp.variable() for bus in lp.surplus}, []
    sent = {bus: [np.zeros((lp.periods, lp.size)), 0.0] for bus in lp.surplus}
    for k, branch in enumerate(branches):
        if k in lost:
            continue
        flow = branch["susceptance"] * (angle[branch["branch_from"]] - angle[branch["branch_to"]])
        shift = branch["susceptance"] * branch["phase_shift"]
        lp.at_most += [(row, ratings[k] + sign * shift) for sign in (1, -1) for row in sign * flow - overloads[k]]
        for bus, sign in ((branch["branch_from"], 1), (branch["branch_to"], -1)):
            sent[bus][0] += sign * flow
            sent[bus][1] -= sign * shift
        flows.append((flow, -shift))
    return flows, sent


def add_branches(lp, branches, contingencies):
    """Return the intact flows. A branch has one overload in each period, which serves every network."""
    overloads = [lp.excess(branch.get("overload_price", np.inf)) for branch in branches]
    flows, sent = add_flows(lp, branches, overloads, [branch["rating"] for branch in branches])
    for bus, (rows, constant) in sent.items():
        lp.surplus[bus] -= rows
        lp.drawn[bus] += constant
    emergency = [branch.get("emergency_rating", branch["rating"]) for branch in branches]
    for lost in contingencies:
        for bus, (rows, constant) in add_flows(lp, branches, overloads, emergency, lost)[1].items():
            lp.equal += [(row, sent[bus][1] - constant) for row in rows - sent[bus][0]]
    return flows


def add_interface(lp, own, weights, flows):
    rows, constant = (sum(weight * flow[k] for weight, flow in zip(weights, flows, strict=True)) for k in (0, 1))
    overload = lp.excess(own.get("interface_overload_price", np.inf))
    lp.at_most += zip(rows - overload, own["interface_max"] - constant, strict=True)
    lp.at_most += zip(-rows - overload, constant - own["interface_min"], strict=True)


def add_links(lp, links):
    for link in links:
        flow = lp.variable(link["link_min"], link["link_max"], link["link_cost"])
        lp.surplus[link["link_from"]] -= flow
        lp.surplus[link["link_to"]] += flow * (1 - link["link_loss"])
        lp.drawn[link["link_to"]] += link["link_fixed_loss"]


def add_shedding(lp, prices):
    allowed = prices < np.inf
    for bus, demand in lp.drawn.items():
        lp.surplus[bus] += lp.variable(0, demand.clip(min=0) * allowed, np.where(allowed, prices, 0))


class BruteForce:
    """A study's dispatch problem, solved again for each commitment."""

    def __init__(self, study):
        parts = {dim: rows_of(study, dim) for dim in ("unit", "branch", "renewable", "storage", "link", "reserve")}
        lp, area = Dispatch(study), dict(zip(study.bus.values, study.bus_area.values, strict=True))
        if "shed_price" in study:
            add_shedding(lp, study.shed_price.values)
        self.units, self.hours, self.periods = parts["unit"], lp.hours, lp.periods
        held = add_reserves(lp, parts["reserve"], [area[unit["unit_bus"]] for unit in self.units])
        for renewable in parts["renewable"]:
            output = lp.variable(*(renewable[f"renewable_{end}"] for end in ("min", "max", "cost")))
            lp.surplus[renewable["renewable_bus"]] += output
        for storage in parts["storage"]:
            add_storage(lp, storage)
        flows, weights = add_branches(lp, parts["branch"], contingencies_of(study).values()), weights_of(study)
        for k, interface in enumerate(rows_of(study, "interface")):
            add_interface(lp, interface, weights[study.interface.values[k]], flows)
        add_links(lp, parts["link"])
        first, self.variables, self.known = len(lp.at_most), [], {}
        for unit, up, down in zip(self.units, held["up"], held["down"], strict=True):
            self.variables.append((lp.variable(), lp.variable(price=1), up, down))
            lp.surplus[unit["unit_bus"]] += self.variables[-1][0]
            lp.at_most += unit_rows(unit, [False] * lp.periods, lp.hours, *self.variables[-1])
        self.rows, self.drawn = np.arange(first, len(lp.at_most)), np.array(list(lp.drawn.values()))
        self.highs, self.limits = lp.solver(), np.array([limit for _, limit in lp.at_most[first:]])

    def _terms(self, k, pattern):
        """A unit's switching cost and the limits of its rows."""
        if (k, pattern) not in self.known:
            limits = [limit for _, limit in unit_rows(self.units[k], pattern, self.hours, *self.variables[k])]
            self.known[k, pattern] = switching_cost(self.units[k], pattern, self.hours), limits
        return self.known[k, pattern]

    def _solve(self):
        self.highs.run()
        if self.highs.getModelStatus() not in ENDINGS:
            self.highs.clearSolver()
            self.highs.setOptionValue("threads", 0)  # HiGHS refuses a count other than this thread's first
            self.highs.setOptionValue("presolve", "on")  # without it, HiGHS has called bounded programs unbounded
            self.highs.run()
            self.highs.setOptionValue("presolve", "off")
        status = self.highs.getModelStatus()
        assert status in ENDINGS, status
        return self.highs.getObjectiveValue() if status == ENDINGS[0] else np.inf

    def cost(self, commitment):
        """The least cost with this commitment, or infinity if it is infeasible."""
        terms = [self._terms(k, tuple(map(bool, pattern))) for k, pattern in enumerate(commitment)]
        if any(switching is None for switching, _ in terms):
            return np.inf
        limits = np.array([limit for _, bounds in terms for limit in bounds])
        for k in np.flatnonzero(limits != self.limits):
            self.highs.changeRowBounds(self.rows[k], -np.inf, limits[k])
        self.limits = limits
        return sum(switching for switching, _ in terms) + self._solve()

    def prices(self, commitment):
        """The price by bus and period with this commitment. It is NaN unless more and less load cost the same."""
        assert self.cost(commitment) < np.inf
        base, slopes = self._solve(), np.empty((self.drawn.size, 2))
        for k, drawn in enumerate(self.drawn.ravel()):
            row = self.highs.getNumRow() - self.drawn.size + k
            for side, step in enumerate((-NUDGE, NUDGE)):
                self.highs.changeRowBounds(row, drawn + step, drawn + step)
                slopes[k, side] = (self._solve() - base) / step / self.hours
            self.highs.changeRowBounds(row, drawn, drawn)
        unique = np.isclose(*slopes.T, rtol=1e-6, atol=1e-6)
        return np.where(unique, slopes[:, 0], np.nan).reshape(self.drawn.shape)

    def optimum(self, most=np.inf):
        """The least cost: infinity if the study is infeasible, and NaN if it has more commitments than `most`."""
        patterns = list(product((False, True), repeat=self.periods))
        options = [[p for p in patterns if switching_cost(unit, p, self.hours) is not None] for unit in self.units]
        if prod(map(len, options)) > most:
            return np.nan
        return min(map(self.cost, product(*options)), default=np.inf)


def optimum(study):
    """The least cost, or infinity if the study is infeasible."""
    return BruteForce(study).optimum()
