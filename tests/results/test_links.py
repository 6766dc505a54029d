"""DC links among the binding constraints, and in the balance of energy. The right values are by hand."""

import numpy as np
import pytest

import dncuc
from dncuc.presentation.congestion import congestion_summary
from tests.systems import line, link, storage, study, unit


def linked(buses, *ends, **values):
    """Power costs 10 at the first bus and 50 at the second, which needs 40 MW and then 90."""
    units = [unit(buses[0]), unit(buses[1], price=50)]
    return study({buses[0]: 5, buses[1]: [40, 90]}, [], units, parts=[link(*(ends or buses), 60, **values)])


def shadow_prices(result):
    rows = zip(result.binding_kind.values, result.binding_element.values, result.shadow_price.values, strict=True)
    return {f"{kind} {name}": pytest.approx(price.tolist(), abs=0.2) for kind, name, price in rows}


@pytest.mark.parametrize("method", ["central", "auto"])
@pytest.mark.parametrize("buses", [("a1", "a2"), ("a", "b")], ids=["within", "between"])
def test_a_full_link_binds(buses, method):
    """One more MW sent costs 10 + 2, and 0.9 MW of it saves 50 each."""
    result = dncuc.solve(linked(buses, link_loss=0.1, link_cost=2), method=method)
    assert shadow_prices(result) == {"link link1": [0, 33]}
    assert congestion_summary(result)[0][1].startswith("link link1, hour 2: shadow price up to 3")


def test_a_link_that_is_full_backwards_binds_in_its_window():
    result = dncuc.solve(linked(("a", "b"), "b", "a", least=-70), method="central", window=1)
    assert shadow_prices(result) == {"link link1": [0, -40]}
    assert "binding" in [band.get_label() for band in dncuc.plot(result, "ties").axes[0].get_children()]


def test_an_idle_link_does_not_bind():
    assert shadow_prices(dncuc.solve(linked(("a", "b"), "b", "a"), method="central")) == {}


def test_an_areas_energy_adds_up_with_storage_and_losses():
    """a2 gets 45 MW for 50 sent, and b1 19 for 20, in each of two hours. The storage ends 8 MWh fuller, for 10."""
    parts = [
        link("a1", "a2", 100, link_loss=0.1),
        link("a1", "b1", 20, link_fixed_loss=1),
        storage("b2", charge_efficiency=0.8, storage_initial=0, storage_final=8),
    ]
    demand = {"a1": 0, "a2": [45, 45], "b1": 30, "b2": 0}
    system = study(demand, [line("b1", "b2")], [unit("a1"), unit("b1", price=50)], parts=parts)
    result = dncuc.solve(system, method="central")
    table = dncuc.compare(result, result).isel(result=0)
    names = "generation", "storage_energy", "load_energy", "loss_energy", "export_energy"
    expected = [[140, 32], [0, -10], [90, 60], [10, 0], [40, -38]]
    np.testing.assert_allclose([table[name].values for name in names], expected, atol=1e-6)
    assert "net import" in (
        labels := [one.get_label() for one in dncuc.plot(result, "dispatch").axes[0].get_children()]
    )
    assert "DC link losses" in labels
