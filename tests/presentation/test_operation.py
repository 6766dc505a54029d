"""The operator's plots and tables, against a schedule worked out by hand.

Bus a has no load, a coal unit at 10, and wind of 60, 0, 0 and 10 MW. Bus b has loads of 30, 70, 35 and 30 MW and a gas
unit at 30. The line carries up to 40 MW. So 30 MW of wind are curtailed in the first period, and gas runs only in the
second, where it gives 30 MW and the line binds. Periods last two hours.
"""

import re

import numpy as np
import openpyxl
import pytest

import dncuc
from dncuc.presentation import commitment_plot, report_tables
from dncuc.presentation.sources import groups
from dncuc.results.accounts.operation import cost_breakdown
from tests.presentation.fabricated import large
from tests.results.secure_cases import by_hand
from tests.systems import EVERYTHING_COST, line, renewable, reserve, storage, study, unit


@pytest.fixture(scope="module")
def result():
    coal = unit("a", must_run=True, initial_hours=1, no_load=5)
    gas = unit("b", 20, price=30, no_load=7, starts=[(0, 100)], shutdown_cost=11)
    parts = [renewable("a", [60, 0, 0, 10], renewable_cost=1), reserve(8, reserve_limit=[8, 0])]
    system = study(
        {"a": 0, "b": [30, 70, 35, 30]},
        [line("b", "a", rating=40)],
        [coal, gas],
        2,
        parts,
        unit_fuel=["Coal", "_$gas$ <b>"],
        renewable_fuel=["Wind"],
    )
    return dncuc.solve(system, method="central", gap=0, workers=1)


def layers(axes):
    """The signed height of each label's bands, in the middle of each period."""
    (start, end), found = axes.get_xlim(), {}
    middles = start + (np.arange(4) + 0.5) * (end - start) / 4
    for band in axes.collections:
        corners = band.get_paths()[0].vertices
        for period, x in enumerate(middles):
            crossing = corners[:-1, 1][(corners[:-1, 0] < x) != (corners[1:, 0] < x)]
            height = np.ptp(crossing) * np.sign(crossing.sum())
            found.setdefault(band.get_label(), [0] * 4)[period] += round(height, 3)
    return found


def rows(markup):
    return [re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in re.findall("<tr>(.*?)</tr>", markup)]


GAS = r" _\$gas\$ <b>"


def test_dispatch_by_fuel(result):
    figure = dncuc.plot(result, "generation")
    assert layers(figure.axes[0]) == {"Coal": [0, 40, 35, 20], GAS: [0, 30, 0, 0], "Wind": [30, 0, 0, 10]}
    assert [text.get_text() for text in figure.legends[0].texts] == ["Coal", GAS, "Wind", "load"]
    assert rows(report_tables.energy_by_source(result))[1:] == [
        ["Coal", "1", "40.0", "190.0", "57.6%"],
        ["_$gas$ &lt;b&gt;", "1", "30.0", "60.0", "18.2%"],
        ["Wind", "1", "30.0", "80.0", "24.2%"],
    ]


def test_without_fuels_units_go_by_cost(result):
    plain = layers(dncuc.plot(result.drop_vars(["unit_fuel", "renewable_fuel"]), "generation").axes[0])
    assert list(plain) == ["units at 10.1/MWh", "units at 30.1/MWh", "renewables"]
    partly = layers(dncuc.plot(result.assign(unit_fuel=("unit", ["", "Oil"])), "generation").axes[0])
    assert partly["units of unknown fuel"] == [0, 40, 35, 20]


def test_many_fuels_keep_colours_apart_and_lose_no_unit():
    fleet = [unit("a", p_max=100 + k) for k in range(15)]
    found = groups(study({"a": 0}, [], fleet, unit_fuel=[f"gas {k}" for k in range(15)]))
    assert len({group.colour for group in found}) == 13
    assert (sum(group.units.astype(int) for group in found) == 1).all()
    assert (found[-1].name, np.flatnonzero(found[-1].units).tolist()) == ("other fuels", [0, 1, 2])


def test_the_kinds_of_cost(result, awkward):
    assert rows(report_tables.costs_by_kind(result))[:3] == [
        ["area", "minimum generation", "energy above minimum", "start-up", "shut-down", "renewables", "total"],
        ["a", "40.00", "1,900.00", "0.00", "0.00", "80.00", "2,020.00"],
        ["b", "1,214.00", "600.00", "100.00", "11.00", "0.00", "1,925.00"],
    ]
    last = dncuc.plot(result, "costs").axes[0].containers[-1]
    assert [bar.get_x() + bar.get_width() for bar in last] == pytest.approx([2020, 1925])
    assert sum(cost_breakdown(awkward).values()).sum() == pytest.approx(EVERYTHING_COST)
    assert cost_breakdown(by_hand("soft outage"))["overloads"].sum() == pytest.approx(450)


def test_starts_and_stops(result):
    switching, online = dncuc.plot(result, "starts").axes
    assert layers(switching) == {GAS: [0, 1, -1, 0]}
    assert layers(online) == {"Coal": [100] * 4, GAS: [0, 100, 0, 0]}
    assert rows(report_tables.switching_units(result))[1:] == [["G2", "b", "100.0", "3", "5"]]
    was_on = result.assign(initial_hours=abs(result.initial_hours), initial_power=result.p_min)
    assert "0 starts and 1 stop in the first period" in dncuc.plot(was_on, "starts").axes[0].get_title("left")


def test_reserves_and_curtailment(result):
    assert layers(dncuc.plot(result, "reserves").axes[0]) == {"Coal": [8] * 4}
    curtailed = dncuc.plot(result, "curtailment").axes[1]
    assert layers(curtailed) == {"Wind": [30, 0, 0, 0]}
    assert "42.9% of the energy available" in curtailed.get_title("left")
    with pytest.raises(dncuc.InputError, match="the study has no storage"):
        dncuc.plot(result, "storage")


def test_an_idle_plant_with_no_commitment_is_not_curtailed():
    parts = [renewable("a", 40), renewable("a", 100, renewable_cost=50)]
    result = dncuc.solve(study({"a": [30, 30, 60, 60]}, parts=parts), method="central")
    assert layers(dncuc.plot(result, "curtailment").axes[1]) == {"renewables": [10, 10, 0, 0]}
    assert dncuc.compare(result, result).curtailment.values.ravel() == pytest.approx([20, 20])


def test_the_storage_level_starts_from_the_initial_one():
    """The unit gives 50 MW at most, so the store must fill up to give 30 MW in the second hour."""
    system = study({"a": [20, 80]}, [], [unit("a", p_max=50)], parts=[storage("a", 30, storage_initial=5)])
    (level,) = dncuc.plot(dncuc.solve(system, method="central"), "storage").axes[0].lines
    assert level.get_ydata() == pytest.approx([5, 30, 0])


def test_the_lmps_components(result):
    """Power costs 1, 10, 10 and 10 at a, and 20 more at b in the second period."""
    energy, by_area, _ = dncuc.plot(result, "congestion").axes
    assert energy.lines[0].get_ydata()[:4] == pytest.approx([1, 10, 10, 10])
    assert by_area.lines[1].get_ydata()[:4] == pytest.approx([0, 20, 0, 0])
    assert rows(report_tables.prices_by_area(result))[1:] == [
        ["a", "7.75", "7.75", "0.00", "1.00", "a", "10.00", "a"],
        ["b", "16.85", "8.36", "8.48", "1.00", "b", "30.00", "b"],  # 2,780, 1,380 and 1,400 over 165 MW
    ]


def test_a_line_that_binds_after_an_outage_stands_out_in_its_hours(result):
    figure = dncuc.plot(by_hand("hard outage"), "lines")
    assert figure.axes[0].get_yticklabels()[0].get_text().startswith("L1")
    assert figure.axes[0].get_yticklabels()[0].get_fontweight() == "bold"
    assert figure.legends[0].texts[0].get_text() == "binding"
    assert np.array(figure.axes[1].collections[-1].get_segments()).tolist() == [[[1.5, 0], [2.5, 0]]]
    assert layers(dncuc.plot(result, "ties").axes[0])["binding"] == [0, 1, 0, 0]


def test_of_a_large_fleet_the_chart_keeps_the_units_that_switch(monkeypatch):
    monkeypatch.setattr(commitment_plot, "MOST_ROWS", 6)
    result = large(areas=1, units=12, iterations=2)
    hours_on = result.commitment.sum("time").to_series()
    switching, off = hours_on.index[hours_on.between(1, 23)], (hours_on == 0).sum()
    axes = dncuc.plot(result, "commitment").axes[0]
    assert 0 < len(switching) < 6 == len(axes.texts)
    assert set(switching) <= {text.get_text() for text in axes.texts}
    assert axes.get_title("left").endswith(f"6 of 12 units\nothers: {6 - off} stay on, {off} stay off")


def test_the_workbook_opens_with_the_schedule_and_ends_with_the_trajectories(result, small_result, tmp_path):
    dncuc.export(result, tmp_path / "hand.xlsx")
    book = openpyxl.load_workbook(tmp_path / "hand.xlsx")
    assert book.sheetnames[:6] == ["summary", "commitment", "dispatch", "interchange", "price", "contents"]
    assert [row[0] for row in book["summary"].values][1:6] == ["name", "status", "message", "verified", "total_cost"]
    assert next(book["interchange"].values) == ("time", "a to b")
    assert [row[1] for row in book["interchange"].values][1:] == pytest.approx([30, 40, 35, 30])
    assert [row[2] for row in book["congestion_price"].values][1:] == pytest.approx([0, 20, 0, 0])
    dncuc.export(small_result, tmp_path / "auto.xlsx")
    names = openpyxl.load_workbook(tmp_path / "auto.xlsx", read_only=True).sheetnames
    assert names.index("flow") < names.index("demand") < names.index("iterations")
    assert set(names[names.index("iterations") :]) == {
        *("iterations", "solves", "rho", "consensus", "multiplier"),
        *("primal_residual", "dual_residual", "multiplier_change"),
    }


def test_an_export_does_not_repeat_a_verdict_that_no_longer_holds(result, tmp_path):
    dncuc.export(result.assign(rating=result.rating / 2), tmp_path)
    summary = (tmp_path / "summary.csv").read_text(encoding="utf-8")
    assert "verified,0" in summary and "it fails now" in summary and "of the optimum" not in summary
