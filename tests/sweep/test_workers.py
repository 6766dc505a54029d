"""Sweeps on real processes and a real cluster on loopback, of which some are killed."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
import trustme
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from tests.runtime.processes import PATIENCE, Cluster, until
from tests.sweep.plans import LINK, LINKED, START, TODAY, Desk, pair

pytestmark = pytest.mark.slow
PLAN = f'days = "1..6"\nblock_days = 3\n{LINK}'
COSTS = [[cost + START, *[cost] * 5] for cost in (TODAY, LINKED)]
SOLVES = 14


def results(desk):
    return list(desk.out.glob("*/day-*.nc"))


def costs(desk):
    return xr.load_dataset(desk.out / "summary.nc").total_cost.values.round(3).tolist()


@pytest.fixture
def start(desk):
    """Starts Python on some arguments, beside the plan."""
    started = []

    def python(*arguments):
        desk.plan(PLAN, pair(6))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        settings = {"cwd": desk.folder, "env": environment, "stderr": subprocess.PIPE, "text": True}
        settings["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(subprocess.Popen([sys.executable, *arguments], **settings))
        until(lambda: results(desk) or started[-1].poll() is not None)
        return started[-1]

    yield python
    for process in started:
        process.kill()
        process.communicate()


def test_a_script_with_no_main_guard_survives_a_killed_worker(desk, start):
    desk.table("script.py", 'import dncuc\nopen("ran", "a").write("x")\ndncuc.sweep("plan.toml", "out", workers=2)\n')
    process = start("script.py")
    workers = psutil.Process(process.pid).children()
    assert len(workers) == 2
    workers[0].kill()
    assert process.wait(PATIENCE) == 0, process.stderr.read()
    assert costs(desk) == COSTS and (desk.folder / "ran").read_text() == "x"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_or_killed_sweep_resumes(desk, start, number):
    process = start("-m", "dncuc", "sweep", "plan.toml", "-o", "out", "--workers", "2")
    workers = psutil.Process(process.pid).children()
    with pytest.raises(dncuc.InputError, match="another sweep is using"):
        process.send_signal(signal.SIGSTOP)
        dncuc.sweep(desk.path, desk.out, resume=True, workers=1)
    process.send_signal(number)
    process.send_signal(signal.SIGCONT)
    told = process.communicate(timeout=PATIENCE)[1]  # which waits for the workers too, as they share the pipe
    assert workers and "Traceback" not in told
    assert number == signal.SIGKILL or (process.returncode == 130 and "--resume goes on" in told)
    done = len(results(desk)) + len(list(desk.out.glob("*/warm-up/*.nc")))
    assert 0 < done < SOLVES
    assert desk.sweep(PLAN, resume=True).solves <= SOLVES - done
    assert costs(desk) == COSTS


def test_a_cluster_survives_a_killed_worker(desk):
    """Over TLS. The plan's files are gone once the first day is solved, so no worker needs them."""
    authority, folder = trustme.CA(), desk.folder
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
    flags = "--tls-ca-file", folder / "ca.pem", "--tls-cert", folder / "own.pem", "--tls-key", folder / "own.pem"
    with Cluster(folder, *flags) as cluster:
        workers = [cluster.worker(*flags) for _ in range(2)]
        plan = desk.plan(PLAN, pair(6))
        sweep = cluster.start("dncuc", "sweep", plan, "-o", desk.out, "--scheduler", cluster.address, *flags)
        until(lambda: results(desk) or not sweep.process.is_alive())
        workers[0].kill()
        (folder / "study.nc").unlink()
        assert len(results(desk)) < 12
        assert sweep.wait() == 0, sweep.output
        assert not any(worker.opened for worker in workers)
    assert costs(desk) == COSTS


def test_a_cluster_without_workers_or_scheduler_is_told(desk):
    with Cluster(desk.folder) as cluster, pytest.raises(dncuc.InputError, match="has had no worker for 1 s"):
        desk.sweep("", workers=None, scheduler=cluster.address, worker_timeout=1)
    with pytest.raises(dncuc.InputError, match="cannot connect"):
        desk.sweep("", workers=None, scheduler=cluster.address, worker_timeout=1)


def test_the_command_writes_all_and_exits_with_3_for_a_failed_day(tmp_path):
    desk = Desk(tmp_path)
    plan = desk.plan(f'days = "1..2"\n{LINK}'.replace("new link", "<b>link"), pair(load=[100, 100, 150, 150]))
    done = CliRunner().invoke(app, ["sweep", str(plan), "-o", str(desk.out), "--workers", "1"], catch_exceptions=False)
    assert done.exit_code == 3 and f"{TODAY - LINKED:,}" in done.stdout and "4/4 runs" in done.stderr
    assert "&lt;b&gt;link" in (desk.out / "report.html").read_text() and (desk.out / "summary.xlsx").exists()
