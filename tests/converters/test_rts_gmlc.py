import json

import numpy as np
import pytest

import dncuc
from dncuc.components.reserve import reserve_room
from dncuc.study.schema import with_extras

HOURS = [(day, period) for day in (1, 2) for period in range(1, 25)]
FILES = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area\n1,30,1\n2,10,1\n3,20,2\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Tr Ratio\nA,1,2,0.1,175,0\nB,2,3,0.1,400,1.25\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC,1,3,100\n",
    "SourceData/gen.csv": (
        "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
        "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
        "Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,"
        "HR_avg_0,HR_incr_1,HR_incr_2,VOM,Pump Load MW,Storage Roundtrip Efficiency\n"
        "Coal,1,STEAM,Coal,100,40,2.2,8,2,12,6,1,300,200,100,5,2,0.4,1,NA,12000,9000,NA,1,0,0\n"
        "Atom,3,NUCLEAR,Nuclear,10,10,48,24,1,9999,9999,9999,700,0,9999,0,1,1,NA,NA,10000,NA,NA,0,0,0\n"
        "Dam,2,HYDRO,Hydro,50,0,0,0,50,0,0,0,0,0,0,0,0,1,0,0,3412,0,0,0,0,0\n"
        "Cell,3,STORAGE,Storage,50,0,0,0,50,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,40,81\n"
        "Sun,3,CSP,CSP,200,30,1,1,20,1,0.5,0.17,0,0,0,10000,0,0.15,1,NA,0.8,1,NA,1.1,0,0\n"
    ),
    "SourceData/storage.csv": (
        "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "Cell,Top,0.15,0.075,head\nCell,Foot,9,9,tail\nSun,Tank,1.2,0,head\n"
    ),
    "SourceData/reserves.csv": (
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Eligible Device SubCategories,Direction\n"
        'Spin,600,4,1,"(Coal,CSP)",Up\nReg,300,7,"(1,2)","(Coal,Nuclear)",Down\n'
    ),
    "SourceData/timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
        "DAY_AHEAD,Area,1,MW Load,2850,../SERIES/hours.csv\nDAY_AHEAD,Area,2,MW Load,2850,../SERIES/hours.csv\n"
        "DAY_AHEAD,Generator,Dam,PMax MW,50,../SERIES/hours.csv\n"
        "DAY_AHEAD,Generator,Dam,PMin MW,50,../SERIES/hours.csv\n"
        "DAY_AHEAD,Generator,Tank,Natural_Inflow,200,../SERIES/hours.csv\n"
        "DAY_AHEAD,Reserve,Reg,Requirement,1,../SERIES/days.csv\nREAL_TIME,Area,1,MW Load,1,../absent.csv\n"
    ),
    "Series/hours.csv": "Year,Month,Day,Period,1,2,Dam,Sun\n"
    + "".join(f"2020,1,{day},{period},{40 * day},{period},{day},{period * 2}\n" for day, period in HOURS),
    "Series/days.csv": f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n2020,1,1{',1' * 24}\n2020,1,2{',2' * 24}\n",
}


@pytest.fixture
def folder(tmp_path):
    def make(old="", new=""):
        for name, text in FILES.items():
            (tmp_path / "RTS_Data" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "RTS_Data" / name).write_text(text.replace(old, new))
        return tmp_path

    return make


@pytest.mark.parametrize("below", ["", "RTS_Data", "RTS_Data/SourceData"])
def test_values_across_midnight(folder, below):
    study = dncuc.convert(folder() / below, start="2020-01-01T23:00", hours=2)
    expected = {
        "demand": [[30, 60], [10, 20], [24, 1]],
        "susceptance": [1000, 800],
        "curve_cost": [[40 * 25, 40 * 25 + 60 * 19], [100, np.nan]],
        "startup_cost": [[205, 405, 605], [700, np.nan, np.nan]],
        "startup_after": [[1, 6, 12], [48, np.nan, np.nan]],
        "ramp_up": [120, 60],
        "renewable_min": [[1, 2]],
        "storage_initial": [75, 0],
        "storage_inflow": [[0, 0], [48, 2]],
        "charge_max": [[40, 40], [0, 0]],
        "charge_efficiency": [[0.9, 0.9], [1, 1]],
        "link_min": [-100],
        "reserve_requirement": [[4, 4], [1, 2]],
        "reserve_limit": [[20, 0], [10, 5]],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(study[name].values, values, err_msg=name)
    assert study.reserve_area.values.tolist() == ["1", ""]
    assert study.reserve_direction.values.tolist() == ["up", "down"]
    assert "also allows CSP" in study.assumptions


def test_in_a_recipe_all_reserves_become_the_areas_and_keep_their_units(folder, write):
    folder()
    study = dncuc.convert(write("r.toml", '[[area]]\nname = "w"\nsource = "RTS_Data"\n'))
    assert study.reserve_area.values.tolist() == ["w", "w"]
    np.testing.assert_allclose(study.reserve_limit, [[20, 0], [10, 5]])
    assert (study.link_from.item(), study.sizes["time"]) == ("w:1", 24)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Tr Ratio", "TR_RATIO"),
        ("VOM", "VOM ($/MWh)"),
        ("PMax MW,PMin", "P_max MW, PMin"),
        ("GEN UID", "Fleet\nGEN UID"),
    ],
)
def test_headings_follow_the_rules_of_every_table(folder, old, new):
    clean = dncuc.convert(folder())
    assert dncuc.convert(folder(old, new)).equals(clean)


def test_files_and_columns_that_are_not_read_are_named(folder, write):
    source = folder("MW Load\nDC,1,3,100", "MW Load,Owner,Margin\nDC,1,3,100,us,0") / "RTS_Data" / "SourceData"
    (source / "dc_branch.csv").rename(source / "DC Branch.CSV")
    (source / "budget.csv").write_text("a\n1\n")
    study = dncuc.convert(source)
    assert study.link_max.values.tolist() == [100]
    assert "ignored 1 file: budget.csv\n" in study.assumptions
    assert "ignored 1 column: Owner\n" in study.assumptions
    (source / "reserves.csv").rename(source / "reserve.csv")
    with pytest.raises(dncuc.InputError, match=r"unknown file 'reserve\.csv'; did you mean 'reserves'"):
        dncuc.convert(source)


def test_the_default_is_the_first_day(folder):
    assert dncuc.convert(folder()).time.values[[0, -1]].astype("M8[h]").astype(str).tolist() == [
        "2020-01-01T00",
        "2020-01-01T23",
    ]


def test_a_dated_load_table_and_a_snapshot_pick_their_periods(folder, write):
    load = write("load.csv", "time,total\n2020-01-02 05:00,60\n2020-01-02 06:00,30\n")
    assert dncuc.convert(folder(), load=load).storage_inflow.values[1].tolist() == [12, 14]
    assert dncuc.convert(folder(), snapshot=True, start="2020-01-02T05:00").demand.values.tolist() == [[60], [20], [6]]


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("", "", {"start": "2021-01-01"}, "no period starts at 2021-01-01"),
        ("", "", {"start": "2020-01-02", "hours": 25}, "covers 24 h, not the 25 h"),
        ("A,1,2,0.1", "A,1,2,0", {}, "branch.csv, row 2, column X: the reactance is zero"),
        ("Coal,100", "Coal,lots", {}, "gen.csv, row 2, column PMax MW: 'lots' is not a number"),
        ("Dam,2,HYDRO", "Dam,9,HYDRO", {}, "gen.csv, row 4.*there is no bus 9"),
        ("Tr Ratio", "Tr Raito", {}, "branch.csv, header: unknown column 'Tr Raito'; did you mean 'tr ratio'"),
        ("Pump Load MW", "Pump Load", {}, "gen.csv, header: unknown column 'Pump Load'; did you mean 'pump load mw'"),
        ("To Bus,X,", "To Bus,X (ohm),", {}, "the column 'X .ohm.' is in 'ohm', and must be in pu"),
        ("Day,Period", "Day,Peroid", {}, "hours.csv, header: unknown column 'Peroid'; did you mean 'period'"),
        ("days.csv", "weeks.csv", {}, "pointers.csv, row 7, column Data File: there is no file"),
        ("../SERIES/days.csv", "../../outside.csv", {}, "lies outside"),
        ("2020,1,1,5,", "2020,1,1,6,", {}, "hours.csv, row 6: does not follow"),
        ("2020,1,1,5,", "2020,13,1,5,", {}, "hours.csv, row 6: is not a date"),
    ],
)
def test_faults_are_placed(folder, write, old, new, options, message):
    write("outside.csv", FILES["Series/days.csv"])
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(folder(old, new), **options)


@pytest.mark.slow
def test_the_public_data_agrees_with_pglib_ucs_conversion_of_it(data):
    study = dncuc.convert(data / "rts-gmlc", start="2020-08-12", hours=48)
    theirs = json.loads((data / "pglib-uc" / "2020-08-12.json").read_text())
    assert study.demand.sum("bus").values == pytest.approx(theirs["demand"], abs=0.02)
    assert sorted(study.unit.values) == sorted(theirs["thermal_generators"])
    for name, unit in theirs["thermal_generators"].items():
        ours = study.sel(unit=name)
        costs = [point["cost"] for point in unit["piecewise_production"]]
        # gen.csv gives the nuclear unit incremental heat rates of 0, which pglib-uc replaces by the average one.
        shared = 1 if "NUCLEAR" in name else None
        assert ours.curve_cost.values[:shared] == pytest.approx(costs[:shared], rel=1e-3)
        for tier in unit["startup"]:
            reached = ours.startup_cost.values[ours.startup_after.values <= tier["lag"]]
            assert reached[-1] == pytest.approx(tier["cost"], abs=0.02)
    for name in study.renewable.values:
        for ours, key in (("renewable_min", "power_output_minimum"), ("renewable_max", "power_output_maximum")):
            expected = theirs["renewable_generators"][name][key]
            assert study[ours].sel(renewable=name).values == pytest.approx(expected, abs=0.01)


def test_heat_fuel_prices_and_co2_are_data(folder):
    path = folder() / "RTS_Data" / "SourceData" / "gen.csv"
    cells = ("Emissions CO2 Lbs/MMBTU", "210", "Unit-specific", "0", "0", "0")
    path.write_text("".join(f"{row},{cell}\n" for row, cell in zip(path.read_text().splitlines(), cells, strict=True)))
    study = dncuc.convert(path.parent)
    np.testing.assert_allclose(study.curve_heat, [[40 * 12, 40 * 12 + 60 * 9], [100, np.nan]])
    np.testing.assert_allclose(study.startup_heat, [[100, 200, 300], [700, np.nan, np.nan]])
    np.testing.assert_allclose(study.co2_per_heat, [210 * 0.45359237e-3, 0])
    assert study.fuel_price.values.tolist() == study.base_fuel_price.values.tolist() == [2, 1]
    assert "assumed no CO2 for the units without a rate: Atom" in study.assumptions


def test_a_unit_follows_its_series(folder):
    path = folder("REAL_TIME,Area,1,MW Load,1,../absent.csv", "DAY_AHEAD,Generator,Coal,PMax MW,1,../Series/coal.csv")
    hours = ",".join(map(str, range(1, 25)))
    days = f"Year,Month,Day,{hours}\n2020,1,1,90,0{',70' * 22}\n2020,1,2{',100' * 24}\n"
    (path / "RTS_Data" / "Series" / "coal.csv").write_text(days)
    coal = dncuc.convert(path, hours=3).sel(unit="Coal")
    assert coal.p_max.values.tolist() == [90, 100, 70]
    assert coal.unit_available.values.tolist() == [np.inf, 0, np.inf]


def test_emptying_its_area_shares_a_reserve(folder):
    study = with_extras(dncuc.convert(folder("(Coal,CSP)", "(Coal,Nuclear)")).assign(p_min=("unit", [40, 2])))
    assert reserve_room(study)[0].tolist() == [20, 0]
    assert reserve_room(study.assign(reserve_area=("reserve", ["", ""])))[0].tolist() == [20, 8]
