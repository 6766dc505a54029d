"""pglib-uc and UnitCommitment.jl, and what the options do to a case with series of its own."""

import gzip
import json

import numpy as np
import pytest
from xarray.testing import assert_equal

import dncuc


@pytest.fixture
def pglib():
    coal = {
        "must_run": 0,
        "power_output_minimum": 20,
        "power_output_maximum": 100,
        "name": "coal",
        "ramp_up_limit": 15,
        "ramp_down_limit": 30,
        "ramp_startup_limit": 60,
        "ramp_shutdown_limit": 40,
        "time_up_minimum": 3,
        "time_down_minimum": 2,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 5,
        "startup": [{"lag": 2, "cost": 100}, {"lag": 6, "cost": 300}],
        "piecewise_production": [{"mw": 20, "cost": 500}, {"mw": 100 - 1e-14, "cost": 2100}],
    }
    return {
        "time_periods": 3,
        "demand": [30, 60, 50],
        "reserves": [3, 6, 5],
        "thermal_generators": {"coal": coal},
        "renewable_generators": {"wind": {"power_output_minimum": [0, 1, 2], "power_output_maximum": [10, 20, 30]}},
    }


@pytest.fixture
def ucjl():
    gas = {
        "Bus": "a",
        "Production cost curve (MW)": [10, 100],
        "Production cost curve ($)": [100, 1000],
        "Startup delays (h)": [1, 4],
        "Startup costs ($)": [50, 80],
        "Ramp up limit (MW)": 20,
        "Initial status (h)": -2,
        "Initial power (MW)": 0,
        "Reserve eligibility": ["spin"],
        "Commitment status": [None, True, None, False],
        "Must run?": [True, False, False, False],
    }
    store = {
        "Bus": "b",
        "Maximum level (MWh)": 40,
        "Maximum charge rate (MW)": 9,
        "Maximum discharge rate (MW)": 8,
        "Charge cost ($/MW)": 1,
        "Discharge cost ($/MW)": 2,
        "Loss factor": 0.1,
        "Initial level (MWh)": 5,
        "Last period minimum level (MWh)": 10,
        "Last period maximum level (MWh)": 12,
        "Minimum charge rate (MW)": 1,
    }
    return {
        "Parameters": {"Version": "0.4", "Time horizon (min)": 120, "Time step (min)": 30},
        "Buses": {"a": {"Load (MW)": 1}, "b": {"Load (MW)": [10, 20, 15, 4]}},
        "Generators": {
            "gas": gas,
            "oil": {"Bus": "b", "Production cost curve (MW)": [5], "Production cost curve ($)": [400], "Colour": "red"},
            "sun": {"Bus": "b", "Type": "Profiled", "Maximum power (MW)": [0, 1, 2, 3], "Cost ($/MW)": 3},
        },
        "Transmission lines": {
            "l": {
                "Source bus": "a",
                "Target bus": "b",
                "Susceptance (S)": np.pi,
                "Normal flow limit (MW)": [9, 7, 9, 9],
            }
        },
        "Storage units": {"cell": store},
        "Price-sensitive loads": {"mill": {"Bus": "a", "Revenue ($/MW)": 30, "Demand (MW)": 6}},
        "Reserves": {
            "spin": {"Type": "Spinning", "Amount (MW)": 2, "Shortfall penalty ($/MW)": 70},
            "flex": {"Type": "flexiramp", "Amount (MW)": 2},
        },
        "Contingencies": {"c1": {"Affected lines": ["l"]}},
    }


@pytest.fixture
def convert(write):
    return lambda content, **options: dncuc.convert(write("case.json", json.dumps(content)), **options)


def holds(study, **expected):
    for name, values in expected.items():
        np.testing.assert_allclose(study[name].values, values, err_msg=name)


def test_pglib_values(pglib, convert):
    study = convert(pglib)
    holds(study, demand=[[30, 60, 50]], reserve_requirement=[[3, 6, 5]], renewable_min=[[0, 1, 2]], initial_hours=-5)
    holds(study, startup_after=[[2, 6]], startup_cost=[[100, 300]], curve_cost=[[500, 2100]], curve_power=[[20, 100]])
    holds(study, startup_ramp=20 + 15, shutdown_ramp=40)
    assert study.assumptions == ""


def test_the_format_shows_in_the_content(pglib, convert, write):
    assert_equal(dncuc.convert(write("anything", gzip.compress(json.dumps(pglib).encode()))), convert(pglib))


def test_pglib_faults_are_listed_together(pglib, convert):
    coal = pglib["thermal_generators"]["coal"]
    coal |= {"ramp_up_limt": coal.pop("ramp_up_limit"), "time_up_minimum": "3", "time_up_t0": 4}
    with pytest.raises(dncuc.InputError) as caught:
        convert(pglib | {"demand": [1, 2]})
    for text in ("demand: has 2 values for 3", "'3' is not a number", "mean 'ramp_up_limt'", "cannot be off"):
        assert text in str(caught.value)


def test_ucjl_steps_become_hours(ucjl, convert):
    study = convert(ucjl)
    assert study.period_hours == 0.5
    holds(study, time=[1, 1.5, 2, 2.5], shed_price=2000, susceptance=180, rating=[[9, 7, 9, 9]], ramp_up=[40, np.inf])
    holds(study, curve_cost=[[200, 2000], [800, np.nan]], startup_cost=[[50, 80], [0, np.nan]])
    holds(study, fixed_commitment=[[1, 1, -1, 0], [-1] * 4], reserve_limit=[[np.inf, 0]], reserve_shortfall_price=140)
    holds(study, storage_loss=1 - 0.9**2, storage_max=[[40, 40, 40, 12]], storage_final=10, discharge_cost=4)
    holds(study.sel(renewable="mill"), renewable_min=-6, renewable_max=0, renewable_cost=60)


def test_what_is_not_modelled_is_named_and_logged(ucjl, convert, caplog):
    notes = convert(ucjl | {"Weather": {"x": 1}}).assumptions
    for text in (
        "1 contingency that would split the network: c1",
        "flexiramp reserve flex",
        "'Colour'",
        "'Weather'",
        "Minimum charge",
    ):
        assert text in notes
        assert text in caplog.text


def test_the_first_version_has_one_reserve_and_writes_wind_as_thermal(convert):
    def unit(power, cost, **more):
        return {"Bus": "a", "Production cost curve (MW)": power, "Production cost curve ($)": cost, **more}

    generators = {
        "gas": unit([0, [40, 60]], [10, [410, 610]]),
        "oil": unit([0, 9], [0, 900], **{"Provides spinning reserves?": False}),
        "wind": unit([[1, 2], [5, 7]], [0, 0], **{"Must run?": True}),
    }
    top = {"Parameters": {"Time (h)": 2}, "Buses": {"a": {"Load (MW)": 20}}, "Reserves": {"Spinning (MW)": [3, 4]}}
    study = convert(top | {"Generators": generators})
    holds(study, reserve_requirement=[[3, 4]], reserve_limit=[[np.inf, 0]], reserve_shortfall_price=np.inf)
    holds(study, renewable_min=[[1, 2]], renewable_max=[[5, 7]], p_max=[[40, 60], [9, 9]])
    holds(study.sel(unit="gas").isel(point=[0, 1]), curve_power=[[0, 0], [40, 60]], curve_cost=[[10, 10], [410, 610]])


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("Generators", "gas", "Bus"), "z", "Generators gas, Bus.*there is no bus z"),
        (("Generators", "gas", "Startup limit (MW)"), -4, "Startup limit .*-4 is below p_min 10"),
        (("Generators", "gas", "Reserve eligibility"), ["spinn"], "did you mean 'spin'"),
        (("Generators", "gas", "Production cost curve (MW)"), [100, 10], "must rise"),
        (("Generators", "sun", "Minimum power (MW)"), 2, "Generators sun.*above renewable_max"),
        (("Storage units", "cell", "Charge efficiency"), 80, "Storage units cell.*80 is not above 0 and at most 1"),
        (("Parameters", "Time step (min)"), 50, "not a whole number of steps"),
        (("Parameters", "Time horizon (min)"), 3e15, "more than the limit"),
    ],
)
def test_ucjl_faults_are_placed(ucjl, convert, path, value, message):
    holder = ucjl
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    with pytest.raises(dncuc.InputError, match=f"case.json.*{message}"):
        convert(ucjl)


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [None, "x", [], [[]], {"k": 1}, -1, float("nan"), float("inf"), 10**400])
def test_no_value_gives_a_traceback(ucjl, pglib, convert, wrong):
    def spoil(holder):
        for key, value in list(holder.items()):
            holder[key] = wrong
            yield
            holder[key] = value
            if isinstance(value, dict):
                yield from spoil(value)

    refusals = []
    for content in (ucjl, pglib):
        for _ in spoil(content):
            try:
                convert(content)
            except dncuc.InputError as error:
                refusals += error.problems
    assert refusals
    assert all("case.json" in problem for problem in refusals)


def test_hours_cut_every_series(ucjl, convert):
    study = convert(ucjl, start="2030-01-31", hours=1)
    assert study.time.values[1] == np.datetime64("2030-01-31T00:30")
    holds(study, demand=[[1, 1], [10, 20]], fixed_commitment=[[1, 1], [-1, -1]], storage_max=40, storage_final=5)
    with pytest.raises(dncuc.InputError, match="covers 2 h, not the 3 h"):
        convert(ucjl, hours=3)


def test_other_series_follow_a_load_table(pglib, convert, write):
    study = convert(pglib, load=write("load.csv", "time,factor\n1,1\n1.5,0.5\n2,0.25\n"))
    holds(study, demand=[[60, 30, 15]], renewable_max=[[10, 10, 20]], reserve_requirement=[[3, 3, 6]])
    with pytest.raises(dncuc.InputError, match=r"other series .* end after 3 h"):
        convert(pglib, load=write("load.csv", "time,total\n1,1\n2,1\n3,1\n4,1\n"))


def test_a_snapshot_is_the_peak_with_no_reserve_or_start_cost(pglib, convert):
    study = convert(pglib, snapshot=True)
    holds(study, demand=[[60]], renewable_max=[[20]], startup_cost=[[0]])
    assert "reserve" not in study.sizes


def test_a_units_table_replaces_the_tiers(pglib, convert, write):
    holds(convert(pglib, units=write("units.csv", "unit,startup_cost\ncoal,7\n")), startup_cost=[[7]])
    holds(convert(pglib, units=write("units.csv", "unit,min_down\ncoal,6\n")), startup_cost=[[300]])


def test_a_shed_price_applies_to_a_case_and_to_a_study(ucjl, pglib, convert):
    holds(convert(ucjl, shed_price=9), shed_price=9)
    priced = dncuc.convert(convert(pglib), shed_price=500)
    holds(priced, shed_price=[500] * 3)
    assert_equal(dncuc.convert(priced, shed_price=np.inf), convert(pglib))
    with pytest.raises(dncuc.InputError, match="shed-price -1"):
        dncuc.convert(priced, shed_price=-1)


def recipe(write, first, second):
    write("one.json", json.dumps(first))
    write("two.json", json.dumps(second))
    areas = '[[area]]\nname = "x"\nsource = "one.json"\ncost_scale = 2\n[[area]]\nname = "y"\nsource = "two.json"\n'
    return write("r.toml", areas)


def test_a_recipe_carries_the_parts(ucjl, write):
    study = dncuc.convert(recipe(write, ucjl, ucjl), hours=1)
    assert study.storage_bus.values.tolist() == ["x:b", "y:b"]
    assert study.reserve_area.values.tolist() == ["x", "y"]
    holds(study, reserve_limit=[[np.inf, 0, 0, 0], [0, 0, np.inf, 0]], reserve_shortfall_price=[280, 140])
    holds(study.sel(unit="x:gas", renewable="x:sun"), startup_cost=[100, 160], renewable_cost=12, shed_price=4000)
    holds(study.sel(unit="y:gas", renewable="y:sun"), fixed_commitment=[1, 1], renewable_max=[0, 1])


def test_a_recipes_sources_must_share_times(ucjl, pglib, write):
    with pytest.raises(dncuc.InputError, match=r"area 2: the times in two.json are not those in one.json"):
        dncuc.convert(recipe(write, ucjl, pglib))


def test_a_recipe_takes_the_options(pglib, write):
    path = recipe(write, pglib, pglib)
    holds(dncuc.convert(path, snapshot=True), renewable_max=[[20], [20]])
    holds(dncuc.convert(path, load=write("load.csv", "time,total\n1,60\n2,40\n")), renewable_max=[[10, 20]] * 2)
    study = dncuc.convert(path, areas=write("areas.csv", "bus,area\nx:system,all\ny:system,all\n"))
    assert study.reserve_area.values.tolist() == ["", ""]
    holds(study, reserve_limit=[[np.inf, 0], [0, np.inf]])


@pytest.mark.parametrize(("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100])])
def test_published_prices(data, number, prices):
    result = dncuc.solve(data / "unitcommitment-jl" / f"lmp_simple_test_{number}.json.gz", method="central")
    assert result.price.values.ravel() == pytest.approx(prices)


def test_case118_costs_what_was_published(data):
    """UnitCommitment.jl's runs with Gurobi ended with the bound 5,765,741 and the cost 5,766,284."""
    result = dncuc.solve(data / "unitcommitment-jl" / "case118_2017-02-01.json.gz", method="central")
    assert result.verified
    assert 5_765_741 <= result.total_cost <= 5_766_284 * 1.001
    assert result.lower_bound <= 5_766_284
