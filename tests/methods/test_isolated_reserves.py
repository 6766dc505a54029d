"""The prices of reserves when each area is on its own."""

import numpy as np

import dncuc
from tests.systems import line, reserve, study, unit


def test_only_an_areas_own_reserve_has_a_price():
    """Area a can hold 10 MW of the 15 that its own reserve asks, so that reserve has the price of a shortfall."""
    parts = [reserve(4, direction="down"), reserve(15, "a", reserve_shortfall_price=7)]
    system = study({"a": [90], "b": [50]}, [line("a", "b")], [unit("a"), unit("b")], parts=parts)
    result = dncuc.solve(system, method="isolated")
    assert result.verified
    np.testing.assert_allclose(result.reserve_price, [[np.nan], [7]])
