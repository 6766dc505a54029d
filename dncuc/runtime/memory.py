"""What an area must remember to go on after a failure, and to write its part of the result."""

from dataclasses import astuple, dataclass, field

import numpy as np
from xarray import Dataset

from dncuc.runtime.journal import Fixing, Journal

FIXING_COLUMNS = {"fixed_after": int, "fixed_unit": int, "fixed_period": int, "fixed_why": str}


@dataclass
class Memory:
    """It is as private as the area's data."""

    schedule: Dataset | None = None  # its part of the best schedule
    journal: Journal = field(default_factory=Journal)
    entries: list[int] = field(default_factory=list)  # the commitment that each serial number stands for
    alone: tuple[float, ...] = ()  # of an area with no ties: the cost, the bound, and 1 once its search has ended

    def copy(self) -> "Memory":
        """A memory that later changes leave alone."""
        journal = Journal(dict(self.journal.commitments), list(self.journal.fixings))
        return Memory(self.schedule, journal, list(self.entries), self.alone)

    def to_dataset(self) -> Dataset:
        """For a checkpoint."""
        dataset = (self.schedule or Dataset()).assign(
            entries=("entry", np.array(self.entries, dtype=int)), alone=("figure", np.array(self.alone, dtype=float))
        )
        if commitments := self.journal.commitments:
            dataset["journal_iteration"] = "line", list(commitments)
            dataset["journal"] = ("line", "unit", "time"), np.array(list(commitments.values()))
        for column, (name, kind) in enumerate(FIXING_COLUMNS.items()):
            dataset[name] = "fixing", np.array([astuple(own)[column] for own in self.journal.fixings], dtype=kind)
        return dataset

    @staticmethod
    def of(dataset: Dataset) -> "Memory":
        """From a checkpoint."""
        fixings = [
            Fixing(*row) for row in zip(*(dataset[name].values.tolist() for name in FIXING_COLUMNS), strict=True)
        ]
        lines = (
            zip(dataset.journal_iteration.values.tolist(), dataset.journal.values, strict=True)
            if "journal" in dataset
            else ()
        )
        schedule = dataset.drop_vars(
            ["entries", "alone", "journal_iteration", "journal", *FIXING_COLUMNS], errors="ignore"
        )
        return Memory(
            schedule.drop_attrs() if schedule.data_vars else None,
            Journal(dict(lines), fixings),
            dataset.entries.values.tolist(),
            tuple(dataset.alone.values.tolist()),
        )
