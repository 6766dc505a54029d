"""Line outage distribution factors across areas.

A branch is out when a phase shift ψ on it brings its flow to zero. With W the flows per MW on each tie, G the flows
per ψ while the ties are open, and Y the ties' admittance, flows change by (G + W·Y·Wᵀ)·ψ. Each area knows its own G and
W, and the coordinator Y. An area states each outage divided by the length of its row of W, so no flow or susceptance
of its own appears.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.shapes import floats, integers


@dataclass(frozen=True)
class Outages:
    """Branches that some contingency takes out, as their area states them."""

    contingency: Annotated[Integers, integers("stated", below="contingencies")]
    tie_factors: Annotated[Floats, floats("stated", "ties")]  # their rows of W
    pairs: Annotated[Integers, integers(2, "_pairs", below="stated")]  # all pairs of positions that share a contingency
    response: Annotated[Floats, floats("_pairs")]  # G for each pair


@dataclass(frozen=True)
class OutageView:
    """All outages that move a tie flow, in order of contingency, as one area sees them."""

    contingency: Annotated[Integers, integers("outages", below="contingencies")]
    own: Annotated[Integers, integers("outages", least=-1, below="stated")]  # position among those it has stated, or -1
    tie: Annotated[Integers, integers("outages", least=-1, below="ties")]  # the position among its AC ties, or -1
    tie_response: Annotated[Floats, floats("ties", "outages")]  # Y·Wᵀ on its own ties
    pairs: Annotated[Integers, integers(2, "_pairs", below="outages")]
    inverse: Annotated[Floats, floats("_pairs")]  # of G + W·Y·Wᵀ within each contingency, for each pair


def pairs_within(contingency: Integers) -> Integers:
    """All pairs of positions that share a contingency, each with itself too."""
    members = sparse.coo_array(
        (np.ones(len(contingency)), (np.arange(len(contingency)), contingency)),
        shape=(len(contingency), contingency.max(initial=0) + 1),
    )
    return np.array((members @ members.T).nonzero())


def inverse_within(contingency: Integers, pairs: Integers, values: Floats) -> sparse.csr_array:
    """The inverse of a matrix that has a block for each contingency. Repeated pairs are summed."""
    matrix = sparse.csr_array((values, tuple(pairs)), shape=(len(contingency),) * 2)
    sizes = np.bincount(contingency)
    single = np.flatnonzero(sizes[contingency] == 1)
    rows, columns, entries = [single], [single], [1 / matrix.diagonal()[single]]
    for number in np.flatnonzero(sizes > 1):
        block = np.flatnonzero(contingency == number)
        rows.append(np.repeat(block, len(block)))
        columns.append(np.tile(block, len(block)))
        entries.append(np.linalg.inv(matrix[block][:, block].toarray()).ravel())
    return sparse.csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), matrix.shape)
