"""The tasks of relax-and-fix, fix-and-optimise and repair: small MILPs in which the other areas are a supply curve."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dncuc.arrays import Floats
from dncuc.components.thermal.data import shortest_run_costs
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.subproblem import Subproblem, finished
from dncuc.model.milp import integer
from dncuc.model.milp.rounding import partly_on


def sample_supply(subproblem: Subproblem, task: tasks.SampleSupply) -> Floats:
    """The net export by period and price step."""
    model, export = subproblem.model, subproblem.net_export(len(task.steps))

    def at(step: float) -> Floats:
        export.set_price(-step)
        values = finished(model.relax()).values
        return np.zeros(len(export)) if values is None else export.values(values)

    with model.lp.keeping_basis():
        subproblem.set_state(task.state)
        exports = [at(0.0)]
        for sign in (1, -1):
            with model.lp.keeping_basis():
                exports += [at(sign * step) for step in task.steps]
        export.set_price(0.0)
    return np.transpose(exports)


@contextmanager
def _facing(subproblem: Subproblem, state: AdmmState, supply: tasks.ResidualSupplyCurve | None) -> Iterator[None]:
    """Let the net export leave what the others would take, at what that would cost them."""
    subproblem.set_state(state)
    if supply is None:
        yield
        return
    export, no_price = subproblem.net_export(len(supply.steps)), np.zeros(len(supply.export))
    export.set_penalty(no_price, supply.export, (supply.more_export, supply.steps), (supply.less_export, supply.steps))
    try:
        yield
    finally:
        export.set_price(0.0)


def recommit(subproblem: Subproblem, task: tasks.Recommit) -> float:
    """The commitments that were fixed are fixed again afterwards."""
    model, known = subproblem.model, subproblem.model.lower
    with _facing(subproblem, task.state, task.supply):
        before = finished(model.relax()).objective
        better = finished(integer.recommit(model, known, before - task.least_saving))
    model.fix_commitments(known)
    if better.values is None or better.objective > before - task.least_saving:
        return 0.0
    subproblem.proposal = better.values[model.on]
    return before - better.objective


def weigh_large_units(subproblem: Subproblem, task: tasks.WeighLargeUnits) -> float:
    """It is 0 if none is fractional."""
    study = subproblem.model.study
    capacity = partly_on(subproblem.commitment, study)[shortest_run_costs(study) >= task.large]
    return tasks.roughly(capacity.max(initial=0))


def commit_large_units(subproblem: Subproblem, task: tasks.CommitLargeUnits) -> tasks.FixCommitments:
    """The model's bounds stay as they are."""
    model, large = subproblem.model, shortest_run_costs(subproblem.model.study) >= task.large
    with _facing(subproblem, task.state, task.supply):
        values = finished(integer.commit_some(model, large, subproblem.commitment, task.large)).values
    if values is None:
        return tasks.FixCommitments()
    free, on = large[:, None] & (model.lower < model.upper), values[model.on] > 0.5
    up, down = (subproblem.state.numbered(np.flatnonzero(free & way).tolist()) for way in (on, ~on))
    return tasks.FixCommitments(up, down)
