"""The tasks of the paper's methods, on the history of an area's commitments."""

import numpy as np

from dncuc.arrays import Flags
from dncuc.components.thermal.data import full_load_prices
from dncuc.decomposition.area_state import Fixing
from dncuc.decomposition.consensus.priorities import cheapest, oscillating
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.subproblem import Subproblem


def check_repetition(subproblem: Subproblem, task: tasks.CheckRepetition) -> bool:
    """Whether the last two integer commitments were the same."""
    recent = subproblem.state.history.recent(2)
    return len(recent) == 2 and np.array_equal(recent[0], recent[1])


def find_oscillation(subproblem: Subproblem, task: tasks.FindOscillation) -> Flags:
    """The periods in which a commitment oscillates that could be fixed."""
    return _fixable(subproblem, task).sum(axis=0) > 0


def _fixable(subproblem: Subproblem, task: tasks.FindOscillation) -> Flags:
    """Only the initial state can make a minimum down time forbid a 1: later, the unit can simply stay on."""
    model = subproblem.model
    return oscillating(subproblem.state.history.recent(task.window), task.changes) & (model.lower < model.upper)


def fix_oscillation(subproblem: Subproblem, task: tasks.FixOscillation) -> None:
    """Fix an oscillating commitment at 1 from now on."""
    model, candidates = subproblem.model, _fixable(subproblem, task.detection)[:, task.period]
    prices, lower = full_load_prices(model.study), model.lower.copy()
    for unit in cheapest(candidates, prices, task.rule, np.random.default_rng(task.seed)):
        lower[unit, task.period] = 1
        reason = f"oscillated; {task.reason}; unit at {prices[unit]:.4g} per MWh by rule 3 ({task.rule})"
        subproblem.state.history.fixings.append(Fixing(task.iteration, unit, task.period, reason))
    model.bound_commitments(lower)
