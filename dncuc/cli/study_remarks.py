"""What `info` says after its tables and notes."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.errors import counted, listing
from dncuc.study.assumptions import hides_edits
from dncuc.study.left_out import coverage
from dncuc.study.schema import is_tie, with_extras
from dncuc.study.security import contingency_names, emergency_ratings, outage_positions

MOST_INTERFACES = 20


def remarks_on(study: Dataset) -> Iterator[str]:
    """Whether the notes may be out of date, which limits are soft, and the contingencies and interfaces."""
    if hides_edits(study):
        yield "these notes held at conversion; the study has no checksums that would show later edits"
    price = with_extras(study).overload_price.values
    limited = np.isfinite(study.rating.values) | (np.isfinite(emergency_ratings(study)) & ("outage" in study.sizes))
    if len(soft := price[np.isfinite(price) & limited]):
        yield f"{counted(len(soft), 'branch')} may be overloaded, at {_span(soft)} per MWh"
    yield from _contingencies(study)
    yield from _interfaces(study)


def _contingencies(study: Dataset) -> Iterator[str]:
    yield from (f"contingencies: {line}" for line in coverage(study))
    if names := contingency_names(study):
        numbers, branches = outage_positions(study)
        several, ties = int((np.bincount(numbers) > 1).sum()), len(set(numbers[is_tie(study)[branches]]))
        kinds = f"{several} of several branches and {ties} with a tie"
        yield f"{counted(len(names), 'contingency')}, {kinds}: {listing(names)}"
        own = int((emergency_ratings(study) != study.rating.values).sum())
        yield f"the emergency rating differs from the rating on {counted(own, 'branch')}"


def _interfaces(study: Dataset) -> Iterator[str]:
    for k, name in enumerate(study.interface.values[:MOST_INTERFACES] if "interface" in study.sizes else ()):
        limits = [
            f"{word} {_span(values)} MW"
            for word, values in (("min", study.interface_min.values[k]), ("max", study.interface_max.values[k]))
            if np.isfinite(values).any()
        ]
        if limits and np.isfinite(price := study.interface_overload_price.values[k]):
            limits.append(f"may be overloaded at {price:,.10g} per MWh")
        members = counted(int((study.member_interface.values == name).sum()), "branch")
        yield f"interface {name}: {members}, {', '.join(limits) or 'no limit'}"
    if (hidden := study.sizes.get("interface", 0) - MOST_INTERFACES) > 0:
        yield f"and {counted(hidden, 'more interface')}"


def _span(values: Floats) -> str:
    return " to ".join(f"{value:,.10g}" for value in sorted({values.min(), values.max()}))
