"""`dncuc serve`: who may call an area, and for how long."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, Full, Queue
from typing import Any, NoReturn

import grpc
from grpc import StatusCode
from threadpoolctl import threadpool_limits

from dncuc.distributed.runtime.pool import POLL_SECONDS, SolverPool
from dncuc.distributed.runtime.service import messages
from dncuc.distributed.runtime.service.codec import RefusedError
from dncuc.distributed.runtime.service.disclosures import Disclosures
from dncuc.distributed.runtime.service.parties import COORDINATOR, OPTIONS, PING_SECONDS, Parties, ping_timeout
from dncuc.distributed.runtime.service.served_run import ServedRun
from dncuc.distributed.runtime.signals import interruption
from dncuc.errors import InputError, printable
from dncuc.io.writing import WriteError

log = logging.getLogger(__name__)
CALLS_EACH = 2  # that one party may have open, so that none can take the threads from the others
FIRST_WORD_SECONDS = 60.0  # after which a call that has said nothing is ended
WINDING_UP_SECONDS = 300.0  # beyond a run's time limit, in which to collect and write its result
HANDOVER_SECONDS = 1.0  # that a run waits for the one before to end
SERVER_OPTIONS = OPTIONS | {
    "grpc.so_reuseport": 0,
    "grpc.max_concurrent_streams": 2 * CALLS_EACH,
    "grpc.max_allowed_incoming_connections": 256,
    "grpc.server_handshake_timeout_ms": PING_SECONDS * 1000,
    "grpc.max_connection_idle_ms": int(FIRST_WORD_SECONDS * 1000),
    **ping_timeout(PING_SECONDS),
    "grpc.http2.min_ping_interval_without_data_ms": PING_SECONDS * 500,
}


class AreaServer:
    """It listens from when it is made until `stop`. A run may last so many seconds."""

    def __init__(self, file: Path, parties: Parties, seconds: float, disclosures: Disclosures) -> None:
        parties.need([parties.name])
        self._file, self._parties, self._seconds, self._disclosures = file, parties, seconds, disclosures
        self._open, self._counting, self._one_run = Counter[str](), threading.Lock(), threading.Lock()
        self._run: ServedRun | None = None
        self.address, calls = parties.addresses[parties.name], (len(parties.addresses) + 4) * CALLS_EACH
        handlers = {
            messages.LEAD: grpc.stream_stream_rpc_method_handler(self._lead),
            messages.SHARE: grpc.stream_unary_rpc_method_handler(self._share),
        }
        generic = grpc.method_handlers_generic_handler(messages.SERVICE, handlers)
        self._server = grpc.server(ThreadPoolExecutor(calls), [generic], None, list(SERVER_OPTIONS.items()), 4 * calls)
        try:
            if parties.tls:
                authority, certificate, key = parties.tls
                credentials = grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)
                self._server.add_secure_port(self.address, credentials)
            else:
                self._server.add_insecure_port(self.address)
        except RuntimeError as error:
            cause = "the port is taken, or the host is not this machine"
            raise InputError(
                f"{parties.origin}: area {parties.name} cannot listen on {self.address}: {cause}"
            ) from error
        self._server.start()

    def wait(self) -> None:
        """Serve until Ctrl-C."""
        with interruption() as interrupted, threadpool_limits(1, "blas"):
            while not interrupted.is_set() and self._server.wait_for_termination(POLL_SECONDS):
                pass
            self.stop()

    def stop(self) -> None:
        """End any run, and close the port."""
        self._server.stop(None).wait()

    def _refuse(self, context: Any, caller: str, code: Any, reason: str) -> NoReturn:
        if code is not StatusCode.ABORTED:
            log.warning("refused %s: %s", caller, printable(reason))
        try:
            self._disclosures.note(caller, "refusal", reason)
        except WriteError as error:
            log.error("%s", error)
            reason = "its log cannot be written"
        context.abort(code, reason)
        raise AssertionError("abort raises")

    @contextmanager
    def _admitted(self, context: Any, leading: bool) -> Iterator[str]:
        """Who calls is settled before any of the message is read."""
        caller = self._parties.caller(context)
        if caller is None or (caller == COORDINATOR) != leading or caller == self._parties.name:
            role = "the coordinator may lead a run" if leading else "a neighbour may send an iterate"
            reason = f"only {role}, under the name in its certificate"
            self._refuse(context, caller or "an unknown caller", StatusCode.PERMISSION_DENIED, reason)
        if (version := dict(context.invocation_metadata()).get(messages.PROTOCOL_KEY)) != str(messages.PROTOCOL):
            reason = f"it speaks version {messages.PROTOCOL} of the protocol, and the caller {str(version)[:20]}"
            self._refuse(context, caller, StatusCode.FAILED_PRECONDITION, reason)
        with self._counting:
            self._open[caller] += 1
        try:
            if self._open[caller] > CALLS_EACH:
                self._refuse(context, caller, StatusCode.ABORTED, "this party has too many calls open")
            yield caller
        except RefusedError as error:
            self._refuse(context, caller, StatusCode.INVALID_ARGUMENT, str(error))
        finally:
            with self._counting:
                self._open[caller] -= 1

    def _share(self, requests: Iterator[bytes], context: Any) -> bytes:
        with self._admitted(context, leading=False) as caller, _cancelled_after(FIRST_WORD_SECONDS, context):
            if (run := self._run) is None:
                raise RefusedError("no run is under way")
            metadata, name = dict(context.invocation_metadata()), self._parties.name
            if metadata.get(messages.RECIPIENT_KEY, name.encode()) != name.encode():
                raise RefusedError(f"this is the server of area {name}")
            run.links.deliver(caller, metadata.get(messages.SESSION_KEY), next(requests, b""))
        return b""

    def _lead(self, requests: Iterator[bytes], context: Any) -> Iterator[bytes]:
        """A run lasts as long as this call."""
        with self._admitted(context, leading=True):
            if not self._one_run.acquire(timeout=HANDOVER_SECONDS):
                self._refuse(context, COORDINATOR, StatusCode.ABORTED, "another run is under way")
            try:
                session = str(dict(context.invocation_metadata()).get(messages.SESSION_KEY))
                self._run = run = ServedRun(self._file, self._parties, session, self._seconds, self._disclosures)
                context.add_callback(run.deadline.interrupted.set)
                with _cancelled_after(self._seconds + WINDING_UP_SECONDS, context), SolverPool(1) as pool:
                    for data in _in_turn(requests, run):
                        yield pool.submit(run.answer, data).result()
            finally:
                if self._run is not None:
                    self._run.links.close()
                self._run = None
                self._one_run.release()


@contextmanager
def _cancelled_after(seconds: float, context: Any) -> Iterator[None]:
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), context.cancel)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _in_turn(requests: Iterator[bytes], run: ServedRun) -> Iterator[bytes]:
    """The requests, read on a thread of their own, so that an interruption gets through while a task is under way."""
    inbox, ended, flooded = Queue[bytes](1), threading.Event(), threading.Event()

    def read() -> None:
        try:
            for data in requests:
                run.deadline.interrupted.set() if data == messages.INTERRUPT else inbox.put_nowait(data)
        except Full:
            flooded.set()
        except grpc.RpcError:
            pass
        finally:
            ended.set()
            run.deadline.interrupted.set()

    threading.Thread(target=read, daemon=True).start()
    spoken = False
    while not (ended.is_set() and inbox.empty()) and (spoken or run.deadline.elapsed < FIRST_WORD_SECONDS):
        if flooded.is_set():
            break
        with suppress(Empty):
            data, spoken = inbox.get(timeout=POLL_SECONDS / 4), True
            yield data
    if flooded.is_set():
        raise RefusedError("a request came before the reply to the one before")
