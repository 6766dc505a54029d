"""From the relaxed agreement to a first schedule: round up a few commitments, let the areas react, and repeat."""

from statistics import fmean

from dncuc.model.rounding import LITTLE_LEFT
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Decision
from dncuc.runtime.questions import rounding
from dncuc.runtime.run import Node
from dncuc.steps.closing import close
from dncuc.steps.settling import LOOSE, TIGHT, Ending, Talks

GLUT = -10.0  # times the typical price: a nodal price below this means output that has nowhere to go
MOST_TURNED_OFF = 10
REACTION = 2  # iterations between two roundings


def hold(talks: Talks, decisions: tuple[Decision, ...]) -> None:
    """Let the areas hold these commitments, and free all others."""
    held: list[dict[int, bool]] = [{} for _ in talks.negotiation.names]
    for decision in decisions:
        held[decision.area][decision.entry] = decision.on
    talks.negotiation.ask(rounding.confine, held)


def dive(talks: Talks, decisions: tuple[Decision, ...] = ()) -> tuple[Decision, ...]:
    """Dive to a schedule, or to a dead end. Return the decisions held at first, and those made on the way.

    Nothing is rounded down: a unit that is still free to come on is what lets the areas agree in the end. Only a unit
    whose least output then proves too much is held off.
    """
    negotiation, run = talks.negotiation, talks.run
    little, turns_off = min(LITTLE_LEFT, run.options.gap), MOST_TURNED_OFF
    while True:
        run.enter("dive")
        while talks.last.fractional:
            state = negotiation.state
            wishes = negotiation.ask(rounding.candidates, [False] * len(negotiation.names))
            decisions += tuple(
                Decision(area, entry, True) for area, wish in enumerate(wishes) for entry in wish.entries
            )
            hold(talks, decisions)
            if bold := fmean(wish.left for wish in wishes) <= little:
                negotiation.ask(rounding.round_all_up)
            negotiation.reach(nodes=(Node(decisions, run.bound),))
            if not _react(talks):
                little = 0.0
                hold(talks, decisions)
                talks.resume(state)
                if not (bold and _react(talks)):
                    return decisions
        state = negotiation.state
        negotiation.ask(Agent.pin)
        if close(talks) is Ending.AGREED:
            return decisions
        run.enter("dive")
        if turns_off and (relieved := _with_offender_off(talks, decisions)):
            decisions, turns_off = relieved, turns_off - 1
            hold(talks, decisions)
            talks.resume(state)
            if _react(talks):
                continue
            return decisions
        # The loose agreement hid a small shortage or surplus. A closer one shows which unit must see to it.
        little = 0.0
        hold(talks, decisions)
        talks.resume(state)
        if (
            not talks.step()
            or talks.settle(TIGHT / 100, 200, while_whole=True) is Ending.INFEASIBLE
            or not talks.last.fractional
        ):
            return decisions


def _with_offender_off(talks: Talks, decisions: tuple[Decision, ...]) -> tuple[Decision, ...]:
    """After a failed closing: the decisions with the worst offender held off; none if there is no offender."""
    below = GLUT * talks.scales.price / talks.negotiation.period_hours
    found = talks.negotiation.ask(rounding.offender, [below] * len(talks.negotiation.names))
    named = [(own.price, area, own) for area, own in enumerate(found) if own is not None]
    if not named:
        return ()
    _, area, worst = min(named)
    kept = (own for own in decisions if not (own.area == area and own.on and own.entry in worst.entries))
    return (*kept, *(Decision(area, entry, False) for entry in worst.off))


def _react(talks: Talks) -> bool:
    """Let the areas answer a rounding. False means that they cannot agree."""
    answered = all(talks.step() for _ in range(REACTION))
    return answered and talks.settle(LOOSE, 100, while_whole=True) is not Ending.INFEASIBLE
