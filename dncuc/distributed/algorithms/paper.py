"""The loop that the paper's methods share: a relaxed run, iterations until (7e), and the primal recovery of `auto`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.consensus import hedging
from dncuc.decomposition.consensus.coupling import coupled
from dncuc.decomposition.consensus.paper_updates import Classic, PerUnit, TieUpdate, converged
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.commitments import FixAll, ProposeRounding
from dncuc.distributed.algorithms.diving import dive
from dncuc.distributed.algorithms.findings import accept
from dncuc.distributed.algorithms.recovery import recover
from dncuc.distributed.coordinator.admm import AdmmSolver
from dncuc.distributed.coordinator.areas import CoupledAreas
from dncuc.distributed.coordinator.coordinator import Coordinator
from dncuc.distributed.coordinator.ties import ByTie, TieCoupling
from dncuc.distributed.runtime.run import Decision
from dncuc.distributed.runtime.session import DistributedOptions, Session
from dncuc.errors import InputError, refuse
from dncuc.model.solver.outcome import HaltedError
from dncuc.settings import SETTINGS

PENALTY = PiecewisePenalty(segments=14, ratio=2, reach=204.8, refinements=4)
LINEAR_ITERATIONS = 1000
FIXING_PRICE = 100.0  # times the typical price: what leaving a fixed value costs per MW
COUPLINGS = ("flow", "angle", "physical")


@dataclass(frozen=True)
class PaperOptions(DistributedOptions):
    """What all of the paper's methods take."""

    rho: float = 4.0
    epsilon_1: float = 1e-3
    epsilon_2: float = 1e-3
    main_iterations: int = 200
    relaxed: bool = False


@dataclass(frozen=True)
class HedgingOptions(PaperOptions):
    """With the devices of section IV.C."""

    near_convergence: float | None = None
    fix_converged: bool = False
    fix_cycles: bool = False


class PaperLoop:
    """One run of a method of the paper. A step after which nothing is left to do ends the run by itself."""

    def __init__(self, session: Session, options: PaperOptions) -> None:
        system, self.run, self.options = session.system, session.run, options
        self.areas = CoupledAreas(session)
        self.coupling = TieCoupling(self.areas, system, coupled(system.ties, str(self.run.options.coupling)), PENALTY)
        refuse(
            f"--method {self.run.options.method}: cannot keep the budget {total.name} across areas; use auto or central"
            for total in self.coupling.sums
        )
        if self.coupling.borders:
            raise InputError(f"--method {self.run.options.method}: takes no interchange table; use auto or central")
        self.coordinator = Coordinator(session, self.coupling)
        self.coordinator.aside = True  # so the iterates are the same whenever the bound is worked out
        self.solver = AdmmSolver(self.coordinator, SETTINGS)
        self.scale = PerUnit(system.period_hours)
        self.fixing_price = FIXING_PRICE * self.solver.scales.price
        self._fixing: hedging.Hedging | None = None
        self.run.facts = {"main_iterations": 0, "converged": 0} | self.run.facts

    @property
    def state(self) -> AdmmState:
        """Z, λ and ρ, by quantity and period."""
        return self.coupling.by_tie(self.coordinator.state)

    def set_state(self, state: AdmmState) -> None:
        """Go on from this one."""
        self.coordinator.set_state(self.coupling.by_entry(state))

    def relax(self, update: TieUpdate | None = None) -> None:
        """Step 1: from Z = λ = 0, run Algorithm 1 with fractional commitments. Its multipliers give the lower bound."""
        run, rho, zero = self.run, self.scale.rho(self.options.rho), np.zeros(self.coupling.shape)
        multiplier = self.coupling.first_multipliers(zero[0], run.point.first_multipliers).reshape(zero.shape)
        self._begin(AdmmState.of(zero, multiplier, rho, float(self.scale.first_width(rho))))
        if run.point.stage != "relax":  # resumed from later on
            return
        run.enter("relax")
        done = self.converge_linear(update or Classic(), LINEAR_ITERATIONS, is_relaxation=True)
        self._raise_bound()
        if self.options.relaxed:
            if not done:
                self.give_up(f"the relaxed run did not meet (7e) in {LINEAR_ITERATIONS} iterations")
            run.facts["converged"] = 1
            run.end_relaxed(run.history[-1].estimate)
            raise HaltedError
        run.point.stage = "main"
        self._note_state()

    def _begin(self, first: AdmmState) -> None:
        self.set_state(self.run.point.state or first)

    def _note_state(self) -> None:
        self.run.point.state = self.state

    def _raise_bound(self) -> None:
        self.run.incumbent.raise_bound(self.coordinator.lagrangian_bound())

    def _proves_infeasible(self, mismatches: list[float]) -> bool:
        return self.solver.stalls(mismatches) and self.solver.proves_infeasible()

    def converge_linear(self, update: TieUpdate, most: int, is_relaxation: bool = False) -> bool:
        """Iterate on linear programs until (7e) holds, and say whether it does."""
        mismatches = []
        for count in range(1, most + 1):
            if is_relaxation:
                self._note_state()
            if self._iterate(update, integer=False):
                return True
            mismatches.append(self.run.history[-1].mismatch)
            if count % SETTINGS.window == 0 and self._proves_infeasible(mismatches):
                if is_relaxation:
                    self._infeasible()
                break
        return False

    def main_loop(self, update: TieUpdate, options: HedgingOptions) -> Iterator[int]:
        """Steps 2 to 5: iterate on the areas' MILPs until (7e) holds. Yield the count after each that falls short."""
        self.run.enter("main")
        while True:
            self._note_state()
            if self.step(update) or self._hedge(options):
                return
            yield self.run.point.main_iterations

    def _hedge(self, options: HedgingOptions) -> bool:
        """Apply the devices of section IV.C, and say whether they end the loop."""
        latest = self.coupling.values(self.solver.last)
        if options.near_convergence is not None and hedging.nearly_converged(latest, options.near_convergence):
            return True
        if options.fix_converged or options.fix_cycles:
            fixing = hedging.Fixing(options.fix_converged, options.fix_cycles, self.fixing_price)
            self._fixing = self._fixing or hedging.Hedging(fixing)
            self.set_state(self._fixing.after(latest, self.state))
            self.run.facts["fixed_quantities"] = int(np.count_nonzero(self.state.grip))
        return False

    def converge(self, update: TieUpdate, options: HedgingOptions) -> None:
        """The main loop, with nothing between its iterations."""
        for _ in self.main_loop(update, options):
            pass

    def step(self, update: TieUpdate) -> bool:
        """One iteration on the areas' MILPs, and whether (7e) holds after it."""
        point, most = self.run.point, self.options.main_iterations
        if point.main_iterations >= most:
            apart = f"the ends of a tie still differ by {self.run.history[-1].mismatch:.3g} MW"
            self.give_up(f"no convergence in {most} iterations with integer commitments; {apart}")
        done = self._iterate(update, integer=True)
        self.run.facts["main_iterations"] = point.main_iterations = point.main_iterations + 1
        return done

    def _iterate(self, update: TieUpdate, integer: bool) -> bool:
        before = self.state
        if (result := self.coordinator.iterate(ByTie(self.coupling, update), integer)) is None:
            self._infeasible()
        self.solver.recent.append(result)
        primal, dual = self.scale.stopping_residuals(
            before, self.state, result.total.reshape(before.rho.shape), integer
        )
        rows = list(self.coupling.quantities_of)
        return converged(primal, dual, rows, self.options.epsilon_1, self.options.epsilon_2)

    def _infeasible(self) -> NoReturn:
        """Before any commitment was fixed, that proves the study infeasible."""
        if self.run.point.main_iterations:
            self.give_up("the commitments fixed so far leave an area with no schedule")
        self.run.incumbent.raise_bound(math.inf)
        raise HaltedError

    def give_up(self, message: str) -> NoReturn:
        """End the run without a schedule."""
        self.run.ending = "not_converged", message
        raise HaltedError

    def fix(self, where: Flags, values: Floats) -> None:
        """Fix coupled quantities."""
        self.set_state(hedging.fixed(self.state, where, values, self.fixing_price))

    def finish(self) -> None:
        """Dispatch the last commitments exactly. If the tolerance hid a shortage, more units come on to cover it."""
        solver, state = self.solver, self.coordinator.state
        self.run.facts |= {"converged": 1, "repaired": 0}
        self.coordinator.aside = False
        on = self.areas.ask_all(ProposeRounding(or_else="on"))
        start = AdmmState.of(state.consensus, state.multiplier, solver.scales.rho, 0.0)
        self.areas.ask_all(FixAll("iterate"))
        solver.restart(start)
        if (schedule := recover(solver, accurately=True).schedule) is not None:
            accept(solver, schedule)
            return
        self.run.facts["repaired"] = 1
        solver.restart(start)
        decisions = tuple(
            Decision(area, number, True) for area, proposal in enumerate(on) for number in proposal.commitments
        )
        for finding in dive(solver, decisions):
            accept(solver, finding)
