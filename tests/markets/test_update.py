"""`update`: the first periods stay, and the rest is solved from the state in which they end."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.systems import line, link, storage, study, unit

EXACT = {"gap": 1e-6, "workers": 1}
# G2 is needed in hour 2, and must then stay on: 100 + (1000 + 600 + 100) + 2 × (400 + 600).
PAIR = study(
    {"a": 0, "b": [10, 120, 60, 60]},
    [line("a", "b")],
    [unit("a"), unit("b", 20, price=30, min_up=3, starts=[(0, 100)])],
)


def table(**columns):
    return pd.DataFrame({name.replace("__", ":"): values for name, values in columns.items()})


@cache
def solved(method="central", **options):
    return dncuc.solve(PAIR, method=method, **EXACT, **options)


@pytest.mark.parametrize("method", ["central", *slow(["auto"])])
def test_a_unit_serves_its_minimum_time_and_the_update_can_be_updated(method):
    before = solved(method)
    result = dncuc.update(before, 3, load=table(hour=[1, 2, 3, 4], total=[99, 99, 30, 30]), workers=1)
    assert (result.verified, result.books_balanced, result.method, result.option_gap) == (1, 1, method, 1e-6)
    assert result.total_cost == pytest.approx(1800 + 2 * (100 + 600), rel=1e-5)
    for name in ("demand", "dispatch", "commitment", "price", "flow"):
        assert result[name].isel(time=slice(2)).equals(before[name].isel(time=slice(2)))
    assert "applies only from 3 on" in result.assumptions
    assert (result.status, result.updated_from, result.update_gap <= 1e-6) == ("feasible", "3", True)
    assert np.isnan([result.lower_bound, result.gap]).all()
    again = dncuc.update(result, from_="3:00", outages=table(element=["G1"], first=[1], last=[4]), workers=1)
    assert again.verified
    assert again.total_cost == pytest.approx(1800 + 700 + 30 * 30, rel=1e-5)


def test_from_the_first_period_it_is_a_solve_with_a_bound():
    result = dncuc.update(solved(), 1, load=table(hour=[2], total=[100]), workers=1)
    assert result.status == "optimal"
    assert [result.total_cost, result.lower_bound] == pytest.approx([2300, 2300])


@pytest.mark.parametrize("method", ["central", *slow(["auto"])])
def test_a_cyclic_storage_ends_where_the_kept_periods_began(method):
    """It gives 20 MWh in the dear first hour. These must be put back, although they now cost 50 and not 10."""
    store = storage("a", 20, 20, storage_cyclic=True)
    system = study({"a": [120, 50], "b": 0}, [line("a", "b")], [unit("a"), unit("b", price=50)], parts=[store])
    before = dncuc.solve(system, method=method, **EXACT)
    result = dncuc.update(before, 2, load=table(hour=[2], total=[100]), workers=1)
    assert result.verified
    assert result.total_cost == pytest.approx(1000 + 1000 + 20 * 50, rel=1e-4)
    with pytest.raises(dncuc.InputError, match="is cyclic and began at 20 MWh"):
        dncuc.update(before, 2, series=table(hour=[2], storage_max__storage1=[5]))


def test_a_links_ramp_and_a_budget_go_on():
    """Hour 1 sends 10 MW. Then the link may add 10 an hour, and G1 has 35 of its 45 MWh left."""
    system = study(
        {"a": 0, "b": [10, 10, 10]}, (), [unit("a"), unit("b", price=30)], 1, [link("a", "b", 99, link_ramp_up=10)]
    )
    system = dncuc.convert(system, budgets=table(budget=["cap"], quantity=["energy"], of=["unit:G1"], max=[45]))
    before = dncuc.solve(system, method="central", **EXACT)
    for load, cheap in (([50, 0], 20), ([50, 50], 35)):
        result = dncuc.update(before, 2, load=table(hour=[2, 3], total=load), workers=1)
        assert result.verified
        assert result.total_cost == pytest.approx(100 + cheap * 10 + (sum(load) - cheap) * 30)


def test_what_the_kept_periods_rule_out_does_not_make_the_study_infeasible():
    low = table(hour=[3], total=[5])  # below G2's least output
    assert dncuc.update(solved(), 3, load=low, workers=1).status == "update_infeasible"
    high = table(hour=[3], total=[210])
    assert dncuc.update(solved(), 3, load=high, workers=1).status == "infeasible"
    result = dncuc.update(solved(), 3, load=high, shed_price=100, workers=1)
    assert result.shed_price.values.tolist() == [np.inf, np.inf, 100, 100]
    assert (result.verified, result.total_cost) == (1, pytest.approx(1800 + 5000 + 1000))


def test_terms_of_trade_may_begin_and_the_rest_may_roll():
    result = dncuc.update(solved(), 3, series=table(hour=[3, 4], **{"max:a->b": [10, 10]}), window=1, workers=1)
    assert (result.verified, result.total_cost) == (1, pytest.approx(1800 + 2 * (100 + 1500)))
    assert result.exchange.sel(direction="a->b").values == pytest.approx([10, 100, 10, 10])
    assert (result.window_first.values.tolist(), result.window_status.values[0]) == ([1, 3, 4], "kept")


@pytest.mark.slow
def test_the_rest_is_cleared_in_the_results_market():
    """Alone, area b serves its own load at 30. The redispatch is too dear to change that."""
    system = dncuc.convert(PAIR.assign(demand=PAIR.demand.clip(max=60) + np.array([[0], [20]])))
    before = dncuc.solve(system, method="central", market="separate", **EXACT)
    result = dncuc.update(before, 3, load=table(hour=[3, 4], total=[40, 50]), shed_price=500, workers=1)
    assert (result.verified, result.books_balanced, result.market) == (1, 1, "separate")
    assert [result.total_cost, result.market_cost] == pytest.approx([100 + 30 * (30 + 80 + 40 + 50)] * 2)


@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        (9, {}, "--from 9: no period starts then; the study's periods run from 1 to 4"),
        (2.5, {}, "no period starts then"),
        ("2030-01-01", {}, "has hour numbers and no dates"),
        ("soon", {}, "is no hour number, nor a time"),
        (None, {}, "--from: is needed"),
        (2, {"market": "zonal"}, "were cleared in a nodal market"),
        (2, {"method": "isolated"}, "isolated in all periods or in none"),
        (2, {"contingencies": "all"}, "--contingencies: would change the kept periods too"),
        (2, {"actual": "real-time"}, "--actual: an update plans on the latest forecast"),
        (2, {"gpa": 0.1}, "unknown option 'gpa'"),
    ],
)
def test_refused_options(time, options, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.update(solved(), time, **options)


@pytest.mark.slow
def test_refused_results():
    for result, message in (
        (PAIR, "is a study, not a result"),
        (solved().assign(dispatch=solved().dispatch + 1), "its schedule fails verification"),
        (solved().assign_attrs(role="area"), "update the result of dncuc merge"),
        (dncuc.solve(PAIR, method="central", actual=PAIR, **EXACT), "update the result of a solve without --actual"),
        (dncuc.solve(PAIR, method="central", extend=lambda *_: None, **EXACT), "solved with an extension"),
    ):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.update(result, 2)


@pytest.mark.parametrize("time", ["2030-01-01T00:00", "0:00", "3", np.datetime64("2030-01-01T00")])
def test_times_on_a_dated_study(time):
    dated = solved().assign_coords(time=pd.date_range("2029-12-31 22:00", periods=4, freq="h"))
    assert dncuc.update(dated, time, workers=1).updated_from == "2030-01-01T00:00"


def test_the_command_replaces_its_input_only_with_a_verified_schedule(tmp_path, write):
    dncuc.save(solved(), path := tmp_path / "result.nc")
    saved, command = (
        path.read_bytes(),
        ["update", str(path), "--from", "3", "-o", str(path), "--workers", "1", "--load"],
    )
    done = CliRunner().invoke(app, [*command, str(write("low.csv", "hour,total\n3,5\n"))])
    assert (done.exit_code, path.read_bytes()) == (3, saved), done.output
    done = CliRunner().invoke(app, [*command, str(write("load.csv", "hour,total\n3,30\n4,30\n"))])
    assert done.exit_code == 0, done.output
    assert dncuc.verify(path).cost == pytest.approx(3200)
    assert xr.load_dataset(path).updated_from == "3"


@pytest.mark.parametrize("seed", [0, *slow(range(1, 12))])
def test_with_no_change_it_costs_the_same_from_any_hour(seed):
    systems = (hourly_system(seed + 100 * tries) for tries in range(20))
    results = (dncuc.solve(system, method="central", **EXACT) for system in systems if system.sizes["time"] > 1)
    before = next(result for result in results if result.verified)
    for time in np.random.default_rng(seed).permutation(before.time.values[1:])[:3]:
        result = dncuc.update(before, time, workers=1)
        assert (result.verified, result.books_balanced) == (1, 1), result.message
        assert result.objective == pytest.approx(before.objective, rel=1e-5, abs=1e-2)
