"""The stages that `auto` keeps for large studies, here forced on systems small enough to check."""

import numpy as np
import pytest

import dncuc
from dncuc.components.thermal.costs import shortest_run_costs
from dncuc.methods import auto
from dncuc.model.milp.rounding import Candidates, added_by, left_to_round, next_to_round
from dncuc.study.schema import with_extras
from tests.brute_force import optimum
from tests.systems import line, random_study, study, unit


@pytest.fixture(autouse=True)
def large(tune):
    tune(search_commitments=-1)


def swap():
    """For 80 MW, a's unit costs 2000 + 800 and b's 800 + 960. Relaxed, a's costs 15 a MW and b's 20."""
    fleet = [unit("a", 0, 400, price=10, no_load=2000), unit("b", 0, 100, price=12, no_load=800)]
    return study({"a": 0, "b": 80}, [line("a", "b")], fleet)


def test_units_of_two_areas_are_swapped(either_coupling):
    result = dncuc.solve(swap())
    assert result.total_cost == pytest.approx(1760)
    assert result.commitment.values.tolist() == [[0], [1]]


def wrong_way_round():
    """As `swap`, but the area with the small unit is the more pressing, for a unit that serves a bus apart for 400."""
    fleet = [unit("a", 0, 400, 10, 2000), unit("b", 0, 100, 12, 800), unit("b2", 0, 1000, 1, 100)]
    return study({"a": 0, "b": 80, "b2": 300}, [line("a", "b")], fleet)


def test_a_large_unit_that_is_cheap_only_while_relaxed_stays_off(either_coupling):
    assert dncuc.solve(wrong_way_round()).total_cost == pytest.approx(1760 + 400)


@pytest.mark.parametrize(("make", "best", "relaxed"), [(swap, 1760, 1200), (wrong_way_round, 2160, 1200 + 330)])
@pytest.mark.slow
def test_a_run_goes_on_to_the_optimum_from_a_checkpoint_in_each_phase(tmp_path, make, best, relaxed):
    """It is stopped at the last iteration of each stretch of one phase."""
    phases = dncuc.solve(make()).phase.values
    stops = 1 + np.flatnonzero(phases[:-1] != phases[1:])
    assert len(stops) > 2
    for stop in stops.tolist():
        stopped = dncuc.solve(make(), checkpoint=tmp_path / str(stop), max_iterations=stop)
        again = dncuc.solve(make(), checkpoint=tmp_path / str(stop), resume=True)
        assert stopped.iterations == stop
        assert again.verified
        assert again.total_cost == pytest.approx(best), f"stopped in {phases[stop - 1]}, at {stop}"
        assert relaxed * 0.99 <= again.lower_bound <= best + 1e-6


@pytest.mark.parametrize("stage", list(auto.STAGES))
def test_without_any_one_stage_the_claims_still_hold(monkeypatch, stage):
    monkeypatch.setitem(auto.STAGES, stage, lambda _: iter(()))
    result = dncuc.solve(swap())
    assert result.verified
    assert result.lower_bound <= 1760 + 1e-6
    assert result.total_cost >= 1760 - 0.1


def test_of_the_large_units_the_one_that_is_cheapest_to_start_covers_a_small_shortage():
    """Both cost more than 1000 to run at all. The relaxation prefers a sliver of the larger."""
    fleet = [unit("a", 0, 100_000, 10), unit("b", 0, 2000, 20, no_load=9000), unit("b", 0, 20, 60, no_load=1500)]
    result = dncuc.solve(study({"a": 0, "b": 100_004}, [line("a", "b")], fleet), gap=0.02)
    assert result.total_cost == pytest.approx(100_000 * 10 + 1500 + 4 * 60)


def test_a_shortage_that_the_tolerance_hid_is_met_by_a_small_unit():
    """The large one is cheaper for each MW, but its minimum generation costs 2000 more, and the small one's 250."""
    fleet = [unit("a", 0, 100_000, price=10), unit("b", 200, 500, price=20), unit("b", 5, 10, price=60)]
    result = dncuc.solve(study({"a": 0, "b": 100_004}, [line("a", "b")], fleet), gap=0.01)
    assert result.total_cost == pytest.approx(99_999 * 10 + 5 * 60)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_random_systems_verify_with_a_valid_bound(seed):
    system = random_study(seed)
    best, result = optimum(system), dncuc.solve(system)
    assert bool(result.verified) == (best < np.inf)
    assert not result.verified or result.lower_bound - 1e-6 * best <= best <= result.total_cost * (1 + 1e-5)


def test_what_a_run_costs_and_what_rounding_adds():
    fleet = [unit("a", 10, 100, price=10, min_up=3, starts=[(0, 50), (4, 200)]), unit("a", 10, 50, price=10)]
    system = with_extras(study({"a": [50] * 5}, [], fleet))
    assert shortest_run_costs(system).tolist() == [200 + 3 * 100, 100]
    wanted = np.array([[0.1, 0.1, 0, 0.2, 0.2], [0, 0.3, 0.3, 0, 0.3]])
    assert next_to_round(wanted, system) == Candidates([3, 4], pytest.approx(20))  # 20 MW against 15
    assert next_to_round(wanted * [[0.5], [1]], system) == Candidates([6, 7, 9], pytest.approx(15))
    assert next_to_round(wanted.round(), system) == Candidates([], 0)
    assert left_to_round(wanted, system) == pytest.approx((340 + 105) / (60 + 45))
    assert added_by([3, 4, 9], wanted, system) == pytest.approx(80 + 35)


@pytest.mark.parametrize(
    ("wanted", "dear", "probed"),
    [
        ([0, 0, 0.2, 0.2, 0.2], 399, True),  # 80% of a run that costs 500
        ([0, 0, 0.2, 0.2, 0.2], 401, False),
        ([0, 0.2, 1, 1, 1], 1, False),  # an earlier start
        ([0, 1, 1, 1, 0.2], 1, False),  # a later stop
        ([0, 0, 0.6, 0.6, 0.6], 1, False),  # nearer on than off
    ],
)
def test_a_rounding_is_probed_if_it_adds_a_dear_run(wanted, dear, probed):
    system = study({"a": [50] * 5}, [], [unit("a", 10, 100, price=10, min_up=3, starts=[(0, 200)])])
    assert next_to_round(np.array([wanted]), with_extras(system), dear).probe == probed
