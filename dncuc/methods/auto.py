"""The default method: consensus ADMM on linear programs, a dive to whole commitments, and an exact closing step."""

import math

from xarray import Dataset

from dncuc.consensus.penalty import Ladder
from dncuc.methods.distributed import negotiate
from dncuc.methods.dive import dive, hold
from dncuc.methods.polish import polish
from dncuc.methods.settling import LOOSE, Ending, Talks
from dncuc.methods.tree import Node, alternatives, explore
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team

LADDER = Ladder(segments=6, ratio=4)
RELAXED_ITERATIONS = 200
BOUND_INTERVAL = 10
SEARCH_ITERATIONS = 3000
FEW_CHOICES = 100  # up to so many commitments, branch and bound is worth its iterations


def solve(study: Dataset, run: Run, team: Team) -> None:
    """Solve a study area by area."""
    negotiate(study, run, team, LADDER, lead)


def lead(negotiation: Negotiation) -> None:
    """Find a schedule, then improve it and its bound until the gap is met or nothing more helps."""
    talks, run = Talks(negotiation), negotiation.run
    run.enter("relax")
    if talks.settle(LOOSE, RELAXED_ITERATIONS) is Ending.INFEASIBLE:
        run.bound = math.inf
        return
    run.bound = negotiation.bound()
    root = Node((), run.bound, negotiation.state)
    path = dive(talks)
    if run.cost == math.inf:
        explore(talks, alternatives(root, path), SEARCH_ITERATIONS, first_only=True)
    if run.cost == math.inf or run.gap_met:
        return
    root = _tighten_bound(talks, root)
    polish(talks)
    if talks.scales.choices <= FEW_CHOICES:
        explore(talks, [root], SEARCH_ITERATIONS)


def _tighten_bound(talks: Talks, root: Node) -> Node:
    """Go on with the relaxed agreement, for as long as better prices could still close a tenth of the gap."""
    negotiation, run = talks.negotiation, talks.run
    run.enter("bound")
    hold(talks, ())
    negotiation.adopt(root.state)
    for _ in range(RELAXED_ITERATIONS // BOUND_INTERVAL):
        talks.settle(0, BOUND_INTERVAL)
        run.bound = max(run.bound, negotiation.bound())
        if run.gap_met or talks.last.estimate - run.bound <= (run.cost - run.bound) / 10:
            break
    return Node((), run.bound, negotiation.state)
