"""Mending whole commitments on which the areas cannot quite agree. The prices of the stuck closing show where."""

from dataclasses import replace

import numpy as np

from dncuc.runtime.messages import Decision
from dncuc.runtime.questions import rounding
from dncuc.steps.settling import Talks

EXTREME = 10.0  # times the typical price: a price beyond this means a shortage, or output with nowhere to go
HELPFUL = 0.25  # share of the highest price that a stopgap must see, or it is too far from the shortage


class Repair:
    """A unit to hold off, where the price has fallen furthest, or else the smallest to bring on where it has risen."""

    decisions: tuple[Decision, ...] = ()  # those held, with the repair

    def __init__(self, talks: Talks, held: tuple[Decision, ...], allowed: bool) -> None:
        self._talks, self._held, self._allowed = talks, held, allowed

    def found(self, proven: bool) -> bool:
        """Ask the areas, at the present prices. A proof may come before those have run away: then Z is enforced."""
        talks, negotiation, count = self._talks, self._talks.negotiation, len(self._talks.negotiation.names)
        if not self._allowed:
            return False
        extreme, state = EXTREME * talks.scales.price, negotiation.state
        periods = (talks.last.apart & (proven | (np.abs(state.multiplier) > extreme))).any(axis=0)
        state = replace(state, grip=state.grip + extreme * proven * periods)
        offenders = negotiation.ask(rounding.offender, [-extreme / negotiation.period_hours] * count)
        question = map(state.take, negotiation.rows), [periods] * count, [talks.stake] * count
        stopgaps = negotiation.ask(rounding.stopgap, *question) if periods.any() else []
        gluts = [(own.price, area, own) for area, own in enumerate(offenders) if own is not None]
        offers = [(own.added, area, own) for area, own in enumerate(stopgaps) if own is not None]
        highest = max((own.price for _, _, own in offers), default=0.0)
        if gluts and -min(gluts)[0] > highest:
            _, area, worst = min(gluts)
            kept = (own for own in self._held if not (own.area == area and own.on and own.entry in worst.entries))
            self.decisions = (*kept, *(Decision(area, entry, False) for entry in worst.off))
        elif helpful := [offer for offer in offers if offer[2].entries and offer[2].price >= HELPFUL * highest]:
            _, area, least = min(helpful)
            kept = (own for own in self._held if not (own.area == area and own.entry in least.entries))
            self.decisions = (*kept, *(Decision(area, entry, True) for entry in least.entries))
        return bool(self.decisions)
