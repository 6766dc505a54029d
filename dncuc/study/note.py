"""A note on what was assumed, with the variables on whose values it depends."""

from collections.abc import Collection, Iterable

from dncuc.study.schema import EXTRAS, FUELS, PARTS

OF_PART = {
    part: [name for name, field in EXTRAS.items() if field.dims[0] == part and name not in FUELS] for part in PARTS
}
CURVES, STARTS = ("curve_power", "curve_cost"), ("startup_cost", "startup_after")
IMPEDANCES = ("susceptance", "phase_shift")
# A note may also be about these, which are no variables. It goes when the user gives new ones.
CONTINGENCIES, INTERFACES = "contingencies", "interfaces"


class Note(str):
    """It holds until something that it is `about` changes. One that tells of the source alone is about nothing.

    `defaults` are variables that were filled in by one rule, which its text lists with "and" between them.
    """

    about: frozenset[str]
    defaults: tuple[str, ...]

    def __new__(cls, text: str, *about: str, defaults: Iterable[str] = ()) -> "Note":
        note = super().__new__(cls, text)
        note.about, note.defaults = frozenset(about), tuple(defaults)
        return note

    def reworded(self, text: str) -> "Note":
        """Another text about the same."""
        return Note(text, *self.about, defaults=self.defaults)


def as_note(text: str) -> Note:
    """A plain text is about nothing."""
    return text if isinstance(text, Note) else Note(text)


def still_true(notes: Iterable[str], changed: Collection[str]) -> list[str]:
    """The notes that hold after these have changed. One on several defaults keeps the other ones."""
    kept: list[str] = []
    for note in map(as_note, notes):
        others = [name for name in note.defaults if name not in changed]
        if note.about.isdisjoint(changed) and (others or not note.defaults):
            text = note.replace(" and ".join(note.defaults), " and ".join(others), 1)
            kept.append(Note(text, *note.about, defaults=others))
    return kept
