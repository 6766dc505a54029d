"""Improving a schedule one area at a time.

A dive rounds up, so it over-commits: a large unit runs where a small one would do. Here an area commits afresh in a
small MILP that knows, from the others' answers to a few trial prices, how far they would follow its net export. The
areas then dispatch the new commitment together, and keep it only if it is really cheaper. Congestion can make the
answers too hopeful; a failed trial shows in which periods and direction, and the area tries again within that.
"""

from dataclasses import replace

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.state import Agreement
from dncuc.runtime.agent import ROOM_STEPS, Agent
from dncuc.runtime.messages import Fence, Room
from dncuc.steps.closing import close
from dncuc.steps.settling import Talks
from dncuc.study.ties import SIDES

PRICE_STEPS = np.geomspace(0.02, 3, ROOM_STEPS)  # shares of the typical price
SOFT = 0.1  # times the natural ρ: how firmly each tie is held near its agreed values
WORTHWHILE = 1e-4  # least share of the cost that a trial must promise
ROUNDS = 2  # later ones gain little
TRIALS = 4  # in a row for one area
RETREAT = 0.9  # share of a failed trial's move that the next trial may repeat


def polish(talks: Talks) -> None:
    """Go round the areas a few times, or until the gap is met or none finds anything better."""
    negotiation, run = talks.negotiation, talks.run
    count = len(negotiation.names)
    first, *waiting = map(int, run.place.counts or (0, *range(count)))
    responses = None
    for turn in range(first, ROUNDS * count):
        if not waiting or run.gap_met:
            break
        negotiation.reach(counts=(turn, *waiting))
        negotiation.checkpoint()
        run.enter("polish")
        negotiation.ask(Agent.return_to_best)
        if responses is None:
            responses = _responses(talks)
        area = waiting.pop(0)
        if _improve(talks, area, _room(talks, area, responses.sum(axis=0) - responses[area])):
            waiting, responses = [(area + k) % count for k in range(1, count)], None


def _improve(talks: Talks, area: int, room: Room) -> bool:
    """Try the area's proposals, each within what the failed ones showed, until one is cheaper."""
    negotiation, run, cost = talks.negotiation, talks.run, talks.run.cost
    state = _near_best(talks).take(negotiation.rows[area])
    for _ in range(TRIALS):
        run.enter("polish")
        if not negotiation.ask(Agent.reconsider, [state], [room], [WORTHWHILE * abs(cost)], among=[area])[0]:
            break
        talks.resume(talks.best_state)
        close(talks)
        if run.cost < cost:
            return True
        room = replace(room, fences=(*room.fences, _fence(talks, area)))
    return False


def _near_best(talks: Talks) -> Agreement:
    best, scales = talks.best_state, talks.scales
    return replace(
        best, rho=np.full_like(best.rho, SOFT * scales.rho), width=np.full_like(best.rho, scales.size / 1000)
    )


def _responses(talks: Talks) -> Floats:
    """The change in net export by area, period, and price step up and then down."""
    negotiation, steps = talks.negotiation, talks.scales.price * np.append(PRICE_STEPS, -PRICE_STEPS)
    states = map(_near_best(talks).take, negotiation.rows)
    return np.array(negotiation.ask(Agent.respond, states, [steps] * len(negotiation.rows)))


def _room(talks: Talks, area: int, response: Floats) -> Room:
    """The other areas' summed response, as segments on either side of this area's net export."""
    negotiation, rows = talks.negotiation, talks.negotiation.rows[area]
    export = (SIDES[negotiation.sides[area]] * negotiation.quantities.in_flow[rows]) @ talks.best_state.consensus[rows]
    supply, uptake = (
        np.diff(np.maximum.accumulate(part.clip(min=0), axis=1), prepend=0)
        for part in (response[:, :ROOM_STEPS], -response[:, ROOM_STEPS:])
    )
    return Room(export, talks.scales.price * (PRICE_STEPS + np.append(0, PRICE_STEPS[:-1])) / 2, uptake, supply)


def _fence(talks: Talks, area: int) -> Fence:
    """Where a trial drove the tie prices furthest against the area, its neighbours could not follow it all the way."""
    negotiation, best, last = talks.negotiation, talks.best_state, talks.last
    rows, sign = negotiation.rows[area], SIDES[negotiation.sides[area]][:, None]
    trial = talks.run.history[-1]
    direction = sign * (trial.multiplier - best.multiplier)[rows]
    followed = trial.consensus[rows] - sign * last.difference[rows] / 2 - best.consensus[rows]
    strain = (direction * (followed + sign * last.difference[rows])).sum(axis=0)
    mismatch = np.abs(last.difference[rows]).max(axis=0)
    troubled = (strain >= strain.max() / 4) | (mismatch >= mismatch.max() / 2)
    direction = direction * troubled / np.abs(direction).max(axis=0).clip(min=1e-300)
    allowed = RETREAT * (direction * followed).sum(axis=0).clip(min=0)
    return Fence(direction, (direction * best.consensus[rows]).sum(axis=0) + allowed)
