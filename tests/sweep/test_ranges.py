"""What the gaps say of a cost: by hand, and against exact solves of seeded systems."""

import math

import numpy as np
import pytest

from dncuc.results.summary.figures import run_figures
from dncuc.results.summary.ranges import cost_range, open_gaps, proves_range
from tests.markets.staged import close, corridor
from tests.odd_hourly.trade import with_trade
from tests.sweep.seeded import KINDS, benefits_and_truth
from tests.sweep.worth import day, solved, system, with_gap


def with_hurdle(rate):
    return solved(with_trade(system(30), {("a", "b"): {"hurdle": rate}}))


def test_a_carried_state_turns_a_proof_into_an_estimate():
    result = with_gap(day(30), 100)
    assert (cost_range(result), proves_range(result)) == ((7900, 8000), True)
    assert (cost_range(result, carried=True), proves_range(result, carried=True)) == ((7900, 8100), False)


def test_the_gap_of_a_hurdle_is_that_of_the_objective():
    """60 MWh pay 5 each."""
    result = with_hurdle(5).assign_attrs(lower_bound=8300 - 70)
    assert close(cost_range(result), [7930, 8070])
    assert not run_figures(result).cost_proven


def test_an_estimate_can_fail():
    """At a hurdle of 39.9, trade is barely worth it. A schedule without the last 20 MWh is 2 off, and 800 dearer."""
    best, loose = with_hurdle(39.9), with_hurdle(41)
    assert close([best.total_cost, best.objective, loose.total_cost], [8000, 10394, 8800])
    loose = loose.assign_attrs(objective=8800 + 40 * 39.9, lower_bound=10394)
    assert close(cost_range(loose), [8798, 8802])
    assert not proves_range(loose)


def test_the_gaps_of_stages_add_up():
    """The market costs 1,000. The redispatch costs 1,500, and moves 100 MWh at 100."""
    result = solved(corridor(), market="zonal").assign_attrs(market_gap=0.01, lower_bound=11500 - 40)
    assert close(cost_range(result), [1450, 1550])
    assert not proves_range(result)
    assert open_gaps(result.assign_attrs(market_gap=math.nan)) == math.inf


def test_a_windows_gap_counts_for_all_that_it_sees():
    """Each hour costs 4,000. The first two windows see two hours, and the last one."""
    three_hours = system(30).isel(time=[0, 0, 0]).assign_coords(time=[1.0, 2.0, 3.0])
    result = solved(three_hours, window=1, lookahead=1)
    result = result.assign(window_gap=("window", [0.01, 0.02, 0.03]))
    assert close(cost_range(result), [12000 - 360, 12000 + 360])
    assert not proves_range(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 6])
def test_the_ranges_of_loose_solves_hold_the_exact_benefit(seed):
    summary, costs = benefits_and_truth(seed, list(KINDS), "central", 0.05)
    true = costs[0] - np.array(costs)
    assert np.abs(summary.total_cost.values[:, 0] - costs).max() > 1
    assert (summary.benefit_low.values - 0.01 <= true).all()
    assert (true <= summary.benefit_high.values + 0.01).all()
    assert summary.cost_proven.values[:, 0].tolist() == [True, False, False, False]
