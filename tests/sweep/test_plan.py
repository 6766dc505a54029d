"""A plan is read as people write it, and checked whole before anything is solved or written."""

import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.simulation.sweep.blocks import Block, Chain, cut_into_blocks
from dncuc.simulation.sweep.days import read_days
from dncuc.simulation.sweep.plan import read_plan
from dncuc.simulation.sweep.resolution import Precision, tighter_gaps
from dncuc.simulation.sweep.studies import case_studies
from dncuc.study.security import contingency_names
from tests.sweep.plans import LINK, dated, pair
from tests.systems import line, study, unit

THREE = [date(2020, 1, 30), date(2020, 1, 31), date(2020, 2, 1)]


def days(text):
    return read_days(tomllib.loads(f"days = {text}")["days"])


@pytest.mark.parametrize(
    "text",
    [
        *(f'"2020-01-30{mark}2020-02-01"' for mark in ("..", " .. ", " to ", " - ", "–", "/", ":", "--", "...")),
        '["2020-02-01", 2020-01-30, 2020-01-31T00:00:00]',
        '["2020/01/30..2020/1/31", "1 Feb 2020"]',
        '"30.01.2020-01.02.2020"',
        '"January 30, 2020 through February 1, 2020"',
        '"2020-01-30, 2020-01-31,2020-02-01"',
        '{ from = 2020-01-30, to = "2020-02-01" }',
        '[{ First = "01/30/2020", Last = "2020-02-01" }]',
    ],
)
def test_dates_in_any_spelling(text):
    assert days(text) == THREE


def test_day_numbers_months_and_years():
    for text in ("[3, 1, 2]", '"1..3"', '"1-3"', '["day 1", "2 to 3"]', "{ start = 1, end = 3 }", '"1,2,3"'):
        assert days(text) == [1, 2, 3]
    assert [len(days(text)) for text in ('"2020"', '"2020-02"', '"2021-01..2021-03"', "5")] == [366, 29, 90, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('"03/04/2020"', "order of day and month"),
        ('"2020-02-30"', "is no day"),
        ('"2020-13"', "is no day"),
        ('"3..1"', "ends before it begins"),
        ("[0]", "whose number is 1"),
        ("[]", "is empty"),
        ("[1, 2020-01-01]", "both dates and day numbers"),
        ('["1..3", 2]', "twice: 2"),
        ('"2020-01-01T06:00"', "time of day"),
        ('"1900..2100"', "limit of 4,166 days"),
        ("true", "is no day"),
        ("1.5", "is no day"),
    ],
)
def test_faulty_days(text, cause):
    with pytest.raises(dncuc.InputError, match=cause):
        days(text)


def test_blocks_cover_each_day_once_and_only_a_cut_has_a_warm_up():
    assert cut_into_blocks([1, 2, 3, 4, 5, 9], 2) == [
        *(Block((1, 2), None), Block((3, 4), 2), Block((5,), 4), Block((9,), None))
    ]
    rng = np.random.default_rng(0)
    for length in rng.integers(1, 9, 30).tolist():
        chosen = (np.flatnonzero(rng.random(60) < 0.85) + 1).tolist()
        blocks = cut_into_blocks(chosen, length)
        assert [day for block in blocks for day in block.days] == chosen
        for block in blocks:
            assert len(block.days) <= length and (np.diff(block.solved) == 1).all()
            assert (block.warm_up is not None) == (block.days[0] - 1 in chosen)


def test_all_faults_come_at_once(desk):
    desk.table("trade.csv", "from,to,hurdle\na,z,3\n")
    desk.table("out.csv", "element,first,last\nG7,1,13\n")
    text = desk.faults(
        'days = "3..6"\ntime_limt = 5\nresolution = -1\nscheduler = "x"\n'
        '[[case]]\nname = "one"\ninterchange = "trade.csv"\nseries = "absent.csv"\nmarket = "zone"\n'
        '[[case]]\nname = "two"\noutages = "out.csv"\ndays = 1\nbranch = [{ from = "a", to = "c", max = 5 }]\n'
        '[[case]]\nname = "two"\nlink = [{ from = "a", to = "b", max = "big", los = 0.1 }]\n'
    )
    for fault in (
        "plan.toml: unknown key 'time_limt'; did you mean 'time_limit'?",
        "resolution: must be a number above 0",
        "give it as --scheduler",
        "case 'one', 'two': days: the source does not cover day 5, day 6",
        "trade.csv, row 2",
        "absent.csv: there is no such file",
        "case 'one': --market zone: must be one of",
        "out.csv, row 2",
        "case 'two': days: holds for all cases",
        "added branch 1: reactance is missing",
        "added branch 1: to: there is no bus 'c'",
        "the name 'two' is used twice",
        "added link 1: max must be a number",
        "did you mean 'loss'?",
    ):
        assert fault in text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("days = [2020-01-30]", "has hour numbers and no dates"),
        ('source = "two-area4"', "did you mean 'two-area-4'"),
        ('source = "two-area-4"\nhours = 36\ndays = "1..2"', "does not cover day 2"),
        ("days = [1]\nlookahead = 5", "multiple of the study's period"),
        ("days = [1]\nwindow = 48", "each is a window of 24 h"),
        ("lookahead = 12", "needs --window"),
        ('method = "admm"\nresolution = 5', "does not aim at a gap"),
        ('method = "admm"\ncontingencies = "all"\nmarket = "zonal"', "does not take this option"),
        ("gap = [0.1, 0.2]", "a [[case]] of its own"),
        ('[case]\nname = "x"', "double brackets"),
        ("[[case]]\ngap = 0.1", "case 1: needs a name"),
        ('source = "two-area-4"\n[[case]]\nname = "a"\n[[case]]\nname = "b"\nhours = 12', "covers another time"),
        ('link = { from = "a", to = "a", max = 5 }', "added link 1, link new a-a: both ends"),
        ("days = ", "is not valid TOML"),
    ],
)
def test_a_fault_is_named(desk, text, cause):
    assert cause in desk.faults(text)


def test_what_a_method_cannot_honour_is_known_before_any_solve(desk):
    desk.table("trade.csv", "from,to,hurdle\na,b,3\n")
    desk.table("cap.csv", "budget,quantity,of,max\ncap,energy,all,9000\n")
    text = desk.faults('method = "admm"\ninterchange = "trade.csv"\nbudgets = "cap.csv"')
    assert "takes no interchange table" in text and "a budget across areas" in text


def test_a_folder_is_never_written_over(desk):
    desk.out.mkdir()
    (desk.out / "report.html").write_text("mine")
    for resume in (False, True):
        with pytest.raises(dncuc.InputError, match="holds other files and no sweep"):
            desk.sweep("", resume=resume)
    (desk.out / "sweep.lock").touch()
    with pytest.raises(dncuc.InputError, match="add --resume"):
        desk.sweep("")
    assert (desk.out / "report.html").read_text() == "mine"


def test_an_added_branch_joins_all_contingencies_and_tables_may_name_it(desk):
    desk.table("out.csv", "element,first,last\nthird,1,1\n")
    system = study({"a": 0, "b": 10}, [line("a", "b"), line("a", "b")], [unit("a")])
    added = 'branch = { name = "third", from = "a", to = "b", x = 0.5, max = 7 }\noutages = "out.csv"\n'
    for top, source in (('contingencies = "all"\n', system), ("", dncuc.convert(system, contingencies="all"))):
        (case,) = case_studies(read_plan(desk.plan(top + added, source)))
        assert contingency_names(case.study) == ["L1", "L2", "third"]
        third = case.study.sel(branch="third")
        assert (third.susceptance, third.rating, third.branch_available) == (200, 7, 0)


def test_a_case_takes_back_a_key_and_keys_may_be_spelt_as_flags(desk, caplog):
    text = 'Shed-Price = 99\ndays = [2]\n[[case]]\nname = 2030\n[[case]]\nname = "b"\nshed_price = false\n'
    first, second, _ = case_studies(read_plan(desk.plan(text + '[[case]]\nname = "same"', dated(pair()))))
    assert (first.name, first.days) == ("2030", [date(2020, 1, 31)])
    assert (first.study.shed_price == 99).all() and np.isinf(second.study.shed_price).all()
    assert "'same' does not differ" in caplog.text and "'b' does not differ" not in caplog.text


def test_a_source_without_series_has_any_day(desk):
    for text, last in (('days = "2..3"', 3), ('days = "2030-05-01..2030-05-03"', date(2030, 5, 3))):
        (case,) = case_studies(read_plan(desk.plan(f'source = "two-area-4"\n{text}')))
        assert (case.days[-1], case.study.sizes["time"]) == (last, 72)


def test_only_the_widest_runs_are_tightened():
    """Of 100, 90 are aimed at. The runs of 10 and 20 stay, which leaves 30 for each of the others."""
    widths = {"a": {1: 10, 2: 300}, "b": {1: 60, 2: 20}}
    runs = {
        case: {day: Precision(width, width / 1e4, 0.05, False) for day, width in own.items()}
        for case, own in widths.items()
    }
    assert tighter_gaps(runs, 100) == pytest.approx({("a", 2): 0.003, ("b", 1): 0.003})
    assert tighter_gaps(runs, 390) == {}
    runs["b"][1] = Precision(60, 0.006, 0.003, True)  # the method gets no further
    assert tighter_gaps(runs, 130) == pytest.approx({("a", 2): (0.9 * 70 - 30) / 1e4})


@pytest.mark.slow
def test_the_example_plan_has_the_whole_year(data):
    example = Path(dncuc.__file__).parents[1] / "docs" / "examples" / "rts-gmlc-2020"
    content = tomllib.loads((example / "plan.toml").read_text())
    content["source"] = data / "rts-gmlc" / "RTS_Data"
    content["case"][0]["interchange"] = example / content["case"][0]["interchange"]
    today, joint = case_studies(read_plan(content))
    assert len(today.days) == 366 and today.study.hurdle.values.all() and not joint.study.hurdle.size


def test_the_link_is_what_the_case_changes(desk):
    assert [case.changes for case in read_plan(desk.plan(LINK)).cases] == ["", "adds a link from a to b"]


@pytest.mark.slow
def test_real_time_is_read_for_the_plans_days_alone(data):
    """The wind is the mean of the source's twelve values in the hour."""
    source = data / "rts-gmlc" / "RTS_Data"
    if not (file := source / "timeseries_data_files" / "WIND" / "REAL_TIME_wind.csv").exists():
        pytest.skip("the real-time files are absent")
    (case,) = case_studies(read_plan({"source": source, "days": "2020-01-20", "actual": "real-time", "lookahead": 6}))
    first = Chain(case, Block(tuple(case.days), None), True).problems(case.days[0])[0]
    assert (case.study.sizes["time"], first.actual.sizes["time"], first.kept) == (72, 30, 24)
    wind = pd.read_csv(file).query("Month == 1 and Day == 20 and Period <= 12")["309_WIND_1"].mean()
    assert first.actual.renewable_max.sel(renewable="309_WIND_1")[0] == pytest.approx(wind)
