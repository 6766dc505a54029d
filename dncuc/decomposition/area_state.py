"""What an area must keep to go on after a failure, and to write its part of the result."""

from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers

FIXING_COLUMNS = {"fixed_after": int, "fixed_unit": int, "fixed_period": int, "fixed_why": str}


@dataclass(frozen=True)
class Fixing:
    """A commitment that Algorithm 2 fixed at 1."""

    iteration: int
    unit: int
    period: int
    reason: str


@dataclass
class CommitmentHistory:
    """Under the paper's methods: an area's integer commitments by iteration, and those that it fixed."""

    commitments: dict[int, Integers] = field(default_factory=dict)
    fixings: list[Fixing] = field(default_factory=list)

    def latest(self) -> Integers | None:
        """The last commitment, if there is one."""
        return next(reversed(self.commitments.values()), None)

    def recent(self, count: int) -> Integers:
        """The last so many, by iteration, unit and period."""
        return np.array(list(self.commitments.values())[-count:])


@dataclass
class ExchangeRecord:
    """Where neighbours exchange their iterates directly: the area's copy of the state, and the trajectory so far."""

    state: Floats | None = None
    trajectory: dict[int, Floats] = field(default_factory=dict)


@dataclass
class AreaState:
    """It is as private as the area's data."""

    schedule: Dataset | None = None  # its part of the best schedule
    history: CommitmentHistory = field(default_factory=CommitmentHistory)
    entries: list[int] = field(default_factory=list)  # the flat position of the commitment behind each serial number
    alone: tuple[float, ...] = ()  # of an area with no ties: the cost, the bound, and 1 once its solve has ended
    exchange: ExchangeRecord = field(default_factory=ExchangeRecord)

    def numbered(self, positions: list[int]) -> tuple[int, ...]:
        """Serial numbers for commitments, which tell nothing of their units and periods."""
        known = {position: number for number, position in enumerate(self.entries)}
        numbers = tuple(known.setdefault(position, len(known)) for position in positions)
        self.entries = list(known)
        return numbers

    def copy(self) -> "AreaState":
        """A state that later changes leave alone."""
        history = CommitmentHistory(dict(self.history.commitments), list(self.history.fixings))
        exchange = ExchangeRecord(self.exchange.state, dict(self.exchange.trajectory))
        return AreaState(self.schedule, history, list(self.entries), self.alone, exchange)

    def to_dataset(self) -> Dataset:
        """For a checkpoint."""
        added: dict[str, Any] = {"entries": ("entry", np.array(self.entries, dtype=int))}
        added["alone"] = "figure", np.array(self.alone, dtype=float)
        if commitments := self.history.commitments:
            added["journal_iteration"] = "line", list(commitments)
            added["journal"] = ("line", "unit", "time"), np.array(list(commitments.values()))
        if self.exchange.state is not None:
            added["exchange_state"] = ("state_part", "coupled"), self.exchange.state
            added["exchange_iteration"] = "exchange", list(self.exchange.trajectory)
            lines = np.array(list(self.exchange.trajectory.values()))
            added["exchange_lines"] = ("exchange", "line_part", "starting"), lines
        for column, (name, kind) in enumerate(FIXING_COLUMNS.items()):
            added[name] = "fixing", np.array([astuple(made)[column] for made in self.history.fixings], dtype=kind)
        return (self.schedule or Dataset()).assign(added)

    @staticmethod
    def of(dataset: Dataset) -> "AreaState":
        """From a checkpoint."""
        columns = (dataset[name].values.tolist() for name in FIXING_COLUMNS)
        history = CommitmentHistory(fixings=[Fixing(*row) for row in zip(*columns, strict=True)])
        if "journal" in dataset:
            iterations = dataset.journal_iteration.values.tolist()
            history.commitments = dict(zip(iterations, dataset.journal.values, strict=True))
        exchange = ExchangeRecord()
        if "exchange_state" in dataset:
            lines = zip(dataset.exchange_iteration.values.tolist(), dataset.exchange_lines.values, strict=True)
            exchange = ExchangeRecord(dataset.exchange_state.values, dict(lines))
        others = ["entries", "alone", "journal_iteration", "journal", *FIXING_COLUMNS]
        others += ["exchange_state", "exchange_iteration", "exchange_lines"]
        schedule = dataset.drop_vars(others, errors="ignore")
        return AreaState(
            schedule.drop_attrs() if schedule.data_vars else None,
            history,
            dataset.entries.values.tolist(),
            tuple(dataset.alone.values.tolist()),
            exchange,
        )
