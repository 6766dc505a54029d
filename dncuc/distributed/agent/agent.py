"""One area wherever it runs. It holds its own data, and answers the tasks of this package and nothing else."""

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.distributed.agent.exchange import Exchange, Neighbours, StartExchange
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
        self._neighbours = neighbours
        self._exchange: Exchange | None = None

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
        """In place of any that it has."""
        self.subproblem = Subproblem(self.area, self.state, self.deadline, task)
        return self.subproblem

    def start_exchange(self, task: StartExchange) -> None:
        """With its neighbours."""
        if self.subproblem is None or self._neighbours is None:
            raise RuntimeError("StartExchange needs a model, and a way to the neighbours")
        self._exchange = Exchange(self.subproblem, self._neighbours, task)

    @property
    def exchange(self) -> Exchange:
        """For the tasks that need it."""
        if self._exchange is None:
            raise RuntimeError("the task came before StartExchange")
        return self._exchange
