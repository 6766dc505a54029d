"""What a task is. Its class declares all about it: fields, reply, prerequisites, limits, and how an area answers it.

A task is a frozen dataclass in any module of this package. It and its reply are plain data, with `shapes` annotated.
"""

import pkgutil
from dataclasses import dataclass, is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, get_args

from dncuc.arrays import Integers
from dncuc.decomposition.shapes import Shape, Sizes, declared

if TYPE_CHECKING:
    from dncuc.distributed.agent.agent import AreaAgent
    from dncuc.distributed.agent.subproblem import Subproblem

Reply = TypeVar("Reply")
ITERATE = "SolveSubproblem"  # which a task needs if it refers to the iterate


@dataclass
class Known:
    """What a coordinator and a server both know of their run, and check each other's messages by."""

    sizes: Sizes
    sides: Integers  # of the area's ties: 0 where it is the from end

    def add_values(self, count: int) -> None:
        """The area has so many more coupled values."""
        self.sizes["values"] += count
        self.sizes["added values"] += count


class Task(Generic[Reply]):
    """Its parameter is the type of the reply."""

    needs: ClassVar[str | None] = None  # the task that must have come before
    barred_after: ClassVar[str | None] = None  # and one that must not
    counts_as: ClassVar[str | None] = None  # for the tasks that need that one
    most: ClassVar[int] = 200_000  # in one run
    redefines: ClassVar[tuple[str, ...]] = ()  # sizes that need not be what they were
    solves: ClassVar[bool] = False  # whether it builds or solves a model; the others take next to no time
    keeps_iterate: ClassVar[bool] = False  # if so, what was said of the iterate before still holds

    @classmethod
    def reply(cls) -> tuple[Any, Shape]:
        """The reply's type and shape."""
        return declared(get_args(cls.__orig_bases__[0])[0])  # type: ignore[attr-defined]

    def note(self, known: Known) -> None:
        """Record the sizes that it sets for all that follows."""

    def note_reply(self, known: Known, reply: Reply) -> None:
        """Record those that its reply sets."""

    def limits(self, sizes: Sizes) -> Sizes:
        """The most that a server allows of some sizes, once it has noted this task."""
        return {}

    def reply_sizes(self) -> Sizes:
        """Sizes that hold for its reply alone."""
        return {}


class AreaTask(Task[Reply]):
    """A task for the area as a whole."""

    needs = "Agree"

    def answer(self, agent: "AreaAgent") -> Reply:
        """Carry it out."""
        raise NotImplementedError


class ModelTask(Task[Reply]):
    """A task for the area's subproblem. If it has no reply, it travels to a server with the next task that has one."""

    needs = "BuildModel"

    def answer(self, subproblem: "Subproblem") -> Reply:
        """Carry it out."""
        raise NotImplementedError


def tasks_in(module: str) -> dict[str, type[Task[Any]]]:
    """By name."""
    kinds = (kind for kind in vars(import_module(module)).values() if isinstance(kind, type) and is_dataclass(kind))
    return {kind.__name__: kind for kind in kinds if issubclass(kind, Task)}


@cache
def area_tasks() -> dict[str, type[Task[Any]]]:
    """All that an area answers, by name."""
    modules = (f"{__package__}.{module.name}" for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return {name: kind for module in modules for name, kind in tasks_in(module).items()}
