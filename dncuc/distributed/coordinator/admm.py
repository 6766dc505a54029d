"""The linear program of the whole system, with some commitments fixed, solved by ADMM."""

from collections import deque
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.constraints import NOBODY
from dncuc.decomposition.consensus.exactness import IMBALANCE
from dncuc.decomposition.consensus.sharing import SharingUpdate
from dncuc.decomposition.consensus.state import AdmmState, Update
from dncuc.distributed.coordinator.coordinator import Coordinator
from dncuc.distributed.coordinator.coupling import IterationResult
from dncuc.distributed.runtime.run import ResumePoint
from dncuc.settings import Settings


class Ending(Enum):
    """How iterating ended."""

    CONVERGED = "converged"
    INFEASIBLE = "proven infeasible"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Scales:
    """What is typical of the areas. Tolerances are shares of these, so they do not depend on units or currency."""

    price: float  # per MW in one period
    size: float  # MW
    rho: float


class AdmmSolver:
    """It chooses ρ, generates the flowgates, and tells convergence from infeasibility."""

    def __init__(self, coordinator: Coordinator, settings: Settings) -> None:
        self.coordinator, self.settings = coordinator, settings
        self.run, self.areas, self.coupling = coordinator.run, coordinator.areas, coordinator.coupling
        openings, no_bid = self.coupling.openings, np.zeros(self.coupling.system.periods)
        self._bids = np.mean([opening.price for opening in openings if opening.price is not None] or [no_bid], axis=0)
        price, size = float(np.abs(self._bids).mean()) or 1.0, float(np.mean([opening.size for opening in openings]))
        # An area's export is spread over its ties, and the slope of its supply curve with it.
        rows = self.coupling.constraints
        ways = max(1.0, np.count_nonzero(rows.power[rows.row] > 0) / len(no_bid) / len(openings))
        self.scales = Scales(price, size, settings.natural_rho * ways * price / size)
        self.recent: deque[IterationResult] = deque(maxlen=settings.dispatch_iterations)  # since the last new row
        self._age = 0  # iterations since the problem last changed
        self._unscreened = 0  # and since the lines were last screened
        self._pause = settings.window  # iterations until they are screened again, unless ADMM converges first
        self._ray = np.zeros(0)  # the last proof of infeasibility

    @property
    def state(self) -> AdmmState:
        """Z, λ and ρ."""
        return self.coordinator.state

    @property
    def last(self) -> IterationResult:
        """The latest iteration."""
        return self.recent[-1]

    @property
    def is_small(self) -> bool:
        """Whether the study has so few commitments that exact methods come to their end."""
        return sum(opening.commitments for opening in self.coupling.openings) <= self.settings.search_commitments

    def first_state(self, rho: float | None = None, known: Floats | None = None) -> AdmmState:
        """No exchange, at the areas' mean bid, or at multipliers that are known from a trajectory."""
        rows = self.coupling.constraints
        multiplier = self.coupling.first_multipliers(self._bids, known)[rows.row]
        return AdmmState.of(0 * multiplier, multiplier, (rho or self.scales.rho) / rows.spread**2, 0.0)

    def restart(self, state: AdmmState) -> None:
        """Go on from a state, after a change in the problem. Entries that were added since have no price.

        The first segment's slope shakes the prices, so the segment is the shorter, the larger ρ is.
        """
        spread, known = self.coupling.constraints.spread, len(state.rho)
        newer = self.state.consensus[known:]
        state = state.followed_by(AdmmState.of(newer, 0 * newer, self.scales.rho / spread[known:] ** 2, 0.0))
        stiffness = (state.rho * spread**2 / self.scales.rho).clip(min=1)
        least = self.settings.first_segment * self.scales.size * spread / stiffness
        self.coordinator.set_state(replace(state, width=state.width.clip(min=least)))
        self._age = 0

    def update(self, most_rho: float | None = None, rho_growth: float = 1.0) -> SharingUpdate:
        """For the next iteration. ρ is balanced in every second one, and ever less often while the problem stays."""
        settings, rows = self.settings, self.coupling.constraints
        natural = self.scales.rho / rows.spread**2
        adapts = self._age % (2 << self._age // settings.rho_half_life) == 1
        # A ρ that the user gave outside the range holds at first.
        least = np.minimum(natural * settings.least_rho, self.state.rho)
        dear = (np.abs(self.state.multiplier) * rows.scale[rows.row] / self.scales.price).clip(min=1)
        most = natural * (most_rho or np.minimum(settings.most_rho * dear, settings.recovery_rho))
        most = most if self.run.iterations else np.maximum(most, self.state.rho)
        ratio = settings.residual_ratio if adapts else np.inf
        resolution = min(1e-7 * self.scales.size, IMBALANCE / 10)
        return SharingUpdate(rows, self.coupling.preconditioner, least, most, resolution, ratio, rho_growth)

    def step(self, update: Update | None = None, generate: bool = True) -> bool:
        """One iteration. False means that some area is infeasible on its own."""
        result = self.coordinator.iterate(update or self.update(), generate=generate)
        if result is not None:
            self.recent.append(result)
            self._age, self._unscreened = self._age + 1, self._unscreened + 1
        return result is not None

    def separate(self, tolerance: float) -> bool:
        """Add the limits that the latest iterates violate, and say whether there were any. A step must follow."""
        values, self._unscreened = self.coupling.separate(self.last, tolerance), 0
        if values is None:
            self._pause = min(self._pause + self.settings.window // 2, self.settings.longest_pause)
            return False
        self._pause = self.settings.window
        self.extend(values)
        self.run.note_flowgates(self.coupling.flowgates)
        return True

    def extend(self, values: Floats) -> None:
        """Go on with the entries that were just added, from these values."""
        rho = self.scales.rho / self.coupling.constraints.spread[len(self.state.rho) :] ** 2
        self.restart(self.state.followed_by(AdmmState.of(values, 0 * values, rho, 0.0)))
        self.recent.clear()

    def _prices(self) -> Floats:
        rows = self.coupling.constraints
        return np.abs(self.state.multiplier).clip(min=self.scales.price / rows.scale[rows.row])

    def _dual_residual(self, tolerance: float) -> float:
        """The mean share by which the areas' marginal prices differ from the multipliers. LMPs need more."""
        rows, turned = self.coupling.constraints, self.coupling.preconditioner.direct_t
        prices = np.abs(turned @ self.state.multiplier).clip(min=self.scales.price / rows.spread)
        shares = np.abs(turned @ (self.last.prices - self.state.multiplier)) / prices
        worst = shares.max(initial=0) / 10 if tolerance <= self.settings.pricing_tolerance else 0.0
        return float(max(shares.sum() / max(len(shares), 1), worst))

    def error(self, tolerance: float) -> float:
        """The larger of the dual residual and the worth of the primal one, as a share of price × size.

        Of many rows the worst counts. Of few, the mean does several times over: it is a lasting shortage or surplus.
        """
        worth = np.abs(self.last.residual) * self.coupling.constraints.mean(self._prices())
        primal = max(worth.max(initial=0), self.settings.mean_weight * worth.sum() / max(len(worth), 1))
        return max(self._dual_residual(tolerance), float(primal) / self.scales.price / self.scales.size)

    def price_error(self, converged: bool) -> float:
        """An estimate of the worst LMP's error, per MWh. It is no bound: multipliers can rest far from their optimum.

        It is the most by which a multiplier differs from an area's own price or, if not converged, has lately moved.
        """
        rows, changes = self.coupling.constraints, [] if converged else [result.price_change for result in self.recent]
        moved = np.ptp(np.cumsum([0 * self.last.price_change, *changes], axis=0), axis=0)
        apart = np.abs(self.last.prices - self.state.multiplier)
        worst = (np.maximum(moved[rows.row], apart) * rows.scale[rows.row]).max(initial=0)
        return float(worst) / self.coupling.system.period_hours

    def converge(
        self,
        tolerance: float,
        most: int,
        ceiling: float = np.inf,
        until_fractional: bool = False,
        point: ResumePoint | None = None,
        time_share: float = np.inf,
    ) -> Ending:
        """Iterate at least once: until the `error` is within a tolerance, the cost above a ceiling, or `most` times.

        It also ends once the run has used a share of its time limit. Each state is noted in the resume point, if given.
        """
        window, residuals, estimates = self.settings.window, [], []
        error = np.inf
        for count in range(1, most + 1):
            # Near convergence the working sets seldom change, so most solves need not look beyond them.
            near = tolerance < error < self.settings.relaxation_tolerance and not self.is_small
            generate = not near or count % (window // 2) == 0 or count == most
            if not self.step(generate=generate):
                return Ending.INFEASIBLE
            if point is not None:
                point.state = self.state
            converged = (error := self.error(tolerance)) <= tolerance and generate
            # Far from convergence, an overload that is smaller than the mismatch may only be part of it.
            overload = self.last.mismatch * min(error / self.settings.far_error, 1.0)
            if (converged or self._unscreened >= self._pause) and self.separate(overload):
                if not self.step():
                    return Ending.INFEASIBLE
            elif converged:
                return Ending.CONVERGED
            residuals.append(self.last.mismatch)
            estimates.append(self.last.estimate)
            if count % window == 0 and self.stalls(residuals) and self.proves_infeasible():
                return Ending.INFEASIBLE
            too_dear = count >= window and min(estimates[-window:]) > ceiling
            if too_dear or (until_fractional and self.last.fractional) or self.run.deadline.has_used(time_share):
                break
        return Ending.UNDECIDED

    def stalls(self, residuals: list[float]) -> bool:
        """Whether the last window of these residuals shows next to no progress."""
        recent = residuals[-self.settings.window :]
        return len(recent) == self.settings.window and min(recent) > self.settings.stall * max(recent)

    def proves_infeasible(self) -> bool:
        """Look for a Farkas certificate. Where there is no solution, λ drifts steadily, and its direction is one.

        A plain shortage or surplus in the worst period is the usual case, and its direction is known exactly.
        """
        rows, last = self.coupling.constraints, self.last
        violation, worst = rows.violation(last.total), np.zeros(self.coupling.system.periods + 1)
        if violation.max(initial=0) <= IMBALANCE:
            return False
        np.maximum.at(worst, rows.period, violation)
        imbalance = np.bincount(rows.period, last.total * rows.power)
        shortage = rows.power * np.sign(imbalance)[rows.period] * (rows.period == np.abs(imbalance).argmax())
        idle = (rows.owner != NOBODY) & (violation < worst[rows.period] / 20)  # a slack flowgate has no price
        failing = worst >= worst.max() / 5
        failing |= failing[-1]  # a sum over several periods involves them all
        for direction in (shortage, last.price_change * failing[rows.period] * ~idle):
            if self.coordinator.is_farkas_ray(direction):
                self._ray = direction
                return True
        return False

    def still_infeasible(self, likely: bool = False) -> bool:
        """Whether the last certificate holds for the commitments that are fixed now too. See `is_farkas_ray`."""
        return self.coordinator.is_farkas_ray(self._ray, likely)
