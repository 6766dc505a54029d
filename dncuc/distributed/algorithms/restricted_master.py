"""A restricted master problem, as in Dantzig-Wolfe decomposition: a feasible combination of the areas' iterates.

With its commitments fixed, an area's problem is convex, so it can deliver any convex combination of its own iterates.
ADMM circles the optimum, so combinations that are feasible together exist long before the iterates are. Two
relaxations make them exist sooner still: a weight may be negative, at a price, and each period has weights of its own,
which ramps and storage may not allow. So the solution is only a target, which the areas must then meet.
"""

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.constraints import CouplingConstraints
from dncuc.distributed.coordinator.coupling import IterationResult
from dncuc.model.solver.highs import solve_once
from dncuc.settings import SETTINGS


class RestrictedMaster:
    """For one set of commitments, near these multipliers. Its costs are counted in a typical price."""

    def __init__(self, constraints: CouplingConstraints, multiplier: Floats, price: float) -> None:
        self._rows, self._multiplier, self._price = constraints, multiplier, price
        self._period = constraints.period[constraints.row]
        shape = constraints.area.max(initial=0) + 1, constraints.period.max(initial=0) + 1
        self._linked = np.zeros(shape, dtype=bool)  # by area: whether a period shares its weights with the one before

    def solve(self, iterations: list[IterationResult]) -> Floats | None:
        """The values that give away least. Where no combination is feasible, the areas share what is missing."""
        rows, count, latest = self._rows, len(iterations), iterations[-1].values
        span = (np.cumsum(~self._linked) - 1).reshape(self._linked.shape)[rows.area, self._period]
        span = np.unique(span, return_inverse=True)[1]
        column = span * count + np.arange(count)[:, None]
        moves = np.array([iteration.values for iteration in iterations]) - latest
        slopes = np.array([iteration.prices for iteration in iterations]) - self._multiplier
        size, spans = len(rows.period), span.max() + 1
        coupling = sparse.coo_array((moves.ravel(), (np.tile(rows.row, count), column.ravel())), (size, spans * count))
        convexity = sparse.kron(sparse.eye_array(spans), np.ones((1, count)))
        matrix = sparse.hstack([sparse.vstack([coupling, convexity]), sparse.eye_array(size + spans, size)])
        regret = np.bincount(column.ravel(), np.abs(slopes * moves).ravel()) / self._price
        shadow_price = rows.mean(self._multiplier)
        below = np.where(rows.is_limit, shadow_price / self._price, SETTINGS.violation_cost)
        above = ((rows.overload_price - shadow_price) / self._price).clip(0, SETTINGS.violation_cost)
        reach = abs(coupling).sum(axis=0).reshape(spans, count).max(axis=1).repeat(count)  # of a negative weight
        costs = np.concatenate([regret, below, regret + reach, above])
        found = solve_once(costs, sparse.hstack([matrix, -matrix]), np.append(-rows.sum(latest), np.ones(spans)))
        if found is None:
            return None
        values = latest + (np.subtract(*np.split(found[0], 2))[column] * moves).sum(axis=0)
        total = rows.sum(values)
        return values - (np.sign(total) * rows.violation(total) / rows.sum(np.ones(len(values))))[rows.row]

    def link_periods(self, miss: Floats) -> None:
        """Where an area missed its target by much, let that period share its weights with those beside it."""
        missed = np.zeros(self._linked.shape, dtype=bool)
        large = np.abs(miss) > np.abs(miss).max() / 4
        missed[self._rows.area[large], self._period[large]] = True
        self._linked[:, 1:] |= missed[:, 1:] | missed[:, :-1]
