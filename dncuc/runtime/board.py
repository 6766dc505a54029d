"""The latest offer from each end of each tie. There is one board, so the two ends cannot come to differ."""

from dataclasses import fields

import numpy as np

from dncuc.arrays import Integers
from dncuc.consensus.state import Agreement, Offer

PARTS = [field.name for field in fields(Agreement)]


class Board:
    """Arrays run over the from and to end, the quantities and the periods."""

    def __init__(self, state: Agreement) -> None:
        """Until an end has made an offer, it counts as content with the state."""
        self.values = np.array([state.consensus, state.consensus])
        self.prices = np.array([state.multiplier, -state.multiplier])
        self._answered = {name: np.array([getattr(state, name)] * 2) for name in PARTS}

    def post(self, side: Integers, rows: Integers, offer: Offer, answered: Agreement) -> None:
        """Put up an area's offer, with the state that it answers."""
        self.values[side, rows], self.prices[side, rows] = offer.value, offer.price
        for name in PARTS:
            self._answered[name][side, rows] = getattr(answered, name)

    def offers(self) -> list[Offer]:
        """The from ends' and the to ends'."""
        return [
            Offer(self.values[side], self.prices[side], Agreement(*(self._answered[name][side] for name in PARTS)))
            for side in (0, 1)
        ]
