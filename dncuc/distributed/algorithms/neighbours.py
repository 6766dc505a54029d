"""The paper's loop when neighbours exchange their iterates directly.

The coordinator says who may solve, and hears the residuals. It sees no value on a tie before the last phase.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from dncuc.decomposition.consensus.hedging import Fixing
from dncuc.decomposition.consensus.paper_updates import Adaptive, Auxiliary, Classic, TieUpdate
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.exchange import ExchangeIterate, ReportTrajectory, Residuals, StartExchange
from dncuc.distributed.agent.tasks import MipRequest
from dncuc.distributed.algorithms.paper import HedgingOptions, PaperLoop
from dncuc.distributed.runtime.run import Iteration, Solve
from dncuc.distributed.runtime.session import Session
from dncuc.errors import InputError
from dncuc.model.solver.outcome import HaltedError


@contextmanager
def paper_loop(session: Session, options: HedgingOptions) -> Iterator[PaperLoop]:
    """Between servers, the one in which neighbours talk to each other."""
    if options.peers is None:
        yield PaperLoop(session, options)
        return
    loop = NeighbourLoop(session, options)
    try:
        yield loop
    except HaltedError:
        loop.collect()
        raise


class NeighbourLoop(PaperLoop):
    """The areas hold Z, λ and ρ, also for a checkpoint."""

    def __init__(self, session: Session, options: HedgingOptions) -> None:
        given = session.run.options
        self._asynchronous = given.async_ is not None or given.barrier is not None
        if self._asynchronous and (options.fix_converged or options.fix_cycles):
            raise InputError(
                "--fix-converged, --fix-cycles: between servers, both ends must decide alike; leave out --async"
            )
        super().__init__(session, options)
        self._session, self._hedging, self._collected = session, options, False
        self._sent = [0] * len(self.areas)  # iterates that each area has made known
        self._latest: dict[int, Residuals] = {}

    def _begin(self, first: AdmmState) -> None:
        self.set_state(first)
        self.areas.ask_all(StartExchange(float(first.rho.flat[0]), float(first.width.flat[0])))

    def _note_state(self) -> None:
        """The areas have it."""

    def _raise_bound(self) -> None:
        """It needs the multipliers, so it waits for the trajectories."""

    def _proves_infeasible(self, mismatches: list[float]) -> bool:
        """So would a certificate."""
        return False

    def _hedge(self, options: HedgingOptions) -> bool:
        """The areas fix their quantities before they solve again."""
        return options.near_convergence is not None and all(each.nearly_converged for each in self._latest.values())

    def _iterate(self, update: TieUpdate, integer: bool) -> bool:
        assert isinstance(update, Classic | Adaptive | Auxiliary)
        run, hedging, unheard = self.run, self._hedging, set(range(len(self.areas)))
        self.coordinator.begin_iteration(integer)
        mip, fixing = MipRequest(run.iterations + 1, run.options.used_gap) if integer else None, None
        if integer and (hedging.fix_converged or hedging.fix_cycles):
            fixing = Fixing(hedging.fix_converged, hedging.fix_cycles, self.fixing_price)
        task = ExchangeIterate(
            run.iterations + 1, update, mip, (), self._asynchronous, fixing, hedging.near_convergence
        )
        while unheard:
            unheard -= self._solve(task, unheard)
        latest = [self._latest[area] for area in range(len(self.areas))]
        self._record(latest)
        if fixing is not None:
            run.facts["fixed_quantities"] = sum(each.fixed for each in latest)
        options = self.options
        return (
            all(each.primal <= options.epsilon_1 for each in latest)
            and sum(each.dual for each in latest) <= options.epsilon_2
        )

    def _solve(self, task: ExchangeIterate, unheard: set[int]) -> set[int]:
        """Let those solve whom the bounded delay allows to, and say who has answered."""
        run, ahead = self.run, not self._asynchronous  # in step, each waits for the iterates that are being made
        heard = {
            area: tuple(self._sent[other] + ahead for other in self.areas.neighbours(area))
            for area in self.areas.ready(unheard)
        }
        answers = dict(self.areas.solve({area: replace(task, heard=serials) for area, serials in heard.items()}))
        if any(answer.error is None and answer.value is None for answer in answers.values()):
            self._infeasible()
        # An area that fails halts its neighbours, and its own error says more.
        for area, answer in sorted(answers.items(), key=lambda item: isinstance(item[1].error, HaltedError)):
            residuals = answer.get()
            assert residuals is not None
            self._latest[area], self._sent[area] = residuals, self._sent[area] + 1
            run.solves.append(
                Solve(answer.area, run.iterations + 1, run.earlier_clock + answer.start, run.earlier_clock + answer.end)
            )
        return set(answers)

    def _record(self, latest: list[Residuals]) -> None:
        run, unknown = self.run, np.full(self.coupling.shape, np.nan)
        norms = np.zeros((3, len(self._session.system.areas)))
        norms[:, self.areas.numbers] = np.transpose([each.norms for each in latest])
        estimate = self._session.outside_cost + sum(each.estimate for each in latest)
        figures = max(each.mismatch for each in latest), estimate, run.incumbent.cost, run.incumbent.bound, run.seconds
        run.record(Iteration(run.phase, unknown, unknown, unknown, norms[0], norms[1], norms[2], *figures))

    def collect(self) -> None:
        """Put the trajectories into the run's record, go on from their end, and work out the bound."""
        run, coupling = self.run, self.coupling
        if self._collected or not run.history:
            return
        self._collected, lines = True, np.full((run.iterations, 3, *coupling.shape), np.nan)
        for area in range(len(self.areas)):
            starts_here, first = coupling.constraints.area[coupling.ends[0]] == area, 1
            while first <= run.iterations and len(
                (part := self.areas.ask({area: ReportTrajectory(first)})[area]).iteration
            ):
                # An iteration in which the area began no solve has the values of the one before.
                for number, line in zip(part.iteration.tolist(), part.lines, strict=True):
                    lines[number - 1 :, :, starts_here] = line
                first = max(first, int(part.iteration.max())) + 1
        for number, (line, known) in enumerate(zip(lines, run.history, strict=True)):
            if np.isnan(known.consensus).all():
                run.history[number] = replace(known, consensus=line[0], multiplier=line[1], rho=line[2])
        self.set_state(
            replace(self.state, consensus=np.nan_to_num(lines[-1, 0]), multiplier=np.nan_to_num(lines[-1, 1]))
        )
        relaxed = [line.multiplier for line in run.history if line.phase == "relax"]
        with suppress(HaltedError):
            run.incumbent.raise_bound(self.coordinator.lagrangian_bound(np.nan_to_num(relaxed[-1]).ravel()))

    def finish(self) -> None:
        """The last phase has a coordinator, as `auto` has."""
        self.collect()
        super().finish()
