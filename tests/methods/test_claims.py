"""No cost, bound or price may be false, and a guard withdraws a bound that a schedule refutes."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc import solving
from dncuc.cli.app import app
from dncuc.decomposition.split import split
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.options import Options
from dncuc.results.parts import merge
from tests.brute_force import optimum
from tests.systems import line, study, unit

FOLDER = Path(__file__).with_name("cases")
# In the first two an area has no unit, so its MILP is a linear program. The others have a series capacitor.
CASES = {
    "two.m": ({"load": FOLDER / "load.csv"}, 50 * 25),
    "ring.m": ({}, 42_257.62),
    "cap.m": ({"snapshot": True}, 128 * 10 + 22 * 50),
    "near_resonant.m": ({"snapshot": True}, 150 * 10),
}


def assert_solved(name, method):
    options, best = CASES[name]
    result = dncuc.solve(dncuc.convert(FOLDER / name, **options), method=method)
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(best, rel=1e-4)
    assert best * 0.99 <= result.lower_bound <= best + 0.01


@pytest.mark.parametrize("name", CASES)
def test_central_finds_the_optimum_and_a_true_bound(name):
    assert_solved(name, "central")


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_auto_finds_the_optimum_and_a_true_bound(name, either_coupling):
    assert_solved(name, "auto")


def test_without_congestion_there_is_no_rent_and_one_price_an_hour():
    result = dncuc.solve("four-area-96", gap=0.01)
    assert result.verified
    assert (np.abs(result.flow) / result.rating).max() < 0.999
    assert np.ptp(result.price.transpose("bus", "time").values, axis=0).max() < 0.01
    assert abs(result.congestion_rent.sum()) < 1e-5 * result.total_cost


def identical_pairs(seed):
    """Identical units are counted in integer sums, for which a start must give values too."""
    rng = np.random.default_rng(seed)
    kinds = [(rng.uniform(20, 40), rng.uniform(45, 100), rng.uniform(10, 30), rng.uniform(200, 900)) for _ in range(3)]
    fleet = [unit("a", *kind) for kind in kinds for _ in range(2)]
    return study({"a": rng.uniform(60, 250, 2)}, [], fleet)


@pytest.mark.parametrize("seed", range(4))
def test_the_progress_of_central_shows_no_bound_above_the_optimum(seed):
    heard, best = [], optimum(system := identical_pairs(seed))
    result = solving.run_study(system, Options("central", gap=0), heard.append)
    assert result.total_cost == pytest.approx(best)
    assert max(progress.bound for progress in heard) <= best * (1 + 1e-7)


def test_the_progress_of_central_on_rts_96_shows_no_bound_above_its_schedule():
    heard = []
    result = solving.run_study(dncuc.convert("rts-96", hours=12), Options("central", gap=1e-4), heard.append)
    assert result.verified
    assert 0.9 * result.total_cost < max(progress.bound for progress in heard) <= result.total_cost * (1 + 1e-7)


@pytest.fixture(params=["auto", "central", "private"])
def solve_with_bound(request, monkeypatch, tmp_path):
    """Run the command on a study whose optimum is 1,700. A bound is slipped in along with each schedule."""
    system = study({"a": 0, "b": 90}, [line("a", "b", rating=50)], [unit("a"), unit("b", price=30)])
    replace_schedule, private, output = Incumbent.replace_schedule, request.param == "private", tmp_path / "result.nc"
    if private:
        split(system, tmp_path / "parts")
        arguments = [tmp_path / "parts" / "ties.nc"]
    else:
        dncuc.save(system, tmp_path / "study.nc")
        arguments = [tmp_path / "study.nc", "--method", request.param]

    def solve(bound):
        def with_bound(incumbent, *schedule):
            replace_schedule(incumbent, *schedule)
            incumbent.raise_bound(bound)

        monkeypatch.setattr(Incumbent, "replace_schedule", with_bound)
        done = CliRunner().invoke(app, ["solve", *map(str, arguments), "-o", str(output)], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        result = merge([output, *tmp_path.glob("parts/*-result.nc")]) if private else xr.load_dataset(output)
        assert result.verified
        assert dncuc.verify(result)
        assert result.total_cost == pytest.approx(1700, rel=1e-5)
        return result, done.output

    return solve


@pytest.mark.withdraws_bound
@pytest.mark.parametrize("bound", [1710, math.inf])
def test_a_false_bound_is_withdrawn_and_the_schedule_kept(solve_with_bound, caplog, bound):
    result, output = solve_with_bound(bound)
    assert result.status == "feasible"
    assert np.isnan([result.lower_bound, result.gap]).all()
    assert result.best_bound.isnull().all()
    assert "withdrawn" in result.message
    assert "please report this study" in output + caplog.text


def test_a_bound_within_the_tolerances_is_lowered_to_the_cost(solve_with_bound, caplog):
    result, output = solve_with_bound(1700.1)
    assert (result.status, result.gap) == ("optimal", 0)
    assert result.lower_bound == pytest.approx(result.total_cost, rel=1e-9)
    assert "withdrawn" not in output + caplog.text
