"""A study's notes on what was assumed, kept true when its values are edited.

The attribute `assumptions` has their texts. `checksums` has a word `variable=hash` for each variable that a note is
about, and words `about/defaults:hashes` that say what the texts with these hashes are about. A note goes once such a
variable differs.
"""

import re
import zlib
from collections.abc import Iterable

from xarray import Dataset

from dncuc.study.note import CONTINGENCIES, INTERFACES, Note, as_note, still_true
from dncuc.study.old_notes import old_note
from dncuc.study.schema import CHECKSUMS
from dncuc.study.seal import digest

EDITED = "edited since conversion, so the notes on them are left out: "


def notes_of(study: Dataset) -> list[Note]:
    """A text that is not recorded is from an earlier release, or was written by hand."""
    recorded = {
        key: Note("", *re.findall(r"\w+", about), defaults=re.findall(r"\w+", defaults))
        for about, defaults, keys in re.findall(r"([\w,]*)/([\w,]*):(\S+)", study.attrs.get(CHECKSUMS, ""))
        for key in keys.split(",")
    }
    notes = []
    for text in study.attrs["assumptions"].splitlines():
        if (like := recorded.get(_key(text))) is not None:
            notes.append(like.reworded(text))
        else:
            notes.append(Note(text) if text.startswith(EDITED) else old_note(text))
    return notes


def with_notes(study: Dataset, notes: Iterable[str], checked: bool = False) -> Dataset:
    """The study with these in place of its own. If `checked`, they are known to hold for its present values."""
    listed = list(map(as_note, notes))
    hashes = {name: _checksum(study, name) for name in _variables(listed)} if checked else _hashes(study)
    keys: dict[str, list[str]] = {}
    for note in listed:
        subject = f"{','.join(sorted(note.about))}/{','.join(note.defaults)}"
        keys.setdefault(subject, []).extend(map(_key, note.splitlines()))
    words = [f"{name}={value}" for name, value in hashes.items()]
    words += [f"{subject}:{','.join(own)}" for subject, own in keys.items()]
    marked = study.assign_attrs({"assumptions": "\n".join(listed), CHECKSUMS: " ".join(words)})
    if not words:
        del marked.attrs[CHECKSUMS]
    return marked


def without_outdated_notes(study: Dataset) -> Dataset:
    """The study with one note that names what was edited, in place of the notes about that."""
    edited = {name for name, checksum in _hashes(study).items() if checksum != _checksum(study, name)}
    if not edited:
        return study
    notes = notes_of(study)
    earlier = [name for note in notes if note.startswith(EDITED) for name in note.removeprefix(EDITED).split(", ")]
    kept = still_true((note for note in notes if not note.startswith(EDITED)), edited)
    return with_notes(study, [*kept, EDITED + ", ".join(sorted(edited.union(earlier)))], checked=True)


def hides_edits(study: Dataset) -> bool:
    """Whether it has notes about variables, and no hashes that would show an edit of those."""
    return not _hashes(study) and bool(_variables(notes_of(study)))


def _variables(notes: Iterable[Note]) -> list[str]:
    return sorted({name for note in notes for name in (*note.about, *note.defaults)} - {CONTINGENCIES, INTERFACES})


def _hashes(study: Dataset) -> dict[str, str]:
    return dict(re.findall(r"(\w+)=(\w+)", study.attrs.get(CHECKSUMS, "")))


def _key(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _checksum(study: Dataset, name: str) -> str:
    return digest(study, [name], ())[:8] if name in study.variables else "none"
