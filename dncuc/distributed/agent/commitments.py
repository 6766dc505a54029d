"""The tasks of a dive or a search: which commitments to fix, and to fix them."""

import numpy as np

from dncuc.components.thermal.data import shortest_run_costs
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.subproblem import Subproblem, finished
from dncuc.model.milp import diving
from dncuc.model.milp.rounding import INTEGRAL, added_by, left_to_round, next_to_round
from dncuc.settings import SETTINGS


def propose_rounding(subproblem: Subproblem, task: tasks.ProposeRounding) -> tasks.Rounding:
    """The commitments to round up next."""
    model, on = subproblem.model, subproblem.commitment
    found = next_to_round(on, model.study, task.dear)
    positions, score = found.entries, found.capacity
    if not positions and task.or_else == "free":
        positions = np.flatnonzero(model.lower < model.upper)[:1].tolist()
    elif not positions and task.or_else == "on":
        positions = np.flatnonzero(on.round()).tolist()
    added, left = added_by(positions, on, model.study), left_to_round(on, model.study)
    return tasks.Rounding(
        subproblem.state.numbered(positions), tasks.roughly(score), tasks.roughly(added), left, found.probe
    )


def fix_commitments(subproblem: Subproblem, task: tasks.FixCommitments) -> None:
    """Fix some commitments, and free all others."""
    model, position = subproblem.model, subproblem.state.entries
    lower, upper = np.zeros(model.on.shape), np.ones(model.on.shape)
    if task.round_all_up:
        lower[subproblem.commitment > INTEGRAL] = 1
    for numbers, value in ((task.on, 1), (task.off, 0)):
        positions = [position[number] for number in numbers]
        lower.flat[positions] = upper.flat[positions] = value
    model.bound_commitments(lower, upper)


def probe_each_unit(subproblem: Subproblem, task: tasks.ProbeEachUnit) -> tasks.FixCommitments:
    """A unit that adds more than its own run costs is in conflict with a limit. The model keeps the reply's bounds."""
    model, entries = subproblem.model, [subproblem.state.entries[number] for number in task.commitments]
    subproblem.set_state(task.state)
    much = shortest_run_costs(model.study).clip(min=SETTINGS.probe_both * task.dear)
    finished(diving.probe_each_unit(model, entries, finished(model.relax()).objective, much))
    numbers, lower, upper = np.array(task.commitments), model.lower.flat[entries], model.upper.flat[entries]
    return tasks.FixCommitments(tuple(numbers[lower > 0].tolist()), tuple(numbers[upper < 1].tolist()))


def find_run(subproblem: Subproblem, task: tasks.FindRun) -> tuple[int, ...]:
    """In the order in which they were given."""
    units = [subproblem.state.entries[number] // subproblem.model.on.shape[1] for number in task.commitments]
    return tuple(number for number, unit in zip(task.commitments, units, strict=True) if unit == units[0])


def fix_all(subproblem: Subproblem, task: tasks.FixAll) -> None:
    """Fix every commitment."""
    if task.source == "incumbent":
        assert subproblem.state.schedule is not None
        subproblem.model.fix_commitments(subproblem.state.schedule.commitment.values)
    else:
        subproblem.model.fix_commitments(subproblem.commitment if task.source == "iterate" else subproblem.proposal)
