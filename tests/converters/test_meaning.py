"""A study means what its source means, and what we assume does not make it infeasible."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pypower.api import ppoption, rundcopf

import dncuc


def solved(source, **options):
    result = dncuc.solve(dncuc.convert(source, **options), method="central", gap=1e-7)
    assert result.verified
    return result


def pandapower_cost(net):
    net = copy.deepcopy(net)
    pp.rundcopp(net)
    return net.res_cost


def load_table(write, column, values, step=1):
    return write("load.csv", f"time,{column}\n" + "".join(f"{1 + k * step},{v}\n" for k, v in enumerate(values)))


def matpower(loads, units, branches=((1, 2, 0.1, 0),), **more):
    """Units are (bus, p_min, p_max, c2, c1), and branches (from, to, x, rating)."""
    bus = [[k + 1, 1 if k else 3, load, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for k, load in enumerate(loads)]
    fields = {
        "bus": bus,
        "gen": [[at, 0, 0, 0, 0, 1, 100, 1, high, low, *[0] * 11] for at, low, high, _, _ in units],
        "branch": [[start, end, 0, x, 0, rating, 0, 0, 0, 0, 1, -360, 360] for start, end, x, rating in branches],
        "gencost": [[2, 0, 0, 3, c2, c1, 0] for *_, c2, c1 in units],
    }
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in (fields | more).items()}


def dc_line(low, high, fixed=0, share=0):
    return [[1, 2, 1, 0, 0, 0, 0, 1, 1, low, high, 0, 0, 0, 0, fixed, share]]


def add_line(net, start, end, megawatts):
    current = megawatts / 3**0.5 / 100
    return pp.create_line_from_parameters(net, start, end, 10, 0, 0.4, 0, current, max_loading_percent=100)


@pytest.fixture
def net():
    """An external grid at 50 a MWh with no limits, a line of 200 MW, and 50 MW of load."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 100)
    add_line(net, 0, 1, 200)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_load(net, 1, 50, controllable=False)
    return net


def test_an_external_grid_takes_exports(net):
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=100, controllable=True), "gen", 10)
    assert pandapower_cost(net) == pytest.approx(-1500)
    assert solved(net, snapshot=True).total_cost == pytest.approx(-1500)


def test_an_external_grid_takes_a_surplus(net):
    pp.create_sgen(net, 1, 80, controllable=False)
    result = solved(net, snapshot=True)
    assert result.total_cost == pytest.approx(-1500)
    assert result.p_min < result.dispatch.item() < result.p_max
    assert result.price.values.ravel() == pytest.approx([50, 50])


def test_two_external_grids_trade_up_to_the_rating(net):
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1), "ext_grid", 60)
    assert solved(net, snapshot=True).total_cost == pytest.approx(200 * 50 - 150 * 60)


@pytest.mark.parametrize("limits", [{}, {"max_p_mw": 190.0}, {"min_p_mw": 0.0, "max_p_mw": 190.0}])
def test_an_external_grid_has_no_ramp_limit(net, write, limits):
    net.ext_grid = net.ext_grid.assign(**limits)
    study = dncuc.convert(net, load=load_table(write, "total", [10, 180, 10]))
    assert np.isinf(study.ramp_up).all()
    assert study.format_version == 1
    assert dncuc.solve(study).total_cost == pytest.approx(10_000)


def test_an_external_grid_covers_storage_and_controllable_loads(net):
    pp.create_poly_cost(net, pp.create_load(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=70), "load", -80)
    store = pp.create_storage(net, 1, 0, 100, soc_percent=0, controllable=True, min_p_mw=-20, max_p_mw=20)
    pp.create_poly_cost(net, store, "storage", -60)
    assert solved(net, snapshot=True).total_cost == pytest.approx(140 * 50 - 70 * 80 - 20 * 60)


@pytest.mark.parametrize(("column", "values"), [("factor", [1, 0.5]), ("total", [50, 25]), ("bus:1", [50, 25])])
def test_a_load_table_leaves_fixed_generation_and_storage_alone(net, write, column, values):
    pp.create_sgen(net, 1, 20, scaling=2)
    pp.create_storage(net, 0, 3, 10)
    assert dncuc.convert(net, load=load_table(write, column, values)).demand.values.tolist() == [[3, 3], [10, -15]]
    assert dncuc.convert(net).demand.sel(bus="1", time=1) == pytest.approx(50 * 54.4 / 89.9 - 40)


def test_a_load_behind_an_open_switch_is_left_out(net):
    far = pp.create_bus(net, 100)
    pp.create_switch(net, far, add_line(net, 1, far, 200), "l", closed=False)
    pp.create_load(net, far, 5, controllable=False)
    result = solved(net, snapshot=True)
    assert [result.total_cost, pandapower_cost(net)] == pytest.approx([2500] * 2)
    assert "5 MW at 1 bus that nothing can supply: 2" in result.assumptions


@pytest.mark.parametrize(("planned", "cost"), [(1, 80 * 50), (0, 50 * 50 + 30 * 90), (-1, 5200)])
def test_a_dc_line_runs_as_in_pandapower(net, planned, cost):
    far = pp.create_bus(net, 100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, far, min_p_mw=0, max_p_mw=500), "ext_grid", 90)
    net.ext_grid.loc[0, ["min_p_mw", "max_p_mw"]] = 0, 500
    pp.create_load(net, far, 30, controllable=False)
    pp.create_dcline(net, 0, far, planned, 0, 0, 1, 1, max_p_mw=30)
    result = solved(net, snapshot=True)
    assert [result.total_cost, pandapower_cost(net)] == pytest.approx([cost] * 2)
    assert ("p_mw of 0" in result.assumptions) == (planned == 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_nets_cost_what_pandapower_finds(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 4, 100)
    for start, end in ((0, 1), (1, 2), (2, 3), (3, 0)):
        add_line(net, start, end, rng.uniform(120, 200))
    limits = [{}, {"min_p_mw": -150}, {"max_p_mw": 250}][seed % 3]
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **limits), "ext_grid", rng.uniform(10, 60))
    for bus in (1, 2, 3):
        pp.create_load(net, bus, rng.uniform(0, 40), controllable=False)
        pp.create_sgen(net, bus, rng.uniform(0, 40), scaling=rng.uniform(0.5, 1), controllable=False)
        table = rng.choice(["gen", "sgen", "load"])
        ends = {"min_p_mw": rng.uniform(0, 10), "max_p_mw": rng.uniform(20, 150), "controllable": True}
        index = getattr(pp, f"create_{table}")(net, bus, 10, min_q_mvar=0, max_q_mvar=0, **ends)
        pp.create_poly_cost(net, index, table, rng.uniform(10, 60) * (-1 if table == "load" else 1))
    assert solved(net, snapshot=True).total_cost == pytest.approx(pandapower_cost(net), abs=0.01)


def test_the_value_of_load_does_not_coarsen_the_cost_curves():
    result = solved(
        matpower([0, 0], [(1, 0, 300, 0.05, 10), (2, 0, 300, 0.05, 12), (2, -200, 0, 0, 1e4)]), snapshot=True
    )
    assert result.dispatch.values.ravel() == pytest.approx([110, 90, -200], abs=4)  # half a segment
    assert result.total_cost + 2e6 == pytest.approx(3190, rel=5e-4)


@pytest.mark.parametrize(("column", "values"), [("factor", [1, 0.5]), ("total", [200, 100]), ("bus:2", [200, 100])])
def test_a_dispatchable_load_follows_the_load_table(write, column, values):
    result = solved(
        matpower([0, 0], [(1, 0, 300, 0, 10), (2, -200, 0, 0, 100)]), load=load_table(write, column, values)
    )
    assert result.dispatch.values.ravel() == pytest.approx([200, 100])
    assert result.total_cost == pytest.approx(-27_000)


def test_a_controllable_load_follows_a_recipes_table_and_scale(net, write):
    pp.create_poly_cost(net, pp.create_load(net, 1, 0, controllable=True, min_p_mw=10, max_p_mw=30), "load", -80)
    write("net.json", pp.to_json(net))
    load_table(write, "total", [80, 40])
    study = dncuc.convert(
        write("r.toml", '[[area]]\nname = "a"\nsource = "net.json"\nload = "load.csv"\nload_scale = 2')
    )
    assert study.demand.sum("bus").values.tolist() == [100, 50]
    assert (study.renewable_min.values.tolist(), study.renewable_max.values.tolist()) == ([[-60, -30]], [[-20, -10]])


@pytest.mark.parametrize("seed", range(8))
def test_random_cases_cost_what_pypower_finds_hour_by_hour(write, seed):
    rng = np.random.default_rng(seed)
    units = [(bus, 0, rng.uniform(150, 400), 0, rng.uniform(10, 60)) for bus in (1, 2, 3)]
    units += [(bus, -rng.uniform(20, 90), 0, 0, rng.uniform(10, 90)) for bus in (2, 3)]
    ring = [(start, start % 3 + 1, rng.uniform(0.05, 0.2), rng.uniform(30, 90)) for start in (1, 2, 3)]
    case, factors, expected = matpower(rng.uniform(0, 60, 3), units, ring), rng.uniform(0.7, 1.2, 2), 0
    for factor in factors:
        hour = copy.deepcopy(case)
        hour["bus"][:, 2] *= factor
        hour["gen"][3:, 9] *= factor
        expected += rundcopf(hour, ppoption(VERBOSE=0, OUT_ALL=0))["f"]
    assert solved(case, load=load_table(write, "factor", factors)).total_cost == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("line", "sent", "arrived"),
    [
        (dc_line(-100, 100, 0, 0.05), 100, 95),
        (dc_line(-100, -20, 0, 0.05), 100, 95),
        (dc_line(-100, 100, 2), 100, 98),
        (dc_line(-100, 100, 2, 0.05), 100, 98 * 0.95),
        (dc_line(-100, 0, 2, 0.05), 100, 93),
        (dc_line(-np.inf, np.inf, 0, 0.2), 250, 200),
    ],
)
def test_a_negative_limit_binds_a_dc_lines_to_end(line, sent, arrived):
    result = solved(matpower([200, 0], [(1, 0, 300, 0, 50), (2, 0, 300, 0, 10)], [], dcline=line), snapshot=True)
    assert result.dispatch.values.ravel() == pytest.approx([200 - arrived, sent])


def test_what_is_unlimited_covers_the_load_table_and_the_losses(write):
    case = matpower([0, 10], [(1, 0, np.inf, 0, 10)], [], dcline=dc_line(0, np.inf, 1, 0.2))
    assert solved(case, load=load_table(write, "total", [9, 799])).total_cost == pytest.approx(810 / 0.8 * 10)


def test_an_infinite_minimum_is_no_limit():
    case = matpower([0, 10], [(1, -np.inf, 0, 0, 30), (2, 0, 100, 0, 10)])
    assert solved(case, snapshot=True).total_cost == pytest.approx(1000 - 90 * 30)


@pytest.mark.parametrize(("low", "high"), [(np.inf, 5), (np.inf, np.inf), (0, -np.inf), (-np.inf, -np.inf)])
def test_a_limit_that_is_infinite_the_wrong_way_is_refused(low, high):
    with pytest.raises(dncuc.InputError, match="gen row 1"):
        dncuc.convert(matpower([0, 10], [(1, low, high, 0, 30), (2, 0, 100, 0, 10)]))


def test_a_branch_without_reactance_joins_its_buses(write):
    units, branches = [(2, 0, 300, 0, 10), (3, 0, 300, 0, 50)], [(1, 2, 0, 0), (2, 3, 0.1, 100), (1, 2, 0.1, 5)]
    result = solved(matpower([0, 0, 150], units, branches), snapshot=True)
    assert result.total_cost == pytest.approx(3500)
    assert "2 into 1" in result.assumptions
    study = dncuc.convert(matpower([3, 4, 150], units, branches), load=load_table(write, "factor", [2]))
    assert study.demand.values.ravel().tolist() == [14, 300]


def test_an_initial_power_is_not_made_up_where_it_would_bind(write):
    """Only 50 MW reach bus 2, so its unit must give 250 MW at once. An equal share of the load is 150 MW."""
    case = matpower([0, 300], [(1, 0, 300, 0, 10), (2, 0, 300, 0, 50), (1, 0, 20, 0, 90)], [(1, 2, 0.1, 50)])
    units = write("units.csv", "unit,ramp_up,ramp_down\n1,30,30\n2,30,30\n")
    result = solved(case, units=units, load=load_table(write, "factor", [1, 1]))
    assert result.total_cost == pytest.approx(2 * (500 + 12_500))
    assert np.isnan(result.initial_power.values).tolist() == [True, True, False]
    assert "initial_power is not known for 2 units" in result.assumptions


@pytest.mark.parametrize("seed", range(20))
def test_assumed_data_lets_the_units_follow_any_load_that_they_could_serve(write, seed):
    """The load is the sum of a random schedule, which no minimum time or ramp has held back."""
    rng = np.random.default_rng(seed)
    high = rng.uniform(40, 600, rng.integers(1, 4))
    low = high * rng.choice([0, 0.2, 0.7], len(high))
    output = np.where(rng.random((5, len(high))) < 0.5, low, high) * (rng.random((5, len(high))) < 0.8)
    case = matpower([0, 1], [(1, least, most, 0, 10) for least, most in zip(low, high, strict=True)])
    step = [1, 0.25][seed % 2]
    result = solved(case, load=load_table(write, "total", output.sum(axis=1), step))
    assert result.total_cost == pytest.approx(10 * output.sum() * step)
