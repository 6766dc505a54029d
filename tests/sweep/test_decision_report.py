"""The page and the workbook of several cases, against values by hand."""

import html
import re

import openpyxl
import pytest
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.presentation.decision import page as decision
from dncuc.presentation.decision.words import headlines, range_text
from dncuc.results.summary.cases import summarise
from dncuc.results.summary.figures import failed_run, run_figures
from tests.markets.staged import corridor
from tests.presentation.test_report import in_browser
from tests.sweep.worth import JAN_30, JAN_31, day, solved, three_days, with_gap

AWKWARD = "<b>$x^$</b>", "=1+1"


def words(path):
    """A page's text outside its drawings, with a bar between the cells of tables."""
    markup = re.sub(r"<svg.*?</svg>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]+>", "", re.sub("</t[dh]>", "|", markup)))


def sheets(path):
    return {sheet.title: [list(row) for row in sheet.values] for sheet in openpyxl.load_workbook(path)}


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a page's time."""
    monkeypatch.setattr(decision, "picture", lambda figure, name: f"[{name}]")


def test_the_headlines():
    assert headlines(three_days()) == [
        "wider against today: saves 23,800 (64.32%) over 2 of 3 days",
        "  Given the solver's gaps, the benefit is between 23,500 and 23,830. That range is a proof.",
        "  Penalty prices make 20,000, or 84%, of it (load shed 20,000), and all other costs 3,800.",
        "Every sum is over 2 of 3 days. Left out for all cases: 2020-02-01 (1 infeasible in wider).",
    ]


def test_a_redispatch_brings_a_warning():
    """The market costs 1,000, and its redispatch 500 more."""
    figures = {market: {1: run_figures(solved(corridor(), market=market))} for market in ("nodal", "zonal")}
    lines = headlines(summarise(figures))
    assert lines[0] == "zonal against nodal: undecided over 1 h"
    assert "That range is an estimate." in lines[1]
    assert lines[2].endswith("Redispatch costs of 500.00 enter this benefit.")


def test_rounding_only_widens_a_range():
    assert range_text(-0.4, 0.4, 0) == "between -1 and 1"
    assert range_text(2.9999999999, float("inf"), 0) == "at least 3"


def test_a_sweeps_page(tmp_path, undrawn):
    dncuc.save(three_days(), tmp_path / "summary.nc")
    dncuc.report(tmp_path, tmp_path / "report.html")
    text = words(tmp_path / "report.html")
    assert text.index("Left out for all cases") < text.index("wider: saves 23,800") < text.index("Who gains")
    assert "b|78,000|+56,000|" in text  # 2 (3,500 + 1,500) + 2 (4,000 + 30,000)
    assert "the rest|-|-52,200|" in text
    assert "a → b|today|120|0|120|515.00|0.0|" in text
    assert "wider|2020-01-31|21,400|21,200|21,420|proof|gain|20,000|89.9|" in text
    assert "|2020-02|0 of 1|-|-|-|-|unknown|" in text
    assert "=1+1 <b>no</b> schedule" in text
    assert "Not drawn: the maps need" in text
    headings = re.findall(r"<table><tr>(.*?)</tr>", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert sum("over 2 of 3 days" in row for row in headings) == len(headings) - 2  # not the months and the failures


def test_the_workbook_has_the_same_figures_and_names_stay_text(tmp_path):
    dncuc.export(three_days(AWKWARD), tmp_path / "book.xlsx")
    book = sheets(tmp_path / "book.xlsx")
    assert book["benefits"][0][:5] == ["case, over 2 of 3 days", "cost", "benefit", "low", "high"]
    assert book["benefits"][2] == ["=1+1", 13200, 23800, 23500, 23830, "proof", "gain", 20000]
    assert book["months"][1][:4] == ["=1+1", "2020-01", 2, 23800]
    assert book["days"][-1][1:5] == ["2020-02-01", "infeasible", "NO", None]
    assert ["load shed, MWh", 20, -20] in book["operation"]
    assert openpyxl.load_workbook(tmp_path / "book.xlsx")["benefits"]["A3"].data_type == "s"
    for _ in range(2):
        dncuc.export(three_days(), tmp_path / "tables", overwrite=True)
    assert "wider,13200" in (tmp_path / "tables" / "benefits.csv").read_text(encoding="utf-8-sig")


def test_an_undecided_benefit_is_so_everywhere(tmp_path, undrawn):
    dncuc.report({"today": with_gap(day(30), 3000), "wider": day(60)}, tmp_path / "page.html")
    text = words(tmp_path / "page.html")
    assert "wider: undecided over 2 h" in text
    assert "between -600 and 2,400. That range is a proof. The schedules found give 2,400." in text
    assert "gain in wider (undecided)" in text
    assert "change in wider (undecided)" in text
    assert "saves" not in text
    assert "[map]" in text and "[map 1]" in text


def test_the_command_takes_several_results_and_the_first_is_the_reference(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    for name, result in {"wide": day(60), "narrow": day(30), "busy": day(60, 120)}.items():
        dncuc.save(result, f"{name}.nc")
    done = CliRunner().invoke(app, ["report", "wide.nc", "narrow.nc", "busy.nc"])
    assert done.exit_code == 0, done.output
    text = words(tmp_path / "outputs" / "comparison.html")
    assert "narrow: costs 2,400 (42.86%) more over 2 h" in text
    assert "Its load is 40.0 MWh higher" in text
    assert "In busy, the load differs in area b" in text


def test_maps_are_of_the_results_that_were_summed(tmp_path, undrawn):
    figures = {}
    for name, result in {"today": day(30), "wider": day(60)}.items():
        dncuc.save(result, tmp_path / f"{name}.nc")
        figures[name] = {JAN_30: run_figures(result, file=f"{name}.nc")}
    dncuc.save(summarise(figures), tmp_path / "summary.nc")
    dncuc.report(tmp_path / "summary.nc", tmp_path / "page.html")
    assert "[map 1]" in words(tmp_path / "page.html")
    dncuc.save(day(30), tmp_path / "wider.nc")
    dncuc.report(tmp_path, tmp_path / "page.html")
    assert "Not drawn: wider.nc is no longer the result" in words(tmp_path / "page.html")


def test_a_page_with_no_sum_or_no_second_case(tmp_path, undrawn):
    good, bad = run_figures(day(30)), failed_run("not_found")
    for figures, said in (
        ({"a": {JAN_30: good, JAN_31: bad}, "b": {JAN_30: bad, JAN_31: good}}, "b: benefit unknown"),
        ({"a": {1: bad}, "b": {1: bad}}, "b: benefit unknown"),
        ({"a": {JAN_30: good}}, "A benefit needs a second case"),
    ):
        dncuc.report(summary := summarise(figures), tmp_path / "page.html")
        dncuc.export(summary, tmp_path / "book.xlsx", overwrite=True)
        assert said in words(tmp_path / "page.html")
        assert "saves" not in "".join(headlines(summary))


def test_what_cannot_be_compared_is_refused(tmp_path):
    dncuc.save(day(30), tmp_path / "one.nc")
    tampered = day(60).assign(dispatch=day(60).dispatch * 0.9)
    for given, cause in (
        (tmp_path, "is a folder with no summary.nc"),
        ([], "there are no results"),
        ([tmp_path / "one.nc"] * 2, "is given twice"),
        ([day(30), tampered], "result 2: has no verified schedule"),
        (three_days().drop_vars("benefit_low"), "it lacks benefit_low"),
        (three_days().isel(day=[0]), "is a part of a summary"),
        (three_days().isel(case=[1]), "is a part of a summary"),
    ):
        with pytest.raises(dncuc.InputError, match=cause):
            dncuc.report(given, tmp_path / "page.html")
    assert not (tmp_path / "page.html").exists()


@pytest.mark.slow
def test_names_stay_text_in_a_browser(tmp_path):
    seen = in_browser(three_days(AWKWARD[::-1]), tmp_path)
    assert AWKWARD[0] in seen["cells"]
    assert AWKWARD[0] in seen["labels"]
    assert (seen["drawn"], seen["overlaps"]) == (["areas", "months", "days"], [])
