"""Where each bus is drawn: at its coordinates, among its neighbours, or in a layout."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu
from xarray import Dataset

from dncuc.arrays import Flags, Integers, Points
from dncuc.presentation.maps.layout import network_layout
from dncuc.study.coordinates import bus_points, packed, side_by_side
from dncuc.study.schema import area_names, bus_positions, positions

LAYOUT = "The positions are a layout of the network, not geography."
SMALL_AREA = 5  # buses. One with more, and no coordinates at all, would cover its neighbours if placed from them


@dataclass(frozen=True)
class Positions:
    """The buses on the page."""

    points: Points
    area: Integers  # of each bus, in the order of `area_names`
    ends: Integers  # the two buses of each branch, and then of each link
    origin: str  # a sentence on what the positions are


def bus_places(network: Dataset, laid_out: Dataset | None = None) -> Positions:
    """A layout is that of `laid_out`, whose buses come first, so that an added branch moves no bus."""
    area, ends = _graph(network)
    points, geographic = bus_points(network)
    known = ~np.isnan(points)
    if len(np.unique(points[known])) < min(2, len(points)):
        points = np.full(len(area), np.nan, complex)
        own = _layout(*_graph(network if laid_out is None else laid_out))
        points[: len(own)] = own
        return Positions(_completed(points, area, ends), area, ends, LAYOUT)
    origin = "Buses lie at their " + ("longitude and latitude" if geographic else "x and y coordinates")
    if _on_each_other(points[known], area[known]):
        points, origin = side_by_side(points, area), origin + ", but areas that share them are set side by side"
    if not known.all():
        origin += f". Those that have none, {(~known).sum():,} of {len(known):,}, are placed from the network"
    return Positions(_completed(points, area, ends), area, ends, origin + ".")


def _graph(network: Dataset) -> tuple[Integers, Integers]:
    ends = [np.r_[bus_positions(network, f"branch_{e}"), bus_positions(network, f"link_{e}")] for e in ("from", "to")]
    return positions(np.array(area_names(network)), network.bus_area.values), np.column_stack(ends)


def _layout(area: Integers, ends: Integers) -> Points:
    return _kept_layout(area.astype(np.int64).tobytes(), ends.astype(np.int64).tobytes())


@lru_cache(maxsize=2)  # a page has several maps of one network
def _kept_layout(area: bytes, ends: bytes) -> Points:
    return network_layout(np.frombuffer(area, np.int64), np.frombuffer(ends, np.int64).reshape(-1, 2))


def _on_each_other(points: Points, area: Integers) -> bool:
    """Whether most buses lie exactly on one of another area, as when owners start from copies of one case."""
    spot = np.unique(points, return_inverse=True)[1]
    areas_at = np.bincount(np.unique(np.column_stack([spot, area]), axis=0)[:, 0])
    return bool((areas_at[spot] > 1).mean() > 0.5)


def _completed(points: Points, area: Integers, ends: Integers) -> Points:
    """With the unknown ones. An island or a large area that has no known bus is laid out beside the rest."""
    known = ~np.isnan(points)
    if known.all():
        return points
    points, size = points.copy(), np.abs(points[known] - points[known].mean()).max() or 1.0
    lengths = np.abs(np.subtract(*points[ends.T]))
    step = np.median(lengths[lengths > 0]) if (lengths > 0).any() else 2 * size / np.sqrt(len(points))
    shape = _layout(area, ends) * min(step, 2 * size / np.sqrt(known.sum()))
    lost = ((np.bincount(area, known) == 0) & (np.bincount(area) > SMALL_AREA))[area]
    ends = ends[~lost[ends].any(axis=1)]
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (len(area), len(area)))
    island = connected_components(graph, directed=False)[1]
    lost = (np.bincount(island, known) == 0)[island]
    if (free := ~known & ~lost).any():
        points[free] = _among_neighbours(points, free, known, graph + graph.T, shape / 2)
    if lost.any():
        beside = packed(shape[lost], area[lost], 0.1 * size)
        beside -= beside.real.min() + 1j * beside.imag.mean()
        points[lost] = beside + points[~lost].real.max() + 0.2 * size + 1j * points[~lost].imag.mean()
    return points


def _among_neighbours(points: Points, free: Flags, known: Flags, graph: sparse.csr_array, shape: Points) -> Points:
    """Each at the mean of its neighbours, plus what parts it from theirs in `shape`, so that a spur has a length."""
    rows = sparse.csr_array(laplacian(graph))[np.flatnonzero(free)]
    pull = -rows[:, np.flatnonzero(known)] @ (points - shape)[known]
    moves = splu(rows[:, np.flatnonzero(free)].tocsc()).solve(np.column_stack([pull.real, pull.imag]))
    return np.asarray(shape[free] + moves @ [1, 1j])
