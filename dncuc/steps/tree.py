"""Branch and bound over the areas' commitments. It leads out of a dive's dead end, and settles small studies."""

import math
from dataclasses import dataclass, replace

from dncuc.consensus.state import Agreement
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Decision
from dncuc.solver.outcome import relative_gap
from dncuc.steps.closing import close
from dncuc.steps.dive import hold
from dncuc.steps.settling import FAIR, TIGHT, Ending, Talks

NODE_ITERATIONS = 80


@dataclass(frozen=True)
class Node:
    """All schedules that follow some decisions, a bound on their cost, and the state to start from."""

    decisions: tuple[Decision, ...]
    bound: float
    state: Agreement


def alternatives(root: Node, path: tuple[Decision, ...]) -> list[Node]:
    """Nodes that together cover the root: each way of leaving a path, and then the path itself."""
    turns = [(*path[:k], replace(decision, on=not decision.on)) for k, decision in enumerate(path)]
    return [replace(root, decisions=decisions) for decisions in (*turns, path)]


def explore(talks: Talks, nodes: list[Node], iterations: int, first_only: bool = False) -> None:
    """Search depth first from the last node, for so many iterations, and raise the run's bound as nodes are closed."""
    run = talks.run
    closed_bound, end = math.inf, len(run.history) + iterations
    while nodes and len(run.history) < end and not run.gap_met and not (first_only and run.cost < math.inf):
        bound, children = _examine(talks, nodes.pop())
        nodes += children
        closed_bound = closed_bound if children else min(closed_bound, bound)
        run.bound = max(run.bound, min([closed_bound, run.cost, *(node.bound for node in nodes)]))


def _examine(talks: Talks, node: Node) -> tuple[float, list[Node]]:
    """The node's bound, infinite if it is infeasible, and its children if it needs any."""
    negotiation, run = talks.negotiation, talks.run

    def beaten(bound: float) -> bool:
        return relative_gap(run.cost, bound) <= run.options.gap

    if beaten(node.bound):
        return node.bound, []
    run.enter("search")
    hold(talks, node.decisions)
    talks.resume(node.state)
    if talks.still_hopeless() or (ending := talks.settle(FAIR, NODE_ITERATIONS, run.cost)) is Ending.INFEASIBLE:
        return math.inf, []
    bound = max(node.bound, negotiation.bound())
    if not beaten(bound) and not talks.last.fractional:
        if (ending := talks.settle(TIGHT, NODE_ITERATIONS)) is Ending.INFEASIBLE:
            return math.inf, []
        bound = max(bound, negotiation.bound())
    if beaten(bound):
        return bound, []
    state, wishes = negotiation.state, negotiation.ask(Agent.candidates, [True] * len(negotiation.names))
    choices = [(wish.score, area, wish.entries[0]) for area, wish in enumerate(wishes) if wish.entries]
    if not talks.last.fractional:
        negotiation.ask(Agent.pin)
        closing = close(talks)
        if closing is Ending.INFEASIBLE and not choices:
            return math.inf, []
        if (closing is Ending.AGREED and ending is Ending.AGREED) or not choices:
            return bound, []
    _, area, entry = max(choices)
    return bound, [Node((*node.decisions, Decision(area, entry, on)), bound, state) for on in (False, True)]
