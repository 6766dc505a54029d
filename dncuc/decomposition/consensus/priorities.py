"""Oscillation, and the three rules of the paper's section III.B for what to fix first.

A rule is `paper`, `off` (every candidate is taken) or `random` (one candidate is drawn).
"""

import numpy as np

from dncuc.arrays import Flags, Floats, Integers


def oscillating(commitments: Integers, changes: int) -> Flags:
    """The commitments that change more than so many times over these iterations."""
    return np.count_nonzero(np.diff(commitments, axis=0), axis=0) > changes


def _choose(candidates: Integers, preferred: Integers, rule: str, random: np.random.Generator) -> list[int]:
    if rule == "random":
        return [int(random.choice(candidates))]
    return (preferred if rule == "paper" else candidates).tolist()


def first_hours(hours: Flags, rule: str, random: np.random.Generator) -> list[int]:
    """Rule 1: the first hour of each run of oscillating hours."""
    found = np.flatnonzero(hours)
    runs = np.split(found, np.flatnonzero(np.diff(found) > 1) + 1) if len(found) else []
    return [hour for run in runs for hour in _choose(run, run[:1], rule, random)]


def best_connected(areas: Flags, ties: Integers, rule: str, random: np.random.Generator) -> list[int]:
    """Rule 2: of the oscillating areas, those with the most ties."""
    found = np.flatnonzero(areas)
    return _choose(found, found[ties[found] == ties[found].max()], rule, random)


def cheapest(units: Flags, full_load_prices: Floats, rule: str, random: np.random.Generator) -> list[int]:
    """Rule 3: of the oscillating units, the one with the lowest cost per MWh at full load (9)."""
    found = np.flatnonzero(units)
    return _choose(found, found[[full_load_prices[found].argmin()]], rule, random)
