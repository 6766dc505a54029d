"""A server's side of one run: it reads each request, carries out its tasks, and writes the reply."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dncuc.decomposition.agreement import Declaration
from dncuc.decomposition.owner import OWNER, Owner
from dncuc.decomposition.shapes import PLAIN
from dncuc.decomposition.split import area_in
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.agent.lifecycle import SaveState
from dncuc.distributed.agent.store import PrivateStore
from dncuc.distributed.agent.task import Task
from dncuc.distributed.runtime.executor import logged_kind
from dncuc.distributed.runtime.service import messages
from dncuc.distributed.runtime.service.codec import Decoder, RefusedError, encode
from dncuc.distributed.runtime.service.conversation import MOST_TASKS, Conversation
from dncuc.distributed.runtime.service.disclosures import Disclosures
from dncuc.distributed.runtime.service.messages import Failure
from dncuc.distributed.runtime.service.neighbours import NeighbourError, NeighbourLinks
from dncuc.distributed.runtime.service.parties import COORDINATOR, Parties
from dncuc.errors import InputError, counted, listing
from dncuc.io.files import open_netcdf
from dncuc.io.writing import WriteError
from dncuc.model.equivalent import BoundaryEquivalent
from dncuc.model.solver.outcome import Deadline, HaltedError
from dncuc.study.grid import Grid
from dncuc.study.ranges import reach_of
from dncuc.study.schema import with_extras

log = logging.getLogger(__name__)
MOST_SAVED_RUNS = 50  # whose states lie in the owner's folder


def read_file(file: Path) -> tuple[str, str, Owner | None]:
    """The area's name, and either the mark of its split or its owner's case."""
    dataset = open_netcdf(file)
    if dataset.attrs.get("role") == OWNER:
        return (owner := Owner(dataset, str(file))).name, "", owner
    if dataset.attrs.get("role") != "area" or "status" in dataset.attrs:
        raise InputError(f"{file}: is no area's file; make one with dncuc convert --area --ties, or with dncuc split")
    return area_in(dataset, str(file)).name, str(dataset.attrs["split"]), None


class ServedRun:
    """The file is read afresh for each run, so its owner may replace it between two."""

    def __init__(self, file: Path, parties: Parties, session: str, seconds: float, disclosures: Disclosures) -> None:
        self._file, self._name, self._disclosures = file, parties.name, disclosures
        self._seconds, self.deadline = float(seconds), Deadline(seconds, strict=True)
        self.links = NeighbourLinks(parties, session, self.deadline, disclosures)
        self._conversation, self._split = Conversation(parties.name), ""
        self._owner: Owner | None = None
        self._agent: AreaAgent | None = None

    def answer(self, data: bytes) -> bytes:
        """It raises nothing but a `RefusedError`."""
        decoder, replies = Decoder(data), []
        if not 0 < len(decoder.values) <= MOST_TASKS:
            raise RefusedError(f"a request must hold 1 to {MOST_TASKS} tasks")
        try:
            for number, node in enumerate(decoder.values, 1):
                task = self._conversation.read_task(decoder, node)
                if number == len(decoder.values):
                    decoder.finish()
                reply = self._carry_out(task)
                task.note_reply(self._conversation.known, reply)
                replies.append((f"reply to {type(task).__name__}", reply, task.reply()[1]))
            for what, reply, shape in replies:
                self._disclosures.note(COORDINATOR, what, reply, shape)
        except RefusedError:
            raise
        except Exception as error:
            replies = [("failure", _failure(self._name, error), PLAIN)]
            with suppress(WriteError):  # the kind of failure is the one thing that is sent even so
                self._disclosures.note(COORDINATOR, *replies[0])
        return encode([(reply, shape) for _, reply, shape in replies])

    def _carry_out(self, task: Task[Any]) -> Any:
        if isinstance(task, messages.Hello):
            return self._introduce(task)
        if isinstance(task, messages.Agree):
            return self._agree(task)
        if self._agent is not None:
            self._check_room(self._agent, task)
            reply = self._agent.answer(task)
            self.links.flush()
            return reply
        if self._owner is None:
            raise RefusedError(f"{type(task).__name__} is for an owner's file, not for that of a split")
        if isinstance(task, messages.Declare):
            return _declare(self._owner, task)
        area = self._owner.alone
        equivalent = BoundaryEquivalent(area, Grid(area.study))
        if isinstance(task, messages.BoundShares):
            factors = task.on_angle @ equivalent.angle_factors + task.on_surplus @ equivalent.members
            return 2.0 ** np.ceil(np.log2(reach_of(area.study, factors, task.on_angle @ equivalent.idle_angle) + 1))
        return equivalent.impedance

    def _introduce(self, task: messages.Hello) -> messages.Introduction:
        self.deadline.shorten(task.seconds)
        self.links.patience = task.patience
        name, self._split, self._owner = read_file(self._file)
        if name != self._name:
            raise InputError(f"{self._file}: now holds the area {name}, not {self._name}")
        if (owner := self._owner) is None:
            return messages.Introduction(name, self._split, None, self._seconds)
        study = with_extras(owner.study)
        self._conversation.know_table(owner.table.area, study.sizes["time"])
        time, hours = study.time.values, study.attrs["period_hours"]
        labels = np.datetime_as_string(time, "s") if time.dtype.kind == "M" else np.array([f"{t:.12g}" for t in time])
        case = messages.OwnersCase(owner.table, labels, hours, study.shed_price.values, owner.components)
        return messages.Introduction(name, "", case, self._seconds)

    def _agree(self, task: messages.Agree) -> None:
        if (self._owner is None) != (task.terms is None) or (self._owner is None and task.split != self._split):
            raise RefusedError("Agree is for another kind of file, or for another split")
        agreed = None if self._owner is None or task.terms is None else self._owner.area(task.terms)
        store = PrivateStore(self._file, self._name, task.split, agreed)
        self._agent = AreaAgent(store, self.deadline, neighbours=self.links)
        area, sizes = self._agent.area, self._agent.area.study.sizes
        self._conversation.know_area(area.ties, sizes["time"], len(area.interfaces), area.states.count)
        self._conversation.known.sizes["branches"] = sizes["branch"]

    def _check_room(self, agent: AreaAgent, task: Task[Any]) -> None:
        if isinstance(task, SaveState) and agent.store and len(agent.store.runs() - {task.run}) >= MOST_SAVED_RUNS:
            raise InputError(
                f"{self._file}: its folder holds the states of {MOST_SAVED_RUNS} runs; remove old -memory- files"
            )


def _declare(owner: Owner, task: messages.Declare) -> Declaration:
    declaration = owner.declare(task.component)
    if names := owner.left_out:
        count = counted(len(names), "contingency")
        log.warning("left out %s that would split the joined network: %s", count, listing(names))
    return declaration


def _failure(area: str, error: Exception) -> Failure:
    if isinstance(error, HaltedError):
        return Failure("halted")
    if isinstance(error, NeighbourError):
        return Failure("neighbour", str(error))
    return Failure(logged_kind(area, error))
