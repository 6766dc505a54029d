"""Reading contingencies, emergency ratings and interfaces."""

import json

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.study.left_out import unchecked_outages
from dncuc.study.security import contingency_names, emergency_ratings, outages
from tests.converters.test_ucjl_meaning import two_buses

# A triangle of branches 1, 3 and 4, with 5 beside 4. Branch 2 is out of service, 6 is radial, and 7 has no reactance.
CASE = """function mpc = ring
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1; 2 1 5 0 0 0 1; 3 1 50 0 0 0 2; 4 1 0 0 0 0 2; 5 1 5 0 0 0 2];
mpc.gen = [1 0 0 0 0 1 100 1 200 0];
mpc.gencost = [2 0 0 2 10 0];
mpc.branch = [
1 2 0 0.1 0 100 110 120 0 0 1;
1 2 0 0.1 0 100 0 0 0 0 0;
2 3 0 0.1 0 100 110 0 0 0 1;
1 3 0 0.1 0 100 0 0 0 0 1;
1 3 0 0.1 0 0 0 80 0 0 1;
3 4 0 0.1 0 0 0 0 0 0 1;
4 5 0 0 0 0 0 0 0 0 1;
];
"""
CHANGES = """function chgtab = changes
define_constants; % a comment
chgtab = [
 7 0 CT_TBRCH 4 BR_STATUS CT_REP 0;
 7 0 CT_TBRCH 5 BR_STATUS CT_REP 0;
 8 1e-3 CT_TGEN 1 GEN_STATUS CT_REP 0
 9, 0, 3, 2, 11, 1, 0;
 10 0 CT_TBRCH 6 BR_STATUS CT_REP 0;
];
"""
INTERFACES = "interface,branch,weight,min,max\neast,3,,,70\nback,1,-0.5,-20,\neast,4,2,-10,70\n"


@pytest.fixture
def case(write):
    return write("ring.m", CASE)


@pytest.fixture(params=["case", "saved"])
def source(request, case):
    return case if request.param == "case" else dncuc.convert(case)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("5_pjm", 6),
        ("30_ieee", 38),
        ("73_ieee_rts", 118),
        ("73_ieee_rts__api", 118),
        ("118_ieee", 177),
        ("300_ieee", 322),
    ],
)
def test_the_outages_of_pglib_cases(data, name, count):
    path = next(data.glob(f"pglib-opf/**/pglib_opf_case{name}.m"))
    assert len(contingency_names(dncuc.convert(path, snapshot=True, contingencies="all"))) == count


def test_the_change_table_of_activsg2000(data):
    folder = data / "matpower"
    study = dncuc.convert(folder / "case_ACTIVSg2000.m", snapshot=True, contingencies=folder / "contab_ACTIVSg2000.m")
    assert "the outages of 544 units" in study.assumptions
    assert study.sizes["outage"] + (study.unchecked_reason != "unit").sum() == 3190


@pytest.mark.slow
def test_rts_gmlc_has_its_short_term_emergency_ratings(data):
    first = dncuc.convert(data / "rts-gmlc", hours=1).sel(branch="A1")
    assert (first.rating, first.emergency_rating) == (175, 200)


def test_matpowers_emergency_rating_is_c_else_b_else_a(case):
    assert emergency_ratings(dncuc.convert(case)).tolist() == [120, 110, 100, 80, np.inf]


def test_all_and_none(source):
    study = dncuc.convert(source, contingencies="all")
    assert outages(study) == [(name, name) for name in "1345"]
    breaker = "merged" if isinstance(source, xr.Dataset) else "splits"
    assert unchecked_outages(study) == [("6", "6", "splits"), ("7", "7", breaker)]
    none = dncuc.convert(study, contingencies="none")
    assert not outages(none) and not unchecked_outages(none) and "left out the outages" not in none.assumptions
    if isinstance(source, xr.Dataset):
        xr.testing.assert_identical(none, source)


def test_a_table(source, write):
    table = write("c.csv", "Contingency;Branch\nboth;4\ngone;2\nboth;5\ncut;1\ncut;3\n")
    study = dncuc.convert(source, contingencies=table)
    assert outages(study) == [("both", "4"), ("both", "5")]
    assert "the outages of 1 branch out of service: 2" in study.assumptions
    assert "1 contingency that would split the network: cut" in study.assumptions


@pytest.mark.parametrize("older", [False, True])
def test_a_saved_study_knows_more_absent_branches_than_its_note_names(write, older):
    study = dncuc.convert(write("many.m", CASE.removesuffix("];\n") + "1 2 0 0.1 0 0 0 0 0 0 0;\n" * 12 + "];\n"))
    study, table = study.drop_dims("absence") if older else study, write("c.csv", "contingency,branch\nc,19")
    assert ("7", "7", "merged") in unchecked_outages(dncuc.convert(study, contingencies="all"))
    assert unchecked_outages(dncuc.convert(study, contingencies=table)) == [("c", "19", "out_of_service")]
    with pytest.raises(dncuc.InputError, match="there is no branch '20'"):
        dncuc.convert(study, contingencies=write("c.csv", "contingency,branch\nc,20"))


def test_a_change_table(source, write):
    study = dncuc.convert(source, contingencies=write("changes.m", CHANGES))
    assert outages(study) == [("7", "4"), ("7", "5")]
    for note in ("outages of 1 unit: row 1", "out of service: 2", "split the network: 10"):
        assert note in study.assumptions
    assert outages(dncuc.convert(source, contingencies=write("plain.txt", "t = [1 0 3 1 11 1 0];"))) == [("1", "1")]


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("contingencies", "contingency,branch\nc,9", "row 2, column branch: there is no branch '9'"),
        ("contingencies", "contingency,branch\nc,1\nc,1", "row 3, column branch: .* in row 2 already"),
        ("contingencies", "contingency,branch\nc,1\n,3", "row 3, column contingency: needs a name"),
        ("contingencies", "contingency,branch\nc,4\nC,5", "row 3, column contingency: 'C' is nearly 'c'"),
        ("contingencies", "contingency,branch\n", "has no rows"),
        ("contingencies", CHANGES.replace("4 BR_STATUS", "4 RATE_A"), "line 4: is no outage"),
        ("contingencies", CHANGES.replace("CT_REP 0;", "CT_REP 1;"), "line 4: is no outage"),
        ("contingencies", CHANGES.replace("CT_TBRCH 4", "CT_TBRCH 0"), "line 4: the row must be one row"),
        ("contingencies", CHANGES.replace("CT_TBRCH 4", "CT_TBRCH 3+1"), "line 4: needs 7 plain values"),
        ("contingencies", CHANGES.replace("CT_TBRCH 4", "CT_TBRCH 40"), "line 4: there is no branch 40"),
        ("contingencies", CHANGES + "chgtab(1, 4) = 3;", "line 10: is not read"),
        ("interfaces", INTERFACES + "east,5,,,71", "row 5, column max: 71 differs from 70 in row 2"),
        ("interfaces", INTERFACES + "back,5,,,-21", "row 3, column min: min -20 is above max -21"),
        ("interfaces", INTERFACES + "east,3,,,", "row 5, column branch: .* in row 2 already"),
        ("interfaces", INTERFACES + "east,5,inf,,", "row 5, column weight: needs a finite number"),
        ("interfaces", INTERFACES + "east,8,,,", "there is no branch '8'"),
    ],
)
def test_faults_are_placed(source, write, option, text, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(source, **{option: write("given.txt", text)})


def test_interfaces(source, write):
    study = dncuc.convert(source, interfaces=write("i.csv", INTERFACES))
    assert study.interface.values.tolist() == ["east", "back"]
    members = zip(study.member_interface.values, study.member_branch.values, study.member_weight.values, strict=True)
    assert list(members) == [("east", "3", 1), ("east", "4", 2), ("back", "1", -0.5)]
    assert (study.interface_min.values.T == [-10, -20]).all()
    assert ([70, np.inf] == study.interface_max.values.T).all()
    assert np.isinf(study.interface_overload_price).all()
    for given, table in ((study, None), (source, write("i.csv", INTERFACES))):
        priced = dncuc.convert(given, interfaces=table, overload_price=9)
        assert priced.interface_overload_price.values.tolist() == [9, 9]


def test_matpowers_own_interfaces(write):
    study = dncuc.convert(write("if.m", CASE + "mpc.if.map = [4 -1; 4 2; 4 5; 6 3];\nmpc.if.lims = [4 -30 40];\n"))
    assert (study.member_branch.values.tolist(), study.member_weight.values.tolist()) == (["1", "5"], [-1, 1])
    assert (study.interface.item(), study.interface_min.max(), study.interface_max.min()) == ("4", -30, 40)
    assert "interfaces 1 branch out of service: 2" in study.assumptions
    assert "1 interface with no row in if.lims: 6" in study.assumptions
    assert "not modelled" not in study.assumptions


@pytest.mark.parametrize(
    ("version", "section", "unit"), [("0.4", "Transmission lines", "MW"), ("0.5", "Branches", "MVA")]
)
def test_unitcommitment_jl(write, version, section, unit):
    content = two_buses(version)
    content["Parameters"]["Time horizon (h)"] = 2
    lines = content[section]
    lines["l2"] = {key: value for key, value in lines["l1"].items() if "limit" not in key}
    lines["l2"] |= {f"Emergency flow limit ({unit})": 45, "Flow limit penalty ($/MW)": 70}
    content["Contingencies"] = {"c1": {"Affected lines": ["l1"]}, "c2": {"Affected generators": ["g1"]}}
    content["Interfaces"] = {"i": {"Branches": {"l1": 1, "l2": -2}, "Net flow upper limit (MW)": [5, 6]}}
    path = write("case.json", json.dumps(content))
    study = dncuc.convert(path)
    assert outages(study) == [("c1", "l1")]
    assert study.emergency_rating.values.tolist() == [np.inf, 45]
    assert study.overload_price.values.tolist() == [5000, 70]
    assert study.member_weight.values.tolist() == [1, -2]
    assert (study.interface_max.values.tolist(), study.interface_overload_price.item()) == ([[5, 6]], 5000)
    assert "the outages of 1 unit: g1" in study.assumptions
    short = dncuc.convert(path, hours=1, contingencies="none")
    assert (short.interface_max.values.tolist(), outages(short)) == ([[5]], [])
    assert "outage" not in short.assumptions
    content["Contingencies"]["c1"]["Affected lines"] = ["l3"]
    with pytest.raises(dncuc.InputError, match="Contingencies c1, Affected lines: there is no line 'l3'"):
        dncuc.convert(write("case.json", json.dumps(content)))


def test_recipes(case, write):
    write("changes.m", CHANGES)
    write("i.csv", INTERFACES)
    write("r.csv", "from,to,rating,emergency_rating\n1,2,300,\n2,3,40,45\n")
    recipe = """
        [[area]]
        name = "n"
        source = "ring.m"
        contingencies = "changes.m"
        interfaces = "i.csv"
        ratings = "r.csv"
        [[area]]
        name = "s"
        source = "ring.m"
        [[tie]]
        from = "n:4"
        to = "s:1"
        reactance = 0.1
        emergency_rating = 33
        [[tie]]
        from = "n:1"
        to = "s:2"
        reactance = 0.1
        rating = 22
    """
    study = dncuc.convert(write("two.toml", recipe))
    assert outages(study) == [("n:7", "n:4"), ("n:7", "n:5"), ("n:10", "n:6")]  # the ties close a loop over n:6
    assert emergency_ratings(study)[[0, 1, 5, -2, -1]].tolist() == [300, 45, 120, 33, 22]
    assert study.member_branch.values.tolist() == ["n:3", "n:4", "n:1"]
    everything = dncuc.convert(write("two.toml", 'contingencies = "all"\n' + recipe))
    assert set(everything.branch.values) - set(contingency_names(everything)) == {"s:6", "n:7", "s:7"}


def test_the_commands(case, write, tmp_path):
    options = ["--contingencies", "all", "--interfaces", str(write("i.csv", INTERFACES)), "--overload-price", "9"]
    assert CliRunner().invoke(app, ["convert", str(case), "-o", str(tmp_path / "s"), *options]).exit_code == 0
    shown = " ".join(CliRunner().invoke(app, ["info", str(tmp_path / "s")]).output.split())
    assert "4 contingencies, 0 of several branches and 3 with a tie: 1, 3, 4, 5" in shown
    assert "interface east: 2 branches, min -10 MW, max 70 MW, may be overloaded at 9 per MWh" in shown
