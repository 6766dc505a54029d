"""When the ends of the ties agree closely enough for the whole network's physics to hold."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.coupling import CHANNEL, Quantities
from dncuc.decomposition.ties import Ties

# Half of what `verify` allows for an island's balance and on a rating, MW.
IMBALANCE = 5e-4
FLOW_ERROR = 0.05


def ends_agree(difference: Floats, quantities: Quantities, ties: Ties) -> bool:
    """Whether these differences between the two ends are too small to matter anywhere in the network.

    A difference in flow is an injection, and moves no line's flow by more than itself. A difference in angle is a
    phase shifter, and moves none by more than the tie's susceptance times itself.
    """
    channel = quantities.kind == CHANNEL
    on_channels = np.abs(difference[channel]).sum(axis=0)  # each may upset two islands, or a reserve
    on_ties = quantities.flow_changes(difference * ~channel[:, None], ties)
    imbalance = (np.unique(ties.island)[:, None] == ties.island) @ on_ties
    as_shifter = np.where(quantities.is_angle, np.abs(ties.susceptance)[quantities.tie] / quantities.scale, 0)
    weight = np.abs(quantities.in_flow) + as_shifter
    balanced = (np.abs(imbalance) + on_channels <= IMBALANCE).all()
    return bool(balanced and (weight @ np.abs(difference) <= FLOW_ERROR).all())
