"""The feasible combination of the areas' iterates that primal recovery aims at."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from dncuc.decomposition.consensus.constraints import CouplingConstraints
from dncuc.distributed.algorithms.restricted_master import RestrictedMaster


def one_row(periods=1, areas=2, **terms):
    """In each period. The entries go by area, and then by period."""
    area, period = np.indices((areas, periods)).reshape(2, -1)
    rows = CouplingConstraints.equalities(area, period, np.arange(periods), np.ones(periods))
    return replace(rows, **{name: np.full(periods, value) for name, value in terms.items()})


def iterations(values, prices=0.0):
    values = np.array(values, float)
    return [SimpleNamespace(values=x, prices=p) for x, p in zip(values, prices + 0 * values, strict=True)]


def solve(rows, values, prices=0.0, multiplier=0.0):
    return RestrictedMaster(rows, np.full(len(rows.row), multiplier), 1.0).solve(iterations(values, prices))


def test_the_solution_lies_where_both_areas_have_been():
    """One end has had 2 and 8, the other 11 and 5. Only the second loses by leaving its latest iterate."""
    assert solve(one_row(), [(2, -11), (8, -5)], np.array([(0, 0.01), (0.01, 0)])) == pytest.approx([5, -5])
    assert solve(one_row(), [(2, -11), (8, -5)], np.array([(0.01, 0), (0, 0.01)])) == pytest.approx([8, -8])


def test_iterates_that_do_not_overlap_are_extended_only_as_far_as_needed():
    assert solve(one_row(), [(1, -6), (4, -6)]) == pytest.approx([6, -6])


def test_areas_that_have_never_moved_share_what_is_missing():
    assert solve(one_row(), [(4, -6), (4, -6)]) == pytest.approx([5, -5])


@pytest.mark.parametrize(
    ("latest", "overload_price", "multiplier", "target"),
    [(4, np.inf, 0, 4), (4, np.inf, 1, 6), (8, np.inf, 1, 6), (8, 1.0, 1, 8), (8, 5.0, 1, 6)],
    ids=["slack", "slack at a price", "violated", "overload worth its price", "overload too dear"],
)
def test_a_limit_is_met_exactly_only_where_it_has_a_price(latest, overload_price, multiplier, target):
    rows = one_row(is_limit=True, overload_price=overload_price)
    found = solve(rows, [(12 - latest, -6), (latest, -6)], multiplier + 0.01, multiplier)
    assert found == pytest.approx([target, -6])


def test_linked_periods_share_their_weights():
    """The first area could give 1 and 3 MW with a weight for each period. With one for both, it cannot."""
    master, known = RestrictedMaster(one_row(2), np.zeros(4), 1.0), [(0, 0, -3, -1), (4, 4, -1, -3)]
    prices = np.array([(0, 0, 0.01, 0.01), (0, 0, 0, 0)])
    assert master.solve(iterations(known, prices)) == pytest.approx([1, 3, -1, -3])
    master.link_periods(np.array([1.0, 0, 1, 0]))
    assert master.solve(iterations(known, prices)) == pytest.approx([2, 2, -2, -2])


@pytest.mark.parametrize("seed", range(10))
def test_where_a_convex_combination_is_feasible_the_solution_is_one(seed):
    rng, rows = np.random.default_rng(seed), one_row(4, 3)
    values, feasible = rng.normal(0, 10, (5, 3, 4)), rng.normal(0, 10, (3, 4))
    weights = rng.dirichlet(np.ones(5), (3, 4)).transpose(2, 0, 1)
    values += feasible - feasible.mean(axis=0) - (weights * values).sum(axis=0)
    found = solve(rows, values.reshape(5, -1), rng.normal(0, 1e-3, (5, 12))).reshape(3, 4)
    assert found.sum(axis=0) == pytest.approx(np.zeros(4), abs=1e-6)
    assert (values.min(axis=0) - 1e-6 <= found).all()
    assert (found <= values.max(axis=0) + 1e-6).all()
