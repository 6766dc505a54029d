"""PyPSA networks against PyPSA's own optimisation and power flow."""

import logging
import re
import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr

import dncuc
from dncuc.converters.formats.pypsa import branches, folder, tables
from tests.marks import slow

pypsa.options.general.allow_network_requests = False  # or loading a file asks for the newest release
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:::linopy")


@pytest.fixture(autouse=True)
def keep_logging():
    """A new network configures the root logger if nothing else has."""
    handler = logging.NullHandler()
    logging.getLogger().addHandler(handler)
    yield
    logging.getLogger().removeHandler(handler)


def optimise(network, outages=None):
    options = {"solver_options": {"threads": 1, "mip_rel_gap": 0, "output_flag": False}, "io_api": "direct"}
    if outages is None:
        status = network.optimize(**options)
    else:
        status = network.optimize.optimize_security_constrained(branch_outages=outages, **options)
    assert status == ("ok", "optimal")
    return network.objective


def solve(source, **options):
    result = dncuc.solve(dncuc.convert(source, **options), method="central", gap=1e-7, workers=1, time_limit=60)
    assert result.verified
    return result


def small():
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=3, freq="h"))
    network.add("Bus", ["a", "b"], v_nom=100.0)
    network.add("Line", "ab", bus0="a", bus1="b", x=10.0, s_nom=100.0)
    network.add("Generator", "g", bus="a", p_nom=100.0, marginal_cost=10.0)
    network.add("Load", "l", bus="b", p_set=[20.0, 40.0, 30.0])
    return network


def random_network(seed):
    """Three countries, with every kind of component and attribute that a study holds exactly."""
    rng, hours, count = np.random.default_rng(seed), [1.0, 2.0, 0.5][seed % 3], 6
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=count, freq=pd.Timedelta(hours=hours)))
    network.snapshot_weightings.loc[:, :] = hours
    buses = ["007", "NA", "=1+1", "x, y"]
    network.add("Bus", buses, v_nom=[380.0, 380.0, 380.0, 220.0], country=["DE", "NA", "DE", "FR"])
    network.add("Bus", "cell", carrier="battery")
    network.add("Bus", ["dc1", "dc2"], v_nom=400.0, carrier="DC", country="FR")
    network.add("Line", "1", bus0=buses[0], bus1=buses[1], x=rng.uniform(5, 20), s_nom=90.0, s_max_pu=0.7)
    kind = "Al/St 240/40 4-bundle 380.0"
    network.add("Line", "2", bus0=buses[1], bus1=buses[2], type=kind, length=90.0, num_parallel=2.0, s_nom=70.0)
    network.add("Line", ["d1", "d2"], bus0="dc1", bus1="dc2", r=[1.0, 3.0], s_nom=15.0)
    network.add("Transformer", "1", bus0=buses[2], bus1=buses[3], x=0.02, s_nom=80.0, tap_ratio=1.1)
    network.add("Transformer", "t", bus0=buses[0], bus1=buses[3], type="160 MVA 380/110 kV", tap_position=3)
    network.add("Link", "in", bus0=buses[0], bus1="dc1", p_nom=40.0, p_min_pu=-0.5, marginal_cost=0.5)
    network.add("Link", "out", bus0="dc2", bus1=buses[1], p_nom=40.0, efficiency=0.97)
    network.add("Link", ["fill", "empty"], bus0=[buses[3], "cell"], bus1=["cell", buses[3]], p_nom=20.0, efficiency=0.9)
    for k, bus in enumerate(buses):
        network.add("Load", bus, bus=bus, p_set=rng.uniform(10, 90, count))
        network.add("Generator", f"shed {k}", bus=bus, p_nom=1e6, sign=1e-3, marginal_cost=0.4)
        on = bool(rng.integers(2))
        network.add(
            "Generator",
            f"unit {k}",
            bus=bus,
            carrier=["coal", "gas"][k % 2],
            committable=True,
            p_nom=100.0,
            p_min_pu=0.2,
            p_max_pu=[0.9] * 4 + [0.9 * (k > 0)] * 2,
            marginal_cost=rng.uniform(10, 60),
            stand_by_cost=rng.uniform(0, 300),
            start_up_cost=rng.uniform(0, 500),
            shut_down_cost=rng.uniform(0, 100),
            min_up_time=rng.integers(4),
            min_down_time=rng.integers(4),
            up_time_before=on * rng.integers(1, 3),
            down_time_before=(not on) * rng.integers(3),
            p_init=30.0 if on and k % 2 else np.nan,
            **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), 0.3),
            **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), 0.4),
        )
    network.add("Load", "steady", bus=buses[1], p_set=15.0)
    network.add("Generator", "plain", bus=buses[2], p_nom=30.0, p_min_pu=0.1, marginal_cost=35.0, ramp_limit_up=0.2)
    network.add("Generator", "wind", bus=buses[0], carrier="wind", p_nom=80.0, p_max_pu=rng.uniform(0, 1, count))
    network.add("Generator", "market", bus=buses[3], p_nom=20.0, p_min_pu=-1, marginal_cost=rng.uniform(5, 70, count))
    network.add("Generator", "set", bus=buses[1], p_nom=9.0, marginal_cost=99.0, p_set=[5.0] + [np.nan] * (count - 1))
    network.add(
        "StorageUnit",
        "s",
        bus=buses[1],
        p_nom=25.0,
        p_min_pu=-0.8,
        max_hours=3.0,
        efficiency_store=0.9,
        efficiency_dispatch=0.85,
        standing_loss=0.02,
        marginal_cost=1.0,
        state_of_charge_initial=30.0,
        inflow=rng.uniform(0, 5, count),
        state_of_charge_set=[np.nan] * (count - 1) + [20.0],
    )
    network.add("Store", "s", bus="cell", e_nom=50.0, e_min_pu=0.1, e_initial=25.0, marginal_cost=2.0)
    return network


def worst_violation(model, network):
    """Of the constraints in PyPSA's model, by the outputs that stand in the network."""
    values = np.zeros(max(variable.labels.max().item() for _, variable in model.variables.items()) + 1)
    for name, variable in model.variables.items():
        kind, attribute = name.split("-")
        written = network.components[kind].dynamic["p0" if attribute == "s" else attribute]
        labels = variable.labels.transpose("snapshot", "name").values
        values[labels[labels >= 0]] = written[variable.indexes["name"]].to_numpy()[labels >= 0]
    matrices = model.matrices
    excess = matrices.A @ values[matrices.vlabels] - matrices.b
    return np.max(np.select([matrices.sense == "<", matrices.sense == ">"], [excess, -excess], np.abs(excess)))


@pytest.mark.parametrize("seed", slow(range(3)))
def test_random_networks_get_a_schedule_that_is_optimal_in_pypsas_model(seed):
    network = random_network(seed)
    result = solve(network)
    dncuc.to_pypsa(result, network)
    assert worst_violation(network.optimize.create_model(), network) < 1e-4
    links, loads, storage = network.links_t, network.loads_t, network.storage_units_t
    assert links["p1"].to_numpy() == pytest.approx(-links["p0"].to_numpy() * network.links.efficiency.to_numpy())
    assert loads["p"].to_numpy() == pytest.approx(network.get_switchable_as_dense("Load", "p_set").to_numpy())
    assert storage["p"].to_numpy() == pytest.approx((storage["p_dispatch"] - storage["p_store"]).to_numpy())
    assert network.optimize.solve_model(threads=1, mip_rel_gap=0, output_flag=False) == ("ok", "optimal")
    assert result.total_cost == pytest.approx(network.objective, rel=1e-6)


@pytest.mark.slow
def test_a_network_its_file_and_its_folder_give_one_study(tmp_path):
    network = random_network(1)
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_csv_folder(tmp_path / "network")
    live = dncuc.convert(network)
    for saved in ("network.nc", "network"):
        xr.testing.assert_allclose(dncuc.convert(tmp_path / saved), live)
    assert live.bus_area.values.tolist() == ["DE", "NA", "DE", "FR", "FR", "FR", "FR"]
    assert live.bus.values.tolist()[:4] == ["007", "NA", "=1+1", "x, y"]
    assert live.branch.values.tolist() == ["1", "2", "d1", "d2", "transformer 1", "t"]
    assert live.unit_fuel.values.tolist() == ["coal", "gas", "coal", "gas", ""]
    assert live.renewable_fuel.sel(renewable="wind") == "wind"
    assert (live.period_hours, live.time.values[1]) == (2, np.datetime64("2030-01-01T02:00"))


def test_a_part_of_the_horizon_is_written_to_its_own_snapshots(tmp_path):
    network = small()
    network.add("Generator", "dear", bus="b", p_nom=50.0, marginal_cost=30.0)
    network.add("Link", "back", bus0="b", bus1="a", p_nom=9.0, p_min_pu=-1, efficiency=0.9)
    network.lines.loc["ab", "s_nom"] = 25.0
    dncuc.save(solve(network, start="2030-01-01T01:00", hours=1), tmp_path / "result.nc")
    dncuc.to_pypsa(tmp_path / "result.nc", network)
    written = [network.generators_t.p, network.links_t.p0, network.links_t.p1, network.buses_t.marginal_price]
    assert pd.concat(written, axis=1).iloc[1].tolist() == pytest.approx([35, 6, -9, 10, 10, 30])
    assert network.generators_t.p.iloc[[0, 2]].isna().all(axis=None)
    dncuc.to_pypsa(solve(network, hours=1), network)
    assert network.generators_t.p["g"].tolist()[:2] == pytest.approx([20, 35])
    network.export_to_netcdf(tmp_path / "network.nc")
    assert pypsa.Network(tmp_path / "network.nc").lines_t.p0["ab"].tolist()[:2] == pytest.approx([20, 25])


def test_a_schedule_of_another_system_is_not_written():
    network, result = small(), solve(small())
    for wrong, message in (
        (result.assign_coords(unit=["other"]), "lacks its unit other"),
        (result.assign_coords(time=result.time + np.timedelta64(1, "h")), "its period 3 is not among the snapshots"),
        (result.assign_attrs(period_hours=2), "has periods of 2 h"),
        (dncuc.convert(network), "holds no schedule"),
    ):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.to_pypsa(wrong, network)
    assert network.generators_t.p.empty and network.lines_t.p0.empty


def test_a_study_does_not_replace_the_file_of_its_network(tmp_path):
    small().export_to_netcdf(path := tmp_path / "network.nc")
    with pytest.raises(dncuc.InputError, match="not a file that dncuc wrote"):
        dncuc.save(dncuc.convert(path), path)


def test_a_phase_shifter_acts_as_in_pypsas_power_flow():
    network = small()
    network.add("Transformer", "t", bus0="a", bus1="b", x=0.1, s_nom=80.0, phase_shift=2.0, tap_ratio=0.95)
    result = solve(network)
    network.lpf()
    assert result.flow.sel(branch="t").values == pytest.approx(network.transformers_t.p0["t"].to_numpy())


@pytest.mark.slow
def test_solved_capacities_and_cyclic_levels_give_pypsas_operating_cost(tmp_path):
    network = small()
    network.add("Generator", "sun", bus="b", p_nom_extendable=True, capital_cost=4.0, p_max_pu=[0.0, 0.1, 0.9])
    cyclic = {"cyclic_state_of_charge": True, "max_hours": 2.0, "efficiency_store": 0.9, "standing_loss": 0.01}
    network.add("StorageUnit", "s", bus="b", p_nom_extendable=True, p_nom_max=12.0, capital_cost=1.0, **cyclic)
    with pytest.raises(dncuc.InputError, match=r"capacity expansion is not modelled.* not solved for sun"):
        dncuc.convert(network)
    optimise(network)
    network.export_to_csv_folder(tmp_path / "solved")
    result = solve(tmp_path / "solved")
    assert result.storage_cyclic.item() and result.storage_initial.item() > 1
    assert "took p_nom_opt as the capacity" in result.assumptions
    assert result.total_cost == pytest.approx(10 * network.generators_t.p["g"].sum())


def test_what_is_left_out_or_changed_is_named():
    network = small()
    network.snapshot_weightings["objective"] = 10.0
    network.add("GlobalConstraint", "co2", type="tech_capacity_expansion_limit", sense="<=", constant=5.0)
    network.add("Generator", "u", bus="a", committable=True, p_nom=50.0, p_max_pu=[1, 0.6, 0], marginal_cost=[1, 2, 6])
    network.add("Generator", "r", bus="a", p_nom=5.0, p_max_pu=[1, 0.5, 0], ramp_limit_up=[0.1, 0.2, 0.1])
    network.add("StorageUnit", "s", bus="a", p_nom=5.0, inflow=1.0, spill_cost=1.0, p_set=1.0)
    network.add("Link", "k", bus0="a", bus1="b", p_nom=5.0, committable=True, p_min_pu=0.5)
    network.add("Line", "m", bus0="a", bus1="b", x=1.0, s_nom=10.0, s_max_pu=[1, 0.5, 1], v_ang_max=30.0)
    network.add("Line", "z", bus0="a", bus1="b", x=1.0)
    network.add("Line", "off", bus0="a", bus1="b", x=1.0, s_nom=5.0, active=False)
    study = dncuc.convert(network)
    for note in (
        "objective weighting 10 is not modelled",
        "a type other than primary_energy and operational_limit is not modelled.*: co2",
        "lowest ramp_limit_up throughout for 1 generator.*: r",
        "spill_cost is not modelled.*: s",
        "p_set is not modelled.*: s",
        "committable is not modelled, for 1 link: k",
        "at one angle even if it is not active.*: off, z",
        "v_ang_max is not modelled.*: m",
        "left out 1 line with no capacity: z",
        "left out 1 line marked inactive: off",
    ):
        assert re.search(note, study.assumptions)
    unit = study.sel(unit="u")
    assert (unit.p_max.values.tolist(), unit.curve_cost.max("point").values.tolist()) == ([50, 30, 0], [50, 100, 300])
    assert "unit_available" not in study and study.rating.sel(branch="m").values.tolist() == [10, 5, 10]
    assert (study.link_min.item(), study.branch.values.tolist()) == (0, ["ab", "m"])


def test_weightings_set_the_length_of_a_period():
    network = small()
    network.snapshot_weightings.loc[:, :] = 3.0
    result = solve(network)
    assert (result.time.values.tolist(), result.total_cost) == ([1, 4, 7], pytest.approx(3 * 90 * 10))
    dncuc.to_pypsa(result, network)
    assert network.generators_t.p["g"].tolist() == pytest.approx([20, 40, 30])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n: n.add("Line", "new", bus0="a", bus1="b", x=1.0, s_nom_extendable=True), "not solved for new"),
        (lambda n: n.add("Link", "k", bus0="a", bus1="b", bus2="a"), "'k', bus2: links with more than two"),
        (lambda n: n.add("Link", "k", bus0="a", bus1="b", efficiency=3.0), "'k', efficiency: only one above 0"),
        (lambda n: n.add("Link", "k", bus0="a", bus1="b", delay=1), "'k', delay"),
        (lambda n: n.add("Process", "p", bus0="a", bus1="b"), "processes are not modelled"),
        (lambda n: n.add("Line", "m", bus0="a", bus1="b", type="string"), "'m', type: is not among"),
        (lambda n: n.add("Generator", "h", bus="a", p_nom=5.0, p_set=6.0), "'h', p_set: lies outside the limits"),
        (lambda n: n.add("Generator", "h", bus="c"), "'h', bus: there is no bus 'c'"),
        (lambda n: n.add("Load", "m", bus="a", p_set=[1, np.nan, 1]), "column 'm': has no value in snapshot 2"),
        (lambda n: n.snapshot_weightings.update(pd.Series([1, 2, 1], n.snapshots, name="stores")), "equally long"),
        (lambda n: n.set_investment_periods([2030, 2040]), "investment periods are not modelled"),
        (lambda n: n.set_scenarios({"low": 0.5, "high": 0.5}), "scenarios are not modelled"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_held_is_refused_in_every_form(tmp_path, change, message):
    change(network := small())
    network.export_to_netcdf(tmp_path / "network.nc")
    if not network.has_scenarios:  # which PyPSA cannot write as CSV
        network.export_to_csv_folder(tmp_path / "network")
    for source in (network, *tmp_path.iterdir()):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.convert(source)


@pytest.fixture
def by_hand(tmp_path, write):
    """A folder as PyPSA wrote it before version 1, in which a static p_set does not bind."""
    write("network.csv", "name,pypsa_version\nold,0.25.1\n")
    write("snapshots.csv", "name,weightings\n2030-01-01 00:00:00,1\n2030-01-01 01:00:00,1\n")
    write("buses.csv", "name\n1\n")
    write("generators.csv", "name,bus,p_nom,p_set,marginal_cost\ng,1,100,7,10\n")
    write("loads.csv", "name,bus\nl,1\n")
    write("loads-p_set.csv", "name,l\n2030-01-01 00:00:00,20\n2030-01-01 01:00:00,30\n")
    return tmp_path


def test_a_network_with_no_units_and_labels_that_are_no_times(by_hand, write):
    write("snapshots.csv", "name\n1/2/2030 0:00\n1/2/2030 1:00\n")
    write("generators-marginal_cost.csv", ",g\n0,10\n1,20\n")
    result = solve(by_hand)
    assert (result.sizes["unit"], result.total_cost) == (0, pytest.approx(800))
    assert "so the periods are numbered" in result.assumptions


@pytest.mark.slow
def test_a_folder_is_read_without_importing_pypsa(by_hand):
    script = "import sys, dncuc; s = dncuc.convert(sys.argv[1]); print(s.name, s.p_max.item(), 'pypsa' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", script, by_hand], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["old", "100.0", "False"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("generators.csv", "name,bus,p_nom\ng,1,much\n", "generators.csv, row 2, column p_nom: 'much' is not a number"),
        ("generators.csv", "name,bus,committable\ng,1,maybe\n", "column committable: 'maybe' is none of"),
        ("generators.csv", "name,bus\ng,1\ng,1\n", "'g', name: this name is used twice"),
        ("generators.csv", "name,bus\ng,1,2\n", "generators.csv, row 2: has 3 cells"),
        ("generators.csv", "", "generators.csv: the table is empty"),
        ("generators-marginal_cost-pw.csv", "", "piecewise curves are not modelled"),
        ("loads-p_set.csv", ",l\n0,20\n", "loads-p_set.csv: has 1 row for 2 snapshots"),
        ("loads-p_set.csv", ",l\n0,20\n1,x\n", "row 3, column l: 'x' is not a number"),
        ("loads-p_set.csv", ",m\n0,20\n1,30\n", "column 'm': is not among the loads"),
        ("loads-p_set.csv", ",l\n2030-01-01 01:00:00,20\n2030-01-01 00:00:00,30\n", "not in the order of snapshots"),
        ("loads-p_set.csv", "," * 200_001, "limit of 200,000 columns"),
    ],
    ids=lambda value: value[-30:].replace("\n", " "),
)
def test_faults_in_a_folder_are_placed(by_hand, write, name, text, message):
    write(name, text)
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(by_hand)


def test_standard_types_need_pypsa_and_a_networks_own_do_not(by_hand, write, monkeypatch):
    monkeypatch.setattr(branches, "find_spec", lambda name: None)
    write("buses.csv", "name,v_nom\n1,100\n2,100\n")
    write("lines.csv", "name,bus0,bus1,s_nom,length,type\nm,1,2,50,40,mine\n")
    with pytest.raises(dncuc.InputError, match=r"lines.csv, type: .*pip install 'dncuc\[pypsa\]': mine"):
        dncuc.convert(by_hand)
    write("line_types.csv", "name,x_per_length\nmine,0.25\n")
    assert dncuc.convert(by_hand).susceptance.item() == 1000


@pytest.mark.parametrize(
    ("buses", "loads", "snapshots", "message"),
    [
        (10**9, 1, 1, "limit of 200,000 buses"),
        (10**4, 1, 10**4, "10,000 snapshots are more than the limit of 20,000,000"),
        (1, 10**5, 10**5, "limit of 60,000,000 values"),
    ],
)
def test_a_small_file_that_declares_a_vast_network_is_refused(tmp_path, buses, loads, snapshots, message):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        for name, size in (("buses_i", buses), ("loads_t_p_set_i", loads), ("snapshots", snapshots)):
            file.createVariable(name, "i8", [file.createDimension(name, size)], zlib=True)
        file.createVariable("loads_t_p_set", "f8", ["snapshots", "loads_t_p_set_i"], zlib=True)
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(tmp_path / "vast.nc")


@pytest.mark.parametrize(("module", "limit"), [(tables, "MOST_STORED"), (folder, "MOST_FOLDER_BYTES")])
def test_a_folder_beyond_a_limit_is_refused(by_hand, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(dncuc.InputError, match="more than the limit"):
        dncuc.convert(by_hand)


@pytest.mark.parametrize("name", ["storage-hvdc.nc", "storage-hvdc"])
def test_a_public_network_for_capacity_expansion_is_refused(data, name):
    with pytest.raises(dncuc.InputError, match="p_nom_opt is not solved for Wind 0"):
        dncuc.convert(data / "pypsa" / name)


def first_hours_of_scigrid(data, hours):
    """As in PyPSA's tests, three lines are reinforced so that the outages can be withstood."""
    network = pypsa.Network(data / "pypsa" / "scigrid-de.nc")
    network.set_snapshots(network.snapshots[:hours])
    network.lines.loc[["316", "527", "602"], "s_nom"] = 1200
    return network


@pytest.mark.slow
def test_scigrid_with_outages_costs_what_pypsas_tests_assert(data, write):
    outages = write("outages.csv", "contingency,branch\na,1\nb,2\n")
    result = solve(first_hours_of_scigrid(data, 1), contingencies=outages)
    assert result.total_cost == pytest.approx(339_758.4578, rel=1e-6)


# The objective of PyPSA 1.2.4 with HiGHS, from optimize and from optimize_security_constrained.
@pytest.mark.slow
def test_a_day_of_scigrid_costs_what_pypsa_finds(data):
    result = dncuc.solve(dncuc.convert(data / "pypsa" / "scigrid-de.nc"), workers=1, time_limit=120)
    assert result.verified and result.total_cost == pytest.approx(6_684_817.32, rel=5e-4)


@pytest.mark.slow
def test_a_day_of_scigrid_with_outages_costs_what_pypsa_finds(data, write):
    outages = write("outages.csv", "contingency,branch\na,1\nb,2\n")
    result = solve(first_hours_of_scigrid(data, 24), contingencies=outages)
    assert result.total_cost == pytest.approx(6_819_771.73, rel=5e-4)
