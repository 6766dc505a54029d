"""A run at one moment, and the NetCDF form in which a checkpoint holds it."""

import json
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.consensus.state import Agreement
from dncuc.runtime.memory import Memory
from dncuc.runtime.messages import Decision
from dncuc.runtime.run import Iteration, Node, Place, Solve
from dncuc.study.schema import FORMAT_VERSION

STATES = ("state", "root", "best")
FIGURES = ("name", "serial", "cost", "bound", "seconds", "clock", "facts")
LINE_DIMS = {1: ("iteration",), 2: ("iteration", "area"), 3: ("iteration", "quantity", "time")}


@dataclass(frozen=True)
class Snapshot:
    """An area's memory is None where the area keeps it on its own disk."""

    name: str
    serial: int
    cost: float
    bound: float
    seconds: float
    clock: float
    facts: dict[str, Any]
    place: Place
    tie_flow: Floats | None
    history: list[Iteration]
    solves: list[Solve]
    memories: list[Memory | None]

    def to_dataset(self) -> Dataset:
        """Numbers and text only: a checkpoint is never unpickled."""
        place = self.place
        figures = {name: getattr(self, name) for name in FIGURES} | {"areas": len(self.memories)}
        figures |= {"stage": place.stage, "follows": place.follows, "counts": place.counts, "leader": place.leader}
        decisions = [(number, *astuple(own)) for number, node in enumerate(place.nodes) for own in node.decisions]
        variables: dict[str, Any] = {
            "node_bound": ("node", np.array([node.bound for node in place.nodes], dtype=float)),
            "decisions": (("decision", "node_area_entry_on"), np.array(decisions, dtype=int).reshape(-1, 4)),
            "solves": (
                ("solve", "area_iteration_start_end"),
                np.reshape([tuple(vars(s).values()) for s in self.solves], (-1, 4)),
            ),
        }
        for name in STATES:
            if (state := getattr(place, name)) is not None:
                variables |= {f"{name}_{part}": (("quantity", "time"), array) for part, array in vars(state).items()}
        for own in fields(Iteration) if self.history else ():
            lines = np.array([getattr(line, own.name) for line in self.history])
            variables[f"history_{own.name}"] = LINE_DIMS[lines.ndim], lines
        if place.gates is not None:
            variables["gates"] = ("gate", "owner_and_ties"), place.gates
        if self.tie_flow is not None:
            variables["tie_flow"] = ("connection", "time"), self.tie_flow
        for area, memory in enumerate(self.memories):
            for key, array in () if memory is None else memory.to_dataset().variables.items():
                variables[f"area{area}_{key}"] = [f"area{area}_{dim}" for dim in array.dims], array.values
        return Dataset(
            variables, attrs={"format_version": FORMAT_VERSION, "role": "checkpoint", "run": json.dumps(figures)}
        )

    @staticmethod
    def of(dataset: Dataset) -> "Snapshot":
        """From a checkpoint."""
        figures, decisions = json.loads(dataset.attrs["run"]), dataset.decisions.values
        nodes = tuple(
            Node(
                tuple(Decision(a, e, bool(on)) for _, a, e, on in decisions[decisions[:, 0] == number].tolist()), bound
            )
            for number, bound in enumerate(dataset.node_bound.values.tolist())
        )
        states = {
            name: Agreement(*(dataset[f"{name}_{own.name}"].values for own in fields(Agreement)))
            for name in STATES
            if f"{name}_rho" in dataset
        }
        gates = dataset.gates.values if "gates" in dataset else None
        columns = [dataset[f"history_{own.name}"].values for own in fields(Iteration) if "history_rho" in dataset]
        return Snapshot(
            **{name: figures[name] for name in FIGURES},
            place=Place(
                figures["stage"],
                figures["follows"],
                gates=gates,
                nodes=nodes,
                counts=tuple(figures["counts"]),
                leader=figures.get("leader"),
                **states,
            ),
            tie_flow=dataset.tie_flow.values if "tie_flow" in dataset else None,
            history=[Iteration(*line) for line in zip(*columns, strict=True)],
            solves=[Solve(int(area), int(number), *times) for area, number, *times in dataset.solves.values.tolist()],
            memories=[_memory(dataset, f"area{area}_") for area in range(figures["areas"])],
        )


def _memory(dataset: Dataset, prefix: str) -> Memory | None:
    own = {
        str(name).removeprefix(prefix): ([str(dim).removeprefix(prefix) for dim in array.dims], array.values)
        for name, array in dataset.variables.items()
        if str(name).startswith(prefix)
    }
    return Memory.of(Dataset(own)) if own else None
