"""What the notes of earlier releases are about. Their files hold only the English, whose wording is fixed."""

import re

from xarray import Dataset

from dncuc.study.note import CONTINGENCIES, CURVES, IMPEDANCES, INTERFACES, OF_PART, STARTS, Note
from dncuc.study.schema import EXTRAS, FUELS, STUDY

# What a note says of the source alone stays true.
OF_THE_SOURCE = re.compile(r"(^|: )(left out|ignored \d+) |^(?!.*\b(assumed|took|so|is storage)\b).* not modelled")
DEFAULTS = re.compile(r"\bassumed (\w+(?: and \w+)+) for ")
LOST_OUTAGES = r"left out (the outages of|\d+ contingenc)"
TOPICS = {
    f"{LOST_OUTAGES}|each outage is of one winding": CONTINGENCIES,
    r"(left out (of the|\d+)|no limit for \d+|highest for the) interface": INTERFACES,
}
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
    r"impedance|reactance|tap ratio|phase shift": IMPEDANCES,
    r"shedding|power balance": ["shed_price"],
    r"(?<!start-up )\bcosts?\b": CURVES,
    r"start-up (tiers|costs|delays)": STARTS,
    r"start-up limit": ["startup_ramp"],
    r"shutdown limit": ["shutdown_ramp", "must_run", "min_up"],
    r"initial power": ["initial_power"],
    r"fixed status|never start": ["fixed_commitment"],
    r"renewables|has no series|follow their series": OF_PART["renewable"],
    r"storage|in charging": OF_PART["storage"],
    r"DC line|dcline": OF_PART["link"],
    r"\breserves?\b": OF_PART["reserve"],
}


def old_note(text: str) -> Note:
    """With what its words say that it is about."""
    topics = [topic for phrase, topic in TOPICS.items() if re.search(phrase, text)]
    if OF_THE_SOURCE.search(text):
        return Note(text, *topics)
    defaults = found[1].split(" and ") if (found := DEFAULTS.search(text)) else []
    named = set(re.findall(r"\w+", text)) & ((STUDY | EXTRAS).keys() - {*FUELS, *defaults})
    phrased = (name for phrase, names in SUBJECTS.items() if re.search(phrase, text) for name in names)
    return Note(text, *topics, *named, *phrased, defaults=defaults)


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
