"""Workers, coordinators and schedulers that are killed in the middle of a private run."""

import os
import signal
import threading

import numpy as np
import pytest
import xarray as xr
from distributed import Client, Event

import dncuc
from dncuc.distributed.runtime.checkpoint import manager
from dncuc.distributed.runtime.dask import executor, worker
from dncuc.options import Options
from dncuc.solving import run_study, study_to_solve
from tests.runtime.processes import PATIENCE, Cluster, until
from tests.runtime.studies import PAIR_COST, merged, pair, parts_of

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs signals")]
AT = 2  # the iteration after which something fails


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("failures")) as own:
        own.shared, own.files = parts_of(pair(), own.folder / "split")
        own.workers = [own.worker(file) for file in own.files]
        yield own


@pytest.fixture
def cluster(shared_cluster, tmp_path, monkeypatch):
    """Each test leaves it with a worker for each area. A snapshot is taken before every iteration."""
    monkeypatch.setattr(manager, "LEAST_INTERVAL", 0)
    monkeypatch.setattr(manager, "OVERHEAD", np.inf)
    shared_cluster.kept = tmp_path / "kept"
    return shared_cluster


def run_with(failure, cluster, source=None, **options):
    """Once the failure has happened, snapshots are rare again."""
    pending = [failure]

    def listen(progress):
        if progress.iteration == AT and pending:
            manager.OVERHEAD, manager.LEAST_INTERVAL = 0.1, 60
            pending.pop()()

    result = run_study(
        study_to_solve(cluster.shared if source is None else source),
        Options(scheduler=cluster.address, **options),
        listen,
    )
    assert not pending
    return result


def check_whole(result, cluster):
    dncuc.save(result, cluster.folder / "result.nc")
    whole = merged(cluster.folder / "result.nc", cluster.shared.parent)
    assert dncuc.verify(whole)
    assert whole.total_cost == pytest.approx(PAIR_COST, rel=1e-5)


def resume(cluster):
    return dncuc.solve(cluster.shared, scheduler=cluster.address, checkpoint=cluster.kept, resume=True)


def test_a_worker_that_is_killed_and_restarted_rejoins(cluster):
    def restart():
        cluster.workers[1].kill()
        cluster.workers[1] = cluster.worker(cluster.files[1])

    result = run_with(restart, cluster)
    assert result.rejoins == 1
    check_whole(result, cluster)
    assert list(cluster.shared.parent.glob(f"*memory-{result.attrs['run']}*")) == []


def test_so_does_the_successor_of_a_frozen_worker(cluster, monkeypatch):
    def replace():
        frozen.signal(signal.SIGSTOP)
        cluster.workers[0] = cluster.worker(cluster.files[0])

    frozen = cluster.workers[0]
    monkeypatch.setattr(executor, "HEARTBEATS", 3.0)
    result = run_with(replace, cluster, worker_timeout=3)
    frozen.kill()
    assert result.rejoins >= 1
    check_whole(result, cluster)


def test_a_worker_that_never_returns_ends_the_run_and_leaves_the_checkpoint(cluster):
    lost = run_with(cluster.workers[1].kill, cluster, checkpoint=str(cluster.kept), worker_timeout=0.5)
    assert (lost.status, lost.verified, lost.iterations) == ("worker_lost", 0, AT - 1)
    assert lost.message.startswith("area b: no worker came back")
    assert lost.message.endswith(f"the checkpoint in {cluster.kept} is kept")
    flags = "--checkpoint", cluster.kept, "--resume", "--worker-timeout", 0.5, "-o", cluster.folder / "lost.nc"
    command = cluster.solve(cluster.shared, *flags)
    assert command.wait() == 3
    assert "area b: no worker came" in command.output
    cluster.workers[1] = cluster.worker(cluster.files[1])
    result = resume(cluster)
    assert result.resumed_at_iteration == AT - 1
    assert np.array_equal(result.multiplier[: AT - 1], lost.multiplier)
    check_whole(result, cluster)


@pytest.mark.parametrize("number", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_coordinator_that_is_stopped_loses_only_the_work_since_its_checkpoint(cluster, number):
    flags = "--checkpoint", cluster.kept, "-o", cluster.folder / "first.nc"
    command = cluster.solve(cluster.shared, *flags, at=(AT, getattr(signal, number)))
    assert command.wait() == (-signal.SIGKILL if number == "SIGKILL" else 3)
    if number != "SIGKILL":
        assert xr.load_dataset(cluster.folder / "first.nc").status == "interrupted"
    result = resume(cluster)
    assert result.resumed_at_iteration == (AT - 1 if number == "SIGKILL" else AT)
    check_whole(result, cluster)


def test_a_worker_that_is_busy_elsewhere_is_not_awaited_after_an_interruption(cluster, monkeypatch):
    def occupy():
        began, address = Event(client=client), worker.newest_workers(names)["b"]
        held.append(client.submit(lambda: (began.set(), freed.wait(PATIENCE)), workers=[address], pure=False))
        began.wait(PATIENCE)
        threading.Timer(2, signal.raise_signal, [signal.SIGINT]).start()

    monkeypatch.setattr(executor, "HEARTBEATS", 3.0)
    with Client(cluster.address, set_as_default=False) as client:
        names = {address: info["name"] for address, info in client.scheduler_info()["workers"].items()}
        held, freed = [], Event(client=client)
        result = run_with(occupy, cluster, worker_timeout=3)
        freed.set()
        held[0].result(PATIENCE)
    assert (result.status, result.message) == ("worker_lost", "area b: no answer came in 3 s after the interruption")


def test_a_scheduler_that_dies_ends_the_run_and_its_workers(cluster, caplog):
    """This one comes last."""
    result = run_with(cluster.scheduler.kill, cluster, pair(), checkpoint=str(cluster.kept))
    assert result.status == "worker_lost"
    assert result.message.startswith(f"the scheduler at {cluster.address} no longer answers; the checkpoint")
    assert "Traceback" not in caplog.text
    until(lambda: not any(each.process.is_alive() for each in cluster.workers))
    local = dncuc.solve(pair(), checkpoint=cluster.kept, resume=True)
    assert local.resumed_at_iteration == AT - 1
    assert local.total_cost == pytest.approx(PAIR_COST, rel=1e-5)
