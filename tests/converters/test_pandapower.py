import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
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


def test_an_open_line_is_left_out_and_a_lone_bus_with_a_unit_keeps_its_load(net):
    pp.create_switch(net, 7, 2, "l", closed=False)
    pp.create_load(net, pp.create_bus(net, 100, zone="east", index=11), 4)
    pp.create_gen(net, 11, 0, min_p_mw=0, max_p_mw=9)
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
    ("text", "message"), [('{"bus": ', "line 1: is not valid JSON"), ('{"Plants": {}}', "not a pandapower network")]
)
def test_other_json_is_refused(write, text, message):
    with pytest.raises(dncuc.InputError, match=f"net.json.*{message}"):
        dncuc.convert(write("net.json", text))


def test_an_unknown_bus_is_placed(net):
    net.load.loc[0, "bus"] = 99
    with pytest.raises(dncuc.InputError, match="load 0: there is no bus 99"):
        dncuc.convert(net)


@pytest.mark.slow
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


def test_dc_lines_storage_and_controllable_loads(net):
    line = pp.create_dcline(net, 7, 9, 10, loss_percent=2, loss_mw=0.5, vm_from_pu=1, vm_to_pu=1, max_p_mw=30)
    pp.create_poly_cost(net, line, "dcline", 4)
    pp.create_dcline(net, 7, 3, -8, loss_percent=20, loss_mw=0, vm_from_pu=1, vm_to_pu=1)
    store = pp.create_storage(net, 9, 3, 80, soc_percent=25, controllable=True, min_p_mw=-6, max_p_mw=9)
    pp.create_poly_cost(net, store, "storage", -2)
    pp.create_storage(net, 3, 2, 80)
    pp.create_poly_cost(net, pp.create_load(net, 3, 4, controllable=True, min_p_mw=1, max_p_mw=7), "load", -50)
    study = dncuc.convert(net, snapshot=True).squeeze("time")
    assert (study.link_from.values.tolist(), study.link_to.values.tolist()) == (["7", "3"], ["5", "7"])
    expected = {
        "link_min": [0, 8],
        "link_max": [30, 8],
        "link_loss": [0.02, 0.2],
        "link_fixed_loss": [0.5, 0],
        "link_cost": [4, 0],
        "storage_initial": 20,
        "charge_max": 9,
        "discharge_max": 6,
        "charge_cost": -2,
        "discharge_cost": 2,
        "renewable_min": -7,
        "renewable_max": -1,
        "renewable_cost": 50,
        "demand": [0, -3, 60],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(study[name].values, values, err_msg=name)


def test_a_tap_table_sets_the_impedance(net, write):
    low = pp.create_bus(net, 20)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 1, "tap_step_percent": 1, "tap_changer_type": "Ratio"}
    taps |= {"tap_dependency_table": True, "id_characteristic_table": 0}
    pp.create_transformer_from_parameters(net, 7, low, 50, 100, 20, 0, 10, 0, 0, **taps)
    pp.create_transformer_from_parameters(net, 3, low, 50, 100, 20, 0, 10, 0, 0)
    row = {"id_characteristic": 0, "step": 1, "voltage_ratio": 1.25, "angle_deg": 0, "vk_percent": 8, "vkr_percent": 0}
    net["trafo_characteristic_table"] = pd.DataFrame([row])
    study = dncuc.convert(write("net.json", pp.to_json(net)))
    assert study.susceptance.sel(branch="trafo 0").item() == pytest.approx(50 / 0.08 / 1.25)
    net.trafo.loc[0, "tap_pos"] = 2
    with pytest.raises(dncuc.InputError, match="trafo 0: trafo_characteristic_table has no row for its tap_pos 2"):
        dncuc.convert(net)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_the_oldest_json_has_bare_tables_in_kilowatts(write, sign):
    def table(*rows):
        return json.loads(pd.DataFrame(rows).to_json())

    on = {"name": None, "in_service": True}
    line = {"length_km": 10, "r_ohm_per_km": 0, "x_ohm_per_km": 1, "c_nf_per_km": 0, "imax_ka": 1, "parallel": 1}
    gen = {"bus": 1, "p_kw": -1e3, "vm_pu": 1, "scaling": 1, "min_p_kw": -9e3, "max_p_kw": -2e3}
    content = {
        "parameters": {"parameter": {"version": 1.4, "f_hz": 50, "sn_kva": 1000}},
        "bus": table(*[on | {"vn_kv": 100, "type": "b", "zone": None}] * 2),
        "line": table(on | line | {"from_bus": 0, "to_bus": 1}),
        "load": table(on | {"bus": 1, "p_kw": 5e3, "q_kvar": 0, "scaling": 1}),
        "ext_grid": table(on | {"bus": 0, "vm_pu": 1, "va_degree": 0, "min_p_kw": -8e3, "max_p_kw": 0}),
        "gen": table(on | gen),
        "polynomial_cost": table({"type": "p", "element": 0, "element_type": "ext_grid", "c": [[sign * 0.03, 0]]}),
        "piecewise_linear_cost": table(
            {"type": "p", "element": 0, "element_type": "gen", "p": [[-9e3, -2e3]], "f": [[190, 50]]}
        ),
    }
    study = dncuc.convert(write("old.json", json.dumps(content)), snapshot=True)
    assert study.demand.values.ravel().tolist() == [0, 5]
    assert study.susceptance.item() == pytest.approx(1000)
    np.testing.assert_allclose(study.curve_power, [[0, 8], [2, 9]])
    np.testing.assert_allclose(study.curve_cost, [[0, 240], [50, 190]])


@pytest.mark.slow
@pytest.mark.parametrize("version", ["1.6.1", "3.1.2"])
def test_public_examples_match_pandapowers_own_reading(data, write, version):
    path = data / "pandapower" / f"example_{version}.json"
    units = write("units.csv", "unit,marginal_cost\n1,10\n")
    ours, theirs = (dncuc.convert(net, units=units, snapshot=True) for net in (path, pp.from_json(str(path))))
    assert_allclose(ours, theirs)
