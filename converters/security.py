"""Contingencies and interfaces that the user gives, in place of a case's or a saved study's own."""

import logging
from collections.abc import Sequence
from typing import TypeAlias

from xarray import Dataset

from dncuc.converters.case import Case
from dncuc.converters.interfaces import interface_values, read_interfaces
from dncuc.converters.topology import circuit_names
from dncuc.errors import counted, listing
from dncuc.io.tables.contingencies import read_outages, with_contingencies
from dncuc.io.tables.frames import TableSource, located
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.left_out import outage_notes, unchecked_outages
from dncuc.study.note import CONTINGENCIES, INTERFACES, still_true
from dncuc.study.schema import SECURITY

log = logging.getLogger(__name__)
Source: TypeAlias = TableSource | None


def apply_security(case: Case, contingencies: Source, interfaces: Source, ties: Sequence[str] = ()) -> None:
    """Replace what is given of the two. An owner's contingencies may name its `ties`."""
    circuits = [name for branch in case.branches for name in circuit_names(branch)]
    known = [*(branch.name for branch in case.branches), *case.absent]
    case.notes = still_true(case.notes, _given(contingencies, interfaces))
    if contingencies is not None:
        case.outages, case.unchecked = read_outages(contingencies, [*circuits, *ties], known, case.notes)
    stars = [bus.name[: -len("_star")] for bus in case.buses if bus.follows]
    if stars and isinstance(contingencies, str) and contingencies == "all":
        count = counted(len(stars), "three-winding transformer")
        case.note(f"each outage is of one winding, and none of the whole, for {count}: {listing(stars)}", CONTINGENCIES)
    if interfaces is not None:
        names = list(dict.fromkeys(known + circuits))
        case.parts["interface"] = read_interfaces(located(interfaces, "interfaces"), names, case.notes)


def secured(study: Dataset, contingencies: Source, interfaces: Source) -> Dataset:
    """The study with what is given of the two in place of its own. It is not validated."""
    notes: list[str] = []
    if contingencies is not None:
        study = with_contingencies(study, contingencies, notes)
        notes += outage_notes(unchecked_outages(study))
    if interfaces is not None:
        parts = read_interfaces(located(interfaces, "interfaces"), study.branch.values.tolist(), notes)
        values = interface_values(parts, study.sizes["time"])
        study = study.drop_dims(["interface", "member"], errors="ignore")
        study = study.assign({name: SECURITY[name].of(column) for name, column in values.items()})
    for note in notes:
        log.warning("%s", note)
    return with_notes(study, dict.fromkeys([*still_true(notes_of(study), _given(contingencies, interfaces)), *notes]))


def _given(contingencies: Source, interfaces: Source) -> list[str]:
    return [topic for topic, given in ((CONTINGENCIES, contingencies), (INTERFACES, interfaces)) if given is not None]
