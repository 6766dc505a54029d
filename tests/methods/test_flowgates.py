"""`auto` as it runs where ties are many, here forced on systems small enough to check."""

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.split import split
from dncuc.model import area
from dncuc.results.parts import merge
from tests.brute_force import optimum
from tests.systems import line, random_study, study, unit


@pytest.fixture(autouse=True)
def always(tune):
    tune(ties_per_area=-1)


def triangle(rating):
    lines = [line("a", "c", rating=rating), line("a", "b"), line("b", "c")]
    return study({"a": 0, "b": 0, "c": [90, 60]}, lines, [unit("a"), unit("b", price=30)])


@pytest.mark.parametrize(
    ("rating", "flowgates", "cost", "prices"), [(50, 1, 2100, [10, 30, 50]), (80, 0, 1500, [10] * 3)]
)
def test_a_flowgate_is_added_only_for_a_branch_that_binds(rating, flowgates, cost, prices):
    """Two thirds of a's output and a third of b's take the rated branch: 60 and 30 MW load it to 50."""
    result = dncuc.solve(triangle(rating))
    assert (result.verified, result.flowgates) == (1, flowgates)
    assert result.total_cost == pytest.approx(cost, rel=1e-3)
    assert cost * 0.99 <= result.lower_bound <= cost + 1e-6
    assert result.price.values[:, 0] == pytest.approx(prices, rel=1e-3)
    assert result.sizes["channel"] == 3 * (1 + flowgates)


@pytest.mark.parametrize("seed", range(6))
def test_random_systems_match_brute_force(seed):
    system = random_study(seed)
    best, result = optimum(system), dncuc.solve(system)
    assert bool(result.verified) == (best < np.inf)
    if result.verified:
        assert result.lower_bound <= best * (1 + 1e-7)
        assert result.total_cost == pytest.approx(best, rel=2e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("going_ahead")
def test_flowgates_outlast_a_checkpoint_and_work_in_private_and_asynchronously(tmp_path):
    split(triangle(50), tmp_path / "split")
    options = {"checkpoint": tmp_path / "saved", "async_": "1/2", "clock": "seeded"}
    result = dncuc.solve(tmp_path / "split", max_iterations=1, **options)
    while not result.flowgates and result.status == "iteration_limit":
        result = dncuc.solve(tmp_path / "split", resume=True, max_iterations=result.iterations + 4, **options)
    assert (result.status, result.flowgates) == ("iteration_limit", 1)
    dncuc.save(dncuc.solve(tmp_path / "split", resume=True, **options), tmp_path / "ties.nc")
    whole = merge([tmp_path / "ties.nc", *tmp_path.glob("split/*-result.nc")])
    assert whole.verified
    assert whole.total_cost == pytest.approx(2100, rel=1e-3)


def test_a_new_flowgate_needs_no_new_model(monkeypatch):
    built, build = [], area._build
    monkeypatch.setattr(area, "_build", lambda *given: built.append(1) or build(*given))
    result = dncuc.solve(triangle(50), gap=0.02)
    assert result.total_cost == pytest.approx(2100, rel=0.02)
    assert (result.flowgates, len(built)) == (1, 3)


@pytest.mark.slow
def test_a_run_may_end_at_the_iteration_that_adds_a_flowgate():
    """No area has an iterate for the new rows then."""
    multipliers = dncuc.solve(triangle(50)).channel_multiplier.values
    last_without = int(np.isnan(multipliers[:, -1]).all(axis=1).sum())
    assert 0 < last_without < len(multipliers)
    for most in (last_without, last_without + 1):
        result = dncuc.solve(triangle(50), max_iterations=most)
        assert (result.status, result.iterations, result.flowgates) == ("iteration_limit", most, 1)
        assert result.lower_bound <= 2100 + 1e-6
