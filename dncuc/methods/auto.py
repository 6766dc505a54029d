"""The default method: consensus ADMM on linear programs, a dive to whole commitments, and an exact closing step."""

import math

from dncuc.consensus.penalty import Ladder
from dncuc.methods import Method
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.run import Node
from dncuc.steps.distributed import ASYNCHRONOUS, DISTRIBUTED, Distributed
from dncuc.steps.dive import dive, hold
from dncuc.steps.polish import last_round, polish
from dncuc.steps.settling import LOOSE, Ending, Talks
from dncuc.steps.succession import decide_in_turn
from dncuc.steps.tree import alternatives, explore

LADDER = Ladder(segments=6, ratio=4)
RELAXED_ITERATIONS = 200
BOUND_INTERVAL = 10
RESCUE_ITERATIONS = 3000
SEARCH_ITERATIONS = 1000
MANY_TIES = 40  # on loops; with more, the areas agree on flowgates and not on each tie


def lead(negotiation: Negotiation) -> None:
    """Find a schedule, then improve it and its bound until the gap is met or nothing more helps.

    Each stage reads where to start from the run's place, and leaves the next stage there.
    """
    talks, run = Talks(negotiation, negotiation.ties.on_loop.sum() > MANY_TIES), negotiation.run
    if run.place.state is None:
        talks.open()
    else:
        hold(talks, run.place.nodes[0].decisions if run.place.stage == "dive" else ())
        negotiation.adopt(run.place.state)
    for name, stage in STAGES.items():
        if run.place.stage == name and not run.gap_met:
            stage(talks)


def _enter(talks: Talks, stage: str, follows: bool, nodes: tuple[Node, ...] = (), counts: tuple[int, ...] = ()) -> None:
    talks.negotiation.reach(stage=stage, follows=follows, nodes=nodes, counts=counts, state=talks.negotiation.state)


def _relax(talks: Talks) -> None:
    negotiation, run = talks.negotiation, talks.run
    run.enter("relax")
    if talks.settle(LOOSE, RELAXED_ITERATIONS) is Ending.INFEASIBLE:
        run.bound = math.inf
        return
    run.bound = negotiation.bound()
    negotiation.reach(root=negotiation.state)
    _enter(talks, "dive", True, (Node((), run.bound),))


def _dive(talks: Talks) -> None:
    run = talks.run
    run.enter("dive")
    path = run.place.nodes[0].decisions
    if hasattr(talks, "last") or talks.step():  # a resumed run has heard no offers yet
        path = dive(talks, path)
    _enter(talks, "rescue", False, () if run.has_schedule else alternatives(Node(path, run.bound)))


def _rescue(talks: Talks) -> None:
    """Search for a first schedule, if the dive met a dead end."""
    root = talks.run.place.root
    explore(talks, RESCUE_ITERATIONS, first_only=True)
    if talks.run.has_schedule and root is not None:
        hold(talks, ())
        talks.negotiation.adopt(root)
        _enter(talks, "bound", True)


def _tighten_bound(talks: Talks) -> None:
    """Go on with the relaxed agreement, for as long as better prices could still close a twentieth of the gap."""
    negotiation, run = talks.negotiation, talks.run
    run.enter("bound")
    bounds = [-math.inf] * 2
    for _ in range(RELAXED_ITERATIONS // BOUND_INTERVAL):
        talks.settle(0, BOUND_INTERVAL)
        bounds.append(max(bounds[-1], negotiation.bound()))
        run.bound = max(run.bound, bounds[-1])
        if run.gap_met or min(talks.last.estimate - run.bound, bounds[-1] - bounds[-3]) <= (run.cost - run.bound) / 20:
            break
    if not run.gap_met:
        run.bound = max(run.bound, negotiation.whole_bound(run.options.gap / 10))
    negotiation.reach(root=negotiation.state)
    _enter(talks, "polish" if talks.scales.small else "decide", False)


def _decide(talks: Talks) -> None:
    """If the area that decided last was left too little room, it goes first in a second round."""
    last, place = decide_in_turn(talks), talks.run.place
    if place.leader is not None and place.root is not None:
        talks.negotiation.adopt(place.root)
        _enter(talks, "decide again", False)
    else:
        _enter(talks, "polish", False, counts=() if last is None else last_round(len(talks.negotiation.names), last))


def _decide_again(talks: Talks) -> None:
    """If this round fails, the area that was last in the first one has had two turns."""
    last, leader = decide_in_turn(talks), talks.run.place.leader
    assert leader is not None
    _enter(talks, "polish", False, counts=last_round(len(talks.negotiation.names), leader if last is None else last))


def _polish(talks: Talks) -> None:
    polish(talks)
    if talks.scales.small:
        _enter(talks, "search", False, (Node((), talks.run.bound),))


def _search(talks: Talks) -> None:
    explore(talks, SEARCH_ITERATIONS)


STAGES = {
    "relax": _relax,
    "dive": _dive,
    "rescue": _rescue,
    "bound": _tighten_bound,
    "decide": _decide,
    "decide again": _decide_again,
    "polish": _polish,
    "search": _search,
}
METHOD = Method(Distributed(lead, LADDER), {"rho": None} | DISTRIBUTED | ASYNCHRONOUS, ("physical",))
