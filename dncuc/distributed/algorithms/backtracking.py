"""A dive's decisions, and the way back from a dead end.

A round gets only a few ADMM iterations, so a shortage or surplus that it causes may be proven many rounds later. Taking
back the last round is then of no use. The certificate tells which decision to go back to.
"""

from bisect import bisect_left
from collections.abc import Sequence

from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.commitments import FindRun, FixCommitments
from dncuc.distributed.coordinator.admm import AdmmSolver
from dncuc.distributed.runtime.run import Decision


def fix(solver: AdmmSolver, decisions: Sequence[Decision], round_all_up: bool = False) -> None:
    """Let the areas fix these commitments, and free all others."""

    def numbers(area: int, on: bool) -> tuple[int, ...]:
        return tuple(decision.commitment for decision in decisions if (decision.area, decision.on) == (area, on))

    areas = range(len(solver.areas))
    solver.areas.ask_each([FixCommitments(numbers(area, True), numbers(area, False), round_all_up) for area in areas])


class Trail:
    """The decisions in the order in which they were made, and the ADMM state from which each round started."""

    def __init__(self, solver: AdmmSolver, decisions: tuple[Decision, ...]) -> None:
        self._solver, self.decisions = solver, decisions
        self._states = {0: solver.run.point.root or solver.state}  # by the number of decisions before the round
        self._reversed: set[int] = set()  # the rounds that are the other way of one that failed
        self._backtracks = solver.settings.backtracks

    def begin_round(self) -> AdmmState:
        """Keep the present state, to go back to if a decision of this round fails, and return it."""
        self._states[len(self.decisions)] = self._solver.state
        return self._solver.state

    def backtrack(self) -> bool:
        """Find the first decision with which the relaxation is infeasible, reverse its run, and drop all later ones.

        If the run fails both ways, that commitment is decided alone. If it fails both ways too, the decision before it
        is reversed. False if none is left.
        """
        if not self._backtracks:
            return False
        self._backtracks -= 1
        for position in reversed(range(bisect_left(range(len(self.decisions)), True, key=self._is_infeasible))):
            start = max(count for count in self._states if count <= position)
            end = min((count for count in self._states if count > position), default=len(self.decisions))
            if start not in self._reversed:
                run = self._run_of(self.decisions[position], self.decisions[start:end])
                kept = (*self.decisions[:start], *(d for d in self.decisions[start:position] if d not in run))
                self._go_back(start, kept, run)
                self._reversed.add(len(kept))
                return True
            if end - start > 1:
                self._go_back(start, self.decisions[:start], [self.decisions[position]])
                return True
        return False

    def _is_infeasible(self, count: int) -> bool:
        """Whether the last proof of infeasibility holds with only so many decisions."""
        fix(self._solver, self.decisions[:count])
        return self._solver.still_infeasible(likely=True)

    def _run_of(self, decision: Decision, others: Sequence[Decision]) -> list[Decision]:
        """Those that decide the same way on the same unit."""
        area, on = decision.area, decision.on
        alike = [other.commitment for other in others if (other.area, other.on) == (area, on) and other != decision]
        numbers = self._solver.areas.ask({area: FindRun((decision.commitment, *alike))})[area]
        return [Decision(area, number, on) for number in numbers]

    def _go_back(self, start: int, kept: tuple[Decision, ...], failed: Sequence[Decision]) -> None:
        """From the state of the round that began at `start`, make the reverse of the failed decisions a new round."""
        self._states = {count: state for count, state in self._states.items() if count <= start}
        self._states[len(kept)] = self._states[start]
        self._reversed = {count for count in self._reversed if count < start}
        self.decisions = (*kept, *(decision.reversed() for decision in failed))
        fix(self._solver, self.decisions)
        self._solver.restart(self._states[start])
        self._solver.recent.clear()
