"""What `auto` takes from an earlier result: the first state of ADMM, and a first schedule."""

from dataclasses import replace

import numpy as np
from xarray import Dataset

from dncuc.decomposition.consensus.constraints import NOBODY
from dncuc.decomposition.consensus.flowgates import areas_sharing
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.warm_start import FixAsEarlier, RecallIterate
from dncuc.distributed.algorithms.findings import Findings
from dncuc.distributed.algorithms.recovery import recover
from dncuc.distributed.algorithms.relaxation import return_to_root
from dncuc.distributed.coordinator.admm import AdmmSolver
from dncuc.results.warm_start import usual_gap


def earlier_state(solver: AdmmSolver, cold: AdmmState) -> AdmmState:
    """Z and λ as the areas recall them, and else as they are in a cold start."""
    coupling, rows = solver.coupling, solver.coupling.constraints
    entries = [rows.entries_of(area) for area in range(len(solver.areas))]
    islands = areas_sharing(coupling.system.ties, solver.areas.names, ())
    balances = [
        None if coupling.flowgates is None else sum(area in each for each in islands) for area in range(len(entries))
    ]
    multiplier, (value, price, priced) = rows.mean(cold.multiplier), np.zeros((3, len(rows.row)))
    for _ in range(2):  # the flowgates' multipliers, and with them the balances'
        tasks = [RecallIterate(multiplier[rows.row[own]], count) for own, count in zip(entries, balances, strict=True)]
        for own, reply in zip(entries, solver.areas.ask_each(tasks), strict=True):
            value[own], price[own], priced[own] = reply.value, reply.price, reply.priced
        count = rows.sum(priced)
        multiplier = rows.project(np.where(count > 0, rows.sum(price) / count.clip(min=1), multiplier))
    total = rows.sum(value)
    excess = np.where(rows.is_limit, total.clip(min=0), total)
    takes = (rows.owner[rows.row] == rows.area) | (rows.owner[rows.row] == NOBODY)
    consensus = value - takes * (excess / rows.sum(takes * 1.0))[rows.row]
    return replace(cold, consensus=consensus, multiplier=multiplier[rows.row])


def round_as_earlier(solver: AdmmSolver, earlier: Dataset) -> Findings:
    """Round the relaxation toward the earlier commitments, and dispatch them unless a dive should do better."""
    bound = solver.run.incumbent.bound
    relaxed = bound if np.isfinite(bound) else solver.last.estimate
    solver.areas.ask_all(FixAsEarlier())
    solver.restart(solver.state)
    ceiling = relaxed + usual_gap(earlier) * abs(relaxed)
    if (schedule := recover(solver, ceiling).schedule) is not None:
        yield schedule
    return_to_root(solver)
