"""The paper's updates and stopping rules, and the scale on which its ρ and ε apply."""

from dataclasses import dataclass, replace
from typing import Annotated, Protocol

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.consensus.hedging import SAME
from dncuc.decomposition.consensus.sharing import balanced_rho
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate
from dncuc.decomposition.shapes import TINY, Positive, Shape
from dncuc.options import BASE_POWER

WIDEST = 0.05  # MW
PRICE_STEP = 0.008  # per MWh


@dataclass(frozen=True)
class PerUnit:
    """The paper states no scale. Its values make sense with power per unit of 100 MW, and prices per MWh."""

    period_hours: Positive

    def rho(self, stated: float) -> float:
        """A stated ρ in money per MW² and period."""
        return stated * self.period_hours / BASE_POWER

    def first_width(self, rho: Floats | float) -> Floats:
        """The penalty's first segment, MW. Where ρ is large it is narrower, so that Δλ can fall within (7e)."""
        return np.minimum(WIDEST, PRICE_STEP * self.period_hours / rho)

    def residuals(self, before: AdmmState, after: AdmmState) -> tuple[Floats, Floats]:
        """r = |Δλ| and s = √ρ·|ΔZ| of (7e), for each quantity and period."""
        primal = np.abs(after.multiplier - before.multiplier) / self.period_hours
        return primal, np.sqrt(before.rho / self.rho(1)) * np.abs(after.consensus - before.consensus) / BASE_POWER

    def stopping_residuals(
        self, before: AdmmState, after: AdmmState, difference: Floats, integer: bool
    ) -> tuple[Floats, Floats]:
        """Under the large ρ that (8) reaches, differences that no meter shows would keep (7e) from holding."""
        primal, dual = self.residuals(before, after)
        if not integer:
            return primal, dual
        return primal * (np.abs(difference) > SAME), dual * (np.abs(after.consensus - before.consensus) > SAME)


def _mean(state: AdmmState, start: LocalIterate, end: LocalIterate) -> Floats:
    """(7c), except where a quantity is fixed."""
    return np.where(state.grip > 0, state.consensus, (start.value + end.value) / 2)


def _slope(state: AdmmState, iterate: LocalIterate, sign: float) -> Floats:
    """What one more MW cost an end when it made its iterate."""
    seen = iterate.answers or state
    return sign * seen.multiplier + seen.rho * (iterate.value - seen.consensus)


class TieUpdate(Protocol):
    """One step of a method of the paper. Arrays run over quantities and periods, and λ is what the from end pays."""

    def next(self, state: AdmmState, start: LocalIterate, end: LocalIterate) -> AdmmState:
        """The state after these iterates of the from ends and the to ends."""
        ...


@dataclass(frozen=True)
class Classic:
    """Algorithm 1: (7c) and (7d). The to end's multiplier stays the negative of the from end's.

    Where both iterates answer the same state, the mean of the two slopes is λ + ρ(x − Z). Unlike that sum, it does not
    count an old iterate again when only the other end has a new one.
    """

    def next(self, state: AdmmState, start: LocalIterate, end: LocalIterate) -> AdmmState:
        """The state after these iterates."""
        multiplier = (_slope(state, start, 1) - _slope(state, end, -1)) / 2
        return replace(state, consensus=_mean(state, start, end), multiplier=multiplier)


@dataclass(frozen=True)
class Adaptive:
    """Algorithm 2: as Algorithm 1, and then (8) for each quantity and period."""

    scale: PerUnit
    mu: Positive
    increase: Positive
    decrease: Positive
    limits: Annotated[tuple[float, float], Shape(least=TINY)]  # on the stated scale
    resolution: Positive  # below which a residual counts as none

    def next(self, state: AdmmState, start: LocalIterate, end: LocalIterate) -> AdmmState:
        """The state after these iterates."""
        after = Classic().next(state, start, end)
        primal, dual = (residual + self.resolution for residual in self.scale.residuals(state, after))
        rho = balanced_rho(state.rho, primal, dual, self.mu, self.increase, self.decrease)
        rho = rho.clip(self.scale.rho(self.limits[0]), self.scale.rho(self.limits[1]))
        return replace(after, rho=rho, width=self.scale.first_width(rho))


@dataclass(frozen=True)
class Auxiliary:
    """The auxiliary problem principle, with β as ρ: minimise f + λx + (β/2)(x − xₖ)² + γx(xₖ − yₖ); λ += α(x − y).

    The last two terms are one parabola, centred at xₖ − (γ/β)(xₖ − yₖ).
    """

    alpha: float
    gamma: float

    def next(self, state: AdmmState, start: LocalIterate, end: LocalIterate) -> AdmmState:
        """The state after these iterates."""
        difference = start.value - end.value
        spread = (0.5 - self.gamma / state.rho) * difference * (state.grip == 0)
        multiplier = state.multiplier + self.alpha * difference
        return replace(state, consensus=_mean(state, start, end), multiplier=multiplier, spread=spread)


class Unchanged:
    """For an iteration that only asks the areas for their commitments."""

    def next(self, state: AdmmState, start: LocalIterate, end: LocalIterate) -> AdmmState:
        """The same state."""
        return state


def converged(primal: Floats, dual: Floats, area_rows: list[Integers], epsilon_1: float, epsilon_2: float) -> bool:
    """(7e): ‖r‖² is small in every area, and ‖s‖² is small overall."""
    return all((primal[rows] ** 2).sum() <= epsilon_1 for rows in area_rows) and bool((dual**2).sum() <= epsilon_2)
