"""Prices and accounts, against hand solutions, finite differences and PYPOWER."""

import numpy as np
import pytest

import dncuc
from dncuc.results.accounts.settlement import with_settlement
from tests.systems import everything, line, link, renewable, storage, study, unit

ON = {"must_run": True, "initial_hours": 1}


def central(system):
    return dncuc.solve(system, method="central", gap=0, workers=1)


def triangle(shift=0.0):
    """a–c is full. One more MW at c takes 2 MW more from b and 1 MW less from a: 2 × 30 − 10 = 50."""
    lines = [line("a", "c", rating=50), line("a", "b", shift=shift), line("b", "c")]
    return study({"a": 0, "b": 0, "c": 90}, lines, [unit("a", **ON), unit("b", price=30, no_load=70, **ON)])


def assert_books(result, **expected):
    assert result.books_balanced == 1
    for name, values in expected.items():
        assert result[name].values.ravel() == pytest.approx(values, abs=1e-6), name


def test_a_congested_triangle_by_hand():
    """The flows are 50, 10 and 40 MW, with rents of 2000, 200 and 800, and worth 1500, 200 and 1600 at the middle."""
    assert_books(
        central(triangle()),
        price=[10, 30, 50],
        production_cost=[600, 970, 0],
        load_payment=[0, 0, 4500],
        producer_revenue=[600, 900, 0],
        net_export=[60, 30, -90],
        export_revenue=[1700, 1400, -3100],
        congestion_rent=[1100, 500, 1400],
        make_whole=[0, 70, 0],
        net_cost=[-1100, -430, 3100],
    )


def test_a_phase_shifter_takes_its_cost_out_of_the_rent():
    """It moves 10 MW from a to b, which costs 200 at the same prices."""
    result = central(triangle(0.01))
    assert_books(result, price=[10, 30, 50], producer_revenue=[500, 1200, 0])
    assert result.congestion_rent.sum() == pytest.approx(3000 - 200)


def test_a_lossy_link_and_shed_load_by_hand():
    """50 MW leave a at 10, and 44 arrive where shedding sets the price at 200. The periods are half hours."""
    parts = [link("a", "b", 50, link_loss=0.1, link_fixed_loss=1, link_cost=2)]
    assert_books(
        central(study({"a": 0, "b": 60}, [], [unit("a", **ON)], 0.5, parts, shed_price=200)),
        price=[10, 200],
        production_cost=[300, 0],
        shortage_cost=[0, 1600],
        load_payment=[0, 4400],
        export_energy=[25, -22],
        export_revenue=[2325, -2325],
        congestion_rent=[2075, 2075],
    )


def test_renewables_and_storage_earn_at_their_buses():
    """The storage buys 10 MWh at 10 and sells them at 30; the wind gives 5 MW in both hours."""
    parts = [storage("a", 10), renewable("a", 5)]
    result = central(study({"a": [40, 130]}, [], [unit("a", **ON), unit("a", price=30, **ON)], parts=parts))
    assert_books(result, price=[10, 30], unit_revenue=[3450, 450], producer_revenue=[3900 + 200 + 200], make_whole=[0])


@pytest.fixture(scope="module")
def rich():
    return central(everything())


def test_prices_lie_between_the_finite_differences(rich):
    held = everything().assign(fixed_commitment=rich.commitment * 1.0)
    for bus, period in [(2, 1), (3, 2)]:
        slopes = []
        for step in (-0.01, 0.01):
            moved = held.copy(deep=True)
            moved.demand[bus, period] += step
            slopes.append((central(moved).total_cost - rich.total_cost) / step / 0.5)
        assert slopes[0] - 1e-3 <= rich.price[bus, period] <= slopes[1] + 1e-3


def test_prices_match_pypowers_duals():
    from pypower.api import case30, ppoption, rundcopf

    case = case30()
    case["gencost"][:, 4] = 0
    case["branch"][:, 5] *= 0.85
    theirs = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert theirs["success"] and np.ptp(theirs["bus"][:, 13]) > 0.1
    assert central(dncuc.convert(case, snapshot=True)).price.values[:, 0] == pytest.approx(
        theirs["bus"][:, 13], abs=1e-3
    )


def test_the_areas_prices_are_the_central_duals():
    result = dncuc.solve(triangle(0.01), workers=1)
    assert result.price.values[:, 0] == pytest.approx([10, 30, 50], rel=0.02)
    assert result.books_balanced == 1


def test_the_books_of_every_kind_of_part_add_up(rich):
    assert rich.books_balanced == 1
    assert rich.net_cost.sum() == pytest.approx(rich.total_cost)


@pytest.mark.parametrize("name", ["dispatch", "flow", "charge", "renewable_dispatch", "link_flow", "shed"])
def test_the_books_notice_a_megawatt_from_nowhere(rich, name):
    spoilt = rich.copy(deep=True)
    spoilt["price"] = spoilt.price + np.arange(5)[:, None]  # any prices balance the books of a true schedule
    assert with_settlement(spoilt).books_balanced == 1
    spoilt[name][0, 0] += 1
    assert with_settlement(spoilt).books_balanced == 0
