"""The buses' coordinates: where they come from, and that they go wherever the buses go and bear on nothing."""

import json

import numpy as np
import pandapower
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner
from xarray.testing import assert_equal

import dncuc
from dncuc.cli.app import app
from dncuc.decomposition.areas import decompose
from dncuc.decomposition.split import split
from dncuc.decomposition.ties import find_ties
from dncuc.results.accounts.scenarios import changes
from dncuc.study.schema import COORDINATES
from dncuc.study.seal import fingerprint
from tests.pypsa_networks import pypsa
from tests.systems import everything, line, study, unit

NAN = np.nan
TABLE = pd.DataFrame({"bus": ["b1", "a1"], "longitude": [-3.25, 7.5], "latitude": [40.125, 48.0]})
PLACED = [[7.5, 48.0], [NAN, NAN], [-3.25, 40.125]]


def small():
    lines = [line("a1", "a2"), line("a2", "b1", rating=40)]
    return study({"a1": 0, "a2": 5, "b1": [20, 50]}, lines, [unit("a1"), unit("b1", price=30)])


def placed():
    return dncuc.convert(small(), coordinates=TABLE)


def check(dataset, points=PLACED, names=("bus_longitude", "bus_latitude")):
    assert set(COORDINATES) & set(dataset.variables) == set(names)
    np.testing.assert_allclose(np.column_stack([dataset[name] for name in names]), points)


@pytest.mark.parametrize(
    "text",
    [
        "bus,longitude,latitude\na1,7.5,48\nb1,-3.25,40.125\n",
        "Substations\n\nLat (°);Node;LON [deg];Owner\n48,0;A1;7,5;x\n;a2;;\n\n40,125;b1;-3,25;y\n",
        "Name\tlng\tlat\na1\t7.5\t48\na2\tNA\tNA\nb1\t-3.25\t40.125\n",
    ],
)
def test_a_table_as_people_keep_it(tmp_path, text):
    (tmp_path / "places.csv").write_text(text, encoding="utf-8")
    dncuc.save(small(), tmp_path / "in.nc")
    command = ["convert", tmp_path / "in.nc", "--coordinates", tmp_path / "places.csv", "-o", tmp_path / "out.nc"]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    check(dncuc.convert(tmp_path / "out.nc"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bus,lon,lat\na9,1,2", "row 2, column bus: there is no bus 'a9'"),
        ("bus,lon,lat\na1,1,2\na1,1,3", "row 3, column bus: bus a1 is in row 2 already"),
        ("bus,lon,lat\na1,48,-113.5", "row 2, column latitude.*-113.5 is not from -90 to 90"),
        ("bus,x,y\na1,1,", "row 2, column y: is empty, but the x is not"),
        ("bus,x,y\na1,1,inf", "row 2, column y"),
        ("bus,x,y\na1,1,north", "row 2, column y: 'north'"),
        ("bus,longitude\na1,1", "the column 'latitude' is missing"),
        ("bus,kV\na1,1", "needs the columns longitude and latitude, or x and y"),
        ("x,y\n1,2", "the column 'bus' is missing"),
        ("bus,x (m),y (km)\na1,1,2", "give both in one unit"),
        ("bus,lon (rad),lat (rad)\na1,1,1", "must be in degrees"),
        ("bus,x,y\n", "has no rows"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, cause):
    (tmp_path / "places.csv").write_text(text)
    with pytest.raises(dncuc.InputError, match=f"places.csv.*{cause}"):
        dncuc.convert(small(), coordinates=tmp_path / "places.csv")


def test_a_dataset_needs_both_of_a_pair():
    with pytest.raises(dncuc.InputError, match="bus a1, bus_y: is NaN, but bus_x is not"):
        dncuc.convert(small().assign(bus_x=("bus", [1, NAN, NAN])))


def test_a_table_replaces_the_studys_own():
    other = dncuc.convert(placed(), coordinates=pd.DataFrame({"bus": ["a2"], "x": [5e5], "y": [-2]}))
    check(other, [[NAN, NAN], [5e5, -2], [NAN, NAN]], ("bus_x", "bus_y"))


@pytest.mark.parametrize("name", ["study.nc", "study", "study.xlsx"])
def test_they_are_saved_need_no_later_version_and_can_be_taken_away(tmp_path, name):
    dncuc.save(placed(), tmp_path / name)
    check(back := dncuc.convert(tmp_path / name))
    assert back.format_version == 1
    dncuc.save(small(), tmp_path / name, overwrite=True)
    assert_equal(dncuc.convert(tmp_path / name), small())


def test_they_change_no_fingerprint_and_make_no_scenario():
    studies = dncuc.convert(everything(), coordinates=TABLE), everything()
    assert fingerprint(studies[0]) == fingerprint(studies[1])
    assert len({fingerprint(decompose(one, find_ties(one))[0].study) for one in studies}) == 1
    assert changes(*studies) == []


@pytest.mark.parametrize("options", [{}, {"window": 1}])
@pytest.mark.slow
def test_a_run_resumes_with_coordinates_that_it_began_without(tmp_path, options):
    dncuc.solve(small(), checkpoint=tmp_path / "run.nc", workers=1, **options)
    check(dncuc.solve(placed(), checkpoint=tmp_path / "run.nc", resume=True, workers=1, **options))


@pytest.mark.parametrize(
    "options", [{"window": 1}, *({"market": name} for name in ("separate", "zonal", "flow-based")), {"actual": small()}]
)
def test_a_result_holds_them(options):
    check(result := dncuc.solve(small(), coordinates=TABLE, method="central", workers=1, **options))
    assert "bus_l" not in result.assumptions


@pytest.mark.slow
def test_they_stay_with_the_areas_of_a_private_run_and_merge(tmp_path):
    shared, *_ = split(placed(), tmp_path / "parts")
    dncuc.save(dncuc.solve(tmp_path / "parts", workers=1), tmp_path / "run.nc")
    for path in (shared, tmp_path / "run.nc"):
        assert not set(COORDINATES) & set(xr.load_dataset(path).variables)
    parts = sorted((tmp_path / "parts").rglob("*result*.nc"))
    command = ["merge", tmp_path / "run.nc", *parts, "-o", tmp_path / "whole.nc"]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    check(xr.load_dataset(tmp_path / "whole.nc"))


def test_an_owners_file_has_its_own():
    ties = pd.DataFrame({"from": ["n:a1"], "to": ["s:7"], "reactance": [0.1], "rating": [50]})
    check(dncuc.convert(small(), coordinates=TABLE, area="n", ties=ties), PLACED + [[NAN, NAN]] * 2)


def network(points):
    made = pypsa.Network()
    for name, (x, y) in zip(("a1", "a2", "b1"), np.nan_to_num(points), strict=True):
        made.add("Bus", name, x=x, y=y)
    made.add("Line", ["1", "2"], bus0=["a1", "a2"], bus1=["a2", "b1"], x=0.1, s_nom=50)
    made.add("Generator", "g", bus="a1", p_nom=50, marginal_cost=10)
    made.add("Load", "d", bus="b1", p_set=20)
    return made


def test_pypsas_are_degrees_where_they_can_be_and_0_0_is_none(tmp_path):
    (made := network(PLACED)).export_to_csv_folder(tmp_path / "folder")
    made.export_to_netcdf(tmp_path / "network.nc")
    for source in (made, tmp_path / "folder", tmp_path / "network.nc"):
        check(dncuc.convert(source, areas=2))
    check(dncuc.convert(network(np.multiply(PLACED, 1e4))), np.multiply(PLACED, 1e4), ("bus_x", "bus_y"))


def test_to_pypsa_fills_only_what_the_network_lacks(caplog):
    result = dncuc.solve(bare := network(np.zeros((3, 2))), coordinates=TABLE, method="central", workers=1)
    dncuc.to_pypsa(result, bare)
    assert bare.buses[["x", "y"]].to_numpy().tolist() == np.nan_to_num(PLACED).tolist()
    dncuc.to_pypsa(result, other := network([[1, 1], [0, 0], [0, 0]]))
    assert other.buses.x.tolist() == [1, 0, 0] and "keeps its own x and y" in caplog.text


@pytest.fixture(scope="module")
def net():
    made = pandapower.create_empty_network()
    for point in ((7.5, 48.0), None, (-3.25, 40.125)):
        pandapower.create_bus(made, 110, geodata=point)
    pandapower.create_lines(made, [0, 1], [1, 2], 10, "149-AL1/24-ST1A 110.0")
    pandapower.create_poly_cost(made, pandapower.create_ext_grid(made, 0), "ext_grid", 10)
    pandapower.create_load(made, 2, 10)
    return made


@pytest.mark.slow
def test_pandapowers_geojson_and_its_older_table(net, tmp_path):
    pandapower.to_json(net, str(tmp_path / "new.json"))
    content = json.loads((tmp_path / "new.json").read_text())
    buses = json.loads(content["_object"]["bus"]["_object"])
    for row in buses["data"]:
        row[buses["columns"].index("geo")] = None
    old = {"columns": ["x", "y", "coords"], "index": [2, 0], "data": [[-3.25, 40.125, None], [7.5, 48.0, None]]}
    content["_object"]["bus"]["_object"] = json.dumps(buses)
    content["_object"]["bus_geodata"] = {"_class": "DataFrame", "orient": "split", "_object": json.dumps(old)}
    (tmp_path / "old.json").write_text(json.dumps(content))
    for source in (net, tmp_path / "new.json", tmp_path / "old.json"):
        check(dncuc.convert(source, hours=1), names=("bus_x", "bus_y"))


def test_geodata_that_is_no_point_is_left_out_with_a_note(net, tmp_path):
    pandapower.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "net.json").write_text((tmp_path / "net.json").read_text().replace("7.5", "null"))
    made = dncuc.convert(tmp_path / "net.json", hours=1)
    check(made, [[NAN, NAN], *PLACED[1:]], ("bus_x", "bus_y"))
    assert "left out the unreadable coordinates of 1 bus: 0" in made.assumptions


@pytest.mark.parametrize(("scale", "shift", "kept"), [(1, 30, True), (1, 0, False), (1e4, 0, False)])
def test_joined_cases_keep_their_places_or_lie_side_by_side(tmp_path, scale, shift, kept):
    triangle = np.array([[1.0, -1], [2, 2], [5, -1]])
    network(triangle).export_to_netcdf(tmp_path / "n.nc")
    network(triangle * scale + shift).export_to_netcdf(tmp_path / "s.nc")
    areas = "".join(f'[[area]]\nname = "{name}"\nsource = "{name}.nc"\n' for name in "ns")
    (tmp_path / "both.toml").write_text(areas + '[[tie]]\nfrom = "n:a1"\nto = "s:a1"\nreactance = 0.1\n')
    joined = dncuc.convert(tmp_path / "both.toml")
    assert ("side by side" in joined.assumptions) != kept
    if kept:
        check(joined, [*triangle, *(triangle + shift)])
    else:
        north, south = (joined.bus_x.values + 1j * joined.bus_y.values).reshape(2, 3)
        assert north.real.max() < south.real.min() or south.real.max() < north.real.min()
        assert north - north[0] == pytest.approx(south - south[0])
        assert (north[1] - north[0]) / (north[2] - north[0]) == pytest.approx((1 + 3j) / 4)


@pytest.mark.slow
def test_rts_gmlc_has_its_own(data):
    made = dncuc.convert(data / "rts-gmlc", hours=1).sel(bus="101")
    assert (made.bus_longitude, made.bus_latitude) == (-113.835641977, 33.3961032628)
