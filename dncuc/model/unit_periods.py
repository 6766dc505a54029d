"""Which columns and rows of a model belong to which unit and period, and which of them a working set needs."""

import numpy as np
from scipy import sparse
from xarray import Variable

from dncuc.arrays import Flags, Integers
from dncuc.expressions import ABSENT, Model
from dncuc.model.self_scheduling import SWITCHING

OUTPUT_LIMITS = ("startup_output", "shutdown_output", "shutdown_power", "ramp_up", "ramp_down", "room_below")


class UnitPeriods:
    """Arrays by unit and period say which commitments are `free`, and which outputs are `dispatched`."""

    def __init__(self, model: Model, rows: sparse.csr_array, units: int, periods: int) -> None:
        self._shape = units, periods
        self._column_at, column_kind = _places(model.variables, rows.shape[1], units, periods)
        self._row_at, row_kind = _places(model.constraints, rows.shape[0], units, periods)

        def among(kind: Integers, families: dict[str, Variable], names: tuple[str, ...]) -> Flags:
            return np.isin(kind, [number for number, name in enumerate(families) if name in names])

        self._switches = among(column_kind, model.variables, SWITCHING)
        # Which of a working set's four tables decides on each column.
        table = among(column_kind, model.variables, ("start", "stop")) + self._switches * 1
        table += 2 * among(column_kind, model.variables, ("match", "first_match"))
        self._decided_by = np.where(self._column_at == ABSENT, ABSENT, table * units * periods + self._column_at)
        self.is_own = self._row_at != ABSENT  # of the rows
        self.limits_output = among(row_kind, model.constraints, OUTPUT_LIMITS)
        self._family = row_kind * units + self._row_at // periods
        self._pattern = sparse.csr_array((np.ones(rows.nnz, dtype=np.float32), rows.indices, rows.indptr), rows.shape)

    def columns(self, free: Flags, dispatched: Flags, starts: Flags) -> Flags:
        """A commitment moves the switches on both its sides, and with them the matches of the unit's `starts`."""
        switching = free | np.pad(free[:, :-1], ((0, 0), (1, 0)))
        matching = switching | (starts & free.any(axis=1, keepdims=True))
        return np.append([dispatched | free, free, switching, matching], True)[self._decided_by]

    def rows(self, free: Flags, columns: Flags, lazy: Flags) -> Flags:
        """Those that have one of these columns. But a limit on output that no free commitment moves must be `lazy`."""
        used, switched = (self._pattern @ held.astype(np.float32) > 0 for held in (columns, columns & self._switches))
        return np.append(free, True)[self._row_at] | switched | (used & (lazy | ~self.limits_output))

    def of_rows(self, rows: Flags) -> Flags:
        """The units and periods of these."""
        return self._marked(self._row_at[rows])

    def of_columns(self, columns: Flags) -> Flags:
        """The units and periods of these."""
        return self._marked(self._column_at[columns])

    def _marked(self, places: Integers) -> Flags:
        found = np.zeros(np.prod(self._shape), dtype=bool)
        found[places[places != ABSENT]] = True
        return found.reshape(self._shape)

    def with_family(self, rows: Flags) -> Flags:
        """These, and the rows of the same units and kinds in all other periods."""
        return np.isin(self._family, self._family[rows], kind="table")


def with_neighbours(periods: Flags) -> Flags:
    """These units' periods, and those just before and after."""
    wider = periods.copy()
    wider[:, 1:] |= periods[:, :-1]
    wider[:, :-1] |= periods[:, 1:]
    return wider


def _places(families: dict[str, Variable], count: int, units: int, periods: int) -> tuple[Integers, Integers]:
    """For each column or row: its flat position by unit and period, or ABSENT if no unit's; and its family's number."""
    place, kind = np.full(count + 1, ABSENT), np.full(count + 1, ABSENT)
    for number, labels in enumerate(families.values()):
        if units and "unit" in labels.dims:
            position = Variable("unit", np.arange(units) * periods)
            position = position + Variable("time", np.arange(periods)) if "time" in labels.dims else position
            place[labels.values], kind[labels.values] = position.set_dims(labels.sizes).values, number
    return place[:-1], kind[:-1]
