"""Input past a limit is refused before it takes much time or memory."""

import io
import json
import zipfile

import openpyxl
import pytest

import dncuc
from dncuc.converters.formats.matpower import arithmetic
from dncuc.io.tables import delimited, matlab, sheet
from dncuc.io.tables.table import read_table
from dncuc.study import size


def test_a_study_has_a_largest_size(triangle, write, tmp_path, monkeypatch):
    dncuc.save(dncuc.convert(triangle, hours=13), tmp_path / "study")
    monkeypatch.setattr(size, "MOST_VALUES", 60)
    assert dncuc.convert(triangle, hours=10).sizes["time"] == 10
    load = write("l.csv", "time,total\n" + "".join(f"{hour},5\n" for hour in range(11)))
    for source, options in ((triangle, {"hours": 11}), (triangle, {"load": load}), (tmp_path / "study", {})):
        with pytest.raises(dncuc.InputError, match="periods is more than the limit of 60"):
            dncuc.convert(source, **options)


def test_a_small_file_cannot_ask_for_vast_series(write):
    content = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 1e7},
        "Buses": {"b": {"Load (MW)": 1}},
        "Generators": {f"g{k}": {} for k in range(10)},
    }
    with pytest.raises(dncuc.InputError, match=r"11 buses, units .* more than the limit of 100,000,000"):
        dncuc.convert(write("vast.json", json.dumps(content)))


@pytest.mark.parametrize("statement", ["x{k} = (1:900) + 1;", "x{k} = x;", "x(1, :) = {k};", "x{k} = [x x];"])
def test_the_arithmetic_of_a_case_is_bounded_in_all(triangle, write, monkeypatch, statement):
    monkeypatch.setattr(arithmetic, "MOST_COMPUTED", 10_000)
    text = triangle.read_text() + "x = 1:900;\n"
    dncuc.convert(write("few.m", text + statement.format(k=1)), snapshot=True)
    with pytest.raises(dncuc.InputError, match=r"line \d+: the file computes more than the limit"):
        dncuc.convert(write("many.m", text + "\n".join(statement.format(k=k) for k in range(40))))


def test_a_written_matrix_is_counted_before_it_is_read(monkeypatch):
    monkeypatch.setattr(matlab, "MOST_VALUES", 100)
    assert len(list(matlab.statements("x = [" + "1.25,  " * 100 + "];", "a.m"))) == 1
    with pytest.raises(dncuc.InputError, match="line 1: the matrix holds more than the limit of 100"):
        list(matlab.statements("x = [" + "1.25,  " * 100 + "7];", "a.m"))


def test_a_text_table_is_counted_before_it_is_read(write, monkeypatch):
    monkeypatch.setitem(sheet.MOST_CELLS, "a table", 20)
    monkeypatch.setattr(delimited, "MOST_LINES", 12)
    assert len(read_table(write("t.csv", "a;b\n" + "1,5;2\n" * 9)).rows) == 9
    with pytest.raises(dncuc.InputError, match="limit of 20 cells"):
        read_table(write("t.csv", "a;b\n" + "1;2\n" * 10))
    with pytest.raises(dncuc.InputError, match="limit of 12 lines"):
        read_table(write("t.csv", "a" + "\n" * 13))


@pytest.mark.parametrize("prefix", ["", "x:"])
def test_a_worksheet_is_counted_before_it_is_parsed(tmp_path, monkeypatch, prefix):
    monkeypatch.setitem(sheet.MOST_CELLS, "a worksheet", 100)
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():  # the sheet is cut short, so parsing it would fail in another way
            new.writestr(name, f"<{prefix}worksheet>" + f"<{prefix}c/>" * 101 if "sheet1" in name else old.read(name))
    with pytest.raises(dncuc.InputError, match="limit of 100 cells in a worksheet"):
        read_table(tmp_path / "b.xlsx")


def test_a_check_that_may_stop_a_case_is_noted(triangle, write):
    guarded = write("g.m", triangle.read_text() + "for k = 1:1\n if k > 5\n  error('too many');\n end\nend\n")
    assert "passes its own checks, in line 26" in dncuc.convert(guarded, snapshot=True).assumptions
    with pytest.raises(dncuc.InputError, match="line 24: the case stops here"):
        dncuc.convert(write("e.m", triangle.read_text() + "error('withdrawn');"))
    with pytest.raises(dncuc.InputError, match="'eval' could change"):
        dncuc.convert(write("e.m", triangle.read_text() + "assert(eval('1'));"))


def test_another_programs_json_is_told_what_is_read(write):
    with pytest.raises(dncuc.InputError, match=r"is JSON, but not .* give a MATPOWER"):
        dncuc.convert(write("powermodels.json", '{"baseMVA": 100, "bus": {"1": {"bus_i": 1}}}'))
