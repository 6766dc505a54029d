"""From the relaxed agreement to a first schedule: round up a few commitments, let the areas react, and repeat."""

from statistics import fmean

from dncuc.model.rounding import LITTLE_LEFT
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Decision
from dncuc.runtime.run import Node
from dncuc.steps.closing import close
from dncuc.steps.settling import LOOSE, TIGHT, Ending, Talks

REACTION = 2  # iterations between two roundings


def hold(talks: Talks, decisions: tuple[Decision, ...]) -> None:
    """Let the areas hold these commitments, and free all others."""
    held: list[dict[int, bool]] = [{} for _ in talks.negotiation.names]
    for decision in decisions:
        held[decision.area][decision.entry] = decision.on
    talks.negotiation.ask(Agent.confine, held)


def dive(talks: Talks, decisions: tuple[Decision, ...] = ()) -> tuple[Decision, ...]:
    """Dive to a schedule, or to a dead end. Return the decisions held at first, and those made on the way.

    Nothing is rounded down: a unit that is still free to come on is what lets the areas agree in the end.
    """
    negotiation, run = talks.negotiation, talks.run
    while True:
        run.enter("dive")
        while talks.last.fractional:
            wishes = negotiation.ask(Agent.candidates, [False] * len(negotiation.names))
            decisions += tuple(
                Decision(area, entry, True) for area, wish in enumerate(wishes) for entry in wish.entries
            )
            hold(talks, decisions)
            if fmean(wish.left for wish in wishes) <= min(LITTLE_LEFT, run.options.gap):
                negotiation.ask(Agent.round_all_up)
            negotiation.reach(nodes=(Node(decisions, run.bound),))
            if not all(talks.step() for _ in range(REACTION)):
                return decisions
            if talks.settle(LOOSE, 100, while_whole=True) is Ending.INFEASIBLE:
                return decisions
        state = negotiation.state
        negotiation.ask(Agent.pin)
        if close(talks) is Ending.AGREED:
            return decisions
        # The loose agreement hid a small shortage. A closer one shows which unit must cover it.
        run.enter("dive")
        hold(talks, decisions)
        talks.resume(state)
        if (
            not talks.step()
            or talks.settle(TIGHT / 100, 200, while_whole=True) is Ending.INFEASIBLE
            or not talks.last.fractional
        ):
            return decisions
