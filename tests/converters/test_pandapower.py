import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from xarray.testing import assert_allclose

import dncuc


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 4, 100, zone=["west", "west", "east", "east"], index=[7, 3, 5, 9])
    for start, end, parallel in ((7, 3, 1), (3, 5, 2), (7, 5, 1)):
        pp.create_line_from_parameters(net, start, end, 10, 0, 1, 0, 0.5, parallel=parallel)
    pp.create_switch(net, 5, 9, "b")
    pp.create_load(net, 9, 40, scaling=1.5)
    pp.create_sgen(net, 3, 5)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 7, min_p_mw=0, max_p_mw=90), "ext_grid", 30, cp0_eur=7)
    gen = pp.create_gen(net, 9, 0, min_p_mw=10, max_p_mw=50)
    pp.create_pwl_cost(net, gen, "gen", [[10, 30, 20], [30, 50, 40]])
    return net


def test_ohms_kiloamperes_switches_and_costs(net):
    before = pp.to_json(net)
    study = dncuc.convert(net, snapshot=True)
    assert pp.to_json(net) == before
    assert dict(zip(study.bus.values, study.bus_area.values, strict=True)) == {"7": "west", "3": "west", "5": "east"}
    assert study.demand.values.ravel().tolist() == [0, -5, 60]
    assert study.susceptance.values == pytest.approx([1000, 2000, 1000])  # kV² / ohms
    assert study.rating.values == pytest.approx(np.array([1, 2, 1]) * 3**0.5 * 100 * 0.5)
    assert study.unit_bus.values.tolist() == ["7", "5"]
    np.testing.assert_allclose(study.curve_cost, [[7, 2707, np.nan], [200, 600, 1400]])


def test_an_open_line_is_left_out_and_a_lone_bus_keeps_its_load(net):
    pp.create_switch(net, 7, 2, "l", closed=False)
    pp.create_load(net, pp.create_bus(net, 100, zone="east", index=11), 4)
    study = dncuc.convert(net, snapshot=True)
    assert study.branch.values.tolist() == ["line 0", "line 1"]
    assert "line 2" in study.assumptions
    assert study.demand.sel(bus="11").item() == 4


def test_json_gives_the_same_study_as_the_live_net(net, write):
    assert_allclose(dncuc.convert(write("net.json", pp.to_json(net))), dncuc.convert(net))


def test_json_cannot_import_a_module(net, write, tmp_path, monkeypatch):
    write("tripwire.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()\nclass Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    content = json.loads(pp.to_json(net))
    foreign = {"_module": "tripwire", "_class": "Thing", "_object": "{}"}
    buses = json.loads(content["_object"]["bus"]["_object"])
    buses["data"][0][0] = foreign
    content["_object"]["bus"]["_object"] = json.dumps(buses)
    content["_object"] |= {"extra": foreign, "name": foreign}
    assert dncuc.convert(write("net.json", json.dumps(content))).sizes["bus"] == 3
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"), [('{"bus": ', "line 1: is not valid JSON"), ('{"Generators": {}}', "not a pandapower network")]
)
def test_other_json_is_refused(write, text, message):
    with pytest.raises(dncuc.InputError, match=f"net.json.*{message}"):
        dncuc.convert(write("net.json", text))


def test_an_unknown_bus_is_placed(net):
    net.load.loc[0, "bus"] = 99
    with pytest.raises(dncuc.InputError, match="load 0: there is no bus 99"):
        dncuc.convert(net)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case118", "case300", "example_multivoltage"])
def test_flows_match_pandapowers_dc_power_flow(name):
    net = getattr(pandapower.networks, name)()
    if not len(net.poly_cost):
        pp.create_poly_cost(net, 0, "ext_grid", 10)
        net.gen["controllable"] = False
        net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 1e5
    result = dncuc.solve(dncuc.convert(net, snapshot=True), method="central")
    assert result.verified
    for unit, power in result.dispatch.squeeze("time").to_series().items():
        table, _, index = unit.partition(" ")
        if table in ("gen", "sgen"):
            net[table].loc[int(index), "p_mw"] = power
    pp.rundcpp(net)
    expected = {f"line {k}": flow for k, flow in net.res_line.p_from_mw.items()}
    expected |= {f"trafo {k}": flow for k, flow in net.res_trafo.p_hv_mw.items()}
    expected |= {f"trafo3w {k} hv": flow for k, flow in net.res_trafo3w.p_hv_mw.items()}
    flows = result.flow.squeeze("time").to_series()
    assert {branch: flows.get(branch, 0) for branch in expected} == pytest.approx(expected, abs=1e-4)


def test_a_built_in_network_costs_what_its_pypower_twin_does():
    ours, theirs = (dncuc.convert(f"{home}:case24_ieee_rts", snapshot=True) for home in ("pandapower", "pypower"))
    assert dncuc.solve(ours).total_cost == pytest.approx(dncuc.solve(theirs).total_cost, rel=1e-5)


def test_only_networks_can_be_named():
    with pytest.raises(dncuc.InputError, match="no such network; did you mean 'case118'"):
        dncuc.convert("pandapower:case119")
