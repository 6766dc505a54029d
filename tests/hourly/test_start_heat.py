"""The fuel of a start, for a unit that was on before the horizon and stops at once."""

import pytest

import dncuc
from tests.systems import study, unit


def test_the_hours_on_before_the_horizon_do_not_shorten_the_time_off():
    """It is off for three hours, so its start is a cold one."""
    running = unit("a1", 10, starts=[(1, 0), (3, 50)], initial_hours=8, initial_power=10)
    given = study({"a1": [0, 0, 0, 20]}, units=[running], startup_heat=[[100, 160]])
    result = dncuc.solve(given, method="central")
    assert result.fuel_use.values[0] == pytest.approx([0, 0, 0, 160])
    assert result.verified
