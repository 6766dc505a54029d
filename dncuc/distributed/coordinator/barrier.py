"""Who may solve next: the partial barrier S and the bounded delay τ/T of the paper's section III.C."""

from collections import deque

import numpy as np

from dncuc.arrays import Flags, Integers


class PartialBarrier:
    """Within any T solves in a row of an area, each of its neighbours makes τ new iterates known.

    Iterates are made known once S are waiting, or when no area is solving. With S = all areas, that is the synchronous
    method. No set of areas can wait for each other: along a chain of waiting areas, the τ-th last iterates grow older.
    """

    def __init__(self, neighbours: Flags, tau: int, window: int, barrier: int) -> None:
        self._neighbours, self._tau, self._window, self._barrier = neighbours, tau, window, barrier
        self._iterates = np.zeros(len(neighbours), dtype=int)
        # For each area, how many iterates all had made known when its last solves began.
        self._seen: list[deque[Integers]] = [deque(maxlen=window) for _ in neighbours]
        self._solving: dict[int, Integers] = {}
        self._waiting: list[int] = []

    @property
    def solving(self) -> set[int]:
        """The areas whose solves are under way."""
        return set(self._solving)

    def allowed(self) -> set[int]:
        """The areas that may begin a solve now."""
        return {area for area in range(len(self._seen)) if self._may_begin(area)}

    def begin(self, areas: set[int]) -> None:
        """Note that some of them do."""
        self._solving |= dict.fromkeys(areas, self._iterates.copy())

    def _may_begin(self, area: int) -> bool:
        if area in self._solving or area in self._waiting:
            return False
        seen = self._seen[area]
        return len(seen) < self._window or bool(((self._iterates - seen[0])[self._neighbours[area]] >= self._tau).all())

    def finish(self, areas: list[int]) -> list[int]:
        """Note that these solves have ended. Return the areas whose iterates become known now."""
        for area in areas:
            self._seen[area].append(self._solving.pop(area))
        self._waiting += areas
        if len(self._waiting) < self._barrier and self._solving:
            return []
        known, self._waiting = self._waiting, []
        self._iterates[known] += 1
        return known

    def abandon(self) -> None:
        """Go on as if the solves under way had never begun."""
        self._solving.clear()
