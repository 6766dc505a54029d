"""The penalty (ρ/2)·d² as convex segments, since HiGHS solves no quadratic program with integers."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.shapes import Shape


@dataclass(frozen=True)
class PiecewisePenalty:
    """Breakpoints at d = 0, w, w·ratio, w·ratio², and so on. The last segment has no end."""

    segments: Annotated[int, Shape(least=3, below=33)]
    ratio: Annotated[float, Shape(least=1, below=100)]
    reach: Annotated[float, Shape(least=0)] = 0.0  # MW; the ratio is raised until the last breakpoint is this far out
    refinements: Annotated[int, Shape(below=17)] = 0  # most solves with the penalty centred on the last answer

    @property
    def seeks_parabola(self) -> bool:
        """Whether the segments only stand in for it, so that a solver of MIQPs needs none."""
        return self.refinements > 0

    def segments_of(
        self, rho: Floats, first_width: Floats, least_last_slope: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The length and slope of each segment, along a new last axis.

        A quantity with no limits of its own needs a last slope above its price, or its cost has no minimum.
        """
        ratio = np.maximum(self.ratio, (self.reach / first_width) ** (1 / (self.segments - 2)))
        ends = first_width[..., None] * ratio[..., None] ** np.arange(self.segments)
        starts = np.zeros(ends.shape)
        starts[..., 1:] = ends[..., :-1]
        widths, slopes = ends - starts, rho[..., None] * (ends + starts) / 2
        widths[..., -1] = np.inf
        slopes[..., -1] = np.maximum(slopes[..., -1], least_last_slope)
        return widths, slopes
