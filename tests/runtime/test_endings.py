"""No work is lost to a failed run, a signal, a full disk or a second run."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.distributed.runtime.checkpoint import manager
from dncuc.distributed.runtime.run import Run
from dncuc.io.writing import append
from dncuc.options import Options
from dncuc.results.parts import merge
from dncuc.solving import run_study, study_to_solve
from tests.runtime.processes import Cluster, Process, until
from tests.runtime.studies import PAIR_COST, pair, parts_of, ring

resource = pytest.importorskip("resource")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would leave one that a limit has cut short
    monkeypatch.chdir(tmp_path)
    dncuc.save(pair(), "pair.nc")


@pytest.fixture
def every_iteration(monkeypatch):
    monkeypatch.setattr(manager, "LEAST_INTERVAL", 0)
    monkeypatch.setattr(manager, "OVERHEAD", np.inf)


def command(line, code=0):
    outcome = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def limit_files(size):
    """As `ulimit -f` does."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


@contextmanager
def files_of_at_most(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    limit_files(size or usual)
    try:
        yield
    finally:
        limit_files(usual)


def test_a_good_result_outlasts_any_number_of_failed_runs():
    command("solve pair.nc -o r.nc")
    command("solve pair.nc -o r.nc --method central")
    assert not Path("r.previous.nc").exists()
    good = Path("r.nc").read_bytes()
    assert "the earlier result is kept as r.previous.nc" in command("solve pair.nc -o r.nc --max-iterations 1", 3)
    command("solve pair.nc -o r.nc --max-iterations 1", 3)
    assert xr.load_dataset("r.nc").status == "iteration_limit"
    assert Path("r.previous.nc").read_bytes() == good


@pytest.mark.parametrize("status", ["interrupted", "time_limit", "a study"])
def test_so_it_does_a_hasty_schedule_and_a_study(status, small_result):
    dncuc.save(small_result, "r.nc")
    dncuc.save(pair() if status == "a study" else small_result.assign_attrs(status=status), "r.nc")
    assert xr.load_dataset("r.previous.nc").status == small_result.status


def test_keeping_it_replaces_neither_the_input_nor_another_programs_file(small_result):
    dncuc.save(small_result, "r.nc")
    dncuc.save(pair(), "r.previous.nc")
    assert "r.previous.nc: is the input too" in command("solve r.previous.nc -o r.nc --max-iterations 1", 2)
    Path("r.previous.nc").write_text("mine")
    before = contents()
    assert "r.previous.nc: is not a file that dncuc wrote" in command("solve pair.nc -o r.nc --max-iterations 1", 2)
    assert contents() == before


@pytest.mark.slow
def test_the_areas_parts_still_merge_after_a_failed_run_and_after_a_second_coordinator():
    parts_of(pair(), Path("split"))
    command("solve split -o r.nc")
    command("solve split -o r.nc --max-iterations 1", 3)
    first = Path("r.previous.nc")
    assert merge([first, *Path("split").glob("*-result.nc")]).total_cost == pytest.approx(PAIR_COST, rel=1e-5)
    for flags in ("", "--resume"):  # the same run again displaces nothing
        command(f"solve split -o second.nc --checkpoint kept {flags}")
    with pytest.raises(dncuc.InputError, match=r"area-1-a-result\.previous\.nc holds an earlier one"):
        merge([first, *Path("split").glob("*-result.nc")])
    assert merge([first, *Path("split").glob("*-result.previous.nc")]).verified


@pytest.mark.parametrize(
    "line",
    [
        "solve pair.nc -o out.nc",
        "convert pair.nc -o out.nc",
        "convert pair.nc --overwrite -o out.xlsx",
        "convert pair.nc --overwrite -o out",
        "export r.nc --overwrite -o out.xlsx",
        "export r.nc --overwrite -o out",
        pytest.param("report r.nc -o out.html", marks=pytest.mark.slow),
        "merge r.nc split/area-1-a-result.nc split/area-2-b-result.nc -o out.nc",
    ],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_write_that_fails_says_so_and_leaves_the_earlier_file(line):
    if " r.nc" in line:
        dncuc.save(dncuc.solve(parts_of(pair(), Path("split"))[0] if "merge" in line else pair()), "r.nc")
    command(line)
    before = contents()
    with files_of_at_most(100):
        output = command(line, 2)
    assert f"error: {line.split()[-1]}: cannot be written: File too large" in output
    assert contents() == before


def test_a_split_that_fails_names_its_folder_and_leaves_nothing():
    before = contents()
    with files_of_at_most(100):
        output = command("split pair.nc -o parts", 2)
    assert output.endswith("error: parts: cannot be written: File too large\n")
    assert contents() == before


@pytest.mark.slow
@pytest.mark.parametrize("line", ["solve pair.nc -o a.nc", "convert rts-96 -o a.xlsx", "reproduce table-3 --rho 8"])
def test_a_process_ends_cleanly_after_a_failed_write(line):
    """The libraries keep half-written files open until the process ends."""
    arguments = [
        sys.executable,
        "-B",
        "-m",
        "dncuc",
        *line.split(),
        *["--time-limit", "1"] * line.startswith("reproduce"),
    ]
    done = subprocess.run(arguments, capture_output=True, text=True, preexec_fn=lambda: limit_files(4000))
    assert done.returncode == 2, done.stderr
    assert done.stderr.endswith("cannot be written: File too large\n")


def test_half_a_line_is_not_left():
    append(log := Path("log"), b"first\n")
    with files_of_at_most(10), pytest.raises(dncuc.InputError, match="log: cannot be written: File too large"):
        append(log, b"second\n")
    assert log.read_bytes() == b"first\n"


@pytest.mark.usefixtures("every_iteration")
@pytest.mark.parametrize("private", [False, True])
def test_snapshots_that_fail_end_no_run_and_leave_one_to_resume(private, caplog):
    source = parts_of(pair(), Path("split"))[0] if private else pair()

    def fill_the_disk(progress):
        if progress.iteration == 2:
            limit_files(100)

    with files_of_at_most(None):
        cut = run_study(study_to_solve(source), Options(checkpoint="kept", max_iterations=5), fill_the_disk)
    assert (cut.status, cut.iterations) == ("iteration_limit", 5)
    assert caplog.text.count("cannot be written: File too large; the run goes on") == 1
    result = dncuc.solve(source, checkpoint="kept", resume=True)
    assert (result.resumed_at_iteration, result.total_cost) == (1, pytest.approx(PAIR_COST, rel=1e-5))


@pytest.mark.usefixtures("every_iteration")
def test_the_areas_keep_the_states_of_a_checkpoint_that_cannot_be_replaced(monkeypatch):
    shared, write = parts_of(pair(), Path("split"))[0], xr.Dataset.to_netcdf
    dncuc.solve(shared, checkpoint="kept", max_iterations=2)

    def only_areas(dataset, path, **keywords):
        if path.name == "checkpoint.nc":
            raise OSError(28, "No space left on device")
        write(dataset, path, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "to_netcdf", only_areas)
        assert dncuc.solve(shared, checkpoint="kept", resume=True, max_iterations=6).iterations == 6
    assert dncuc.solve(shared, checkpoint="kept", resume=True).resumed_at_iteration == 2


def test_an_area_that_cannot_write_its_part_leaves_a_finished_checkpoint():
    shared, _ = parts_of(pair(), Path("split"))
    (obstacle := Path("split/area-2-b-result.nc")).mkdir()
    with pytest.raises(dncuc.InputError, match="is a folder already"):
        dncuc.solve(shared, checkpoint="kept")
    obstacle.rmdir()
    result = dncuc.solve(shared, checkpoint="kept", resume=True)
    assert (result.verified, result.iterations) == (1, result.resumed_at_iteration)


@pytest.mark.parametrize("method", ["central", "auto"])
def test_a_rolling_run_goes_on_without_its_checkpoint_and_catches_up(method, caplog):
    options = Options(method, window=1, checkpoint="kept")
    with files_of_at_most(None):
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        result = run_study(pair(), options, lambda progress: limit_files(100 if "1/2" in progress.phase else usual))
    assert result.total_cost == pytest.approx(PAIR_COST, rel=1e-4)
    assert "window-1.nc: cannot be written: File too large; the run goes on" in caplog.text
    assert dncuc.solve(pair(), method=method, window=1, checkpoint="kept", resume=True).resumed_at_window == 3


@pytest.mark.parametrize("options", [{}, {"window": 1, "method": "central"}])
def test_a_second_run_on_a_checkpoint_is_refused(options):
    refusals = []

    def intrude(_):
        for resume in (False, True):
            with pytest.raises(dncuc.InputError, match="kept: another run is using this checkpoint") as refusal:
                dncuc.solve(pair(), checkpoint=Path("kept").absolute(), resume=resume, **options)
            refusals.append(refusal)

    assert run_study(pair(), Options(checkpoint="kept", **options), lambda at: refusals or intrude(at)).verified
    assert refusals
    assert dncuc.solve(pair(), checkpoint="kept", resume=True, **options).verified


@pytest.mark.slow
def test_the_lock_holds_between_processes_and_goes_with_a_killed_one(tmp_path):
    flags = "solve", tmp_path / "pair.nc", "--checkpoint", tmp_path / "kept", "-o", tmp_path / "r.nc"
    first = Process(tmp_path / "log", "dncuc", *flags, at=(2, signal.SIGSTOP))
    try:
        until(Path("kept/checkpoint.nc").exists)
        assert "another run is using" in command("solve pair.nc --checkpoint kept --resume -o other.nc", 2)
    finally:
        first.kill()
    command("solve pair.nc --checkpoint kept --resume -o other.nc")


def send(number):
    assert callable(signal.getsignal(number))  # or it would end the tests
    os.kill(os.getpid(), number)


def test_sigterm_saves_the_best_schedule_even_if_it_comes_again(monkeypatch):
    """It comes at each step from the first schedule on, and while the result is written."""
    dncuc.save(ring(), "ring.nc")
    write, usual = xr.Dataset.to_netcdf, signal.getsignal(signal.SIGTERM)

    def interrupted_write(dataset, *arguments, **keywords):
        if "status" in dataset.attrs:
            send(signal.SIGTERM)
        write(dataset, *arguments, **keywords)

    monkeypatch.setattr(Run, "tell", lambda run, *_: run.incumbent.has_schedule and send(signal.SIGTERM))
    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted_write)
    command("solve ring.nc --gap 0 --checkpoint kept -o r.nc")
    assert xr.load_dataset("r.nc").status == "interrupted"
    assert dncuc.verify("r.nc")
    assert xr.load_dataset("kept/checkpoint.nc").sizes["iteration"] == xr.load_dataset("r.nc").iterations
    assert signal.getsignal(signal.SIGTERM) == usual


def test_sigterm_ends_reproduce_and_keeps_the_run(monkeypatch):
    monkeypatch.setattr(Run, "tell", lambda *_: send(signal.SIGTERM))
    command("reproduce table-3 --rho 8 -o paper", 130)
    assert [xr.load_dataset(path).status for path in Path("paper").iterdir()] == ["interrupted"]


def test_sigterm_in_another_command_leaves_no_draft(monkeypatch):
    before = contents()
    monkeypatch.setattr(xr.Dataset, "to_netcdf", lambda *_, **__: send(signal.SIGTERM))
    command("convert pair.nc -o out.nc", 130)
    assert contents() == before


def test_a_program_that_calls_solve_keeps_its_own_sigterm():
    handlers = set()
    run_study(pair(), Options(), lambda _: handlers.add(signal.getsignal(signal.SIGTERM)))
    assert handlers == {signal.getsignal(signal.SIGTERM)}


@pytest.mark.slow
def test_sigterm_closes_a_worker(tmp_path):
    with Cluster(tmp_path) as cluster:
        (worker := cluster.worker()).signal(signal.SIGTERM)
        assert worker.wait() == 0
