"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]
Labels = NDArray[Any]
Points = NDArray[Any]  # of a plane, as complex numbers


def by_period(values: Floats) -> Floats:
    """Values by element, and perhaps by period, with an axis for the periods either way."""
    return values if values.ndim == 2 else values[:, None]
