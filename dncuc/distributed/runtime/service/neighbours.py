"""A server's links to its neighbours during one run."""

import logging
import threading
from typing import Any

from dncuc.decomposition.shapes import PLAIN
from dncuc.distributed.agent.exchange import SharedIterate
from dncuc.distributed.runtime.pool import POLL_SECONDS
from dncuc.distributed.runtime.service.codec import Decoder, RefusedError, encode
from dncuc.distributed.runtime.service.disclosures import Disclosures
from dncuc.distributed.runtime.service.messages import RECIPIENT_KEY, SERVICE, SHARE
from dncuc.distributed.runtime.service.parties import LEAST_SILENCE, Parties
from dncuc.errors import printable
from dncuc.model.solver.outcome import Deadline, HaltedError

log = logging.getLogger(__name__)
SHARE_OF_PATIENCE = 1 / 3  # that an iterate may take to arrive, so that the run can try twice in the time


class NeighbourError(Exception):
    """The neighbour that it names cannot be reached, or refuses an iterate."""


class NeighbourLinks:
    """Only each neighbour's newest iterate is kept."""

    def __init__(self, parties: Parties, session: str, deadline: Deadline, disclosures: Disclosures) -> None:
        self._parties, self._session, self._deadline, self._disclosures = parties, session, deadline, disclosures
        self.patience = LEAST_SILENCE  # the coordinator's --worker-timeout
        self._sizes: dict[str, int] = {}
        self._newest: dict[str, SharedIterate] = {}
        self._arrived = threading.Condition()
        self._channels: dict[str, Any] = {}
        self._sending: dict[str, Any] = {}

    def expect(self, sizes: dict[str, int]) -> None:
        """From now on take iterates of so many values from each of these."""
        self._parties.need(list(sizes))
        self._channels = {name: self._parties.channel(name, max(self.patience, LEAST_SILENCE)) for name in sizes}
        self._sizes = sizes

    def deliver(self, name: str, session: object, data: bytes) -> None:
        """Take what a caller has sent."""
        if session != self._session or name not in self._sizes:
            raise RefusedError("no iterate is expected from this area in this run")
        decoder = Decoder(data)
        if len(decoder.values) != 1:
            raise RefusedError("the message is not one iterate")
        iterate = decoder.read(decoder.values[0], SharedIterate, PLAIN, {"values": self._sizes[name]}, "the iterate")
        decoder.finish()
        with self._arrived:
            if iterate.serial != self._serial(name) + 1:
                raise RefusedError("the iterate is out of order")
            self._newest[name] = iterate
            self._arrived.notify_all()

    def send(self, name: str, iterate: SharedIterate) -> None:
        """Begin to send. The one before has been flushed."""
        self._disclosures.note(name, "iterate", iterate)
        call = self._channels[name].stream_unary(f"/{SERVICE}/{SHARE}")
        metadata = [*self._parties.metadata(self._session), (RECIPIENT_KEY, name.encode())]
        seconds = SHARE_OF_PATIENCE * min(max(self.patience, LEAST_SILENCE), 1e6)
        self._sending[name] = call.future(iter([encode([(iterate, PLAIN)])]), timeout=seconds, metadata=metadata)
        self._sending[name].add_done_callback(self._wake)

    def flush(self) -> None:
        """Wait until all have arrived. A neighbour would wait for ever for one that failed unnoticed."""
        with self._arrived:
            while not all(call.done() for call in self._sending.values()):
                self._arrived.wait(POLL_SECONDS)
        self._check()

    def latest(self, name: str, serial: int) -> SharedIterate | None:
        """The newest that has come, as soon as that has at least this serial number."""
        with self._arrived:
            while self._serial(name) < serial:
                self._check()
                if self._deadline.passed:
                    raise HaltedError
                self._arrived.wait(POLL_SECONDS)
            return self._newest.get(name)

    def _wake(self, _: object) -> None:
        with self._arrived:
            self._arrived.notify_all()

    def _serial(self, name: str) -> int:
        return self._newest[name].serial if name in self._newest else 0

    def _check(self) -> None:
        for name, call in self._sending.items():
            if call.done() and call.exception() is not None:
                del self._sending[name]
                address = self._parties.addresses[name]
                log.warning("cannot send to %s at %s: %s", name, address, printable(call.details())[:300])
                raise NeighbourError(name)

    def close(self) -> None:
        """At the end of the run."""
        for channel in self._channels.values():
            channel.close()
