"""How a rolling horizon ends, resumes and uses memory."""

import gc
import signal

import numpy as np
import pytest

import dncuc
from dncuc import solving
from dncuc.decomposition.split import split
from dncuc.model.area import AreaModel
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from tests.systems import line, study, unit


def system(load=(120, 50, 50, 60)):
    fleet = [unit("a", must_run=True, initial_hours=1), unit("b", 20, price=30, min_up=3)]
    return study({"a": 0, "b": load}, [line("a", "b")], fleet)


COST = 1600 + 900 + 900 + 600


@pytest.fixture
def attempts(monkeypatch):
    """Records each window's run, and calls `before` ahead of it."""

    class Log(list):
        def before(self, run):
            pass

    log, real = Log(), solving._attempt

    def attempt(part, run):
        log.append((int(part.time[0]), run.point.first_multipliers, run.options.resume))
        log.before(run)
        return real(part, run)

    monkeypatch.setattr(solving, "_attempt", attempt)
    return log


@pytest.mark.parametrize("method", ["central", "auto"])
def test_after_a_crash_only_the_unfinished_windows_are_solved(method, tmp_path, attempts):
    def crash(progress):
        if progress.phase == "window 2/2":
            raise MemoryError

    options = {"method": method, "window": 2, "lookahead": 1, "checkpoint": tmp_path, "workers": 1}
    with pytest.raises(MemoryError):
        solving.run_study(system(), Options(**options), crash)
    with pytest.raises(dncuc.InputError, match="holds an unfinished run"):
        dncuc.solve(system(), **options)
    with pytest.raises(dncuc.InputError, match="was made with --window 2, not 1"):
        dncuc.solve(system(), **options | {"window": 1}, resume=True)
    with pytest.raises(dncuc.InputError, match="another study"):
        dncuc.solve(system([1] * 4), **options, resume=True)
    result = dncuc.solve(system(), **options, resume=True)
    assert [first for first, _, _ in attempts] == [1, 3, 3]
    assert (result.verified, result.resumed_at_window, result.total_cost) == (1, 2, pytest.approx(COST, rel=1e-4))
    assert sorted(path.name for path in tmp_path.glob("*.nc")) == ["checkpoint.nc", "window-1.nc", "window-2.nc"]
    assert not list(tmp_path.glob("*/"))
    if method == "auto":  # hour 3 was seen, and its marginal unit costs 10; hour 4 was not
        assert attempts[0][1] is None
        np.testing.assert_allclose(attempts[2][1], [[-10, np.nan]], rtol=0.1)
    (tmp_path / "window-1.nc").write_bytes(b"damaged")
    with pytest.raises(dncuc.InputError, match=r"window-1\.nc: is not a readable"):
        dncuc.solve(system(), **options, resume=True)


def test_a_window_that_met_a_limit_resumes_from_the_methods_own_checkpoint(tmp_path, attempts):
    options = {"window": 2, "checkpoint": tmp_path, "workers": 1}
    stopped = dncuc.solve(system(), max_iterations=1, **options)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 1)
    assert stopped.message.startswith("window 1 of 2 (1 to 2): the iteration limit")
    assert dncuc.solve(system(), resume=True, **options).total_cost == pytest.approx(COST, rel=1e-4)
    assert [resumed for _, _, resumed in attempts] == [False, True, False]


def test_ctrl_c_names_the_window_and_keeps_those_before_it(attempts, tmp_path):
    attempts.before = lambda run: len(attempts) == 3 and signal.raise_signal(signal.SIGINT)
    result = dncuc.solve(system(), method="central", window=1)
    assert (result.status, result.verified, result.message[:13]) == ("interrupted", 0, "window 3 of 4")
    np.testing.assert_allclose(result.partial_dispatch.values[0], [100, 30, np.nan, np.nan])
    dncuc.save(result, tmp_path / "r.nc")
    assert dncuc.verify(tmp_path / "r.nc").violations[0].kind == "no_schedule"


def test_the_windows_share_the_time_and_one_without_a_schedule_gets_more(attempts, monkeypatch):
    """On a clock that moves only when the test says so."""
    clock, allowed = [0.0], []
    monkeypatch.setattr(
        Deadline, "elapsed", property(lambda self: clock[0] - self.__dict__.setdefault("zero", clock[0]))
    )

    def spend(run):
        allowed.append(run.deadline.remaining)
        clock[0] += allowed[-1] * (len(allowed) > 1)

    attempts.before = spend
    result = dncuc.solve(system(), method="central", window=1, time_limit=600)
    assert allowed == [150, 200, 400]
    assert (result.status, result.message) == ("time_limit", "window 2 of 4 (2 to 2): the time limit was reached")


def test_a_window_that_earlier_ones_made_infeasible_does_not_condemn_the_study():
    trap = study({"a": [50, 5]}, units=[unit("a", 20, min_up=2), unit("a", price=30)])
    result = dncuc.solve(trap, method="central", window=1)
    assert (result.status, result.message[:13]) == ("window_infeasible", "window 2 of 2")
    assert "--lookahead" in result.message
    assert np.isnan([result.total_cost, result.lower_bound]).all()
    assert dncuc.solve(trap, method="central", window=1, lookahead=1).total_cost == pytest.approx(1650)
    result = dncuc.solve(system([50, 500]), method="central", window=1)
    assert (result.status, result.message[:13]) == ("infeasible", "window 2 of 2")


def test_no_model_outlives_its_window(attempts):
    alive = []
    attempts.before = lambda run: alive.append(sum(type(item) is AreaModel for item in gc.get_objects()))
    gc.collect()
    dncuc.solve(system(), window=2, workers=1)
    assert alive == [alive[0]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 1.5}, "--window 1.5: must be a multiple of the study's period, 1 h"),
        ({"window": 0}, "--window 0: must be a number above 0"),
        ({"window": 1, "lookahead": 0.2}, "--lookahead 0.2: must be a multiple"),
        ({"lookahead": 0}, "--lookahead: needs --window"),
        ({"window": 1, "method": "central", "relaxed": True}, "leave out --window"),
        ({"method": "central", "checkpoint": "c"}, "does not take this option without --window"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.solve(system(), **options)


def test_a_split_study_is_refused(tmp_path):
    split(system(), tmp_path / "parts")
    with pytest.raises(dncuc.InputError, match="--window: needs the whole study"):
        dncuc.solve(tmp_path / "parts", window=2)
