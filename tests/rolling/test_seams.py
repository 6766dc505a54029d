"""What crosses a seam. The costs are worked out by hand, and `verify` sees the whole span as one."""

import numpy as np
import pytest

import dncuc
from dncuc.simulation.rolling.seams import carried_prices
from dncuc.simulation.rolling.windows import Window
from tests.systems import line, random_study_with_parts, reserve, storage, study, unit

RUNNING = {"initial_hours": 5, "initial_power": 50}


def rolled(system, window=1, method="central", **options):
    result = dncuc.solve(system, method=method, window=window, workers=1, **options)
    assert result.verified == 1, result.message
    return result


def test_a_minimum_time_runs_on_through_several_windows():
    result = rolled(study({"a": [120, 50, 50, 50]}, units=[unit("a"), unit("a", 20, price=30, min_up=3)]))
    assert result.commitment.values[1].tolist() == [1, 1, 1, 0]
    assert result.total_cost == pytest.approx(1600 + 900 + 900 + 500)
    assert result.window_cost.values == pytest.approx([1600, 900, 900, 500])


@pytest.mark.parametrize(("idle", "start_cost"), [(1, 100), (2, 700)])
def test_a_start_costs_what_the_time_off_in_earlier_windows_says(idle, start_cost):
    fleet = [unit("a", 10, starts=[(0, 100), (2, 700)], **RUNNING)]
    assert rolled(study({"a": [0] * idle + [50]}, units=fleet)).total_cost == pytest.approx(500 + start_cost)


def test_a_ramp_starts_from_the_last_kept_output_in_half_hours():
    fleet = [unit("a", ramp_up=20, min_up=9, **RUNNING), unit("a", price=30)]
    result = rolled(study({"a": [100] * 5}, units=fleet, period_hours=0.5), lookahead=0.5)
    assert result.dispatch.values[0] == pytest.approx([60, 70, 80, 90, 100])
    assert result.window_seen.values.tolist() == [3, 5, 5]


def test_a_unit_that_held_reserve_cannot_stop_right_after_the_seam():
    """At 10 MW with 30 of reserve it is above the 10 MW from which it may stop, so it runs an hour more."""
    fleet = [unit("a"), unit("a", 10, price=30, shutdown_ramp=10)]
    system = study({"a": [50] * 3}, units=fleet, parts=[reserve([30, 0, 0], reserve_limit=[0, np.inf])])
    assert rolled(system).commitment.values[1].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("own", "fixed", "commitment"),
    [
        (unit("a", 10, price=1, min_up=3), [-1, -1, 0], [0, 0, 0]),
        (unit("a", 10, price=90, min_down=3, **RUNNING), [-1, -1, 1], [1, 1, 1]),
        (unit("a", 10, price=1, ramp_down=20, shutdown_ramp=10, **RUNNING), [-1, -1, 0], [1, 1, 0]),
    ],
)
def test_a_fixed_commitment_beyond_the_window_is_seen_in_time(own, fixed, commitment, caplog):
    result = rolled(study({"a": [50] * 3}, units=[unit("a"), own], fixed_commitment=[[-1] * 3, fixed]))
    assert result.commitment.values[1].tolist() == commitment
    assert "looks further ahead than asked" in caplog.text


def stored(load, **values):
    return study({"a": load}, units=[unit("a")], parts=[storage("a", **values)])


@pytest.mark.parametrize(("final", "levels"), [(0, [40, 20, 0]), (90, [70, 80, 90])])
def test_storage_heads_for_its_final_level_in_a_straight_line(final, levels):
    result = rolled(stored([80] * 3, storage_initial=60, storage_final=final))
    assert result.storage_level.values[0] == pytest.approx(levels)


def test_storage_leaves_that_line_where_the_load_needs_it(caplog):
    result = rolled(stored([150, 20], storage_initial=60, storage_final=60, discharge_cost=20))
    assert result.storage_level.values[0] == pytest.approx([10, 60])
    assert "window 1 has no schedule within its share of stored energy" in caplog.text


def test_storage_gets_ready_for_limits_that_lie_beyond_the_window():
    result = rolled(stored([50] * 4, power=10, storage_min=[0, 0, 30, 0]))
    assert result.storage_level.values[0] == pytest.approx([10, 20, 30, 20])
    result = rolled(stored([50] * 3, power=10, energy=[50, 50, 20], storage_initial=50, discharge_cost=99))
    assert result.storage_level.values[0] == pytest.approx([40, 30, 20])


def test_lookahead_avoids_a_stop_that_a_short_sight_regrets_and_only_full_sight_gives_a_bound():
    system = study(
        {"a": [20, 90, 90]}, units=[unit("a", 20, no_load=500, starts=[(0, 900)], **RUNNING), unit("a", price=30)]
    )
    blind, sighted, full = (rolled(system, lookahead=hours) for hours in (0, 1, 2))
    assert [result.total_cost for result in (blind, sighted, full)] == pytest.approx([600 + 900 + 2800, 3500, 3500])
    assert np.isnan([blind.lower_bound, blind.gap, sighted.lower_bound]).all()
    assert (sighted.status, full.status, full.lower_bound) == ("feasible", "optimal", pytest.approx(3500))


@pytest.mark.parametrize("method", ["auto", "admm", "isolated"])
def test_each_kind_of_method_rolls(method):
    fleet = [unit("a", must_run=True, **RUNNING), unit("b", price=30, must_run=True, **RUNNING)]
    result = rolled(study({"a": 20, "b": [50, 60, 70]}, [line("a", "b", rating=40)], fleet), 2, method, lookahead=1)
    assert result.total_cost == pytest.approx(600 + 5400 - 2400 * (method != "isolated"), rel=1e-3)
    assert result.iterations == result.window_iterations.sum() == result.sizes["iteration"]
    assert (np.diff(result.seconds) >= 0).all()
    assert result.solve_iteration.values.max(initial=0) == result.iterations
    assert result.books_balanced == 1


def test_prices_carry_over_from_the_same_period_or_else_from_the_day_before():
    prices = np.array([[10.0, 11, 12]])
    earlier, window = Window(1, 0, 2, 3, False), Window(2, 2, 4, 5, False)
    np.testing.assert_equal(carried_prices(prices, earlier, window, 1), [[12, np.nan, np.nan]])
    np.testing.assert_equal(carried_prices(prices, earlier, window, 12), [[12, 11, 12]])


def test_random_studies_verify_across_seams_and_never_beat_the_optimum():
    solved = 0
    for seed in range(4):
        system = random_study_with_parts(seed, periods=4)
        hours = system.attrs["period_hours"]
        result = dncuc.solve(system, method="central", window=hours * 2, workers=1)
        if "commitment" in result:
            assert result.verified == 1, (seed, result.message)
            assert result.books_balanced == 1
            assert result.total_cost >= dncuc.solve(system, method="central", workers=1).lower_bound - 1e-4
            solved += 1
    assert solved >= 2
