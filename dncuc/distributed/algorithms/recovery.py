"""Primal recovery: from fixed commitments and nearly converged iterates to a schedule that is exactly feasible."""

from dataclasses import dataclass, replace

import numpy as np

from dncuc.decomposition.consensus.exactness import IMBALANCE
from dncuc.decomposition.consensus.state import AdmmState, NoUpdate
from dncuc.distributed.agent.commitments import FixAll
from dncuc.distributed.agent.heuristics import Recommit
from dncuc.distributed.agent.tasks import NotePrices
from dncuc.distributed.algorithms.column_generation import converge_exactly
from dncuc.distributed.algorithms.findings import Findings, Schedule
from dncuc.distributed.algorithms.restricted_master import RestrictedMaster
from dncuc.distributed.coordinator.admm import AdmmSolver, Ending
from dncuc.distributed.coordinator.coupling import PowerFlow


@dataclass(frozen=True)
class Recovery:
    """A schedule if one was found, and whether the commitments last tried are proven to have none, or cost too much."""

    schedule: Schedule | None = None
    infeasible: bool = False
    too_dear: bool = False


def recover(solver: AdmmSolver, ceiling: float = np.inf, repairs: int = 0, accurately: bool = False) -> Recovery:
    """Dispatch the commitments that the areas have fixed, unless they cost more than a ceiling.

    ADMM first converges on the dispatch and its prices, `accurately` if they are to be the last word. Then the areas
    meet exactly. Where they cannot, one of them may repair its commitments, so many times.
    """
    settings, run = solver.settings, solver.run
    start = solver.state
    solver.recent.clear()
    while True:
        run.enter("dispatch")
        ending = solver.converge(settings.dispatch_tolerance, settings.dispatch_iterations, ceiling)
        if accurately and ending is not Ending.INFEASIBLE:
            ending = converge_exactly(solver)
        if ending is not Ending.INFEASIBLE:
            if solver.last.estimate >= ceiling:
                return Recovery(too_dear=True)
            rows = solver.coupling.constraints
            dispatched, converged = solver.state, accurately and ending is Ending.CONVERGED
            price_error = solver.price_error(converged)
            multiplier = solver.coordinator.multipliers()[rows.row]
            solver.areas.ask_each([NotePrices(multiplier[rows.entries_of(area)]) for area in range(len(solver.areas))])
            run.enter("close")
            ending, flows = _meet_exactly(solver)
            if flows is not None:
                return Recovery(
                    Schedule(solver.last.cost + flows.overload_cost, flows, dispatched, converged, price_error)
                )
        if ending is Ending.CONVERGED:  # on limits that turned out not to be all
            solver.restart(dispatched)
        elif repairs and solver.recent and _repair(solver):
            repairs -= 1
            solver.restart(start)
            solver.recent.clear()
        else:
            return Recovery(infeasible=ending is Ending.INFEASIBLE)


def price(solver: AdmmSolver) -> Findings:
    """Dispatch the incumbent once more, until its LMPs have converged."""
    cost = solver.run.incumbent.cost
    if solver.run.incumbent.has_schedule:
        solver.areas.ask_all(FixAll("incumbent"))
        solver.coordinator.set_state(solver.run.point.best or solver.state)
        schedule = recover(solver, accurately=True).schedule
        if schedule is not None and schedule.cost <= cost + solver.settings.pricing_tolerance * abs(cost):
            yield replace(schedule, replaces=True)


def _meet_exactly(solver: AdmmSolver) -> tuple[Ending, PowerFlow | None]:
    """Let the areas follow the restricted master. While they cannot, ρ grows, and their new iterates join it.

    Convergence without a power flow means that new limits were added.
    """
    settings, rows = solver.settings, solver.coupling.constraints
    master = RestrictedMaster(rows, solver.state.multiplier, solver.scales.price)
    violations: list[float] = []
    while True:
        if len(violations) % (settings.window // 2) == 0:
            _follow(solver, master)
        if (flows := solver.coupling.power_flow(solver.last)) is not None:
            # A soft interface without a row would be paid for, where a dispatch could avoid that.
            if flows.overload_cost and solver.separate(0.0):
                return Ending.CONVERGED, None
            return Ending.CONVERGED, flows
        if len(violations) % (settings.window // 2) == 0 and solver.separate(_violation(solver)):
            return Ending.CONVERGED, None
        if not solver.step(solver.update(settings.recovery_rho, settings.recovery_rho_growth)):
            return Ending.INFEASIBLE, None
        violations.append(_violation(solver))
        if len(violations) % settings.window == 0:
            if solver.stalls(violations) and solver.proves_infeasible():
                return Ending.INFEASIBLE, None
            recent, earlier = violations[-2 * settings.window :], violations[: -2 * settings.window]
            if min(recent) >= settings.stall * min(earlier, default=np.inf):
                return Ending.UNDECIDED, None


def _violation(solver: AdmmSolver) -> float:
    return float(solver.coupling.constraints.violation(solver.last.total).max(initial=0))


def _follow(solver: AdmmSolver, master: RestrictedMaster) -> None:
    """Ask the areas to meet the master's solution, for as long as each halves the violation."""
    coordinator, state, rows = solver.coordinator, solver.state, solver.coupling.constraints
    grip = solver.settings.recovery_price * np.abs(state.multiplier).clip(min=solver.scales.price / rows.spread)
    while (before := _violation(solver)) > IMBALANCE / 1000 and (
        target := master.solve(list(solver.recent))
    ) is not None:
        coordinator.set_state(replace(state, consensus=target, grip=grip))
        solver.step(NoUpdate())
        if _violation(solver) > before / 2:
            master.link_periods(solver.last.values - target)
            break
        state = replace(state, consensus=solver.update().next(state, solver.last.iterate).consensus)
        if _violation(solver) <= IMBALANCE / 10:
            break
    coordinator.set_state(state)


def _repair(solver: AdmmSolver) -> bool:
    """Each area proposes commitments with which it alone would close the violations. The best proposal is fixed.

    The others stay at their iterates, and the violation is priced as if it cost as much as the whole schedule.
    """
    rows, last, scales = solver.coupling.constraints, solver.last, solver.scales
    violation = rows.violation(last.total).sum()
    steep = np.clip(
        abs(last.cost) / max(violation, IMBALANCE), scales.price, solver.settings.recovery_rho * scales.price
    )
    # A price and an L1 penalty of the same size cost nothing on one side of the centre.
    half = (rows.overload_price.clip(max=steep) / 2)[rows.row]
    state = AdmmState.of(last.values - last.total[rows.row], half * rows.is_limit[rows.row], 0.0, scales.size)
    state = replace(state, grip=half)
    least = steep * violation / (4 * np.count_nonzero(rows.violation(last.total)) + 4)
    tasks = [Recommit(solver.coordinator.state_of(area, state), None, least) for area in range(len(solver.areas))]
    savings = solver.areas.ask_each(tasks)
    if max(savings) > 0:
        solver.areas.ask({int(np.argmax(savings)): FixAll("proposal")})
    return max(savings) > 0
