"""One area wherever it runs. It holds its own data, and answers the tasks in `tasks` and nothing else."""

import math
from collections.abc import Callable
from typing import Any

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.distributed.agent import commitments, heuristics, oscillation, rounding_cuts, tasks
from dncuc.distributed.agent.exchange import Exchange, Neighbours
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.model.milp.solving import solve_alone
from dncuc.model.solver.interface import Listener
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline
from dncuc.results.parts import Receipt, publish


class AreaAgent:
    """An area that is handed its data, or in private mode reads it from its own store."""

    def __init__(
        self,
        source: Area | PrivateStore,
        deadline: Deadline,
        listener: Listener | None = None,
        neighbours: Neighbours | None = None,
    ) -> None:
        self.store = source if isinstance(source, PrivateStore) else None
        self.area = source.read() if isinstance(source, PrivateStore) else source
        self.deadline, self._listener = deadline, listener
        self._state = AreaState()
        self._subproblem: Subproblem | None = None
        self._neighbours = neighbours
        self._exchange: Exchange | None = None

    def answer(self, task: tasks.Task[tasks.Reply]) -> tasks.Reply:
        """Carry out a task."""
        if type(task) in ON_THE_AREA:
            return ON_THE_AREA[type(task)](self, task)
        if type(task) not in ON_THE_SUBPROBLEM:
            raise TypeError(f"{type(task).__name__} is no task")
        if self._subproblem is None:
            raise RuntimeError(f"{type(task).__name__} came before BuildModel")
        return ON_THE_SUBPROBLEM[type(task)](self._subproblem, task)

    def _build_model(self, task: tasks.BuildModel) -> tasks.Opening:
        self._subproblem = Subproblem(self.area, self._state, self.deadline, task)
        return self._subproblem.opening()

    def _start_exchange(self, task: tasks.StartExchange) -> None:
        if self._subproblem is None or self._neighbours is None:
            raise RuntimeError("StartExchange needs a model, and a way to the neighbours")
        self._exchange = Exchange(self._subproblem, self._neighbours, task)

    def _started(self) -> Exchange:
        if self._exchange is None:
            raise RuntimeError("the task came before StartExchange")
        return self._exchange

    def _solve_alone(self, task: tasks.SolveAlone) -> tuple[float, float]:
        """A solve that was cut short begins again, and keeps its best."""
        cost, bound, finished = self._state.alone or (math.inf, -math.inf, False)
        if not finished:
            limits = MipLimits(task.gap, listener=self._listener)
            found, schedule = solve_alone(self.area, self.deadline, limits, task.relaxed, task.solver)
            if found.cost < cost:
                cost, self._state.schedule = found.cost, schedule
            bound = max(bound, found.bound)
            self._state.alone = cost, bound, not self.deadline.passed
        return cost, bound

    def _save_state(self, task: tasks.SaveState) -> AreaState | None:
        if self.store is None:
            return self._state.copy()
        self.store.save(self._state, self.area, task.run, task.serial)
        return None

    def _restore_state(self, task: tasks.RestoreState) -> None:
        state = task.state
        if state is None:
            assert self.store is not None
            state = self.store.load(self.area, task.run, task.serial) if task.serial else AreaState()
        self._state, self._subproblem = state.copy(), None

    def _discard_state(self, task: tasks.DiscardState) -> None:
        if self.store is not None:
            self.store.discard(task.run)

    def _publish(self, task: tasks.Publish) -> Receipt:
        assert self.store is not None
        return publish(self.area, self._state, self.store.split, task.run, self.store.result)


ON_THE_AREA: dict[type, Callable[[AreaAgent, Any], Any]] = {
    tasks.BuildModel: AreaAgent._build_model,
    tasks.StartExchange: AreaAgent._start_exchange,
    tasks.ExchangeIterate: lambda agent, task: agent._started().iterate(task),
    tasks.ReportTrajectory: lambda agent, task: agent._started().trajectory(task),
    tasks.SolveAlone: AreaAgent._solve_alone,
    tasks.SaveState: AreaAgent._save_state,
    tasks.RestoreState: AreaAgent._restore_state,
    tasks.DiscardState: AreaAgent._discard_state,
    tasks.Publish: AreaAgent._publish,
}
ON_THE_SUBPROBLEM: dict[type, Callable[[Subproblem, Any], Any]] = {
    tasks.SolveSubproblem: Subproblem.solve,
    tasks.Withdraw: Subproblem.withdraw,
    tasks.EvaluateDual: Subproblem.dual_function,
    tasks.SeeOutages: Subproblem.see_outages,
    tasks.StateLostFlows: Subproblem.state_lost_flows,
    tasks.ScreenLimits: Subproblem.screen_limits,
    tasks.AddFlowgates: Subproblem.add_flowgates,
    tasks.NotePrices: Subproblem.note_prices,
    tasks.KeepSchedule: Subproblem.keep_schedule,
    tasks.ProposeRounding: commitments.propose_rounding,
    tasks.FixCommitments: commitments.fix_commitments,
    tasks.FindRun: commitments.find_run,
    tasks.ProbeEachUnit: commitments.probe_each_unit,
    tasks.FixAll: commitments.fix_all,
    tasks.StateShortfall: rounding_cuts.state_shortfall,
    tasks.WeighCuts: rounding_cuts.weigh_cuts,
    tasks.AddCuts: rounding_cuts.add_cuts,
    tasks.SampleSupply: heuristics.sample_supply,
    tasks.Recommit: heuristics.recommit,
    tasks.WeighLargeUnits: heuristics.weigh_large_units,
    tasks.CommitLargeUnits: heuristics.commit_large_units,
    tasks.FindOscillation: oscillation.find_oscillation,
    tasks.FixOscillation: oscillation.fix_oscillation,
    tasks.CheckRepetition: oscillation.check_repetition,
}
