"""The outages that were asked for and are not checked, and the source's branches that a study lacks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xarray import Dataset

from dncuc.errors import counted, listing
from dncuc.study.note import CONTINGENCIES, Note
from dncuc.study.old_notes import absent_in_old_notes, tells_of_lost_outages
from dncuc.study.schema import LEFT_OUT_ROWS, hours, rows_of, with_rows
from dncuc.study.security import contingency_names, feeding_empty_buses, occupied_buses, outages, unchecked_periods

SPLITS, SPLITS_WHILE_OUT, MERGED, UNIT = "splits", "splits_while_out", "merged", "unit"
EMPTY_BUSES, OUT_OF_SERVICE, BYPASSED, NO_ELEMENT = "empty_buses", "out_of_service", "bypassed", "no_element"
REASONS = {
    SPLITS: "it would split the network",
    SPLITS_WHILE_OUT: "it would split the network while another branch is out, and is NOT checked then",
    MERGED: "its branch was merged away; convert the source with --contingencies",
    UNIT: "the outage of a unit is not modelled",
    EMPTY_BUSES: "it cuts off only empty buses, and changes no flow",
    OUT_OF_SERVICE: "its branch is out of service already",
    BYPASSED: "its branch is bypassed, and carries nothing",
    NO_ELEMENT: "it takes nothing out",
}
HARMLESS = (EMPTY_BUSES, OUT_OF_SERVICE, BYPASSED, NO_ELEMENT)  # such an outage changes no flow
COUNTS = ("contingencies_asked", "contingencies_checked")
JOINED = "dncuc merge"  # the source of a study that was put together from its areas' files


class Unchecked(NamedTuple):
    """A branch or unit of a contingency, and the key in `REASONS` of why its outage is not in the study."""

    contingency: str
    element: str
    reason: str


def unchecked_outages(study: Dataset) -> list[Unchecked]:
    """Those that the study records."""
    return [Unchecked(*row) for row in rows_of(study, "unchecked")]


def absent_branches(study: Dataset) -> dict[str, str]:
    """The source's branches that the study lacks, each with its key in `REASONS`."""
    branches = set(study.branch.values.tolist())
    absent = dict(rows_of(study, "absence")) or absent_in_old_notes(study)
    return {name: reason for name, reason in absent.items() if name not in branches}


def with_unchecked(study: Dataset, rows: Sequence[Unchecked]) -> Dataset:
    """The study with these in place of its own."""
    return with_rows(study, "unchecked", rows)


def with_absent(study: Dataset, absent: Mapping[str, str]) -> Dataset:
    """The study with these branches and reasons in place of its own."""
    return with_rows(study, "absence", list(absent.items()))


def _not_checked(study: Dataset) -> dict[str, str]:
    """A reason for each contingency that is not checked whole. One that matters goes before a harmless one."""
    held, found = set(contingency_names(study)), dict[str, str]()
    rows = unchecked_outages(study)
    outdated = _no_longer_empty(study, rows)
    for name, _, recorded in rows:
        reason = SPLITS if name in outdated else recorded
        if (reason not in HARMLESS or name not in held) and found.get(name, HARMLESS[0]) in HARMLESS:
            found[name] = reason
    return found | {name: SPLITS_WHILE_OUT for name in unchecked_periods(study) if name not in found}


def unchecked_while_out(study: Dataset) -> list[str]:
    """In words, for each set of periods: the contingencies that are not checked in them, for what is out then."""
    groups: dict[str, list[str]] = {}
    for name, periods in unchecked_periods(study).items():
        groups.setdefault(hours(study, periods), []).append(name)
    cause = "would split the network with the branches that are out then"
    return [
        f"NOT checked in {when}: {counted(len(names), 'contingency')} that {cause}: {listing(names)}"
        for when, names in groups.items()
    ]


def _no_longer_empty(study: Dataset, rows: Sequence[Unchecked]) -> set[str]:
    """The contingencies that cut off only empty buses at conversion, and other ones since the study was edited."""
    places = {name: place for place, name in enumerate(study.branch.values.tolist())} if rows else {}
    idle = [row[:2] for row in rows if row.reason == EMPTY_BUSES and row.element in places]
    if not idle:
        return set()
    counts = Counter(name for name, _ in idle)
    sets: dict[str, dict[int, None]] = {name: {} for name in counts}
    for name, branch in (*outages(study), *idle):
        sets.get(name, {})[places[branch]] = None
    found = feeding_empty_buses(study, sets.values(), occupied_buses(study))
    return {name for name, kept in zip(sets, found, strict=True) if len(kept) < counts[name]}


def contingency_counts(study: Dataset) -> dict[str, int]:
    """A result's attributes on how many were asked for and are checked whole. Some files know only the second."""
    held, others = set(contingency_names(study)), _not_checked(study)
    joined = study.attrs.get("source") == JOINED and set(others.values()) <= {SPLITS_WHILE_OUT}
    if study.attrs.get("role") == "ties" or joined:
        known = {"contingencies_checked": len(held - others.keys())} if held else {}
        return known | {name: int(study.attrs[name]) for name in COUNTS if name in study.attrs}
    if not held and not others:
        return {}
    counts = dict(zip(COUNTS, (len(held | others.keys()), len(held - others.keys())), strict=True))
    if not any(dim in study.sizes for dim in LEFT_OUT_ROWS) and tells_of_lost_outages(study):
        del counts["contingencies_asked"]
    return counts


def coverage(study: Dataset) -> list[str]:
    """In words: how many contingencies were asked for and are checked, and then a line for each reason why not."""
    if not (counts := contingency_counts(study)):
        return []
    asked, checked = (counts.get(name) for name in COUNTS)
    if asked is None:
        return [f"{checked} checked; this file does not record how many were asked for", *unchecked_while_out(study)]
    groups: dict[tuple[str, bool], list[str]] = {}
    held = set(contingency_names(study))
    for name, reason in _not_checked(study).items():
        groups.setdefault((reason, name in held), []).append(name)
    lines = [f"{asked} asked for, {checked} checked"]
    for (reason, partly), names in sorted(groups.items(), key=lambda group: group[0][0] in HARMLESS):
        verdict = "checked only in part" if partly else "not needed" if reason in HARMLESS else "NOT checked"
        if reason != SPLITS_WHILE_OUT:
            lines.append(f"{len(names)} {verdict} ({REASONS.get(reason, reason)}): {listing(names)}")
    lines += unchecked_while_out(study)
    if not groups and asked != checked:
        lines.append("dncuc info on the study that was split says why the others are not")
    return lines


def outage_notes(rows: Sequence[Unchecked]) -> list[str]:
    """The lines of a study's assumptions that tell of these."""
    wordings = {
        SPLITS: ("contingency", "{} that would split the network"),
        MERGED: ("branch", "the outages of {} merged away, which converting the source with --contingencies keeps"),
        UNIT: ("unit", "the outages of {}"),
        EMPTY_BUSES: ("branch", "the outages of {} that would then feed only empty buses"),
        OUT_OF_SERVICE: ("branch", "the outages of {} out of service"),
        BYPASSED: ("branch", "the outages of {} bypassed"),
        NO_ELEMENT: ("contingency", "{} with no branch or unit"),
    }
    notes: list[str] = []
    for reason, (noun, wording) in wordings.items():
        found = (row.contingency if noun == "contingency" else row.element for row in rows if row.reason == reason)
        if names := dict.fromkeys(found):
            notes.append(Note(f"left out {wording.format(counted(len(names), noun))}: {listing(names)}", CONTINGENCIES))
    return notes
