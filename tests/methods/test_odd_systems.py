"""A slice of the seeds of benchmarks/odd_systems.py, and that its checks can fail."""

from collections import Counter

import numpy as np
import pytest
from xarray import Dataset

import dncuc
from tests.brute_force import BruteForce, optimum
from tests.marks import slow
from tests.odd_features import features
from tests.odd_security import security_binds, security_features
from tests.odd_systems import odd_system
from tests.odd_verdicts import MOST_COMMITMENTS, claim_faults, explanation_faults, judge, price_faults, with_room
from tests.systems import interface, line, reserve, study, unit

QUICK, SLOW = range(6), range(6, 66)


EDGES = (139, 173)  # ratings that are met but for rounding; a price of 0
SLOW_TO_CONVERGE = (101, 395, 1857)  # in the search or in pricing


@pytest.mark.parametrize("seed", [*QUICK, *EDGES, *slow([*SLOW, *SLOW_TO_CONVERGE])])
def test_no_claim_is_false(seed):
    assert judge(odd_system(seed)).faults == []


@pytest.mark.slow
def test_the_search_closes_dear_nodes_soon_enough_to_reach_the_optimum():
    result = dncuc.solve(odd_system(395))
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(optimum(odd_system(395)), rel=1e-3)


def test_a_schedule_that_costs_nothing_verifies():
    """HiGHS leaves −0.000003 in its cost."""
    result = dncuc.solve(odd_system(123), method="central")
    assert result.verified
    assert result.total_cost == pytest.approx(0, abs=1e-4)


@pytest.mark.withdraws_bound
def test_no_bound_is_stated_above_a_schedule_that_is_feasible_only_within_tolerance():
    """HiGHS proves brute force's optimum, but the dive finds a schedule 2% cheaper that meets a limit within 1e-6."""
    system = odd_system(588)
    result, best = dncuc.solve(system, method="central", gap=0), optimum(system)
    assert result.verified
    assert result.total_cost <= best * (1 + 1e-6)
    assert result.lower_bound <= result.total_cost or "withdrawn" in result.message


def test_no_bound_is_stated_above_a_solution_that_the_search_accepted():
    """With 1e-6 MW more on each rating no load is shed, and brute force finds a schedule 70% cheaper."""
    system = odd_system(907)
    result, strict, roomy = dncuc.solve(system, method="central", gap=0), optimum(system), optimum(with_room(system))
    assert roomy < strict / 3
    assert result.verified
    assert result.total_cost <= strict * (1 + 1e-6)
    assert result.lower_bound <= roomy * (1 + 1e-6)


@pytest.mark.parametrize("method", ["central", "auto"])
def test_a_dive_ends_where_a_fixed_commitment_strays_within_the_solvers_tolerance(method):
    """The relaxation is feasible only within 1e-5, and leaves a unit that is fixed off 8e-6 on."""
    system = odd_system(1485)
    system = system.assign({name: system[name] + 1e-4 for name in ("rating", "emergency_rating")})
    result = dncuc.solve(system, method=method, time_limit=120)
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(optimum(with_room(system)), rel=1e-3)


def test_the_seeds_cover_each_feature():
    systems = [odd_system(seed) for seed in (*QUICK, *SLOW)]
    feasible = [system for system in systems if BruteForce(system).optimum(MOST_COMMITMENTS) < np.inf]
    counts = Counter(name for system in feasible for name, present in features(system).items() if present)
    assert set(counts) == set(features(systems[0]))
    assert 0.65 < len(feasible) / len(systems) < 0.9


@pytest.mark.slow
def test_the_seeds_cover_each_feature_of_security_where_it_binds():
    systems = [odd_system(seed) for seed in (*QUICK, *SLOW)]
    secure = [system for system in systems if {"outage", "interface"} & set(system.dims)]
    costs = [BruteForce(system).optimum(MOST_COMMITMENTS) for system in secure]
    binding = [system for system, cost in zip(secure, costs, strict=True) if security_binds(system, cost)]
    counts = Counter(name for system in binding for name, present in security_features(system).items() if present)
    assert set(counts) == set(security_features(systems[0]))
    assert 0.3 < len(secure) / len(systems) < 0.5
    assert 0.6 < np.isfinite(costs).mean() < 0.9
    assert len(binding) > len(secure) / 3


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        ({}, set()),
        ({"lower_bound": 1000.1}, {"bound above a feasible cost"}),
        ({"lower_bound": np.nan}, {"bound withdrawn"}),
        ({"objective": 1002}, {"not optimal"}),
        ({"objective": 1002, "status": "feasible"}, set()),
        ({"objective": 999}, {"cost not attainable"}),
        ({"verified": 0, "status": "infeasible"}, {"wrongly infeasible"}),
        ({"verified": 0, "status": "unverified"}, {"unverified"}),
        ({"verified": 0, "status": "solver_failure"}, {"solver_failure"}),
        ({"verified": 0, "status": "not_found"}, {"no schedule"}),
        ({"verified": 0, "status": "not_found", "message": "try --method central"}, set()),
    ],
)
def test_each_false_claim_is_seen(claims, expected):
    true = {"status": "optimal", "verified": 1, "objective": 1000, "lower_bound": 1000, "message": ""}
    assert {kind for kind, _ in claim_faults("auto", Dataset(attrs=true | claims), 1000, 1000)} == expected


@pytest.mark.parametrize(("price", "faults"), [(20.01, 0), (20.03, 1), (np.nan, 1)])
def test_a_wrong_price_is_seen(price, faults):
    result = Dataset({"price": (("bus", "time"), [[price, 99]])}, {"bus": ["a"]})
    assert len(list(price_faults(result, np.array([[20, 20]]), np.array([[True, False]])))) == faults


@pytest.mark.parametrize(
    ("limit", "shadow_price", "balanced", "expected"),
    [
        (("branch", "L2", "storm"), 20, 1, set()),
        (("branch", "L2", ""), 40, 1, set()),
        (("interface", "L2", ""), -10, 1, set()),
        (("branch", "L2", ""), 20, 1, {"price not explained"}),
        (("branch", "L1", "storm"), 20, 1, {"price not explained"}),
        (("branch", "L2", "storm"), -20, 1, {"price not explained"}),
        (("branch", "L2", "storm"), 20, 0, {"books do not balance"}),
    ],
)
def test_a_wrong_explanation_is_seen(limit, shadow_price, balanced, expected):
    """A MW from a to b puts 0.5 on each circuit, 1 on L2 after the storm, and -2 on the interface. c is an island."""
    security = {"contingencies": {"storm": ["L1"]}, "interfaces": {"L2": interface({"L1": -1, "L2": -3}, -100)}}
    system = study({"a": 0, "b": 50, "c": 0}, [line("a", "b")] * 2, [unit("a")], **security)
    names = "binding_kind", "binding_element", "binding_contingency"
    result = system.assign(
        {name: ("binding", [value]) for name, value in zip(names, limit, strict=True)},
    ).assign(
        price=(("bus", "time"), [[10], [30], [7]]),
        energy_price=(("bus", "time"), [[10], [10], [7]]),
        shadow_price=(("binding", "time"), [[shadow_price]]),
    )
    assert {kind for kind, _ in explanation_faults(result.assign_attrs(books_balanced=balanced))} == expected


def test_brute_force_pays_for_overload_and_knows_unique_prices():
    """At 50 MW the line is just full, so b's price is anything from 10 to 14."""
    system = study({"a": 0, "b": [30, 50, 80]}, [line("b", "a", rating=50)], [unit("a")], 0.5, overload_price=4)
    assert optimum(system) == pytest.approx(0.5 * (160 * 10 + 30 * 4))
    np.testing.assert_allclose(BruteForce(system).prices([[1, 1, 1]]), [[10, 10, 10], [10, np.nan, 14]])


@pytest.mark.parametrize(("limits_reserve", "cost"), [(True, 400 + 20 * 100), (False, 400)])
def test_brute_force_knows_what_a_shutdown_limit_binds(limits_reserve, cost):
    parts = [reserve([20, 0], reserve_shortfall_price=100)]
    system = study(
        {"a": [40, 0]}, [], [unit("a", 10, shutdown_ramp=40)], 1, parts, shutdown_limits_reserve=limits_reserve
    )
    assert optimum(system) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("power", "load", "cost"), [(np.nan, 90, 900), (np.nan, 0, 0), (50, 90, np.inf), (50, 0, np.inf)]
)
def test_brute_force_ties_nothing_to_an_unknown_initial_power(power, load, cost):
    slow_unit = unit("a", 10, ramp_up=5, ramp_down=5, shutdown_ramp=10, initial_hours=5, initial_power=power)
    assert optimum(study({"a": [load]}, [], [slow_unit])) == pytest.approx(cost)
