"""Servers and coordinators as processes of their own, which are killed."""

import re
import shlex
import signal
import subprocess
from itertools import count
from pathlib import Path

import psutil
import pytest
import xarray as xr

import dncuc
from tests.runtime.processes import Process, until
from tests.runtime.studies import chain
from tests.service.owners import Owners, free_ports

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def start(tmp_path):
    started, numbers = [], count()

    def starting(*arguments, at=None):
        started.append(Process(tmp_path / f"process-{next(numbers)}.log", "dncuc", *arguments, at=at))
        return started[-1]

    yield starting
    for process in started:
        process.kill()


@pytest.fixture
def owners(tmp_path, start):
    owners = Owners.of(chain(), tmp_path)
    owners.serve = lambda area: start("serve", owners.files[area], "--peers", owners.peers)
    owners.servers = {area: owners.serve(area) for area in owners.files}
    for server in owners.servers.values():
        server.says("serving area")
    owners.lead = lambda *flags, at=None: start(
        "solve", owners.ties, "--peers", owners.peers, "-o", tmp_path / "r.nc", *flags, at=at
    )
    return owners


def assert_the_least_cost(owners):
    whole = owners.merged(xr.load_dataset(owners.folder / "r.nc"))
    assert whole.verified
    assert whole.total_cost == pytest.approx(dncuc.solve(chain(), method="central").total_cost, rel=1e-3)
    return whole


def is_stopped(process):
    return psutil.Process(process.process.pid).status() == psutil.STATUS_STOPPED


@pytest.mark.parametrize("method", ["auto", "enhanced"])
def test_a_killed_server_rejoins(method, owners):
    coordinator = owners.lead("--method", method, at=(5, signal.SIGSTOP))
    until(lambda: is_stopped(coordinator))
    owners.servers["b"].kill()
    coordinator.signal(signal.SIGCONT)
    owners.serve("b")
    assert coordinator.wait() == 0
    assert assert_the_least_cost(owners).rejoins == 1
    assert not any(name.startswith("own") for name in coordinator.opened)
    assert owners.servers["a"].listens_on <= {"127.0.0.1", "::ffff:127.0.0.1"}


@pytest.mark.parametrize("method", ["auto", "enhanced"])
def test_a_killed_coordinator_resumes(method, owners):
    flags = "--method", method, "--checkpoint", owners.folder / "kept"
    assert owners.lead(*flags, at=(5, signal.SIGKILL)).wait() == -signal.SIGKILL
    assert owners.lead(*flags, "--resume").wait() == 0
    assert assert_the_least_cost(owners).resumed_at_iteration == 4


def test_a_server_that_stays_away_ends_the_run(owners):
    coordinator = owners.lead("--worker-timeout", "1", at=(5, signal.SIGSTOP))
    until(lambda: is_stopped(coordinator))
    owners.servers["c"].kill()
    coordinator.signal(signal.SIGCONT)
    assert coordinator.wait() == 3
    assert "area c: no server took the call" in coordinator.output


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_a_run_and_then_a_server(name, owners):
    coordinator = owners.lead("--method", "admm", at=(5, getattr(signal, name)))
    assert coordinator.wait() == 3
    result = xr.load_dataset(owners.folder / "r.nc")
    assert (result.status, bool(result.consensus.notnull().all())) == ("interrupted", True)
    owners.servers["a"].signal(getattr(signal, name))
    assert owners.servers["a"].wait() == 0


def test_the_page_takes_two_operators_to_a_joint_schedule(start, tmp_path, monkeypatch):
    """Its ports are replaced by free ones. Each table is written under the name that comes before it."""
    text = (DOCS / "guide" / "machines.md").read_text(encoding="utf-8").partition("## A Dask cluster")[0]
    for port, free in zip(("7001", "7002"), free_ports(2), strict=True):
        text = text.replace(port, str(free))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(DOCS)
    for name, content in re.findall(r"`(\w+\.csv)`[^`]*?:\n\n```csv\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        if not block.startswith(("dncuc", "pip")):
            subprocess.run(["sh", "-e"], input=block.encode(), check=True, capture_output=True)
        for line in filter(None, block.replace("\\\n", " ").splitlines()) if block.startswith("dncuc") else ():
            process = start(*shlex.split(line, comments=True)[1:])
            assert process.says("serving area") if " serve " in line else process.wait() == 0, process.output
    whole = xr.load_dataset("whole.nc")
    assert whole.verified
    assert whole.total_cost == pytest.approx(dncuc.solve(whole, method="central").total_cost, rel=5e-4)
    assert {path.name for path in Path("south").glob("*.nc")} == {"south.nc", "south-result.nc"}
    assert '"to": "coordinator", "what": "reply to Publish"' in Path("north/sent.jsonl").read_text()
