"""The tasks of a run as a whole: to solve an area with no ties, to save and restore its state, and to publish."""

import math
from dataclasses import dataclass
from typing import Annotated

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.shapes import ANY_FLOAT, Gap, Shape, Solver
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.agent.task import AreaTask
from dncuc.model.milp.solving import solve_alone
from dncuc.model.solver.mip import MipLimits
from dncuc.results.parts import Receipt, publish

RunName = Annotated[str, Shape(pattern="[0-9a-f]{12}")]  # it becomes part of a file's name


@dataclass(frozen=True)
class SolveAlone(AreaTask[Annotated[tuple[float, float], ANY_FLOAT]]):
    """The cost and bound of an area with no ties."""

    gap: Gap
    relaxed: bool
    solver: Solver = "highs"

    solves = True

    def answer(self, agent: AreaAgent) -> tuple[float, float]:
        """A solve that was cut short begins again, and keeps its best."""
        cost, bound, finished = agent.state.alone or (math.inf, -math.inf, False)
        if not finished:
            limits = MipLimits(self.gap, listener=agent.listener)
            found, schedule = solve_alone(agent.area, agent.deadline, limits, self.relaxed, self.solver)
            if found.cost < cost:
                cost, agent.state.schedule = found.cost, schedule
            bound = max(bound, found.bound)
            agent.state.alone = cost, bound, not agent.deadline.passed
        return cost, bound


@dataclass(frozen=True)
class SaveState(AreaTask[AreaState | None]):
    """For a checkpoint or a result. In private mode it goes to the area's own disk, and the reply is None."""

    run: RunName
    serial: int

    keeps_iterate = True

    def answer(self, agent: AreaAgent) -> AreaState | None:
        if agent.store is None:
            return agent.state.copy()
        agent.store.save(agent.state, agent.area, self.run, self.serial)
        return None


@dataclass(frozen=True)
class RestoreState(AreaTask[None]):
    """Go back to what `SaveState` gave, or else stored. Without a state, the serial number 0 is the start."""

    state: AreaState | None
    run: RunName
    serial: int

    barred_after = "BuildModel"

    def answer(self, agent: AreaAgent) -> None:
        state = self.state
        if state is None:
            assert agent.store is not None
            state = agent.store.load(agent.area, self.run, self.serial) if self.serial else AreaState()
        agent.state, agent.subproblem = state.copy(), None


@dataclass(frozen=True)
class DiscardState(AreaTask[None]):
    """Remove what `SaveState` stored."""

    run: RunName

    def answer(self, agent: AreaAgent) -> None:
        if agent.store is not None:
            agent.store.discard(self.run)


@dataclass(frozen=True)
class Publish(AreaTask[Receipt]):
    """In private mode: verify the area's part of the best schedule, and write it beside the area's file."""

    run: RunName

    def answer(self, agent: AreaAgent) -> Receipt:
        assert agent.store is not None
        return publish(agent.area, agent.state, agent.store.split, self.run, agent.store.result)
