"""Times of day, date and hour, and hour-ending, in a load table."""

from datetime import date, datetime, time, timedelta
from random import Random

import numpy as np
import openpyxl
import pytest

import dncuc
from dncuc.converters.load import Span, table_demand
from dncuc.converters.sources import read_source
from dncuc.io.tables.clock import timestamp


@pytest.fixture
def times(triangle, write):
    case = read_source(triangle, None)

    def read(header, rows, start=None):
        path = rows if header is None else write("l.csv", f"{header},total\n" + "".join(f"{r},50\n" for r in rows))
        found = table_demand(case, path, Span(start and timestamp(start))).time
        return (np.datetime_as_string(found, unit="m") if found.dtype.kind == "M" else found).tolist()

    read.notes = case.notes
    return read


@pytest.mark.parametrize(
    ("header", "rows", "hours"),
    [
        ("time", ["00:00", "01:00"], [1, 2]),
        ("time", ["11:30 PM", "12:00 AM", "12:30 a.m."], [24.5, 25, 25.5]),
        ("time", ["06:00 - 07:00", "07:00 - 08:00"], [7, 8]),
        ("Hour Ending", ["01:00", "02:00"], [1, 2]),
        ("Hour Ending", ["HE1", "HE 02"], [1, 2]),
        ("time", [f"{hour}:00" for hour in range(1, 25)], list(range(1, 25))),
        ("Time (min)", ["0", "15"], [1, 1.25]),
    ],
)
def test_hour_1_starts_at_midnight(times, header, rows, hours):
    assert times(header, rows) == hours


@pytest.mark.parametrize(
    ("header", "rows", "start", "first"),
    [
        ("Date,Hour", ["2030-01-31,1", "2030-01-31,2"], None, "2030-01-31T00:00"),
        ("Date,Hour", ["2030-01-31,23", "2030-02-01,0"], None, "2030-01-31T23:00"),
        ("Date,Hour", ["2030-01-31,24", "2030-02-01,1"], None, "2030-01-31T23:00"),
        ("Date,Hour Beginning", ["2030-01-31,1", "2030-01-31,2"], None, "2030-01-31T01:00"),
        ("Date,Hour (ending)", ["2030-01-31,7", "2030-01-31,8"], None, "2030-01-31T06:00"),
        ("Date,Time", ["31.01.2030,06:15", "31.01.2030,06:30"], None, "2030-01-31T06:15"),
        ("Date,Hour,Minute", ["2030-01-31,0,30", "2030-01-31,1,0"], None, "2030-01-31T00:30"),
        (
            "Oper Day,Hour Ending",
            ["01/02/2030,24:00", "01/03/2030,01:00", "01/03/2030,02:00"],
            None,
            "2030-01-02T23:00",
        ),
        ("Interval Ending", ["2030-01-31 00:05", "2030-01-31 00:10"], None, "2030-01-31T00:00"),
        ("Date,Settlement Period", ["2030-01-31,48", "2030-02-01,1"], None, "2030-01-31T23:30"),
        ("Date", ["2030-01-31 05:00", "2030-01-31 06:00"], None, "2030-01-31T05:00"),
        ("Timestamp,Date,Hour", ["2030-01-31 05:00,x,9", "2030-01-31 06:00,x,9"], None, "2030-01-31T05:00"),
        ("time", ["3/4/2030 0:00", "3/4/2030 1:00"], "2030-03-04", "2030-03-04T00:00"),
        ("time", ["3/4/2030 0:00", "3/4/2030 1:00"], "2030-04-03T01:00", "2030-04-03T01:00"),
        ("time", ["06:00", "07:00"], "2030-03-04", "2030-03-04T06:00"),
        ("time", ["06:00", "07:00"], "2030-03-04T07:00", "2030-03-04T07:00"),
    ],
)
def test_the_first_period(times, header, rows, start, first):
    assert times(header, rows, start)[0] == first


def test_hours_from_1_are_noted_unless_the_table_shows_what_they_mean(times):
    times("Date,Hour", ["2030-01-31,24", "2030-02-01,1"])
    assert not times.notes
    times("Date,Hour", ["2030-01-31,7", "2030-01-31,8"])
    assert "hour 1 starts at midnight, so the first row starts at 06:00" in times.notes[0]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-11-03", range(1, 26)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-03-10", range(1, 24)),
        ("2024-03-10", [1, 2, *range(4, 25)]),
    ],
)
def test_hour_ending_on_the_day_of_a_clock_change(times, day, hours):
    rows = [*(f"{day},{hour}" for hour in hours), f"{np.datetime64(day) + 1},1"]
    assert times("Date,HE", rows) == [str(np.datetime64(f"{day}T00:00") + 60 * k) for k in range(len(rows))]
    assert "clocks change" in times.notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_any_layout_gives_the_times_back(times, seed):
    random = Random(seed)
    begin = datetime(2030, random.choice([1, 6, 12]), random.randint(13, 28), random.randrange(24))
    moments = [begin + timedelta(hours=k) for k in range(random.randint(25, 50))]
    day = random.choice(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y"])
    header, spell = random.choice(
        [
            ("Date,Hour", lambda t: f"{t:{day}},{t.hour}"),
            ("Date,Hour", lambda t: f"{t:{day}},{t.hour + 1}"),
            ("Date,Time", lambda t: f"{t:{day}},{t:%I:%M %p}"),
            ("Date,Hour Ending", lambda t: f"{t:{day}},{t.hour + 1:02}:00"),
            ("Year,Month,Day,Period", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
        ]
    )
    assert times(header, map(spell, moments)) == [f"{moment:%Y-%m-%dT%H:%M}" for moment in moments]


@pytest.mark.parametrize(
    ("header", "rows", "start", "message"),
    [
        ("time", ["3/4/2030 0:00", "3/4/2030 1:00"], None, "can mean 2030-04-03 or 2030-03-04.*or give --start"),
        ("time", ["3/4/2030 0:00", "3/4/2030 1:00"], "2030-05-05", "can mean 2030-04-03 or 2030-03-04"),
        ("time", ["00:00", "01:00", "03:00", "04:00"], None, "row 4, column time: comes 2 h after"),
        ("time", ["00:00", "01:00", "1:75"], None, "row 4, column time: '1:75' is no time of day"),
        ("Date,Hour", ["2030-01-31,1", "2030-01-31,100"], None, "row 3, column hour: 100 is no hour of a day"),
        ("Date,Hour", ["2030-01-31 05:00,1"], None, "another column has the hour"),
        ("Date,Hour", ["2030-01-15,22", "2030-01-15,23", "2030-01-16,1"], None, "row 4, .* comes 2 h after"),
        ("Date,Period", ["2030-01-31,30"], None, "ends no day"),
        ("Time (weeks)", ["1", "2"], None, "no unit of time"),
    ],
)
def test_times_in_doubt(times, header, rows, start, message):
    with pytest.raises(dncuc.InputError, match=message):
        times(header, rows, start)


@pytest.mark.parametrize(
    ("rows", "style", "expected"),
    [
        ([["time"], [time(0)], [time(0, 59, 59, 998000)]], "h:mm", [1, 2]),
        ([["time"], [23 / 24], [1], [25 / 24]], "h:mm", [24, 25, 26]),
        ([["Hour Ending"], [23 / 24], [1]], "[h]:mm", [23, 24]),
        ([["Date", "Time"], [date(2030, 1, 2), time(5)]], "h:mm AM/PM", ["2030-01-02T05:00"]),
    ],
)
def test_the_time_cells_of_a_workbook(times, tmp_path, rows, style, expected):
    book = openpyxl.Workbook()
    for number, row in enumerate(rows, 1):
        book.active.append([*row, "total" if number == 1 else 50])
        book.active.cell(number, len(row)).number_format = style
    book.save(tmp_path / "l.xlsx")
    assert times(None, tmp_path / "l.xlsx") == expected
