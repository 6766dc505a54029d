"""The worker's side of a cluster: it keeps its areas' agents from one task to the next."""

import asyncio
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dncuc.decomposition.areas import Area
from dncuc.decomposition.split import area_in
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.agent.task import Reply, Task
from dncuc.distributed.runtime.dask.connection import quiet_losses
from dncuc.distributed.runtime.executor import AreaLostError, logged_kind, reported_error
from dncuc.distributed.runtime.pool import POLL_SECONDS
from dncuc.distributed.runtime.signals import interruption
from dncuc.errors import InputError
from dncuc.io.files import open_netcdf
from dncuc.model.solver.outcome import Deadline, HaltedError

JOIN_SECONDS = 60.0
ABANDONED = 24 * 3600.0  # seconds without a task after which an agent's coordinator counts as dead
_agents: dict[tuple[str, int], tuple[AreaAgent, float]] = {}  # by session and area, with the time of the last task
_own_files: dict[str, Path] = {}  # by area; the coordinator cannot name a file


def worker_name(area: str) -> str:
    """A name for a worker that holds an area's file. A scheduler would refuse the name of one that it still awaits."""
    return f"area:{area}:{time.time_ns()}"


def newest_workers(names: dict[str, str]) -> dict[str, str]:
    """From the workers' names by address, the address of the one that started last for each area."""
    found = {address: re.fullmatch(r"area:(.*?)(?::([0-9]{19}))?", name) for address, name in names.items()}
    return {area: address for _, area, address in sorted((m[2] or "", m[1], a) for a, m in found.items() if m)}


class Call:
    """A task. Dask would look into plain arguments for keys and tasks of its own; it leaves this alone."""

    def __init__(self, work: Callable[..., Any], *arguments: Any) -> None:
        self.work, self.arguments = work, arguments

    def __call__(self) -> tuple[Any, BaseException | None]:
        """The value, or the error without the traceback and the causes that Dask would send and log."""
        try:
            return self.work(*self.arguments), None
        except Exception as error:
            error.__cause__ = error.__context__ = None
            return None, error.with_traceback(None)


@contextmanager
def _discreetly(area: str, private: bool) -> Iterator[None]:
    """In private mode, an error and its causes stay on the worker."""
    try:
        yield
        return
    except Exception as error:
        if not private or isinstance(error, HaltedError):
            raise
        kind = logged_kind(area, error)
    raise reported_error(area, kind, "worker")


def start_agent(session: str, release: str, number: int, name: str, source: Area | str, seconds: float) -> None:
    """Make an agent from an area's data, or from this worker's own file of a split."""
    if release != version("dncuc"):
        raise InputError(f"area {name}: its worker has dncuc {version('dncuc')}, and the coordinator {release}")
    threadpool_limits(1, "blas")
    for key, (_, asked) in list(_agents.items()):
        if time.monotonic() - asked > ABANDONED:
            del _agents[key]
    if isinstance(source, str) and name not in _own_files:
        raise InputError(f"area {name}: its worker has no file; start it with dncuc worker AREA.nc")
    data = PrivateStore(_own_files[name], name, source) if isinstance(source, str) else source
    with _discreetly(name, isinstance(source, str)):
        agent = AreaAgent(data, Deadline(seconds))
    _agents[session, number] = agent, time.monotonic()


def answer(session: str, number: int, task: Task[Reply]) -> Reply:
    """Give a task to an agent."""
    if (session, number) not in _agents:
        raise AreaLostError
    agent = _agents[session, number][0]
    _agents[session, number] = agent, time.monotonic()
    with _discreetly(agent.area.name, agent.store is not None):
        return agent.answer(task)


def interrupt(session: str, dismiss: bool) -> None:
    """Stop a session's solves, and perhaps drop its agents."""
    for key, (agent, _) in list(_agents.items()):
        if key[0] == session:
            agent.deadline.interrupted.set()
            if dismiss:
                del _agents[key]


def serve(file: Path | None, scheduler: str, host: str, security: Any) -> None:
    """Run a Dask worker in this process until Ctrl-C, or its scheduler closes. Its status page is on loopback."""
    from distributed import Worker

    name = None
    if file is not None:
        area = area_in(open_netcdf(file), str(file)).name
        _own_files[area], name = file.resolve(), worker_name(area)

    async def run() -> None:
        settings = {"nthreads": 1, "memory_limit": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with Worker(
            scheduler, name=name, host=host, security=security, death_timeout=JOIN_SECONDS, **settings
        ) as worker:
            await worker.finished()

    async def run_until(interrupted: threading.Event) -> None:
        running = asyncio.ensure_future(run())
        while not (running.done() or interrupted.is_set()):
            await asyncio.wait([running], timeout=POLL_SECONDS)
        for agent, _ in list(_agents.values()):  # the process would wait for a solve that nobody will collect
            agent.deadline.interrupted.set()
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running

    try:
        with quiet_losses(), interruption() as interrupted:
            asyncio.run(run_until(interrupted))
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: the worker cannot join it: {error.__cause__ or error}") from error
