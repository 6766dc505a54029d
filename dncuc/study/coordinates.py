"""The buses' coordinates as points of a plane. A point is a complex number, and NaN where it is not known."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers, Points
from dncuc.components.fields import Rule
from dncuc.study.schema import GEOGRAPHIC, PLANAR

EXTENTS = {"bus_longitude": (-360, 360), "bus_latitude": (-90, 90)} | dict.fromkeys(PLANAR, (-1e11, 1e11))
PAGE_SHAPE = 1.6  # width over height, for which groups are packed


def coordinate_rules(study: Dataset) -> Iterator[Rule]:
    """A bus has both of a pair or neither, within their extents."""
    for pair in (GEOGRAPHIC, PLANAR):
        for name, other in (pair, pair[::-1]):
            values, (least, most) = study.variables[name].values, EXTENTS[name]
            yield name, (values < least) | (values > most), f"{{{name}:g}} is not from {least:g} to {most:g}"
            yield name, np.isnan(values) & ~np.isnan(study.variables[other].values), f"is NaN, but {other} is not"


def projected(longitude: Floats, latitude: Floats) -> Points:
    """In degrees of latitude, by the equirectangular projection about their middle. They may span the date line."""
    known = ~np.isnan(longitude + latitude)
    if not known.any():
        return longitude + 1j * latitude
    middle = np.angle(np.exp(1j * np.radians(longitude[known])).sum(), deg=True)
    east = (longitude - middle + 180) % 360 - 180
    return np.asarray(east * np.cos(np.radians(latitude[known].mean())) + 1j * latitude)


def bus_points(study: Dataset) -> tuple[Points, bool]:
    """By the kind of coordinates that more buses have, and whether that is longitude and latitude."""
    lacking = np.full(study.sizes["bus"], np.nan)
    longitude, latitude, x, y = (study[name].values if name in study else lacking for name in (*GEOGRAPHIC, *PLANAR))
    if np.isnan(x + y).sum() < np.isnan(longitude + latitude).sum():
        return x + 1j * y, False
    return projected(longitude, latitude), True


def corners(points: Points, group: Integers) -> tuple[Points, Points]:
    """The lower left and the upper right of each group. The groups are numbered from 0, and none is empty."""
    order = np.argsort(group, kind="stable")
    first, x, y = np.flatnonzero(np.diff(group[order], prepend=-1)), points.real[order], points.imag[order]
    low, high = (end.reduceat(x, first) + 1j * end.reduceat(y, first) for end in (np.minimum, np.maximum))
    return low, high


def packed(points: Points, group: Integers, gap: float) -> Points:
    """The groups moved into rows, the tallest first, with this gap between them."""
    group = np.unique(group, return_inverse=True)[1]
    low, high = corners(points, group)
    size = high - low + gap * (1 + 1j)
    width = max(size.real.max(), np.sqrt(PAGE_SHAPE * (size.real * size.imag).sum()))
    moves, left, top, bottom = np.zeros(len(size), complex), 0.0, 0.0, 0.0
    for number in np.argsort(-size.imag, kind="stable"):
        if left + size[number].real / 2 > width:
            left, top = 0.0, bottom
        moves[number] = complex(left, top - size[number].imag) - low[number]
        left, bottom = left + size[number].real, min(bottom, top - size[number].imag)
    return np.asarray(points + moves[group])


def side_by_side(points: Points, group: Integers) -> Points:
    """Groups that share no frame of reference, each with its shape, at a size that follows its number of points."""
    points, known = points.copy(), ~np.isnan(points)
    group = np.unique(group[known], return_inverse=True)[1]
    low, high = corners(points[known], group)
    sizes = np.sqrt(np.bincount(group))
    scale = sizes / np.where(high == low, 1, np.abs(high - low))
    points[known] = packed((points[known] - low[group]) * scale[group], group, 0.15 * sizes.max())
    return points
