"""Rounding cuts on the whole system's capacity and on line limits raise the bound, and cut off no schedule."""

from itertools import product

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.consensus.rounding_cuts import left_side, right_side
from dncuc.distributed.algorithms import relaxation
from dncuc.model.milp import cutting, solving
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_systems import odd_system
from tests.service.owners import Owners
from tests.systems import line, renewable, reserve, study, unit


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


def pocket(**more):
    """The line brings b 100 of its 130 MW. Two units there give up to 20 MW each, and the relaxation pays for 1.5.

    Neither could fill the line alone, and a has capacity to spare: only a cut on the line's limit asks for both.
    """
    units = [unit("a", p_max=1000), *(unit("b", p_max=20, no_load=no_load) for no_load in (400, 600))]
    return study({"a": 0, "a2": 0, "b": 130}, [line("a", "b", rating=100), line("a", "a2")], units, **more)


def test_a_cut_on_a_line_limit_raises_centrals_bound_to_the_optimum(no_search, tune):
    result = dncuc.solve(pocket(), method="central")
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(1300 + 400 + 600, rel=1e-4))
    tune(cut_rounds=0)
    assert dncuc.solve(pocket(), method="central").lower_bound == pytest.approx(1300 + 400 + 300)


@pytest.mark.parametrize(("more", "price"), [({"shed_price": 55}, 55), ({"overload_price": [45.0] * 2}, 10 + 45)])
def test_a_cut_on_a_line_limit_leaves_shedding_and_overloads_their_price(more, price, no_search):
    """The last 10 MW cost 450 more than their energy, and the second unit 600."""
    result = dncuc.solve(pocket(**more), method="central")
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(1300 + 400 + 450))
    assert result.price.sel(bus="b").item() == pytest.approx(price)


def congested_triangle(seed):
    """Lumpy units and a renewable around a loop with tight lines. Shedding makes it feasible."""
    random = np.random.default_rng(seed)
    units = []
    for bus, size in zip("aabbc", random.uniform(20, 90, 5).round(), strict=True):
        figures = round(size * random.uniform(0, 0.8)), size, random.uniform(5, 40), random.uniform(0, 900)
        units.append(unit(bus, *figures))
    lines = [line(*ends, random.uniform(0.05, 0.3), random.uniform(10, 40)) for ends in ("ab", "bc", "ca")]
    demand = {bus: random.uniform(5, 80, 2).round() for bus in "abc"}
    parts = [renewable("c", random.uniform(0, 30, 2))]
    soft = {"overload_price": [random.uniform(20, 200)] * 3} if seed % 2 else {}
    return study(demand, lines, units, parts=parts, shed_price=150, **soft)


@pytest.mark.parametrize("first", [0, *slow(range(6, 60, 6))])
def test_cuts_on_line_limits_keep_the_optimum(first, no_search, monkeypatch):
    made, best_cuts = [], cutting.RoundingCuts._best

    def counted(self, rows, values, least):
        made.append((cuts := best_cuts(self, rows, values, least)) is not None and least == cutting.LEAST_RELIEF)
        return cuts

    monkeypatch.setattr(cutting.RoundingCuts, "_best", counted)
    for seed in range(first, first + 6):
        system = congested_triangle(seed)
        result, best = dncuc.solve(system, method="central", gap=0), optimum(system)
        assert result.lower_bound <= best * (1 + 1e-7), seed
    assert any(made)
