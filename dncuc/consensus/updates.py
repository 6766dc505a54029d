"""From two offers to the next Z, λ and ρ."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.state import Agreement, Offer


class Rule(Protocol):
    """One step of a consensus method."""

    def next(self, state: Agreement, start: Offer, end: Offer) -> Agreement:
        """The state after the from end and the to end made these offers."""
        ...


def balanced_rho(rho: Floats, primal: Floats, dual: Floats, mu: float, increase: float, decrease: float) -> Floats:
    """Raise ρ where the primal residual is over μ times the dual one, and lower it in the opposite case (8)."""
    return np.where(primal > mu * dual, rho * increase, np.where(dual > mu * primal, rho / decrease, rho))


@dataclass(frozen=True)
class Balancing:
    """ADMM as `auto` runs it. Z is the mean of the two values (7c), and λ the mean of the two ends' own prices.

    With an exact parabola, that is (7d). With segments it is better, because the prices are the solver's own duals.
    """

    least_rho: float
    most_rho: float
    adapt: bool
    resolution: float  # MW below which a residual counts as none
    stiffen: float = 1.0  # factor on ρ wherever the ends still differ

    def next(self, state: Agreement, start: Offer, end: Offer) -> Agreement:
        """The state after these offers."""
        consensus = (start.value + end.value) / 2
        primal, dual = np.abs(start.value - consensus), np.abs(consensus - state.consensus)
        rho = state.rho
        if self.adapt:
            rho = balanced_rho(rho, primal + self.resolution, dual + self.resolution, mu=5, increase=2, decrease=2)
        rho = rho * self.stiffen
        # The segments follow the size of the steps, so that a few serve from the first iteration to the last.
        width = np.maximum(np.maximum(primal, dual) / 4, np.maximum(state.width / 2, self.resolution))
        rho = rho.clip(self.least_rho, self.most_rho)
        return replace(state, consensus=consensus, multiplier=(start.price - end.price) / 2, rho=rho, width=width)
