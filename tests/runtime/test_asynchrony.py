"""Areas at their own pace: the delay bound, the barrier, the clocks, and the quality of the result."""

import threading
from functools import cache
from itertools import product

import numpy as np
import pytest

import dncuc
from dncuc.distributed.agent.agent import AreaAgent
from dncuc.distributed.agent.tasks import SolveSubproblem
from dncuc.distributed.coordinator.barrier import PartialBarrier
from dncuc.distributed.runtime.executor import VirtualExecutor
from tests.brute_force import optimum
from tests.runtime.studies import chain

NEIGHBOURS = [("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")]
PACES = [(1, 2, 1), (1, 4, 1), (2, 3, 1), (1, 3, 2), (3, 4, 2), (1, 1, 1)]
CASES = [
    pytest.param(method, *pace, seed, marks=[pytest.mark.slow] * (pace != PACES[0]))
    for seed, (method, pace) in enumerate(product(["auto", "admm", "enhanced"], PACES))
]


def fewest_answers(result, area, neighbour, window):
    """Over every `window` solves in a row of an area: how many of the neighbour's ended before the next began."""
    starts, ends = result.solve_start[result.solve_area == area], result.solve_end[result.solve_area == neighbour]
    ended = np.searchsorted(np.sort(ends), starts, side="right")
    return (ended[window:] - ended[:-window]).min()


@pytest.fixture
def speeds(monkeypatch):
    """Set how much slower than usual each area is on the seeded clock."""
    start = VirtualExecutor.start_agents

    def change(*slowness):
        monkeypatch.setattr(
            VirtualExecutor, "start_agents", lambda self: start(self) or setattr(self, "slowness", slowness)
        )

    return change


@cache
def synchronous(method):
    return dncuc.solve(chain(), method=method, clock="seeded")


@cache
def best():
    return optimum(chain())


@pytest.mark.parametrize(("method", "tau", "window", "barrier", "seed"), CASES)
def test_seeded_delays(method, tau, window, barrier, seed, speeds):
    speeds(*np.roll([1, 3, 9], seed))
    result = dncuc.solve(chain(), method=method, async_=f"{tau}/{window}", barrier=barrier, clock="seeded", seed=seed)
    assert result.verified, result.message
    assert min(fewest_answers(result, *pair, window) for pair in NEIGHBOURS) >= tau
    assert result.total_cost == pytest.approx(synchronous(method).total_cost, rel=1e-3)
    assert result.lower_bound <= best() * (1 + 1e-7)
    assert result.best_bound.max() <= best() * (1 + 1e-7)
    for iteration in result.iteration.values:
        assert set(result.solve_area.values[result.solve_iteration == iteration]) == {"a", "b", "c"}


def test_a_fast_area_goes_ahead_and_a_seed_repeats_itself(speeds):
    speeds(1, 1, 8)
    one, same, other = (dncuc.solve(chain(), async_="1/4", clock="seeded", seed=seed) for seed in (1, 1, 2))
    assert one.sizes["solve"] > 3 * one.iterations
    assert min(fewest_answers(one, *pair, 1) for pair in NEIGHBOURS) == 0
    assert np.array_equal(one.solve_end, same.solve_end)
    assert np.array_equal(one.multiplier, same.multiplier)
    assert one.virtual_seconds == same.virtual_seconds != other.virtual_seconds


def test_even_areas_stay_in_step(speeds, monkeypatch):
    monkeypatch.setattr("dncuc.distributed.runtime.executor.SPREAD", 0.2)
    speeds(1, 1, 1)
    free, in_step = (dncuc.solve(chain(), clock="seeded", async_=pace) for pace in ("1/8", None))
    assert np.array_equal(free.multiplier, in_step.multiplier)
    assert free.virtual_seconds == in_step.virtual_seconds


def test_a_barrier_of_all_areas_is_the_synchronous_method():
    result = dncuc.solve(chain(), barrier=3, clock="virtual")
    assert np.array_equal(result.multiplier, synchronous("auto").multiplier)
    assert result.sizes["solve"] == 3 * result.iterations
    assert result.virtual_seconds >= result.solve_end.max() > 0
    with pytest.raises(dncuc.InputError, match="--barrier 4: only 3 areas have ties"):
        dncuc.solve(chain(), barrier=4)


@pytest.mark.usefixtures("going_ahead")
def test_on_the_wall_clock_areas_solve_while_another_is_held_up(monkeypatch):
    """Area c's first solve cannot end before its neighbour has solved three times, as 1/3 allows."""
    answer, solves, ahead = AreaAgent.answer, [], threading.Event()

    def held_up(agent, task):
        if not isinstance(task, SolveSubproblem):
            return answer(agent, task)
        if agent.area.name == "c":
            assert ahead.wait(60)
        report = answer(agent, task)
        solves.append(agent.area.name)
        if solves.count("b") == 3:
            ahead.set()
        return report

    monkeypatch.setattr(AreaAgent, "answer", held_up)
    result = dncuc.solve(chain(), async_="1/3", workers=3)
    assert solves[: solves.index("c")].count("b") == 3
    # A solve may end just before another begins, and be heard just after.
    assert min(fewest_answers(result, *pair, 3 + 1) for pair in NEIGHBOURS) >= 1
    assert result.verified
    assert result.total_cost == pytest.approx(best(), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_pace_never_deadlocks_and_keeps_its_bound(seed):
    """Any neighbours, any τ, T and S, very uneven speeds, and solves that are dropped now and then."""
    rng = np.random.default_rng(seed)
    for _ in range(40):
        count, window = rng.integers(2, 8), rng.integers(1, 6)
        tau, barrier, neighbours = rng.integers(window) + 1, rng.integers(count) + 1, rng.random((count, count)) < 0.3
        neighbours = (neighbours | neighbours.T) & ~np.eye(count, dtype=bool)
        pace, speed = PartialBarrier(neighbours, int(tau), int(window), int(barrier)), rng.lognormal(0, 2, count)
        iterates, solving, began = np.zeros(count, dtype=int), {}, [[] for _ in range(count)]
        for _ in range(100):
            solving |= dict.fromkeys(pace.allowed(), iterates.copy())
            pace.begin(pace.allowed())
            assert solving
            if rng.random() < 0.05:
                pace.abandon()
                solving = {}
                continue
            area = min(solving, key=lambda area: rng.exponential(1 / speed[area]))
            began[area].append(solving.pop(area))
            known = pace.finish([area])
            assert not known or len(known) >= barrier or not solving
            iterates[known] += 1
        for seen, near in zip(map(np.array, began), neighbours, strict=True):
            assert len(seen) <= window or ((seen[window:] - seen[:-window])[:, near] >= tau).all()
