"""The price of a reserve, and reserve from storage and from units that are off. Each figure is worked out by hand."""

import numpy as np
import pytest

import dncuc
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.odd_verdicts import judge
from tests.systems import line, reserve, storage, study, unit

METHODS = [{"method": "auto"}, {"method": "central"}, {"method": "central", "window": 1}]


def system(second, *parts, periods=2, **values):
    """G1 could serve the 100 MW at 10, but then has no room for the reserve of 30 MW. A MW short costs 50."""
    needed = reserve(30, reserve_shortfall_price=50, **values)
    loads = {"a": 0, "b": [100] * periods}
    return study(loads, [line("a", "b")], [unit("a"), unit("b", price=25, **second)], parts=[needed, *parts])


SLOW_TO_START = {"no_load": 9000}
STORED = {"reserve_limit": [0, 0], "reserve_storage_limit": [np.inf]}
FULL = {"storage_initial": 40, "storage_final": 40}
# The study, and by the hour: the cost and the reserve's price.
CASES = {
    "a unit backs down for it": (system({}, reserve_limit=[np.inf, 0]), 700 + 30 * 25, 15),
    "spinning, it falls short": (system(SLOW_TO_START), 1000 + 30 * 50, 50),
    "a unit holds it while off": (system(SLOW_TO_START, reserve_spinning=False), 1000, 0),
    "as far as it can start": (system(SLOW_TO_START | {"startup_ramp": 20}, reserve_spinning=False), 1000 + 500, 50),
    "but not a slow one": (system(SLOW_TO_START | {"min_up": 2}, reserve_spinning=False), 1000 + 30 * 50, 50),
    "a storage has the power for part": (system({}, storage("b", 40, 20, **FULL), **STORED), 1000 + 10 * 50, 50),
    "or the energy": (
        system({}, storage("b", 40, 99, discharge_efficiency=0.5, **FULL), reserve_duration=2, **STORED),
        1000 + 20 * 50,
        50,
    ),
}


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_costs_and_prices_by_hand(name, options):
    case, cost, price = CASES[name]
    result = dncuc.solve(case, gap=0, **options)
    assert result.verified
    assert result.total_cost == pytest.approx(2 * cost, abs=0.05) == optimum(case)
    assert result.reserve_price.values == pytest.approx(price, abs=0.01)


def test_a_unit_that_has_just_stopped_holds_none_while_it_rests():
    own = SLOW_TO_START | {"min_down": 3, "initial_hours": 5, "initial_power": 0}
    case = system(own, periods=4, reserve_spinning=False).assign(fast_start=("unit", [0, 1]))
    result = dncuc.solve(case, method="central", gap=0)
    assert result.reserve_shortfall.values[0] == pytest.approx([30, 30, 0, 0])
    early = result.assign(reserve_offline=result.reserve_offline.max("time") + 0 * result.time)
    assert "while off, but could start with only 0" in str(dncuc.verify(early))


def test_verify_sees_a_storage_that_could_not_give_its_reserve():
    result = dncuc.solve(CASES["or the energy"][0], method="central")
    assert "needs 40 MWh, but it has 20" in str(
        dncuc.verify(result.assign(reserve_duration=result.reserve_duration * 2))
    )
    weak = result.assign(discharge_max=result.discharge_max * 0 + 5)
    assert "needs 10 MW, but it has 5" in str(dncuc.verify(weak))


def test_a_result_without_reserve_prices_still_verifies():
    assert dncuc.verify(dncuc.solve(system({}), method="central").drop_vars("reserve_price"))


@pytest.mark.parametrize("seed", [*range(3200, 3204), *slow(range(3204, 3212))])
def test_odd_systems(seed, tune):
    """On odd seeds the units leave the working set at every chance."""
    if seed % 2:
        tune(shrunk_rows=0, price_margin=1e-3, mip_units=1)
    assert judge(hourly_system(seed, "reserves")).faults == []
