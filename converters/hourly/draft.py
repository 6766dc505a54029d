"""A study while tables change it."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers
from dncuc.converters.hourly.elements import Elements
from dncuc.errors import counted, listing
from dncuc.io.tables.table import Table
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.left_out import unchecked_while_out
from dncuc.study.note import Note
from dncuc.study.schema import FIELDS, new_study, time_names, with_extras
from dncuc.study.security import with_security
from dncuc.study.validation import validate

log = logging.getLogger(__name__)


class Draft:
    """`values` has every variable of `study`, which stays as it was. `owner` is the area of an owner's file.

    No table changes a period before the one at the position `first`. `source` is the study's case, if that is at hand.
    """

    def __init__(self, study: Dataset, owner: str | None = None, first: int = 0, source: Any = None) -> None:
        self.study, self.owner = with_security(with_extras(study)), owner
        self.first, self.source, self.origin = first, source, study.attrs["source"] or "the study"
        self.values: dict[str, Any] = {str(name): v.values.copy() for name, v in self.study.variables.items()}
        self.notes: list[str] = []
        self.elements = cache(lambda kind: Elements(self.values, kind, owner))
        # By dimension and position, then by variable: where a changed value stands, for each period or for all.
        self._places: dict[tuple[str, int], dict[str, Mapping[int, str] | str]] = {}

    def over_time(self, name: str) -> Floats:
        """A variable with an axis for the periods, to be changed in place."""
        if self.values[name].ndim < len(FIELDS[name].widest):
            self.values[name] = np.repeat(self.values[name][..., None], len(self.values["time"]), axis=-1)
        return np.asarray(self.values[name])

    def changeable(self, table: Table, rows: Integers, columns: Iterable[Floats]) -> Integers:
        """A table's row for each period, and -1 for those before the first that may change."""
        early = rows[: self.first]
        if any(not np.isnan(column[early[early >= 0]]).all() for column in columns):
            self.note_kept(table)
        return np.where(np.arange(len(rows)) < self.first, -1, rows)

    def note_kept(self, table: Table) -> None:
        """Say that a table's earlier periods are passed over."""
        start = time_names(self.study)[self.first]
        table.note(f"{table.origin}: applies only from {start} on, as the periods before are kept as they were")

    def mark(self, name: str, position: int, place: Mapping[int, str] | str) -> None:
        """Record where an element's new value came from."""
        self._places.setdefault((FIELDS[name].dims[0], position), {})[name] = place

    def note_units(self, chosen: Flags | Sequence[int], wording: str, *about: str) -> None:
        """Say something of some units and list them, if there are any. The wording has `{}` for their count."""
        if names := self.values["unit"][chosen].tolist():
            text = wording.replace("{}", counted(len(names), "unit"))
            self.notes.append(Note(f"{text}: {listing(names)}", *about))

    def burning(self) -> Flags:
        """The units that have a heat rate."""
        curve, starts = (np.nan_to_num(self.values[name]) for name in ("curve_heat", "startup_heat"))
        return np.asarray(curve.any(axis=tuple(range(1, curve.ndim))) | starts.any(axis=1))

    def emitting(self) -> Flags:
        """The units that have an emission rate."""
        return np.asarray((self.values["co2_per_heat"] > 0) | (self.values["co2_per_output"] > 0))

    def finish(self) -> Dataset:
        """The valid study, with its old notes and the new ones, which are logged."""
        study = new_study(self.values, self.study.attrs)
        validate(study, self._locate, locate_period=self._locate, warn=self.owner is None)
        for note in dict.fromkeys(self.notes):
            log.warning("%s", note)
        for line in unchecked_while_out(study) if self.owner is None else ():
            log.warning("contingencies: %s", line)
        return with_notes(study, dict.fromkeys([*notes_of(self.study), *self.notes]), checked=True)

    def _locate(self, name: str, position: int, period: int = 0) -> str:
        """A clash of two values is the fault of the one that was changed."""
        dim = FIELDS[name].dims[0]
        places = self._places.get((dim, position), {})
        place = places.get(name) or next(iter(places.values()), self.origin)
        if not isinstance(place, str):
            place = place.get(period) or next(iter(place.values()))
        return f"{place}, {dim} {self.values[dim][position]}" + ("" if name in places else f", {name}")
