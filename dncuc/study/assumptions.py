"""A study's notes on what was assumed, kept true when its values are edited.

The attribute `checksums` has a hash of each variable that a note is about. A note goes once such a variable differs.
"""

import re
from collections.abc import Collection, Iterable

from xarray import Dataset

from dncuc.study.schema import CHECKSUMS, EXTRAS, FUELS, PARTS, STUDY
from dncuc.study.seal import digest

EDITED = "edited since conversion, so the notes on them are left out: "
# What a note says of the source alone stays true.
OF_THE_SOURCE = re.compile(r"(^|: )(left out|ignored \d+) |^(?!.*\b(assumed|took|so|is storage)\b).* not modelled")
DEFAULTS = re.compile(r"(.*\bassumed )(\w+(?: and \w+)+)( for .*)")
OF_PART = {
    part: [name for name, field in EXTRAS.items() if field.dims[0] == part and name not in FUELS] for part in PARTS
}
LOST_OUTAGES = r"left out (the outages of|\d+ contingenc)"
OUTAGE_NOTE = re.compile(f"{LOST_OUTAGES}|each outage is of one winding")  # what new contingencies outdate
# Older files name the branches that they lack only in these notes.
ABSENCE_NOTE = re.compile(
    r"^(?:(?P<areas>.*?): )?(?:left out \d+ (?:branch|line)[^:]*: |(?P<merged>merged) buses across [^(]*\()"
    r"(?P<names>.*?)(?: and (?P<more>\d+) more)?(?:\): .*)?$",
    re.MULTILINE,
)
# A note is about the variables that it names, and those of any phrase here.
SUBJECTS = {
    r"load (shape|series|peaks)|(whole|period's|twice the|part of the|kept at the case's) load": ["demand"],
    r"start of the series|begins at|load peaks": ["time"],
    r"\b(areas?|partition(ed)?)\b": ["bus_area"],
    r"\bratings\b|flow limits|max_loading_percent|an unlimited one": ["rating"],
    r"no limit after an outage": ["emergency_rating"],
    r"interfaces? without min": ["interface_min", "interface_max"],
    r"flow limit penalt": ["overload_price"],
    r"impedance|reactance|tap ratio|phase shift": ["susceptance", "phase_shift"],
    r"shedding|power balance": ["shed_price"],
    r"(?<!start-up )\bcosts?\b": ["curve_power", "curve_cost"],
    r"start-up (tiers|costs|delays)": ["startup_cost", "startup_after"],
    r"start-up limit": ["startup_ramp"],
    r"shutdown limit": ["shutdown_ramp", "must_run", "min_up"],
    r"initial power": ["initial_power"],
    r"fixed status|never start": ["fixed_commitment"],
    r"renewables|has no series|follow their series": OF_PART["renewable"],
    r"storage|in charging": OF_PART["storage"],
    r"DC line|dcline": OF_PART["link"],
    r"\breserves?\b": OF_PART["reserve"],
}


def subjects(note: str) -> set[str]:
    """The variables on whose values a note depends."""
    if note.startswith(EDITED) or OF_THE_SOURCE.search(note):
        return set()
    named = set(re.findall(r"\w+", note)) & ((STUDY | EXTRAS).keys() - set(FUELS))
    return named.union(*(names for phrase, names in SUBJECTS.items() if re.search(phrase, note)))


def still_true(notes: Iterable[str], changed: Collection[str]) -> list[str]:
    """The notes that hold after a change to some variables. One on several defaults keeps the other ones."""
    kept = []
    for note in notes:
        if parts := DEFAULTS.fullmatch(note):
            others = [name for name in parts[2].split(" and ") if name not in changed]
            note = f"{parts[1]}{' and '.join(others)}{parts[3]}" if others else note
        if subjects(note).isdisjoint(changed):
            kept.append(note)
    return kept


def with_checksums(study: Dataset) -> Dataset:
    """A study whose notes are known to hold for its present values."""
    names = sorted(set().union(*map(subjects, study.attrs["assumptions"].splitlines())))
    marked = study.copy()
    marked.attrs.pop(CHECKSUMS, None)
    if names:
        marked.attrs[CHECKSUMS] = " ".join(f"{name}={_checksum(study, name)}" for name in names)
    return marked


def without_outdated_notes(study: Dataset) -> Dataset:
    """The study with one note that names what was edited, in place of the notes about that."""
    recorded = re.findall(r"(\w+)=(\w+)", study.attrs.get(CHECKSUMS, ""))
    edited = {name for name, checksum in recorded if checksum != _checksum(study, name)}
    if not edited:
        return study
    notes = study.attrs["assumptions"].splitlines()
    earlier = [name for note in notes if note.startswith(EDITED) for name in note.removeprefix(EDITED).split(", ")]
    kept = still_true((note for note in notes if not note.startswith(EDITED)), edited)
    lines = [*kept, EDITED + ", ".join(sorted(edited.union(earlier)))]
    return with_checksums(study.assign_attrs(assumptions="\n".join(lines)))


def absent_in_old_notes(study: Dataset) -> dict[str, str]:
    """The branches that an older file's notes name, and why. If it numbers its branches, also the rows it lacks."""
    branches = study.branch.values.tolist()
    absent: dict[str, str] = {}
    unnamed, unnamed_reason = 0, "out_of_service"
    for note in ABSENCE_NOTE.finditer(str(study.attrs.get("assumptions", ""))):
        prefixes = [f"{area}:" for area in note["areas"].split(", ")] if note["areas"] else [""]
        reason = note["merged"] or "out_of_service"
        absent |= {prefix + name: reason for prefix in prefixes for name in note["names"].split(", ")}
        unnamed += int(note["more"] or 0)
        unnamed_reason = reason if note["more"] and note["merged"] else unnamed_reason
    if unnamed and all(name.isdecimal() for name in branches):
        rows = range(1, len(branches) + len(absent) + min(unnamed, 1_000_000) + 1)
        return dict.fromkeys(map(str, rows), unnamed_reason) | absent
    return absent


def tells_of_lost_outages(study: Dataset) -> bool:
    """Whether an older file's notes show that it may lack contingencies that were asked for."""
    notes = str(study.attrs.get("assumptions", ""))
    return bool(re.search(rf"{LOST_OUTAGES}|\bmerged (buses|\d+ bus)", notes))


def _checksum(study: Dataset, name: str) -> str:
    return digest(study, [name], ())[:8] if name in study.variables else "none"
