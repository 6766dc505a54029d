"""A coordinator's call to one area's server. It lasts for a run, or for the agreement before it."""

import re
import threading
import time
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import grpc
from grpc import StatusCode

from dncuc.distributed.agent.task import Task
from dncuc.distributed.runtime.executor import AreaLostError, ExecutorError, reported_error
from dncuc.distributed.runtime.pool import POLL_SECONDS
from dncuc.distributed.runtime.service.codec import RefusedError
from dncuc.distributed.runtime.service.conversation import Conversation, request
from dncuc.distributed.runtime.service.messages import INTERRUPT, LEAD, SERVICE, Failure, Hello, Introduction
from dncuc.distributed.runtime.service.parties import LEAST_SILENCE, Parties
from dncuc.errors import InputError, printable
from dncuc.model.solver.outcome import Deadline, HaltedError

PASSING = (StatusCode.UNAVAILABLE, StatusCode.CANCELLED, StatusCode.ABORTED, StatusCode.DEADLINE_EXCEEDED)


class NeighbourLostError(AreaLostError):
    """A server cannot reach this neighbour, which may be there all the same."""


@dataclass
class Traffic:
    """Between the coordinator and one server, without gRPC's own bytes."""

    round_trips: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0


class Link:
    """One request is under way at a time. `arrived` is set when its reply can be received."""

    def __init__(self, parties: Parties, area: str, session: str, silence: float, traffic: Traffic) -> None:
        self.area, self.conversation, self._traffic = area, Conversation(area), traffic
        self._opened = time.monotonic()
        self.arrived = threading.Event()
        self._place = f"area {area} at {parties.addresses[area]}"
        self._requests, self._replies = SimpleQueue[bytes | None](), SimpleQueue[bytes | grpc.RpcError | None]()
        self._channel, self._asked = parties.channel(area, max(silence, LEAST_SILENCE)), list[Task[Any]]()
        lead = self._channel.stream_stream(f"/{SERVICE}/{LEAD}")
        self._call = lead(iter(self._requests.get, None), metadata=parties.metadata(session))
        self._wanted = threading.Semaphore(0)  # so that a server cannot fill the queue unasked
        self._closed = False
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        try:
            for data in self._call:
                self._wanted.acquire()
                if self._closed:
                    return
                self._replies.put(data)
                self.arrived.set()
            self._replies.put(None)
        except grpc.RpcError as error:
            self._replies.put(error)
        self.arrived.set()

    @property
    def age(self) -> float:
        """Seconds since the call was made, which is before the server's clock for the run started."""
        return time.monotonic() - self._opened

    @property
    def has_reply(self) -> bool:
        """Whether `receive` would not wait."""
        return not self._replies.empty()

    def send(self, asked: list[Task[Any]]) -> None:
        """Send these tasks as one request."""
        for task in asked:
            self.conversation.note_task(task)
        self._asked, data = asked, request(asked)
        self._traffic.round_trips += 1
        self._traffic.bytes_sent += len(data)
        self._wanted.release()
        self._requests.put(data)

    def receive(self) -> list[Any]:
        """A reply for each task. It raises what went wrong instead."""
        data = self._replies.get()
        if not isinstance(data, bytes):
            raise self._error(data)
        self._traffic.bytes_received += len(data)
        try:
            replies = self.conversation.read_replies(data, self._asked)
        except RefusedError as error:
            raise ExecutorError(f"{self._place}: breaks the protocol: {error}") from error
        if not isinstance(replies, Failure):
            return replies
        if replies.kind == "halted":
            raise HaltedError
        if replies.kind == "neighbour":
            raise NeighbourLostError(replies.neighbour)
        raise reported_error(self.area, replies.kind, "server")

    def _error(self, error: Any) -> Exception:
        details = "the call has ended" if error is None else printable(error.details())[:300]
        if error is None or error.code() in PASSING:
            return self._lost(details)
        if error.code() in (StatusCode.PERMISSION_DENIED, StatusCode.FAILED_PRECONDITION, StatusCode.UNIMPLEMENTED):
            return InputError(f"{self._place}: refuses the call: {details}")
        return ExecutorError(f"{self._place}: refuses a request: {details}")

    def _lost(self, cause: str) -> AreaLostError:
        lost = AreaLostError(self.area)
        lost.cause = cause
        return lost

    def wait(self, seconds: float) -> list[Any]:
        """`receive`, if the reply comes in time."""
        end = time.monotonic() + seconds
        while not self.has_reply:
            if time.monotonic() > end:
                raise self._lost(f"no answer came in {seconds:g} s")
            self.arrived.wait(POLL_SECONDS)
            self.arrived.clear()
        return self.receive()

    def interrupt(self) -> None:
        """End the server's solves."""
        self._requests.put(INTERRUPT)

    def close(self) -> None:
        """End the run there."""
        self._closed = True
        self._wanted.release()
        self._requests.put(None)
        self._channel.close()


def connect(
    parties: Parties, area: str, session: str, patience: float, deadline: Deadline, traffic: Traffic
) -> tuple[Link, Introduction]:
    """Begin a run at a server, which may take so many seconds to come, or to be free."""
    began = time.monotonic()
    while True:
        link = Link(parties, area, session, patience, traffic)
        try:
            link.send([Hello(deadline.remaining, patience)])
            introduction: Introduction = link.wait(max(patience, LEAST_SILENCE))[0]
            if introduction.area != area:
                raise InputError(
                    f"{parties.origin}: the server in the row of area {area} has the area {introduction.area}"
                )
        except BaseException as error:
            link.close()
            if not isinstance(error, AreaLostError):
                raise
            if (waited := time.monotonic() - began) > patience or deadline.passed:
                cause = error.cause
                if re.search("socket closed|handshake", cause, re.IGNORECASE):
                    cause += "; both ends need TLS under the same authority, or neither"
                raise ExecutorError(
                    f"area {area}: no server took the call at {parties.addresses[area]} in {waited:.0f} s ({cause})"
                ) from error
            time.sleep(POLL_SECONDS)
        else:
            return link, introduction
