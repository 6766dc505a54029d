"""The options of a solve. This module imports no numerical library, so the command line can use it."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real

from dncuc.errors import listing, refuse, suggestion

# Each method and the couplings that it takes, its default first.
METHODS: dict[str, tuple[str, ...]] = {"auto": ("physical",), "central": ()}
DEFAULT_GAP = 0.001


@dataclass(frozen=True)
class Options:
    """The options as `dncuc.solve` documents them. None leaves the choice to the method."""

    method: str = "auto"
    coupling: str | None = None
    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    max_iterations: int | None = None
    rho: float | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        refuse(self._problems())

    def _problems(self) -> Iterator[str]:
        if self.method not in METHODS:
            yield f"--method {self.method}: is none of {listing(METHODS)}{suggestion(str(self.method), METHODS)}"
        elif not (couplings := METHODS[self.method]):
            for name in ("coupling", "rho", "max_iterations"):
                if getattr(self, name) is not None:
                    yield f"{_flag(name)}: the method {self.method} does not iterate over ties"
        elif self.coupling not in (None, *couplings):
            yield f"--coupling {self.coupling}: the method {self.method} takes {listing(couplings)}"
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            yield f"--gap {self.gap}: must be a share from 0 to below 1; 0.001 is 0.1%"
        for name, kind in (("time_limit", Real), ("rho", Real), ("max_iterations", Integral), ("workers", Integral)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, kind) and 0 < float(value) < math.inf):
                yield f"{_flag(name)} {value}: must be a positive {'whole ' if kind is Integral else ''}number"

    @property
    def used_coupling(self) -> str | None:
        """The coupling asked for, else the method's own."""
        return self.coupling or next(iter(METHODS[self.method]), None)

    @property
    def used_workers(self) -> int:
        """The number of workers asked for, else one per core that this process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return int(self.workers or cores or 1)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
