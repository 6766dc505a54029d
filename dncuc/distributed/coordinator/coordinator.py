"""The one loop in which the areas solve their subproblems and the coordinator updates Z, λ and ρ."""

from dataclasses import replace
from typing import Literal

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate, Update
from dncuc.distributed.agent.tasks import EvaluateDual, MipRequest, Report, SolveSubproblem
from dncuc.distributed.coordinator.coupling import Coupling, IterationResult
from dncuc.distributed.runtime.run import Iteration, Solve
from dncuc.distributed.runtime.session import Session
from dncuc.model.solver.outcome import HaltedError

FARKAS_MARGIN = 1e-3  # MW by which a certificate must show that the constraints cannot be met


class Coordinator:
    """It holds the one copy of the state, so the areas cannot come to differ whatever the order of their messages."""

    def __init__(self, session: Session, coupling: Coupling) -> None:
        self.session, self.run, self.coupling, self.areas = session, session.run, coupling, coupling.areas
        if coupling.borders:
            self.run.facts["trade_borders"] = len(coupling.borders)
        self._asked: dict[int, AdmmState] = {}
        self._reports: dict[int, Report] = {}
        self._integer = False
        self.solves = len(self.areas)  # in the last iteration; more than one for each area if some went ahead
        self.aside = False  # whether bounds and certificates leave the areas' models, and fixings, aside
        zero = np.zeros(len(coupling.constraints.row))
        self.state = AdmmState.of(zero, zero, 1.0, 1.0)
        self.set_state(self.state)

    def set_state(self, state: AdmmState) -> None:
        """Go on from this state. Entries that were added since keep their present Z and ρ, at no price."""
        self.areas.pause()
        newer = self.state.take(slice(len(state.rho), None))
        self.state = state.followed_by(replace(newer, multiplier=0 * newer.multiplier, grip=0 * newer.grip))
        # Each area's latest iterate, with the state that it was solved in. Until it has one, it agrees with the state.
        self._answered = self.state.copy()
        self._latest = LocalIterate(self.state.consensus.copy(), self.state.multiplier.copy(), self._answered)

    def state_of(self, area: int, state: AdmmState | None = None) -> AdmmState:
        """An area's entries of a state; by default of the present one."""
        return (state or self.state).take(self.coupling.constraints.entries_of(area))

    def iterate(self, update: Update, integer: bool = False, generate: bool = True) -> IterationResult | None:
        """Steps 2.1 to 2.4 of the paper's algorithms, until every area has a new iterate.

        Commitments may be fractional unless `integer`. None means that some area is infeasible whatever the others do.
        """
        run, before, rows = self.run, self.state, self.coupling.constraints
        self.begin_iteration(integer)
        mip = MipRequest(run.iterations + 1, run.options.used_gap) if integer else None
        if not self._solve_all(update, mip, generate):
            return None
        iterate, reports = self._latest, tuple(self._reports[area] for area in range(len(self.areas)))
        self.state = after = update.next(before, iterate)
        total, cost = rows.sum(iterate.value), self.session.outside_cost + sum(report.cost for report in reports)
        result = IterationResult(
            values=iterate.value.copy(),
            prices=iterate.price.copy(),
            total=total,
            residual=total - rows.sum(after.consensus),
            price_change=rows.mean(after.multiplier - before.multiplier),
            cost=cost,
            estimate=cost + float(after.multiplier @ iterate.value),
            reports=reports,
        )
        self._record(before, result)
        return result

    def begin_iteration(self, integer: bool) -> None:
        """Halt at a limit, and take a snapshot if one is due."""
        if self.run.deadline.passed or self.run.out_of_iterations:
            raise HaltedError
        if integer != self._integer or self.session.checkpoints.due:
            self.areas.pause()
            self.session.checkpoints.save_if_due()
            self._integer = integer

    def _solve_all(self, update: Update, mip: MipRequest | None, generate: bool) -> bool:
        """Let the areas solve at their own pace. Until the slowest has answered, ρ stays as it is."""
        run, unheard, feasible = self.run, set(range(len(self.areas))), True
        solves = 0
        while True:
            asked = {area: self.state_of(area) for area in self.areas.ready(unheard)}
            self._asked |= asked
            tasks = {area: SolveSubproblem(state, mip, generate) for area, state in asked.items()}
            answers = dict(self.areas.solve(tasks))
            for area, answer in answers.items():
                report = answer.get()
                times = run.earlier_clock + answer.start, run.earlier_clock + answer.end
                run.solves.append(Solve(answer.area, run.iterations + 1, *times))
                if report is None:
                    feasible = False
                    continue
                self._reports[area] = report
                entries = self.coupling.constraints.entries_of(area)
                self._latest.value[entries], self._latest.price[entries] = report.value, report.price
                self._answered.put(entries, self._asked[area])
            unheard -= answers.keys()
            solves += len(answers)
            if not (feasible and unheard):
                self.solves = max(solves, len(self.areas))
                return feasible
            if answers:
                after = update.next(self.state, self._latest)
                self.state = replace(
                    self.state, consensus=after.consensus, multiplier=after.multiplier, width=after.width
                )

    def _record(self, before: AdmmState, result: IterationResult) -> None:
        run, after, area = self.run, self.state, np.take(self.areas.numbers, self.coupling.constraints.area)
        changes = after.residuals(before, result.values)
        primal, dual, change = (
            np.sqrt(np.bincount(area.astype(int), moved**2, len(self.session.system.areas))) for moved in changes
        )
        figures = result.mismatch, result.estimate, run.incumbent.cost, run.incumbent.bound, run.seconds
        run.record(Iteration(run.phase, *self.coupling.trajectory(after, result), primal, dual, change, *figures))

    def multipliers(self) -> Floats:
        """λ by row, but for a flowgate its owner's marginal price: at any other it would trade without limit."""
        rows = self.coupling.constraints
        multiplier, owned = rows.mean(self.state.multiplier), rows.owner[rows.row] == rows.area
        multiplier[rows.row[owned]] = self._latest.price[owned]
        return multiplier

    def lagrangian_bound(self, multiplier: Floats | None = None, mip_gap: float | None = None) -> float:
        """A lower bound on every schedule that respects the commitments now fixed. It is valid at any λ by row.

        With a gap, it frees all commitments, and holds what the areas' MILPs can add.
        """
        multiplier = self.multipliers() if multiplier is None else multiplier
        return self.session.outside_bound + self._dual_function(multiplier, "cost", mip_gap)

    def is_farkas_ray(self, direction: Floats, likely: bool = False) -> bool:
        """Whether multipliers in this direction, by row, prove that the fixed commitments allow no dispatch.

        A quick trial comes first, unless that is `likely`. Then a direction of zero shows whether an area has none.
        """
        rows = self.coupling.constraints
        direction = direction * (rows.overload_price == np.inf)[: len(direction)]
        largest = np.abs(direction).max(initial=0)
        if not likely and (not largest or self._dual_function(direction / largest, "trial") <= FARKAS_MARGIN):
            return False
        return self._dual_function(direction / (largest or 1.0), "certificate") > FARKAS_MARGIN

    def _dual_function(
        self, multiplier: Floats, terms: Literal["cost", "certificate", "trial"], mip_gap: float | None = None
    ) -> float:
        rows = self.coupling.constraints
        multiplier = np.pad(multiplier, (0, len(rows.period) - len(multiplier)))
        by_entry = self.coupling.dual_feasible(multiplier, terms == "cost")[rows.row]
        tasks = [
            EvaluateDual(by_entry[rows.entries_of(area)], terms, mip_gap, self.aside) for area in range(len(self.areas))
        ]
        return sum(self.areas.ask_each(tasks))
