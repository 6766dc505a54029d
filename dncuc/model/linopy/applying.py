"""Calling the user's function for each area. It runs here, in the calling process, and no area is ever sent it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from xarray import Dataset

from dncuc.decomposition.areas import decompose
from dncuc.decomposition.split import is_shared
from dncuc.decomposition.ties import find_ties
from dncuc.errors import InputError
from dncuc.study.extension import joined

if TYPE_CHECKING:
    import linopy

Extend = Callable[["linopy.Model", Dataset], object]


def check_extend(study: Dataset, extend: Extend | None) -> None:
    """Refuse what cannot be applied to this study."""
    if extend is not None and not callable(extend):
        raise InputError(f"extend: must be a function of a model and a study, not {type(extend).__name__}")
    if extend is not None and is_shared(study):
        raise InputError("extend: needs the whole study, to see each area's variables; this is the ties alone")


def extended(study: Dataset, extend: Extend | None) -> Dataset:
    """The study with the tables of what the function adds to each area."""
    if extend is None:
        return study
    from dncuc.model.linopy.reading import extension_of  # linopy is slow to import

    return study.assign(joined([extension_of(area, extend) for area in decompose(study, find_ties(study))]))
