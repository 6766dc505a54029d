"""Rounding cuts for a model with no ties, on its committed capacity and on its line limits.

`consensus.rounding_cuts` has the algebra.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats, Integers
from dncuc.components.thermal.limits import capacity, output_limits
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.rounding_cuts import MOST_DIVISORS, best_cuts, left_side, remainders, weigh
from dncuc.model.area import AreaModel
from dncuc.model.milp.rounding import INTEGRAL, is_fractional
from dncuc.model.resources import other_supply
from dncuc.model.solver.outcome import Solution

LEAST_VIOLATION = 1e-4  # share of the peak need
LEAST_RELIEF = 0.1  # MW by which a cut on a line limit must be violated


@dataclass(frozen=True)
class Knapsacks:
    """Σ size × commitment + slack ≥ need, with a row for each period. The slack, Σ weight × column − base, is ≥ 0."""

    periods: Integers
    sizes: Floats
    need: Floats
    weights: Floats
    columns: Integers
    base: Floats


class RoundingCuts:
    """Those of one model."""

    def __init__(self, model: AreaModel, area: Area) -> None:
        (supply, slacks), periods = other_supply(model.model, model.study), np.arange(model.on.shape[1])
        sizes, need = np.broadcast_to(capacity(model.study), model.on.shape).T, area.steady_draw.sum(axis=0) - supply
        self._model, self._capacity = model, Knapsacks(periods, sizes, need, np.ones(slacks.shape), slacks, 0 * need)
        self._outputs = [np.broadcast_to(limit, model.on.shape).T for limit in output_limits(model.study)]
        self._rows, self._least = np.zeros(0, dtype=int), np.zeros(0)

    def add_violated(self, solution: Solution) -> bool:
        """For each knapsack the cut that a solution violates most for its length. Say whether there was any."""
        if (values := solution.values) is None or solution.duals is None:
            return False
        found = [self._best(self._capacity, values, LEAST_VIOLATION * np.abs(self._capacity.need).max())]
        for rows in self._model.limits.binding(solution.duals):
            found.append(self._best(self._of_limit(*rows, values), values, LEAST_RELIEF))
        if not (cuts := [cut for cut in found if cut is not None]):
            return False
        matrix, least = sparse.vstack([cut[0] for cut in cuts], format="csr"), np.concatenate([cut[1] for cut in cuts])
        self._rows = np.append(self._rows, self._model.lp.add_rows(matrix, least, np.full(len(least), np.inf)))
        self._least = np.append(self._least, least)
        return True

    def _of_limit(
        self, periods: Integers, factors: Floats, columns: Integers, room: Floats, values: Floats
    ) -> Knapsacks:
        """Σ factor × column ≤ room, with each column at its nearer bound. An output's bounds go with its commitment.

        A move from there that relieves the limit is a part of the slack. Any other is left out.
        """
        model, lp = self._model, self._model.lp
        power, on = model.power.T[periods], model.on.T[periods]
        is_output = np.isin(columns[0], power[0])
        relief = np.zeros(power.shape[1])
        relief[np.searchsorted(power[0], columns[0, is_output])] = -factors[is_output]
        others, other_relief = columns[:, ~is_output], -factors[~is_output]
        limits = [limit[periods] for limit in self._outputs]
        output, kept = _nearer(values[power], limits, values[on], relief)
        bounds = [lp.take(bound, others) for bound in (lp.lower, lp.upper)]
        level, other_kept = _nearer(lp.take(values, others), bounds, 1.0, other_relief)
        weights = np.hstack([kept, -kept * output, other_kept])
        need, base = -room - level @ other_relief, (other_kept * level).sum(axis=1)
        return Knapsacks(periods, relief * output, need, weights, np.hstack([power, on, others]), base)

    def _best(self, rows: Knapsacks, values: Floats, least_violation: float) -> tuple[sparse.csr_array, Floats] | None:
        """Cuts as matrix · x ≥ least."""
        lp, sizes, on = self._model.lp, rows.sizes, self._model.commitments(values).T[rows.periods]
        divisors = np.unique(np.abs(sizes[is_fractional(on)]))[-MOST_DIVISORS:]
        if not len(divisors := divisors[divisors > least_violation]):
            return None
        complemented = on > 1 - INTEGRAL
        remainder, least = remainders(rows.need - (complemented * sizes).sum(axis=1), divisors)
        value, squares = weigh(sizes, on, complemented, divisors, remainder)
        value += (rows.weights * lp.take(values, rows.columns)).sum(axis=1) - rows.base
        chosen, row = best_cuts(least - value, squares, least_violation)
        if not len(row):
            return None
        terms, constant = left_side(sizes[row], complemented[row], divisors[chosen], remainder[chosen, row])
        matrix = lp.matrix(terms, self._model.on.T[rows.periods[row]]) + lp.matrix(rows.weights[row], rows.columns[row])
        return matrix, least[chosen, row] - constant + rows.base[row]

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """For a dispatch: a cut that binds there would take a part of the price of shed load."""
        self._model.lp.lift_rows(self._rows)
        try:
            yield
        finally:
            self._model.lp.set_row_bounds(self._rows, self._least, np.full(len(self._rows), np.inf))


def _nearer(value: Floats, bounds: list[Floats], scale: Floats | float, relief: Floats) -> tuple[Floats, Floats]:
    """The bound that a value is nearer to, times a scale, and the relief of a move from there if that is positive."""
    lean = (value - bounds[0] * scale) - (bounds[1] * scale - value)
    upper = np.where(np.abs(lean) < INTEGRAL, relief > 0, lean > 0)
    return np.where(upper, bounds[1], bounds[0]), relief * (upper != (relief > 0))
