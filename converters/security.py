"""Contingencies and interfaces that the user gives, in place of a case's or a saved study's own."""

import logging
import re
from collections.abc import Sequence
from typing import TypeAlias

from xarray import Dataset

from dncuc.converters.case import Case
from dncuc.converters.interfaces import interface_values, read_interfaces
from dncuc.converters.topology import circuit_names
from dncuc.errors import counted, listing
from dncuc.io.tables.contingencies import read_outages, with_contingencies
from dncuc.io.tables.frames import TableSource, located
from dncuc.study.assumptions import OUTAGE_NOTE
from dncuc.study.left_out import outage_notes, unchecked_outages
from dncuc.study.schema import SECURITY

log = logging.getLogger(__name__)
INTERFACE_NOTE = re.compile(r"(left out (of the|\d+)|no limit for \d+|highest for the) interface")
Source: TypeAlias = TableSource | None


def apply_security(case: Case, contingencies: Source, interfaces: Source, ties: Sequence[str] = ()) -> None:
    """Replace what is given of the two. An owner's contingencies may name its `ties`."""
    circuits = [name for branch in case.branches for name in circuit_names(branch)]
    known = [*(branch.name for branch in case.branches), *case.absent]
    case.notes = _still_true(case.notes, contingencies, interfaces)
    if contingencies is not None:
        case.outages, case.unchecked = read_outages(contingencies, [*circuits, *ties], known, case.notes)
    stars = [bus.name[: -len("_star")] for bus in case.buses if bus.follows]
    if stars and isinstance(contingencies, str) and contingencies == "all":
        count = counted(len(stars), "three-winding transformer")
        case.notes.append(f"each outage is of one winding, and none of the whole, for {count}: {listing(stars)}")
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
    earlier = _still_true(study.attrs["assumptions"].splitlines(), contingencies, interfaces)
    return study.assign_attrs(assumptions="\n".join(dict.fromkeys([*earlier, *notes])))


def _still_true(notes: list[str], contingencies: Source, interfaces: Source) -> list[str]:
    replaced = [
        kind for kind, given in ((OUTAGE_NOTE, contingencies), (INTERFACE_NOTE, interfaces)) if given is not None
    ]
    return [note for note in notes if not any(kind.search(note) for kind in replaced)]
