"""What a server refuses, and that it goes on serving. All calls go to the servers that these tests start."""

import json
import struct
from contextlib import closing, contextmanager
from dataclasses import replace
from queue import SimpleQueue

import grpc
import numpy as np
import pytest
import trustme
from grpc import StatusCode

from dncuc.decomposition.consensus.coupling import flow
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.shapes import PLAIN
from dncuc.decomposition.split import System, split
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.commitments import FixCommitments, ProposeRounding
from dncuc.distributed.agent.exchange import ReportTrajectory, SharedIterate, StartExchange
from dncuc.distributed.agent.heuristics import SampleSupply
from dncuc.distributed.agent.lifecycle import SaveState
from dncuc.distributed.algorithms.paper import PENALTY
from dncuc.distributed.runtime.service.codec import MOST_BYTES, Decoder, encode
from dncuc.distributed.runtime.service.conversation import request
from dncuc.distributed.runtime.service.messages import LEAD, PROTOCOL, PROTOCOL_KEY, SERVICE, SHARE, Agree, Hello
from dncuc.io.files import open_netcdf
from tests.runtime.processes import until
from tests.runtime.studies import chain
from tests.service.owners import Owners, write_peers

SESSION = "session"
STATE = AdmmState.of(np.zeros(2), np.zeros(2), 1.0, 1.0)
BUILD = tasks.BuildModel(flow(System.of(chain()).ties.of("a")), PENALTY, False)


def certificates(folder, authority, trusted, name):
    files = [str(folder / f"{name}.{kind}") for kind in ("ca", "pem", "key")]
    issued = authority.issue_cert(name.partition("-")[0])
    for blob, file in zip((trusted.cert_pem, issued.cert_chain_pems[0], issued.private_key_pem), files, strict=True):
        blob.write_to_path(file)
    return tuple(files)


@pytest.fixture(scope="module")
def owners(tmp_path_factory):
    folder, ours, theirs = tmp_path_factory.mktemp("tls"), trustme.CA(), trustme.CA()
    shared, *files = split(chain(), folder / "split")
    tls = {name: certificates(folder, ours, ours, name) for name in ("coordinator", "a", "b", "c", "stranger")}
    tls["coordinator-foreign"] = certificates(folder, theirs, ours, "coordinator-foreign")
    with Owners(folder, dict(zip("abc", files, strict=True)), shared, tls).serving(log=True) as serving:
        serving.opening = [Hello(60), Agree(open_netcdf(shared).attrs["split"], None), BUILD]
        yield serving


@pytest.fixture(autouse=True)
def a_goes_on_serving(owners):
    yield
    with leading(owners) as ask:
        assert ask(request([*owners.opening, tasks.SolveSubproblem(STATE)]))[-1]["kind of message"] == "Report"


@contextmanager
def leading(owners, name="coordinator", certified=None, channel=None, metadata=None):
    """A call to area a, as a function from a request to the JSON of its reply."""
    parties, requests = owners.parties(name, certified), SimpleQueue()
    with closing(channel or parties.channel("a", 60)) as channel:
        given = dict(parties.metadata(SESSION)) | (metadata or {})
        call = channel.stream_stream(f"/{SERVICE}/{LEAD}")(iter(requests.get, None), 60, list(given.items()))
        try:
            yield lambda *data: [requests.put(each) for each in data] and Decoder([next(call) for _ in data][-1]).values
        finally:
            requests.put(None)


def share(owners, name, data, certified=None, session=SESSION):
    parties = owners.parties(name, certified)
    with closing(parties.channel("a", 60)) as channel:
        return channel.stream_unary(f"/{SERVICE}/{SHARE}")(iter([data]), 60, parties.metadata(session))


@contextmanager
def refused(code, text=""):
    with pytest.raises(grpc.RpcError) as caught:
        yield
    assert caught.value.code() is code
    assert text in caught.value.details()


def iterate(serial=1, value=(1.0, 2.0)):
    return encode([(SharedIterate(serial, np.array(value), STATE), PLAIN)])


def as_json(value):
    text = json.dumps(value).encode()
    return struct.pack("<I", len(text)) + text


@pytest.mark.slow
def test_a_whole_run_over_tls(owners):
    assert owners.merged(owners.solve(method="admm", near_convergence=2)).verified


@pytest.mark.parametrize("tls", [False, True])
def test_no_certificate(tls, owners):
    options = [("grpc.enable_http_proxy", 0), ("grpc.ssl_target_name_override", "a")]
    if tls:
        credentials = grpc.ssl_channel_credentials(owners.parties("a").tls[0])
        channel = grpc.secure_channel(owners.addresses["a"], credentials, options)
    else:
        channel = grpc.insecure_channel(owners.addresses["a"], options[:1])
    with refused(StatusCode.UNAVAILABLE), leading(owners, channel=channel) as ask:
        ask(request([Hello(60)]))


def test_another_authoritys_certificate(owners):
    with refused(StatusCode.UNAVAILABLE), leading(owners, certified="coordinator-foreign") as ask:
        ask(request([Hello(60)]))


@pytest.mark.parametrize(("name", "certified"), [("coordinator", "b"), ("b", "b"), ("stranger", "stranger")])
def test_only_the_coordinator_leads(name, certified, owners):
    with refused(StatusCode.PERMISSION_DENIED, "only the coordinator"), leading(owners, name, certified) as ask:
        ask(request([Hello(60)]))
    assert json.loads(owners.log("a").read_text().splitlines()[-1])["what"] == "refusal"


def test_a_server_that_poses_as_another_area_gets_no_request(owners, tmp_path):
    swapped = write_peers(tmp_path / "peers.csv", owners.addresses | {"a": owners.addresses["c"]})
    before = owners.log("c").read_text()
    result = owners.solve(peers=swapped, worker_timeout=0.1)
    assert (result.status, result.message[:31]) == ("worker_lost", "area a: no server took the call")
    assert owners.log("c").read_text() == before


def test_only_a_neighbour_sends_iterates_and_only_sound_ones(owners):
    with refused(StatusCode.INVALID_ARGUMENT):
        share(owners, "b", iterate())
    with leading(owners) as ask:
        ask(request([*owners.opening, StartExchange(1.0, 1.0)]))
        for name, certified in (("b", "c"), ("coordinator", None), ("stranger", None), ("a", None)):
            with refused(StatusCode.PERMISSION_DENIED, "only a neighbour"):
                share(owners, name, iterate(), certified)
        for name, data, session, text in (
            ("c", iterate(), SESSION, "no iterate is expected"),
            ("b", iterate(), "an earlier run", "no iterate is expected"),
            ("b", iterate(2), SESSION, "out of order"),
            ("b", iterate(value=[1, np.nan]), SESSION, "not finite"),
            ("b", iterate(value=[1, 2, 3]), SESSION, "has the shape (3,), not (2,)"),
        ):
            with refused(StatusCode.INVALID_ARGUMENT, text):
                share(owners, name, data, session=session)
        share(owners, "b", iterate())
        with refused(StatusCode.INVALID_ARGUMENT, "out of order"):
            share(owners, "b", iterate())


def solving(**changes):
    return request([tasks.SolveSubproblem(replace(STATE, **changes))])


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"\x80\x04K\x01.", "too long, or shorter"),  # a pickle of the number 1
        (struct.pack("<I", 3) + b"{{{", "not JSON"),
        (struct.pack("<I", 200_000) + b"[" * 200_000, "not JSON"),
        (as_json([{"kind of message": "Path"}]), "no task"),
        (as_json([{"kind of message": "Withdraw"}] * 33), "1 to 32 tasks"),
        (as_json([{"kind of message": "DiscardState", "run": "0" * 12, "more": 1}]), "fields of DiscardState"),
        (request([SaveState("../elsewhere", 1)]), "not a text that is allowed"),
        (solving(multiplier=np.array([0, np.nan])), "multiplier is not finite"),
        (solving(rho=np.array([1, np.inf])), "rho is not finite"),
        (solving(consensus=np.zeros(3)), "has the shape (3,), not (2,)"),
        (solving()[:-1], "longer than the message"),
        (solving() + b"\0", "longer than its arrays"),
        (request([SampleSupply(STATE, np.ones(33))]), "too many steps"),
        (request([ProposeRounding()]), "ProposeRounding came before SolveSubproblem"),
        (request([ReportTrajectory(1)]), "came before StartExchange"),
        (request([Hello(60)]), "Hello came after Hello"),
        (request([BUILD]), "too often"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request(data, text, owners):
    with refused(StatusCode.INVALID_ARGUMENT, text), leading(owners) as ask:
        ask(request(owners.opening))
        ask(data)


def test_a_task_before_the_greeting(owners):
    with refused(StatusCode.INVALID_ARGUMENT, "BuildModel came before Agree"), leading(owners) as ask:
        ask(request([BUILD]))


def test_an_oversized_request(owners):
    with refused(StatusCode.RESOURCE_EXHAUSTED), leading(owners) as ask:
        ask(bytes(MOST_BYTES + 1))


def test_requests_that_do_not_wait_for_their_replies(owners):
    with refused(StatusCode.INVALID_ARGUMENT, "before the reply"), leading(owners) as ask:
        ask(request(owners.opening), *[solving()] * 50)


def test_another_version_of_the_protocol(owners):
    text = f"it speaks version {PROTOCOL} of the protocol, and the caller 99"
    with refused(StatusCode.FAILED_PRECONDITION, text), leading(owners, metadata={PROTOCOL_KEY: "99"}) as ask:
        ask(request([Hello(60)]))


def test_one_run_at_a_time(owners):
    with leading(owners) as first:
        first(request(owners.opening))
        with refused(StatusCode.ABORTED, "another run is under way"), leading(owners) as second:
            second(request([Hello(60)]))
        assert first(solving())[0]["kind of message"] == "Report"


def test_a_neighbours_silent_calls_leave_room_for_the_others(owners):
    with leading(owners) as ask, closing(owners.parties("b").channel("a", 60)) as channel:
        ask(request(owners.opening))
        silence, send = SimpleQueue(), channel.stream_unary(f"/{SERVICE}/{SHARE}")
        calls = [send.future(iter(silence.get, None), 60, owners.parties("b").metadata(SESSION)) for _ in range(20)]
        until(lambda: sum(call.done() for call in calls) >= 18)
        assert ask(solving())[0]["kind of message"] == "Report"
        for _ in calls:
            silence.put(None)


def test_the_text_of_an_error_stays_with_its_owner(owners, caplog):
    with leading(owners) as ask:
        ask(request(owners.opening))
        assert ask(request([FixCommitments(on=(5,))])) == [
            {"kind of message": "Failure", "kind": "other", "neighbour": ""}
        ]
    assert "IndexError" in caplog.text
