"""The summary of cases and days, against values by hand."""

import math

import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.io.files import open_netcdf
from dncuc.results.summary.cases import summarise
from dncuc.results.summary.figures import failed_run, run_figures
from tests.markets.staged import close
from tests.sweep.worth import JAN_30, JAN_31, ON, day, solved, system, three_days, with_gap
from tests.systems import line, link, reserve, study, unit


def of(*results, **keywords):
    return summarise({f"case {k}": {1: run_figures(result, **keywords)} for k, result in enumerate(results)})


def test_a_sum_is_over_the_days_that_all_cases_have():
    summary = three_days()
    np.testing.assert_allclose(summary.total_cost, [[8000, 29000, 8000], [5600, 7600, np.nan]])
    np.testing.assert_allclose(summary.daily_benefit, [[0, 0, 0], [2400, 21400, np.nan]])
    assert summary.status.sel(case="wider", day="2020-02-01") == "infeasible"
    assert summary.counted.values.tolist() == [True, True, False]
    assert close(summary.benefit, [0, 23800])
    for name in ("benefit", "benefit_low", "benefit_high", "penalty_benefit", "area_gain"):
        assert summary[name].long_name.endswith("over 2 of 3 days")


def test_plain_runs_prove_the_range():
    summary = three_days()
    assert close(summary.benefit_low, [0, 23800 - 300])
    assert close(summary.benefit_high, [0, 23800 + 30])
    assert close(summary.daily_benefit_low[1, :2], [2300, 21200])
    assert close(summary.range_width[:, :2], [[100, 200], [10, 20]])
    assert summary.benefit_proven.values.all()
    assert summary.verdict.values.tolist() == ["reference", "gain"]
    assert summary.daily_verdict.values[1].tolist() == ["gain", "gain", "unknown"]


def test_figures_by_area_border_and_limit():
    """b buys at its own price: 50, or 1,000 when it sheds. So it gains 2 (4,000 + 30,000 - 6,000) on the second day."""
    summary = three_days()
    assert close(summary.penalty_benefit, [0, 20000])
    assert close(summary.load_shed_cost[0, 1], [0, 20000])
    assert close(summary.area_gain[1], [0, 56000])
    assert summary.border.values.tolist() == ["a<->b"]
    assert close(summary.trade_forward[:, 0, 0], [60, 120])
    assert close(summary.price_spread[:, 1, 0], [990, 40])
    assert close(summary.congestion_rent[:, 0].sum("area"), [2400, 4800])
    assert close(summary.binding_hours.sel(limit="branch L1"), [4, 4])


def test_each_penalty_is_counted():
    """40 MW over a tie of 30 at 15, and 300 + 80 - 60 MW of reserve where 400 are asked, at 7; for two hours."""
    short = system(30, 40, overload_price=15, parts=[reserve(400, reserve_shortfall_price=7)])
    summary = of(solved(short), day(60, 40))
    assert close(summary.overload_cost[0].sum(), 300)
    assert close(summary.reserve_shortfall_cost[0].sum(), 1120)
    assert close(summary.penalty_benefit, [0, 1420])


@pytest.mark.parametrize(
    ("gaps", "verdict", "opposite"),
    [((2000, 5000), "gain", "loss"), ((2400, 0), "undecided", "undecided"), ((2399.99, 0), "undecided", "undecided")],
)
def test_a_range_that_reaches_zero_decides_nothing(gaps, verdict, opposite):
    """The benefit is 2,400. A cent is within the solver's tolerance."""
    pair = with_gap(day(30), gaps[0]), with_gap(day(60), gaps[1])
    assert (of(*pair).verdict[1], of(*pair[::-1]).verdict[1]) == (verdict, opposite)


def test_a_run_with_no_bound_leaves_one_end_open():
    loose = day(60).assign_attrs(lower_bound=math.nan, gap=math.nan)
    summary = of(day(30), loose).isel(case=1)
    assert (summary.benefit_low, summary.benefit_high, summary.verdict) == (pytest.approx(2400), math.inf, "gain")
    assert of(day(30), loose, carried=True).verdict[1] == "undecided"


def test_cases_may_differ_in_areas_and_borders():
    """The second lists its areas the other way round, and links a new one to b, which it sends 10 MW."""
    fleet = [unit("a", p_max=300, **ON), unit("b", p_max=80, price=50, **ON), unit("c", price=20, **ON)]
    other = study({"c": 0, "b": [100, 100], "a": 20}, [line("a", "b", rating=30)], fleet, parts=[link("c", "b", 10)])
    summary = of(day(30), solved(other))
    assert close(summary.benefit, [0, 600])
    assert summary.border.values.tolist() == ["a<->b", "b<->c"]
    assert close(summary.trade_forward[:, 0], [[60, 0], [60, 0]])
    assert close(summary.trade_backward[:, 0], [[0, 0], [0, 20]])
    np.testing.assert_allclose(summary.price_spread[:, 0], [[40, np.nan], [40, 30]])
    np.testing.assert_allclose(summary.area_gain[1], [0, 0, np.nan], atol=1e-6)


def test_runs_that_cannot_be_counted_say_why():
    longer = solved(study({"a": [1, 1, 1], "b": 0}, [line("a", "b")], [unit("a")]))
    runs = [day(30), day(60).assign_attrs(verified=0), longer]
    summary = summarise({str(k): {JAN_30: run_figures(result)} for k, result in enumerate(runs)} | {"late": {}})
    assert summary.status.values[1:, 0].tolist() == ["unverified", "other_horizon", "not_run"]
    assert summary.benefit.isnull().all()
    assert set(summary.verdict.values) == {"unknown"}
    assert not summary.benefit_proven.any()


def test_figures_and_summaries_survive_their_files(tmp_path):
    alone = solved(study({"a": [1, 1]}, [], [unit("a")]))
    runs = {JAN_30: run_figures(day(30), file="x.nc"), JAN_31: failed_run("not_found")}
    for figures in (runs, {1: run_figures(alone)}, {1: failed_run("infeasible")}):
        read = {}
        for when, run in figures.items():
            run.to_netcdf(tmp_path / "run.nc")
            read[when] = xr.load_dataset(tmp_path / "run.nc")
        dncuc.save(summarise({"one": read, "two": read}), tmp_path / "summary.nc")
        xr.testing.assert_equal(open_netcdf(tmp_path / "summary.nc"), summarise({"one": figures, "two": figures}))
