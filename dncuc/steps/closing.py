"""From whole commitments and near agreement to a schedule that obeys the whole network's physics."""

import numpy as np

from dncuc.consensus.exactness import FLOW_ERROR, IMBALANCE, is_exact
from dncuc.consensus.updates import Balancing
from dncuc.runtime.agent import Agent
from dncuc.steps.settling import TIGHT, Ending, Talks
from dncuc.study.ties import GATE

DISPATCH_ITERATIONS = 150
STIFFENING = 3.0  # on ρ, each iteration
STIFFEST = 1e5  # times the natural ρ
PROGRESS_WINDOW = 60  # iterations in which the mismatch must fall by a fifth


def close(talks: Talks) -> Ending:
    """Dispatch the commitments that the areas hold, and keep the schedule if it is the best so far.

    The areas first settle the dispatch and its prices. Then ρ grows until the last differences are gone.
    """
    negotiation, run = talks.negotiation, talks.run
    run.enter("dispatch")
    ending = talks.settle(TIGHT, DISPATCH_ITERATIONS, ceiling=run.cost, until_stuck=True)
    if ending is Ending.INFEASIBLE or talks.last.estimate >= run.cost:
        return ending
    negotiation.ask(Agent.note_prices)
    settled = negotiation.state
    run.enter("close")
    if (closed := _stiffen(talks)) is None:  # new flowgates change the dispatch
        talks.resume(settled)
        return close(talks)
    if closed is Ending.AGREED and talks.last.cost < run.cost:
        _keep(talks)
        negotiation.reach(best=settled)
    negotiation.adopt(settled)
    return closed


def _keep(talks: Talks) -> None:
    negotiation, screen = talks.negotiation, talks.screen
    negotiation.ask(Agent.keep, [None] * len(negotiation.names) if screen is None else screen.own_flows())
    flows = negotiation.quantities.flows(negotiation.state.consensus, negotiation.ties)[negotiation.ties.kind != GATE]
    if screen is not None:
        flows[: len(screen.flows)] = screen.flows
    talks.run.cost, talks.run.tie_flow = talks.last.cost, flows


def _stiffen(talks: Talks) -> Ending | None:
    """None means that the exact agreement overloaded branches that had no flowgate."""
    mismatches: list[float] = []
    while True:
        if is_exact(talks.last.difference, talks.negotiation.quantities, talks.negotiation.ties):
            if talks.opens_gates(FLOW_ERROR):
                return None
            if talks.screen is None or talks.screen.overload <= FLOW_ERROR:
                return Ending.AGREED
        mismatches.append(talks.last.mismatch)
        if talks.hopeless(mismatches):
            return Ending.INFEASIBLE
        if talks.dearer_than(talks.run.cost):
            return Ending.UNDECIDED
        if min(mismatches[-PROGRESS_WINDOW:]) > min(mismatches[:-PROGRESS_WINDOW], default=np.inf) * 0.8:
            return Ending.UNDECIDED
        rule = Balancing(talks.scales.rho, talks.scales.rho * STIFFEST, talks.rule().adapt, IMBALANCE / 500, STIFFENING)
        if not talks.step(rule):
            return Ending.INFEASIBLE
