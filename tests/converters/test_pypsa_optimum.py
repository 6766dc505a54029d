"""Studies reach PyPSA's own optimum, or name the attribute that keeps them from it."""

import csv
from pathlib import Path

import numpy as np
import pypsa
import pytest
import xarray as xr

import dncuc
from tests.converters.test_pypsa import keep_logging, optimise, pytestmark, solve, worst_violation  # noqa: F401
from tests.marks import slow
from tests.pypsa_networks import NAMED, SAME, SILENT, Drawn, draw, judge, our_optimum

NAN = np.nan
ON = {"committable": True}


def system(load, *components, hours=1.0):
    """The load and a generator at 100 a MWh stand at bus b. So do the components, each a kind, a name and values."""
    drawn = Drawn(len(load), hours)
    drawn.add("Bus", "a")
    drawn.add("Bus", "b")
    drawn.add("Load", "d", bus="b", p_set=load)
    drawn.add("Generator", "dear", bus="b", p_nom=1000.0, marginal_cost=100.0)
    for kind, name, values in components:
        place = {"Link": {"bus0": "a", "bus1": "b"}, "Carrier": {}, "GlobalConstraint": {}}
        drawn.add(kind, name, values, **(place | {"Line": place["Link"]}).get(kind, {"bus": "b"}))
    return drawn


def generator(name="g", **values):
    return "Generator", name, {"p_nom": 100.0, "marginal_cost": 10.0} | values


def battery(**values):
    return "StorageUnit", "s", {"p_nom": 100.0} | values


def link(**values):
    return "Link", "k", {"p_nom": 100.0} | values


def limit(constant, **values):
    return "GlobalConstraint", "cap", {"sense": "<=", "constant": constant} | values


GAS = "Carrier", "gas", {"co2_emissions": 0.2, "sulphur": 2.0}
FIRED = generator(carrier="gas", efficiency=0.5, p_max_pu=[1, 0.5])
# Each cost is worked out by hand.
CASES = {
    "on at 0 MW": (
        7_000,
        system(
            [50] * 5,
            generator(
                **ON, start_up_cost=500, min_down_time=3, p_min_pu=[0.3, 0, 0.3, 0.3, 0.3], p_max_pu=[1, 0, 1, 1, 1]
            ),
        ),
    ),
    "nothing in the first hour": (
        6_500,
        system([50] * 4, generator(**ON, min_up_time=3, p_min_pu=[0, 0.3, 0.3, 0.3], p_max_pu=[0, 1, 1, 1])),
    ),
    "off where the limits cross": (6_000, system([50] * 3, generator(**ON, p_min_pu=0.3, p_max_pu=[1, 0.2, 1]))),
    "a stop with no power": (
        10_250,
        system([50, 50], generator(**ON, p_min_pu=[0, 0.3], p_max_pu=0.0, shut_down_cost=250.0)),
    ),
    "set in part": (3_100, system([50, 90, 80], generator(**ON, p_min_pu=0.3, p_set=[40, NAN, NAN]))),
    "set throughout": (5_500, system([50, 90, 50], generator(**ON, p_min_pu=0.3, p_set=[40, 60, 50]))),
    "set to 0": (5_500, system([50, 50], generator(**ON, p_min_pu=0.3, p_set=[0, NAN]))),
    "off before": (17_300, system([100, 100], generator(up_time_before=0, ramp_limit_up=0.3))),
    "above its limit before": (1_800, system([60] * 3, generator(p_max_pu=0.8, p_init=95, ramp_limit_down=0.4))),
    "a start below the minimum": (
        20_000,
        system([100, 100], generator(**ON, p_min_pu=0.4, up_time_before=0, ramp_limit_start_up=0.3)),
    ),
    "a stop below the minimum": (
        11_500,
        system([100, 10, 50], generator(**ON, p_min_pu=0.4, up_time_before=0, ramp_limit_shut_down=0.3)),
    ),
    "only the ramp of a start": (
        10_000,
        system(
            [0, 200, 0],
            generator(**ON, p_min_pu=-1, marginal_cost=50.0, ramp_limit_start_up=1.0),
            generator("w", marginal_cost=0.0, p_max_pu=[1, 0, 1]),
        ),
    ),
    "a price that varies": (5_500, system([50, 50], generator(**ON, marginal_cost=[10, 150]))),
    "an infinite generator": (
        8_500,
        system([50] * 3, generator(p_nom=np.inf, p_max_pu=[1, 0, 1], marginal_cost=[10, 10, 60])),
    ),
    "a set link": (9_700, system([80, 80], generator(bus="a"), link(p_nom=60.0, p_set=[20, 50]))),
    "a link's ramp of 1": (
        10_000,
        system(
            [0, 100],
            ("Load", "e", {"bus": "a", "p_set": [100, 0]}),
            generator(bus="a", marginal_cost=100.0),
            generator("wa", bus="a", marginal_cost=0.0, p_max_pu=[0, 1]),
            generator("wb", marginal_cost=0.0, p_max_pu=[1, 0]),
            link(p_min_pu=-1, ramp_limit_up=1.0, ramp_limit_down=1.0),
        ),
    ),
    "a link's ramp from before": (8_800, system([80, 80], generator(bus="a"), link(ramp_limit_up=0.2, p_init=10.0))),
    "a rating that varies": (
        7_900,
        system([80, 80], generator(bus="a"), ("Line", "l", {"x": 0.1, "s_nom": 60.0, "s_max_pu": [1, 0.5]})),
    ),
    "an infinite store": (
        1_000,
        system([50, 50], generator(marginal_cost=[10, 60]), ("Store", "s", {"e_nom": np.inf})),
    ),
    "a negative level": (
        2_000,
        system(
            [50, 50],
            generator(marginal_cost=[60, 10]),
            ("Store", "s", {"e_nom": 30.0, "e_max_pu": 0.0, "e_min_pu": [-1, 0]}),
        ),
    ),
    "an outflow": (2_000, system([50, 50], battery(state_of_charge_initial=100.0, inflow=-10.0))),
    "overfull": (5_000, system([100, 100], battery(state_of_charge_initial=150.0))),
    "cyclic": (1_800, system([50, 40], generator(p_max_pu=[0, 0.8]), battery(cyclic_state_of_charge=True))),
    "most energy": (14_600, system([50, 50], generator(e_sum_max=60.0), hours=2.0)),
    "least energy": (11_500, system([50, 50], generator(marginal_cost=[150, 200], e_sum_min=30.0))),
    "a cap on CO2": (5_500, system([50, 50], GAS, FIRED, limit(20.0))),
    "a cap on sulphur": (8_200, system([50, 50], GAS, FIRED, limit(80.0, carrier_attribute="sulphur"))),
    "a carrier's energy": (
        7_300,
        system([50, 50], GAS, FIRED, limit(30.0, type="operational_limit", carrier_attribute="gas")),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_cost_is_that_by_hand(name):
    cost, drawn = CASES[name]
    assert solve(drawn.network()).total_cost == pytest.approx(cost)


@pytest.mark.parametrize("name", slow(["a stop below the minimum", "a negative level", "cyclic", "overfull"]))
def test_the_written_schedule_is_optimal_in_pypsas_model(name):
    cost, drawn = CASES[name]
    dncuc.to_pypsa(solve(network := drawn.network()), network)
    assert worst_violation(network.optimize.create_model(), network) < 1e-4
    assert network.optimize.solve_model(threads=1, mip_rel_gap=0, output_flag=False) == ("ok", "optimal")
    assert network.objective == pytest.approx(cost)


def test_fuel_and_emissions_follow_the_efficiency_and_the_carrier():
    """50 MWh take 100 MWh of gas, at 0.2 t each. Twice the price of gas doubles their cost."""
    study = dncuc.convert(CASES["a cap on CO2"][1].network())
    result = solve(study)
    assert (result.emissions.sum(), result.fuel_use.sum()) == pytest.approx((20, 341.2142))
    assert solve(study.assign(fuel_price=2 * study.fuel_price)).total_cost == pytest.approx(6_000)


@pytest.mark.slow
def test_a_constraint_gets_pypsas_shadow_price():
    """A tonne more, counted three times, lets 2.5 / 3 MWh cost 90 less."""
    network = CASES["a cap on CO2"][1].network()
    network.snapshot_weightings["generators"] = 3.0
    dncuc.to_pypsa(solve(network), network)
    assert network.global_constraints.mu["cap"] == pytest.approx(-75)
    optimise(network)
    assert network.global_constraints.mu["cap"] == pytest.approx(-75)


def test_writing_names_what_the_network_does_not_state(write, caplog):
    network = system([50, 50], GAS, FIRED, limit(20.0)).network()
    plain = solve(network)
    added = solve(
        network,
        outages=write("outages.csv", "element,first,last\nunit:g,1,1\n"),
        budgets=write("budgets.csv", "budget,quantity,of,max\nmine,energy,unit:g,40\n"),
        emission_price=5,
    )
    caplog.clear()
    dncuc.to_pypsa(plain, network)
    assert not caplog.text
    dncuc.to_pypsa(added, network)
    assert "does not state: unit_available, emission_price, the budget mine" in caplog.text
    assert network.generators_t.p["g"].tolist() == pytest.approx([0, 40])


def test_budgets_and_ramps_are_read_alike_from_every_form(tmp_path):
    equal = "GlobalConstraint", "exact", {"constant": 8.0}
    parts = GAS, FIRED, limit(80.0, carrier_attribute="sulphur"), equal, link(ramp_limit_up=0.2, p_init=5.0)
    network = system([50, 50], *parts, generator("h", bus="a", e_sum_max=9.0, efficiency=[0.3, 0.5])).network()
    network.snapshot_weightings["generators"] = 2.0
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_csv_folder(tmp_path / "network")
    live = dncuc.convert(network)
    assert live.budget_max.values.tolist() == [4.5, 40, 4]
    for saved in tmp_path.iterdir():
        xr.testing.assert_allclose(dncuc.convert(saved), live)


@pytest.mark.parametrize("seed", [10, 43, *slow([3, 14, 16, 18, 28, 31, 65, 223])])
def test_a_drawn_network_shows_no_silent_difference(seed):
    assert judge(draw(seed)).outcome != SILENT


@pytest.mark.slow
def test_the_judge_takes_no_excuse_from_an_attribute_that_is_not_the_cause():
    drawn = system([50, 50], battery(state_of_charge_initial=100.0, p_store_set=[10, NAN]))

    def too_dear(network):
        cost, lines = our_optimum(network)
        return cost + 1, lines

    assert judge(drawn).outcome == SAME
    assert judge(drawn, too_dear).outcome == SILENT
    drawn = system([50, 50], battery(state_of_charge_initial=100.0, marginal_cost_storage=1.0))
    assert judge(drawn).outcome == NAMED
    assert judge(drawn, lambda network: (our_optimum(network)[0], [])).outcome == SILENT


@pytest.mark.slow
def test_every_input_of_pypsa_is_drawn_or_has_no_part_in_its_optimisation():
    unread = {
        *("name", "control", "q_set", "weight", "terrain_factor", "v_ang_min", "v_ang_max", "tap_side", "g", "b"),
        *("color", "nice_name", "unit", "location", "y", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "Bus.x"),
        *(f"{kind}.type" for kind in ("Bus", "Load", "Generator", "StorageUnit", "Store", "Link")),
        "Load.carrier",
    }
    # These act only with investment periods, which are refused, or in limits on expansion, which is solved before.
    planning = {"build_year", "max_growth", "max_relative_growth", "investment_period", "GlobalConstraint.bus"}
    planning |= {"Link.carrier", "Line.carrier", "Link.length", "Transformer.carrier"}
    networks = [draw(seed) for seed in range(1500)]
    drawn = {f"{key[0]}.{name}" for n in networks for key in n.plain for name in n.plain[key] | n.drawn[key]}
    data, missing = Path(pypsa.__file__).parent / "data", set()
    with (data / "components.csv").open(encoding="utf-8") as file:
        lists = {row["component"]: row["list_name"] for row in csv.DictReader(file)}
    for kind in {name.partition(".")[0] for name in drawn} - {"snapshots", "Process"}:
        with (data / "component_attrs" / f"{lists[kind]}.csv").open(encoding="utf-8") as file:
            inputs = {row["attribute"] for row in csv.DictReader(file) if row["status"].startswith("Input")}
        missing |= {f"{kind}.{name}" for name in inputs - unread - planning if not name.endswith("_per_period")}
    assert missing - drawn - unread - planning == set()
