"""Numbers, names, dates and workbooks."""

import zipfile
from datetime import datetime, timedelta
from random import Random

import numpy as np
import openpyxl
import pytest

from dncuc import InputError
from dncuc.io.tables.clock import read_times, timestamp
from dncuc.io.tables.table import read_table, write_table


@pytest.fixture
def numbers(write):
    def read(separator, *cells):
        table = read_table(write("t.csv", f"k{separator}x\n" + "".join(f'k{separator}"{cell}"\n' for cell in cells)))
        values = table.numbers("x")
        table.finish()
        return values.tolist()

    return read


@pytest.fixture
def times(write):
    def read(*cells):
        notes = []
        found, step = read_times(read_table(write("t.csv", "time;x\n" + ";1\n".join(cells) + ";1"), notes=notes))
        return np.datetime_as_string(found, unit="m").tolist(), step, " ".join(notes)

    return read


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["1.234"], [1.234]),
        (",", ["1,234", "2,000.5"], [1234, 2000.5]),
        (";", ["1,234", "0,5"], [1.234, 0.5]),
        (";", ["1.234", "0.125"], [1.234, 0.125]),
        (";", ["1.234", "2.000,5", "1,234"], [1234, 2000.5, 1.234]),
        ("\t", ["1\u202f234,5", "1'234'567", "−1,5E+2", "１２"], [1234.5, 1234567, -150, 12]),
    ],
)
def test_number_spellings(numbers, separator, cells, values):
    assert numbers(separator, *cells) == values


@pytest.mark.parametrize(
    ("separator", "cells"),
    [(",", ["1,234", "2.5"]), (",", ["1.234", "2,5"]), (";", ["1.234", "7"]), (";", ["1,234", "2,5", "2.5"])],
)
def test_a_number_with_two_readings_is_refused(numbers, separator, cells):
    with pytest.raises(InputError, match=r"row 2, column x: .* can mean 1234 or 1\.234"):
        numbers(separator, *cells)


@pytest.mark.parametrize("cell", ["1,2,3", "12 34", "1.234.5", "1_000", "10²", "1e", "-", "nan"])
def test_what_is_no_number(numbers, cell):
    with pytest.raises(InputError, match="is not a number"):
        numbers(",", cell)


@pytest.mark.parametrize("seed", range(30))
def test_numbers_in_any_locale_are_never_misread(numbers, seed):
    random = Random(seed)
    group, mark = random.choice([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")])
    values = [round(random.uniform(-1, 1) * 10 ** random.randint(0, 7), random.randint(0, 3)) for _ in range(3)]
    cells = [f"{value:,}".removesuffix(".0").translate({ord(","): group, ord("."): mark}) for value in values]
    try:
        assert numbers(random.choice(";\t"), *cells) == values
    except InputError as error:
        assert all("can mean" in problem for problem in error.problems)


def test_written_text_reads_back(tmp_path):
    random = Random(0)
    rows = [["".join(random.choices("a\"', ;=ü", k=6)).strip() or "x" for _ in range(2)] for _ in range(500)]
    write_table(tmp_path / "t.csv", ["a", "b"], rows)
    columns = read_table(tmp_path / "t.csv", ["a", "b"]).columns
    assert list(map(list, zip(columns["a"], columns["b"], strict=True))) == rows


def test_another_letter_case_must_fit_one_name_only(write):
    table = read_table(write("t.csv", "unit\nhydro\nab\nAb\nhidro\n"))
    assert table.look_up("unit", {"Hydro": 0, "Ab": 1, "AB": 2}) == [0, -1, 1, -1]
    assert [problem.split("; ")[1] for problem in table.problems] == [
        "did you mean 'Ab' or 'AB'?",
        "did you mean 'Hydro'?",
    ]


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        *("%m/%d/%y %H:%M", "%d-%b-%Y %H:%M", "%a, %B %d, %Y %I %p", "%Y%m%dT%H%M", "%d %b %Y %H:%M UTC"),
    ],
)
def test_date_spellings(times, style):
    cells = [(datetime(2030, 2, 1, 23) + timedelta(hours=k)).strftime(style) for k in range(3)]
    assert times(*cells)[:2] == (["2030-02-01T23:00", "2030-02-02T00:00", "2030-02-02T01:00"], 1)


def test_the_end_of_a_day_may_be_24(times):
    assert times("2030-12-31 23:00", "2030-12-31 24:00")[0] == ["2030-12-31T23:00", "2031-01-01T00:00"]


@pytest.mark.parametrize(
    ("day", "clock", "first"),
    [
        ("2024-03-31", "00:00 01:00 03:00 04:00", 0),
        ("2024-10-27", "01:00 02:00 02:00 03:00", 1),
        ("2024-11-03", "00:00 01:00 01:00 02:00", 0),
        ("2024-03-10", "01:00 02:00 04:00 05:00", 1),  # named by their ends
        ("2024-10-27", "02:00+02:00 02:00+01:00 03:00+01:00 04:00+01:00", 0),
    ],
)
def test_clock_changes(times, day, clock, first):
    found, step, notes = times(*(f"{day} {time}" for time in clock.split()))
    assert (found, step) == ([f"{day}T{first + k:02}:00" for k in range(4)], 1)
    assert ("clocks change before row 4" in notes) == ("+" not in clock)


def test_a_clock_change_in_half_hours(times):
    found, step, _ = times(*(f"27.10.2024 {time}" for time in ["1:30", "2:00", "2:30", "2:00", "2:30", "3:00"]))
    assert (found[-1], step) == ("2024-10-27T04:00", 0.5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([f"2024-03-30 0{hour}:00" for hour in (0, 1, 3, 4)], "row 4, column time: comes 2 h after.*offset"),
        (["01/02/2024 00:00", "01/02/2024 01:00"], "can mean 2024-02-01 or 2024-01-02"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "row 4, .* another order"),
        (["2024-01-01 00:00Z", "2024-01-01 01:00"], "row 3, .* all times an offset, or none"),
        (["2024-02-30"], "is no hour number, nor a time"),
    ],
)
def test_doubtful_times_are_refused(times, cells, message):
    with pytest.raises(InputError, match=message):
        times(*cells)


def test_a_single_date_must_be_certain():
    assert timestamp("31/01/2030") == timestamp("Jan 31, 2030") == np.datetime64("2030-01-31")
    with pytest.raises(ValueError, match="certain"):
        timestamp("01/02/2030")


def book(path, **sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def test_a_workbook_gives_the_sheet_with_the_columns(tmp_path):
    load = [["Forecast"], [], [None, "Time", "Total"], [None, datetime(2030, 1, 31, 13, 59, 59, 997000), 1.234]]
    path, notes = book(tmp_path / "b.xlsx", Fleet=[["unit", "p_max"], [1], [2, 5]], Load=load), []
    table = read_table(path, ["time"], ["total"], notes)
    assert read_times(table)[0] == np.datetime64("2030-01-31T14:00")
    assert table.numbers("total").tolist() == [1.234]
    assert table.place(0, "total").endswith("b.xlsx, sheet Load, row 4, column total")
    assert "read the sheet Load, and not Fleet" in notes[0]
    assert read_table(path, ["unit"]).columns == {"unit": ["1", "2"], "p_max": ["", "5"]}
    with pytest.raises(InputError, match=r"none of its sheets \(Fleet, Load\) has a header with bus"):
        read_table(path, ["bus"])
    with pytest.raises(InputError, match="each of the sheets May, June could be the table"):
        read_table(book(path, May=load, June=load), ["time"])


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ("><f>A2*2</f><v>2</v>", "2"),
        (' t="str"><f>""</f><v></v>', ""),
        ("><f>A2*2</f>", None),
        ("><f>A2</f><v>0</v>", None),
    ],
)
def test_a_formula_gives_its_saved_value(tmp_path, cell, text):
    with zipfile.ZipFile(book(tmp_path / "a.xlsx", S=[["a", "b"], [1, 77]])) as old:
        members = {name: old.read(name).decode() for name in old.namelist()}
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name, xml in members.items():
            new.writestr(name, xml.replace(' t="n"><v>77</v>', cell))
    if text is None:
        with pytest.raises(InputError, match="sheet S, row 2, column B: the formula has no saved value"):
            read_table(tmp_path / "b.xlsx")
    else:
        assert read_table(tmp_path / "b.xlsx").columns["b"] == [text]


def test_a_damaged_workbook(tmp_path, write):
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        read_table(write("cut.xlsx", book(tmp_path / "b.xlsx", S=[["a"]]).read_bytes()[:-200]))
