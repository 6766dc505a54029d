"""No conversion loses a contingency unseen. The costs are by hand: 100 MW of load, at 10 from afar or 50 nearby."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.sparse.csgraph import connected_components
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.decomposition.split import split
from dncuc.study.left_out import contingency_counts, coverage, unchecked_outages
from dncuc.study.seal import fingerprint
from dncuc.study.security import outages
from tests.converters.test_ucjl_meaning import two_buses

RAW = Path(__file__).parent / "raw"
SECURE = 40 * 10 + 60 * 50  # the line of 40 MW may be left alone


def matpower(branches, loads=(0, 100), units=((1, 10), (2, 50))):
    """A branch is its ends, reactance, rating, emergency rating and status."""
    tables = {
        "bus": [f"{k + 1} 1 {load} 0 0 0 {min(k, 1) + 1}" for k, load in enumerate(loads)],
        "gen": [f"{bus} 0 0 0 0 1 100 1 200 0" for bus, _ in units],
        "gencost": [f"2 0 0 2 {price} 0" for _, price in units],
        "branch": [f"{a} {b} 0 {x} 0 {rating} 0 {after} 0 0 {on}" for a, b, x, rating, after, on in branches],
    }
    return "mpc.baseMVA = 100;\n" + "".join(f"mpc.{name} = [{'; '.join(rows)}];\n" for name, rows in tables.items())


LINE, BREAKER = (1, 2, 0.1, 40, 0, 1), (1, 2, 0, 0, 0, 1)


def cost(source, **options):
    return dncuc.solve(source, method="central", workers=1, **options).total_cost


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "central"])
@pytest.mark.parametrize(
    ("name", "count"),
    [("zero-breaker-outage-skipped", 2), ("zero-winding-outage-skipped", 5), ("whole-transformer-outage", 1)],
)
def test_one_command_reaches_the_secure_schedule(tmp_path, name, count, method):
    folder, path = RAW / name, tmp_path / "result.nc"
    asked = folder / "outages.csv" if count == 1 else "all"
    options = ["--units", folder / "units.csv", "--snapshot", "--contingencies", asked, "--method", method, "-o", path]
    assert CliRunner().invoke(app, ["solve", str(folder / "case.raw"), *map(str, options)]).exit_code == 0
    result = xr.load_dataset(path)
    assert result.total_cost == pytest.approx(SECURE)
    assert (result.contingencies_asked, result.contingencies_checked) == (count, count)


def test_a_breaker_stays_for_an_outage_an_interface_or_its_emergency_rating(write):
    case = write("c.m", matpower([LINE, BREAKER]))
    assert cost(case, snapshot=True) == pytest.approx(1000)
    assert cost(case, snapshot=True, contingencies="all") == pytest.approx(SECURE)
    limit = write("i.csv", "interface,branch,max\ni,1,70\ni,2,70\n")
    assert cost(case, snapshot=True, interfaces=limit) == pytest.approx(70 * 10 + 30 * 50)
    rated = write("r.m", matpower([LINE, (1, 2, 0, 0, 30, 1)]))
    assert cost(rated, snapshot=True, contingencies=write("c.csv", "contingency,branch\nc,1")) == pytest.approx(3800)


def test_a_saved_study_and_a_screening_name_what_was_merged(write):
    result = dncuc.solve(write("c.m", matpower([LINE, BREAKER])), snapshot=True, method="central", workers=1)
    again = dncuc.convert(result, contingencies="all")
    assert sorted(unchecked_outages(again)) == [("1", "1", "bypassed"), ("2", "2", "merged")]
    assert contingency_counts(again) == {"contingencies_asked": 2, "contingencies_checked": 0}
    notes = " ".join(dncuc.verify(result, contingencies="all").notes)
    assert "2 asked for, 0 checked" in notes and "1 NOT checked (its branch was merged away" in notes


@pytest.mark.parametrize("where", ["area", "recipe", "option", "nowhere"])
def test_a_recipe_keeps_a_breaker_wherever_its_outage_is_asked_for(write, where):
    write("a.m", matpower([LINE, BREAKER]))
    write("b.m", matpower([(1, 2, 0.1, 0, 0, 1)], (0, 0), ((1, 90),)))
    write("load.csv", "time,bus:1,bus:2\n1,7,100\n2,7,100\n")
    asked = {place: 'contingencies = "all"\n' * (place == where) for place in ("area", "recipe")}
    recipe = (
        f'{asked["recipe"]}[[area]]\nname = "a"\nsource = "a.m"\nload = "load.csv"\n{asked["area"]}'
        '[[area]]\nname = "b"\nsource = "b.m"\n[[tie]]\nfrom = "a:2"\nto = "b:1"\nreactance = 0.1\n'
    )
    found = cost(write("r.toml", recipe), contingencies="all" if where == "option" else None)
    assert found == pytest.approx(2 * (70 + (1000 if where == "nowhere" else SECURE)))


def test_a_closed_switch_of_pandapower_can_be_lost():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 100) for _ in range(2)]
    for bus, price in zip(buses, (10, 50), strict=True):
        pp.create_poly_cost(net, pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=200), "gen", price)
    pp.create_load(net, buses[1], 100)
    pp.create_line_from_parameters(net, *buses, 1, 0, 10, 0, 0.4 / 3**0.5)
    pp.create_switch(net, *buses, "b")
    assert cost(net, snapshot=True) == pytest.approx(1000)
    assert cost(net, snapshot=True, contingencies="all") == pytest.approx(SECURE)


@pytest.mark.slow
@pytest.mark.parametrize(("circuits", "firm"), [(2, 60), (3, 80), (1.5, 40)])
def test_parallel_circuits_of_pypsa_are_lost_one_at_a_time(write, circuits, firm):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", ["a", "b"])
    network.add("Generator", ["far", "near"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 50])
    network.add("Load", "load", bus="b", p_set=100)
    network.add("Line", "L", bus0="a", bus1="b", x=0.01, s_nom=120, num_parallel=circuits)
    assert cost(network, contingencies="all") == pytest.approx(10 * firm + 50 * (100 - firm))
    limit = write("i.csv", "interface,branch,max\ni,L,30\n")
    assert cost(network, contingencies="all", interfaces=limit) == pytest.approx(3800)
    saved = dncuc.convert(network)
    assert saved.branch.values.tolist() == ["L"]
    assert ("L #1", "L #1", "merged") in unchecked_outages(dncuc.convert(saved, contingencies="all"))


def test_pypsa_takes_x_or_r_by_sub_network():
    assert cost(Path(__file__).parent / "mixed-carriers.nc") == pytest.approx(4600)


def test_unitcommitment_jl_counts_every_contingency(write):
    content = two_buses("0.4")
    content["Transmission lines"]["l2"] = content["Transmission lines"]["l1"]
    lines, units = {"Affected lines": ["l1"]}, {"Affected generators": ["g1"]}
    content["Contingencies"] = {"line": lines, "unit": units, "both": lines | units, "neither": {}}
    assert coverage(dncuc.convert(write("case.json", json.dumps(content)))) == [
        "4 asked for, 1 checked",
        "1 NOT checked (the outage of a unit is not modelled): unit",
        "1 checked only in part (the outage of a unit is not modelled): both",
        "1 not needed (it takes nothing out): neither",
    ]


@pytest.fixture
def radial(write):
    """Bus 3 has load and bus 4 none, each on one branch. Branch 5 is out of service."""
    branches = [LINE, LINE, (2, 3, 0.1, 0, 0, 1), (2, 4, 0.1, 0, 0, 1), (1, 2, 0.1, 0, 0, 0)]
    table = write("c.csv", 'contingency,branch\nline,1\n"=a, b and 2 more",3\n007,4\nidle,5\n')
    return dncuc.convert(write("c.m", matpower(branches, (0, 90, 10, 0))), snapshot=True, contingencies=table)


@pytest.mark.parametrize("name", ["study.nc", "study.xlsx", "study"])
def test_what_is_left_out_is_saved_and_shown(radial, tmp_path, name):
    dncuc.save(radial, tmp_path / name)
    xr.testing.assert_identical(study := dncuc.convert(tmp_path / name), radial)
    expected = [("=a, b and 2 more", "3", "splits"), ("007", "4", "empty_buses"), ("idle", "5", "out_of_service")]
    assert unchecked_outages(study) == expected
    shown = " ".join(CliRunner().invoke(app, ["info", str(tmp_path / name)]).output.split())
    assert "4 asked for, 1 checked" in shown and "1 NOT checked (it would split the network): =a, b and" in shown


@pytest.mark.slow
def test_the_summary_and_the_report_say_what_is_not_checked(radial, tmp_path):
    study, result, page = (str(tmp_path / name) for name in ("study.nc", "result.nc", "report.html"))
    dncuc.save(radial, study)
    solved = CliRunner().invoke(app, ["solve", study, "--method", "central", "-o", result])
    assert CliRunner().invoke(app, ["report", result, "-o", page]).exit_code == 0
    for shown in (" ".join(solved.output.split()), Path(page).read_text(encoding="utf-8")):
        assert "4 asked for, 1 checked" in shown and "1 NOT checked (it would split the network)" in shown


def test_the_record_leaves_the_fingerprint_and_the_areas_files_alone(radial, tmp_path):
    assert fingerprint(radial) == fingerprint(radial.drop_dims(["unchecked", "absence"]))
    shared, *areas = map(xr.load_dataset, split(radial, tmp_path / "split"))
    assert not any(dim in file.sizes for file in (shared, *areas) for dim in ("unchecked", "absence"))
    assert coverage(shared)[0] == "4 asked for, 1 checked"


def test_an_older_file_claims_no_count_that_it_lacks(radial):
    assert contingency_counts(radial.drop_dims(["unchecked", "absence"])) == {"contingencies_checked": 1}


def test_a_bus_that_is_given_load_later_is_no_longer_called_empty(radial):
    radial.demand.loc["4"] = 1
    assert "2 NOT checked (it would split the network): =a, b and 2 more, 007" in coverage(dncuc.convert(radial))


@pytest.mark.parametrize("saved", [False, True])
def test_an_owner_does_not_take_other_areas_for_empty(write, saved):
    case = write("c.m", matpower([LINE, BREAKER, (2, 3, 0.1, 0, 0, 1)], (0, 100, 0)))
    ties = write("ties.csv", "from,to,reactance,rating\na:3,b:1,0.1,50\n")
    options = {"snapshot": True, "contingencies": "all"}
    source = dncuc.convert(case, **options) if saved else case
    owner = dncuc.convert(source, area="a", ties=ties, **({} if saved else options))
    assert outages(owner) == [("a:1", "a:1"), ("a:2", "a:2")]
    assert [row.reason for row in unchecked_outages(owner)] == ["splits"] * (1 if saved else 2)


@pytest.mark.parametrize("seed", range(8))
def test_an_outage_that_cuts_off_empty_buses_leaves_the_flows_of_the_whole_outage(write, seed):
    random = np.random.default_rng(seed)
    ends = [(int(random.integers(k)), k) for k in range(1, 7)] + [random.permutation(7)[:2] for _ in range(3)]
    x, loads = random.uniform(0.1, 0.5, 9).round(2), [0, 30, 20, 0, 0, 0, 0]
    incidence = np.array([np.eye(7)[a] - np.eye(7)[b] for a, b in ends])

    def flows(out):
        """None if a bus with load is cut off from the unit."""
        weighted = incidence * (~np.isin(range(9), out) / x)[:, None]
        component = connected_components(incidence.T @ weighted != 0)[1]
        if len(set(component[:3])) > 1:
            return None
        return weighted @ np.linalg.pinv(incidence.T @ weighted, 1e-10) @ [50, -30, -20, 0, 0, 0, 0]

    sets = [out for size in (1, 2, 3) for out in itertools.combinations(range(9), size)]
    table = "contingency,branch\n" + "".join(f"c{k},{b + 1}\n" for k, out in enumerate(sets) for b in out)
    case = matpower([(a + 1, b + 1, x[k], 0, 0, 1) for k, (a, b) in enumerate(ends)], loads, ((1, 10),))
    study = dncuc.convert(write("c.m", case), snapshot=True, contingencies=write("c.csv", table))
    splitting = {row.contingency for row in unchecked_outages(study) if row.reason == "splits"}
    assert splitting == {f"c{k}" for k, out in enumerate(sets) if flows(out) is None}
    assert "empty_buses" in study.unchecked_reason
    for k, out in enumerate(sets):
        held = [int(branch) - 1 for name, branch in outages(study) if name == f"c{k}"]
        if f"c{k}" not in splitting:
            assert flows(held) == pytest.approx(flows(out), abs=1e-6)
