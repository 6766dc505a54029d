"""Which of many limits on a few variables can bind: the presolve of a flow-based domain."""

import numpy as np
import scipy  # which loads `optimize` only when it is used

from dncuc.arrays import Flags, Floats

TOLERANCE = 1e-10
USUAL_MARGIN = 1000.0  # MW, in which margins are about as large as factors


def needed_rows(factors: Floats, margins: Floats) -> Flags:
    """Rows of factors × x ≤ margins that imply all the others in every period, and of which none can be spared.

    The margins are by row and period. None is negative, and inf is no limit.
    """
    lengths = np.linalg.norm(factors, axis=1)
    rows = np.flatnonzero((lengths > 0) & (margins < np.inf).any(axis=1))
    normals, distances = factors[rows] / lengths[rows, None], margins[rows] / lengths[rows, None]
    distances /= USUAL_MARGIN
    kept: list[int] = []
    for row in np.argsort(distances.min(axis=1), kind="stable").tolist():
        if not _is_implied(normals[row], distances[row], normals[kept], distances[kept]):
            kept.append(row)
    for row in kept[::-1]:
        others = [other for other in kept if other != row]
        if _is_implied(normals[row], distances[row], normals[others], distances[others]):
            kept = others
    return np.isin(np.arange(len(factors)), rows[kept])


def _is_implied(normal: Floats, distance: Floats, normals: Floats, distances: Floats) -> bool:
    """In every period. Most rows are so far out that their least margin against the others' widest settles it."""
    if _follows(normal, distance.min(), normals, distances.max(axis=1)):
        return True
    periods = np.argsort(distance)[: np.sum(distance < np.inf)]
    return all(_follows(normal, distance[period], normals, distances[:, period]) for period in periods)


def _follows(normal: Floats, distance: float, normals: Floats, distances: Floats) -> bool:
    """By Farkas' lemma, a row does if a nonnegative sum of the others has its factors, and no more than its margin."""
    rows = distances < np.inf
    columns, target = np.zeros((len(normal) + 1, rows.sum() + 1)), np.append(normal, distance)
    columns[:-1, :-1], columns[-1, :-1], columns[-1, -1] = normals[rows].T, distances[rows], 1
    weights = scipy.optimize.nnls(columns, target, maxiter=100 * sum(columns.shape))[0]
    return bool(np.abs(columns @ weights - target).max() <= TOLERANCE * (1 + distance))
