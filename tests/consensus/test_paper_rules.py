"""The paper's formulas and rules, worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from dncuc.decomposition.consensus import hedging
from dncuc.decomposition.consensus.paper_updates import Adaptive, Auxiliary, Classic, PerUnit, converged
from dncuc.decomposition.consensus.priorities import best_connected, cheapest, first_hours, oscillating
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate
from dncuc.distributed.algorithms.paper import PENALTY

RANDOM = np.random.default_rng(0)


def row(*values):
    return np.array([values], dtype=float)


def iterates(start, end):
    return LocalIterate(start, 0 * start), LocalIterate(end, 0 * end)


STATE = AdmmState.of(row(100, 100, 100), row(-30, -30, -30), rho=0.04, width=0.05)
ITERATES = iterates(row(160, 151, 130), row(60, 149, 110))


def test_7c_and_7d():
    after = Classic().next(STATE, *ITERATES)
    assert after.consensus.tolist() == [[110, 150, 120]]
    assert after.multiplier.ravel() == pytest.approx([-30 + 0.04 * 50, -30 + 0.04 * 1, -30 + 0.04 * 10])
    assert after.rho.tolist() == STATE.rho.tolist()


def test_7e():
    """ρ = 4 on the paper's scale, so s = 2 × ΔZ / 100 MW."""
    primal, dual = PerUnit(1).residuals(STATE, Classic().next(STATE, *ITERATES))
    assert primal.ravel() == pytest.approx([2, 0.04, 0.4])
    assert dual.ravel() == pytest.approx([0.2, 1, 0.4])
    areas = [np.array([0, 1]), np.array([1, 2])]
    assert converged(primal.T, dual.T, areas, 4.01, 1.21)
    assert not converged(primal.T, dual.T, areas, 4.0, 1.21)
    assert not converged(primal.T, dual.T, areas, 4.01, 1.19)


@pytest.mark.parametrize(("limits", "rho"), [((1, 400), [12, 2, 4]), ((3, 10), [10, 3, 4])])
def test_8(limits, rho):
    """r is 10 times s, then a twenty-fifth of it, then equal."""
    after = Adaptive(PerUnit(1), mu=5, increase=3, decrease=2, limits=limits, resolution=0).next(STATE, *ITERATES)
    assert after.rho.ravel() * 100 == pytest.approx(rho)


def test_app_centres_the_penalty_where_its_two_terms_have_their_minimum():
    """0.02(x − 160)² + 0.01·x·100 is least at 135, and 0.02(y − 60)² − 0.01·y·100 at 85."""
    after = Auxiliary(alpha=0.03, gamma=0.01).next(STATE, *ITERATES)
    assert ((after.consensus + after.spread)[0, 0], (after.consensus - after.spread)[0, 0]) == (135, 85)
    assert after.multiplier[0, 0] == pytest.approx(-27)


def test_a_fixed_quantity_keeps_its_value():
    assert Classic().next(replace(STATE, grip=row(1, 0, 0)), *ITERATES).consensus.tolist() == [[100, 150, 120]]


def test_the_stated_error_of_the_penalty():
    widths, slopes = PENALTY.segments_of(np.array(0.04), PerUnit(1).first_width(0.04))
    deviation = np.geomspace(0.05, 409, 2000)
    starts = np.append(0, np.cumsum(widths[:-1]))
    ratio = (deviation[:, None] - starts).clip(0, widths) @ slopes / (0.02 * deviation**2)
    assert (ratio.min(), ratio.max()) == pytest.approx((1, 1.125), abs=1e-4)


def test_a_commitment_oscillates_if_it_changes_more_than_three_times():
    histories = np.array([list(map(int, text)) for text in ("0101000000", "0101110000", "0110110111", "1111111111")])
    assert oscillating(histories.T, 3).tolist() == [True, True, True, False]
    assert oscillating(np.array([[0], [1], [0], [1], [1]]), 3).tolist() == [False]


def hours(*numbers):
    return np.isin(np.arange(24), numbers)


def test_rule_1_with_the_example_of_section_3b():
    assert first_hours(hours(5, 6, 7, 14, 15, 16), "paper", RANDOM) == [5, 14]
    assert first_hours(hours(), "paper", RANDOM) == []


def test_the_example_of_section_4b():
    """Hours 8 to 10 oscillate in S2, S3 and S4. S2 has the most ties, and its first unit the lowest cost."""
    ties, areas = np.array([1, 3, 2, 2]), np.array([False, True, True, True])
    units, prices = np.arange(10) < 3, np.array([20, 25, 30, 5, 5, 5, 5, 5, 5, 5])
    assert first_hours(hours(8, 9, 10), "paper", RANDOM) == [8]
    assert best_connected(areas, ties, "paper", RANDOM) == [1]
    assert cheapest(units, prices, "paper", RANDOM) == [0]
    assert best_connected(areas & (ties == 2), ties, "paper", RANDOM) == [2, 3]
    assert first_hours(hours(8, 9, 10), "off", RANDOM) == [8, 9, 10]
    assert best_connected(areas, ties, "off", RANDOM) == [1, 2, 3]
    assert cheapest(units, prices, "off", RANDOM) == [0, 1, 2]


def test_random_rules_draw_one_candidate_repeatably():
    draws = [[first_hours(hours(8, 9, 10), "random", np.random.default_rng(seed)) for seed in range(20)] for _ in "12"]
    assert draws[0] == draws[1]
    assert {tuple(draw) for draw in draws[0]} == {(8,), (9,), (10,)}


@pytest.mark.parametrize(
    ("pair", "near"),
    [((100, 104), True), ((-100, -104), True), ((100, 106), False), ((3, -3), False), ((0, 0.01), True)],
)
def test_11(pair, near):
    assert hedging.nearly_converged(np.array(pair), 1.05) == near


def test_a_quantity_is_steady_once_both_ends_have_stood_still():
    values = np.full((6, 2, 3), 7.0)
    values[0, 0, 0], values[2, :, 1], values[:, 1, 2] = 9, 9, 9
    assert hedging.steady(values).tolist() == [True, False, False]
    assert not hedging.steady(np.zeros((4, 2, 1))).any()


def test_a_cycle_of_multipliers_gives_its_largest_value():
    multipliers = np.array([[1, 4, 2] * 2, [1, 2, 3, 4, 5, 6], [3] * 6]).T
    values = np.array([[[10] * 3, [30] * 3], [[45] * 3, [20] * 3], [[5] * 3, [15] * 3]] * 2)
    np.testing.assert_array_equal(hedging.cycle_maximum(multipliers, values), [45, np.nan, np.nan])
