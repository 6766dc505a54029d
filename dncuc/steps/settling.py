"""Iterating until the areas agree, at the scale of their own money and power."""

from collections import deque
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.exactness import FLOW_ERROR
from dncuc.consensus.paper_updates import PerUnit
from dncuc.consensus.state import Agreement
from dncuc.consensus.updates import Balancing, Rule
from dncuc.runtime.agent import Agent
from dncuc.runtime.negotiation import Negotiation, Round
from dncuc.steps.screening import Screen

# Tolerances, as shares of an area's size.
LOOSE, FAIR, TIGHT = 2e-3, 3e-4, 5e-5
LENIENCE = 4.0  # in a large study, the worst mismatch may be so many tolerances if the mean is as far below one
FEW_CHOICES = 100  # commitments to decide in a small study
RESOLUTION = 1e-7
RHO_RANGE = 1 / 8, 200.0  # times the natural ρ
GATE_RHO_RANGE = 1 / 8, 8.0  # in a small study under flowgates, where a larger ρ leaves the prices circling
STALL_WINDOW = 15  # iterations
PROOF_INTERVAL = 8  # iterations between attempts to prove infeasibility, each as dear as dozens
STRAINED = 4.0  # times the typical price: a λ beyond this is worth an attempt
STAKE = 1e-3  # share of the whole cost
SCREEN_INTERVAL = 10  # iterations between looks for overloads, under flowgates
REMEMBERED = 30  # iterations whose offers the closing step may mix
FAR_EFFECT = 0.5  # share of the mismatch that an overload must exceed before it is believed
CALMING = 20  # iterations after which ρ changes half as often
PATIENCE = 5  # iterations in a row for which the estimate may lie above a ceiling


class Ending(Enum):
    """How iterating ended."""

    AGREED = "agreed"
    INFEASIBLE = "proven infeasible"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Scales:
    """What is typical of the areas. Tolerances are shares of these, so they do not depend on units or currency."""

    price: float  # per MW in one period
    size: float  # MW
    rho: float  # about the slope of an area's supply curve, as one tie feels it
    small: bool  # whether iterations are cheap enough for branch and bound


class Talks:
    """A negotiation under `auto`'s rule."""

    last: Round

    def __init__(self, negotiation: Negotiation, flowgates: bool = False) -> None:
        self.negotiation, self.run = negotiation, negotiation.run
        self.screen = Screen(negotiation) if flowgates else None
        if self.screen is None:
            negotiation.couple(negotiation.ties, negotiation.quantities)
        openings = negotiation.ask(Agent.open)
        bids = np.mean([o.price for o in openings if o.price is not None] or [np.zeros(negotiation.shape[1])], axis=0)
        price, size = float(np.abs(bids).mean()) or 1.0, float(np.mean([opening.size for opening in openings]))
        ties_per_area = (
            2 * max(1, len(set(negotiation.quantities.tie[negotiation.quantities.in_flow != 0]))) / len(openings)
        )
        self.scales = Scales(
            price,
            size,
            0.7 * (1 if flowgates else ties_per_area) * price / size,
            sum(o.choices for o in openings) <= FEW_CHOICES,
        )
        self._last_proof: Floats | None = None
        self._bids = bids
        self.recent: deque[Round] = deque(maxlen=REMEMBERED)
        stated = self.run.options.rho
        self._first_rho = self.scales.rho if stated is None else PerUnit(negotiation.period_hours).rho(stated)

    @property
    def best_state(self) -> Agreement:
        """Where the dispatch of the best schedule settled."""
        assert self.run.place.best is not None
        return self.run.place.best

    @property
    def stake(self) -> float:
        """What a unit's shortest run must cost for it to count as large."""
        return STAKE * abs(min(self.run.cost, self.last.estimate))

    def open(self) -> None:
        """Start with one price on all ties, so that no area is paid for carrying power from one tie to another."""
        multiplier = -self._bids * self.negotiation.quantities.in_flow[:, None]
        if (known := self.run.first_prices) is not None and known.shape == multiplier.shape:
            multiplier = np.where(np.isnan(known), multiplier, known)
        self.resume(Agreement.of(np.zeros(multiplier.shape), multiplier, self._first_rho, 0.0))

    def resume(self, state: Agreement) -> None:
        """Go on from a state, with the penalty's segments wide enough for a changed problem."""
        self.negotiation.adopt(replace(state, width=state.width.clip(min=self.scales.size / 1000)))

    def step(self, rule: Rule | None = None) -> bool:
        """One iteration. False means that some area is infeasible on its own."""
        outcome = self.negotiation.iterate(rule or self.rule())
        if outcome is not None:
            self.last = outcome
            self.recent.append(outcome)
        return outcome is not None

    def opens_gates(self, allowed: float) -> bool:
        """Under flowgates, whether the last offers overload branches so that new gates open. A step must follow."""
        if self.screen is None or not self.screen.look(allowed, self.scales.rho, self.scales.size / 1000):
            return False
        self._last_proof, self.last = None, self.last.extended(self.negotiation.shape[0])  # that step may fail
        self.recent.clear()
        self.resume(self.negotiation.state)
        return True

    def rule(self, age: int = 0, gently: bool = False) -> Balancing:
        """The update for the next iteration. ρ changes in every second one, and ever less often as the same talks go
        on: each change stirs up the iterates, and could do so for ever. `gently` keeps ρ at or below its natural size.
        """
        factors = GATE_RHO_RANGE if self.screen is not None and self.scales.small else RHO_RANGE
        least, most = (factor * self.scales.rho for factor in factors)
        most, given = self.scales.rho if gently else most, self._first_rho
        adapt = len(self.run.history) % (2 << age // CALMING) == 1
        return Balancing(min(least, given), max(most, given), adapt, RESOLUTION * self.scales.size)

    def within(self, tolerance: float) -> bool:
        """Whether the ends' values and prices differ by no more than this share of the size and of the price."""
        values = self.last.mismatch / self.scales.size
        if not self.scales.small and tolerance >= FAIR:
            values = max(values / LENIENCE, LENIENCE * np.abs(self.last.difference).mean() / self.scales.size)
        return bool(max(values, np.abs(self.last.prices.sum(axis=0)).mean() / self.scales.price / 2) <= tolerance)

    def settle(
        self,
        tolerance: float,
        most: int,
        ceiling: float = np.inf,
        while_whole: bool = False,
        until_stuck: bool = False,
        gently: bool = False,
    ) -> Ending:
        """Iterate until the areas are within a tolerance, or cost more than a ceiling, or `most` times.

        `while_whole` also stops once a commitment is fractional, and `until_stuck` once the mismatch stands still.
        """
        mismatches: list[float] = []
        while len(mismatches) < most and not (while_whole and self.last.fractional):
            if not self.step(self.rule(len(mismatches), gently)):
                return Ending.INFEASIBLE
            agreed = self.within(tolerance)
            if (agreed or len(mismatches) % SCREEN_INTERVAL == SCREEN_INTERVAL - 1) and self.opens_gates(
                max(self.last.mismatch * FAR_EFFECT, FLOW_ERROR)
            ):
                if not self.step():
                    return Ending.INFEASIBLE
            elif agreed:
                return Ending.AGREED
            mismatches.append(self.last.mismatch)
            if self.hopeless(mismatches):
                return Ending.INFEASIBLE
            stuck = _stands_still(mismatches, STALL_WINDOW)
            if (until_stuck and stuck) or (len(mismatches) >= PATIENCE and self.dearer_than(ceiling)):
                break
        return Ending.UNDECIDED

    def dearer_than(self, ceiling: float) -> bool:
        """Whether the estimate of the cost has stayed above a ceiling."""
        return min(line.estimate for line in self.run.history[-PATIENCE:]) > ceiling

    def hopeless(self, mismatches: list[float]) -> bool:
        """Now and then, if the mismatch has stopped falling, try to prove that the areas cannot agree.

        Where they cannot, λ drifts steadily, and its direction is the proof. A plain shortage or surplus in the worst
        period is the usual case, and its direction is known exactly.
        """
        if len(mismatches) % PROOF_INTERVAL or not self.stuck(mismatches, PROOF_INTERVAL):
            return False
        worst = np.abs(self.last.difference).max(axis=0)
        flows = self.negotiation.quantities.in_flow[:, None]
        imbalance = (self.last.difference * flows).sum(axis=0)
        shortage = flows * np.sign(imbalance) * (np.arange(len(worst)) == np.abs(imbalance).argmax())
        # A flowgate that does not bind must have no price at all.
        idle = (self.negotiation.gate[:, None] >= 0) & (flows == 0) & (np.abs(self.last.difference) < 0.05 * worst)
        for direction in (shortage, self.last.price_change * (worst >= 0.2 * worst.max()) * ~idle):
            if self.negotiation.proves_infeasible(direction):
                self._last_proof = direction
                return True
        return False

    def stuck(self, mismatches: list[float], window: int) -> bool:
        """Whether the mismatch stands still although, where it is largest, λ has run away or ρ is at its limit."""
        state = self.negotiation.state
        dear = np.abs(state.multiplier) > STRAINED * self.scales.price
        strained = (self.last.apart & (dear | (state.rho >= self.rule().most_rho / 2))).any()
        return _stands_still(mismatches, window) and bool(self.scales.small or strained)

    def still_hopeless(self) -> bool:
        """Whether the last proof of infeasibility holds for the commitments now held too."""
        return self._last_proof is not None and self.negotiation.proves_infeasible(self._last_proof)


def _stands_still(mismatches: list[float], window: int) -> bool:
    recent = mismatches[-window:]
    return len(recent) == window and min(recent) > 0.9 * max(recent)
