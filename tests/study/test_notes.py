"""A note carries what it is about, whatever its words."""

import pytest

import dncuc
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.note import Note

NOTES = [
    Note("la charge est supposée", "demand"),
    "demand.csv: took row 3 as the header",
    Note("chose min_up and min_down freely", "ramp_up", defaults=["min_up", "min_down"]),
]


@pytest.fixture
def study(triangle):
    return with_notes(dncuc.convert(triangle), NOTES, checked=True)


@pytest.mark.parametrize("name", ["study.nc", "tables", "study.xlsx"])
@pytest.mark.parametrize(
    ("edited", "kept"),
    [
        ("demand", NOTES[1:]),
        ("ramp_up", NOTES[:2]),
        ("min_up", [*NOTES[:2], "chose min_down freely"]),
    ],
)
def test_a_saved_note_goes_with_its_variables_and_not_with_its_words(study, tmp_path, name, edited, kept):
    dncuc.save(study, tmp_path / name)
    stored = dncuc.convert(tmp_path / name)
    assert stored.assumptions.splitlines() == NOTES
    *lines, last = dncuc.convert(stored.assign({edited: stored[edited] * 1.01})).assumptions.splitlines()
    assert lines == kept
    assert last.endswith(f": {edited}")


def test_lines_that_are_removed_or_added_by_hand_leave_the_others_as_they_were(study):
    changed = study.assign_attrs(assumptions="\n".join(["checked by me", NOTES[2], NOTES[0]]))
    assert [note.about for note in notes_of(changed)] == [set(), {"ramp_up"}, {"demand"}]


def test_a_recipes_notes_keep_their_variables_behind_the_areas_names(write):
    recipe = '[[area]]\nname = "x"\nsource = "pypower:case14"\n'
    study = dncuc.convert(write("one.toml", recipe))
    (note,) = (note for note in notes_of(study) if note.startswith("x: every rating is 9900 MW"))
    assert note.about == {"rating"}
