"""Rounding cuts for a model with no ties. `consensus.rounding_cuts` has the algebra."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dncuc.components.thermal.limits import capacity
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.rounding_cuts import MOST_DIVISORS, best_cuts, left_side, remainders, weigh
from dncuc.model.area import AreaModel
from dncuc.model.milp.rounding import INTEGRAL, is_fractional
from dncuc.model.resources import other_supply
from dncuc.model.solver.outcome import Solution

LEAST_VIOLATION = 1e-4  # share of the peak need


class RoundingCuts:
    """Those of one model."""

    def __init__(self, model: AreaModel, area: Area) -> None:
        supply, self._slacks = other_supply(model.model, model.study)
        self._model, self._need = model, area.steady_draw.sum(axis=0) - supply
        self._sizes = np.broadcast_to(capacity(model.study), model.on.shape).T
        self._rows, self._least = np.zeros(0, dtype=int), np.zeros(0)

    def add_violated(self, solution: Solution) -> bool:
        """For each period the cut that a solution violates most for its length. Say whether there was any."""
        if (values := solution.values) is None:
            return False
        lp, sizes, on = self._model.lp, self._sizes, self._model.commitments(values).T
        divisors, complemented = np.unique(sizes[is_fractional(on) & (sizes > 0)])[-MOST_DIVISORS:], on > 1 - INTEGRAL
        if not len(divisors):
            return False
        remainder, least = remainders(self._need - (complemented * sizes).sum(axis=1), divisors)
        value, squares = weigh(sizes, on, complemented, divisors, remainder)
        value += lp.take(values, self._slacks).sum(axis=1)
        chosen, period = best_cuts(least - value, squares, LEAST_VIOLATION * np.abs(self._need).max())
        if not len(period):
            return False
        terms, constant = left_side(sizes[period], complemented[period], divisors[chosen], remainder[chosen, period])
        slacks, least = self._slacks[period], least[chosen, period] - constant
        matrix = lp.matrix(np.hstack([terms, np.ones(slacks.shape)]), np.hstack([self._model.on.T[period], slacks]))
        self._rows = np.append(self._rows, lp.add_rows(matrix, least, np.full(len(least), np.inf)))
        self._least = np.append(self._least, least)
        return True

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """For a dispatch: a cut that binds there would take a part of the price of shed load."""
        free = np.full(len(self._rows), np.inf)
        self._model.lp.set_row_bounds(self._rows, -free, free)
        try:
            yield
        finally:
            self._model.lp.set_row_bounds(self._rows, self._least, free)
