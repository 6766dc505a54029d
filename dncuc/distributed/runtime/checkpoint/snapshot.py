"""A run at one moment, and the NetCDF form in which a checkpoint holds it."""

import json
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.consensus.flowgates import Flowgate, Flowgates, Limit
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.distributed.runtime.run import STATES, Decision, Iteration, ResumePoint, Solve

VERSION = 2
FIGURES = ("name", "serial", "seconds", "clock", "facts")
COUNTERS = ("stage", "main_iterations", "last_fixing")
LINE_DIMS = {1: ("iteration",), 2: ("iteration", "area"), 3: ("iteration", "quantity", "time")}


@dataclass(frozen=True)
class Snapshot:
    """An area's state is None where the area keeps it on its own disk."""

    name: str
    serial: int
    seconds: float
    clock: float
    facts: dict[str, Any]
    incumbent: Incumbent
    point: ResumePoint
    history: list[Iteration]
    solves: list[Solve]
    areas: list[AreaState | None]

    def to_dataset(self) -> Dataset:
        """Numbers and text only: a checkpoint is never unpickled."""
        point, incumbent = self.point, self.incumbent
        figures = {name: getattr(self, name) for name in FIGURES} | {name: getattr(point, name) for name in COUNTERS}
        figures |= {"cost": incumbent.cost, "bound": incumbent.bound, "areas": len(self.areas)}
        figures["cut_entries"] = point.cut_entries
        figures["flowgates"] = point.flowgates and {
            "gates": list(map(_stored_flowgate, point.flowgates.monitored)),
            "batches": point.flowgates.batches,
        }
        decisions = np.array(list(map(astuple, point.decisions)), dtype=int).reshape(-1, 3)
        variables: dict[str, Any] = {
            "decisions": (("decision", "area_commitment_on"), decisions),
            "solves": (("solve", "area_iteration_start_end"), np.reshape(list(map(astuple, self.solves)), (-1, 4))),
        }
        for name in STATES:
            if (state := getattr(point, name)) is not None:
                dims = (f"{name}_entry", "time")[: state.rho.ndim]
                variables |= {f"{name}_{part}": (dims, array) for part, array in vars(state).items()}
        for column in fields(Iteration) if self.history else ():
            lines = stacked([getattr(line, column.name) for line in self.history])
            variables[f"history_{column.name}"] = LINE_DIMS[lines.ndim], lines
        if point.first_multipliers is not None:
            variables["first_multipliers"] = ("first_quantity", "time"), point.first_multipliers
        if incumbent.tie_flow is not None:
            variables["tie_flow"] = ("connection", "time"), incumbent.tie_flow
        for area, saved in enumerate(self.areas):
            for key, array in () if saved is None else saved.to_dataset().variables.items():
                variables[f"area{area}_{key}"] = [f"area{area}_{dim}" for dim in array.dims], array.values
        run = json.dumps(figures, default=lambda array: array.tolist())
        return Dataset(variables, attrs={"format_version": VERSION, "role": "checkpoint", "run": run})

    @staticmethod
    def of(dataset: Dataset, point: ResumePoint) -> "Snapshot":
        """From a checkpoint of any version, given its resume point."""
        figures = json.loads(dataset.attrs["run"])
        columns = [dataset[f"history_{column.name}"].values for column in fields(Iteration) if "history_rho" in dataset]
        tie_flow = dataset.tie_flow.values if "tie_flow" in dataset else None
        return Snapshot(
            **{name: figures[name] for name in FIGURES},
            incumbent=Incumbent(figures["cost"], figures["bound"], tie_flow),
            point=point,
            history=[Iteration(*line) for line in zip(*columns, strict=True)],
            solves=[Solve(int(area), int(number), *times) for area, number, *times in dataset.solves.values.tolist()],
            areas=[_area_state(dataset, f"area{area}_") for area in range(figures["areas"])],
        )


def stacked(lines: list[Any]) -> Floats:
    """One array from a column of the history. Quantities that a line does not have yet are NaN."""
    if np.ndim(lines[0]) < 2:
        return np.array(lines)
    table = np.full((len(lines), max(map(len, lines)), lines[0].shape[1]), np.nan)
    for row, line in zip(table, lines, strict=True):
        row[: len(line)] = line
    return table


def state_in(dataset: Dataset, name: str) -> AdmmState | None:
    """One of `STATES`."""
    if f"{name}_rho" not in dataset:
        return None
    return AdmmState(*(dataset[f"{name}_{part.name}"].values for part in fields(AdmmState)))


def resume_point_in(dataset: Dataset) -> ResumePoint:
    """Of a checkpoint of the present version."""
    figures = json.loads(dataset.attrs["run"])
    point = ResumePoint(**{name: figures[name] for name in COUNTERS})
    point.state, point.root, point.best = (state_in(dataset, name) for name in STATES)
    point.cut_entries = tuple(figures.get("cut_entries", ()))
    point.first_multipliers = dataset.first_multipliers.values if "first_multipliers" in dataset else None
    point.decisions = tuple(Decision(area, number, bool(on)) for area, number, on in dataset.decisions.values.tolist())
    if figures["flowgates"] is not None:
        gates = tuple(map(_flowgate_in, figures["flowgates"]["gates"]))
        point.flowgates = Flowgates(gates, tuple(np.array(batch) for batch in figures["flowgates"]["batches"]))
    return point


def _stored_flowgate(gate: Flowgate) -> list[Any]:
    limit = gate.limit and (gate.limit.stored_element, gate.limit.direction, gate.limit.contingency)
    return [gate.owner, gate.areas, gate.tie_factors, limit, gate.outage_factors]


def _flowgate_in(stored: list[Any]) -> Flowgate:
    owner, areas, factors, limit, outages = stored
    return Flowgate(owner, tuple(areas), np.array(factors, float), limit and Limit.from_stored(*limit), tuple(outages))


def _area_state(dataset: Dataset, prefix: str) -> AreaState | None:
    variables = {
        str(name).removeprefix(prefix): ([str(dim).removeprefix(prefix) for dim in array.dims], array.values)
        for name, array in dataset.variables.items()
        if str(name).startswith(prefix)
    }
    return AreaState.of(Dataset(variables)) if variables else None
