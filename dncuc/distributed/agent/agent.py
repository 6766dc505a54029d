"""One area wherever it runs. It holds its own data, and answers the tasks of this package and nothing else."""

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.distributed.agent.exchange import Exchange, Neighbours
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import AreaTask, ModelTask, Reply, Task, area_tasks
from dncuc.distributed.agent.tasks import BuildModel
from dncuc.model.solver.interface import Listener
from dncuc.model.solver.outcome import Deadline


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
        self.deadline, self.listener = deadline, listener
        self.state = AreaState()
        self.subproblem: Subproblem | None = None
        self.neighbours = neighbours
        self.exchange: Exchange | None = None

    def answer(self, task: Task[Reply]) -> Reply:
        """Carry out a task."""
        name = type(task).__name__
        if not isinstance(task, AreaTask | ModelTask) or area_tasks().get(name) is not type(task):
            raise TypeError(f"{name} is no task")
        if isinstance(task, AreaTask):
            return task.answer(self)
        if self.subproblem is None:
            raise RuntimeError(f"{name} came before BuildModel")
        return task.answer(self.subproblem)

    def build_model(self, task: BuildModel) -> Subproblem:
        """Build the subproblem, in place of any earlier one."""
        self.subproblem = Subproblem(self.area, self.state, self.deadline, task)
        return self.subproblem
