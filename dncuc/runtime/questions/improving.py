"""What the coordinator asks an area in order to improve on the best schedule."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.state import Agreement
from dncuc.model.commitment import commit_some, recommit
from dncuc.model.unit_data import lumpy_units
from dncuc.runtime.agent import Agent, finished
from dncuc.runtime.messages import Room
from dncuc.runtime.questions.rounding import numbered

LOSS = 0.25  # share of the stake by which a decision may miss the best one


def _best_commitment(agent: Agent) -> Floats:
    assert agent.memory.schedule is not None
    return agent.memory.schedule.commitment.values


def return_to_best(agent: Agent) -> None:
    """Hold every commitment as in the best schedule."""
    agent.model.pin(_best_commitment(agent))


def respond(agent: Agent, state: Agreement, steps: Floats) -> Floats:
    """The net export by period: at these prices, if power at all ties were worth each step more, and each less."""

    def export(step: float) -> Floats:
        agent.export.set_price(-step)
        values = finished(agent.model.relax()).values
        return np.zeros(len(agent.export.columns)) if values is None else values[agent.export.columns]

    with agent.model.program.excursion():
        agent.pull(state)
        exports = [export(0.0)]
        for sign in (1, -1):
            with agent.model.program.excursion():
                exports += [export(sign * step) for step in steps]
        agent.export.set_price(0.0)
    return np.transpose(exports)


@contextmanager
def _within(agent: Agent, state: Agreement, room: Room) -> Iterator[None]:
    """Let the net export leave what the others would take, at what it would cost the others."""
    agent.pull(state)
    agent.export.hold(room.export, (room.more_export, room.steps), (room.less_export, room.steps))
    try:
        yield
    finally:
        agent.export.release()
        agent.coupled.release()


def decide(agent: Agent, state: Agreement, room: Room, stake: float) -> dict[int, bool]:
    """Whole commitments for the units that put this much at stake, within the room that the others leave."""
    with _within(agent, state, room):
        units = lumpy_units(agent.model.study, stake)
        values = finished(commit_some(agent.model, units, stake * LOSS)).values
    if values is None:
        return {}
    free = np.flatnonzero(units[:, None] & (agent.model.lower < agent.model.upper))
    return dict(zip(numbered(agent, free.tolist()), (values[agent.model.on].flat[free] > 0.5).tolist(), strict=True))


def reconsider(agent: Agent, state: Agreement, room: Room, worthwhile: float) -> float:
    """Commit afresh, within the room that the others leave. Return what that promises to save, if it is enough."""
    with _within(agent, state, room):
        return_to_best(agent)
        before = finished(agent.model.relax()).objective
        for fence in room.fences:
            agent.coupled.fence(fence.direction, fence.limit)
        better = finished(recommit(agent.model, _best_commitment(agent), before - worthwhile))
    return_to_best(agent)
    if better.values is None or better.objective > before - worthwhile:
        return 0.0
    agent.proposal = better.values[agent.model.on]
    return before - better.objective


def try_proposal(agent: Agent) -> None:
    """Hold the commitments that `reconsider` found."""
    agent.model.pin(agent.proposal)
