"""A PyPSA folder as people save and type it."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.converters.formats.pypsa.attributes import ATTRIBUTES, SERIES
from dncuc.converters.formats.pypsa.tables import Components

FILES = {
    "buses.csv": "name,v_nom,country\nnorth,380.0,DE\nsouth,380.0,AT\n",
    "generators-p_max_pu.csv": ",wind farm\n0,0.9\n1,0.2\n2,0.5\n",
    "generators.csv": "name,bus,p_nom,p_min_pu,carrier,marginal_cost,committable,start_up_cost\n"
    "wind farm,north,1200.0,0.0,wind,0.0,False,0.0\ngas plant,south,1500.0,0.3,gas,60.5,True,2500.0\n",
    "lines.csv": "name,bus0,bus1,x,s_nom\ntie,north,south,20.5,1100.5\n",
    "loads-p_set.csv": ",city\n0,800.5\n1,1200.0\n2,900.0\n",
    "loads.csv": "name,bus,p_set\ncity,south,0.0\ntown,north,50.5\n",
    "network.csv": "name,_multi_invest,pypsa_version,srid\nUnnamed Network,0,1.2.4,4326\n",
    "snapshots.csv": ",snapshot,objective,stores,generators\n"
    + "".join(f"{hour},2030-02-01 0{hour}:00:00,1.0,1.0,1.0\n" for hour in range(3)),
}


@pytest.fixture
def folder(tmp_path):
    def make(edit=str, rename=str):
        for name, text in FILES.items():
            (tmp_path / rename(name)).write_text(edit(text), encoding="utf-8", newline="")
        return tmp_path

    return make


def swap(old, new):
    return lambda text: text.replace(old, new)


def assert_as_by_hand(study):
    assert study.bus_area.values.tolist() == ["DE", "AT"]
    assert study.demand.values.tolist() == [[50.5] * 3, [800.5, 1200, 900]]
    assert study.susceptance.item() == pytest.approx(380**2 / 20.5)
    assert study.rating.item() == 1100.5
    assert study.renewable_max.values.tolist() == [[1080, 240, 600]]
    assert (study.p_min.item(), study.must_run.item(), study.startup_cost.item()) == (450, False, 2500)
    assert study.curve_cost.values.tolist() == [[450 * 60.5, 1500 * 60.5]]
    assert study.time.values[1] == np.datetime64("2030-02-01T01:00")


EDITS = {
    "clean": str,
    "capitals": swap("marginal_cost", "Marginal_Cost"),
    "a space for an underscore": swap("p_set", "P set"),
    "spaces after commas": swap(",", ", "),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").replace("1,2,4", "1.2.4"),
    "tabs": swap(",", "\t"),
    "a title": lambda text: "Winter case\n\n" + text,
    "empty rows and columns": lambda text: "\ufeff," + text.replace("\n", ",,\r\n\r\n,"),
    "units of measure": lambda text: text.replace("p_nom", "p_nom (MW)").replace("v_nom", "v_nom [kV]"),
    "kilowatts": lambda text: text.replace("bus,p_set", "bus,p_set (kW)").replace("50.5", "50500"),
    "yes": swap("True", "yes"),
    "a bus in capitals": swap("town,north", "town,North"),
    "a load in capitals": swap(",city\n", ",City\n"),
    "the names second": swap(FILES["loads.csv"], "bus,name,p_set\nsouth,city,0.0\nnorth,town,50.5\n"),
    "the kind above the names": swap("name,v_nom", "Bus,v_nom"),
    "a remark on a series": swap(FILES["loads-p_set.csv"], ",city,Notes\n0,800.5,\n1,1200,peak\n2,900,\n"),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_tables_as_people_save_them(folder, edit):
    study = dncuc.convert(folder(edit))
    assert_as_by_hand(study)
    assert "ignored" not in study.assumptions


@pytest.mark.parametrize("rename", [swap(".csv", ".CSV"), str.title, swap("-", "_")])
def test_files_as_people_name_them(folder, rename):
    assert_as_by_hand(dncuc.convert(folder(rename=rename)))


def test_a_table_may_be_a_workbook(folder):
    path = folder() / "loads-p_set.csv"
    pd.read_csv(path, index_col=0).to_excel(path.with_suffix(".xlsx"))
    with pytest.raises(dncuc.InputError, match="are the same table"):
        dncuc.convert(path.parent)
    path.unlink()
    assert_as_by_hand(dncuc.convert(path.parent))


def test_names_that_differ_only_in_case_stay_apart(folder, write):
    write("loads.csv", (folder() / "loads.csv").read_text().replace("town", "City"))
    source = write("loads-p_set.csv", ",City,city\n0,1,4\n1,2,5\n2,3,6\n").parent
    assert dncuc.convert(source).demand.values.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "committable",
            "Commitable",
            "generators.csv, header: unknown column 'Commitable'; did you mean 'committable'",
        ),
        ("marginal_cost", "cost", "unknown column 'cost'; did you mean 'marginal_cost'"),
        ("s_nom", "p_nom", "lines.csv, header: unknown column 'p_nom'; did you mean 's_nom'"),
        ("carrier", "Marginal Cost", "'marginal_cost' appears twice, as 'Marginal Cost' and 'marginal_cost'"),
        ("x,s_nom", "x (pu),s_nom", "the column 'x .pu.' is in 'pu', and must be in ohm"),
        (FILES["loads.csv"], "bus,p_set\nsouth,1\n", "loads.csv, header: the column 'name' is missing"),
        (FILES["loads-p_set.csv"], "city\n1\n2\n3\n", "the first column must label the snapshots"),
        (FILES["loads-p_set.csv"], ",city\n1,5\n0,5\n2,5\n", "not in the order of snapshots.csv"),
        ("1500.0,0.3", "1500.0,1.3", "generators.csv, 'gas plant', p_min_pu: is above p_max_pu"),
        (",2500.0", ",-2500.0", "generators.csv, 'gas plant', start_up_cost, "),
    ],
)
def test_what_is_in_doubt_is_refused(folder, old, new, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(folder(swap(old, new)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("load-p_set.csv", "did you mean 'loads-p_set'"),
        ("loads_t-p_set.csv", "did you mean 'loads-p_set'"),
        ("loads-p_est.csv", "did you mean 'loads-p_set'"),
        ("loads-p_set.csv.csv", "did you mean 'loads-p_set'"),
        ("loads-p_set (1).csv", "did you mean 'loads-p_set'"),
        ("loads-p_set.txt", "save it as .csv"),
        ("loads-p_set.csv.gz", "save it as .csv"),
    ],
)
def test_a_near_miss_of_a_file_is_refused(folder, name, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(folder(rename=swap("loads-p_set.csv", name)))


def test_other_columns_and_files_are_named(folder, write):
    lines = "name,bus0,bus1,x,s_nom,s_nom_2,Owner,capital_cost,comment\ntie,north,south,20.5,1100.5,9,us,1,old\n"
    source = folder(swap(FILES["lines.csv"], lines))
    for name in ("generators-p_max_pu_old.csv", "storage_units-owner.csv", "generators-p.csv", "notes.csv"):
        write(name, "a\n1\n")
    study = dncuc.convert(source)
    assert_as_by_hand(study)
    assert "lines.csv: ignored 2 columns: s_nom_2, Owner\n" in study.assumptions
    assert "ignored 2 files: generators-p_max_pu_old.csv, storage_units-owner.csv\n" in study.assumptions


def test_an_empty_cell_takes_pypsas_default_with_a_note(folder):
    study = dncuc.convert(folder(swap("north,380.0", "north,")))
    assert study.susceptance.item() == pytest.approx(1 / 20.5)
    assert "buses.csv: assumed PyPSA's default for the empty cells of v_nom" in study.assumptions


def test_every_attribute_that_is_used_is_read_from_a_folder(folder, monkeypatch):
    static, series = set(), set()

    def recording(method, asked):
        def record(self, attribute, *rest, **options):
            asked.add((self.kind, attribute))
            return method(self, attribute, *rest, **options)

        return record

    for name, asked in (("texts", static), ("numbers", static), ("with_series", series)):
        monkeypatch.setattr(Components, name, recording(getattr(Components, name), asked))
    dncuc.convert(folder())
    assert ("stores", "e_cyclic") in static
    assert {(kind, name) for kind, name in static if name not in ATTRIBUTES[kind] and name != "active"} == set()
    constant = ("e_sum_", "v_ang_", "phase_shift_m", "g")  # which PyPSA does not let vary
    assert {f"{kind}-{name}" for kind, name in series if not name.startswith(constant)} <= set(SERIES)


def test_none_of_pypsas_own_attributes_gets_a_note(folder, write):
    source, data = folder(), Path(pytest.importorskip("pypsa").__file__).parent / "data" / "component_attrs"
    for kind in ATTRIBUTES.keys() - {"network", "snapshots"}:
        with (data / f"{kind}.csv").open(encoding="utf-8") as file:
            types = {row["attribute"]: row["type"] for row in csv.DictReader(file)}
        rows = pd.read_csv(source / f"{kind}.csv") if f"{kind}.csv" in FILES else pd.DataFrame()
        columns = dict.fromkeys([*(attribute for attribute in types if types[attribute] != "series"), *rows])
        write(f"{kind}.csv", rows.reindex(columns=list(columns)).to_csv(index=False))
        for name in (f"{kind}-{attribute}" for attribute in types if "series" in types[attribute]):
            if name not in SERIES:
                write(f"{name}.csv", "")
    study = dncuc.convert(source)
    assert_as_by_hand(study)
    assert "ignored" not in study.assumptions


def test_a_later_start_notes_that_the_initial_state_moves_with_it(folder):
    assert "initial state" not in dncuc.convert(folder(), hours=2).assumptions
    assert "initial state holds before its period 2" in dncuc.convert(folder(), start="2030-02-01T01:00").assumptions
