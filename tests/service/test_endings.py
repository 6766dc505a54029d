"""Every wait ends, and says for whom. All addresses are loopback ports that these tests open."""

import datetime
import json
import signal
import socket
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest
import trustme
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.runtime.run import Run
from dncuc.distributed.runtime.service import disclosures, executor, neighbours, server
from dncuc.distributed.runtime.service.disclosures import Disclosures
from dncuc.distributed.runtime.service.parties import Parties
from dncuc.distributed.runtime.service.server import AreaServer
from dncuc.io.writing import WriteError
from tests.runtime.processes import Process, until
from tests.runtime.studies import chain, parts_of, ring
from tests.service.owners import Owners


def owners_of(system, folder):
    shared, files = parts_of(system, folder / "split")
    return Owners(folder, dict(zip("abc", files, strict=True)), shared)


@pytest.fixture
def owners(tmp_path):
    return owners_of(chain(), tmp_path)


def serving(owners, area, seconds=600, log=None, **addresses):
    """A server whose own table has other addresses."""
    parties = replace(owners.parties(area), addresses=owners.addresses | addresses)
    started, stack = AreaServer(owners.files[area], parties, seconds, Disclosures(log)), ExitStack()
    stack.callback(started.stop)
    return stack


@pytest.mark.parametrize("options", [{}, pytest.param({"async_": "1/2"}, marks=pytest.mark.slow)])
@pytest.mark.parametrize("port", ["closed", "silent", "another server's"])
def test_a_stale_port_for_a_neighbour_ends_the_run_and_names_both(port, options, tmp_path, monkeypatch, caplog):
    """The time limit only turns a hang into a failure."""
    monkeypatch.setattr(neighbours, "LEAST_SILENCE", 0)
    owners = owners_of(ring(), tmp_path)
    with closing(socket.socket()) as held:
        held.bind(("127.0.0.1", 0))
        if port == "silent":
            held.listen()
        stale = owners.addresses["c"] if port == "another server's" else f"127.0.0.1:{held.getsockname()[1]}"
        with serving(owners, "a", b=stale), owners.serving("b", "c"):
            result = owners.solve(method="admm", coupling="physical", worker_timeout=6, time_limit=100, **options)
    assert result.status == "worker_lost"
    assert result.message.startswith("area a cannot reach area b, which the coordinator reaches at 127.0.0.1:")
    assert f"cannot send to b at {stale}" in caplog.text


@pytest.mark.parametrize("scheduled", [False, True])
def test_a_servers_time_limit_is_named_and_the_best_schedule_kept(scheduled, tmp_path, monkeypatch):
    """All clocks jump past b's limit, but not the others', at the first iteration or the first schedule."""
    owners, clock = owners_of(ring(), tmp_path), SimpleNamespace(monotonic=time.monotonic)

    def jump(run, *_):
        if run.incumbent.has_schedule if scheduled else run.iterations:
            clock.monotonic = lambda: time.monotonic() + 400

    monkeypatch.setattr("dncuc.model.solver.outcome.time", clock)
    monkeypatch.setattr(Run, "tell", jump)
    with serving(owners, "b", 300), owners.serving("a", "c"):
        result = owners.solve(gap=0)
    assert (result.status, result.verified) == ("time_limit", scheduled)
    assert result.message.startswith("the --time-limit of area b's server, 300 s, was reached")
    assert not scheduled or owners.merged(result).verified


def test_a_server_that_does_not_answer_an_interruption_is_named(owners, monkeypatch):
    answer, released = AreaAgent.answer, []

    def stuck(agent, task):
        if agent.area.name == "c" and isinstance(task, tasks.SolveSubproblem):
            signal.raise_signal(signal.SIGINT)
            until(lambda: released)
        return answer(agent, task)

    monkeypatch.setattr(AreaAgent, "answer", stuck)
    monkeypatch.setattr(executor, "LEAST_SILENCE", 0)
    with owners.serving():
        result = owners.solve(worker_timeout=2)
        released.append(True)
    assert (result.status, result.message) == ("worker_lost", "area c: no answer came in 2 s after the interruption")


@pytest.mark.slow
@pytest.mark.parametrize(("method", "what"), [("auto", "reply to SolveSubproblem"), ("admm", "iterate")])
def test_a_server_sends_nothing_that_it_cannot_log_and_goes_on_serving(method, what, owners, monkeypatch, caplog):
    append, full = disclosures.append, []

    def filling(path, data):
        if full or json.loads(data)["what"] == what:
            full.append(True)
            raise WriteError(path, "No space left on device")
        append(path, data)

    with serving(owners, "a", log=owners.log("a")), owners.serving("b", "c"):
        with monkeypatch.context() as patch, pytest.raises(dncuc.InputError, match=r"area a: .*cannot be written"):
            patch.setattr(disclosures, "append", filling)
            owners.solve(method=method, time_limit=100)
        assert owners.solve(max_iterations=1).status == "iteration_limit"
    assert "sent.jsonl: cannot be written: No space left on device" in caplog.text
    assert "Traceback" not in caplog.text


def test_a_server_that_cannot_write_a_snapshot_is_not_lost(owners, monkeypatch, caplog):
    write = xr.Dataset.to_netcdf

    def failing(dataset, path, **keywords):
        if "b-memory" in path.name:
            raise RuntimeError("NetCDF: HDF error")
        write(dataset, path, **keywords)

    monkeypatch.setattr(xr.Dataset, "to_netcdf", failing)
    with owners.serving():
        result = owners.solve()
    assert owners.merged(result).verified
    assert "rejoins" not in result.attrs
    assert caplog.text.count("the run goes on without this snapshot") == 1
    assert not list(owners.ties.parent.glob("*memory*"))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs signals")
def test_a_new_coordinator_takes_over_from_a_silent_one(owners, tmp_path):
    """Its patience is less than the 60 s for which grpcio would wait by itself."""
    with owners.serving():
        arguments = "solve", owners.ties, "--peers", owners.peers, "-o", tmp_path / "r.nc"
        silent = Process(tmp_path / "log", "dncuc", *arguments, at=(2, signal.SIGSTOP))
        try:
            until(lambda: psutil.Process(silent.process.pid).status() == psutil.STATUS_STOPPED)
            assert owners.solve(worker_timeout=4 * server.PING_SECONDS).verified
        finally:
            silent.kill()


def tls_files(folder, trusted, issued):
    trusted.cert_pem.write_to_path(folder / "ca.pem")
    issued.private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
    return [str(folder / name) for name in ("ca.pem", "own.pem", "own.pem")]


def in_years(years):
    return datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=365 * years)


@pytest.mark.parametrize("name", ["a", "coordinator"])
@pytest.mark.parametrize(
    ("issue", "cause"),
    [
        (lambda ours, name: ours.issue_cert(name, not_after=in_years(-1)), "certificate has expired"),
        (lambda ours, name: ours.issue_cert(name, not_before=in_years(1)), "certificate is not yet valid"),
        (lambda _, name: trustme.CA().issue_cert(name), "another authority has signed it"),
        (lambda ours, _: ours.issue_cert("b"), "is in the name of b, not of"),
    ],
    ids=["expired", "early", "foreign", "misnamed"],
)
def test_each_party_checks_its_own_certificate_at_the_start(name, issue, cause, owners, tmp_path, monkeypatch):
    monkeypatch.setattr(AreaServer, "wait", AreaServer.stop)
    authority, certificate, key = tls_files(tmp_path, ours := trustme.CA(), issue(ours, name))
    first = ["serve", owners.files["a"]] if name == "a" else ["solve", owners.ties, "-o", tmp_path / "r.nc"]
    flags = "--peers", owners.peers, "--tls-ca-file", authority, "--tls-cert", certificate, "--tls-key", key
    outcome = CliRunner().invoke(app, list(map(str, [*first, *flags])))
    assert outcome.exit_code == 2
    assert f"error: --tls-cert {certificate}: " in outcome.output
    assert cause in outcome.output


def test_a_certificate_from_an_intermediate_authority_in_capitals_passes(owners, tmp_path):
    files = tls_files(tmp_path, ours := trustme.CA(), ours.create_child_ca().issue_cert("x.example", "A"))
    assert Parties.of(owners.peers, "a", *files).tls


def test_tls_at_one_end_alone_is_suggested(owners, tmp_path):
    owners.tls["a"] = tls_files(tmp_path, ours := trustme.CA(), ours.issue_cert("a"))
    with owners.serving("a"):
        assert "both ends need TLS" in owners.solve(worker_timeout=0.1).message
