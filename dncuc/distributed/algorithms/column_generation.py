"""Dantzig-Wolfe column generation, for the exact multipliers of a small linear program.

On a linear program with few units, ADMM nears the optimal prices only slowly. Every iterate is a feasible point of its
area with a known cost, so a master problem over them has duals that are exact once it holds the right ones.
"""

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.exactness import IMBALANCE
from dncuc.decomposition.consensus.state import AdmmState, NoUpdate
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.distributed.coordinator.coupling import IterationResult
from dncuc.model.solver.highs import solve_once

NONE = 1e-8  # share of the worth of the areas' size that counts as no gain
ROUNDING = IMBALANCE / 50  # MW of violation that the data's rounding may cause, and no price could remove


def converge_exactly(solver: AdmmSolver, ceiling: float = np.inf) -> Ending:
    """Go on from a loose solution: by column generation if the study is small, and by ADMM if that is not enough.

    The solver's recent iterates must be feasible for the commitments that are fixed now.
    """
    if solver.is_small and len(solver.state.rho) and (ending := _generate_columns(solver, ceiling)) is not None:
        return ending
    return solver.converge(solver.settings.pricing_tolerance, solver.settings.pricing_iterations, ceiling)


def _generate_columns(solver: AdmmSolver, ceiling: float) -> Ending | None:
    """End at an optimum, or at multipliers whose Lagrangian is above the ceiling. None leaves the state as it was."""
    rows, settings, start, scales = solver.coupling.constraints, solver.settings, solver.state, solver.scales
    columns, multiplier = list(solver.recent), rows.mean(start.multiplier)
    width = settings.first_segment * scales.size
    for _ in range(2 * settings.dispatch_iterations):
        if (solved := _master(solver, columns, multiplier)) is None:
            break
        values, cost, multiplier = solved
        if np.abs(multiplier).max() > settings.recovery_rho * scales.price:  # as on an infeasible problem
            break
        state = AdmmState.of(values, multiplier[rows.row], settings.column_rho * scales.rho / rows.spread**2, width)
        solver.coordinator.set_state(state)
        if not solver.step(NoUpdate()):
            break
        columns.append(solver.last)
        if solver.last.estimate > ceiling and solver.coordinator.lagrangian_bound() > ceiling:
            return Ending.UNDECIDED
        total = rows.sum(values)
        slack = np.where(rows.is_limit, rows.project(multiplier + total * scales.rho) - multiplier, total * scales.rho)
        reduced_cost = solver.last.cost - cost + state.multiplier @ (solver.last.values - values)
        if np.abs(slack).max() <= ROUNDING * scales.rho and reduced_cost >= -NONE * scales.price * scales.size:
            solver.coordinator.set_state(AdmmState.of(values, state.multiplier, scales.rho, ROUNDING))
            solver.step(NoUpdate())
            return Ending.CONVERGED
    solver.coordinator.set_state(start)
    return None


def _master(solver: AdmmSolver, columns: list[IterationResult], centre: Floats) -> tuple[Floats, float, Floats] | None:
    """The cheapest convex combination of each area's iterates, its cost, and multipliers from a box about a centre."""
    rows, price, count, latest = solver.coupling.constraints, solver.scales.price, len(columns), columns[-1]
    size, areas = len(rows.period), len(solver.areas)
    moves = np.array([iteration.values for iteration in columns]) - latest.values
    costs = np.array([[report.cost for report in iteration.reports] for iteration in columns])
    column = rows.area * count + np.arange(count)[:, None]
    coupling = sparse.coo_array((moves.ravel(), (np.tile(rows.row, count), column.ravel())), (size, areas * count))
    convexity = sparse.kron(sparse.eye_array(areas), np.ones((1, count)))
    slack = sparse.eye_array(size + areas, size)
    reach = solver.settings.box * np.abs(centre).clip(min=price)
    low, high = rows.project(centre - reach), rows.project(centre + reach)
    objective = np.concatenate([(costs - costs[-1]).T.ravel(), high, -low]) / price
    matrix = sparse.hstack([sparse.vstack([coupling, convexity]), -slack, slack])
    if (solved := solve_once(objective, matrix, np.append(-rows.sum(latest.values), np.ones(areas)))) is None:
        return None
    weights, duals = solved
    cost = latest.cost + weights[: areas * count] @ objective[: areas * count] * price
    return latest.values + (weights[column] * moves).sum(axis=0), float(cost), rows.project(-duals[:size] * price)
