"""From the relaxed agreement to a first schedule: round up a few commitments, let the areas react, and repeat."""

from statistics import fmean

import numpy as np

from dncuc.model.rounding import LITTLE_LEFT
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Candidates, Decision
from dncuc.runtime.questions import rounding
from dncuc.runtime.run import Node
from dncuc.steps.closing import close
from dncuc.steps.repair import Repair
from dncuc.steps.settling import LOOSE, TIGHT, Ending, Talks

MOST_REPAIRS = 10  # of a closing that failed
AT_ONCE = 0.01  # share of the areas' summed size that one rounding may add
REACTION = 2  # iterations between two roundings


def hold(talks: Talks, decisions: tuple[Decision, ...]) -> None:
    """Let the areas hold these commitments, and free all others."""
    held: list[dict[int, bool]] = [{} for _ in talks.negotiation.names]
    for decision in decisions:
        held[decision.area][decision.entry] = decision.on
    talks.negotiation.ask(rounding.confine, held)


def dive(talks: Talks, decisions: tuple[Decision, ...] = ()) -> tuple[Decision, ...]:
    """Dive to a schedule, or to a dead end. Return the decisions held at first, and those made on the way.

    Nothing is rounded down: a unit that is still free to come on is what lets the areas agree in the end. Only a repair
    may hold one off.
    """
    negotiation, run = talks.negotiation, talks.run
    little, repairs = min(LITTLE_LEFT, run.options.gap), MOST_REPAIRS
    while True:
        run.enter("dive")
        while talks.last.fractional:
            state = negotiation.state
            wishes = negotiation.ask(rounding.candidates, [False] * len(negotiation.names))
            areas = _turn(talks, wishes)
            decisions += tuple(Decision(area, entry, True) for area in areas for entry in wishes[area].entries)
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
        repair = Repair(talks, decisions, repairs > 0)
        if close(talks, repair.found) is Ending.AGREED or (talks.last.estimate >= run.cost and not repair.decisions):
            return decisions
        run.enter("dive")
        if repair.decisions:
            decisions, repairs = repair.decisions, repairs - 1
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


def by_urgency(wishes: list[Candidates]) -> list[int]:
    """The positions of these wishes, the most pressing first."""
    return sorted(range(len(wishes)), key=lambda position: -wishes[position].score)


def _turn(talks: Talks, wishes: list[Candidates]) -> list[int]:
    """The areas that round now. Large units rounded all at once would meet one need twice."""
    order = by_urgency(wishes)
    added = np.cumsum([wishes[area].added for area in order])
    return order[: max(1, int((added <= AT_ONCE * talks.scales.size * len(wishes)).sum()))]


def _react(talks: Talks) -> bool:
    """Let the areas answer a rounding. False means that they cannot agree."""
    answered = all(talks.step() for _ in range(REACTION))
    return answered and talks.settle(LOOSE, 100, while_whole=True) is not Ending.INFEASIBLE
