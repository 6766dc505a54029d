"""RAW files as people and other programs write them. The costs are by hand: 100 MW, at 10 from afar or 50 nearby."""

import math
from pathlib import Path

import pytest

import dncuc
from dncuc.converters.formats.psse.records import Line
from dncuc.converters.sources import read_source
from tests.converters.raw_texts import generator, line, raw, transformer, winding

RAW = Path(__file__).parent / "raw"


@pytest.mark.parametrize(
    ("name", "imported", "note"),
    [
        ("repeated-circuit-id", 60, "same identifier as another: 1_2_1 #2"),
        ("apostrophe-before-blank", 60, ""),
        ("dc-line-names", 60, "1 (20 MW), 1 #2 (40 MW)"),
        ("out-of-service-unknown-bus", 60, "out of service: 77_2_1"),
        ("windv-zero", 80 - 1000 * math.radians(1), "WINDV is 0, for 1 transformer: 1_2_T"),
        ("units-by-bus-after-merge", 100, "2 into 1"),
        ("machine-at-load-bus", 60, "at a load bus (IDE 1): 1_1"),
    ],
)
def test_ordinary_files(name, imported, note):
    result = dncuc.solve(RAW / name / "case.raw", units=RAW / name / "units.csv", snapshot=True, method="central")
    assert result.total_cost == pytest.approx(10 * imported + 50 * (100 - imported))
    assert note in result.assumptions


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("load_area", "a load's own AREA", "1 load: 2_2 (AREA 2)"),
        ("dgen", "DGENP", "1 load: 2_1"),
        ("wind", "WMOD", "1 machine: 1_1"),
        ("multi_section", "the grouping of 1 multi-section line", ": 1_3_&1"),
    ],
)
def test_what_is_simplified_is_noted(name, start, end):
    (note,) = read_source(RAW / f"{name}.raw", None).notes
    assert note.startswith(start) and note.endswith(end)


def test_wmod_stands_two_fields_later_in_version_35(write):
    owners = ",0" + ",1,1" * 4
    machines = [generator(1, name, version=35) + f"{owners},{mode},1" for name, mode in (("T", 0), ("W", 1))]
    notes = read_source(write("c.raw", raw(35, generator=machines)), None).notes
    assert any(note.startswith("WMOD") and note.endswith("1 machine: 1_W") for note in notes)


def test_a_table_may_end_with_zeros_in_any_notation():
    exponent, plain = (read_source(RAW / f"table_{name}.raw", None).branches for name in ("exponent", "plain"))
    assert [branch.susceptance for branch in exponent] == [branch.susceptance for branch in plain] == [1000] * 3


@pytest.mark.parametrize("padding", ["", ",0,0", ",0.0" * 16])
def test_a_table_in_pairs_is_refused_in_version_34(write, padding):
    text = (RAW / "v34-table-in-pairs" / "case.raw").read_text().replace("1.1,0.8", "1.1,0.8" + padding)
    with pytest.raises(dncuc.InputError, match="line 26, T2: the correction table reads as pairs"):
        read_source(write("c.raw", text), None)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("2,'20' TAP ',1,'YN'", ["2", "'20' TAP '", "1", "'YN'"]),
        ("2,'MILE 20'',1", ["2", "'MILE 20''", "1"]),
        ("2 '1' 0.1 'A B' 3", ["2", "'1'", "0.1", "'A B'", "3"]),
        ("2,'1' 'A',3", ["2", "'1'", "'A'", "3"]),
        ("2 'A' 3 / the Smiths', farm", ["2", "'A'", "3"]),
        ("2,\"O'B\" 3,'',4", ["2", '"O\'B"', "3", "''", "4"]),
    ],
)
def test_quotes(text, fields):
    assert Line("c.raw", 1, text).fields() == fields


def test_anything_out_of_service_may_stand_at_an_unknown_bus(write):
    text = raw(
        load=["2,'1',1,2,1,50", "77,'1',0,1,1,9"],
        fixed_shunt="77,'1',0,5,0",
        generator=[generator(1), generator(77, status=0)],
        transformer=[
            transformer("1,77,0", "0,0.1", winding(1), "1", status=0),
            transformer("1,2,77", "0,0.2,100,0,0.2,100,0,0.2,100", *[winding(1)] * 3, status=3),
        ],
        dc="'P',0,10,510,500\n1\n77",
    )
    study = dncuc.convert(write("c.raw", text), units=write("u.csv", "unit,marginal_cost\n1_1,10"), snapshot=True)
    assert study.absent_branch.values.tolist() == ["1_77_1", "1_2_77_1_w3"]
    with pytest.raises(dncuc.InputError, match="I: there is no bus 77"):
        read_source(write("c.raw", raw(branch=line(77, 2, 0.1))), None)


def test_repeated_identifiers_of_every_kind_are_numbered(write):
    star = transformer("1,2,3", "0,0.2,100,0,0.2,100,0,0.2,100", *[winding(1)] * 3)
    text = raw(
        generator=[generator(1), generator(1)],
        branch=[line(1, 2, 0.1, status=0), line(1, 2, 0.1)],
        transformer=[transformer("1,2,0", "0,0.1", winding(1), "1"), star, star],
    )
    case = read_source(write("c.raw", text), None)
    assert [unit.name for unit in case.units] == ["1_1", "1_1 #2"]
    assert [branch.name for branch in case.branches[:2]] + list(case.absent) == ["1_2_1", "1_2_1 #2", "1_2_1 #3"]
    assert [bus.name for bus in case.buses[3:]] == ["1_2_3_1_star", "1_2_3_1 #2_star"]
    with pytest.raises(dncuc.InputError, match="1_1 #2"):
        dncuc.convert(write("c.raw", text), units=write("u.csv", "bus,id,marginal_cost\n1,1,10"))


@pytest.mark.parametrize(
    ("old", "new"), [("\n", "\r\r\n"), ("\n", ",,,\n"), ("1,2,0,'T'", "1,2,0.0,'T'"), ("0, 100.0", "/ note\n0, 100.0")]
)
def test_ways_of_saving_that_change_nothing(write, old, new):
    text = (RAW / "windv-zero" / "case.raw").read_text()
    case = read_source(write("c.raw", text.replace(old, new)), None)
    assert old in text and [bus.load for bus in case.buses] == [0, 100]
    assert [(b.susceptance, b.phase_shift) for b in case.branches] == [(1000, 0), (1000, math.radians(1))]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",", ";", "line 1, REV: .* separated by commas"),
        ("'B1          '", "\u2018B 1\u2019", "line 4, BASKV: .* straight quotes"),
        ("case\n\n", "case\n", "line 3: is a bus, but two lines of title"),
        ("\n0,0.1,100", "\n\n0,0.1,100", "is blank or a comment, within an entry of the transformer data"),
    ],
)
def test_ways_of_typing_that_are_refused_by_their_cause(write, old, new, message):
    with pytest.raises(dncuc.InputError, match=message):
        read_source(write("c.raw", (RAW / "windv-zero" / "case.raw").read_text().replace(old, new)), None)
