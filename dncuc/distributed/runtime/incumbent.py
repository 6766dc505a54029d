"""The best schedule's cost and the lower bound. Nothing else holds either."""

import math
from dataclasses import dataclass

from dncuc.arrays import Floats
from dncuc.model.solver.outcome import relative_gap


@dataclass
class Incumbent:
    """The schedule itself stays with the areas."""

    _cost: float = math.inf
    _bound: float = -math.inf
    tie_flow: Floats | None = None  # as agreed for it

    @property
    def cost(self) -> float:
        """Infinite while there is no schedule."""
        return self._cost

    @property
    def bound(self) -> float:
        """Infinite once the study is proven infeasible."""
        return self._bound

    @property
    def has_schedule(self) -> bool:
        """Whether one was found."""
        return self._cost < math.inf

    def gap_to(self, bound: float) -> float:
        """(cost − bound) / cost."""
        return relative_gap(self._cost, bound)

    def replace_schedule(self, cost: float, tie_flow: Floats | None = None) -> None:
        """Record the schedule that the areas now keep; an infinite cost says that there is none."""
        self._cost, self.tie_flow = cost, tie_flow

    def raise_bound(self, bound: float) -> None:
        """Take a proven bound, if it is better. NaN is none."""
        if bound > self._bound:
            self._bound = bound
