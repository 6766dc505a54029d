"""A second schedule, for which the areas decide on their large units in turn.

A dive sees one unit at a time, and is costly where a single start is a good part of the day's cost. Here an area
decides in a MILP, while those that come after it are still relaxed and so can follow it far. The last ones make up for
what the first have left, and a dive rounds the small units.
"""

from dncuc.arrays import Floats
from dncuc.runtime.messages import Decision
from dncuc.runtime.questions import improving, rounding
from dncuc.runtime.run import Node
from dncuc.steps.dive import by_urgency, dive, hold
from dncuc.steps.room import near, responses, room_for
from dncuc.steps.settling import LOOSE, Ending, Talks

SETTLING = 25  # iterations after a turn
GAP_SHARE = 1 / 6  # a unit with less of the proven gap at stake stays relaxed, to fill in around the large ones
CRAMPED = 2.0  # times the stake, or the gap that was asked for: a last turn that costs more had too little room


def decide_in_turn(talks: Talks) -> int | None:
    """Start from the relaxed agreement, or from the run's place, whose counters are the areas that have decided.

    Return the area that decided last, if that led to a better schedule. The place's leader goes first. If there is none
    and the last turn had too little room, its area becomes the leader.
    """
    negotiation, run = talks.negotiation, talks.run
    decisions = run.place.nodes[0].decisions if run.place.nodes else ()
    waiting = [area for area in range(len(negotiation.names)) if area not in run.place.counts]
    answers: dict[int, Floats] = {}
    run.enter("decide")
    alive, cost = _follow(talks, decisions), run.cost
    while alive and waiting:
        wishes = negotiation.ask(rounding.candidates, [False] * len(waiting), among=waiting)
        waiting = sorted((waiting[k] for k in by_urgency(wishes)), key=lambda area: area != run.place.leader)
        asked, waiting = waiting[: max(1, len(waiting) // 2)], waiting[max(1, len(waiting) // 2) :]
        before, followed = talks.last.estimate, bool(decisions)
        decisions += _decide(talks, asked, answers)
        alive = _follow(talks, decisions)
        cramped = followed and talks.last.estimate - before > CRAMPED * max(talks.stake, run.options.gap * abs(cost))
        if cramped and not (alive and waiting) and run.place.leader is None:
            negotiation.reach(leader=asked[-1])
        if alive:
            counts = (*run.place.counts, *asked)
            negotiation.reach(nodes=(Node(decisions, run.bound),), counts=counts, state=negotiation.state)
            negotiation.checkpoint()
    if alive:
        dive(talks, decisions)
    return int(run.place.counts[-1]) if run.cost < cost else None


def _decide(talks: Talks, asked: list[int], answers: dict[int, Floats]) -> tuple[Decision, ...]:
    """These areas' decisions. `answers` keeps the responses of the others for later turns."""
    negotiation, run, state = talks.negotiation, talks.run, talks.negotiation.state
    known = [*answers, *asked[: len(asked) == 1]]
    answers |= responses(talks, state, [area for area in range(len(negotiation.names)) if area not in known])
    rooms = [room_for(talks, area, answers, len(asked)) for area in asked]
    stakes = [max(talks.stake, GAP_SHARE * (run.cost - run.bound))] * len(asked)
    choices = negotiation.ask(improving.decide, near(talks, state, asked), rooms, stakes, among=asked)
    for area in asked:
        answers.pop(area, None)
    return tuple(
        Decision(area, entry, on) for area, choice in zip(asked, choices, strict=True) for entry, on in choice.items()
    )


def _follow(talks: Talks, decisions: tuple[Decision, ...]) -> bool:
    """Let the areas agree on what follows from these decisions. False means that no better schedule lies this way."""
    hold(talks, decisions)
    talks.resume(talks.negotiation.state)
    return (
        talks.step() and talks.settle(LOOSE, SETTLING) is not Ending.INFEASIBLE and talks.last.estimate < talks.run.cost
    )
