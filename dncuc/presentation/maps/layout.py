"""Places for the buses of a network that has no coordinates. The same network always gets the same.

Each area is laid out alone, by sparse stress majorization from pivot MDS, with branches about 1 long. The areas are
then arranged likewise, and turned to face their neighbours.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from dncuc.arrays import Floats, Integers, Points
from dncuc.study.coordinates import corners, packed

PIVOTS = 30  # nodes of each connected component, to which every other keeps its distance
ROUNDS, SPREADING_ROUNDS = 40, 25
NEAREST = 5  # nodes from which each keeps clear
FAR = 1e9  # a third coordinate that keeps components out of each other's sight


def network_layout(area: Integers, ends: Integers) -> Points:
    """For each bus, given the number of its area, from 0, and the two buses of each branch and link."""
    inner = area[ends[:, 0]] == area[ends[:, 1]]
    points, piece = _embedded(len(area), ends[inner], np.ones(inner.sum()))
    for own in np.split(np.argsort(area, kind="stable"), np.cumsum(np.bincount(area))[:-1]):
        if np.ptp(piece[own]):
            points[own] = packed(points[own], piece[own], 1.0)
    return _arranged(points, area, ends[~inner])


def _embedded(count: int, ends: Integers, lengths: Floats) -> tuple[Points, Integers]:
    """Places whose distances follow those along the edges, and each node's component. The components overlap."""
    ends, first = np.unique(np.sort(ends, axis=1), axis=0, return_index=True)
    lengths, unit = np.tile(lengths[first], 2), float(np.median(lengths)) if len(lengths) else 1.0
    start, end = np.r_[ends, ends[:, ::-1]].T
    graph = sparse.csr_matrix((lengths, (start, end)), (count, count))
    component = connected_components(graph, directed=False)[1]
    pivots, distances = _pivots(graph, component)
    # A pivot stands for the nodes around it.
    share = (np.bincount(component)[component, None] / PIVOTS).clip(max=distances / unit).clip(min=1)
    weights = np.divide(share, distances**2, out=np.zeros(distances.shape), where=distances > 0)
    points = _first_guess(distances, component) + 0.1 * unit * _scatter(count)
    total = weights.sum(axis=1) + np.bincount(start, lengths**-2, count) + 1e-12
    for number in range(ROUNDS + SPREADING_ROUNDS):
        move = (weights * _correction(points[:, None] - points[pivots], distances)).sum(axis=1)
        np.add.at(move, start, _correction(points[start] - points[end], lengths) / lengths**2)
        points = points + (0.6 if number < ROUNDS else 0.15) * move / total
        if number >= ROUNDS:
            points += _clearance(points, component, 0.8 * unit)
    return points, component


def _correction(apart: Points, wanted: Floats | float) -> Points:
    """The move that gives two nodes the wanted distance."""
    return np.asarray(apart * (wanted / np.abs(apart).clip(min=1e-9) - 1))


def _scatter(count: int) -> Points:
    """Distinct points of the unit disc, which part the nodes that the network cannot tell apart."""
    number = np.arange(1, count + 1)
    return np.asarray(np.sqrt(number * 0.7548776662 % 1) * np.exp(2j * np.pi * number * 0.5698402910))


def _pivots(graph: sparse.csr_matrix, component: Integers) -> tuple[Integers, Floats]:
    """By node: the pivots of its component, each the farthest from those before it, and its distances to them."""
    last, nearest = np.cumsum(np.bincount(component)) - 1, np.full(len(component), np.inf)
    pivots, distances = [], []
    for _ in range(PIVOTS):
        chosen = np.lexsort((nearest, component))[last]
        pivots.append(chosen[component])
        distances.append(dijkstra(graph, indices=chosen, min_only=True))
        nearest = np.minimum(nearest, distances[-1])
    return np.column_stack(pivots), np.column_stack(distances)


def _first_guess(distances: Floats, component: Integers) -> Points:
    """Pivot MDS. For a tiny component, the distances to three pivots do."""
    points = (distances[:, 1] - distances[:, 2]) / 2 + 0.5j * (distances[:, 3] - distances[:, 4])
    for own in np.split(np.argsort(component, kind="stable"), np.cumsum(np.bincount(component))[:-1]):
        if len(own) > 4:
            squares = distances[own] ** 2
            squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
            axes = np.linalg.eigh(squares.T @ squares)[1][:, [-1, -2]]
            found = squares @ (axes * np.where(axes[0] < 0, -1, 1)) @ [1, 1j]  # an eigenvector's sign is arbitrary
            points[own] = found * distances[own].max() / (2 * np.abs(found).max())
    return np.asarray(points)


def _tree(points: Points, component: Integers) -> KDTree:
    return KDTree(np.column_stack([points.real, points.imag, FAR * component]))


def _clearance(points: Points, component: Integers, room: float) -> Points:
    """Each node's move away from those that are nearer than `room`."""
    tree = _tree(points, component)
    distance, other = tree.query(tree.data, list(range(2, NEAREST + 2)), distance_upper_bound=room)
    near = np.isfinite(distance)
    return np.asarray(0.4 * (near * _correction(points[:, None] - points[other * near], room)).sum(axis=1))


def _arranged(points: Points, area: Integers, ties: Integers) -> Points:
    """The areas next to their neighbours, as close as leaves a gap between them."""
    points = points - (np.add(*corners(points, area)) / 2)[area]
    radius, gap = np.zeros(area.max() + 1), 1.2 + 0.03 * np.sqrt(len(points))
    np.maximum.at(radius, area, np.abs(points))
    centres, group = _embedded(len(radius), area[ties], radius[area[ties]].sum(axis=1) + gap)
    if len(ties):
        points = _turned(points, area, centres, ties)
        tree = _tree(centres, group)
        distance, other = tree.query(tree.data, list(range(2, 12)), distance_upper_bound=FAR / 2)
        centres = centres * min(((radius[:, None] + radius[other % len(radius)] + gap) / distance).max(), 3)
        for _ in range(30):
            pairs = _tree(points + 0.95 * centres[area], group[area]).query_pairs(gap, output_type="ndarray")
            if np.ptp(area[pairs], axis=1).any():
                break
            centres *= 0.95
    points, group = points + centres[area], group[area]
    middle, squares = np.zeros((2, group.max() + 1), complex)
    np.add.at(middle, group, points / np.bincount(group)[group])
    np.add.at(squares, group, (points - middle[group]) ** 2)
    return packed(points * np.exp(-0.5j * np.angle(squares))[group], group, 2 * gap)  # the long side across the page


def _turned(points: Points, area: Integers, centres: Points, ties: Integers) -> Points:
    """Each area turned about its centre, and perhaps mirrored, so that its ties are shortest."""
    here, there = np.r_[ties, ties[:, ::-1]].T
    for number in np.tile(np.unique(area[here]), 2):
        own, ends = area == number, area[here] == number
        targets = points[there[ends]] + centres[area[there[ends]]] - centres[number]
        plain, mirrored = (targets * points[here[ends]].conj()).sum(), (targets * points[here[ends]]).sum()
        if abs(mirrored) > 1.001 * abs(plain):
            points[own], plain = points[own].conj(), mirrored
        points[own] *= np.exp(1j * np.angle(plain))
    return points
