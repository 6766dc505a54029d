"""A study on other periods: repeated onto shorter ones, and averaged over longer ones."""

from fractions import Fraction
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.schema import FIELDS, PARTS, new_study, with_extras
from dncuc.study.size import check_periods


def seconds(hours: float) -> int:
    """The length of a period. Hours such as 0.0833 are not exact."""
    return max(round(hours * 3600), 1)


def split_times(study: Dataset, parts: int) -> np.ndarray:
    """The starts of the periods, if each of the study's becomes so many."""
    elements = sum(study.sizes.get(dim, 0) for dim in ("bus", "unit", *PARTS))
    check_periods(elements, study.sizes["time"] * parts, "the study on shorter periods")
    time, steps = study.time.values, np.arange(parts) * study.attrs["period_hours"] / parts
    if parts == 1:
        return time
    return np.ravel(time[:, None] + (np.round(steps * 3600).astype("m8[s]") if time.dtype.kind == "M" else steps))


def overlaps(old_hours: float, new_hours: float, count: int, later: float = 0.0) -> tuple[Integers, int]:
    """The pieces that make up each of `count` new periods, numbered from the first old one, and how many an old has.

    The new periods begin so many hours `later`.
    """
    ratio = Fraction(seconds(new_hours), seconds(old_hours))
    first = round(later / old_hours * ratio.denominator)
    return (first + np.arange(count * ratio.numerator)).reshape(count, -1), ratio.denominator


def mean(pieces: Floats) -> Floats:
    """Over the last axis. Equal values stay exactly as they are, and a limit that only some pieces have holds."""
    first, lowest, highest = pieces[..., 0], pieces.min(axis=-1), pieces.max(axis=-1)
    limit = np.where(highest == np.inf, lowest, highest)
    with np.errstate(invalid="ignore"):
        return np.where(lowest == highest, first, np.where(np.isinf(highest - lowest), limit, pieces.mean(axis=-1)))


def values_on(study: Dataset, time: np.ndarray, hours: float, later: float = 0.0) -> dict[str, Any]:
    """The study's variables on periods of this length, which begin so many hours `later` than its own.

    An outage in any part of a period holds for all of it, and a commitment stays fixed only if it is so throughout.
    """
    pieces, parts = overlaps(study.attrs["period_hours"], hours, len(time), later)
    values: dict[str, Any] = {"time": time}
    for name in FIELDS.keys() & set(study.variables):
        own = values[name] = study.variables[name].values
        if "time" not in study.variables[name].dims:
            continue
        if name in ("storage_min", "storage_max"):
            values[name] = _level_limit(with_extras(study), name, pieces[:, -1], parts)
        elif name.endswith("_available"):
            values[name] = own[..., pieces // parts].min(axis=-1)
        elif name == "fixed_commitment":
            fixed = own[..., pieces // parts]
            values[name] = np.where(np.ptp(fixed, axis=-1) == 0, fixed[..., 0], -1)
        else:
            values[name] = mean(own[..., pieces // parts])
    return values


def _level_limit(study: Dataset, name: str, pieces: Integers, parts: int) -> Floats:
    """It holds at the end of a period. On the way there, the level may still be where the one before allowed."""
    limit = study[name].values
    first = np.where(study.storage_cyclic.values, limit[:, -1], study.storage_initial.values)
    wider = (np.minimum if name == "storage_min" else np.maximum)(limit, np.column_stack([first, limit[:, :-1]]))
    return np.where((pieces + 1) % parts == 0, limit[:, pieces // parts], wider[:, pieces // parts])


def resampled(study: Dataset, time: np.ndarray, hours: float) -> Dataset:
    """The study over its own horizon, on periods of this length. It is not validated."""
    if len(time) == study.sizes["time"]:
        return study
    changed = new_study(values_on(study, time, hours), study.attrs | {"period_hours": hours})
    return with_notes(changed, notes_of(study), checked=True)
