"""Systems whose redispatch and real time can be worked by hand."""

import numpy as np
import pytest

import dncuc
from tests.marks import slow
from tests.systems import line, study, unit

METHODS = pytest.mark.parametrize("method", [*slow(["auto"]), "central"])
ON = {"initial_hours": 24, "initial_power": np.nan}
SLOW = {"min_up": 3, "min_down": 3}


def solve(source, method="central", **options):
    return dncuc.solve(source, method=method, **{"gap": 0, "workers": 1} | options)


def solved(source, method="central", **options):
    result = solve(source, method, **{"gap": 1e-6} | options)
    assert result.verified, result.message
    return result


def corridor(demand=100, units=None, **extras):
    """Area a's cheap bus lies behind an inner line of 50 MW, which a zonal market does not see. The load is in b."""
    units = units or [unit("a1", p_max=200, price=10), unit("b1", p_max=200, price=20)]
    lines = [line("a1", "a2", rating=50), line("a2", "b1", rating=500)]
    return study({"a1": 0, "a2": 0, "b1": demand}, lines, units, **extras)


def pair(demand, units=None, **extras):
    """Two slow units at 10 and 20 in a, and a fast one at 50 in b, where the load is. Each costs 100 an hour on."""
    units = units or [
        unit("a1", price=10, no_load=100, **SLOW),
        unit("a1", price=20, no_load=100, **SLOW),
        unit("b1", price=50, no_load=100),
    ]
    return study({"a1": 0, "b1": demand}, [line("a1", "b1", rating=500)], units, **extras)


def table(**terms):
    """The interchange table's row for trade from a to b."""
    row = {"direction": ["a->b"], "exchange_from": ["a"], "exchange_to": ["b"]}
    return row | {name: [value] for name, value in terms.items()}


def close(found, expected):
    return np.asarray(found, dtype=float) == pytest.approx(np.asarray(expected, dtype=float), rel=1e-5, abs=2e-3)
