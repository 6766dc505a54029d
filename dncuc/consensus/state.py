"""What the two ends of a tie hold in common. Arrays run over quantities and periods."""

from dataclasses import dataclass, fields

import numpy as np

from dncuc.arrays import Floats, Integers


@dataclass(frozen=True)
class Agreement:
    """Z, λ and ρ. The from end pays λ for each MW of a quantity, and the to end pays −λ."""

    consensus: Floats
    multiplier: Floats
    rho: Floats
    width: Floats  # of the penalty's first segment, MW
    spread: Floats  # the from end's penalty is centred this far above Z, and the to end's below
    grip: Floats  # a price per MW of leaving the centre, which fixes the quantity where it is not 0

    @staticmethod
    def of(consensus: Floats, multiplier: Floats, rho: float, width: float) -> "Agreement":
        """A state with the same penalty everywhere, and nothing fixed."""
        return Agreement(consensus, multiplier, *(np.full(consensus.shape, value) for value in (rho, width, 0.0, 0.0)))

    def followed_by(self, other: "Agreement") -> "Agreement":
        """This state's quantities, and then another's."""
        return Agreement(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def take(self, rows: Integers | slice) -> "Agreement":
        """The state of some of the quantities."""
        return Agreement(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Offer:
    """One end's answer in an iteration: the values it would like, and the prices at which they are its best choice."""

    value: Floats
    price: Floats
    answers: Agreement | None = None  # the state that it was made in, if that may be an earlier one
