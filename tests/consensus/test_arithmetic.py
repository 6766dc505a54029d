import numpy as np
import pytest

from dncuc.decomposition.consensus.coupling import physical, without_offset_gain
from dncuc.decomposition.consensus.exactness import ends_agree
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.ties import find_ties
from tests.systems import line, study


def row(*values):
    return np.array([values], dtype=float)


def test_the_segments_meet_the_parabola_at_every_breakpoint():
    widths, slopes = PiecewisePenalty(4, 2).segments_of(np.array(3.0), np.array(1.0))
    assert widths.tolist() == [1, 1, 2, np.inf]
    assert np.cumsum(widths * slopes)[:3].tolist() == [1.5 * 1**2, 1.5 * 2**2, 1.5 * 4**2]


@pytest.fixture
def pair():
    ties = find_ties(study({"a": 0, "b": 0}, [line("a", "b"), line("b", "a")]))
    return physical(ties), ties


def test_angle_prices_are_projected_onto_a_circulation(pair):
    assert without_offset_gain(row(7, 8, 3, 1).T, *pair).ravel() == pytest.approx([7, 8, 2, 2])


@pytest.mark.parametrize(
    ("difference", "exact"),
    [((0, 0, 0, 0), True), ((0.01, -0.01, 0, 0), True), ((0.002, 0, 0, 0), False), ((0, 0, 0.06, 0), False)],
)
def test_exactness_needs_balance_and_small_loop_flow(pair, difference, exact):
    assert ends_agree(row(*difference).T, *pair) == exact
