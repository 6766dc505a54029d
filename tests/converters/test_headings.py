"""Tables as people keep them: other headings, units of measure, further columns, and DataFrames."""

from random import Random

import numpy as np
import openpyxl
import pandapower.networks
import pandas as pd
import pytest
from pypower.case9 import case9
from xarray.testing import assert_equal

import dncuc
from dncuc.converters.unit_headings import ALIASES, COLUMNS, UNIT_HEADINGS, UNITS
from dncuc.io.tables.headings import Headings, listed, split_brackets
from dncuc.io.tables.measures import measure


@pytest.fixture
def first(triangle, write):
    """Unit 1, of 20 to 200 MW, after a table with one row."""

    def read(header, cells):
        return dncuc.convert(triangle, units=write("u.csv", f"unit,{header}\n1,{cells}\n"), hours=1).sel(unit="1")

    return read


def ignored(study):
    return [note.split(": ")[-1] for note in study.assumptions.splitlines() if ": ignored " in note]


def test_a_spreadsheet_as_engineers_keep_it(triangle, write):
    text = (
        'Unit #,Plant Name,Bus,Fuel,Pmin,"Pmax\n(MW)",Min Up Time,Min. Down-Time [min],Ramp Rate (MW/min),'
        "Start-up cost (k$),Cost ($/MWh),Must Run?,Qmax,Owner,Notes\n"
        "3,Peaker,20,Gas,10,90,2,90,1.5,0.25,45,N,30,us,new\n1,Old One,10,Coal,40,180,6,240,0.5,2,12,Y,80,them,\n"
    )
    plain = (
        "unit,fuel,p_min,p_max,min_up,min_down,ramp_up,ramp_down,startup_cost,marginal_cost,must_run\n"
        "1,Coal,40,180,6,4,30,30,2000,12,1\n3,Gas,10,90,2,1.5,90,90,250,45,0\n"
    )
    study = dncuc.convert(triangle, units=write("kept.csv", text))
    assert_equal(study, dncuc.convert(triangle, units=write("plain.csv", plain)))
    assert study.unit_fuel.values.tolist() == ["Coal", "Gas"]
    assert ignored(study) == ["Plant Name, Qmax, Owner"]


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("p_max [kW]", "150000", {"p_max": 150}),
        ("Capacity in GW", "0.15", {"p_max": 150}),
        ("min_p_mw,max_p_mw", "5,150", {"p_min": 5, "p_max": 150}),
        ("Min MW,Max MW", "5,150", {"p_min": 5, "p_max": 150}),
        ("p_min (%)", "25", {"p_min": 50}),
        ("p_min (% of Pmax),p_max", "25%,100", {"p_min": 25}),
        ("Ramp Up (%/min),ramp down (MW per 10 minutes)", "0.5,7", {"ramp_up": 60, "ramp_down": 42}),
        ("ramp (MW/h),ramp_down", "70,50", {"ramp_up": 70, "ramp_down": 50}),
        ("min_up (days),Min Down Time Hr", "2,3", {"min_up": 48, "min_down": 3}),
        ("Initial status (h)", "-5", {"initial_hours": -5, "initial_power": 0}),
        ("p_nom,status,min up time", "300,1,4", {"p_max": 300, "min_up": 4}),
        (
            "p_nom,p_min_pu,p_max_pu,ramp_limit_up,ramp_limit_start_up,up_time_before,down_time_before,shut_down_cost",
            "100,0.3,0.9,0.5,0.4,0,6,7",
            {"p_max": 90, "p_min": 30, "ramp_up": 50, "startup_ramp": 40, "initial_hours": -6, "shutdown_cost": 7},
        ),
    ],
)
def test_headings_and_their_units(first, header, cells, values):
    unit = first(header, cells)
    assert {name: unit[name].item() for name in values} == pytest.approx(values)


@pytest.mark.parametrize(
    ("header", "cells", "full_load"),
    [
        ("cp0_eur,cp1_eur_per_mw,cp2_eur_per_mw2", "5,2,0.01", 5 + 400 + 400),
        ("stand_by_cost,marginal_cost,marginal_cost_quadratic", "5,2,0.01", 5 + 400 + 400),
        ("No-load cost (EUR/h),Variable cost (€/kWh),c2 (€/MW²h)", "5,0.002,0.01", 5 + 400 + 400),
        ("Heat Rate (Btu/kWh),Fuel Price ($/MMBtu),VOM", "9000,3,2", 100 + 200 * 29),
        ("Heat Rate (GJ/MWh),Fuel Price (€/GJ)", "8,5", 100 + 200 * 40),
        ("Heat Rate (Btu/kWh),Fuel Price ($/MMBtu),marginal_cost", "9000,3,7", 100 + 200 * 7),
        ("Heat Rate,Fuel Price", "9000,3", 100 + 200 * 10),
    ],
)
def test_costs(first, header, cells, full_load):
    assert first(header, cells).curve_cost.max() == pytest.approx(full_load)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("p_max (MVA)", "1", "'p_max .MVA.' is in 'mva', which is no unit that converts to p_max's, MW"),
        ("p_max (h)", "1", "no unit that converts"),
        ("Pmin (pu)", "0.2", "no unit that converts"),
        ("Pmax MVA", "1", "did you mean 'p_max'"),
        ("Summer Pmax", "1", "did you mean 'p_max'"),
        ("p_max,p_maxx", "1,1", "unknown column 'p_maxx'; did you mean 'p_max'"),
        ("Pmni", "1", "did you mean 'p_min'"),
        ("Ramp Rate", "1", "can mean several things; give its unit"),
        ("Ramp Rate (%)", "1", "can mean several things; give its unit"),
        ("ramp", "1", "per hour or per minute"),
        ("Cost", "1", "can mean several things"),
        ("Initial status", "1", "can mean several things"),
        ("a,b,c", "1,2,3", "an order that varies"),
        ("status", "0", "row 2, column status: '0' can mean out of service, or off before"),
        ("p_nom,Pmax", "1,2", "'p_max' appears twice, as 'p_nom' and 'Pmax'"),
        ("ramp_limit_up", "30", "row 2, column ramp_up .'ramp_limit_up'.: 30 is above 1"),
        ("p_min (%),p_max", "10,inf", "no finite p_max"),
        ("startup_cost ($),marginal_cost (€/MWh)", "1,1", "one currency"),
        ("up_time_before,down_time_before", "1,5", "keep one"),
        ("heat rate (btu/kwh),fuel price ($/mmbtu)", "9000,", "give both or neither"),
        ("bus", "20", "row 2, column bus: the case has unit 1 at bus 10, not 20"),
    ],
)
def test_nothing_is_guessed(first, header, cells, message):
    with pytest.raises(dncuc.InputError, match=f"u.csv.*{message}"):
        first(header, cells)


def test_a_slip_of_the_keyboard_is_never_ignored():
    random, headings = Random(0), Headings(COLUMNS, UNIT_HEADINGS)
    names = [*UNITS, "must_run", "pmin", "pmax", "min up time", "start cost", "p_nom", "fuel"]
    for name in random.choices(names, k=300):
        k, letter = random.randrange(len(name) - 1), random.choice("bgjkwyz")
        slips = [name[:k] + name[k + 1] + name[k] + name[k + 2 :], name[:k] + letter + name[k:]]
        typed = random.choice([*slips, name[:k] + name[k + 1 :], name[:k] + letter + name[k + 1 :]])
        assert headings.match(typed) or headings.objection(typed, ["unit"]), typed


def test_no_alias_stands_for_two_columns():
    headings = Headings(COLUMNS, UNIT_HEADINGS)
    for column, aliases in ALIASES.items():
        assert {headings.match(split_brackets(alias)[0].lower()).column for alias in listed(aliases)} == {column}


@pytest.mark.parametrize("seed", range(5))
def test_any_unit_of_measure_gives_the_same_ramp(first, seed):
    random = Random(seed)
    power, in_mw = random.choice([("kW", 1e-3), ("MW", 1), ("GW", 1e3), ("%", 2)])
    span, in_h = random.choice([("s", 1 / 3600), ("min", 1 / 60), ("15 min", 0.25), ("hr", 1)])
    ramp = random.uniform(30, 150)
    assert first(f"Ramp Up [{power}/{span}]", f"{ramp / in_mw * in_h:.15e}").ramp_up == pytest.approx(ramp)


def test_a_gigajoule_in_mmbtu():
    assert float(measure("GJ/MWh", "MMBtu/MWh").factor) == pytest.approx(0.947817, rel=1e-6)


def test_a_row_of_units_under_the_header(triangle, write):
    text = "Unit;Pmax (GW);Ramp up;Fuel\n-;[GW];MW/min;\n1;0,15;2;coal\n"
    unit = dncuc.convert(triangle, units=write("u.csv", text)).sel(unit="1")
    assert (unit.p_max, unit.ramp_up, unit.unit_fuel) == (150, 120, "coal")
    with pytest.raises(dncuc.InputError, match="has another unit under it"):
        dncuc.convert(triangle, units=write("u.csv", text.replace("[GW]", "MW")))
    assert dncuc.convert(triangle, load=write("l.csv", "time,total\n,-\n1,30")).demand.sum() == pytest.approx(30)


def test_a_unit_can_be_taken_out_but_not_brought_in(triangle, write):
    study = dncuc.convert(triangle, units=write("u.csv", "unit,in_service\n1,True\n2,True\n3,False\n"))
    assert study.unit.values.tolist() == ["1"]
    assert "so they stay out: 2" in study.assumptions


@pytest.fixture
def with_ids():
    """Two units at bus 1 and one at bus 3, named as PSS/E's are, and with no costs."""
    case = case9() | {"gen_name": ["1_2", "1_1", "3_G1"]}
    case["gen"][1, 0] = 1
    del case["gencost"]
    return case


@pytest.mark.parametrize(
    "text",
    [
        "Bus Number,Id,Name,marginal_cost\n1,'1 ',Ash,20\n1.0,2,Ash,10\n3,g1,Elm,30\n",
        "bus,unit,marginal_cost\n1,1,20\n1,2,10\n3,G1,30\n",
        "GEN UID,Bus ID,Gen ID,marginal_cost\nA,1,1,20\nB,1,2,10\nC,3,G1,30\n",
        "unit,marginal_cost\n1_1,20\n1_2,10\n3_g1,30\n",
        ",marginal_cost\n1_1,20\n1_2,10\n3_G1,30\n",
    ],
)
def test_a_unit_by_its_bus_and_id(with_ids, write, text):
    study = dncuc.convert(with_ids, units=write("u.csv", text), snapshot=True)
    assert (study.curve_cost.max("point") / study.p_max).values == pytest.approx([10, 20, 30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,id,c1\n1,1,5\n1,3,5", "row 3, column id: bus 1 has no unit with the id '3', only 1_2, 1_1"),
        ("bus,id,c1\n1,1,5\n3,3,5", "row 3, column id: bus 3 has no unit with the id '3', only 3_G1"),
        ("bus,id,c1\n1,1,5\n1,1,5", "row 3, column id: unit 1_1 is in row 2 already"),
        ("bus,c1\n3,5\n1,5", "row 3, column bus: bus 1 has the units 1_2, 1_1"),
        ("bus,id,c1\n77,1,5", "there is no bus '77'"),
        (",c1\n1,5\n2,5", "the column 'unit' is missing"),
    ],
)
def test_a_row_must_name_one_unit(with_ids, write, text, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(with_ids, units=write("u.csv", text))


def test_the_generator_table_of_pandapower_is_a_units_table():
    net = pandapower.networks.case9()
    net.gen["name"], net.ext_grid["name"], net.gen["type"] = ["b", "c"], "a", ["sync", "WP"]
    study = dncuc.convert(net, units=net.gen.assign(max_p_mw=[111, 222]), hours=1)
    assert study.p_max.values.tolist() == [250, 111, 222]
    assert study.unit_fuel.values.tolist() == ["", "", "WP"]


def test_the_generator_table_of_pypsa_is_a_units_table(triangle):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", "10")
    network.add("Generator", "1", bus="10", carrier="coal", p_nom=300, p_min_pu=0.1, min_up_time=3, marginal_cost=4)
    unit = dncuc.convert(triangle, units=network.generators, hours=1).sel(unit="1")
    assert (unit.p_min, unit.p_max, unit.min_up, unit.unit_fuel, unit.curve_cost.max()) == (30, 300, 3, "coal", 1200)


def test_the_generator_table_of_rts_gmlc_is_a_units_table(data):
    """By hand from its first row: 8 MW at 13114 Btu/kWh, then 4 MW each at 9456, 9476 and 10352, at 10.3494 $/MMBtu."""
    table = pd.read_csv(data / "rts-gmlc/RTS_Data/SourceData/gen.csv").iloc[:1]
    case = case9() | {"gen_name": ["101_CT_1", "b", "c"]}
    unit = dncuc.convert(case, units=table, hours=1).sel(unit="101_CT_1")
    assert (unit.p_min, unit.p_max, unit.ramp_up, unit.min_down, unit.unit_fuel) == (8, 20, 180, 1, "Oil")
    assert unit.curve_cost.max() == pytest.approx((8 * 13.114 + 4 * (9.456 + 9.476 + 10.352)) * 10.3494)
    assert unit.startup_cost.max() == pytest.approx(5 * 10.3494)


def test_matpower_fuels(triangle, write):
    def fuels(cells):
        return dncuc.convert(write("f.m", f"{triangle.read_text()}mpc.genfuel = {{{cells}}};"), hours=1)

    assert fuels("\n'coal';\n'ng';\n'wind';\n").unit_fuel.values.tolist() == ["coal", "wind"]
    assert "unit_fuel" not in (short := fuels("'coal'; 'ng'"))
    assert "left out genfuel" in short.assumptions


@pytest.mark.parametrize(
    ("text", "demand"),
    [
        ("Hour,Load\n1,30", [0, 10, 20]),
        ("time,Demand (GW),Temperature\n1,0.03,12", [0, 10, 20]),
        ("time,Load (%)\n1,20", [0, 10, 20]),
        ("time,Load (MWh)\n00:00,15\n00:30,15", [0, 10, 20]),
        ("time,Area 1,Zone 2 (kW)\n1,8,7000", [0, 8, 7]),
        ("time,area:1 [MW],area:2 MW\n1,8,7", [0, 8, 7]),
        ("Year,Month,Day,Period,1,2\n2030,1,1,1,8,7", [0, 8, 7]),
        ("snapshot,10,20,30\n2030-01-01 00:00:00,1,2,3", [1, 3, 2]),
        (",total\n2030-01-01 00:00:00,30", [0, 10, 20]),
    ],
)
def test_load_headings(triangle, write, text, demand):
    assert dncuc.convert(triangle, load=write("l.csv", text)).demand.values[:, 0] == pytest.approx(demand)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,Load\n1,0.8", "can be MW or a factor"),
        ("time,Laod\n1,80", "did you mean 'total'"),
        ("time,Area 1,Area 3\n1,8,7", "unknown column 'area:3'"),
        ("time,1,West\n1,8,7", "unknown column 'area:west'"),
        ("time,Area 1,Aera 2\n1,8,7", "unknown column 'area:aera 2'"),
        ("time,1,10\n1,8,7", "can mean areas or buses"),
        ("time,Area 1,area:1\n1,8,7", "appears twice"),
        ("total\n5", "the column 'time' is missing"),
    ],
)
def test_load_headings_in_doubt(triangle, write, text, message):
    with pytest.raises(dncuc.InputError, match=f"l.csv.*{message}"):
        dncuc.convert(triangle, load=write("l.csv", text))


def test_too_much_load_is_blamed_on_its_own_row(triangle, write, caplog):
    load = write("l.csv", "time,total\n2030-01-01 00:00,5\n2030-01-01 01:00,5\n2030-01-01 02:00,500")
    dncuc.convert(triangle, load=load, start="2030-01-01 01:00")
    assert "l.csv, row 4, column total: at 2030-01-01T02:00, the whole load is 500 MW, above" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Bus Number,Bus Name,Area,Zone,kV\n10,x,a,z,1\n30,y,a,z,1\n20,w,b,z,1",
        "name,v_nom,country\n10,1,a\n30,1,a\n20,1,b",
    ],
)
def test_areas_headings(triangle, write, text):
    assert dncuc.convert(triangle, areas=write("a.csv", text), hours=1).bus_area.values.tolist() == ["a", "a", "b"]


def test_one_workbook_holds_units_load_and_areas(triangle, tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Fleet": [["Name", "Bus", "Zone", "Pmin (%)"], [1, 10, "x", 0.25]],
        "Forecast": [["Hour", "Load"], [1, 30]],
        "Buses": [["Bus", "Area"], [10, "a"], [30, "a"], [20, "b"]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Fleet"]["D2"].number_format = "0%"
    book.save(path := tmp_path / "b.xlsx")
    study = dncuc.convert(triangle, units=path, load=path, areas=path)
    assert (study.p_min[0], study.demand.sum(), study.bus_area[2]) == (50, 30, "b")


def test_convert_reads_the_tables_that_it_wrote(triangle, write, tmp_path):
    units = write("u.csv", "unit,ramp_up,must_run,fuel\n1,11.125,Y,=coal\n3,inf,,")
    made = dncuc.convert(triangle, units=units, areas=3, contingencies="all", start="2030-01-01", hours=3)
    dncuc.save(made, folder := tmp_path / "study")
    files = {"units": "units", "load": "demand", "areas": "buses", "contingencies": "contingencies"}
    again = dncuc.convert(triangle, **{option: folder / f"{name}.csv" for option, name in files.items()})
    assert_equal(again, made.drop_vars("unit_fuel"))
    assert dncuc.convert(triangle, units=folder / "unit_fuels.csv").unit_fuel[0] == "=coal"
    dncuc.save(made, book := tmp_path / "study.xlsx")
    assert_equal(dncuc.convert(triangle, **dict.fromkeys(files, book)), again)


def test_dataframes(triangle):
    times = pd.date_range("2030-01-01", periods=2, freq="30min", tz="Europe/Berlin")
    study = dncuc.convert(
        triangle,
        units=pd.DataFrame({"Pmax": [123.456, np.nan], "must_run": [True, None]}, pd.Index([1, 3], name="unit")),
        load=pd.Series([30, 60], times, name="Load"),
        areas=pd.DataFrame({"bus": [10.0, 20.0, 30.0], "area": ["a", "1,5", "a"]}),
        contingencies=pd.DataFrame({"contingency": ["c"], "branch": [2]}),
        interfaces=pd.DataFrame({"interface": ["i"], "branch": [2], "Max (GW)": [0.2]}),
    )
    assert study.p_max.values.tolist() == [123.456, 100]
    assert study.must_run.values.tolist() == [True, False]
    assert (study.time[0], study.period_hours) == (np.datetime64("2029-12-31T23:00"), 0.5)
    assert study.demand.sum("bus").values == pytest.approx([30, 60])
    assert study.bus_area.values.tolist() == ["a", "a", "1,5"]
    assert (study.outage_branch.item(), study.interface_max.max()) == ("2", 200)
    assert dncuc.convert(study, contingencies=pd.DataFrame({"contingency": ["d"], "branch": [1]})).outage_branch == "1"


def test_a_fault_in_a_dataframe_is_placed(triangle):
    with pytest.raises(dncuc.InputError, match="the units DataFrame, row 2, column min_up: 'long'"):
        dncuc.convert(triangle, units=pd.DataFrame({"unit": [1, 3], "min_up": [2, "long"]}))
    with pytest.raises(dncuc.InputError, match="--load: must be a file or a DataFrame, not a list"):
        dncuc.convert(triangle, load=[1, 2])
