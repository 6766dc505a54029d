"""Dual stabilisation by a box step: rows may be violated at a price, which rises until they hold.

The working set seldom holds what relieves a line that has just been found overloaded, or what meets a steep rise in
load. Solved at once, the program would move every unit however little that helps, pay for overloads or prove itself
infeasible, and then undo it all when the right units have joined.
"""

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.model.solver.lp import PersistentLp
from dncuc.settings import SETTINGS


class BoxStep:
    """Each row has a slack, which is fixed at 0 except between `open` and `close`."""

    def __init__(self, lp: PersistentLp, typical_price: float) -> None:
        self._lp, self._prices = lp, [typical_price * factor for factor in SETTINGS.box_prices]
        self._new = self._open = np.zeros(0, dtype=int)
        self._step, self._centre = 0, np.zeros(0)  # by column

    def slacks(self, count: int, price: Floats | float = 0.0) -> Integers:
        """Columns for so many new rows. The steps count from a guess at their price."""
        return self._closed(self._lp.add_columns(np.zeros(count)), price)

    def surround(self, rows: Integers, duals: Floats | float, signs: tuple[float, ...]) -> None:
        """Keep the duals of these rows near a guess at first: from above for a sign of 1, and from below for −1."""
        for sign in signs:
            self._closed(self._lp.add_slacks(rows.ravel(), sign), np.broadcast_to(sign * duals, rows.shape).ravel())

    def _price(self, columns: Integers) -> None:
        self._lp.set_costs(columns, self._lp.take(self._centre, columns) + self._prices[self._step])

    def _closed(self, columns: Integers, centre: Floats | float) -> Integers:
        self._lp.set_bounds(columns, 0.0, 0.0)
        self._new = np.append(self._new, columns)
        if np.any(centre):
            self._centre = np.pad(self._centre, (0, len(self._lp.cost) - len(self._centre)))
            self._centre[columns] = centre
        return columns

    def skip(self) -> None:
        """Let the rows that are new hold from the first solve."""
        self._new = self._new[:0]

    def open(self) -> None:
        """Let the rows that are new be violated."""
        if len(self._new) and self._step < len(self._prices):
            self._lp.set_bounds(self._new, 0.0, np.inf)
            self._price(self._new)
            self._open = np.append(self._open, self._new)
        self._new = self._new[:0]

    def tighten(self, values: Floats) -> bool:
        """If a solution uses a slack, raise their price or at last fix them, and say so."""
        if not (values[self._open] > 0).any():
            return False
        self._step += 1
        if self._step < len(self._prices):
            self._price(self._open)
        else:
            self.close()
        return True

    def close(self) -> None:
        """Let all rows hold."""
        if len(self._open):
            self._lp.set_bounds(self._open, 0.0, 0.0)
        self._open, self._step = self._open[:0], 0
