"""What the commands say of paid slacks, balances and awkward file names."""

import re
import sys
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from tests.runtime.studies import parts_of
from tests.systems import everything, line, reserve, study, unit


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


def short(demand=(80, 130), required=0):
    """One unit of 100 MW, in periods of half an hour."""
    parts = [reserve(required, reserve_shortfall_price=30)]
    return study({"a": 0, "b": list(demand)}, [line("a", "b")], [unit("a")], 0.5, parts, shed_price=500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "verdict", "details"),
    [
        ({}, "with load SHED", ["15.000 MWh in area b, hour 1.5"]),
        ({"demand": (80, 50), "required": 30}, "with a reserve SHORTFALL", ["5.000 MWh of reserve1, hour 1"]),
        ({"required": 10}, "with load SHED and a reserve SHORTFALL", ["15.000 MWh in", "5.000 MWh of reserve1"]),
    ],
)
def test_a_shortage_is_in_every_verdict(run, system, verdict, details):
    dncuc.save(short(**system), "study.nc")
    solved = run("solve", "study.nc", "--method", "central", "-o", "r.nc")
    run("report", "r.nc", "-o", "page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    for said in (solved, run("verify", "r.nc"), run("info", "r.nc"), page):
        assert re.search(f"[vV]erified, {verdict}[,;]", said)
        assert all(words in said for words in details)
    assert xr.load_dataset("r.nc").message.startswith(f"verified, {verdict}, within")
    assert 'class="verdict good"' not in page
    assert run("compare", "r.nc", "r.nc").splitlines()[1].split()[-1] == details[-1].split()[0]


def test_a_schedule_without_slack_has_a_plain_verdict(run):
    result = dncuc.solve(short((80, 50), 10), method="central")
    dncuc.save(result, "r.nc")
    assert result.message.startswith("verified, within")
    assert run("verify", "r.nc").startswith("r.nc: verified; every constraint holds")


def test_a_private_runs_coordinator_says_that_load_is_shed(tmp_path):
    assert dncuc.solve(parts_of(short(), tmp_path)[0]).message.startswith("verified, with load SHED")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="no file has a line break in its name")
def test_a_line_break_in_a_files_name_stays_on_its_line(run):
    dncuc.save(short(), "study.nc")
    name, shown = "one\ntwo.nc", r"one\ntwo.nc"
    said = [run("solve", "study.nc", "--method", "central", "-o", name)]
    dncuc.save(dncuc.solve(short((70, 90)), method="central"), "other.nc")
    said += [run("compare", name, "other.nc"), run("compare", "other.nc", name), run("verify", name)]
    said += [run("export", name, "-o", f"{name}.xlsx"), run("verify", f"no{name}"), run("convert", name, "-o", name)]
    assert all(shown in text and name not in text for text in said)
    assert len({len(row) for row in said[1].splitlines()[:3]}) == 1


def assert_adds_up(printed):
    """Each row of each table by area, as printed, to within its rounding."""
    signs = {"generation": 1, "from storage": 1, "shed": 1, "load": -1, "export": -1, "DC losses": -1}
    tables = re.findall(r"^area +load MWh.*?^all areas.*?$", printed, re.MULTILINE | re.DOTALL)
    assert len(tables) == 2
    for table in tables:
        header, *rows = (re.split(" {2,}", row.strip()) for row in table.splitlines())
        for row in rows:
            cells = zip(header[1:], row[1:], strict=True)
            terms = [signs.get(name.removesuffix(" MWh"), 0) * float(cell.replace(",", "")) for name, cell in cells]
            assert sum(terms) == pytest.approx(0, abs=0.3), row


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "central", "window": 1}, {"method": "isolated"}], ids=str)
def test_the_energy_that_compare_prints_adds_up(run, options):
    system = everything().assign(storage_final=("storage", [15.0]))
    dncuc.save(dncuc.solve(system, method="central"), "a.nc")
    dncuc.save(dncuc.solve(system.assign(demand=1.2 * system.demand), **options), "b.nc")
    assert_adds_up(run("compare", "a.nc", "b.nc"))


@pytest.mark.slow
def test_the_energy_of_rts_gmlc_adds_up(run, data):
    system = dncuc.convert(data / "rts-gmlc", start="2020-08-12", hours=24)
    for name, scale in (("a.nc", 1), ("b.nc", 1.02)):
        dncuc.save(dncuc.solve(system.assign(demand=scale * system.demand), method="central", gap=0.5), name)
    printed = run("compare", "a.nc", "b.nc")
    assert "from storage MWh" in printed
    assert_adds_up(printed)
