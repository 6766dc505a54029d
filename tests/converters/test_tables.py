"""--units, --load, --areas, --start and --hours."""

import numpy as np
import pytest
from xarray.testing import assert_equal

import dncuc


def test_a_cell_beats_the_case_which_beats_the_default(triangle, write):
    table = write("units.csv", "unit,p_max,min_up,quadratic_cost,no_load_cost,must_run\n1,,3,0.1,,\n3,80,,,40,yes\n")
    study = dncuc.convert(triangle, units=table)
    assert study.p_max.values.tolist() == [200, 80]
    assert study.min_up.values.tolist() == [3, 4]
    assert study.min_down.values.tolist() == [8, 4]
    assert study.must_run.values.tolist() == [False, True]
    first, second = (study.curve_cost.sel(unit=unit).dropna("point").values for unit in ("1", "3"))
    assert first[[0, -1]] == pytest.approx([100 + 200 + 40, 100 + 2000 + 4000])
    assert second.tolist() == [40, 2440]


def test_the_default_initial_state_lets_a_unit_do_anything_in_the_first_hour():
    study = dncuc.convert("pypower:case24_ieee_rts")
    assert (study.initial_hours >= study.min_up).all()
    assert (study.initial_power <= study.shutdown_ramp).all()
    assert (study.initial_power + study.ramp_up >= study.p_max - 1e-9).all()
    assert (study.initial_power - study.ramp_down <= study.p_min + 1e-9).all()


@pytest.mark.parametrize(("cells", "hours", "power"), [("-3,", -3, 0), (",0", -8, 0), (",70", 8, 70)])
def test_half_an_initial_state_implies_the_rest(triangle, write, cells, hours, power):
    unit = dncuc.convert(triangle, units=write("u.csv", f"unit,initial_hours,initial_power\n1,{cells}\n")).sel(unit="1")
    assert (unit.initial_hours, unit.initial_power) == (hours, power)


def test_a_units_table_can_supply_all_costs(triangle, write):
    case = write("free.m", triangle.read_text().replace("mpc.gencost", "mpc.other"))
    study = dncuc.convert(case, units=write("u.csv", "unit,marginal_cost\n1,2\n3,3\n"))
    assert study.curve_cost.values.tolist() == [[40, 400], [0, 300]]


CLEAN = "unit,p_max,min_up,initial_hours,must_run\n1,1200.5,3,5,1\n3,80,,-4,0\n"


@pytest.mark.parametrize(
    "text",
    [
        b"\xef\xbb\xbf" + CLEAN.replace("\n", " ,\r\n\r\n,,\r\n").encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        f"\ufeff{CLEAN}".encode("utf-16-be"),
        CLEAN.replace("\n", "\r").replace(",", "\xa0, ").encode(),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Fleet, as of May; draft\nUnit,MW\n\n" + CLEAN,
        "UNIT;P Max;Min Up;Initial Hours;Must Run;Notes\n1;1.200,5;3;5;TRUE;old, slow\n3,0;80;;−4;No;\n",
        ',unit,p_max,min_up,initial_hours,must_run\n, "1" ,"1,200.5",3,5,yes\n,3,8e1,,-4,0.00\n',
    ],
)
def test_tables_as_people_save_them(triangle, write, text):
    study = dncuc.convert(triangle, units=write("saved.csv", text))
    assert study.p_max.values.tolist() == [1200.5, 80]
    assert_equal(study, dncuc.convert(triangle, units=write("clean.csv", CLEAN)))


def test_what_reading_assumed_is_recorded(triangle, write):
    areas = write("areas.csv", "Zones\nbus;area\n10;Zürich\n30;ZÜRICH\n20;Bern\n".encode())
    study = dncuc.convert(triangle, areas=areas, load=write("load.csv", "Time,AREA: zürich\n1,7\n"))
    assert study.bus_area.values.tolist() == ["Zürich", "Zürich", "Bern"]
    assert study.demand.values.ravel().tolist() == [0, 7, 100]
    for note in ("row 2 as the header", "'ZÜRICH' to be 'Zürich'"):
        assert note in study.assumptions


def test_unreadable_cells_and_contradictions_come_in_one_list(triangle, write):
    units, load = write("u.csv", "unit,min_up,p_min\n1,long,\n3,,150\n"), write("l.csv", "time,total\n1,5\n")
    with pytest.raises(dncuc.InputError, match=r"(?s)row 2, column min_up: 'long'.*row 3, column p_min.*above p_max"):
        dncuc.convert(triangle, units=units, load=load)
    with pytest.raises(dncuc.InputError, match=r"(?s)'long'.*'noon' is no hour number.*'much' is not a number"):
        dncuc.convert(triangle, units=units, load=write("l.csv", "time,total\nnoon,much\n"))


def test_a_recipe_keeps_the_faults_of_its_units_table(triangle, write):
    write("u.csv", "unit,min_up\n1,long\n")
    with pytest.raises(dncuc.InputError, match="row 2, column min_up: 'long'"):
        dncuc.convert(write("r.toml", '[[area]]\nname = "a"\nsource = "triangle.m"\nunits = "u.csv"'))


def test_all_problems_are_listed_at_once(triangle, write):
    with pytest.raises(dncuc.InputError) as caught:
        dncuc.convert(triangle, units=write("u.csv", "unit,min_up\n1,long\n9,2\n1,3\n"))
    assert len(caught.value.problems) == 3


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("units", "unit,min_upp\n1,2", "header: unknown column 'min_upp'; did you mean 'min_up'"),
        ("units", "unit,min_up,min_up\n1,2,3", "header: the column 'min_up' appears twice"),
        ("units", "unit,min_up,Min Up\n1,2,3", "header: the column 'min_up' appears twice"),
        ("units", "unit,,min_up\n1,2,3", "header: column 2 has values but no name"),
        ("units", 'unit,min_up\n"1,2\n3,4', "row 2: .*check its quotation marks"),
        ("units", "unit;p_max\n1;1,234", "row 2, column p_max: '1,234' can mean 1234 or 1.234; write 1234 or 1,2340"),
        ("units", b"\xd0\xcf\x11\xe0 and more", "old or password-protected Excel file"),
        ("load", "time,Totl (MW)\n1,1", "unknown column 'Totl .MW.'; did you mean 'total'"),
        ("areas", 'bus,area\n10,a\n30,a\n20,"b\tc"', "row 4, column area: .* does not print"),
        ("units", "unit,min_up\n1,2,5", "row 2: has 3 cells"),
        ("units", "unit,min_up\n7,2", "row 2, column unit: there is no unit '7'"),
        ("units", "unit,min_up\n1,nan", "row 2, column min_up: 'nan' is not a number"),
        ("units", "unit,min_up\n\n1,-2", "row 3, column min_up, unit 1: -2 is negative"),
        ("units", "unit,p_max\n1,5", "row 2, column p_max, unit 1: p_min 20 is above p_max 5"),
        ("units", "unit,startup_ramp\n1,5", "row 2, column startup_ramp, unit 1: 5 is below p_min 20"),
        ("units", "unit,initial_hours,initial_power\n1,-2,50", "row 2, column initial_power.*off at first"),
        ("units", "unit,initial_hours,must_run\n1,-2,1", "row 2, column must_run.*min_down 8 h keeps it off"),
        ("units", "unit,quadratic_cost\n1,-0.02", "row 2, column quadratic_cost.*not convex"),
        ("units", "unit,quadratic_cost\n3,1", "row 2, column quadratic_cost.*give marginal_cost too"),
        ("units", b"unit,min_up\nZ\xfcrich,2", "Zürich"),
        ("units", "", "the table is empty"),
        ("load", "time,factor,total\n1,1,1", "just one of"),
        ("load", "time,area:3\n1,1", "unknown column 'area:3'"),
        ("load", "time,total\n1,5\n2,\n", "row 3, column total: the cell is empty"),
        ("load", "time,total\n1,5\n2,5\n4,5\n", "row 4, column time: comes 2 h after"),
        ("load", "time,total\n1,5\n1,5\n", "row 3, column time: comes 0 h after"),
        ("load", "time,total\n01/02/2030,5\n", "row 2, column time: '01/02/2030' can mean 2030-02-01 or 2030-01-02"),
        ("load", "time,total\n47496,5\n47496.04167,5\n", "row 2, column time: 47496 looks like a spreadsheet"),
        ("areas", "bus,area\n10,a\n30,a\n", "gives no area for 1 bus: 20"),
        ("areas", "bus,area\n10,a\n30,a\n20,b\n20,a\n", "row 5, column bus: bus 20 is in row 4 already"),
    ],
)
def test_faults_are_placed(triangle, write, option, text, message):
    with pytest.raises(dncuc.InputError, match=f"table.csv.*{message}"):
        dncuc.convert(triangle, **{option: write("table.csv", text)})


@pytest.mark.parametrize(
    ("text", "demand"),
    [
        ("time,factor\n1,0.5\n2,2", [[0, 0], [25, 100], [50, 200]]),
        ("time,total\n1,30\n2,300", [[0, 0], [10, 100], [20, 200]]),
        ("time,area:2,area:1\n1,7,8\n2,9,10", [[0, 0], [8, 10], [7, 9]]),
        ("time,bus:10,bus:20\n1,1,2\n2,3,4", [[1, 3], [50, 50], [2, 4]]),
    ],
)
def test_each_kind_of_load_column(triangle, write, text, demand):
    study = dncuc.convert(triangle, load=write("load.csv", text))
    np.testing.assert_allclose(study.demand, demand)
    assert ("omits 1 bus, kept at the case's load: 30" in study.assumptions) == ("bus:" in text)


def test_the_default_shape_is_the_papers_table_and_repeats_daily(triangle):
    total = dncuc.convert(triangle, hours=30).demand.sum("bus")
    assert total.sel(time=[1, 17, 24, 28]).values == pytest.approx(np.array([54.4, 89.9, 68.5, 54.1]) / 89.9 * 150)
    assert dncuc.convert(triangle, start="2030-01-31T16:00", hours=1).demand.sum() == pytest.approx(150)


def test_start_and_hours_cut_a_load_table(triangle, write):
    rows = "".join(f"2030-01-01 {minute // 60:02}:{minute % 60:02},{minute}\n" for minute in range(0, 240, 30))
    load = write("load.csv", "time,total\n" + rows)
    study = dncuc.convert(triangle, load=load, start="2030-01-01 01:00", hours=1)
    assert study.period_hours == 0.5
    assert study.demand.sum("bus").values == pytest.approx([60, 90])
    with pytest.raises(dncuc.InputError, match="covers 4 h, not the 5 h"):
        dncuc.convert(triangle, load=load, hours=5)
    with pytest.raises(dncuc.InputError, match="no period starts at 2030-01-02"):
        dncuc.convert(triangle, load=load, start="2030-01-02")


def test_an_areas_table_names_the_load_columns_too(triangle, write):
    areas = write("areas.csv", "bus,area\n20,NA\n10,south\n30,NA\n")
    study = dncuc.convert(triangle, areas=areas, load=write("load.csv", "time,area:NA\n1,30\n"))
    assert study.bus_area.values.tolist() == ["south", "NA", "NA"]
    assert study.demand.values.ravel() == pytest.approx([0, 10, 20])


@pytest.mark.parametrize("options", [{"hours": 0}, {"start": "soon"}, {"snapshot": True, "hours": 2}])
def test_impossible_options(triangle, options):
    with pytest.raises(dncuc.InputError, match=r"--hours|--start"):
        dncuc.convert(triangle, **options)


def test_options_are_not_ignored_on_a_finished_study(triangle):
    with pytest.raises(dncuc.InputError, match="is a study already"):
        dncuc.convert(dncuc.convert(triangle), hours=2)


def test_a_line_break_in_a_ties_name_is_placed_in_the_table_of_ties(triangle, write):
    ties = write("ties.csv", 'from,to,reactance,rating,name\na:10,b:1,0.1,100,"north\nsouth"\n')
    with pytest.raises(dncuc.InputError, match=r"^\S*ties\.csv, row 2, column name: 'north\\nsouth' is no name.*$"):
        dncuc.convert(triangle, area="a", ties=ties)


def test_a_table_of_nothing_but_faults_is_not_read_to_its_end(triangle, write):
    with pytest.raises(dncuc.InputError, match="row 3, column unit: unit 1 is in row 2 already") as refusal:
        dncuc.convert(triangle, units=write("units.csv", "unit,p_max\n" + "1,x\n" * 30_000))
    assert len(refusal.value.problems) == 10_000
