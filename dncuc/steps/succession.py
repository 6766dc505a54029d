"""A second schedule, for which the areas decide on their large units in turn.

A dive sees one unit at a time, and is costly where a single start is a good part of the day's cost. Here an area
decides in a MILP, while those that come after it are still relaxed and so can follow it far. The last ones make up for
what the first have left, and a dive rounds the small units.
"""

from dncuc.arrays import Floats
from dncuc.runtime.messages import Decision
from dncuc.runtime.questions import improving, rounding
from dncuc.runtime.run import Node
from dncuc.steps.dive import dive, hold
from dncuc.steps.room import near, responses, room_for
from dncuc.steps.settling import LOOSE, Ending, Talks

SETTLING = 25  # iterations after a turn


def decide_in_turn(talks: Talks) -> int | None:
    """Start from the relaxed agreement, or from the decisions at the run's place.

    If that gives a better schedule, return the area that decided last.
    """
    negotiation, run = talks.negotiation, talks.run
    decisions = run.place.nodes[0].decisions if run.place.nodes else ()
    waiting = [area for area in range(len(negotiation.names)) if area not in run.place.counts]
    answers: dict[int, Floats] = {}
    run.enter("decide")
    if not _follow(talks, decisions):
        return None
    while waiting:
        wishes = negotiation.ask(rounding.candidates, [False] * len(waiting), among=waiting)
        waiting = [area for _, area in sorted(zip((-wish.score for wish in wishes), waiting, strict=True))]
        asked, waiting = waiting[: max(1, len(waiting) // 2)], waiting[max(1, len(waiting) // 2) :]
        state, known = negotiation.state, [*answers, *asked[: len(asked) == 1]]
        answers |= responses(talks, state, [area for area in range(len(negotiation.names)) if area not in known])
        rooms, stakes = [room_for(talks, area, answers, len(asked)) for area in asked], [talks.stake] * len(asked)
        choices = negotiation.ask(improving.decide, near(talks, state, asked), rooms, stakes, among=asked)
        for area, choice in zip(asked, choices, strict=True):
            decisions += tuple(Decision(area, entry, on) for entry, on in choice.items())
            answers.pop(area, None)
        if not _follow(talks, decisions):
            return None
        negotiation.reach(
            nodes=(Node(decisions, run.bound),), counts=(*run.place.counts, *asked), state=negotiation.state
        )
        negotiation.checkpoint()
    cost = run.cost
    dive(talks, decisions)
    return int(run.place.counts[-1]) if run.cost < cost else None


def _follow(talks: Talks, decisions: tuple[Decision, ...]) -> bool:
    """Let the areas agree on what follows from these decisions. False means that no better schedule lies this way."""
    hold(talks, decisions)
    talks.resume(talks.negotiation.state)
    return (
        talks.step() and talks.settle(LOOSE, SETTLING) is not Ending.INFEASIBLE and talks.last.estimate < talks.run.cost
    )
