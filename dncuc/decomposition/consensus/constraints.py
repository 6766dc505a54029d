"""The coupling constraints: each says that a sum of the areas' values is zero, or at most zero.

That the ends of a tie agree is such a sum, of one end's value and minus the other's.
"""

from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats, Integers

NOBODY = -1


@dataclass(frozen=True)
class CouplingConstraints:
    """An entry is one area's value in one row. Both are only ever appended, so an older state is a prefix."""

    # By entry
    area: Integers
    row: Integers
    spread: Floats  # about the MW by which a typical MW of output moves it, as it is penalised
    # By row
    period: Integers  # one past the last for a sum over several periods
    power: Floats  # MW of power between areas that one MW of the row stands for
    scale: Floats  # about the most MW by which one MW of output moves the row
    owner: Integers  # of a flowgate: the area whose own line limits it serves; else NOBODY
    is_limit: Flags  # whether the sum may be below zero
    overload_price: Floats  # per MW and period at which it may be above; inf if it may not

    @staticmethod
    def equalities(area: Integers, row: Integers, period: Integers, power: Floats) -> "CouplingConstraints":
        """Rows that must sum to zero."""
        others = (np.full(len(period), value) for value in (1.0, NOBODY, False, np.inf))
        return CouplingConstraints(area, row, np.ones(len(row)), period, power, *others)

    def followed_by(self, other: "CouplingConstraints") -> "CouplingConstraints":
        """These constraints, and then others, whose rows are counted from 0."""
        added = vars(other) | {"row": other.row + len(self.period)}
        return CouplingConstraints(**{name: np.append(values, added[name]) for name, values in vars(self).items()})

    def entries_of(self, area: int) -> Integers:
        """An area's entries, in the order in which it holds them."""
        return np.flatnonzero(self.area == area)

    def sum(self, values: Floats) -> Floats:
        """Each row's sum of its entries."""
        return np.bincount(self.row, values, len(self.period))

    def mean(self, values: Floats) -> Floats:
        """Each row's mean of its entries."""
        return self.sum(values) / self.sum(np.ones(len(values)))

    def violation(self, total: Floats) -> Floats:
        """The MW by which these sums break the rows that are hard."""
        return np.where(self.is_limit, total.clip(min=0) * (self.overload_price == np.inf), np.abs(total))

    def project(self, multiplier: Floats) -> Floats:
        """The nearest multipliers of which none of a limit is negative, or above its overload price."""
        return np.where(self.is_limit, multiplier.clip(0, self.overload_price), multiplier)
