"""What every distributed method shares: a place for each area, recovery from failures, and collecting the schedule."""

import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from xarray import Dataset

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area, decompose
from dncuc.decomposition.split import System, area_file, is_shared
from dncuc.distributed.agent.lifecycle import Publish, SaveState, SolveAlone
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.runtime.checkpoint.manager import CheckpointManager
from dncuc.distributed.runtime.dask.executor import on_cluster
from dncuc.distributed.runtime.executor import (
    AreaExecutor,
    AreaLostError,
    ExecutorError,
    ThreadExecutor,
    VirtualExecutor,
)
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.distributed.runtime.run import DONE, Run
from dncuc.errors import InputError
from dncuc.model.solver.outcome import HaltedError, SolverError
from dncuc.results.warm_start import check_warm_start, with_warm_start

log = logging.getLogger(__name__)
MOST_REJOINS = 5  # in a row without a new snapshot; a worker that keeps dying at one solve will not get past it


@dataclass(frozen=True)
class DistributedOptions:
    """What every distributed method takes."""

    max_iterations: int | None = None
    scheduler: str | None = None
    peers: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    worker_timeout: float = 60.0
    checkpoint: str | None = None
    resume: bool = False
    clock: str = "wall"
    seed: int = 0


@dataclass(frozen=True)
class AsynchronousOptions(DistributedOptions):
    """And a method whose areas may go at their own pace."""

    async_: str | None = None
    barrier: int | None = None


OwnOptions = TypeVar("OwnOptions", bound=DistributedOptions)


@dataclass(frozen=True)
class Session:
    """What a method leads. `outside` is the cost and bound of the areas that have no ties."""

    run: Run
    system: System
    executor: AreaExecutor
    checkpoints: CheckpointManager
    outside_cost: float = 0.0
    outside_bound: float = 0.0


@dataclass(frozen=True)
class Distributed(Generic[OwnOptions]):
    """A method that leads the areas that have ties."""

    lead: Callable[[Session, OwnOptions], None]
    starts_warm: bool = False  # whether it uses the run's warm start

    def __call__(self, study: Dataset, run: Run, pool: SolverPool, options: OwnOptions) -> None:
        """However it ends, the run holds the best schedule and the areas' records."""
        system = System.of(study)
        if is_shared(study) and run.options.coupling == "flow" and system.ties.on_loop.any():
            raise InputError(
                "--coupling flow: in private mode nobody could check the loop flows; use physical or angle"
            )
        areas = [] if is_shared(study) else decompose(study, system.ties)
        if run.warm_start is not None and is_shared(study):
            check_warm_start(study, run.warm_start)
        areas = with_warm_start(areas, study, run.warm_start if self.starts_warm else None)
        with _executor(study, system, areas, run, pool) as executor:
            checkpoints = CheckpointManager(study, system, run, executor)
            try:
                self._persist(Session(run, system, executor, checkpoints), areas, options)
            except ExecutorError as error:
                checkpoints.rewind()
                kept = f"; the checkpoint in {options.checkpoint} is kept" if checkpoints.on_disk else ""
                run.ending = "worker_lost", f"{error}{kept}"
                states = checkpoints.last.areas
                run.parts = [(area, state or AreaState()) for area, state in zip(areas, states, strict=False)]
                if not areas:
                    run.incumbent.replace_schedule(math.inf)

    def _persist(self, session: Session, areas: list[Area], options: OwnOptions) -> None:
        """Go back to the last snapshot whenever a worker is lost."""
        run, checkpoints, losses = session.run, session.checkpoints, []
        while True:
            try:
                session.executor.start_agents()
                checkpoints.restore_areas()
                self._attempt(session, areas, options)
                return
            except AreaLostError as lost:
                losses.append(checkpoints.last.serial)
                if losses.count(checkpoints.last.serial) > MOST_REJOINS:
                    raise ExecutorError(
                        f"area {lost}: its worker was lost {MOST_REJOINS + 1} times at one place"
                    ) from lost
                log.warning("area %s has lost its worker; waiting up to %g s", lost, options.worker_timeout)
                run.facts["rejoins"] = len(losses)
                checkpoints.rewind()

    def _attempt(self, session: Session, areas: list[Area], options: OwnOptions) -> None:
        run, executor = session.run, session.executor
        try:
            with suppress(HaltedError):
                if run.point.stage != DONE:
                    self._solve(session, options)
                if run.incumbent.has_schedule and (run.point.stage == "price" or not run.deadline.passed):
                    run.point.stage = DONE
            if run.incumbent.bound == math.inf:
                run.point.stage = DONE
        except SolverError as error:
            run.ending = "solver_failure", str(error)
        executor.drain()
        if options.clock != "wall":
            run.facts["virtual_seconds"] = run.earlier_clock + executor.now
        if areas:
            states = executor.ask_all(SaveState(run.name, 0))
            run.parts = [(area, state or AreaState()) for area, state in zip(areas, states, strict=True)]
        elif run.incumbent.has_schedule:
            try:
                run.receipts = executor.ask_all(Publish(run.name))
            except InputError:  # an area cannot write its part; a resumed run need do no more than that
                session.checkpoints.close()
                raise
        session.checkpoints.close()

    def _solve(self, session: Session, options: OwnOptions) -> None:
        """The areas with no ties are each one mixed-integer program. The others are the method's to lead."""
        run, system, relaxed = session.run, session.system, session.run.options.relaxed
        alone = [number for number in range(len(system.areas)) if number not in system.coupled]
        if alone:
            run.enter("relax" if relaxed else "search")
        task = SolveAlone(run.options.used_gap, relaxed, run.options.solver)
        figures = session.executor.ask(dict.fromkeys(alone, task)).values()
        bounds = [bound for _, bound in figures]
        bound = math.inf if math.inf in bounds else sum(bounds)
        cost = bound if relaxed else sum(cost for cost, _ in figures)
        if system.coupled and math.isfinite(cost):
            run.enter("build")
            self.lead(Session(run, system, session.executor, session.checkpoints, cost, bound), options)
            return
        if not system.coupled or bound == math.inf:
            run.incumbent.raise_bound(bound)
        if math.isfinite(cost) and relaxed:
            run.end_relaxed(cost)
        elif math.isfinite(cost):
            run.incumbent.replace_schedule(cost)


def _executor(
    study: Dataset, system: System, areas: list[Area], run: Run, pool: SolverPool
) -> AbstractContextManager[AreaExecutor]:
    options, split = run.options, str(study.attrs.get("split"))
    if options.peers is not None:
        from dncuc.distributed.runtime.service.executor import on_servers  # it needs gRPC

        return on_servers(study, system, run)
    if options.scheduler is not None:
        return on_cluster(system.areas, areas or split, options, run.deadline)
    folder = Path(study.attrs.get("source", "")).parent
    stores = [PrivateStore(folder / area_file(number, name), name, split) for number, name in enumerate(system.areas)]
    sources: list[Area] | list[PrivateStore] = areas or stores
    if options.clock == "wall":
        return nullcontext(ThreadExecutor(sources, run.deadline, pool, run.tell if len(sources) == 1 else None))
    seed = options.seed if options.clock == "seeded" else None
    return nullcontext(VirtualExecutor(sources, run.deadline, pool, seed))
