"""The page, read as text and in a browser, and the plots behind it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

import dncuc
from dncuc.decomposition.split import split
from dncuc.presentation import page
from dncuc.presentation.plots import PLOTS
from tests.presentation.fabricated import AWKWARD, large
from tests.systems import line, renewable, study, unit

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# A report runs no script, so another page looks at it.
INSPECTOR = """<!DOCTYPE html><body style="margin:0"><iframe src="page.html" width=1180 height=1500></iframe><script>
onload = () => {
  const page = frames[0].document, all = (query, root = page) => [...root.querySelectorAll(query)];
  const clash = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
                       && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  const overlaps = all("svg").flatMap(svg => {
    const boxes = all("text", svg).map(text => [text.textContent, text.getBoundingClientRect()]);
    return boxes.flatMap(([a, one], k) =>
      boxes.slice(k + 1).filter(([, other]) => clash(one, other)).map(([b]) => [a, b]));
  });
  document.title = JSON.stringify({
    title: page.title, verdict: page.querySelector(".verdict strong").textContent, overlaps,
    drawn: all("section").filter(own => own.querySelector("svg")?.clientHeight > 50).map(own => own.id),
    labels: all("svg text").map(text => text.textContent), cells: all("td").map(cell => cell.textContent),
    foreign: all("script, img, b, link, iframe").length,
    fetched: frames[0].performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth });
};
</script>"""


def in_browser(result, folder):
    """What Chromium makes of a result's page, with no network."""
    if CHROMIUM is None:
        pytest.skip("Chromium is absent; install Debian's package chromium")
    dncuc.report(result, folder / "page.html")
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"]
    flags += ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []  # root needs it
    flags += [f"--user-data-dir={folder / 'profile'}", "--window-size=1200,1500", f"--screenshot={folder / 'shot.png'}"]
    command = [CHROMIUM, *flags, "--dump-dom", (folder / "inspector.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
    assert (seen["foreign"], seen["fetched"], seen["overflow"]) == (0, 0, 0)
    assert imread(folder / "shot.png")[900:, :, :3].std() > 0.05
    return seen


@pytest.mark.slow
def test_names_stay_text_in_a_browser(awkward, tmp_path):
    seen = in_browser(awkward, tmp_path)
    assert seen["title"] == AWKWARD[0] + r"\x1b: dncuc report"
    assert set(AWKWARD) <= set(seen["cells"])
    assert set(AWKWARD[1:]) <= set(seen["labels"])
    assert seen["drawn"] == [name for name in PLOTS if name not in ("fuel", "emissions", "redispatch")][:-2]


@pytest.mark.slow
def test_sixteen_areas_and_800_units_stay_readable_in_a_browser(tmp_path, monkeypatch):
    crowded = ["areas", "commitment", "timeline"]  # the plots that name everything
    monkeypatch.setattr(page, "PLOTS", {name: PLOTS[name] for name in crowded})
    result = large(iterations=20)
    seen = in_browser(result, tmp_path)
    assert seen["verdict"] == "Verified, within 0.001% of the optimum (target 0.1%)"
    assert (seen["drawn"], seen["overlaps"]) == (crowded, [])
    assert set(result.unit.values) <= set(seen["labels"])
    assert (tmp_path / "page.html").stat().st_size < 2e6


def pair(load=(50, 60)):
    fleet = [unit(bus, price=price, must_run=True, initial_hours=1) for bus, price in (("a", 10), ("b", 30))]
    return study({"a": 20, "b": load}, [line("a", "b", rating=40)], fleet)


@pytest.fixture
def words(tmp_path, monkeypatch):
    """A page's text. The figures are built, but not rendered."""
    monkeypatch.setattr(page, "picture", lambda figure, name: f"[{name}]")

    def read(result):
        dncuc.report(result, tmp_path / "page.html")
        return html.unescape(re.sub("<.*?>", " ", (tmp_path / "page.html").read_text(encoding="utf-8")))

    return read


def test_the_verdict_is_not_taken_from_the_file(awkward, words):
    text = words(awkward.assign(rating=awkward.rating / 70))
    assert "NOT verified" in text and "above its rating 1" in text and "it fails now" in text


@pytest.mark.parametrize("name", ["dispatch", "price", "commitment"])
def test_a_schedule_with_gaps_in_it_still_has_a_page(awkward, words, name):
    text = words(awkward.assign({name: awkward[name].where(awkward.time > 1)}))
    assert "NOT verified" in text and f"{name} holds NaN" in text and "of the optimum" not in text


def test_one_period_with_no_unit_has_a_page(words):
    text = words(dncuc.solve(study({"a": 5}, parts=[renewable("a", 9)]), method="central"))
    drawn = ["generation", "costs", "areas", "dispatch", "curtailment", "prices", "congestion"]
    assert re.findall(r"\[(\w+)\]", text) == drawn


def test_a_failed_run_shows_its_cause_capacity_and_iterations(words):
    text = words(dncuc.solve(pair(), max_iterations=1))
    assert "No schedule" in text and "the iteration limit was reached" in text
    assert re.findall(r"\[(\w+)\]", text) == ["areas", "dispatch", "convergence", "timeline"]


def test_a_rolling_run_that_failed_shows_how_far_it_came(words):
    result = dncuc.solve(
        pair([50, 500]).assign_coords(time=np.array(["2030-01-01T00", "2030-01-01T01"], "M8[ns]")), window=1
    )
    text = words(result)
    assert "window 2 of 2 (2030-01-01T01:00" in text and "up to time 2030-01-01T00:00 is kept" in text
    assert re.findall(r"\[(\w+)\]", text) == [name for name, plot in PLOTS.items() if not plot.part]


def test_the_results_of_a_private_run(words, tmp_path):
    split(pair(), tmp_path / "parts")
    result = dncuc.solve(tmp_path / "parts", workers=1)
    text = words(result)
    assert "Verified by each area" in text and "each area keeps this in its own result" in text
    assert re.findall(r"\[(\w+)\]", text) == ["areas", "ties", "convergence", "timeline"]
    own = sorted(path for path in (tmp_path / "parts").rglob("*.nc") if "result" in path.name)[0]
    assert re.findall(r"\[(\w+)\]", words(own)) == ["areas", "dispatch", "commitment", "starts", "ties", "prices"]


def test_plots_show_the_figures_worked_out_by_hand():
    result = dncuc.solve(pair(), method="central")
    assert {"a\nexports 40 MW", "b\nimports 40 MW", "40 MW"} == {
        t.get_text() for t in dncuc.plot(result, "areas").axes[0].texts
    }
    layers = {
        band.get_label(): band.get_paths()[0].get_extents()
        for band in dncuc.plot(result, "dispatch").axes[1].collections
    }
    assert [(round(box.y0), round(box.y1)) for box in layers.values()] == [(0, 20), (10, 60)]
    assert list(layers) == ["units at 30.0/MWh", "net import"]
    figure = dncuc.plot(result, "lines")
    assert figure.axes[0].patches[0].get_width() == pytest.approx(100)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(dncuc.InputError, match="did you mean 'prices'"):
        dncuc.plot(result, "price")
    with pytest.raises(dncuc.InputError, match="the run has no iterations"):
        dncuc.plot(result, "timeline")


def test_only_a_report_is_replaced(awkward, write):
    mine = write("mine.html", "<p>mine</p>")
    for result, path, message in (
        (awkward, mine, "--overwrite"),
        (awkward, "a.pdf", "ends in .html"),
        (pair(), "a.html", "solve it first"),
    ):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.report(result, mine.parent / path)
    assert [path.read_text() for path in mine.parent.iterdir()] == ["<p>mine</p>"]
