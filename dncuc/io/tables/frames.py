"""A pandas DataFrame in the place of a table's file."""

import os
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from dncuc.errors import InputError
from dncuc.io.tables.numerals import TWO_WAYS
from dncuc.io.tables.sheet import Sheet, check_cells, clock_text, tidy

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


@dataclass(frozen=True, eq=False)
class Frame:
    """A DataFrame, and what messages call it."""

    data: pd.DataFrame
    name: str

    def __str__(self) -> str:
        return self.name


def located(source: object, option: str) -> Path | Frame:
    """The table that an option was given."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return Frame(pd.DataFrame(source), f"the {option} DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"--{option}: must be a file or a DataFrame, not a {type(source).__name__}")
    return Path(source)


def read_frame(frame: Frame) -> Sheet:
    """Its header, then its rows from 1. The index counts as columns, unless it is whole numbers without a name."""
    data = frame.data
    if data.columns.nlevels > 1:
        raise InputError(f"{frame}: its columns have several levels; give each column one name")
    check_cells(data.size, str(frame), "a table")
    header = list(map(_text, data.columns))
    columns = [list(map(_text, data.iloc[:, k])) for k in range(len(header))]
    for level, name in reversed(list(enumerate(data.index.names))):
        index = data.index.get_level_values(level)
        if _text(name) not in header and not (name is None and pd.api.types.is_integer_dtype(index)):
            header.insert(0, _text(name))
            columns.insert(0, list(map(_text, index)))
    rows = [(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1) if any(cells)]
    return Sheet(str(frame), [(0, header), *rows] if any(header) else [], point_is_usual=True)


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, timedelta):
        return clock_text(value)
    if isinstance(value, pd.Period):
        return str(value.start_time)
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if TWO_WAYS.fullmatch(text) else text  # 1.2340 cannot be a thousand and more
    return tidy(str(value))
