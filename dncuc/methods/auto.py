"""The default method: consensus ADMM on linear programs, a dive to whole commitments, and an exact closing step."""

import math
from dataclasses import replace

from xarray import Dataset

from dncuc.consensus.penalty import Ladder
from dncuc.methods.distributed import negotiate
from dncuc.methods.dive import dive, hold
from dncuc.methods.polish import polish
from dncuc.methods.settling import LOOSE, TIGHT, Ending, Talks
from dncuc.methods.tree import Node, alternatives, explore
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team

LADDER = Ladder(segments=6, ratio=4)
RELAXED_ITERATIONS = 200
SEARCH_ITERATIONS = 3000
FEW_CHOICES = 100  # up to so many commitments, branch and bound is worth its iterations


def solve(study: Dataset, run: Run, team: Team) -> None:
    """Solve a study area by area."""
    negotiate(study, run, team, LADDER, lead)


def lead(negotiation: Negotiation) -> None:
    """Find a schedule, then improve it and its bound until the gap is met or nothing more helps."""
    talks, run = Talks(negotiation), negotiation.run
    run.enter("relax")
    root = _relax(talks, LOOSE)
    if root is None:
        return
    path = dive(talks)
    if run.cost == math.inf:
        explore(talks, alternatives(root, path), SEARCH_ITERATIONS, first_only=True)
    if run.cost == math.inf or run.gap_met:
        return
    run.enter("bound")
    hold(talks, ())
    negotiation.adopt(root.state)
    root = _relax(talks, TIGHT) or root
    polish(talks)
    if talks.scales.choices <= FEW_CHOICES:
        explore(talks, [replace(root, bound=run.bound)], SEARCH_ITERATIONS)


def _relax(talks: Talks, tolerance: float) -> Node | None:
    """Agree with every commitment free and fractional. Its prices give the bound; None means it is infeasible."""
    run = talks.run
    if talks.settle(tolerance, RELAXED_ITERATIONS) is Ending.INFEASIBLE:
        run.bound = math.inf if run.cost == math.inf else run.bound
        return None
    run.bound = max(run.bound, talks.negotiation.bound())
    return Node((), run.bound, talks.negotiation.state)
