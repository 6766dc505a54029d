"""Each area on its own."""

import numpy as np
import pytest

import dncuc
from dncuc.results.accounts.comparison import gains, side_by_side
from tests.systems import everything, line, link, reserve, study, unit


def alone(system):
    return dncuc.solve(system, method="isolated", gap=0, workers=1)


def test_each_area_pays_for_its_own_load_and_gains_half_the_saving_of_a_full_tie():
    system = study({"a": 20, "b": 50}, [line("a", "b", rating=40)], [unit("a"), unit("b", price=30)])
    result = alone(system)
    assert (result.status, result.verified) == ("feasible", 1)
    assert result.area_cost.values == pytest.approx([200, 1500])
    assert result.price.values[:, 0] == pytest.approx([10, 30])
    assert np.isnan([result.lower_bound, result.gap]).all()
    _, [(joint, gain)] = gains(side_by_side([("alone", result), ("joint", dncuc.solve(system, method="central"))]))
    assert (joint.name, gain) == ("joint", pytest.approx([400, 400]))


@pytest.mark.parametrize(("rating", "status"), [(40, "feasible"), (20, "unverified")])
def test_a_third_of_an_areas_own_power_loops_through_its_neighbour(rating, status):
    lines = [line("a1", "a2"), line("a1", "b", rating=rating), line("b", "a2")]
    result = alone(study({"a1": 0, "a2": 90, "b": 10}, lines, [unit("a1"), unit("b", price=30)]))
    assert result.status == status
    assert result.tie_flow.values[:, 0] == pytest.approx([30, 30])
    assert not result.net_export.any() and not result.export_revenue.any()
    assert result.books_balanced == 1


def test_an_area_that_cannot_stand_alone_does_not_make_the_study_infeasible():
    result = alone(study({"a": 0, "b": 50}, [line("a", "b")], [unit("a")]))
    assert (result.status, result.message[:33]) == ("not_found", "area b has no schedule on its own")
    assert np.isnan(result.lower_bound)


def test_a_link_that_cannot_stand_idle_carries_its_least(caplog):
    parts = [link("a", "b", 50, 10, link_loss=0.1, link_fixed_loss=1, link_cost=2)]
    result = alone(study({"a": 0, "b": 20}, [], [unit("a"), unit("b", price=30)], parts=parts))
    assert result.verified == 1
    assert result.area_cost.values == pytest.approx([10 * 12, 12 * 30])
    assert "cannot stand idle" in caplog.text


def test_a_common_reserve_is_shared_by_load():
    """b must hold 30 of the 40 MW, so its cheap unit gives 70 MW at most, or its dear one must be on."""
    fleet = [unit("a"), unit("b"), unit("b", no_load=77)]
    result = alone(study({"a": 25, "b": 75}, [line("a", "b")], fleet, parts=[reserve(40)]))
    assert (result.verified, result.total_cost) == (1, pytest.approx(1077))


def test_every_kind_of_part_verifies_and_costs_more_than_together():
    result = alone(everything())
    assert (result.verified, result.books_balanced) == (1, 1)
    assert result.total_cost > dncuc.solve(everything(), method="central", workers=1).total_cost
