"""The default method: consensus ADMM on linear programs, a dive to whole commitments, and an exact closing step."""

import math

from dncuc.consensus.penalty import Ladder
from dncuc.methods import Method
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.run import Node
from dncuc.steps.bounding import bound_closely, bound_quickly, within_reach
from dncuc.steps.distributed import ASYNCHRONOUS, DISTRIBUTED, Distributed
from dncuc.steps.dive import dive, hold
from dncuc.steps.polish import last_round, polish
from dncuc.steps.settling import LOOSE, Ending, Talks
from dncuc.steps.succession import decide_in_turn
from dncuc.steps.tree import alternatives, explore

LADDER = Ladder(segments=6, ratio=4)
RELAXED_ITERATIONS = 200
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
    explore(talks, RESCUE_ITERATIONS, first_only=True)
    if talks.run.has_schedule:
        _return_to_root(talks, "bound")


def _return_to_root(talks: Talks, stage: str) -> None:
    assert talks.run.place.root is not None
    hold(talks, ())
    talks.negotiation.adopt(talks.run.place.root)
    _enter(talks, stage, True)


def _bound(talks: Talks) -> None:
    negotiation = talks.negotiation
    bound_quickly(talks)
    root = negotiation.state
    if not talks.run.gap_met and within_reach(talks):
        bound_closely(talks)
        negotiation.adopt(root)
    negotiation.reach(root=negotiation.state)
    _enter(talks, "polish" if talks.scales.small else "decide", False)


def _decide(talks: Talks) -> None:
    """If the area that decided last was left too little room, it goes first in a second round."""
    last, place = decide_in_turn(talks), talks.run.place
    if place.leader is not None and place.root is not None:
        talks.negotiation.adopt(place.root)
        _enter(talks, "decide again", False)
    else:
        _leave_turns(talks, last)


def _decide_again(talks: Talks) -> None:
    """If only the first round has led to a better schedule, the leader was the last to decide on that."""
    last, run = decide_in_turn(talks), talks.run
    if last is None and run.cost < next(line.best_cost for line in run.history if line.phase == "decide"):
        last = run.place.leader
    _leave_turns(talks, last)


def _leave_turns(talks: Talks, last: int | None) -> None:
    _enter(talks, "polish", False, counts=() if last is None else last_round(len(talks.negotiation.names), last))


def _polish(talks: Talks) -> None:
    polish(talks)
    if talks.scales.small:
        _enter(talks, "search", False, (Node((), talks.run.bound),))
    else:
        _return_to_root(talks, "bound again")


def _search(talks: Talks) -> None:
    explore(talks, SEARCH_ITERATIONS)


STAGES = {
    "relax": _relax,
    "dive": _dive,
    "rescue": _rescue,
    "bound": _bound,
    "decide": _decide,
    "decide again": _decide_again,
    "polish": _polish,
    "bound again": bound_closely,
    "search": _search,
}
METHOD = Method(Distributed(lead, LADDER), {"rho": None} | DISTRIBUTED | ASYNCHRONOUS, ("physical",))
