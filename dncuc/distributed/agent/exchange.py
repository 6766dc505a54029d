"""An area's side of the paper's methods when neighbours exchange their iterates directly.

Both ends of a tie apply the same update to the same two iterates, so each has its own copy of Z, λ and ρ. Arrays run
over the area's quantities and periods, and are those of the from end.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Protocol

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.consensus.hedging import Fixing, Hedging, nearly_converged
from dncuc.decomposition.consensus.paper_updates import Adaptive, Auxiliary, Classic, PerUnit
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate
from dncuc.decomposition.shapes import BY_VALUE, Positive, Shape, floats, integers
from dncuc.decomposition.ties import SIDES
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import ITERATE, AreaTask
from dncuc.distributed.agent.tasks import MipRequest, Report, SolveSubproblem
from dncuc.model.solver.outcome import HaltedError

if TYPE_CHECKING:
    from dncuc.distributed.agent.agent import AreaAgent

MOST_REPORTED = 2_000_000  # numbers in one part of a trajectory


@dataclass(frozen=True)
class StartExchange(AreaTask[None]):
    """Keep Z, λ and ρ of the own ties from now on: as they were saved, or else from Z = λ = 0."""

    rho: Positive
    width: Positive

    needs = "BuildModel"
    most = 1

    def answer(self, agent: "AreaAgent") -> None:
        if agent.subproblem is None or agent.neighbours is None:
            raise RuntimeError("StartExchange needs a model, and a way to the neighbours")
        agent.exchange = Exchange(agent.subproblem, agent.neighbours, self)


@dataclass(frozen=True)
class Residuals:
    """What stopping and the result's trajectories need of an iterate. None of it is a value on a tie."""

    primal: float  # ‖r‖² of (7e), over the area's ties
    dual: float  # ‖s‖², over those that start in it
    norms: Annotated[Floats, floats(3, least=0)]  # of its values' distance from Z, of ρ·ΔZ and of Δλ
    mismatch: float  # the most MW by which the ends of a tie differ
    estimate: float  # its term of the Lagrangian
    nearly_converged: bool  # by (11)
    fixed: int  # quantities of the ties that start in it


@dataclass(frozen=True)
class ExchangeIterate(AreaTask[Residuals | None]):
    """Solve (7b), send the neighbours the values on their ties, and update. The reply is None if (7b) is infeasible."""

    iteration: int
    update: Classic | Adaptive | Auxiliary
    mip: MipRequest | None
    # The iterates that must have come from each neighbour, in order of name.
    heard: Annotated[tuple[int, ...], Shape(length="neighbours")]
    asynchronous: bool  # if so, those were sent already, and count for the solve too
    fixing: Fixing | None
    ratio: float | None  # of (11)

    needs = "StartExchange"
    counts_as = ITERATE
    most = 50_000
    solves = True

    def answer(self, agent: "AreaAgent") -> Residuals | None:
        return _exchange_of(agent).iterate(self)


@dataclass(frozen=True)
class Trajectory:
    """Z, λ and ρ after some iterations, on the ties that start in the area."""

    iteration: Annotated[Integers, integers("_lines", least=1)]
    lines: Annotated[Floats, floats("_lines", 3, "starting")]


@dataclass(frozen=True)
class ReportTrajectory(AreaTask[Trajectory]):
    """As much as fits into a message, from this iteration on."""

    first: int

    needs = "StartExchange"

    def answer(self, agent: "AreaAgent") -> Trajectory:
        return _exchange_of(agent).trajectory(self)


@dataclass(frozen=True)
class SharedIterate:
    """An area's values on the ties that it has with one neighbour, and the state that they answer."""

    serial: int  # counted from 1 in each run
    value: Annotated[Floats | None, BY_VALUE]  # None if it has no iterate, and the run ends
    answers: AdmmState


class Neighbours(Protocol):
    """The way to the other ends of the ties."""

    def expect(self, sizes: dict[str, int]) -> None:
        """From now on take iterates of so many values from each of these."""

    def send(self, name: str, iterate: SharedIterate) -> None:
        """Without waiting for it to arrive."""

    def latest(self, name: str, serial: int) -> SharedIterate | None:
        """The newest that has come, as soon as that has at least this serial number."""


class Exchange:
    """The state and the trajectory are in the area's record, so that a checkpoint holds them."""

    def __init__(self, subproblem: Subproblem, neighbours: Neighbours, task: StartExchange) -> None:
        area, tie, periods = subproblem.area, subproblem.quantities.tie, subproblem.area.study.sizes["time"]
        self._subproblem, self._neighbours, self._record = subproblem, neighbours, subproblem.state.exchange
        self._scale, self._sign = PerUnit(area.study.attrs["period_hours"]), np.repeat(SIDES[area.side[tie]], periods)
        far = np.repeat(area.ties.area[tie, 1 - area.side[tie]], periods)
        self._entries = {name: np.flatnonzero(far == name) for name in sorted(set(far.tolist()))}
        zero, stored = np.zeros(len(far)), self._record.state
        self._state = AdmmState.of(zero, zero, task.rho, task.width) if stored is None else AdmmState(*stored)
        # Each end's latest values, and the state that they were solved in.
        self._own, self._own_state = self._state.consensus, self._state
        self._other, self._other_state = self._state.consensus.copy(), self._state.copy()
        self._before, self._fresh = self._state, np.zeros(len(far), dtype=bool)  # the last full update, and news since
        self._sent, self._heard = 0, dict.fromkeys(self._entries, 0)
        self._hedging: Hedging | None = None
        neighbours.expect({name: len(entries) for name, entries in self._entries.items()})

    def iterate(self, task: ExchangeIterate) -> Residuals | None:
        """Steps 2.1 to 2.4 of the paper's algorithms."""
        if task.asynchronous and self._sent and self._receive(task.heard):
            self._state = self._refreshed(task)
        if task.fixing is not None and self._hedging is not None:
            self._state = self._before = self._hedging.after(self._ends(), self._state)
        elif task.fixing is not None:
            self._hedging = Hedging(task.fixing)
        if (report := self._solve_and_send(task)) is None:
            return None
        self._receive(task.heard)
        before, after = self._before, self._updated(task)
        self._state, self._before = after, after.where(self._fresh, before)
        self._fresh[:] = False
        self._record.state = np.array(list(vars(after).values()))
        self._record.trajectory[task.iteration] = self._record.state[:3, self._sign > 0]
        return self._residuals(task, before, after, report)

    def _solve_and_send(self, task: ExchangeIterate) -> Report | None:
        state, value = self._state, None
        try:
            signed = replace(state, consensus=self._sign * state.consensus)
            if (report := self._subproblem.solve(SolveSubproblem(signed, task.mip))) is not None:
                value = self._sign * report.value
                self._own, self._own_state = value, state
            return report
        finally:  # whatever happened, no neighbour is left waiting
            self._sent += 1
            for name, entries in self._entries.items():
                part = None if value is None else value[entries]
                self._neighbours.send(name, SharedIterate(self._sent, part, state.take(entries)))

    def _receive(self, serials: tuple[int, ...]) -> bool:
        """Take in what is new, and say whether anything is."""
        heard = dict(self._heard)
        for (name, entries), serial in zip(self._entries.items(), serials, strict=True):
            if (iterate := self._neighbours.latest(name, serial)) is None or iterate.serial == heard[name]:
                continue
            if iterate.value is None:
                raise HaltedError
            self._heard[name], self._fresh[entries], self._other[entries] = iterate.serial, True, iterate.value
            self._other_state.put(entries, iterate.answers)
        return heard != self._heard

    def _next(self, task: ExchangeIterate, state: AdmmState) -> AdmmState:
        no_price = np.zeros(len(self._own))  # the paper's updates need none
        start, end = (
            LocalIterate(np.where(own, self._own, self._other), no_price, self._own_state.where(own, self._other_state))
            for own in (self._sign > 0, self._sign < 0)
        )
        return task.update.next(state, start, end)

    def _refreshed(self, task: ExchangeIterate) -> AdmmState:
        """Between two full updates, only Z and λ follow the iterates."""
        after = self._next(task, self._state)
        return replace(self._state, consensus=after.consensus, multiplier=after.multiplier)

    def _updated(self, task: ExchangeIterate) -> AdmmState:
        """In full where both ends have a new iterate. If they go at their own pace, the from end sets ρ for both."""
        after = self._next(task, self._before).where(self._fresh, self._refreshed(task))
        if not task.asynchronous:
            return after
        leader = after.where(self._sign > 0, self._other_state)
        return replace(after, rho=leader.rho, width=leader.width)

    def _ends(self) -> Floats:
        return np.where([self._sign > 0, self._sign < 0], self._own, self._other)

    def _residuals(self, task: ExchangeIterate, before: AdmmState, after: AdmmState, report: Report) -> Residuals:
        ends, here = self._ends(), self._sign > 0
        difference, integer = ends[0] - ends[1], task.mip is not None
        primal, dual = self._scale.stopping_residuals(before, after, difference, integer)
        if task.asynchronous:  # λ also comes to rest against an end that has not answered
            apart = replace(before, multiplier=before.multiplier + before.rho * difference / 2)
            primal = np.maximum(primal, self._scale.stopping_residuals(before, apart, difference, integer)[0])
        return Residuals(
            primal=float((primal**2).sum()),
            dual=float((dual[here] ** 2).sum()),
            norms=np.linalg.norm(after.residuals(before, self._own), axis=1),
            mismatch=float(np.abs(difference).max()),
            estimate=report.cost + float(after.multiplier @ report.value),
            nearly_converged=task.ratio is not None and nearly_converged(ends, task.ratio),
            fixed=int(np.count_nonzero(after.grip[here])),
        )

    def trajectory(self, task: ReportTrajectory) -> Trajectory:
        """Of the ties that start here."""
        size, known = int((self._sign > 0).sum()), self._record.trajectory
        iterations = [number for number in sorted(known) if number >= task.first][: MOST_REPORTED // (3 * size + 1) + 1]
        lines = np.reshape([known[number] for number in iterations], (len(iterations), 3, size))
        return Trajectory(np.array(iterations, dtype=int), lines)


def _exchange_of(agent: "AreaAgent") -> Exchange:
    if agent.exchange is None:
        raise RuntimeError("the task came before StartExchange")
    return agent.exchange
