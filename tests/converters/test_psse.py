"""RAW files against hand-computed values, another parser, and their MATPOWER twins."""

import gzip
import itertools
import math
import random
import re

import numpy as np
import powerio
import pytest
from pypower.api import case14, ppoption, rundcpf

import dncuc
from dncuc.converters.formats.psse import sections
from dncuc.converters.sources import read_source
from tests import networks
from tests.converters.raw_texts import BUSES, generator, line, raw, transformer, winding
from tests.converters.test_public_cases import matrices

VERSIONS = [32, 33, 34, 35]


@pytest.fixture
def read(write):
    return lambda text, name="case.raw": read_source(write(name, text), None)


def susceptances(case):
    return {branch.name: branch.susceptance for branch in case.branches}


def with_costs(path, write, **options):
    names = [unit.name for unit in read_source(path, None).units]
    table = "unit,marginal_cost\n" + "".join(f"{name},{10 + k % 37}\n" for k, name in enumerate(names))
    return dncuc.convert(path, units=write("units.csv", table), **options)


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_gives_the_same_study(write, version):
    text = raw(
        version,
        base=50,
        bus=BUSES + "\n4,'O'BRIEN, /x',115,4,2",
        load=["2,'1',1,9,1,50,7,5,7,3,7", "2,'2',0,1,1,99", "3,'1',1,1,1,12", "4,'1',1,1,1,99"],
        fixed_shunt=["3,'1',1,2.0,30", "3,'2',0,99,0"],
        generator=[
            generator(1, " 1", 200, 20, version=version),
            generator(3, "G2", 40, version=version),
            generator(2, status=0, version=version),
            generator(4, version=version),
        ],
        branch=[
            line(1, -2, 0.1, (90, 100, 110), version=version),
            line(1, 2, 0.2, (80, 95, 0), "A ", version=version),
            line(1, 2, 0.3, circuit="3", status=0, version=version),
            line(2, 4, 0.3, version=version),
        ],
        transformer=transformer("2,3,0", "0,0.25,70", winding(0.8, 0, 30, (60, 0, 0), version=version), "1,0"),
    )
    study = with_costs(write("case.raw", text), write, snapshot=True)
    assert dict(zip(study.bus.values, study.bus_area.values, strict=True)) == {"1": "1", "2": "2", "3": "2"}
    assert study.demand.values[:, 0].tolist() == [0, 58, 14]
    assert study.unit.values.tolist() == ["1_1", "3_G2"]
    assert (study.p_min.values.tolist(), study.p_max.values.tolist()) == ([20, 0], [200, 40])
    assert study.branch.values.tolist() == ["1_2_1", "1_2_A", "2_3_1"]
    assert study.susceptance.values == pytest.approx([500, 250, 250])
    assert study.phase_shift.values == pytest.approx([0, 0, math.pi / 6])
    assert (study.rating.values.tolist(), study.emergency_rating.values.tolist()) == ([90, 80, 60], [110, 95, 60])
    for left_out in ("isolated, with their load: 4", "service: 2_2", "service: 1_2_3, 2_4_1", "service: 2_1, 4_1"):
        assert left_out in study.assumptions


# One transformer, stated in every way: ratios of 1.05 and 0.96, and 0.06 + 0.08j per unit on 50 MVA.
@pytest.mark.parametrize(
    ("cw", "first", "second"),
    [(1, "1.05,220", "0.96,110"), (2, "241.5,220", "110.4,110"), (3, "1.15,210", "0.92,120"), (3, "1.05,0", "0.96")],
)
@pytest.mark.parametrize(("cz", "impedance"), [(1, "0.12,0.16,50"), (2, "0.06,0.08,50"), (3, "3.0E6,1.0D-1,50")])
def test_winding_and_impedance_codes(read, cw, first, second, cz, impedance):
    case = read(raw(transformer=transformer("1,2,0", impedance, first, second, cw=cw, cz=cz)))
    assert susceptances(case) == {"1_2_1": pytest.approx(100 / (0.16 * 1.05 * 0.96))}


@pytest.mark.parametrize("cw", [1, 2, 3])
def test_a_winding_left_blank_is_at_its_nominal_ratio(read, cw):
    case = read(raw(transformer=transformer("1,2,0", ",0.2", ",,,40", "", cw=cw, cz=2)))
    assert (susceptances(case), case.branches[0].rating) == ({"1_2_1": pytest.approx(500)}, 40)


# Pairs of 0.3, 0.5 and 0.4 per unit on 100 MVA make windings of 0.1, 0.2 and 0.3.
@pytest.mark.parametrize(
    ("cz", "impedances"),
    [(1, "0,.3,50,0,.5,20,0,.4,10"), (2, "0,.15,50,0,.1,20,0,.04,10"), (3, "1E7,.25,50,0,.1,20,3E5,.05,10")],
)
@pytest.mark.parametrize(
    ("cw", "voltages"),
    [(1, ("1.25,0", "1,0", "0.5,0")), (2, ("287.5,0", "115,0", "6.9,0")), (3, ("1.15,250", "1,0", "0.69,10"))],
)
def test_three_windings_meet_at_a_star_bus(read, cz, impedances, cw, voltages):
    windings = [
        f"{voltage},{angle},{size}" for voltage, angle, size in zip(voltages, (0, 0, -30), (90, 60, 30), strict=True)
    ]
    case = read(raw(transformer=transformer("1,2,3", impedances, *windings, cw=cw, cz=cz)))
    assert susceptances(case) == pytest.approx({"1_2_3_1_w1": 800, "1_2_3_1_w2": 500, "1_2_3_1_w3": 2000 / 3})
    assert [(b.from_bus, b.to_bus, b.rating, round(math.degrees(b.phase_shift))) for b in case.branches] == [
        ("1", "1_2_3_1_star", 90, 0),
        ("2", "1_2_3_1_star", 60, 0),
        ("3", "1_2_3_1_star", 30, -30),
    ]
    assert (case.buses[-1].name, case.buses[-1].area) == ("1_2_3_1_star", "1")


def test_a_table_of_areas_need_not_list_a_star_bus(write):
    path = write("case.raw", raw(transformer=transformer("1,2,3", "0,.3,,0,.5,,0,.4", "1", "1", "1")))
    study = with_costs(path, write, areas=write("areas.csv", "bus,area\n1,north\n2,south\n3,south\n"))
    assert study.bus_area.values.tolist() == ["north", "south", "south", "north"]
    write("costs.csv", "unit,marginal_cost\n1_1,10\n")
    recipe = write("system.toml", '[[area]]\nname = "w"\nsource = "case.raw"\nunits = "costs.csv"\n')
    joined = dncuc.convert(recipe, areas=write("joined.csv", "bus,area\nw:1,north\nw:2,south\nw:3,south\n"))
    assert joined.bus_area.values.tolist() == ["north", "south", "south", "north"]


def test_units_are_named_by_bus_and_id_also_in_a_recipe(write):
    write("case.raw", raw(generator=[generator(1), generator(1, "G2")], branch=line(1, 2, 0.1)))
    write("units.csv", "bus,id,marginal_cost\n1,G2,10\n1,1,30\n")
    recipe = write("system.toml", '[[area]]\nname = "west"\nsource = "case.raw"\nunits = "units.csv"\n')
    result = dncuc.solve(dncuc.convert(recipe, snapshot=True), method="central", workers=1)
    assert result.dispatch.values[:, 0] == pytest.approx([0, 50]) and result.total_cost == pytest.approx(500)


@pytest.mark.parametrize(("status", "left"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")])
def test_a_status_takes_out_one_winding_or_all(read, status, left):
    case = read(raw(transformer=transformer("1,2,3", "0,.3,,0,.5,,0,.4", "1", "1", "1", status=status)))
    assert "".join(branch.from_bus for branch in case.branches) == left
    assert len(case.buses) == 3 + bool(left)


@pytest.mark.parametrize("version", VERSIONS)
def test_correction_tables_scale_the_impedance(read, version):
    """By ratio: 1.2 at 1.05. By angle: 1.25 at -10 degrees, to which the complex table adds 0.05 · 0.5 of reactance."""
    tables = ["1, 0.9,0.9, 1.0,1.0, 1.1,1.4, 0,0", "2, -20,1.5, 0,1.0, 20,2.0"]
    if version >= 34:
        first = ", ".join(f"{ratio},1,0" for ratio in (0.5, 0.6, 0.7, 0.8, 0.9, 1.0))
        tables = [f"1, {first}\n1.1,1.4,0, 0,0,0", f"3, {first}\n0,0,0", "2, -20,1.5,1, 0,1,0, 20,2,0, 0,0,0"]
    transformers = [
        transformer("1,2,0", "0,0.1", winding(1.05, table=1, version=version), "1"),
        transformer("2,3,0", "0.05,0.1", winding(1, 0, -10, control=3, table=2, version=version), "1"),
    ]
    case = read(raw(version, transformer=transformers, correction=tables))
    shifter = 0.125 if version < 34 else 0.15
    assert susceptances(case) == pytest.approx({"1_2_1": 100 / (0.12 * 1.05), "2_3_1": 100 / shifter})
    assert "assumed the file's angle for 1 phase shifter under flow control: 2_3_1" in case.notes


@pytest.mark.parametrize(("zcod", "reactances"), [(0, [0.2, 0.2, 0.3]), (1, [0.25, 0.35, 0.15])])
def test_a_correction_applies_to_a_winding_or_to_a_pair(read, zcod, reactances):
    entry = transformer("1,2,3", "0,.3,,0,.5,,0,.4", winding(1, table=1, version=35), "1", "1", zcod=zcod)
    case = read(raw(35, transformer=entry, correction="1, 0.9,2,0, 1.1,2,0, 0,0,0"))
    assert [100 / branch.susceptance for branch in case.branches] == pytest.approx(reactances)


def test_a_phase_shifter_holds_back_the_flow_from_its_first_winding(write):
    """Two paths of 1000 MW/rad share 50 MW, and 0.02 rad moves 10 MW from one to the other."""
    shifter = transformer("1,2,0", "0,0.1", winding(1, 0, math.degrees(0.02)), "1", circuit="T")
    path = write("case.raw", raw(branch=line(1, 2, 0.1), transformer=shifter))
    result = dncuc.solve(with_costs(path, write, snapshot=True), method="central", workers=1)
    assert result.flow.values[:, 0] == pytest.approx([35, 15])


def test_branches_without_impedance_merge_their_buses_unless_they_are_rated(write):
    text = raw(
        35,
        bus=BUSES + "\n4,'D',115,1,2",
        load="4,'1',1,1,1,50",
        generator=[generator(1, version=35), generator(4, version=35)],
        branch=[line(1, 2, 0.1, version=35), line(2, 3, 0, version=35)],
        switch=["3,4,'@1',0.0,30" + ",0" * 11 + ",2,1,1,2,'breaker'", "1,4,'@1',0.0001" + ",0" * 12 + ",0"],
    )
    study = with_costs(write("case.raw", text), write, snapshot=True)
    assert study.bus.values.tolist() == ["1", "2", "4"]
    assert "3 into 2" in study.assumptions and "to keep the rating or phase shift: 3_4_@1" in study.assumptions
    result = dncuc.solve(study, method="central", workers=1)
    assert result.flow.values[:, 0] == pytest.approx([30, 30])
    assert result.total_cost == pytest.approx(30 * 10 + 20 * 11)


# 1 kA through 10 ohms, with 500 kV at the inverter.
@pytest.mark.parametrize("control", ["1,10,510,500", "1,10,-500,500", "2,10,1000,500", "1,10,510,510,0,10"])
def test_a_dc_line_carries_its_schedule_less_its_loss(read, control):
    case = read(raw(dc=[f"'Pole 1',{control}\n1,2,90\n2,2,90", "'Pole 2',0,10,510,500\n1\n2"]))
    (link,) = case.parts["link"]
    assert (link.name, link.values["link_from"], link.values["link_to"]) == ("Pole 1", "1", "2")
    assert [link.values[name] for name in ("link_min", "link_max", "link_fixed_loss")] == pytest.approx([510, 510, 10])
    assert "left out 1 DC line out of service: Pole 2" in case.notes


@pytest.mark.parametrize(("fed", "ends", "power"), [(100, ("1", "2"), 102.5), (-100, ("2", "1"), 100)])
def test_a_vsc_line_follows_the_converter_that_sets_the_power(read, fed, ends, power):
    """500 A lose 1 MW in the line, 0.6 MW in one converter, and the other's least loss of 0.9 MW."""
    (link,) = read(raw(vsc=f"'V',1,4\n2,2,1,{fed},1,100,1,0\n1,1,1,200,1,100,1,900")).parts["link"]
    assert (link.values["link_from"], link.values["link_to"]) == ends
    assert [link.values["link_max"], link.values["link_fixed_loss"]] == pytest.approx([power, 2.5])


def test_limits_that_are_not_stated_and_distributed_generation(write):
    loads = ["2,'1',1,1,1,50,0,0,0,0,0,1,1,0,8,0,1", "2,'2',1,1,1,5,0,0,0,0,0,1,0,0,8,0,0"]
    text = raw(34, load=loads, generator="1", branch="1 2 '1' 0 0.1")
    study = with_costs(write("case.raw", text), write, snapshot=True)
    assert (study.demand.sum(), study.p_min.item()) == (47, 0)
    assert "for the unlimited 1_1" in study.assumptions and "1 fixed load too: 2_2" in study.assumptions


def test_what_is_not_modelled_is_named(read):
    terminals = "'MT',1,1,1,1\n1,2\n1,1\n1,2"
    case = read(raw(area="1,1,25.0", multi_terminal=terminals, facts="'F',1,2", transfer="1,2,'A',5", gne="'G'\n0\n0"))
    for things in ("interchange", "multi-terminal", "FACTS", "transfers", "GNE"):
        assert any(things in note and "not modelled" in note for note in case.notes)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("'A'", "'Zürich'").encode("cp1252"),
        lambda text: text.replace(",", "  ").replace("'", '"').encode(),
        lambda text: ("@!IC,SBASE\n" + text.replace("\n0\n", "\n0 / end\n\n@! I, 'ID\n")).encode(),
        lambda text: text.removesuffix("Q\n").encode(),
    ],
)
def test_a_file_is_told_by_its_content_however_it_was_saved(read, save):
    case = read(save(raw(branch=line(1, 2, 0.1))), "export.txt")
    assert (susceptances(case), case.buses[1].load, case.units[0].values["p_max"]) == ({"1_2_1": 1000}, 50, 200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30), "line 1, REV: the file is of version 30; PSS/E RAW versions 32 to 35"),
        ("0, 100.0 / old\n\n\n", "line 1, REV: the file states no version"),
        ("1" + raw()[1:], "line 1, IC: the file holds changes"),
        (raw(base=0), "SBASE: 0 is not positive"),
        (raw(bus=[]), "has no buses"),
        (raw(bus=BUSES + "\n2,'again'"), "line 7, I: bus 2 appears twice"),
        (raw(branch="1,2,'1',0"), "line 13, X: is missing"),
        (raw(branch="1,2,'1',0,0.1x"), "line 13, X: 0.1x is not a number"),
        (raw(branch="1,2,'1',0,1_0"), "X: 1_0 is not a number"),
        (raw(branch="1,2,'1',0,1e999"), "X: 1e999 is too large"),
        (raw(branch="1,9,'1',0,0.1"), "line 13, J: there is no bus 9"),
        (raw(branch="1,'B 115.0','1',0,0.1"), "J: 'B 115.0' is a name"),
        (raw(branch="1,2,'1,0,0.1"), "line 13: the quote"),
        (raw(branch=line(1, 2, 0.1, (-5, 0, 0))), "ratings: -5 is negative"),
        (raw(34, branch=line(1, 2, 0.1)), "NAME: is a number, as in version 33"),
        (raw(35, generator=generator(1)), "STAT: 100 is none of 0, 1"),
        (raw(transformer=transformer("1,2,0", "0,.1", "1", "1", cw=4)), "CW: 4 is none of 1, 2, 3"),
        (raw(transformer=transformer("1,2,0", "2E7,.1", "1", "1", cz=3)), "line 15, X1-2: with CZ 3 this is |Z|"),
        (raw(bus="1\n2", transformer=transformer("1,2,0", "0,.1", "230", "1", cw=2)), "the base voltage of bus 1"),
        (raw(transformer=transformer("1,2,0", "0,.1", winding(1, table=4), "1")), "TAB: there is no impedance"),
        (raw(correction="1, 1.1,1, 0.9,1"), "T2: the ratios or angles of a correction table must rise"),
        (raw(branch=line(1, 2, 0.1)).partition(",5.0")[0], "ends within the branch data"),
        (raw(transformer="1,2,0,'cut'").partition("'cut'")[0], "line 14: this entry of the transformer data lacks"),
        (raw().replace("1,50\n0\n0", "1,50\n0\n0 / END OF GENERATOR DATA"), "has the fixed shunt data here"),
        ('{"network": {"caseid": {}}}', "RAWX"),
    ],
    ids=lambda value: value if len(value) < 70 and "\n" not in value else "",
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(dncuc.InputError, match=rf"case\.raw.*{re.escape(message)}"):
        read(text)


def test_limits_of_size(read, monkeypatch):
    with pytest.raises(dncuc.InputError, match="limit of 1,000,000 lines"):
        read(raw(bus="1\n" * 1_000_000))
    with pytest.raises(dncuc.InputError, match="line 4: is longer than the limit of 10,000"):
        read(raw(bus="1," * 5001))
    monkeypatch.setattr(sections, "MOST_BYTES", 100)
    with pytest.raises(dncuc.InputError, match="holds more than the limit"):
        read(raw())


def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    star = transformer("1,2,3", "1,.3,50,0,.5,50,0,.4,50", winding(1, 220, table=1, version=35), "1", "1", cw=3, cz=3)
    parts = {"dc": "'D',1,10,-510,500,0,2\n1\n2", "vsc": "'V',1,4\n2,2,1,9\n1,1,1,200", "correction": "1,.9,1,0,0,0,0"}
    pieces = re.split(r"([,\n])", raw(35, branch=line(1, 2, 0.1, version=35), transformer=star, **parts))
    rng, refused = random.Random(1), 0
    for _ in range(400):
        damaged = list(pieces)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(pieces))] = rng.choice(
                ["", "0", "-1", "1e29", "1e-300", "'", "x", "\n", "/", "Q"]
            )
        try:
            read("".join(damaged))
        except dncuc.InputError:
            refused += 1
    assert 100 < refused < 400


@pytest.mark.parametrize("version", VERSIONS)
def test_random_transformers_agree_with_another_parser(write, version):
    rng, kv = random.Random(version), {1: 230, 2: 115}
    entries = []
    for number in range(40):
        cw, cz = rng.randint(1, 3), rng.randint(1, 3)
        ends = [(rng.uniform(0.9, 1.1) * (kv[bus] if cw == 2 else 1), rng.choice([0, kv[bus] * 0.95])) for bus in kv]
        impedance = f"{rng.uniform(0, 2e5 if cz == 3 else 0.01)},{rng.uniform(0.05, 0.3)},{rng.randint(20, 900)}"
        first = winding(*ends[0], rng.uniform(-30, 30), (rng.randint(1, 500), 0, 0), version=version)
        entries.append(transformer("1,2,0", impedance, first, "{},{}".format(*ends[1]), cw=cw, cz=cz, circuit=number))
    # That parser finds the sections by their comments.
    names = ["SYSTEM-WIDE"] * (version == 35) + ["BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH"]
    names += ["SYSTEM SWITCHING DEVICE"] * (version >= 34) + ["TRANSFORMER", "AREA"]
    text = raw(version, transformer=entries)
    for ended, begun in itertools.pairwise(names):
        text = text.replace("\n0\n", f"\n0 / END OF {ended} DATA, BEGIN {begun} DATA\n", 1)
    path = write("case.raw", text)
    ours = [(b.susceptance, math.degrees(b.phase_shift), b.rating) for b in read_source(path, None).branches]
    theirs = [(100 / (b["x"] * b["tap"]), b["shift"], b["rate_a"]) for b in powerio.parse(str(path)).value.branches]
    assert len(ours) == 40 and np.array(ours) == pytest.approx(np.array(theirs))


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("psse/case73.raw", "pglib-opf/pglib_opf_case73_ieee_rts.m"),
        ("psse/case24.raw", "psse/case24.m"),
        ("rts-gmlc/RTS-GMLC.RAW", "matpower/case_RTS_GMLC.m"),
        ("psse/IEEE_14_bus.raw", None),
        ("psse/IEEE_14_bus_rev35.raw", None),
    ],
)
def test_flows_match_pypower_on_the_matpower_twin(data, write, name, twin):
    """The twin keeps its own network and load, and gets our dispatch."""
    result = dncuc.solve(with_costs(data / name, write, snapshot=True), method="central", workers=1)
    case = matrices(data / twin) if twin else case14()
    buses = case["bus"][:, 0].astype(int).astype(str).tolist()
    np.subtract.at(
        case["bus"][:, 2], [buses.index(bus) for bus in result.unit_bus.values], result.dispatch.values[:, 0]
    )
    case["gen"][:, 1] = 0
    solved, _ = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    theirs = [(int(row[0]), int(row[1]), row[13]) for row in solved["branch"]]
    ours = zip(
        map(int, result.branch_from.values), map(int, result.branch_to.values), result.flow[:, 0].values, strict=True
    )
    ours, theirs = (sorted((a, b, f) if a < b else (b, a, -f) for a, b, f in flows) for flows in (ours, theirs))
    assert result.verified and np.array(ours) == pytest.approx(np.array(theirs), abs=1e-6)


def test_a_large_file_of_version_32_agrees_with_another_parser(data, write):
    path = data / "psse" / "Texas2000_June2016.RAW"
    study, other = with_costs(path, write, snapshot=True), powerio.parse(str(path)).value
    theirs = [(b["from_id"], b["to_id"], 100 / (b["x"] * (b["tap"] or 1))) for b in other.branches if b["in_service"]]
    ours = [(int(start), int(end), susceptance) for start, end, susceptance, _ in networks.lines_of(study)]
    assert np.array(sorted(ours)) == pytest.approx(np.array(sorted(theirs)))
    assert study.demand.sum() == pytest.approx(sum(load["p"] for load in other.loads if load["in_service"]))
    assert len(set(study.bus_area.values)) == 8
