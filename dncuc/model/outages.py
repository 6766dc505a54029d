"""The outage factors of a network that is whole, or of the parts of an area that no loop through a tie enters."""

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.outages import inverse_within, pairs_within
from dncuc.decomposition.states import Ratings, States
from dncuc.model.screening import CHUNK, Lodf
from dncuc.study.grid import Grid


def outages_among(states: States, branches: Flags) -> tuple[Integers, Integers]:
    """The state and the branch of each outage among these branches, in order of state."""
    rows = np.flatnonzero(branches[states.branch])
    rows = rows[np.argsort(states.state[rows], kind="stable")]
    return states.state[rows], states.branch[rows]


def shift_responses(grid: Grid, screened: Integers, lost: Integers, pairs: Integers) -> tuple[Floats, Floats]:
    """The flow per radian of phase shift on each lost branch: on the screened ones, and between these pairs."""
    on_screened, between = np.empty((len(screened), len(lost))), np.empty(pairs.shape[1])
    for first in range(0, len(lost), CHUNK):
        response = grid.phase_shift_factors(lost[first : first + CHUNK])
        on_screened[:, first : first + CHUNK] = response[screened]
        inside = (first <= pairs[1]) & (pairs[1] < first + CHUNK)
        between[inside] = response[lost[pairs[0, inside]], pairs[1, inside] - first]
    return on_screened, between


def own_lodf(grid: Grid, ratings: Ratings, branches: Flags, members: Flags | bool = False) -> tuple[Lodf, Integers]:
    """Among these branches, and the branch of each outage. The `members` of interfaces get factors too."""
    contingency, lost = outages_among(ratings.states, branches)
    needed = ratings.screened[: len(branches)] | (members & ratings.states.topology.any())
    screened = np.flatnonzero(branches & needed)
    pairs = pairs_within(contingency)
    factors, between = shift_responses(grid, screened, lost, pairs)
    inverse = -inverse_within(contingency, pairs, between)
    for first in range(0, len(screened), CHUNK):
        factors[first : first + CHUNK] = factors[first : first + CHUNK] @ inverse
    return Lodf(screened, ratings, contingency, factors), lost
