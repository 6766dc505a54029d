"""Improving a schedule one area at a time.

A dive rounds up, so it over-commits: a large unit runs where a small one would do. Here an area commits afresh in a
small MILP that knows, from the others' answers to a few trial prices, how far they would follow its net export. The
areas then dispatch the new commitment together, and keep it only if it is really cheaper.
"""

from dataclasses import replace

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.state import Agreement
from dncuc.methods.closing import close
from dncuc.methods.settling import Talks
from dncuc.runtime.agent import ROOM_STEPS, Agent
from dncuc.runtime.messages import Room
from dncuc.study.areas import SIDES

PRICE_STEPS = np.geomspace(0.02, 3, ROOM_STEPS)  # shares of the typical price
SOFT, FIRM = 0.1, 2.0  # times the natural ρ: how firmly each tie is held near its agreed values
WORTHWHILE = 1e-4  # least share of the cost that a trial must promise


def polish(talks: Talks) -> None:
    """Go round the areas until the gap is met or none finds anything better."""
    negotiation, run = talks.negotiation, talks.run
    count = len(negotiation.names)
    firmness = [SOFT] * count
    waiting, responses = list(range(count)), None
    while waiting and not run.gap_met:
        run.enter("polish")
        negotiation.ask(Agent.return_to_best)
        if responses is None:
            responses = _responses(talks)
        area, cost = waiting.pop(0), run.cost
        if not _reconsider(talks, area, responses.sum(axis=0) - responses[area], firmness[area]):
            continue
        talks.resume(talks.best_state)
        close(talks)
        if run.cost < cost:
            waiting, responses = [(area + k) % count for k in range(1, count)], None
        elif firmness[area] == SOFT:  # congestion kept the others from following: try once with smaller moves
            firmness[area] = FIRM
            waiting.append(area)


def _near_best(talks: Talks, firmness: float) -> Agreement:
    best, scales = talks.best_state, talks.scales
    return replace(
        best, rho=np.full_like(best.rho, firmness * scales.rho), width=np.full_like(best.rho, scales.size / 1000)
    )


def _responses(talks: Talks) -> Floats:
    """The change in net export by area, period, and price step up and then down."""
    negotiation, steps = talks.negotiation, talks.scales.price * np.append(PRICE_STEPS, -PRICE_STEPS)
    states = map(_near_best(talks, SOFT).take, negotiation.rows)
    return np.array(negotiation.ask(Agent.respond, states, [steps] * len(negotiation.rows)))


def _reconsider(talks: Talks, area: int, response: Floats, firmness: float) -> bool:
    """Whether the area found, and now holds, a commitment that promises to be cheaper."""
    negotiation = talks.negotiation
    rows = negotiation.rows[area]
    state = _near_best(talks, firmness).take(rows)
    supply, uptake = (
        np.diff(np.maximum.accumulate(part.clip(min=0), axis=1), prepend=0)
        for part in (response[:, :ROOM_STEPS], -response[:, ROOM_STEPS:])
    )
    room = Room(talks.scales.price * (PRICE_STEPS + np.append(0, PRICE_STEPS[:-1])) / 2, uptake, supply)
    export = (SIDES[negotiation.sides[area]] * negotiation.quantities.is_flow[rows]) @ state.consensus
    return negotiation.ask(
        Agent.reconsider, [state], [export], [room], [WORTHWHILE * abs(talks.run.cost)], among=[area]
    )[0]
