"""What the coordinator asks an area in order to improve on the best schedule."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.state import Agreement
from dncuc.model.commitment import recommit
from dncuc.runtime.agent import Agent, finished
from dncuc.runtime.messages import Room
from dncuc.study.ties import SIDES


def _best_commitment(agent: Agent) -> Floats:
    assert agent.memory.schedule is not None
    return agent.memory.schedule.commitment.values


def return_to_best(agent: Agent) -> None:
    """Hold every commitment as in the best schedule."""
    agent.model.pin(_best_commitment(agent))


def respond(agent: Agent, state: Agreement, steps: Floats) -> Floats:
    """The change in net export, by period and step, if power at all the ties were worth a step more."""
    with agent.model.program.excursion():
        agent.pull(state)
        exports = []
        for step in (0.0, *steps):
            agent.export.set_price(-step)
            values = finished(agent.model.relax()).values
            exports.append(np.zeros(len(agent.export.columns)) if values is None else values[agent.export.columns])
        agent.export.set_price(0.0)
    return np.transpose(exports[1:]) - exports[0][:, None]


def reconsider(agent: Agent, state: Agreement, room: Room, worthwhile: float) -> float:
    """Commit afresh, within the room that the others leave. Return what that promises to save, if it is enough."""
    agent.pull(state)
    assert agent.memory.schedule is not None
    leaving = SIDES[agent.area.side] * agent.area.ties.carries_power
    agent.export.hold(
        leaving @ agent.memory.schedule.tie_flow.values,
        (room.more_export, room.steps),
        (room.less_export, room.steps),
    )
    try:
        return_to_best(agent)
        before = finished(agent.model.relax()).objective
        for fence in room.fences:
            agent.coupled.fence(fence.direction, fence.limit)
        better = finished(recommit(agent.model, _best_commitment(agent), before - worthwhile))
    finally:
        agent.export.release()
        agent.coupled.release()
    return_to_best(agent)
    if better.values is None or better.objective > before - worthwhile:
        return 0.0
    agent.proposal = better.values[agent.model.on]
    return before - better.objective


def try_proposal(agent: Agent) -> None:
    """Hold the commitments that `reconsider` found."""
    agent.model.pin(agent.proposal)
