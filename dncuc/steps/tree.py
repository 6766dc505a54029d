"""Branch and bound over the areas' commitments. It leads out of a dive's dead end, and settles small studies."""

import math
from dataclasses import replace

from dncuc.consensus.state import Agreement
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Decision
from dncuc.runtime.questions import rounding
from dncuc.runtime.run import Node
from dncuc.solver.outcome import relative_gap
from dncuc.steps.closing import close
from dncuc.steps.dive import hold
from dncuc.steps.settling import FAIR, TIGHT, Ending, Talks

NODE_ITERATIONS = 80


def alternatives(path: Node) -> tuple[Node, ...]:
    """Nodes that together cover all schedules: each way of leaving a path, and then the path itself."""
    steps = path.decisions
    turns = [(*steps[:k], replace(decision, on=not decision.on)) for k, decision in enumerate(steps)]
    return (*(Node(decisions, path.bound) for decisions in turns), path)


def explore(talks: Talks, iterations: int, first_only: bool = False) -> None:
    """Search depth first from the last of the run's nodes, for so many iterations, and raise its bound on the way."""
    negotiation, run = talks.negotiation, talks.run
    assert run.place.root is not None
    nodes = [(node, run.place.root) for node in run.place.nodes]
    closed_bound, end = run.place.counts or (math.inf, len(run.history) + iterations)
    while nodes and len(run.history) < end and not run.gap_met and not (first_only and run.has_schedule):
        negotiation.reach(nodes=tuple(node for node, _ in nodes), counts=(closed_bound, end))
        negotiation.checkpoint()
        bound, children = _examine(talks, *nodes.pop())
        nodes += children
        closed_bound = closed_bound if children else min(closed_bound, bound)
        run.bound = max(run.bound, min([closed_bound, run.cost, *(node.bound for node, _ in nodes)]))


def _examine(talks: Talks, node: Node, start: Agreement) -> tuple[float, list[tuple[Node, Agreement]]]:
    """The node's bound, infinite if it is infeasible, and its children if it needs any, with their first state."""
    negotiation, run = talks.negotiation, talks.run

    def beaten(bound: float) -> bool:
        return relative_gap(run.cost, bound) <= run.options.gap

    if beaten(node.bound):
        return node.bound, []
    run.enter("search")
    hold(talks, node.decisions)
    talks.resume(start)
    if talks.still_hopeless() or (ending := talks.settle(FAIR, NODE_ITERATIONS, run.cost)) is Ending.INFEASIBLE:
        return math.inf, []
    bound = max(node.bound, negotiation.bound())
    if not beaten(bound) and not talks.last.fractional:
        if (ending := talks.settle(TIGHT, NODE_ITERATIONS)) is Ending.INFEASIBLE:
            return math.inf, []
        bound = max(bound, negotiation.bound())
    if beaten(bound):
        return bound, []
    state, wishes = negotiation.state, negotiation.ask(rounding.candidates, [True] * len(negotiation.names))
    choices = [(wish.score, area, wish.entries[0]) for area, wish in enumerate(wishes) if wish.entries]
    if not talks.last.fractional:
        negotiation.ask(Agent.pin)
        closing = close(talks)
        if closing is Ending.INFEASIBLE and not choices:
            return math.inf, []
        if (closing is Ending.AGREED and ending is Ending.AGREED) or not choices:
            return bound, []
    _, area, entry = max(choices)
    return bound, [(Node((*node.decisions, Decision(area, entry, on)), bound), state) for on in (False, True)]
