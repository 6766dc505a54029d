"""Runs of periods."""

import numpy as np


def runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The first and the last position of each run of equal values, of which there is at least one."""
    last = np.flatnonzero(values[1:] != values[:-1]).tolist()
    return list(zip([0, *(end + 1 for end in last)], [*last, len(values) - 1], strict=True))
