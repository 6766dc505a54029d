"""The loop that the paper's methods share: a relaxed run, iterations until (7e), and the closing step of `auto`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.consensus import hedging
from dncuc.consensus.hedging import SAME
from dncuc.consensus.paper_updates import Classic, PerUnit, converged
from dncuc.consensus.penalty import Ladder
from dncuc.consensus.state import Agreement
from dncuc.consensus.updates import Rule
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Decision
from dncuc.runtime.negotiation import Negotiation, Round
from dncuc.runtime.questions import rounding
from dncuc.runtime.run import HaltedError
from dncuc.steps.closing import close
from dncuc.steps.distributed import DISTRIBUTED
from dncuc.steps.dive import dive, hold
from dncuc.steps.settling import Ending, Talks

LADDER = Ladder(segments=14, ratio=2, reach=204.8, refinements=4)
LINEAR_ITERATIONS = 1000
GRIP = 100.0  # times the typical price: what leaving a fixed value costs per MW
COUPLINGS = ("flow", "angle", "physical")
DEFAULTS: dict[str, Any] = {
    "rho": 4.0,
    "epsilon_1": 1e-3,
    "epsilon_2": 1e-3,
    "main_iterations": 200,
    "relaxed": False,
    **DISTRIBUTED,
}
HEDGING: dict[str, Any] = {"near_convergence": None, "fix_converged": False, "fix_cycles": False}


class Course:
    """One run of a method of the paper. A step after which nothing is left to do ends the run by itself."""

    def __init__(self, negotiation: Negotiation) -> None:
        self.negotiation, self.run, self.options = negotiation, negotiation.run, negotiation.run.options
        self.scale = PerUnit(negotiation.period_hours)
        self.talks = Talks(negotiation)
        self._values: list[Floats] = []
        self.run.facts = {"main_iterations": 0, "converged": 0} | self.run.facts

    def relax(self, rule: Rule | None = None) -> None:
        """Step 1: from Z = λ = 0, run Algorithm 1 with fractional commitments. Its prices give the lower bound."""
        zero, rho = np.zeros(self.negotiation.shape), self.scale.rho(float(self.options.rho or 0))
        if (known := self.run.first_prices) is not None and known.shape == zero.shape:
            prices = np.nan_to_num(known)
        else:
            prices = zero
        self.negotiation.adopt(
            self.run.place.state or Agreement.of(zero, prices, rho, float(self.scale.first_width(rho)))
        )
        if self.run.place.stage != "relax":  # resumed from later on
            return
        self.run.enter("relax")
        done = self.converge_linear(rule or Classic())
        self.run.bound = self.negotiation.bound()
        if self.options.relaxed:
            if not done:
                self.give_up(f"the relaxed run did not meet (7e) in {LINEAR_ITERATIONS} iterations")
            self.run.facts["converged"] = 1
            self.run.end_relaxed(self.talks.last.estimate)
            raise HaltedError
        self.negotiation.reach(stage="main", state=self.negotiation.state)

    def converge_linear(self, rule: Rule, most: int = LINEAR_ITERATIONS) -> bool:
        """Iterate on linear programs until (7e) holds, and say whether it does."""
        mismatches = []
        for _ in range(most):
            if self._step(rule, whole=False):
                return True
            mismatches.append(self.talks.last.mismatch)
            if self.talks.hopeless(mismatches):
                if self.run.phase == "relax":
                    self._infeasible()
                break
        return False

    def converge(self, rule: Rule, after_iteration: Callable[[int], None] | None = None) -> None:
        """Steps 2 to 5: iterate on the areas' MILPs until (7e) holds."""
        self.run.enter("main")
        self.negotiation.reach(follows=True)
        while not self.step(rule):
            ratio = self.options.near_convergence
            if ratio is not None and hedging.nearly_converged(self.talks.last.values, ratio):
                break
            self._hedge()
            if after_iteration is not None:
                after_iteration(self.run.facts["main_iterations"])

    def step(self, rule: Rule) -> bool:
        """One iteration on the areas' MILPs, and whether (7e) holds after it."""
        if self.run.facts["main_iterations"] >= self.options.main_iterations:
            apart = f"the ends of a tie still differ by {self.run.history[-1].mismatch:.3g} MW"
            self.give_up(f"no convergence in {self.options.main_iterations} iterations with whole commitments; {apart}")
        done = self._step(rule, whole=True)
        self.run.facts["main_iterations"] += 1
        return done

    def _step(self, rule: Rule, whole: bool) -> bool:
        before = self.negotiation.state
        outcome: Round | None = self.negotiation.iterate(rule, whole)
        if outcome is None:
            self._infeasible()
        assert outcome is not None
        self.talks.last = outcome
        primal, dual = self.scale.residuals(before, self.negotiation.state)
        if whole:  # under the large ρ that (8) reaches, differences that no meter shows would keep (7e) from holding
            primal, dual = primal * (np.abs(outcome.difference) > SAME), dual * (np.abs(outcome.movement) > SAME)
        return converged(primal, dual, list(self.negotiation.rows), self.options.epsilon_1, self.options.epsilon_2)

    def _infeasible(self) -> None:
        """Before any commitment was fixed or held, that proves the study infeasible."""
        if self.run.facts["main_iterations"]:
            self.give_up("the commitments fixed so far leave an area with no schedule")
        self.run.bound = math.inf
        raise HaltedError

    def give_up(self, message: str) -> None:
        """End the run without a schedule."""
        self.run.ending = "not_converged", message
        raise HaltedError

    def _hedge(self) -> None:
        if not (self.options.fix_converged or self.options.fix_cycles):
            return
        self._values = [*self._values[-2 * hedging.LONGEST_CYCLE + 1 :], self.talks.last.values]
        values = np.array(self._values)
        if self.options.fix_converged:
            self.fix(hedging.steady(values), self.negotiation.state.consensus)
        if self.options.fix_cycles:
            multipliers = np.array([line.multiplier for line in self.run.history[-len(values) :]])
            maximum = hedging.cycle_maximum(multipliers, values)
            self.fix(~np.isnan(maximum), maximum)
        self.run.facts["fixed_quantities"] = int(np.count_nonzero(self.negotiation.state.grip))

    def fix(self, where: Flags, values: Floats) -> None:
        """Fix coupled quantities. A steep price does it, so an area that cannot comply still has an answer."""
        state = self.negotiation.state
        new = where & (state.grip == 0)
        grip = np.where(new, GRIP * self.talks.scales.price, state.grip)
        self.negotiation.adopt(
            replace(state, consensus=np.where(new, values, state.consensus), grip=grip, spread=state.spread * ~new)
        )

    @contextmanager
    def boundary_fixed(self) -> Iterator[None]:
        """Fix every coupled quantity at its consensus for a while."""
        state = self.negotiation.state
        self.fix(np.ones(self.negotiation.shape, dtype=bool), state.consensus)
        yield
        self.negotiation.adopt(state)

    def finish(self) -> None:
        """Dispatch the last commitments exactly. If the tolerance hid a shortage, more units come on to cover it."""
        negotiation, state = self.negotiation, self.negotiation.state
        self.run.facts |= {"converged": 1, "repaired": 0}
        negotiation.reach(follows=False)
        on = negotiation.ask(rounding.entries_on)
        start = Agreement.of(state.consensus, state.multiplier, self.talks.scales.rho, 0.0)
        negotiation.ask(Agent.pin)
        self.talks.resume(start)
        if close(self.talks) is Ending.AGREED:
            return
        self.run.facts["repaired"] = 1
        decisions = tuple(Decision(area, entry, True) for area, entries in enumerate(on) for entry in entries)
        self.run.enter("dive")
        hold(self.talks, decisions)
        self.talks.resume(start)
        if self.talks.step():
            dive(self.talks, decisions)
