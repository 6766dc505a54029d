"""What dncuc asks of a solver: to hold one problem, change it in place, and solve it again from the last basis."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from dncuc.arrays import Floats, Integers
from dncuc.model.solver.outcome import Deadline, Solution

FEASIBILITY_TOLERANCE = 1e-7
# Hears the best cost and the bound so far.
Listener = Callable[[float, float], None]


class Entries(NamedTuple):
    """The coefficients of new columns or rows: where each one's start, their rows or columns, and their values."""

    starts: Integers
    indices: Integers
    values: Floats


@dataclass
class Search:
    """A branch and bound: which columns are integer, where it starts, and when it stops."""

    integer: Integers
    gap: float
    nodes: int | None
    small: bool  # leave out what costs a small search more than it saves
    listener: Listener | None
    start: tuple[Integers, Floats] | None = None
    target: float | None = None  # stop at the first solution that costs no more
    cutoff: float | None = None  # ignore solutions that cost more
    confirm: bool = True  # whether its bound or infeasibility is to count as a proof


class Solver(ABC):
    """A minimisation. Columns and rows go by position, and move up when others are deleted."""

    solves_miqp: ClassVar[bool] = False
    tolerance = FEASIBILITY_TOLERANCE  # by which a row or bound may be violated
    threads = 1

    @property
    @abstractmethod
    def columns(self) -> int:
        """How many it holds."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many it holds."""

    @abstractmethod
    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries | None = None) -> None:
        """Append them."""

    @abstractmethod
    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> None:
        """Append them."""

    @abstractmethod
    def delete_columns(self, columns: Integers) -> None:
        """Delete these, given in rising order."""

    @abstractmethod
    def delete_rows(self, rows: Integers) -> None:
        """Delete these, given in rising order."""

    @abstractmethod
    def set_costs(self, columns: Integers, costs: Floats) -> None:
        """Change their linear costs."""

    def set_squares(self, columns: Integers, weights: Floats) -> None:
        """Change the cost of their squares. Only for a solver that `solves_miqp`."""
        raise TypeError(f"{type(self).__name__} takes linear costs only")

    @abstractmethod
    def set_offset(self, constant: float) -> None:
        """Change the objective's constant."""

    @abstractmethod
    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        """Change their bounds."""

    @abstractmethod
    def set_row_bounds(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        """Change their bounds."""

    @abstractmethod
    def solve(self, deadline: Deadline) -> Solution:
        """Solve with every column continuous. Raises `UnboundedError` if the cost has no lower limit."""

    @abstractmethod
    def keeping_basis(self, with_costs: bool) -> AbstractContextManager[None]:
        """Solve other problems for a while, and then take up the present basis. Nothing may be deleted meanwhile."""

    @abstractmethod
    def copy(self) -> Self:
        """The same problem with no basis, for a `search`."""

    @abstractmethod
    def search(self, search: Search, deadline: Deadline) -> Solution:
        """Solve with integer columns, if the relaxation is bounded. A halted search gives what it has."""
