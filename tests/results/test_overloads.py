"""Soft line limits, from the solve to the report. The right values are by hand."""

import csv
import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.presentation.canvas import ORANGE
from tests.runtime.studies import edit, merged, parts_of
from tests.systems import line, reserve, study, unit


def chain(**changes):
    """a1 - a2 - b in half hours. L1 carries 30, 50 and 80 MW on a rating of 60, and the tie L2 carries them on 40.

    Overloads cost 7 and 20, so a's power reaches b at 10, 30 and 37, which G2 at 100 never beats.
    The cost is (160 × 10 + 20 × 7 + 50 × 20) / 2, and b pays for the tie, which starts there.
    """
    lines = [line("a1", "a2", rating=60), line("b", "a2", rating=40)]
    units = [unit("a1", p_max=200, must_run=True), unit("b", price=100)]
    return study({"a1": 0, "a2": 0, "b": [30, 50, 80]}, lines, units, 0.5, **{"overload_price": [7, 20]} | changes)


def assert_is_the_optimum(result):
    assert result.verified, result.message
    assert dncuc.verify(result)
    assert result.overload.values == pytest.approx(np.array([[0, 0, 20], [0, 10, 40]]), abs=0.02)
    assert result.area_cost.values == pytest.approx([870, 500], abs=0.5)
    assert result.total_cost == pytest.approx(1370, abs=0.5)
    assert result.overload_energy == pytest.approx(35, abs=0.02)
    assert result.price.values == pytest.approx(np.array([[10, 10, 10], [10, 10, 17], [10, 30, 37]]), rel=0.01)


@pytest.fixture(scope="module")
def result():
    return dncuc.solve(chain(), method="central")


@pytest.fixture
def path(result, tmp_path):
    dncuc.save(result, tmp_path / "result.nc")
    return tmp_path / "result.nc"


def output(*arguments):
    ran = CliRunner().invoke(app, list(map(str, arguments)))
    assert ran.exit_code == 0, ran.output
    return ran


def kinds(result):
    return {violation.kind for violation in dncuc.verify(result).violations}


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in ("central", "auto", "enhanced", "admm", "aop", "app")]
    + [{"method": name, "window": 1, "lookahead": 0.5} for name in ("central", "auto")]
    + [{"method": "admm", "coupling": "flow"}],
    ids=str,
)
@pytest.mark.slow
def test_every_method_pays_and_prices_the_overload(options):
    result = dncuc.solve(chain(), **options)
    assert_is_the_optimum(result)
    assert result.overload_cost.values == pytest.approx([70, 500], abs=0.5)
    assert result.books_balanced


def test_the_settlement(result):
    assert result.production_cost.values == pytest.approx([800, 0])
    assert result.load_payment.values == pytest.approx([0, (300 + 1500 + 2960) / 2])
    assert result.congestion_rent.values == pytest.approx([80 * 7 / 2 + 130 * 20 / 4, 130 * 20 / 4])
    assert result.net_cost.sum() == pytest.approx(1370)


def test_hard_limits_add_nothing_to_a_result():
    result = dncuc.solve(chain(overload_price=np.inf), method="central")
    assert not {"overload", "overload_cost", "overload_energy", "overloads"} & {*result.variables, *result.attrs}


@pytest.mark.parametrize(
    ("variable", "position", "value", "expected"),
    [
        ("overload", (0, 2), 19.8, {"overload", "total_cost", "area_cost"}),
        ("overload", (0, 2), 20.2, {"overload", "total_cost", "area_cost"}),
        ("overload", (0, 0), -0.05, {"overload", "total_cost", "area_cost", "lower_bound"}),
        ("overload", (0, 0), np.nan, {"not_finite"}),
        ("rating", 1, 39, {"overload"}),
        ("rating", 1, 41, {"overload"}),
        ("rating", 1, 39.95, set()),
        ("overload_price", 1, 21, {"total_cost", "area_cost"}),
        ("overload_price", 1, np.inf, {"rating", "overload", "total_cost", "area_cost"}),
    ],
)
def test_verify_catches_a_wrong_overload(result, variable, position, value, expected):
    spoilt = result.copy(deep=True)
    spoilt[variable].values[position] = value
    assert kinds(spoilt) - {"lower_bound"} == expected - {"lower_bound"}


def test_a_result_without_its_overload_is_refused(result):
    with pytest.raises(dncuc.InputError, match=r"needs the numbers overload\(branch, time\)"):
        dncuc.verify(result.drop_vars("overload"))


TOTAL = "35.000 MWh above the rating of 2 branches, at a cost of 570.00"
TIE = "branch L2, hours 1.5 to 2: up to 40.000 MW above its rating of 40 MW; area b pays 500.00"


def test_the_commands_say_so(path, tmp_path):
    solved = output("solve", path, "--method", "central", "-o", tmp_path / "again.nc")
    for text in (solved.output, output("verify", path).output):
        assert all(words in " ".join(text.split()) for words in ("verified, with a paid OVERLOAD", TOTAL, TIE))
    facts = json.loads(output("solve", path, "--method", "central", "--json", "-o", tmp_path / "other.nc").stdout)
    assert facts["overload_energy"] == pytest.approx(35)
    assert facts["overloads"].splitlines()[:2] == [TOTAL, TIE]
    assert "overload cost" in output("settle", path).output
    assert output("compare", path, tmp_path / "again.nc").output.splitlines()[-1].split()[-2:] == ["35.000", "570.00"]


def test_hard_and_soft_limits_are_not_the_same_study(path, tmp_path):
    dncuc.save(dncuc.solve(chain(overload_price=np.inf), method="central"), hard := tmp_path / "hard.nc")
    for pair in ((hard, path), (path, hard)):
        assert "overload_price differs at branch L1, L2" in CliRunner().invoke(app, ["compare", *map(str, pair)]).output


@pytest.mark.slow
def test_the_report_plot_and_export(result, tmp_path):
    dncuc.report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.index("Paid overload") < page.index(TOTAL) < page.index(TIE) < page.index("proven gap")
    assert "<td>L1</td><td>hour 2</td><td>60</td><td>20.000</td><td>10.000</td><td>70.00</td><td>a</td>" in page
    assert {to_hex(bar.get_facecolor()) for bar in dncuc.plot(result, "lines").axes[0].patches} == {to_hex(ORANGE)}
    dncuc.export(result, tmp_path / "tables")
    with (tmp_path / "tables" / "overload.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["L2"]) for row in csv.DictReader(file)] == pytest.approx([0, 10, 40])


@pytest.mark.slow
def test_a_private_run(tmp_path):
    shared = dncuc.solve(parts_of(chain(), tmp_path)[0])
    dncuc.save(shared, tmp_path / "result.nc")
    assert shared.verified
    assert shared.overload_energy == pytest.approx(35, abs=0.02)
    assert shared.area_cost.values == pytest.approx([870, 500], abs=0.5)
    assert_is_the_optimum(merged(tmp_path / "result.nc", tmp_path))
    dncuc.report(shared, tmp_path / "page.html")
    assert "MWh above soft limits" in (tmp_path / "page.html").read_text(encoding="utf-8")
    for name, branch, cost in (("1-a", "L1", 70), ("2-b", "L2", 500)):
        (own,) = dncuc.verify(path := tmp_path / f"area-{name}-result.nc").overloads
        assert (own.branch, own.cost) == (branch, pytest.approx(cost, abs=0.5))
    assert xr.load_dataset(path).total_cost == pytest.approx(500, abs=0.5)
    edit(path, lambda part: part.assign(tie_overload=part.tie_overload * 0))
    assert kinds(path) == {"overload", "total_cost", "area_cost"}


def loop(ratings, prices):
    """a1 serves 90 MW at a2. Of those, 60 take the direct line, and 30 pass through b."""
    lines = [
        line(*ends, rating=rating)
        for ends, rating in zip((("a1", "a2"), ("b", "a1"), ("b", "a2")), ratings, strict=True)
    ]
    return study({"a1": 0, "a2": [90, 90], "b": 0}, lines, [unit("a1")], overload_price=prices)


@pytest.mark.parametrize("options", [{}, {"window": 1, "lookahead": 0}], ids=str)
def test_isolated_areas_pay_at_the_real_flows(options):
    result = dncuc.solve(loop([50, 25, 40], [2, 3, np.inf]), method="isolated", **options)
    assert (result.status, result.verified, result.books_balanced) == ("feasible", 1, 1)
    assert result.overload.values[:, 0] == pytest.approx([10, 5, 0])
    assert result.area_cost.values == pytest.approx([1840, 30])
    assert (result.total_cost, result.overload_energy) == pytest.approx((1870, 30))
    assert not options or result.window_cost.values == pytest.approx([935, 935])


def test_flow_coupling_pays_at_the_real_flows():
    """The areas agree on 65 to 80 MW on the direct line, which overloads nothing. But 30 MW pass through b."""
    result = dncuc.solve(loop([80, 25, 40], [2, 3, np.inf]), method="admm", coupling="flow")
    assert (result.status, result.verified) == ("feasible", 1)
    assert result.overload.values[:, 0] == pytest.approx([0, 5, 0], abs=0.01)
    assert result.total_cost == pytest.approx(1830, abs=0.1)
    assert result.lower_bound <= 1800.01


def test_a_shutdown_limit_on_output_alone():
    """G1 gives 20 MW and holds 30 before it stops, with a shutdown limit of 20. A seam lies between the two hours."""
    units = [unit("a", 10, shutdown_ramp=20, initial_hours=5, initial_power=20)]
    system = study({"a": [20, 0]}, [], units, parts=[reserve([30, 0])], shutdown_limits_reserve=False)
    for options in ({}, {"window": 1, "lookahead": 0}):
        result = dncuc.solve(system, method="central", **options)
        assert (result.verified, result.total_cost) == (1, pytest.approx(200))
        assert kinds(result.drop_vars("shutdown_limits_reserve")) == {"reserve_up"}


def test_an_unknown_initial_power_frees_the_ramps_and_nothing_else():
    units = [unit("a", 10, ramp_up=5, ramp_down=5, initial_hours=5, initial_power=np.nan)]
    system = study({"a": [80, 80]}, [], units, parts=[reserve([20, 0]), reserve([70, 0], direction="down")])
    result = dncuc.solve(system, method="central", window=1, lookahead=0)
    assert result.verified
    assert kinds(result.assign(initial_power=("unit", [20.0]))) == {"ramp_up", "reserve_up", "reserve_down"}
    assert kinds(result.assign(reserve_held=result.reserve_held * 1.1)) >= {"reserve_up", "reserve_down"}
