"""A study as plain arrays, which a market's design edits and makes a study of again."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.study.extension import TABLES
from dncuc.study.schema import FIELDS, LEFT_OUT_ROWS, new_study, with_extras

Values = dict[str, Any]


def values_of(study: Dataset, *without: str) -> Values:
    """All its variables and extras, but for those along some dimensions."""
    held = with_extras(study).drop_dims([*without, *LEFT_OUT_ROWS], errors="ignore").variables
    return {name: held[name].values for name in ("time", *FIELDS) if name in held}


def append(values: Values, dim: str, names: Iterable[str], **given: Any) -> list[str]:
    """Add elements after the others, and return their names. What is not given takes its default."""
    new = unused_names(names, values[dim].tolist())
    for name, field in FIELDS.items():
        if new and dim in field.dims and name in values:
            axis, old = field.dims.index(dim), values[name]
            shape = [len(new) if number == axis else size for number, size in enumerate(old.shape)]
            added: np.ndarray = np.array(new if name == dim else given.get(name, field.default), field.dtype)
            values[name] = np.concatenate([old, np.broadcast_to(added, shape)], axis)
    return new


def unused_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """These names, with primes on any that is taken or comes twice."""
    seen, found = set(taken), []
    for name in names:
        while name in seen:
            name += "'"
        seen.add(name)
        found.append(name)
    return found


def rebuilt(study: Dataset, values: Values) -> Dataset:
    """A study of these values, with the other's extension. The notes were about the other's values."""
    attributes = {name: study.attrs[name] for name in ("period_hours", "name", "source") if name in study.attrs}
    return new_study(values, attributes).assign({name: study.variables[name] for name in TABLES if name in study})
