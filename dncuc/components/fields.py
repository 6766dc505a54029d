"""How a variable of a study or result is declared, and a rule on its values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats, by_period

# A variable, which of its rows (perhaps by period) are at fault, and why; the text may name variables in braces.
Rule = tuple[str, Flags, str]
PADDED = ("point", "tier")  # dimensions along which NaN pads
POWER_SLACK = 1e-6  # MW by which rounding may cross a limit


@dataclass(frozen=True)
class Field:
    """One NetCDF variable."""

    dims: tuple[str, ...]
    units: str
    long_name: str
    dtype: type = float
    default: Any = None  # where a study may leave the variable out
    series: bool = False  # static or series: it gains the dimension `time` where it varies
    unlimited: bool = False  # inf is allowed, as it is wherever it is the default
    refers: str | None = None  # what its values are names of, such as "bus"
    state: Literal["initial", "final"] | None = None  # it holds before the first period, or after the last
    since: int = 1  # the first version of the format that has it
    markers: tuple[str, ...] = ()  # of a result: it is there only if the study has one of these variables
    explains: bool = False  # of a result: a shadow price, which no check needs and an earlier release lacks

    @property
    def widest(self) -> tuple[str, ...]:
        """All the dimensions that it can have."""
        return (*self.dims, "time") if self.series else self.dims

    def is_default(self, values: Any) -> bool:
        """Whether all these values are. NaN pads count as such."""
        array: np.ndarray = np.asarray(values, self.dtype)
        same = array == self.default
        pads = self.dtype is float and (self.dims[-1] in PADDED or self.default != self.default)
        return bool(np.all(same | np.isnan(array) if pads else same))

    def of(self, values: Any) -> Variable:
        """These values as a described variable. A series that does not vary becomes static."""
        array: np.ndarray = np.array(values, dtype=self.dtype)
        if self.series and array.ndim > len(self.dims) and not _varies(array):
            array = array[..., 0]
        dims = self.widest if array.ndim > len(self.dims) else self.dims
        return Variable(dims, array, {"units": self.units, "long_name": self.long_name})

    def filled(self, values: Any, sizes: Mapping[Any, int]) -> Variable:
        """The same, with the values repeated to fill the dimensions."""
        dims = self.widest if np.ndim(values) > len(self.dims) else self.dims
        return self.of(np.broadcast_to(values, [sizes[dim] for dim in dims]))


def _varies(array: np.ndarray) -> bool:
    return not np.array_equal(array[..., 1:], array[..., :-1], equal_nan=True)


def negative(study: Dataset, *names: str) -> Iterator[Rule]:
    """None of these variables may be negative."""
    for name in names:
        yield name, study.variables[name].values < 0, f"{{{name}:g}} is negative"


def crossed(study: Dataset, low: str, high: str) -> Rule:
    """One variable may not be above another."""
    wrong = study.variables[low] > study.variables[high]
    return low, wrong.values, f"{low} {{{low}:g}} is above {high} {{{high}:g}}"


def no_share(study: Dataset, name: str) -> Rule:
    """A loss is a share from 0 to below 1."""
    loss = study.variables[name].values
    return name, (loss < 0) | (loss >= 1), f"{{{name}:g}} is not a share from 0 to below 1"


def availability(dim: str) -> Field:
    """The field that holds a kind's forced outages and derates."""
    return Field((dim,), "MW", "power that an outage or derate leaves", float, np.inf, series=True, since=3)


def available(study: Dataset, dim: str) -> Floats:
    """That field by element and period, with a single column if it does not vary."""
    if f"{dim}_available" not in study.variables:
        return np.full((study.sizes[dim], 1), np.inf)
    return by_period(study.variables[f"{dim}_available"].values)


def derated(study: Dataset, name: str) -> Variable:
    """A limit in MW, cut to what is available either way."""
    limit = study.variables[name]
    left = study.variables.get(f"{limit.dims[0]}_available")
    if left is None or (left.values == np.inf).all():
        return limit
    return limit.clip(-left, left).transpose(limit.dims[0], ...)
