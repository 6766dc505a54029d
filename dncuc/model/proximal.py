"""The terms that ADMM adds to an area's objective, (7b): a price on each coupled value, and a convex penalty."""

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.preconditioner import Preconditioner, Triangle
from dncuc.model.solver.lp import PersistentLp
from dncuc.model.solver.working_set import widened

Segments = tuple[Floats, Floats]  # their lengths and slopes, along a last axis


class ProximalTerm:
    """Each value is linear in the model's variables. Preconditioned, it is a centre plus or less some segments."""

    def __init__(self, lp: PersistentLp, segments: int) -> None:
        self._lp, self._segments = lp, segments
        self._rows = np.zeros(0, dtype=int)
        self._above = self._below = np.zeros((0, segments), dtype=int)
        self._matrix, self._constant = sparse.csr_array((0, 0)), np.zeros(0)
        self._basis = Preconditioner(0)

    def __len__(self) -> int:
        return len(self._rows)

    def extend(self, matrix: sparse.csr_array, constant: Floats, *preconditioner: Triangle) -> None:
        """Add the values matrix · x + constant. They are free until the next penalty is set."""
        lp, count = self._lp, len(constant)
        above, below = (lp.add_columns(np.zeros(count * self._segments)).reshape(-1, self._segments) for _ in "ab")
        matrix, known = (widened(part, len(lp.cost)) for part in (matrix, self._matrix))
        segments = lp.matrix(np.repeat([-1.0, 1.0], self._segments), np.hstack([above, below]))
        self._above, self._below = np.vstack([self._above, above]), np.vstack([self._below, below])
        self._matrix, self._constant = sparse.vstack([known, matrix], format="csr"), np.append(self._constant, constant)
        self._basis = self._basis.extended(len(self._constant), *preconditioner)
        new = self._basis.inverse[len(self._rows) :]
        side = -new @ self._constant
        self._rows = np.append(self._rows, lp.add_rows(new @ self._matrix + segments, side, side))

    def values(self, solution: Floats) -> Floats:
        """The values in a solution."""
        return self._matrix @ self._lp.take(solution, np.arange(self._matrix.shape[1])) + self._constant

    def prices(self, duals: Floats) -> Floats:
        """The marginal price of each value in a solution, the penalty's slope included."""
        return self._basis.inverse_t @ -self._lp.take(duals, self._rows)

    def set_penalty(self, price: Floats, centre: Floats, above: Segments, below: Segments) -> float:
        """Pay a price for each MW, and these slopes for leaving a centre. Return the constant that this leaves out."""
        lp, side, turned = self._lp, self._basis.inverse @ (centre - self._constant), self._basis.direct_t @ price
        lp.set_row_bounds(self._rows, side, side)
        for columns, (lengths, slopes), sign in ((self._above, above, 1), (self._below, below, -1)):
            lp.set_bounds(columns, 0.0, lengths)
            lp.set_costs(columns, slopes + sign * turned[:, None])
        return float(price @ centre)

    def set_parabola(self, price: Floats, centre: Floats, rho: Floats, slope: Floats) -> float:
        """The same with the exact penalty slope·|d| + (ρ/2)·d². It needs one segment, and a solver of MIQPs."""
        segment = np.full((len(self), 1), np.inf), slope[:, None]
        self._set_squares(rho / 2)
        return self.set_penalty(price, centre, segment, segment)

    def _set_squares(self, weights: Floats) -> None:
        for columns in (self._above, self._below):
            self._lp.set_squares(columns[:, 0], weights)

    def set_price(self, price: Floats | float) -> None:
        """Pay a price for each MW, with no penalty."""
        lp, side = self._lp, -self._basis.inverse @ self._constant
        lp.set_row_bounds(self._rows, side, side)
        if lp.solver.solves_miqp:
            self._set_squares(np.zeros(len(self)))
        lp.set_bounds(np.hstack([self._above, self._below]), 0.0, 0.0)
        lp.set_bounds(self._above[:, 0], -np.inf, np.inf)
        lp.set_costs(self._above[:, 0], self._basis.direct_t @ np.broadcast_to(price, len(self)))
