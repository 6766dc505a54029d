"""ADMM in orthogonalised coordinates, with areas whose quadratic costs give each subproblem in closed form."""

import numpy as np
import pytest

from dncuc.decomposition.consensus.constraints import CouplingConstraints
from dncuc.decomposition.consensus.preconditioner import GramSchmidt, Preconditioner, Triangle
from dncuc.decomposition.consensus.sharing import SharingUpdate
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate

AREAS, ROWS, BUSES = 3, 4, 6


def orthogonalised(factors, first):
    process, entries, lengths = GramSchmidt(np.ones(BUSES), 1e-6), [], []
    for row, vector in enumerate(factors):
        direct, inverse, length = process.project(vector)
        entries += [(first + row, first + column, direct[column], inverse[column]) for column in range(row)]
        lengths.append(length)
        process.add(vector)
    return Triangle(*map(np.array, zip(*entries, strict=True))), lengths


def errors(seed, preconditioned):
    """Each area minimises |p − wish|²/2, and its shares are nearly multiples of its net export."""
    random = np.random.default_rng(seed)
    factors = random.uniform(-1, 1, (AREAS, ROWS, 1)) + random.uniform(-0.05, 0.05, (AREAS, ROWS, BUSES))
    factors[:, 0], wish = 1, random.uniform(-10, 10, (AREAS, BUSES))
    whole = np.hstack(factors)
    best = np.linalg.solve(whole @ whole.T, whole @ wish.ravel())  # the multipliers, by the normal equations
    triangles, lengths = zip(*(orthogonalised(factors[area], area * ROWS) for area in range(AREAS)), strict=True)
    basis = Preconditioner(AREAS * ROWS, triangles if preconditioned else ())
    area, row = np.indices((AREAS, ROWS)).reshape(2, -1)
    rows = CouplingConstraints.equalities(area, row, np.zeros(ROWS, int), np.ones(ROWS))
    rho = 1 / BUSES / (np.ravel(lengths) ** 2 if preconditioned else np.ones(len(row)))
    state, update = AdmmState.of(0 * rho, 0 * rho, rho, 1.0), SharingUpdate(rows, basis, 0, np.inf, 1e-9)
    shares = np.einsum("ab,arc->arbc", np.eye(AREAS), factors).reshape(len(row), -1)
    metric = basis.inverse.T.toarray() * rho @ basis.inverse.toarray()
    for _ in range(40):
        right = wish.ravel() - shares.T @ (state.multiplier - metric @ state.consensus)
        value = shares @ np.linalg.solve(np.eye(wish.size) + shares.T @ metric @ shares, right)
        state = update.next(state, LocalIterate(value, state.multiplier + metric @ (value - state.consensus)))
    return np.abs(state.multiplier[:ROWS] - best).max() / np.abs(best).max()


@pytest.mark.parametrize("seed", range(5))
def test_it_reaches_the_multipliers_where_a_diagonal_penalty_crawls(seed):
    assert errors(seed, preconditioned=True) < 1e-8
    assert errors(seed, preconditioned=False) > 1e-2
