"""The solvers by their names in `--solver`."""

from dncuc.model.solver.highs import Highs
from dncuc.model.solver.interface import Solver
from dncuc.model.solver.outcome import UnavailableError


def new_solver(name: str = "highs", threads: int = 1) -> Solver:
    """With an empty problem."""
    if name == "highs":
        return Highs(threads)
    try:
        from dncuc.model.solver.gurobi import Gurobi
    except ImportError as error:
        raise UnavailableError("--solver gurobi needs gurobipy: install dncuc with the extra [gurobi]") from error
    return Gurobi(threads)
