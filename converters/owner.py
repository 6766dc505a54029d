"""An owner's own study and the agreed ties, as the file that `dncuc serve` takes. `decomposition.owner` reads it."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.components.reserve import offline_room, reserve_room, storage_room
from dncuc.converters.hourly.changes import Changes
from dncuc.converters.interfaces import interface_values, read_interfaces
from dncuc.converters.tie_table import read_ties
from dncuc.decomposition.agreement import TieTable
from dncuc.decomposition.owner import OWNER
from dncuc.errors import InputError, listing, refuse, suggestion
from dncuc.io.tables.contingencies import Request, in_service, read_outages, with_request
from dncuc.io.tables.frames import TableSource, located
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.left_out import EMPTY_BUSES, SPLITS, absent_branches, outage_notes, unchecked_outages, with_absent
from dncuc.study.note import CONTINGENCIES, OF_PART, Note, still_true
from dncuc.study.schema import BUS_NAMES, COORDINATES, FIELDS, LABELS, PARTS, new_study, with_extras
from dncuc.study.security import branches_out, outages, with_security
from dncuc.study.validation import study_in

log = logging.getLogger(__name__)
FIRST_VERSION = 2  # of the format that has owners' files
STAND_IN_SUSCEPTANCE = 1e4  # MW/rad; only whether the stand-ins are connected is ever used


def own_ties(area: str, ties: TableSource) -> list[str]:
    """The names of the ties that end in an area."""
    return _ending_in(area, read_ties(ties, []))


def _ending_in(area: str, table: TieTable) -> list[str]:
    return list(table.name[(table.area == area).any(axis=1)].tolist())


def owners_file(
    study: Dataset,
    area: str,
    ties: TableSource,
    request: Request | None,
    merged: Mapping[str, str],
    contingencies: TableSource | None,
    interfaces: TableSource | None,
    changes: Changes,
) -> Dataset:
    """The study with the ties and stand-ins for the other areas, and with the area's name before each of its names.

    `request` has the outages that were asked of a case, and `merged` its merged buses. A saved study has its own.
    """
    notes: list[str] = []
    table, origin = read_ties(ties, notes), str(located(ties, "ties"))
    _check_ends(study, area, table, origin, merged)
    if "direction" in study.sizes:
        notes.append(f"left out the study's interchange table, as all its areas become {area}; give --interchange")
        study = study.drop_dims("direction")
    values: dict[str, Any] = {str(name): v.values for name, v in with_security(with_extras(study)).variables.items()}
    inner, own, absent = values["branch"].tolist(), _ending_in(area, table), absent_branches(study)
    refuse(f"{origin}: the tie {name} has the name of a branch of the case" for name in own if name in inner)
    if contingencies is not None:
        request = read_outages(contingencies, in_service(study) + own, absent, notes)
    rows, unchecked = request or _saved_request(study)
    if interfaces is not None:
        parts = read_interfaces(located(interfaces, "interfaces"), inner + own, notes)
        values |= interface_values(parts, study.sizes["time"])
    if len(values["reserve"]):
        text = f"the reserves {listing(values['reserve'].tolist())} are held by this area's units alone"
        notes.append(Note(text, *OF_PART["reserve"]))
    full = with_extras(study)
    values["reserve_limit"] = np.where(reserve_room(full) + offline_room(full) > 0, values["reserve_limit"], 0.0)
    values["reserve_storage_limit"] = np.where(storage_room(full) > 0, values["reserve_storage_limit"], 0.0)
    shared = values["budget"][values["budget_areas"] != ""].tolist()
    values |= {f"{dim}_area": np.full(len(values[dim]), area) for dim in ("bus", "reserve")}

    def renamed(names: Sequence[str], kept: Sequence[str] = ()) -> list[str]:
        return [name if name in kept else f"{area}:{name}" for name in names]

    for name in (*LABELS, *PARTS, *BUS_NAMES, "interface", "member_interface"):
        values[name] = renamed(values[name], shared if name == "budget" else ())
    values |= {"member_branch": renamed(values["member_branch"], own), "outage_branch": []}
    whole = new_study(_with_surroundings(values, area, table), study.attrs)
    rows = list(zip(renamed([name for name, _ in rows]), renamed([branch for _, branch in rows], own), strict=True))
    unchecked = [row._replace(contingency=f"{area}:{row.contingency}") for row in unchecked]
    absent = dict(zip(renamed(list(absent)), absent.values(), strict=True))
    whole = with_request(with_absent(whole, absent), (rows, unchecked), absent, whole.bus_area.values != area)
    notes += outage_notes(unchecked_outages(whole))
    for note in notes:
        log.warning("%s", note)
    restated = contingencies is not None or "unchecked" in study.sizes
    whole = with_notes(whole, [*still_true(notes_of(study), [CONTINGENCIES] if restated else []), *notes])
    whole = changes.applied(study_in(whole, study.attrs["source"] or "the study", warn=False), area)
    refuse(
        f"branch {name}: an owner's file cannot have a branch that is out; convert the whole system and split it"
        for name in whole.branch.values[branches_out(whole).any(axis=1)]
    )
    version = max(whole.attrs["format_version"], FIRST_VERSION)
    return whole.assign_attrs(role=OWNER, area=area, name=area, format_version=version)


def _saved_request(study: Dataset) -> Request:
    """With the ties, an outage that cut off some of the study's buses may have a way round."""
    rows, branches = unchecked_outages(study), set(study.branch.values.tolist())
    again = {row: None for row in rows if row.reason in (SPLITS, EMPTY_BUSES) and row.element in branches}
    return list(dict.fromkeys([*outages(study), *(row[:2] for row in again)])), [r for r in rows if r not in again]


def _check_ends(study: Dataset, area: str, table: TieTable, origin: str, merged: Mapping[str, str]) -> None:
    if area not in table.areas:
        raise InputError(f"--area {area}: no tie in {origin} ends there; its areas are {listing(table.areas)}")
    known = study.bus.values.tolist()
    ends = dict.fromkeys(bus.partition(":")[2] for bus in table.bus[table.area == area].tolist())
    refuse(
        f"{origin}: the case has no bus {bus!r} for the end {area}:{bus}"
        + (f"; it was merged into {merged[bus]}" if bus in merged else suggestion(bus, known))
        for bus in ends
        if bus not in known
    )


def _with_surroundings(values: dict[str, Any], area: str, table: TieTable) -> dict[str, Any]:
    """The ties, their far ends, and for each other area a bus that is joined to its ends."""
    far = dict(zip(table.bus[table.area != area].tolist(), table.area[table.area != area].tolist(), strict=True))
    hubs = {other: f"{other} (stand-in)" for other in far.values()}
    added: dict[str, Any] = {
        "bus": [*far, *hubs.values()],
        "bus_area": [*far.values(), *hubs],
        "demand": np.zeros((len(far) + len(hubs), len(values["time"]))),
        "branch": [*table.name, *(f"{bus} (stand-in)" for bus in far)],
        "branch_from": [*table.bus[:, 0], *far],
        "branch_to": [*table.bus[:, 1], *(hubs[other] for other in far.values())],
        "susceptance": np.append(table.susceptance, np.full(len(far), STAND_IN_SUSCEPTANCE)),
        "phase_shift": np.zeros(len(table.name) + len(far)),
    }
    for name in ("rating", "emergency_rating", "overload_price"):
        added[name] = np.append(getattr(table, name), np.full(len(far), np.inf))
    added["branch_available"] = np.full(len(added["branch"]), np.inf)
    added |= dict.fromkeys(COORDINATES, np.full(len(added["bus"]), np.nan))
    joined = {}
    for name, new in added.items():
        own: np.ndarray = np.array(values[name], FIELDS[name].dtype)
        joined[name] = np.concatenate([own, np.broadcast_to(np.transpose(new), (*own.shape[1:], len(new))).T])
    return values | joined
