"""The paper's coupling: the two ends of each tie agree on its flow, on angles, or on both."""

from dataclasses import dataclass, replace

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.coupling import Quantities, without_offset_gain
from dncuc.decomposition.consensus.exactness import ends_agree
from dncuc.decomposition.consensus.paper_updates import TieUpdate
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate
from dncuc.decomposition.split import System
from dncuc.decomposition.ties import SIDES
from dncuc.distributed.agent.tasks import KeepSchedule
from dncuc.distributed.coordinator.areas import CoupledAreas
from dncuc.distributed.coordinator.coupling import Coupling, IterationResult, PowerFlow

END_SIGNS = SIDES[:, None, None]


class TieCoupling(Coupling):
    """The paper's arrays run over quantities and periods, and are those of the from end."""

    def __init__(self, areas: CoupledAreas, system: System, quantities: Quantities, penalty: PiecewisePenalty) -> None:
        super().__init__(areas, system, quantities, penalty, flowgates=False)
        self._add_stated_sums()

    def by_tie(self, state: AdmmState, end: int = 0) -> AdmmState:
        """A state as the paper has it."""
        taken = state.take(self.ends[end])
        return replace(taken, consensus=SIDES[end] * taken.consensus)

    def by_entry(self, state: AdmmState) -> AdmmState:
        """The reverse of `by_tie`."""
        entries = AdmmState(*(values.ravel()[self.constraints.row] for values in vars(state).values()))
        entries.consensus[self.ends[1]] *= -1
        return entries

    def values(self, result: IterationResult) -> Floats:
        """Each end's copy of the quantities."""
        return END_SIGNS * result.values[self.ends]

    def first_multipliers(self, price: Floats, known: Floats | None) -> Floats:
        """One price on all ties, so that no area is paid for carrying power from one tie to another."""
        multiplier = -price * self.quantities.in_flow[:, None]
        if known is not None and known.shape == self.shape:
            multiplier = np.where(np.isnan(known), multiplier, known)
        return np.append(multiplier, np.zeros(len(self.constraints.period) - multiplier.size))

    def trajectory(self, state: AdmmState, result: IterationResult) -> tuple[Floats, Floats, Floats]:
        """Z, λ and ρ at the from end of each tie."""
        return state.consensus[self.ends[0]], state.multiplier[self.ends[0]], state.rho[self.ends[0]]

    def _network_flow(self, result: IterationResult) -> PowerFlow | None:
        """From the mean of the two ends, and not from Z: both may have stopped at a limit short of that."""
        if not ends_agree(result.total[: self.ends[0].size].reshape(self.shape), self.quantities, self.system.ties):
            return None
        agreed = self.quantities.flows(self.values(result).mean(axis=0), self.system.ties)
        return PowerFlow(agreed, [KeepSchedule()] * len(self.areas), 0.0)

    def dual_feasible(self, multiplier: Floats, costs: bool) -> Floats:
        """See `without_offset_gain`."""
        on_ties, others = np.split(super().dual_feasible(multiplier, costs), [self.ends[0].size])
        return np.append(without_offset_gain(on_ties.reshape(self.shape), self.quantities, self.system.ties), others)


@dataclass(frozen=True)
class ByTie:
    """One of the paper's updates, as the coordinator calls it."""

    coupling: TieCoupling
    update: TieUpdate

    def next(self, state: AdmmState, iterate: LocalIterate) -> AdmmState:
        """The state after all areas' iterates."""
        coupling, answered = self.coupling, iterate.answers or state
        start, end = (
            LocalIterate(sign * iterate.value[entries], sign * iterate.price[entries], coupling.by_tie(answered, side))
            for side, (sign, entries) in enumerate(zip(SIDES, coupling.ends, strict=True))
        )
        return coupling.by_entry(self.update.next(coupling.by_tie(state), start, end))
