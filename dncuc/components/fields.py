"""How a variable of a study or result is declared, and a rule on its values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags

# A variable, which of its rows (perhaps by period) are at fault, and why; the text may name variables in braces.
Rule = tuple[str, Flags, str]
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

    @property
    def widest(self) -> tuple[str, ...]:
        """All the dimensions that it can have."""
        return (*self.dims, "time") if self.series else self.dims

    def of(self, values: Any) -> Variable:
        """These values as a described variable. A series that does not vary becomes static."""
        array: np.ndarray = np.array(values, dtype=self.dtype)
        if self.series and array.ndim > len(self.dims) and (array == array[..., :1]).all():
            array = array[..., 0]
        dims = self.widest if array.ndim > len(self.dims) else self.dims
        return Variable(dims, array, {"units": self.units, "long_name": self.long_name})

    def filled(self, values: Any, sizes: Mapping[Any, int]) -> Variable:
        """The same, with the values repeated to fill the dimensions."""
        dims = self.widest if np.ndim(values) > len(self.dims) else self.dims
        return self.of(np.broadcast_to(values, [sizes[dim] for dim in dims]))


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
