"""Ctrl-C does not wait for a search that makes no callback, and keeps what that search has found."""

import subprocess
import sys
import threading
import time

import highspy
import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.model.solver.background import has_abandoned_work
from dncuc.model.solver.highs import Highs
from dncuc.model.solver.interface import Entries, Search
from dncuc.model.solver.outcome import Deadline, Grace, Outcome
from tests.systems import study, unit

# The command, with a HiGHS that hears Ctrl-C in its second search and never returns from it.
STUCK = """
import os, signal, threading, highspy
from dncuc.__main__ import main
signal.signal(signal.SIGINT, signal.default_int_handler)
run, searches = highspy.Highs.run, []
def stuck(highs):
    status = run(highs)
    if len(highs.getLp().integrality_) and (searches.append(1) or len(searches) == 2):
        os.kill(os.getpid(), signal.SIGINT)
        threading.Event().wait()
    return status
highspy.Highs.run = stuck
main()
"""


def test_an_abandoned_search_gives_its_best_solution_and_a_valid_bound(monkeypatch):
    """A knapsack whose optimum is found by trying all 2¹⁶ choices."""
    rng = np.random.default_rng(1)
    weights = rng.integers(20, 60, 16).astype(float)
    costs, room = -weights - rng.integers(0, 9, 16), weights.sum() // 2
    choices = np.arange(2**16)[:, None] >> np.arange(16) & 1
    optimum = 1000 + (choices[choices @ weights <= room] @ costs).min()
    solver, deadline, released, run = Highs(1), Deadline(), threading.Event(), highspy.Highs.run

    def stuck(highs):
        run(highs)
        deadline.interrupted.set()
        released.wait(60)

    solver.add_columns(costs, np.zeros(16), np.ones(16))
    solver.add_rows(np.array([-np.inf]), np.array([room]), Entries(np.array([0]), np.arange(16), weights))
    solver.set_offset(1000.0)
    monkeypatch.setattr(highspy.Highs, "run", stuck)
    try:
        found = solver.copy().search(Search(np.arange(16), 0.0, None, False, None, None, None, None, True), deadline)
        assert has_abandoned_work()
    finally:
        released.set()
    assert found.outcome is Outcome.HALTED
    assert found.objective == pytest.approx(optimum) == 1000 + found.values @ costs
    assert found.values @ weights <= room + 1e-6
    assert 1000 + costs.sum() < found.bound <= optimum + 1e-6


def test_ctrl_c_shortens_a_grace_that_has_begun():
    usual = Deadline()
    grace = Grace(usual, 5, after_interrupt=0)
    assert grace.remaining == np.inf
    usual.interrupted.set()
    assert grace.passed
    assert not Grace(usual, 60, after_interrupt=60).passed


def test_the_virtual_clock_counts_the_cpu_time_of_a_search(monkeypatch):
    run, added = highspy.Highs.run, []

    def slow(highs):
        if len(highs.getLp().integrality_) and not added:
            added.append(time.thread_time() + 1)
            while time.thread_time() < added[0]:
                pass
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", slow)
    system = study({"a": 50}, [], [unit("a", no_load=1000), unit("a", price=40)])
    assert dncuc.solve(system, gap=0, clock="virtual").virtual_seconds >= 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_command_writes_its_result_and_exits_while_the_solver_is_stuck(tmp_path):
    """The optimum is 50 × 10 + 1,000, and the relaxation pays half of that 1,000."""
    dncuc.save(study({"a": 50}, [], [unit("a", no_load=1000), unit("a", price=40)]), tmp_path / "study.nc")
    arguments = "solve study.nc --method central --gap 0 -o result.nc"
    command = [sys.executable, "-c", STUCK, *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    result = xr.load_dataset(tmp_path / "result.nc")
    assert (done.returncode, done.stdout.split()[-2:]) == (0, ["wrote", "result.nc"])
    assert "Traceback" not in done.stderr
    assert (result.verified, result.total_cost) == (1, pytest.approx(1500))
    assert 1000 - 1e-6 <= result.lower_bound <= 1500
