"""Long work shows progress, in a log too, even while it has nothing new to say."""

import io
import math
import re
import sys
import threading

import pytest

import dncuc
from dncuc.cli import progress
from dncuc.cli.progress import ProgressDisplay, working
from dncuc.distributed.runtime.run import Progress
from dncuc.methods import with_defaults
from dncuc.options import Options
from dncuc.solving import run_study
from tests.systems import study, unit


class Log(io.StringIO):
    """Standard error as a file, whose lines a test can wait for."""

    def __init__(self):
        super().__init__()
        self.grown = threading.Condition()

    def flush(self):
        with self.grown:
            self.grown.notify_all()

    def gets(self, pattern, times):
        with self.grown:
            return self.grown.wait_for(lambda: len(re.findall(pattern, self.getvalue(), re.MULTILINE)) >= times, 30)


@pytest.fixture
def hurried(monkeypatch):
    for name in ("TICK", "QUIET", "LOG_INTERVAL"):
        monkeypatch.setattr(progress, name, 0.02)


@pytest.mark.usefixtures("hurried")
def test_a_silent_run_still_gets_lines(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := Log())
    with ProgressDisplay() as display:
        assert log.gets("^build +0 ", 2)
        display.show(Progress("diagnose", 7, math.nan, math.inf, 1200.0, 100.0))
        assert log.gets(r"^diagnose +7 +- +- +1,200.00 +1\d\d\.\d$", 3)
    assert log.getvalue().count("phase") == 1
    assert "\r" not in log.getvalue()


@pytest.mark.usefixtures("hurried")
def test_work_without_figures_says_that_it_goes_on(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := Log())
    with working("verifying"):
        assert log.gets(r"^verifying: \d+ s$", 2)


def test_a_log_that_cannot_be_written_does_not_end_the_run(monkeypatch):
    class Full(io.StringIO):
        def write(self, _):
            raise OSError("No space left on device")

    monkeypatch.setattr(sys, "stderr", Full())
    with ProgressDisplay() as display:
        result = run_study(dncuc.convert("two-area-4"), with_defaults(Options(method="central")), display.show)
    assert result.verified


def test_central_has_a_line_for_each_stage(capsys):
    """The relaxation runs G1 at a half, for 50 × 10 + 500. The optimum is 50 × 10 + 1,000."""
    system = study({"a": 50}, [], [unit("a", no_load=1000), unit("a", price=40)])
    with ProgressDisplay() as display:
        run_study(system, with_defaults(Options(method="central", gap=0)), display.show)
    lines = {row[0]: row[3:5] for row in map(str.split, capsys.readouterr().err.splitlines()[1:])}
    assert list(lines) == ["build", "relax", "dive", "polish", "search", "verify"]
    assert (lines["dive"], lines["verify"]) == (["-", "1,000.00"], ["1,500.00", "1,500.00"])


def test_a_rolling_horizon_shows_each_window_and_the_verification():
    heard = []
    system = study({"a": [50, 60]}, [], [unit("a")])
    run_study(system, with_defaults(Options(method="central", window=1)), heard.append)
    assert list(dict.fromkeys(line.phase for line in heard)) == ["window 1/2", "window 2/2", "verify"]
