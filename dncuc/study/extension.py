"""A user's extension as plain data: tables of columns, rows and terms that ride in a study, and so in its result."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Integers
from dncuc.components import COMPONENTS
from dncuc.study.schema import Field, positions
from dncuc.study.seal import digest

COLUMN, ROW, TERM = "extension_column", "extension_row", "extension_term"
# The variables that an extension may use, with their dimensions before time.
OFFERED = {
    name: component.results[name].dims[:-1] if name in component.results else (component.dim,)
    for component in COMPONENTS
    for name in component.offered
}
TABLES = {
    "extension_variable": Field((COLUMN,), "1", "variable that the extension uses or adds", str),
    "extension_labels": Field((COLUMN,), "1", "labels of the column but for time, as JSON", str),
    "extension_period": Field((COLUMN,), "1", "period of the column, from 1; 0 if it has none", int),
    "extension_window": Field((COLUMN,), "1", "window of the column, from 1; 0 without windows", int),
    "extension_area": Field((COLUMN,), "1", "area of the column", str),
    "extension_lower": Field((COLUMN,), "1", "least value of the column"),
    "extension_upper": Field((COLUMN,), "1", "most value of the column"),
    "extension_price": Field((COLUMN,), "currency", "added cost for each unit of the column"),
    "extension_row_name": Field((ROW,), "1", "added constraint, with its labels", str),
    "extension_row_area": Field((ROW,), "1", "area of the added constraint", str),
    "extension_row_lower": Field((ROW,), "1", "least sum of the constraint's terms"),
    "extension_row_upper": Field((ROW,), "1", "most sum of the constraint's terms"),
    "extension_term_row": Field((TERM,), "1", "row of the term, from 0", int),
    "extension_term_column": Field((TERM,), "1", "column of the term, from 0", int),
    "extension_coefficient": Field((TERM,), "1", "coefficient of the term"),
}
# What a schedule adds to them.
OUTCOME = {
    "extension_value": Field((COLUMN,), "1", "value of an added variable; NaN for one of the schedule's"),
    "extension_cost": Field(("area",), "currency", "cost that the extension adds, which is part of area_cost"),
    "extension_unchecked": Field(("area",), "1", "added constraints that reach into a discarded lookahead", int),
}


def has_extension(study: Dataset) -> bool:
    """Whether a study or result holds the tables."""
    return "extension_variable" in study.variables


def without_extension(study: Dataset) -> Dataset:
    """The study as it was given."""
    return study.drop_dims([COLUMN, ROW, TERM], errors="ignore")


def tables(values: dict[str, Any]) -> Dataset:
    """The tables, from a sequence for each of their variables."""
    return Dataset({name: field.of(values[name]) for name, field in (TABLES | OUTCOME).items() if name in values})


def extension_digest(study: Dataset) -> str:
    """A hash of a study's extension; empty if it has none."""
    return digest(study, TABLES, ()) if has_extension(study) else ""


def is_added(study: Dataset) -> Flags:
    """Which columns are the extension's own."""
    return ~np.isin(study.extension_variable.values.astype(str), list(OFFERED))


def joined(parts: Sequence[Dataset]) -> Dataset:
    """Several extensions as one."""
    names = [name for name, field in (TABLES | OUTCOME).items() if name in parts[0] and field.dims != ("area",)]
    values = {name: np.concatenate([part[name].values for part in parts]) for name in names}
    for name, dim in (("extension_term_row", ROW), ("extension_term_column", COLUMN)):
        before = np.cumsum([0, *(part.sizes[dim] for part in parts[:-1])])
        values[name] += np.repeat(before, [part.sizes[TERM] for part in parts])
    return tables(values)


def restricted(study: Dataset, columns: Flags, rows: Flags) -> Dataset:
    """The study with only some rows, and some columns, among which are all that those rows use."""
    part = study.isel({COLUMN: columns, ROW: rows, TERM: rows[study.extension_term_row.values]})
    kept = {"extension_term_row": rows, "extension_term_column": columns}
    renumbered = {name: (np.cumsum(flags) - 1)[part[name].values] for name, flags in kept.items()}
    return part.assign(tables(renumbered))


def with_own_extension(study: Dataset, area: str) -> Dataset:
    """The study with just one area's part of its extension, if it has any."""
    if not has_extension(study):
        return study
    return restricted(study, study.extension_area.values == area, study.extension_row_area.values == area)


def places(extension: Dataset, study: Dataset) -> Iterator[tuple[str, Integers, tuple[Integers, ...]]]:
    """Each offered variable that is used, its columns, and where those lie along the study's dimensions."""
    names = extension.extension_variable.values.astype(str)
    for name, dims in OFFERED.items():
        if len(columns := np.flatnonzero(names == name)):
            texts, which = np.unique(extension.extension_labels.values[columns].astype(str), return_inverse=True)
            labels = [json.loads(text) for text in texts]
            index = [positions(study[dim].values, np.array([label[dim] for label in labels]))[which] for dim in dims]
            yield name, columns, (*index, extension.extension_period.values[columns] - 1)
