"""Rounding cuts on the whole system's capacity raise the bound, and cut off no schedule."""

from itertools import product

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.consensus.rounding_cuts import left_side, right_side
from dncuc.distributed.algorithms import relaxation
from dncuc.model.milp import solving
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_systems import odd_system
from tests.service.owners import Owners
from tests.systems import line, reserve, study, unit


@pytest.fixture
def cuts(tune, monkeypatch):
    """Small studies get cuts too, in place of a search. It lists whether each round found any."""
    tune(search_commitments=0)
    rounds, add = [], relaxation.add_rounding_cuts
    monkeypatch.setattr(relaxation, "add_rounding_cuts", lambda solver: rounds.append(add(solver)) or rounds[-1])
    return rounds


def lumpy(**more):
    """150 MW need two units of 100. The relaxation pays for one and a half."""
    units = [unit(bus, no_load=no_load) for bus, no_load in (("a", 400), ("b", 600), ("b", 700))]
    return study({"a": 70, "b": 80}, [line("a", "b")], units, **more)


@pytest.mark.parametrize("seed", range(20))
def test_no_whole_commitment_violates_a_cut(seed):
    random = np.random.default_rng(seed)
    size, need, complemented = random.uniform(-30, 100, 6), random.uniform(0, 300), random.random(6) < 0.4
    divisors, on = np.abs(size), np.array(list(product((0, 1), repeat=6)))
    remainder, least = right_side(need - size @ complemented, divisors)
    coefficients, constant = left_side(size, complemented, divisors, remainder)
    shed = (need - on @ size).clip(min=0)[:, None]
    assert (on @ coefficients.T + constant + shed >= least - 1e-9).all()


def test_the_bound_rises_to_the_optimum(cuts, tune):
    result = dncuc.solve(lumpy())
    assert any(cuts)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(1500 + 400 + 600))
    tune(cut_rounds=0)
    assert dncuc.solve(lumpy()).lower_bound == pytest.approx(1500 + 400 + 300, rel=1e-3)


@pytest.mark.parametrize("more", [{"shed_price": 21}, {"parts": [reserve(60, reserve_shortfall_price=30)]}])
def test_what_may_fall_short_at_a_price_still_may(more, cuts):
    system = lumpy(**more)
    assert dncuc.solve(system).lower_bound <= optimum(system) + 1e-6
    assert any(cuts)


@pytest.mark.slow
def test_a_run_with_cuts_resumes_and_runs_on_servers(cuts, tmp_path):
    stop = int(np.flatnonzero(dncuc.solve(lumpy(), gap=0).phase == "bound")[-2])
    assert dncuc.solve(lumpy(), gap=0, checkpoint=tmp_path, max_iterations=stop).status == "iteration_limit"
    assert dncuc.solve(lumpy(), gap=0, checkpoint=tmp_path, resume=True).lower_bound == pytest.approx(2500, rel=1e-3)
    with Owners.of(lumpy(), tmp_path).serving() as owners:
        assert owners.solve().lower_bound == pytest.approx(2500, rel=1e-3)


@pytest.mark.parametrize("seed", [*slow(range(3000, 3012))])
def test_no_bound_of_an_odd_system_exceeds_a_schedules_cost(seed, cuts):
    auto, central = (dncuc.solve(odd_system(seed), method=method, gap=1e-6) for method in ("auto", "central"))
    assert auto.verified == central.verified
    assert not auto.verified or auto.lower_bound <= central.total_cost + 1e-6 * max(abs(central.total_cost), 1)


@pytest.fixture
def no_search(monkeypatch):
    """`central` ends before branch and cut, so its bound is the relaxation's."""
    monkeypatch.setattr(solving._Stages, "search", lambda *_: None)


def test_centrals_bound_rises_to_the_optimum(no_search, tune):
    result = dncuc.solve(lumpy(), method="central")
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(1500 + 400 + 600))
    tune(cut_rounds=0)
    assert dncuc.solve(lumpy(), method="central").lower_bound == pytest.approx(1500 + 400 + 300)


def test_a_cut_takes_no_part_of_the_price_of_shed_load(no_search):
    """One unit runs and 50 MW are shed: that costs 50 × 11 more than its energy, and the second unit 600."""
    result = dncuc.solve(lumpy(shed_price=21), method="central")
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(400 + 1000 + 50 * 21))
    assert result.price.values == pytest.approx(21)


@pytest.mark.parametrize("seed", [*range(3000, 3004), *slow(range(3004, 3040))])
def test_centrals_cuts_keep_an_odd_systems_optimum(seed, no_search):
    system = odd_system(seed)
    best, bound = optimum(system), dncuc.solve(system, method="central", gap=0).lower_bound
    assert not bound > best + 1e-6 * max(abs(best), 1)
