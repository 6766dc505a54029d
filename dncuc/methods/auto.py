"""The default method: ADMM on the linear relaxation, a dive to a schedule, and work on both sides of the gap."""

from collections.abc import Callable
from dataclasses import dataclass

from dncuc.decomposition.consensus.coupling import coupled
from dncuc.decomposition.consensus.flowgates import Flowgates
from dncuc.decomposition.consensus.paper_updates import PerUnit
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.split import System
from dncuc.distributed.algorithms.branch_and_bound import branch_and_bound
from dncuc.distributed.algorithms.diving import resumable_dive
from dncuc.distributed.algorithms.findings import Findings, accept
from dncuc.distributed.algorithms.improvement import improve
from dncuc.distributed.algorithms.recovery import price
from dncuc.distributed.algorithms.relaxation import dual_ascent, relax
from dncuc.distributed.algorithms.warm_start import earlier_state, round_as_earlier
from dncuc.distributed.coordinator.admm import AdmmSolver
from dncuc.distributed.coordinator.areas import CoupledAreas
from dncuc.distributed.coordinator.coordinator import Coordinator
from dncuc.distributed.coordinator.coupling import Coupling
from dncuc.distributed.coordinator.flowgates import FlowgateCoupling
from dncuc.distributed.coordinator.ties import TieCoupling
from dncuc.distributed.runtime.session import AsynchronousOptions, Distributed, Session
from dncuc.methods import Method
from dncuc.results.warm_start import has_schedule
from dncuc.settings import SETTINGS

WARM_RHO = 4.0  # times the natural ρ: from a warm start the areas have less far to go


@dataclass(frozen=True)
class AutoOptions(AsynchronousOptions):
    """Without a ρ, it follows from the areas' prices and sizes."""

    rho: float | None = None


def first_schedule(solver: AdmmSolver) -> Findings:
    """That of a warm start may spare the dive."""
    if (earlier := solver.run.warm_start) is not None and has_schedule(earlier) and solver.recent:
        yield from round_as_earlier(solver, earlier)
    yield from resumable_dive(solver)


# In this order, until the gap is met. `price` follows in any case.
STAGES: dict[str, Callable[[AdmmSolver], Findings]] = {
    "relax": relax,
    "dive": first_schedule,
    "bound": dual_ascent,
    "improve": improve,
    "search": branch_and_bound,
}


def lead(session: Session, options: AutoOptions) -> None:
    """Run the stages, from the one at which a resumed run stands."""
    solver, run = _start(session, options), session.run
    for name, stage in STAGES.items():
        if run.point.stage == name:
            for finding in stage(solver) if not run.is_solved else ():
                accept(solver, finding)
                if run.is_solved:
                    break
            run.point.stage = [*STAGES, "price"][list(STAGES).index(name) + 1]
    for finding in price(solver):
        accept(solver, finding)


def needs_flowgates(system: System) -> bool:
    """Agreeing on each tie is quicker where they are few. It cannot see outages.

    Trade or a series capacitor upsets it.
    """
    looped = system.ties.susceptance[system.ties.on_loop]
    many = len(looped) > SETTINGS.ties_per_area * len(system.coupled)
    return system.secure or system.trades or many or bool((looped < 0).any())


def _start(session: Session, options: AutoOptions) -> AdmmSolver:
    run, system = session.run, session.system
    run.point.drop_cuts()
    penalty = PiecewisePenalty(SETTINGS.penalty_segments, SETTINGS.penalty_ratio)
    areas = CoupledAreas(session)
    coupling: Coupling
    # A resumed run keeps the coupling that its state is for.
    if run.point.flowgates is not None or (run.point.state is None and needs_flowgates(system)):
        coupling = FlowgateCoupling(areas, system, penalty, run.point.flowgates or Flowgates())
    else:
        coupling = TieCoupling(areas, system, coupled(system.ties, "physical"), penalty)
    warm = run.point.state is None and has_schedule(run.warm_start)
    if warm and isinstance(coupling, FlowgateCoupling):
        coupling.seed()
    solver = AdmmSolver(Coordinator(session, coupling), SETTINGS)
    run.note_flowgates(coupling.flowgates)
    rho = None if options.rho is None else PerUnit(system.period_hours).rho(options.rho)
    if warm and rho is None:
        rho = WARM_RHO * solver.scales.rho
    first = solver.first_state(rho, run.point.first_multipliers)
    solver.restart(earlier_state(solver, first) if warm else first)
    if run.point.state is not None:
        solver.restart(run.point.state)
    return solver


METHOD = Method(Distributed(lead, starts_warm=True), AutoOptions, ("physical",), secure=True)
