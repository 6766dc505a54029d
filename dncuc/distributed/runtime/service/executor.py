"""Areas on their owners' servers. Tasks share requests where they can, since each request costs a round trip."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import NoneType
from typing import Any

from xarray import Dataset

from dncuc.decomposition.agreement import AGREEMENT, Terms, TieTable
from dncuc.decomposition.shapes import PLAIN
from dncuc.decomposition.split import System
from dncuc.distributed.agent.commitments import FixAll, ProposeRounding, Rounding
from dncuc.distributed.agent.exchange import ExchangeIterate
from dncuc.distributed.agent.lifecycle import RestoreState
from dncuc.distributed.agent.task import ModelTask, Task
from dncuc.distributed.agent.tasks import SolveSubproblem
from dncuc.distributed.runtime.executor import Answer, AreaExecutor, AreaLostError, ExecutorError
from dncuc.distributed.runtime.pool import POLL_SECONDS
from dncuc.distributed.runtime.run import Run
from dncuc.distributed.runtime.service.codec import Decoder
from dncuc.distributed.runtime.service.conversation import MOST_TASKS
from dncuc.distributed.runtime.service.link import Link, NeighbourLostError, Traffic, connect
from dncuc.distributed.runtime.service.messages import Agree, Introduction
from dncuc.distributed.runtime.service.parties import COORDINATOR, LEAST_SILENCE, Parties
from dncuc.errors import InputError, refuse
from dncuc.model.solver.outcome import HaltedError


@contextmanager
def on_servers(study: Dataset, system: System, run: Run) -> Iterator[AreaExecutor]:
    """For the shared part of a split study, or what `agree` gives. The run's facts get its traffic."""
    options = run.options
    parties = Parties.of(str(options.peers), COORDINATOR, options.tls_ca_file, options.tls_cert, options.tls_key)
    parties.need(system.areas)
    executor = ServerExecutor(parties, study, system, run)
    try:
        yield executor
        if executor.limit and run.deadline.overdue >= 0 and not (run.ending or run.is_solved):
            run.ending = "time_limit", f"{executor.limit} was reached"
    finally:
        executor.close()
        run.facts["round_trips"] = max(traffic.round_trips for traffic in executor.traffic)
        for name in ("bytes_sent", "bytes_received"):
            run.facts[name] = sum(getattr(traffic, name) for traffic in executor.traffic)


class ServerExecutor(AreaExecutor):
    """If one server is lost, all calls end, so that no area is left waiting for a neighbour."""

    remote = True

    def __init__(self, parties: Parties, study: Dataset, system: System, run: Run) -> None:
        super().__init__(len(system.areas), run.deadline)
        self._parties, self._system, self._patience = parties, system, run.options.worker_timeout
        self.traffic = [Traffic() for _ in system.areas]
        self._table, terms = _agreement(study)
        self._agree, self._arrived = Agree(str(study.attrs["split"]), terms), threading.Event()
        self._links: list[Link] = []
        self._deferred: list[list[Task[Any]]] = []
        self._diving: dict[int, ProposeRounding] = {}  # what a dive asks after its solves
        self._proposals: dict[int, Rounding] = {}  # and the replies that came with the last solve
        self._interrupted = False
        self._unreached: set[int] = set()  # the areas whose last iterate did not get to a neighbour
        self.limit = ""  # a server's time limit in words, if that comes before the run's own

    def start_agents(self) -> None:
        """Begin a run at every server."""
        self.close()
        session, system, self._interrupted = uuid.uuid4().hex, self._system, False
        for area, traffic in zip(system.areas, self.traffic, strict=True):
            link, introduction = connect(self._parties, area, session, self._patience, self.deadline, traffic)
            if (left := introduction.time_limit - link.age) < self.deadline.remaining:
                self.deadline.shorten(left)
                self.limit = f"the --time-limit of area {area}'s server, {introduction.time_limit:g} s,"
            self._links.append(link)
            self._check(introduction)
            link.arrived = self._arrived
            link.conversation.know_area(
                system.ties.of(area), system.periods, len(system.interfaces), system.states.count
            )
        self._deferred, self._diving, self._proposals = [[self._agree] for _ in self._links], {}, {}

    def _check(self, introduction: Introduction) -> None:
        area, case = introduction.area, introduction.case
        if (case is None) != (self._table is None) or (case is None and introduction.split != self._agree.split):
            raise InputError(
                f"area {area}: its server's file is not of the same split or agreement as the coordinator's"
            )
        if case is not None and self._table is not None:
            refuse(f"area {area}: its table of ties has changed: {how}" for how in self._table.differences(case.table))

    def start(self, area: int, task: Task[Any]) -> None:
        """Send the task, unless it can wait or has been answered already."""
        known = self._proposals.get(area) if task.keeps_iterate else self._proposals.pop(area, None)
        if isinstance(task, RestoreState):  # the area has its own
            task = replace(task, state=None)
        if isinstance(task, ProposeRounding) and known is not None and task == self._diving.get(area):
            self.running[area] = Answer(area, known, None, self.now, self.now)
        elif isinstance(task, ModelTask) and task.reply()[0] is NoneType and len(self._deferred[area]) < MOST_TASKS - 2:
            self._deferred[area].append(task)
            self.running[area] = Answer(area, None, None, self.now, self.now)
        else:
            ahead = [self._diving[area]] if isinstance(task, SolveSubproblem) and area in self._diving else []
            self._links[area].send([*self._deferred[area], task, *ahead])
            self._deferred[area], self.running[area] = [], (self.now, len(ahead), task)
        if isinstance(task, ProposeRounding):
            self._diving[area] = task
        elif isinstance(task, FixAll):
            self._diving.pop(area, None)

    def collect(self) -> list[Answer[Any]]:
        """The answers that are in."""
        while not (done := [area for area in self.running if self._has_answered(area)]):
            if self.deadline.interrupted.is_set() or (self.limit and self.deadline.passed):  # the others don't know it
                self._interrupt()
            asked = {self._system.areas[area]: sent[0] for area, sent in self.running.items()}
            self.check_overdue(asked, max(self._patience, LEAST_SILENCE))
            self._arrived.wait(POLL_SECONDS)
            self._arrived.clear()
        return [self._answer(area, self.running.pop(area)) for area in sorted(done)]

    def _has_answered(self, area: int) -> bool:
        return isinstance(self.running[area], Answer) or self._links[area].has_reply

    def _answer(self, area: int, sent: Answer[Any] | tuple[float, int, Task[Any]]) -> Answer[Any]:
        if isinstance(sent, Answer):
            return sent
        began, ahead, task = sent
        try:
            replies = self._links[area].receive()
        except NeighbourLostError as lost:
            self.close()
            raise self._cannot_reach(area, str(lost)) from lost
        except (AreaLostError, ExecutorError):
            self.close()
            raise
        except Exception as error:  # raised again by whoever reads the answer
            if isinstance(task, ExchangeIterate) and not isinstance(error, HaltedError):
                self._interrupt()  # its neighbours may be waiting for its iterate
            return Answer(area, None, error, began, self.now)
        if isinstance(task, ExchangeIterate):
            self._unreached.discard(area)
        if ahead:
            self._proposals[area] = replies.pop()
        return Answer(area, replies[-1], None, began, self.now)

    def _cannot_reach(self, area: int, neighbour: str) -> Exception:
        """The first time, the neighbour may have been lost. The second, it has since answered the coordinator."""
        if area not in self._unreached:
            self._unreached.add(area)
            return AreaLostError(neighbour)
        name, address = self._system.areas[area], self._parties.addresses.get(neighbour)
        return ExecutorError(
            f"area {name} cannot reach area {neighbour}, which the coordinator reaches at {address};"
            f" check that row in the --peers table of {name}, whose server's own output says more"
        )

    def _interrupt(self) -> None:
        if not self._interrupted:
            self._interrupted = True
            for link in self._links:
                link.interrupt()

    def close(self) -> None:
        """End all calls."""
        for link in self._links:
            link.close()
        self._links, self.running = [], {}


def _agreement(study: Dataset) -> tuple[TieTable | None, Terms | None]:
    if AGREEMENT not in study.variables:
        return None, None
    decoder = Decoder(study[AGREEMENT].values.tobytes())
    table, terms = decoder.values
    return decoder.read(table, TieTable, PLAIN, {}, AGREEMENT), decoder.read(terms, Terms, PLAIN, {}, AGREEMENT)
