"""The coordinates in which ADMM penalises the coupled values.

An area's shares of the balance and of the flowgates mostly move together, with its net export. A penalty on each
would stiffen that one direction, and ask for moves in others that the area cannot make. So the penalty is on y, the
residuals of a Gram-Schmidt process: x = L·y, with L unit lower triangular.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.shapes import floats, integers


@dataclass(frozen=True)
class Triangle:
    """Entries below the diagonals of L and of its inverse."""

    row: Annotated[Integers, integers("_entries", below="all_values")]
    column: Annotated[Integers, integers("_entries", below="all_values")]
    direct: Annotated[Floats, floats("_entries")]
    inverse: Annotated[Floats, floats("_entries")]

    def at(self, positions: Integers) -> "Triangle":
        """For values that have these positions among others."""
        return Triangle(positions[self.row], positions[self.column], self.direct, self.inverse)


IDENTITY = Triangle(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))


class Preconditioner:
    """L and its inverse, for some coupled values. It begins as the identity."""

    def __init__(self, size: int, parts: tuple[Triangle, ...] = ()) -> None:
        self._parts = parts = tuple(part for part in parts if len(part.row))
        self.direct = self.inverse = sparse.eye_array(size, format="csr")
        for part in parts:
            self.direct = self.direct + sparse.csr_array((part.direct, (part.row, part.column)), (size, size))
            self.inverse = self.inverse + sparse.csr_array((part.inverse, (part.row, part.column)), (size, size))
        # For each `vector @ matrix`, SciPy would build the transpose anew.
        self.direct_t, self.inverse_t = self.direct.T, self.inverse.T

    @property
    def is_identity(self) -> bool:
        """Whether y is x."""
        return not self._parts

    def extended(self, size: int, *parts: Triangle) -> "Preconditioner":
        """For more values."""
        return Preconditioner(size, self._parts + parts)


class GramSchmidt:
    """Of vectors that come one by one. `floor` regularises it: a residual that is much shorter counts for nothing."""

    def __init__(self, weights: Floats, floor: float) -> None:
        self._weights, self._floor = weights / weights.sum(), floor
        self._residuals, self._lengths = np.zeros((0, len(weights))), np.zeros(0)
        self._inverse = np.zeros((0, 0))

    def project(self, vector: Floats) -> tuple[Floats, Floats, float]:
        """Its row of L and of the inverse, below the diagonal, and the length of its residual."""
        direct = self._residuals @ (self._weights * vector) / self._lengths**2
        length = np.hypot(np.sqrt(self._weights @ (vector - direct @ self._residuals) ** 2), self._floor)
        return direct, -direct @ self._inverse, float(length)

    def add(self, vector: Floats) -> None:
        """Make later vectors orthogonal to this one too."""
        direct, inverse, length = self.project(vector)
        self._residuals = np.vstack([self._residuals, vector - direct @ self._residuals])
        self._lengths = np.append(self._lengths, length)
        self._inverse = np.vstack([np.pad(self._inverse, ((0, 0), (0, 1))), np.append(inverse, 1)])
