"""One area wherever it runs: its data and its memory."""

from dncuc.model.whole import solve_alone
from dncuc.runtime.home import Home
from dncuc.runtime.memory import Memory
from dncuc.solver.outcome import Deadline
from dncuc.solver.search import Effort
from dncuc.study.areas import Area


class Party:
    """An area that is handed its data, or in private mode reads it from its own home."""

    def __init__(self, source: Area | Home, deadline: Deadline) -> None:
        self.home = source if isinstance(source, Home) else None
        self.area = source.read() if isinstance(source, Home) else source
        self.deadline, self.memory = deadline, Memory()

    def solve_alone(self, effort: Effort, relaxed: bool) -> tuple[float, ...]:
        """The cost and bound of an area with no ties."""
        if self.memory.alone:
            return self.memory.alone
        finding, self.memory.schedule = solve_alone(self.area, self.deadline, effort, relaxed)
        self.memory.alone = () if self.deadline.passed else (finding.cost, finding.bound)
        return finding.cost, finding.bound

    def remember(self, run: str, serial: int) -> Memory | None:
        """The memory for a checkpoint. In private mode it goes to the area's own disk instead."""
        if self.home is None:
            return self.memory.copy()
        self.home.store(self.memory, run, serial)
        return None

    def recall(self, memory: Memory | None, run: str, serial: int) -> None:
        """Go back to what `remember` kept."""
        if memory is None:
            assert self.home is not None
            memory = self.home.fetch(run, serial)
        self.memory = memory.copy()

    def forget(self, run: str) -> None:
        """Remove what `remember` wrote."""
        if self.home is not None:
            self.home.forget(run)
