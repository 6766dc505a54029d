"""The economic dispatch of each period, from which `central` guesses the congestion."""

import numpy as np
import pytest

from dncuc.decomposition.consensus.flowgates import INTACT
from dncuc.model.economic_dispatch import guess_congestion
from tests.marks import slow
from tests.model.test_working_set import model_of
from tests.odd_systems import odd_system
from tests.odd_verdicts import judge
from tests.systems import line, link, renewable, study, unit


def guess(system):
    """The binding limits as (branch, direction, contingency), what they add to the first bus's price, and who sheds."""
    model = model_of(system)
    found = guess_congestion(model.study, model.network, model.limits, model.lp)
    limits = {(limit.element, limit.direction, limit.contingency): price for limit, price in found.limits.items()}
    return limits, found.price - found.price[0], found.shed


def running(bus, **values):
    return unit(bus, initial_hours=24, **values)


def test_a_line_is_priced_in_the_periods_in_which_it_binds():
    units = [running("a", p_max=500, price=10), running("b", p_max=500, price=35)]
    limits, price, shed = guess(study({"a": 0, "b": [50, 150]}, [line("a", "b", rating=100)], units))
    assert limits == {(0, 1, INTACT): pytest.approx([np.nan, 25], nan_ok=True)}
    assert price[1] == pytest.approx([0, 25])
    assert not shed.any()


def test_a_unit_offers_its_least_average_cost_with_its_start_spread_over_half_the_horizon():
    """At 50 MW b's unit costs 20 × 50 + 300 an hour, and 400 / 2 for its start: 30 a MW."""
    units = [running("a", p_max=500), unit("b", 10, 50, price=20, no_load=300, starts=[(0, 400)])]
    _, price, _ = guess(study({"a": 0, "b": [120] * 4}, [line("a", "b", rating=100)], units))
    assert price[1] == pytest.approx(30 - 10)


def test_a_contingency_binds_and_a_bus_sheds():
    lines = [line("a", "b", rating=100), line("a", "b", rating=200)]
    system = study({"a": 0, "b": 130}, lines, [running("a", p_max=500)], contingencies={"c": ["L2"]}, shed_price=90)
    limits, price, shed = guess(system)
    assert [(branch, direction, own[0]) for (branch, direction, _), own in limits.items()] == [
        (0, 1, pytest.approx(80))
    ]
    assert price[1] == pytest.approx([80])
    assert shed.tolist() == [[False], [True]]


@pytest.mark.parametrize("part", [renewable("b", 40), link("a", "b", 40)])
def test_renewables_and_links_relieve_a_line(part):
    units = [running("a", p_max=500), running("b", price=35)]
    assert guess(study({"a": 0, "b": 130}, [line("a", "b", rating=100)], units, parts=[part]))[0] == {}


def test_the_relaxation_needs_no_further_limit_and_costs_its_optimum(tune):
    tune(shrunk_rows=0)
    units = [running("a", p_max=500), running("b", price=35), running("c", price=50)]
    system = study({"a": 0, "b": 80, "c": 90}, [line("a", "b", rating=100), line("b", "c", rating=50)], units)
    model = model_of(system)
    assert model.relax(screening=False).objective == pytest.approx(100 * 10 + 30 * 35 + 40 * 50)


@pytest.mark.parametrize("seed", [4000, *slow(range(4001, 4012))])
def test_a_guess_changes_no_optimum_of_an_odd_system(seed, tune):
    tune(shrunk_rows=0)
    assert judge(odd_system(seed)).faults == []
