import numpy as np
import pytest
from xarray.testing import assert_identical

import dncuc
from dncuc.decomposition.areas import decompose
from dncuc.decomposition.ties import find_ties
from tests.systems import line, study, unit


def test_an_area_holds_its_own_data_and_its_ties_alone():
    whole = dncuc.convert("rts-96")
    changed = whole.copy(deep=True)
    changed.curve_cost[32:] *= 2
    changed.demand[24:] *= 0.9
    changed.susceptance[38:114] *= 1.1
    one, other = (decompose(system, find_ties(system))[0] for system in (whole, changed))
    assert_identical(one.study, other.study)
    np.testing.assert_equal(vars(one.ties), vars(other.ties))
    assert all(label.startswith("A:") for dim in ("bus", "branch", "unit") for label in one.study[dim].values)
    assert one.ties.name.tolist() == ["A:7-B:3", "A:13-B:15", "A:23-B:17", "C:23-A:21"]


@pytest.mark.parametrize(
    ("pairs", "on_loop"),
    [
        ("a1-b1 b1-c1", [False, False]),
        ("a1-b1 a1-b1 b1-c1", [True, True, False]),
        ("a1-b1 b1-c1 c1-a1", [True, True, True]),
        ("a1-b1 a2-b1", [False, False]),
        ("a1-b1 a2-b1 a1-a2", [True, True]),
    ],
)
def test_which_ties_lie_on_a_loop(pairs, on_loop):
    system = study(dict.fromkeys(["a1", "a2", "b1", "c1"], 0), [line(*pair.split("-")) for pair in pairs.split()])
    assert find_ties(system).on_loop.tolist() == on_loop


def test_an_unrated_ties_limit_cuts_off_nothing():
    # A series capacitor: -0.08 beside 0.1 carries five times the transfer.
    system = study({"a": 0, "b": 100}, [line("a", "b", 0.1), line("a", "b", -0.08)], [unit("a")])
    result = dncuc.solve(system)
    assert result.verified
    assert result.flow.values.ravel() == pytest.approx([-400, 500])
