"""What a stage can find, and how the run takes it."""

from collections.abc import Iterator
from dataclasses import dataclass

from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.coordinator.admm import AdmmSolver
from dncuc.distributed.coordinator.coupling import PowerFlow


@dataclass(frozen=True)
class Schedule:
    """The areas' latest iterates, which together are feasible."""

    cost: float
    flows: PowerFlow
    state: AdmmState  # in which their dispatch converged
    prices_converged: bool
    price_error: float  # see `AdmmSolver.price_error`
    replaces: bool = False  # the incumbent even if that is no dearer, since it has better prices


@dataclass(frozen=True)
class Bound:
    """A lower bound on the cost of every schedule; infinite if there is none."""

    value: float


Findings = Iterator[Schedule | Bound]


def accept(solver: AdmmSolver, finding: Schedule | Bound) -> None:
    """Raise the bound, or let the areas keep a schedule that is better than the incumbent."""
    run = solver.run
    if isinstance(finding, Bound):
        run.incumbent.raise_bound(finding.value)
    elif finding.cost < run.incumbent.cost or finding.replaces:
        solver.areas.ask_each(finding.flows.keep)
        run.incumbent.replace_schedule(finding.cost, finding.flows.tie_flow)
        run.point.best = finding.state
        run.facts |= {"prices_converged": int(finding.prices_converged), "price_error": finding.price_error}
