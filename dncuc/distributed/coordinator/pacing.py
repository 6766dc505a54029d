"""Whether an area has time for another solve while it waits for slower ones.

One that ends after theirs would hold up the next pause, and its iterate would count in place of a fresher one. So areas
of about the same speed stay in step.
"""

from collections import deque
from collections.abc import Iterable
from statistics import median

from dncuc.settings import SETTINGS


class SolveTimes:
    """Seconds on the executor's clock."""

    def __init__(self, areas: int) -> None:
        self._lengths: list[deque[float]] = [deque(maxlen=SETTINGS.most_timed) for _ in range(areas)]
        self._began = [0.0] * areas

    def begin(self, areas: Iterable[int], now: float) -> None:
        """Note that these solves begin."""
        for area in areas:
            self._began[area] = now

    def end(self, area: int, now: float) -> None:
        """Note that an area's solve has ended."""
        self._lengths[area].append(now - self._began[area])

    def has_time(self, area: int, awaited: Iterable[int], now: float) -> bool:
        """Whether one of the awaited areas is much slower, and should end its solve after a new one of this area."""
        if min(map(len, self._lengths)) < SETTINGS.fewest_timed:
            return False
        usual = [median(lengths) for lengths in self._lengths]
        slower = (other for other in awaited if usual[other] >= SETTINGS.much_slower * usual[area])
        return any(self._began[other] + usual[other] >= now + usual[area] for other in slower)
