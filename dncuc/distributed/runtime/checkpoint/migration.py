"""Reading a checkpoint of any format version.

Under the paper's methods, version 1 holds all that version 2 does. Under `auto` it holds stages and flowgates of
another kind, and a bound that may be false: an area with no integer column added 0 to it, whatever its least cost.
That run, finished or not, keeps its schedule and trajectories, and proves a new bound from its multipliers.
"""

import json
import math
from dataclasses import replace

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.coupling import channels, coupled
from dncuc.decomposition.consensus.flowgates import Flowgate, Flowgates, areas_on
from dncuc.decomposition.split import System
from dncuc.decomposition.ties import AC
from dncuc.distributed.runtime.checkpoint.snapshot import Snapshot, resume_point_in, state_in
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.distributed.runtime.run import ResumePoint


def _without_rows(stored: Floats, system: System) -> Flowgate:
    """A flowgate of version 1 keeps its trajectory. It is found again if it is needed."""
    owner, factors = int(stored[0]), np.array(stored[1:])
    names = [system.areas[number] for number in system.coupled]
    return Flowgate(owner, areas_on(system.ties, names, system.ties.island[np.abs(factors).argmax()]), factors)


def snapshot_in(dataset: Dataset, system: System, method: str) -> Snapshot:
    """The run in a checkpoint."""
    if dataset.attrs["format_version"] > 1:
        return Snapshot.of(dataset, resume_point_in(dataset))
    figures = json.loads(dataset.attrs["run"])
    if method != "auto":
        point = ResumePoint(figures["stage"], state_in(dataset, "state"))
        point.main_iterations = figures["facts"].get("main_iterations", 0)
        point.last_fixing = int((figures["counts"] or [point.last_fixing])[0])
        return Snapshot.of(dataset, point)
    point = ResumePoint()
    snapshot, state = Snapshot.of(dataset, point), state_in(dataset, "root") or state_in(dataset, "state")
    snapshot = replace(snapshot, incumbent=Incumbent(snapshot.incumbent.cost, tie_flow=snapshot.incumbent.tie_flow))
    if "flowgates" not in figures["facts"]:
        point.first_multipliers = None if state is None else state.multiplier
        return snapshot
    point.flowgates = Flowgates(tuple(_without_rows(row, system) for row in dataset.get("gates", ())))
    rows, first_balance = len(coupled(system.ties, "physical")), len(channels(system.ties))

    def with_ties(table: Floats) -> Floats:
        return np.vstack([np.full((rows - first_balance, system.periods), np.nan), table])

    if state is not None:
        point.first_multipliers = with_ties(state.multiplier)[:rows]
        point.first_multipliers[: np.count_nonzero(system.ties.kind == AC)] = state.multiplier[first_balance]
    history = [
        replace(
            line, consensus=with_ties(line.consensus), multiplier=with_ties(line.multiplier), rho=with_ties(line.rho)
        )
        for line in snapshot.history
    ]
    return replace(snapshot, history=history)


def window_in(dataset: Dataset, method: str) -> Dataset:
    """A finished window of a rolling horizon. Under `auto`, that of version 1 loses all that rests on its bound."""
    if method != "auto" or "checkpoint_version" in dataset.attrs:
        return dataset
    status = "feasible" if dataset.attrs["status"] == "optimal" else dataset.attrs["status"]
    return dataset.assign_attrs(status=status, lower_bound=math.nan, gap=math.nan)
