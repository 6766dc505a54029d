"""The diving heuristic of `model.milp.diving` on the areas' joint relaxation, which ADMM solves only loosely."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.commitments import FixAll, FixCommitments, PenaliseOff, ProposeRounding, Rounding, UpOrDown
from dncuc.distributed.algorithms.backtracking import Trail, fix
from dncuc.distributed.algorithms.findings import Findings
from dncuc.distributed.algorithms.recovery import recover
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.distributed.runtime.run import Decision, ResumePoint
from dncuc.model.milp.diving import Relaxation, round_commitments


def resumable_dive(solver: AdmmSolver) -> Findings:
    """From the relaxation, or from where a resumed run had come to."""
    return dive(solver, solver.run.point.decisions, solver.run.point)


def dive(
    solver: AdmmSolver, decisions: tuple[Decision, ...], point: ResumePoint | None = None, probing: bool = True
) -> Findings:
    """Dive from these decisions to a schedule, or to a dead end. Each round is noted in the resume point, if given.

    Loose convergence can hide a small shortage. If the commitments cannot be dispatched, the dive goes on more closely.
    """
    run, settings, state = solver.run, solver.settings, solver.state
    trail = Trail(solver, decisions)
    for tolerance, repairs in ((settings.relaxation_tolerance, 0), (settings.dispatch_tolerance, settings.repairs)):
        run.enter("dive")
        fix(solver, trail.decisions)
        solver.restart(state)
        relaxation = JointRelaxation(solver, trail, tolerance, point)
        limits = settings.probes * probing, settings.retractions, run.incumbent.cost + relaxation.usual
        if not round_commitments(relaxation, run.options.used_gap, run.deadline, *limits):
            return
        state = solver.state
        solver.areas.ask_all(FixAll("iterate"))
        recovery = recover(solver, run.incumbent.cost, repairs)
        if recovery.schedule is not None:
            yield recovery.schedule
        if recovery.schedule is not None or recovery.too_dear:
            return


class JointRelaxation(Relaxation):
    """Its cost is ADMM's estimate, which lags behind a rounding. So half the `usual` added cost counts as dear."""

    def __init__(self, solver: AdmmSolver, trail: Trail, tolerance: float, point: ResumePoint | None) -> None:
        self._solver, self._trail, self._tolerance, self._point = solver, trail, tolerance, point
        self._settings, self.feasible = solver.settings, self._solve(1)
        self.usual = solver.settings.dear_rounding * abs(self.cost) if self.feasible else math.inf
        self.dear, self._went_back = self.usual / 2, False

    @property
    def cost(self) -> float:
        return self._solver.last.estimate

    @property
    def fractional(self) -> bool:
        return self._solver.last.fractional

    def begin_round(self, probing: bool) -> tuple[bool, float]:
        self._earlier, self._state = self._trail.decisions, self._trail.begin_round()
        proposals = self._solver.areas.ask_all(ProposeRounding(dear=self.dear if probing else math.inf))
        if self._point is not None:
            self._point.decisions, self._point.state = self._earlier, self._state
        self._up, probe = _next_round(self._solver, proposals)
        # Once a round has been taken back, to round all at once is too rash.
        return probe, math.inf if self._went_back else fmean(proposal.left for proposal in proposals)

    def round_up(self, everything: bool) -> None:
        self._decide(self._up, self._state, everything)
        self._settle()

    def probe(self) -> bool:
        """The price of a shortage takes iterations to build up, so rounding down goes on while cheaper but climbing."""
        solver, settings = self._solver, self._settings
        cheap = self.cost + settings.probe_both * self.usual
        found: list[tuple[float, tuple[Decision, ...], AdmmState]] = []
        for way in (self._up, tuple(decision.reversed() for decision in self._up)):
            self._decide(way, self._state)
            if not all(solver.step() for _ in range(settings.probing_iterations)):
                continue
            if way is self._up and self.cost <= cheap:
                break
            for _ in range(settings.window if found else 0):
                if self.cost >= found[0][0] or not (self._is_climbing() and solver.step()):
                    break
            found.append((self.cost, way, solver.state))
        else:
            if not found:
                return False
            self._decide(*min(found, key=lambda probed: probed[0])[1:])
        self.feasible = not solver.still_infeasible() and self._solve(1)
        return True

    def round_softly(self) -> bool:
        areas, own = self._solver.areas, dict[int, tuple[int, ...]]()
        for decision in self._up:
            own[decision.area] = (*own.get(decision.area, ()), decision.commitment)
        self._decide((), self._state)
        self._went_back = True
        areas.ask({area: PenaliseOff(numbers) for area, numbers in own.items()})
        self._settle()
        decided = decisions_in(areas.ask({area: UpOrDown(numbers) for area, numbers in own.items()}))
        self._decide(decided, self._solver.state)
        if turned_off := not all(decision.on for decision in decided):
            self._settle()
        return turned_off

    def backtrack(self) -> bool:
        self._went_back = self._trail.backtrack()
        if self._went_back:
            self._settle()
        return self._went_back

    def _decide(self, decisions: tuple[Decision, ...], state: AdmmState, round_all_up: bool = False) -> None:
        self._trail.decisions = self._earlier + decisions
        fix(self._solver, self._trail.decisions, round_all_up)
        self._solver.restart(state)

    def _settle(self) -> None:
        """Solve again after a round, and go on while the cost climbs: an overload's price takes iterations to build up.

        A cost that is still climbing after that may have no end.
        """
        self.feasible = not self._solver.still_infeasible() and self._solve(self._settings.iterations_per_round)
        for _ in range(self._settings.window):
            if not (self.feasible and self._is_climbing()):
                return
            self.feasible = self._solve(1)
        self.feasible = self.feasible and not self._solver.proves_infeasible()

    def _is_climbing(self) -> bool:
        recent = self._solver.recent
        return len(recent) > 1 and recent[-1].estimate - recent[-2].estimate > self._settings.climbing * self.usual

    def _solve(self, least: int) -> bool:
        """Iterate until the iterates are fractional or converge. False if they prove infeasible.

        The areas solve at least so often on average, which takes fewer iterations where some go ahead of a slow one.
        """
        solver = self._solver
        if not all(solver.step() for _ in range(math.ceil(least * len(solver.areas) / solver.coordinator.solves) - 1)):
            return False
        ending = solver.converge(self._tolerance, solver.settings.relaxation_iterations, until_fractional=True)
        return ending is not Ending.INFEASIBLE


def decisions_in(replies: Mapping[int, FixCommitments]) -> tuple[Decision, ...]:
    """The commitments that these areas chose to fix."""
    return tuple(
        Decision(area, number, on)
        for area, fixed in sorted(replies.items())
        for on, numbers in ((True, fixed.on), (False, fixed.off))
        for number in numbers
    )


def by_urgency(proposals: Sequence[Rounding]) -> list[int]:
    """The positions of these proposals, the most pressing first."""
    return sorted(
        range(len(proposals)), key=lambda position: (not proposals[position].commitments, -proposals[position].score)
    )


def _next_round(solver: AdmmSolver, proposals: list[Rounding]) -> tuple[tuple[Decision, ...], bool]:
    """The proposals of the most pressing areas, and whether that is one to probe.

    Large units rounded all at once would meet one need twice.
    """
    order, room = by_urgency(proposals), solver.settings.rounded_capacity * solver.scales.size * len(proposals)
    probe = proposals[order[0]].probe
    order = order[:1] if probe else [area for area in order if not proposals[area].probe]
    count = max(1, int((np.cumsum([proposals[area].added for area in order]) <= room).sum()))
    return tuple(
        Decision(area, number, True) for area in order[:count] for number in proposals[area].commitments
    ), probe
