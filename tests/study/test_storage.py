import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_identical

import dncuc
from tests.systems import line, random_study, study, unit


def awkward():
    names = ["=1+1", "'=x", "-5", "007", "NA", 'a,"b"', "Zürich", "@home", "'plain"]
    return study(dict.fromkeys(names, 1 / 3), [line("007", "NA")], [unit("-5")])


@pytest.mark.parametrize("name", ["study.nc", "tables"])
@pytest.mark.parametrize(
    "make",
    [
        awkward,
        lambda: study({"a": [0, 0]}),
        lambda: study({"a": [1, 2, 3]}, period_hours=0.25),
        lambda: random_study(3),
        lambda: dncuc.convert("rts-96", start="2030-03-30"),
    ],
)
def test_a_study_reads_back_the_same(tmp_path, make, name):
    dncuc.save(make(), tmp_path / name)
    assert_identical(dncuc.convert(tmp_path / name), make())
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_no_name_becomes_a_spreadsheet_formula(tmp_path):
    dncuc.save(awkward(), tmp_path)
    rows = (tmp_path / "buses.csv").read_text(encoding="utf-8").splitlines()
    assert rows[1] == "'=1+1,'="
    assert not any(cell[0] in "=+-@" for row in rows for cell in row.split(","))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("units.csv", "S1:1,S1:1,50", "S1:1,S9:1,50", "units.csv, row 2, column unit_bus: there is no bus S9:1"),
        ("units.csv", "50,300", "50,400", "curves.csv, rows 2 to 3 of unit S1:1.*must cover 50 to 400 MW"),
        ("branches.csv", ",200", ",much", "branches.csv, row 3, column rating: 'much' is not a number"),
        ("curves.csv", "S2:1", "S3:1", "curves.csv, row 4, column unit: there is no unit 'S3:1'"),
        ("demand.csv", "bus:S1:2", "bus:S1:7", "demand.csv, header: unknown column 'bus:S1:7'"),
        ("study.json", '"format_version": 1', '"format_version": 99', "study.json: has format_version 99"),
        ("study.json", '"period_hours": 1.0', '"period_hours": 2', "time does not advance by period_hours"),
    ],
)
def test_a_bad_edit_is_placed(tmp_path, file, old, new, message):
    dncuc.save(dncuc.convert("two-area-4"), tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(tmp_path)


def test_a_dataset_edited_in_python_is_checked():
    edited = dncuc.convert("two-area-4")
    edited.demand[1, 3] = np.nan
    with pytest.raises(dncuc.InputError, match="bus S1:2, demand: needs a finite number"):
        dncuc.solve(edited)
    with pytest.raises(dncuc.InputError, match="the variable rating is missing"):
        dncuc.solve(edited.drop_vars("rating"))


def test_edited_tables_and_foreign_files_are_not_overwritten(tmp_path, write):
    small = dncuc.convert("two-area-4")
    dncuc.save(small, tmp_path / "tables")
    notes, foreign = write("tables/notes.txt", "mine"), write("foreign.nc", "mine")
    for target in (tmp_path / "tables", foreign, notes, tmp_path):
        with pytest.raises(dncuc.InputError, match="choose"):
            dncuc.save(awkward(), target)
    assert_identical(dncuc.convert(tmp_path / "tables"), small)
    dncuc.save(awkward(), tmp_path / "tables", overwrite=True)
    assert_identical(dncuc.convert(tmp_path / "tables"), awkward())
    assert notes.read_text() == foreign.read_text() == "mine"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    dncuc.save(awkward(), tmp_path / "study.nc")

    def fill_the_disk(_, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    with pytest.raises(dncuc.InputError, match="No space left"):
        dncuc.save(random_study(1), tmp_path / "study.nc")
    assert_identical(dncuc.convert(tmp_path / "study.nc"), awkward())
    assert len(list(tmp_path.iterdir())) == 1


def test_files_that_are_no_studies(write, tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    for path, message in ((tmp_path / "other.nc", "not a dncuc study"), (write("cut.nc", "CDF"), "not a readable")):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.convert(path)
