"""Sweeps whose costs are worked by hand."""

import numpy as np
import pytest

import dncuc
from dncuc.simulation.sweep import runs
from tests.sweep.plans import LINK, LINKED, START, TODAY, dated, pair
from tests.systems import storage, study, unit


@pytest.fixture
def tasks(monkeypatch):
    """Each task that is solved in this process."""
    seen, call = [], runs.Task.__call__
    monkeypatch.setattr(runs.Task, "__call__", lambda task: seen.append(task) or call(task))
    return seen


def costs(summary):
    return summary.total_cost.values.round(3).tolist()


def test_days_carry_their_state_and_a_block_warms_up(desk, tasks):
    """The dear unit starts once in a span, and again after a break."""
    days = '["2020-01-30..2020-02-01", 2020-02-03]'
    summary = desk.sweep(f"days = {days}\nblock_days = 2\n{LINK}", dated(pair(5)))
    assert costs(summary) == [[cost + START, cost, cost, cost + START] for cost in (TODAY, LINKED)]
    assert summary.benefit.values == pytest.approx([0, 4 * (TODAY - LINKED)])
    assert summary.cost_proven.values.tolist() == [[True, False, False, True]] * 2
    files = {file.relative_to(desk.out).as_posix() for file in desk.out.glob("*/**/*.nc")}
    assert files == {
        *summary.result_file.values.ravel(),
        *(f"{c}/warm-up/2020-01-31.nc" for c in ("today", "new-link")),
    }
    assert all(dncuc.verify(desk.out / file) for file in files)
    starts = {
        ("link" in task.problems[0].study.sizes, task.problems[0].study.time.dt.day.item(0)): task.warm_start
        for task in tasks
    }
    assert starts[True, 1].time.dt.day[0] == 31 and "link" in starts[True, 1]  # the day before
    assert starts[True, 3].time.dt.day[0] == 3 and "link" not in starts[True, 3]  # the reference's


@pytest.mark.slow
def test_without_days_the_horizon_is_one_run_and_names_stay_text(desk):
    summary = desk.sweep('[[case]]\nname = "../a"\n[[case]]\nname = "<A>"\nwindow = 24\n', pair(2))
    assert costs(summary) == [[2 * TODAY + START]] * 2
    assert summary.case.values.tolist() == ["../a", "<A>"]
    assert summary.result_file.values.tolist() == [["a/day-1.nc"], ["A-2/day-1.nc"]]


def test_a_lookahead_is_solved_and_not_kept(desk):
    """The dear unit is not needed in the second period, but needs 24 h to come back. Staying on costs 400 an hour."""
    system = pair(load=[100, 30, 100, 100], dear={"min_down": 24}, shed_price=1000)
    summary = desk.sweep('days = "1..2"\n[[case]]\nname = "blind"\n[[case]]\nname = "sees"\nlookahead = 12', system)
    first, shed = TODAY / 2 + START + 12 * 500, 12 * (500 + 70 * 1000)
    assert costs(summary) == [[first, shed + TODAY / 2 + START], [first + 12 * 400, TODAY]]
    assert desk.result("sees/day-1.nc").sizes["time"] == 2 and dncuc.verify(desk.out / "sees/day-1.nc")
    assert np.isfinite(summary.benefit_low[1]) and not summary.benefit_proven[1]


@pytest.mark.parametrize("lookahead", [0, 12])
def test_storage_keeps_its_course(desk, lookahead):
    """It goes from 300 MWh to 0 in three days, so the second day alone may use 100, though the third is cheaper."""
    fleet = [unit("a", p_max=50), unit("a", price=50)]
    store = storage("a", 300, storage_initial=300)
    system = study({"a": [100, 100, 100, 100, 10, 10]}, [], fleet, period_hours=12, parts=[store])
    summary = desk.sweep(f"days = [2]\nlookahead = {lookahead}", system)
    assert costs(summary) == [[24 * (500 + 2500) - 100 * 50]]
    assert desk.result("reference/day-2.nc").storage_level.values[0, -1] == pytest.approx(100)


@pytest.mark.parametrize(
    ("price", "most", "used", "paid"),
    [
        ("", 1800, [720, 1080], 0),  # the first day leaves 180 of its 900
        ("", 1000, [720, 280], 0),  # it cannot keep to its 500, so it borrows
        (20, 1000, [720, 1200], 20 * (1920 - 1000)),  # each day pays for its own excess, once
    ],
)
def test_days_share_a_budget(desk, price, most, used, paid):
    """The cheap unit alone serves the first day, on which it gives 30 MW beside a free 70. The second could use 50."""
    fleet = [unit("a", p_max=50), unit("a", price=50), unit("a", p_max=70, price=0)]
    desk.table("out.csv", "element,first,last\nG2,1,13\nG3,25,37\n")
    desk.table("cap.csv", f"budget,quantity,of,max,price\ncap,energy,unit:G1,{most},{price}\n")
    system = study({"a": [100] * 6}, [], fleet, period_hours=12)
    summary = desk.sweep('days = "1..2"\nbudgets = "cap.csv"\noutages = "out.csv"', system)
    assert [desk.result(file).budget_use.sum() for file in summary.result_file.values[0]] == pytest.approx(used)
    assert summary.total_cost.sum() == pytest.approx(10 * sum(used) + 50 * (2400 - used[1]) + paid)


@pytest.mark.slow
def test_the_next_day_starts_from_the_actual_state(desk):
    """The dear unit gives 90 MW in the end, not the 70 that were planned, and can fall by only 24 in a period."""
    desk.table("actual.csv", "time,area:b\n1,100\n13,120\n25,90\n37,90\n")
    system = pair(load=[100, 100, 90, 90], dear={"ramp_down": 2})
    summary = desk.sweep('days = "1..2"\nactual = "actual.csv"\nlookahead = 12', system)
    second = desk.result("reference/day-2.nc")
    assert second.dispatch.values[1] == pytest.approx([66, 60]) and dncuc.verify(second)
    assert summary.total_cost[0, 0] == pytest.approx(TODAY + START + 12 * 20 * 50)


def test_a_limit_that_changes_at_midnight(desk):
    desk.table("series.csv", "time,p_max:G2\n1,100\n13,100\n25,50\n37,50\n")
    summary = desk.sweep('days = "1..2"\nseries = "series.csv"', pair(load=[100, 100, 70, 70]))
    assert costs(summary) == [[TODAY + START, 24 * (500 + 2000)]] and dncuc.verify(desk.out / "reference/day-2.nc")


@pytest.mark.slow
def test_an_edited_plan_reruns_only_what_changed(desk, tasks):
    def rerun(days, name="b"):
        tasks.clear()
        text = f'days = "{days}"\n[[case]]\nname = "a"\n[[case]]\nname = "{name}"\noutages = "out.csv"'
        summary = desk.sweep(text, resume=True)
        return sorted(int(task.problems[0].study.time[0]) // 24 + 1 for task in tasks), costs(summary)[1]

    desk.plan("", pair(shed_price=1000))
    desk.table("out.csv", "element,first,last\nG2,85,85\n")
    assert rerun("1..2")[0] == [1, 1, 2, 2]
    assert rerun("1..3", "renamed") == ([3, 3], [TODAY + START, TODAY, TODAY])
    desk.table("out.csv", "element,first,last\nG2,13,13\n")  # the first day changes, and with it the second's state
    tripped = TODAY / 2 + START + 12 * (500 + 70_000)
    assert rerun("1..3", "renamed") == ([1, 2], [tripped, TODAY + START, TODAY])
    (desk.out / "a" / "day-2.nc").write_bytes(b"damaged")
    assert rerun("1..3", "renamed")[0] in ([2], [])
    assert dncuc.verify(desk.out / "a" / "day-2.nc")


def test_a_failed_day_is_told_and_in_no_sum(desk, caplog):
    summary = desk.sweep(f'days = "1..3"\n{LINK}', pair(load=[100, 100, 150, 150, 100, 100]))
    assert summary.status.values[:, 1].tolist() == ["infeasible", "optimal"]
    assert summary.counted.values.tolist() == [True, False, True]
    assert "case 'today', day 2: has failed with infeasible" in caplog.text and "next day starts from" in caplog.text


@pytest.mark.slow
def test_an_error_in_one_run_fails_that_day_alone_and_is_tried_again(desk, monkeypatch):
    solve = runs.run_study
    with monkeypatch.context() as patch:
        patch.setattr(runs, "run_study", lambda s, *a, **k: solve(s, *a, **k) if s.time[0] > 1 else 1 / 0)
        assert desk.sweep("days = [1, 3]").status.values.tolist() == [["error", "optimal"]]
    summary = desk.sweep("days = [1, 3]", resume=True)
    assert summary.solves == 1 and summary.counted.all()


@pytest.mark.slow
def test_trajectories_are_left_out_unless_asked_for(desk):
    desk.sweep('days = [1]\nmethod = "auto"')
    lean = desk.result("reference/day-1.nc")
    assert lean.iterations > 0 and not lean.multiplier.size
    dncuc.report(lean, desk.folder / "lean.html")
    dncuc.export(lean, desk.folder / "lean.xlsx")
    assert dncuc.update(lean, 13, workers=1).total_cost == pytest.approx(TODAY + START, rel=1e-5)
    desk.sweep('days = [1]\nmethod = "auto"\ntrajectories = true', resume=True)
    assert desk.result("reference/day-1.nc").multiplier.size


@pytest.mark.slow
def test_days_agree_with_a_rolling_horizon(desk):
    keys = 'market = "zonal"\nactual = "actual.csv"\nactual_minutes = 360'
    desk.table("actual.csv", "time,area:b\n1,100\n13,105\n25,90\n37,90\n49,70\n61,80\n")
    desk.table("cap.csv", "budget,quantity,of,max,per,price\ncap,energy,unit:G1,900,day,5\n")
    keys += '\nbudgets = "cap.csv"\nlookahead = 24\nshed_price = 1000'
    summary = desk.sweep(f'days = "1..3"\n{keys}', pair(load=[100, 20, 90, 90, 20, 80], dear={"min_up": 36}))
    whole = dncuc.sweep(desk.plan(f"window = 24\n{keys}"), desk.folder / "whole", workers=1)
    assert summary.counted.all() and summary.total_cost.sum() == pytest.approx(whole.total_cost.item())
    assert all(dncuc.verify(desk.out / file) for file in summary.result_file.values[0])


@pytest.mark.slow
def test_a_resolution_tightens_the_days_that_need_it(desk, tasks, caplog):
    text = 'source = "three-area-72"\nload = "load.csv"\ndays = "1..2"\ngap = 0.05\n[[case]]\nname = "a"\n'
    text += '[[case]]\nname = "b"\nlink = { from = "S3:23", to = "S2:13", max = 300 }'
    factors = [0.55, 0.7, 0.95, 0.8, 0.5, 0.65, 0.9, 0.6]
    desk.table("load.csv", "time,factor\n" + "".join(f"{1 + 6 * k},{factor}\n" for k, factor in enumerate(factors)))
    rough = desk.sweep(text)
    width = (rough.benefit_high - rough.benefit_low)[1].item()
    assert desk.sweep(text, resume=True, resolution=width + 1).solves == 0
    tasks.clear()
    fine = desk.sweep(text, resume=True, resolution=width / 20)
    assert fine.resolution_reached and (fine.benefit_high - fine.benefit_low)[1] <= width / 20
    assert tasks and all(task.warm_start is not None for task in tasks) and "NOT reached" not in caplog.text
    for case in "ab":
        first, second = (desk.result(f"{case}/day-{day}.nc") for day in (1, 2))
        assert second.initial_power.values == pytest.approx(first.dispatch.values[:, -1], abs=1e-3)
    assert desk.sweep(text, resume=True, resolution=width / 20).solves == 0


@pytest.mark.slow
def test_a_resolution_out_of_reach_is_told(desk, monkeypatch, caplog):
    def stopping_short(*arguments, solve=runs.run_study, **keywords):
        result = solve(*arguments, **keywords)
        return result.assign_attrs(lower_bound=0.99 * result.total_cost, gap=0.01)

    monkeypatch.setattr(runs, "run_study", stopping_short)
    summary = desk.sweep(f"days = [1]\ngap = 0.02\nresolution = 10\n{LINK}")
    assert (summary.resolution_reached, summary.solves) == (0, 4)
    assert f"NOT reached: its range is still {0.01 * (TODAY + LINKED + 2 * START):,.2f} wide" in caplog.text
