"""Linear terms over named dimensions, assembled into one sparse matrix a constraint family at a time.

linopy aligns coordinates at every step, which costs far more than the matrix does. All arrays here share one study's
order, so they go by position.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from dncuc.arrays import Floats

Array = xr.Variable | float
ABSENT = -1  # in place of a column or row


@dataclass(frozen=True)
class Matrices:
    """Minimise cost · x, with x and rows · x within their bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats


def _plain(values: Array) -> xr.Variable:
    return values if isinstance(values, xr.Variable) else xr.Variable((), values)


def broadcast(values: Array, dims: dict[str, int]) -> np.ndarray:
    """The values along these dimensions, in their order. `Variable.set_dims` takes several times as long."""
    if isinstance(values, xr.Variable):
        own = values.dims
        axes = [own.index(dim) for dim in dims if dim in own]
        lacking = tuple(slice(None) if dim in own else None for dim in dims)
        return np.broadcast_to(values.values.transpose(axes)[lacking], tuple(dims.values()))
    return np.broadcast_to(values, tuple(dims.values()))


@dataclass(frozen=True)
class Terms:
    """A sum of coefficient × variable. A dimension that a constraint does not run over is summed."""

    parts: tuple[tuple[xr.Variable, xr.Variable], ...] = ()

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(self.parts + other.parts)

    def __sub__(self, other: "Terms") -> "Terms":
        return self + other * -1.0

    def __mul__(self, factor: Array) -> "Terms":
        return Terms(tuple((coefficient * _plain(factor), labels) for coefficient, labels in self.parts))

    def earlier(self, periods: int = 1) -> "Terms":
        """The same terms so many periods before, with the coefficients of then, and nothing outside the horizon."""
        parts = []
        for coefficient, labels in self.parts:
            moved = coefficient.shift(time=periods, fill_value=0) if "time" in coefficient.dims else coefficient
            parts.append((moved, labels.shift(time=periods, fill_value=ABSENT)))
        return Terms(tuple(parts))

    def at(self, dim: str, positions: Array) -> "Terms":
        """The terms at some positions along a dimension, laid out as the positions are."""
        places = {dim: _plain(positions)}
        return Terms(tuple((c.isel(places, missing_dims="ignore"), labels.isel(places)) for c, labels in self.parts))

    def later_by(self, lag: xr.Variable) -> "Terms":
        """The same terms `lag` periods later, and nothing beyond the horizon. The lag may vary with them."""
        parts = []
        for coefficient, labels in self.parts:
            target = xr.Variable("time", np.arange(labels.sizes["time"])) + lag
            places = {dim: xr.Variable(dim, np.arange(size)) for dim, size in labels.sizes.items()}
            places["time"] = target.clip(max=labels.sizes["time"] - 1)
            moved = labels.isel(places).where(target < labels.sizes["time"], ABSENT)
            parts.append((coefficient.isel(places, missing_dims="ignore"), moved))
        return Terms(tuple(parts))

    def recent(self, length: xr.Variable) -> "Terms":
        """The terms of the last `length` periods, this one included. The length may differ from unit to unit."""
        periods = self.parts[0][1].sizes["time"]
        lag = xr.Variable("lag", np.arange(int(np.clip(length.values.max(), 1, periods))))
        source = xr.Variable("time", np.arange(periods)) - lag
        return self.at("time", source.clip(min=0)) * ((lag < length) & (source >= 0))

    def arrays(self, sizes: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and labels over these dimensions, with the terms along a last axis."""
        columns = []
        for part in self.parts:
            summed = {str(dim): size for array in part for dim, size in array.sizes.items() if dim not in sizes}
            columns.append([broadcast(array, {**sizes, **summed}).reshape(*sizes.values(), -1) for array in part])
        coefficients, labels = (np.concatenate(arrays, axis=-1) for arrays in zip(*columns, strict=True))
        return np.where(labels == ABSENT, 0.0, coefficients), labels


class Model:
    """`variables` and `constraints` hold the column or row at each position, and ABSENT where there is none."""

    def __init__(self) -> None:
        self.variables: dict[str, xr.Variable] = {}
        self.constraints: dict[str, xr.Variable] = {}
        self.column_bounds: list[Floats] = []  # two rows for each family
        self.row_bounds: list[Floats] = []
        self.entries: list[tuple[Floats, Floats, Floats]] = []  # coefficients, rows and columns

    def matrices(self, cost: Terms) -> Matrices:
        """The linear program that minimises the sum of all these terms."""
        bounds, row_bounds = np.hstack(self.column_bounds), np.hstack(self.row_bounds)
        values, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(row_bounds.shape[1], bounds.shape[1]))
        matrix.eliminate_zeros()
        prices, labels = cost.arrays({})
        objective = np.bincount(labels[labels != ABSENT], prices[labels != ABSENT], bounds.shape[1])
        return Matrices(objective, bounds[0], bounds[1], matrix, row_bounds[0], row_bounds[1])


def variable(model: Model, name: str) -> Terms:
    """One of the model's variables as a term."""
    return Terms(((xr.Variable((), 1.0), model.variables[name]),))


def _numbered(dims: dict[str, int], used: np.ndarray, earlier: list[Floats]) -> xr.Variable:
    first = sum(bounds.shape[1] for bounds in earlier)
    return xr.Variable(tuple(dims), np.where(used, first + np.cumsum(used).reshape(used.shape) - 1, ABSENT))


def add_variable(
    model: Model, name: str, dims: dict[str, int], lower: Array, upper: Array, mask: Array = True
) -> Terms:
    """Add a continuous variable at each position along these dimensions, or only where there is a mask."""
    used = broadcast(mask, dims)
    model.variables[name] = _numbered(dims, used, model.column_bounds)
    model.column_bounds.append(np.array([broadcast(bound, dims)[used] for bound in (lower, upper)], float))
    return variable(model, name)


def constrain(
    model: Model, name: str, dims: dict[str, int], left: Terms, sign: str, right: Array, where: Array = True
) -> None:
    """Add left ≤, = or ≥ right at each position along these dimensions, or only where it can bind."""
    needed = broadcast(where, dims)
    if not needed.any():
        return
    model.constraints[name] = rows = _numbered(dims, needed, model.row_bounds)
    coefficients, labels = (array[needed] for array in left.arrays(dims))
    used = coefficients != 0
    model.entries.append((coefficients[used], rows.values[needed][np.nonzero(used)[0]], labels[used]))
    side, free = broadcast(right, dims)[needed], np.full(len(labels), np.inf)
    model.row_bounds.append(np.array([-free if sign == "<=" else side, free if sign == ">=" else side], float))
