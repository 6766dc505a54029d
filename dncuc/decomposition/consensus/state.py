"""The iterates of ADMM. Arrays have one entry for each coupled value."""

from dataclasses import dataclass
from typing import Annotated, Protocol

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.shapes import TINY, ByValue, floats


@dataclass(frozen=True)
class AdmmState:
    """The consensus Z, the multiplier λ and the penalty: a value x costs λx + (ρ/2)(x − Z)²."""

    consensus: ByValue
    multiplier: ByValue
    rho: Annotated[Floats, floats("values", least=0)]
    width: Annotated[Floats, floats("values", least=TINY)]  # of the first segment of the piecewise-linear penalty, MW
    spread: ByValue  # the penalty is centred this far above Z
    grip: Annotated[Floats, floats("values", least=0)]  # weight of an added L1 penalty; a large one fixes the value

    @staticmethod
    def of(consensus: Floats, multiplier: Floats, rho: Floats | float, width: float) -> "AdmmState":
        """A state with a plain quadratic penalty."""
        return AdmmState(consensus, multiplier, *(np.full(consensus.shape, value) for value in (rho, width, 0.0, 0.0)))

    def followed_by(self, other: "AdmmState") -> "AdmmState":
        """This state's entries, and then another's."""
        return AdmmState(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def take(self, entries: Integers | slice) -> "AdmmState":
        """Some of the entries."""
        return AdmmState(*(values[entries] for values in vars(self).values()))

    def copy(self) -> "AdmmState":
        """With arrays of its own, for `put`."""
        return AdmmState(*(values.copy() for values in vars(self).values()))

    def put(self, entries: Integers, other: "AdmmState") -> None:
        """Overwrite some of the entries, in place."""
        for name, values in vars(other).items():
            getattr(self, name)[entries] = values

    def where(self, condition: Flags, other: "AdmmState") -> "AdmmState":
        """This state's entries where the condition holds, and another's elsewhere."""
        return AdmmState(*(np.where(condition, own, vars(other)[name]) for name, own in vars(self).items()))

    def residuals(self, before: "AdmmState", values: Floats) -> tuple[Floats, Floats, Floats]:
        """x − Z, ρ·ΔZ and Δλ of the iteration that led here, whose norms a result reports."""
        dual = before.rho * (self.consensus - before.consensus)
        return values - self.consensus, dual, self.multiplier - before.multiplier


@dataclass(frozen=True)
class LocalIterate:
    """The solution of subproblems: their coupled values, and the marginal prices at which those are optimal."""

    value: Floats
    price: Floats
    answers: AdmmState | None = None  # the state that they were solved in, if that may be an earlier one


class Update(Protocol):
    """The coordinator's step of a method."""

    def next(self, state: AdmmState, iterate: LocalIterate) -> AdmmState:
        """The state after all areas' iterates."""
        ...


class NoUpdate:
    """For an iteration that only asks what the areas would do."""

    def next(self, state: AdmmState, iterate: LocalIterate) -> AdmmState:
        """The same state."""
        return state
