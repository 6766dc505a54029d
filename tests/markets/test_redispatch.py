"""The redispatch after a market, against figures worked by hand."""

import numpy as np
import pytest

import dncuc
from dncuc import solving
from dncuc.decomposition.split import split
from dncuc.errors import InputError
from dncuc.io.files import open_netcdf
from tests.markets.staged import METHODS, SLOW, close, corridor, solve, solved, table
from tests.systems import line, renewable, reserve, storage, study, unit


@METHODS
def test_output_moves_from_behind_the_line_and_its_price_is_no_cost(method):
    result = solved(corridor(), method, market="zonal")
    assert close(result.market_dispatch, [[100], [0]]) and close(result.dispatch, [[50], [50]])
    assert close([result.market_cost, result.total_cost, result.redispatch_cost], [1000, 1500, 500])
    assert close([result.objective, result.lower_bound], [1500 + 100 * 100] * 2)
    assert close(result.market_price, [[10]] * 3) and close(result.market_area_cost, [[1000], [0]])
    assert close(result.market_net_export, [[100], [-100]]) and close(result.exchange.sel(direction="a->b"), [100])
    assert (result.status, result.market, result.redispatch_price) == ("optimal", "zonal", 100)
    assert "the redispatch within" in result.message and "market's gap" in result.message
    assert "of the optimum" not in result.message


@METHODS
@pytest.mark.parametrize(("price", "cost", "objective"), [(6, 2000, 2000), (4, 1500, 1900), (0, 1500, 1500)])
def test_a_move_must_save_twice_its_price(method, price, cost, objective):
    """Area b serves itself at 20. Each MWh from a saves 10, and is moved both up and down."""
    result = solved(corridor(), method, market="separate", redispatch_price=price)
    assert close([result.market_cost, result.total_cost, result.objective], [2000, cost, objective])


@METHODS
def test_the_market_s_units_stay_on_and_another_starts(method):
    """The joint optimum leaves G1 off: G2 alone costs 300 + 2,000."""
    units = [unit("a1", 40, 200, 10, no_load=900), unit("b1", 10, 200, 20, starts=[(0, 300)])]
    result = solved(corridor(units=units), method, market="zonal", redispatch_price=0)
    assert close(result.market_commitment, [[1], [0]]) and close(result.commitment, [[1], [1]])
    assert close([result.market_cost, result.total_cost], [1900, 900 + 500 + 300 + 1000])


@METHODS
@pytest.mark.slow
def test_a_bent_curve_keeps_its_fuel_and_its_cost(method):
    """G1 is sold 100 MW, inside its second segment, and is held at 50 in the first hour. The second needs no move."""
    units = [unit("a1", 0, 200, curve=[(0, 0), (60, 600), (200, 2280)]), unit("b1", p_max=200, price=20)]
    heat = {"curve_heat": [[0, 60, 340], [0, 200, np.nan]], "co2_per_heat": [1, 0], "emission_price": [2, 2]}
    result = solved(corridor([100, 30], units, **heat), method, market="zonal")
    assert close(result.market_cost, 600 + 480 + 2 * 140 + 300 + 60)
    assert close([result.total_cost, result.objective], [1960, 1960 + 10_000]) and close(result.lower_bound, 11_960)
    assert result.curve_power.dims == ("unit", "point") and "fixed_commitment" not in result


@METHODS
def test_a_renewable_pays_for_its_curtailment(method):
    system = corridor(units=[unit("b1", price=20)], parts=[renewable("a1", 80)])
    result = solved(system, method, market="zonal")
    assert close(result.market_renewable_dispatch, [[80]]) and close(result.renewable_dispatch, [[50]])
    assert close([result.market_cost, result.total_cost, result.objective, result.lower_bound], [400, 1000, 7000, 7000])
    assert "extension_variable" not in result and not result.attrs.get("extended")


@METHODS
@pytest.mark.parametrize(("price", "cost", "objective"), [(100, 3500, 3500 + 30_000), (1, 3050, 3050 + 400)])
def test_storage_pays_for_what_it_shifts(method, price, cost, objective):
    """150 MWh must move from G1 to G2. Storing 50 in the idle hour saves 9 each, and moves 100 MWh more."""
    system = corridor([0, 200], parts=[storage("b1", charge_cost=1)])
    result = solved(system, method, market="zonal", redispatch_price=price)
    assert close(result.market_charge, [[0, 0]]) and close(result.total_cost, cost)
    assert close([result.objective, result.lower_bound], [objective] * 2)


@METHODS
@pytest.mark.slow
def test_the_redispatch_withstands_a_contingency_that_the_market_does_not_see(method):
    lines = [line("a1", "a2", rating=60), line("a1", "a2", rating=60), line("a2", "b1", rating=500)]
    units = [unit("a1", price=10), unit("b1", price=20)]
    system = study({"a1": 0, "a2": 0, "b1": 100}, lines, units, contingencies={"L1": ["L1"]})
    result = solved(system, method, market="zonal")
    assert close([result.market_cost, result.total_cost], [1000, 600 + 800])


@METHODS
@pytest.mark.slow
def test_the_interchange_table_binds_the_market_alone(method):
    """The market may trade 20 MW. The redispatch is free of charge, and fills the line."""
    system = corridor(**table(exchange_max=20, hurdle=3))
    result = solved(system, method, market="zonal", redispatch_price=0)
    assert close(result.exchange.sel(direction="a->b"), [20]) and close(result.tie_flow, [[50]])
    assert close([result.market_cost, result.total_cost, result.objective], [1800, 1500, 1500])


@METHODS
@pytest.mark.slow
def test_a_flow_based_market_keeps_its_binding_limits(method):
    """Area a's shift key lies at G1, so the domain sees the inner line: its margin is 50 MW less a tenth."""
    result = solved(corridor(), method, market="flow-based")
    assert close([result.market_cost, result.total_cost], [450 + 55 * 20] * 2) and result.option_min_ram == 0.7
    assert result.market_binding_element.values.tolist() == ["L1"] and close(result.market_shadow_price, [[10]])


@METHODS
def test_each_window_s_market_starts_from_the_redispatched_state(method):
    """The redispatch starts G2 in hour 1. Its minimum time binds the second market, which pays for no start."""
    units = [unit("a1", p_max=200), unit("b1", 10, 200, 20, starts=[(0, 300)], **SLOW)]
    result = solved(corridor([100, 40], units), method, market="zonal", window=1)
    assert close(result.market_dispatch, [[100, 30], [0, 10]]) and close(result.dispatch, [[50, 30], [50, 10]])
    assert close([result.market_cost, result.total_cost, result.objective], [1500, 2300, 12_300])
    assert result.status == "feasible" and np.isnan([result.gap, result.market_gap]).all()
    assert close(result.window_market_gap, [0, 0])


@pytest.mark.parametrize("options", [{"window": 1}, {"window": 2}])
@pytest.mark.slow
def test_a_soft_budget_is_paid_for_beyond_its_whole_limit(options):
    """G1 may give 100 MWh, and pays 1 for each beyond. The market takes 120, and the redispatch 70."""
    budget = {"budget": ["cap"], "budget_quantity": ["energy"], "budget_max": [100], "budget_price": [1]}
    result = solved(corridor([100, 20], **budget, budget_unit=[[1, 0]]), market="zonal", **options)
    assert close([result.market_cost, result.total_cost], [1220, 1700])


@METHODS
@pytest.mark.slow
def test_an_extension_holds_in_each_stage(method):
    def extend(model, area):
        if "G1" in area.unit:
            over = model.add_variables(lower=0, name="over")
            model.add_constraints(model["dispatch"].sel(unit="G1").sum() - over <= 20, name="cap")
            model.objective += 2 * over

    result = solved(corridor(parts=[renewable("a1", 10)]), method, market="zonal", extend=extend)
    assert close(result.market_cost, 900 + 2 * 70) and close(result.total_cost, 400 + 2 * 20 + 1000)
    assert close(result.added_over.sel(area="a"), 20) and close(result.lower_bound, 1440 + 10_000)


@pytest.mark.slow
def test_an_extension_on_a_reserve_that_the_market_divides_is_refused():
    def extend(model, _):
        model.add_constraints(model["reserve_held"].sum() <= 50, name="cap")

    with pytest.raises(InputError, match="extend: uses reserve_held"):
        solve(corridor(parts=[reserve(10)]), market="separate", extend=extend)


@METHODS
def test_a_stage_with_no_schedule_does_not_call_the_study_infeasible(method):
    system = corridor(units=[unit("a1", 80, 200), unit("b1", price=20)])
    assert close(solved(system, method).total_cost, 2000)
    result = solve(system, method, market="zonal")
    assert (result.status, result.verified) == ("redispatch_infeasible", 0) and "market's units on" in result.message
    result = solve(corridor(40, [unit("a1")]), method, market="separate")
    assert result.status == "market_infeasible" and np.isnan(result.market_cost)


@pytest.mark.slow
def test_a_later_window_with_no_redispatch_keeps_the_earlier_ones():
    units = [unit("a1", 60, 200), unit("b1", price=20)]
    result = solve(corridor([40, 100], units), market="zonal", window=1)
    assert result.status == "redispatch_infeasible" and "window 2 of 2" in result.message
    assert close(result.partial_market_dispatch[:, 0], [0, 40])


@pytest.mark.slow
def test_a_staged_result_is_saved_whole_and_gives_its_study_alone(tmp_path):
    system = corridor(parts=[renewable("a1", 5)])
    dncuc.save(solved(system, market="zonal"), tmp_path / "result.nc")
    stored = open_netcdf(tmp_path / "result.nc")
    assert stored.format_version == 3 and dncuc.verify(stored)
    assert dncuc.convert(stored).drop_dims("direction").equals(system)
    again = solved(stored)
    assert (again.market, again.redispatch_cost, again.market_cost) == ("nodal", 0, again.total_cost)
    assert "market_dispatch" not in again and solved(system).format_version == 1


@pytest.mark.slow
def test_windows_resume_with_their_markets(tmp_path):
    system, options = corridor([100, 40]), {"market": "zonal", "window": 1, "checkpoint": tmp_path}
    first, again = solved(system, "auto", **options), solved(system, "auto", **options, resume=True)
    assert again.resumed_at_window == 3 and again.market_dispatch.equals(first.market_dispatch)
    assert close([again.market_cost, again.total_cost], [1400, 1900])
    with pytest.raises(InputError, match="--redispatch-price 100"):
        solve(system, "auto", **options, resume=True, redispatch_price=5, gap=1e-6)


@pytest.mark.slow
def test_each_stage_and_window_starts_from_the_one_before(monkeypatch):
    starts, attempt = [], solving._attempt

    def noting(part, run):
        starts.append(run.warm_start.dispatch.values[0].round().tolist())
        return attempt(part, run)

    given = solved(corridor([10, 20]))
    monkeypatch.setattr(solving, "_attempt", noting)
    solved(corridor([100, 40]), market="zonal", window=1, lookahead=1, warm_start=given)
    assert starts == [[10, 20], [100, 40], [50, 40], [40]]


def test_a_split_study_has_no_market(tmp_path):
    split(corridor(), tmp_path)
    with pytest.raises(InputError, match="--market zonal: needs the whole study"):
        solve(tmp_path, "auto", market="zonal")


def test_the_time_limit_names_the_stage_that_it_ended():
    result = solve(corridor(), market="zonal", time_limit=1e-9)
    assert (result.status, result.message) == ("time_limit", "market: the time limit was reached")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"market": "copper"}, "must be one of nodal"),
        ({"market": "zonal", "min_ram": 0.5}, "--min-ram: needs --market flow-based"),
        ({"market": "flow-based", "min_ram": 70}, "a share from 0 to 1"),
        ({"redispatch_price": 5}, "no redispatch"),
        ({"market": "zonal", "redispatch_price": -1}, "from 0 up"),
        ({"market": "zonal", "redispatch_price": 1e9}, "at most"),
        ({"actual_minutes": 5}, "--actual-minutes: needs --actual"),
        ({"market": "zonal", "relaxed": True}, "--relaxed"),
        ({"market": "zonal", "method": "admm"}, "--market: the method admm"),
        ({"actual": "real-time", "method": "isolated"}, "--actual: the method isolated"),
        ({"warm_start": "earlier.nc", "method": "admm"}, "--warm-start: the method admm"),
        ({"warm_start": 3}, "must be a result"),
        ({"market": "zonal", "method": "auto", "checkpoint": "kept"}, "add --window"),
        ({"market": "zonal", "method": "auto", "peers": "peers.csv"}, "--market zonal: needs the whole study"),
    ],
)
def test_what_would_be_ignored_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(corridor(), **options)
