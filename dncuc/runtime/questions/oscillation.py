"""What the paper's methods ask an area about the commitments in its journal."""

import numpy as np

from dncuc.arrays import Flags
from dncuc.consensus.priorities import cheapest
from dncuc.model.unit_data import full_load_prices
from dncuc.runtime.agent import Agent
from dncuc.runtime.journal import Fixing
from dncuc.runtime.messages import Order


def repeats_itself(agent: Agent) -> bool:
    """Whether the last two whole commitments were the same."""
    return agent.memory.journal.repeats()


def oscillating_periods(agent: Agent, detection: tuple[int, int]) -> Flags:
    """The periods in which a commitment oscillates that could be fixed."""
    return _fixable(agent, detection).sum(axis=0) > 0


def _fixable(agent: Agent, detection: tuple[int, int]) -> Flags:
    """Only the initial state can make a minimum down time forbid a 1: later, the unit can simply stay on."""
    return agent.memory.journal.oscillating(*detection) & (agent.model.lower < agent.model.upper)


def fix_oscillation(agent: Agent, order: Order) -> None:
    """Hold an oscillating commitment at 1 from now on, chosen by rule 3."""
    prices, lower = full_load_prices(agent.model.study), agent.model.lower.copy()
    for unit in cheapest(
        _fixable(agent, order.detection)[:, order.period], prices, order.rule, np.random.default_rng(order.seed)
    ):
        lower[unit, order.period] = 1
        reason = f"oscillated; {order.reason}; unit at {prices[unit]:.4g} per MWh by rule 3 ({order.rule})"
        agent.memory.journal.fixings.append(Fixing(order.iteration, unit, order.period, reason))
    agent.model.confine(lower)
