"""The update of `auto`: the sharing form of ADMM (Boyd and others, section 7.3), with residual balancing."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.constraints import CouplingConstraints
from dncuc.decomposition.consensus.preconditioner import Preconditioner
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate


def balanced_rho(rho: Floats, primal: Floats, dual: Floats, mu: float, increase: float, decrease: float) -> Floats:
    """Raise ρ where the primal residual is over μ times the dual one, and lower it in the opposite case (8)."""
    return np.where(primal > mu * dual, rho * increase, np.where(dual > mu * primal, rho / decrease, rho))


@dataclass(frozen=True)
class SharingUpdate:
    """Z is the projection of the values on the constraints, and λ the mean of the areas' marginal prices.

    With an exact parabola that mean is the usual dual step (7d). With a piecewise-linear one it is better, because the
    prices are the solver's own duals.
    """

    constraints: CouplingConstraints
    preconditioner: Preconditioner
    least_rho: Floats | float
    most_rho: Floats | float
    resolution: float  # MW below which a residual counts as none
    residual_ratio: float = np.inf  # from which ρ doubles or halves
    rho_growth: float = 1.0

    def next(self, state: AdmmState, iterate: LocalIterate) -> AdmmState:
        """The state after all areas' iterates."""
        rows, basis, give = self.constraints, self.preconditioner, 1 / state.rho
        weight, total, solve = rows.sum(give), rows.sum(iterate.value), self._normal_equations(give)
        stepped = rows.mean(state.multiplier) + total / weight
        feasible = rows.project(stepped)
        target = weight * (stepped - feasible)  # below 0 where a limit is slack, above where an overload is paid
        if not basis.is_identity:  # a limit that is preconditioned is met exactly, by the slacks in its areas
            target *= rows.sum(np.diff(basis.direct.indptr) - 1) == 0
        marginal = solve(rows.sum(basis.direct @ (basis.direct_t @ iterate.price * give) + state.consensus))
        multiplier = rows.project(np.where(target == 0, marginal, feasible))
        share = give * (basis.direct_t @ solve(total - target)[rows.row])
        consensus = iterate.value - basis.direct @ share
        primal, dual = np.abs(share), np.abs(basis.inverse @ (consensus - state.consensus))
        rho = balanced_rho(state.rho, primal + self.resolution, dual + self.resolution, self.residual_ratio, 2, 2)
        rho = (rho * self.rho_growth).clip(self.least_rho, self.most_rho)
        # The segments follow the size of the steps, so that a few serve from the first iteration to the last.
        width = np.maximum(np.maximum(primal, dual) / 4, np.maximum(state.width / 2, self.resolution))
        return replace(state, consensus=consensus, multiplier=multiplier[rows.row], rho=rho, width=width)

    def _normal_equations(self, give: Floats) -> Callable[[Floats], Floats]:
        """The change in λ, by row, at which the penalised values would give way by so much in all."""
        rows = self.constraints
        if self.preconditioner.is_identity:
            return lambda total: total / rows.sum(give)
        matrix = sparse.csr_array((np.ones(len(give)), (rows.row, np.arange(len(give))))) @ self.preconditioner.direct
        return splu(sparse.csc_array(matrix * give @ matrix.T)).solve
