"""The default method: consensus ADMM on linear programs, a dive to whole commitments, and an exact closing step."""

import math

from dncuc.consensus.penalty import Ladder
from dncuc.methods import Method
from dncuc.runtime.negotiation import Negotiation
from dncuc.steps.distributed import Distributed
from dncuc.steps.dive import dive, hold
from dncuc.steps.polish import polish
from dncuc.steps.settling import LOOSE, Ending, Talks
from dncuc.steps.tree import Node, alternatives, explore

LADDER = Ladder(segments=6, ratio=4)
RELAXED_ITERATIONS = 200
BOUND_INTERVAL = 10
SEARCH_ITERATIONS = 3000
FEW_CHOICES = 100  # up to so many commitments, branch and bound is worth its iterations


def lead(negotiation: Negotiation) -> None:
    """Find a schedule, then improve it and its bound until the gap is met or nothing more helps."""
    talks, run = Talks(negotiation), negotiation.run
    talks.open()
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
    """Go on with the relaxed agreement, for as long as better prices could still close a twentieth of the gap."""
    negotiation, run = talks.negotiation, talks.run
    run.enter("bound")
    hold(talks, ())
    negotiation.adopt(root.state)
    for _ in range(RELAXED_ITERATIONS // BOUND_INTERVAL):
        talks.settle(0, BOUND_INTERVAL)
        run.bound = max(run.bound, negotiation.bound())
        if run.gap_met or talks.last.estimate - run.bound <= (run.cost - run.bound) / 20:
            break
    return Node((), run.bound, negotiation.state)


METHOD = Method(Distributed(lead, LADDER), {"rho": None, "max_iterations": None}, ("physical",))
