"""What an area takes from an earlier result. It only says where to begin, so any of it may be wrong."""

from dataclasses import dataclass

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.consensus.flowgates import Limit


@dataclass(frozen=True)
class WarmStart:
    """By the area's own elements and the study's periods, with NaN where the result says nothing.

    Prices are money per MW in one period.
    """

    commitment: Floats
    dispatch: Floats
    price: Floats  # these three by bus
    injection: Floats
    shed: Flags
    tie_flow: Floats  # these two by tie, link and channel
    tie_price: Floats  # of power at the area's own end, or of the reserve
    limits: dict[Limit, Floats]  # shadow prices: 0 where a limit nearly binds, and NaN where it is far from that
    gap: float  # within which a rounding toward its commitments is as good as a dive
