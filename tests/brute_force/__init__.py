"""The optimum of a tiny study by trying every commitment. It shares no formulation with the package:
commitments are checked by counting hours, and each dispatch is a linear program in bus angles, as the paper has it.
Each contingency has a network of its own, with its own angles, that carries the same injections.
"""

from itertools import product
from math import prod

import highspy
import numpy as np

from tests.brute_force import budgets, network, parts, reserves, trade, units
from tests.brute_force.program import Dispatch, rows_of
from tests.brute_force.units import switching_cost, unit_rows

NUDGE = 0.01  # MW by which a load is moved to find its price
ENDINGS = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


class BruteForce:
    """A study's dispatch problem, solved again for each commitment."""

    def __init__(self, study):
        lp = Dispatch(study, sum(part.count(study) for part in (budgets, network, parts, reserves, trade, units)))
        self.units = [budgets.at_prices(unit, study) for unit in rows_of(study, "unit")]
        self.hours, self.periods = lp.hours, lp.periods
        parts.add_parts(lp, study)
        held = reserves.add_reserves(lp, study)
        trade.add_trade(lp, study, network.add_network(lp, study))
        outputs, self.known = [lp.variable() for _ in self.units], {}
        self.variables = [(p, lp.variable(price=1), held["up"][k], held["down"][k]) for k, p in enumerate(outputs)]
        self.offline, self.heats = held["off"], [lp.variable() for _ in self.units if "budget" in study.sizes]
        budgets.add_budgets(lp, study, self.units, outputs, self.heats)
        first = len(lp.at_most)
        for k, unit in enumerate(self.units):
            lp.surplus[unit["unit_bus"]] += outputs[k]
            lp.at_most += self._rows(k, [False] * lp.periods)
        self.rows, self.drawn = np.arange(first, len(lp.at_most)), np.array(list(lp.drawn.values()))
        self.highs, self.limits = lp.solver(), np.array([limit for _, limit in lp.at_most[first:]])

    def _rows(self, k, pattern):
        """Those whose limits depend on a unit's commitments."""
        yield from unit_rows(self.units[k], pattern, self.hours, *self.variables[k])
        if self.offline[k].any():
            yield from reserves.offline_rows(self.units[k], pattern, self.hours, self.offline[k])
        if self.heats:
            yield from budgets.heat_rows(self.units[k], pattern, self.hours, self.variables[k][0], self.heats[k])

    def _terms(self, k, pattern):
        """A unit's switching cost and the limits of its rows."""
        if (k, pattern) not in self.known:
            limits = [limit for _, limit in self._rows(k, pattern)]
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
