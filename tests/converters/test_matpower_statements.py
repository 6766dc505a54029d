"""What follows the matrices, DC lines, and binary files."""

import struct
import zlib

import numpy as np
import pytest
from pypower.case9 import case9
from scipy.io import savemat
from scipy.sparse import eye
from xarray.testing import assert_equal

import dncuc
from dncuc.io.tables import reading

RESCALING = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  %% in volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


@pytest.fixture
def with_tail(triangle, write):
    """The triangle's snapshot, with statements from line 24 on."""
    return lambda tail: dncuc.convert(write("tail.m", triangle.read_text() + tail), snapshot=True)


def test_ohms_and_kilowatts_are_rescaled(with_tail):
    study = with_tail(RESCALING)
    assert study.susceptance.values == pytest.approx(230**2 / np.array([0.1, 0.2, 0.2]))
    assert study.demand.values.ravel() == pytest.approx([0, 10.032, 0.08])


@pytest.mark.parametrize(
    ("tail", "load"),
    [
        ("mpc.bus(end, 3) = -2^2 + 2^-1 * 20;", 6),
        ("x = [1 -2 - 3, 4]; mpc.bus(3, 3) = x(2) * -x(end);", 20),
        ("define_constants; mpc.bus(2:3, PD) = [1 2]' .* [40; 4];", 8),
        ("k = 0;\nif k\n mpc.bus(3, 3) = rand;\nelseif k + 1\n mpc.bus(3, 3) = 7;\nelse\n mpc = 1;\nend", 7),
        ("mpc.bus(find(mpc.bus(:, 3) > 1), 4) = rand(2, 1); mpc.note = date(); disp('read')", 100),
        ("return\nmpc.bus(3, 3) = 1;", 100),
        ("%{\n%{\n%}\nmpc.bus(3, 3) = 1;\n%}", 100),
    ],
)
def test_arithmetic_follows_matlab(with_tail, tail, load):
    assert with_tail(tail).demand.sel(bus="20").item() == pytest.approx(load)


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("mpc.bus(:, 3) = rand(3, 1);", "line 24: 'rand' is not a number, nor a function"),
        ("mpc.bus(:, 4) = rand(3, 1);\nmpc.bus(:, 3) = mpc.bus(:, 4);", "line 25: this uses a value from line 24"),
        ("mpc.gen(2, :) = [];", "line 24: deleting is not read"),
        ("mpc.bus(:, 4) = [];", "line 24: deleting is not read"),
        ("mpc.bus(4, 3) = 1;", "line 24: there is no row 4"),
        ("mpc.bus(:, 3) = [1 2];", "line 24: the two sides of = differ in size"),
        ("for k = 1:3\n mpc.bus(k, 3) = 0;\nend", "line 25: this depends on the block at line 24"),
        ("if exist('x')\n return\nend", "line 25: 'return' could change"),
        ("x = evalc('mpc.baseMVA = 1');", "line 24: 'evalc' could change"),
        ("more_data", "line 24: 'more_data' could change"),
        ("mpc.('bus') = 1;", "line 24"),
        ("mpc.bus = 1:1e12;", "line 24: the matrix would hold more than the limit"),
        ("x = " + "(" * 99, "line 24: is nested deeper"),
    ],
)
def test_other_statements_are_refused_by_line(with_tail, tail, message):
    with pytest.raises(dncuc.InputError, match=f"tail.m, {message}"):
        with_tail(tail)


def test_faults_of_different_kinds_are_listed_together(with_tail):
    with pytest.raises(dncuc.InputError) as caught:
        with_tail("mpc.branch(2:3, 4) = 0; mpc.gencost(1, 1) = 3; mpc.gen(3, 1) = 99;")
    expected = ["line 16 (branch row 2): the reactance", "line 17 (branch row 3)", "the cost model is 3", "no bus 99"]
    assert [text in problem for text, problem in zip(expected, caught.value.problems, strict=True)] == [True] * 4


def test_fields_that_are_not_modelled_are_named(with_tail):
    notes = with_tail("mpc.reserves.req = 25; mpc.storage = [1 2];").assumptions
    assert "reserves are not modelled" in notes
    assert "fields of the case are not modelled: storage" in notes


def links(study):
    names = ["link_from", "link_to", "link_min", "link_max", "link_loss", "link_fixed_loss", "link_cost"]
    return [tuple(row) for row in study[names].to_dataframe().round(9).to_numpy().tolist()]


def test_dc_lines_keep_their_losses_and_costs(with_tail):
    study = with_tail("""
mpc.dcline = [10 20 1 0 0 0 0 1 1 -30 40 0 0 0 0 0 0
              10 30 1 0 0 0 0 1 1 -40 60 0 0 0 0 1 0.2
              30 20 0 0 0 0 0 1 1   0 10 0 0 0 0 0 0
              30 20 1 0 0 0 0 1 1   5 30 0 0 0 0 0 0];
mpc.dclinecost = [2 0 0 2 3 0 0 0 0 0; 2 0 0 2 5 0 0 0 0 0; 2 0 0 0 0 0 0 0 0 0; 1 0 0 3 0 0 10 20 30 100];
""")
    assert links(study) == [
        ("10", "20", -30, 40, 0, 0, 3),
        ("10", "30", 0, 60, 0.2, 1, 5),
        ("30", "10", 0, 39, 0.2, 0, -4),  # 40 MW enter with the fixed loss; each MW that arrives earns 5
        ("30", "20", 5, 10, 0, 0, 2),
        ("30", "20", 0, 20, 0, 0, 4),
    ]
    assert "left out 1 DC line out of service: 3" in study.assumptions


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "wrap", [lambda case: {"mpc": case}, lambda case: {"n": eye(2), "all": {"mine": case}}, lambda case: case]
)
def test_a_mat_file_is_read_however_the_case_is_named(tmp_path, wrap, compressed):
    case = case9() | {"baseMVA": np.uint8(100), "gen_name": np.array([["a"], ["b"], ["ç"]], dtype=object)}
    savemat(tmp_path / "case.bin", wrap(case), appendmat=False, do_compression=compressed)
    assert_equal(dncuc.convert(tmp_path / "case.bin"), dncuc.convert(case9() | {"gen_name": ["a", "b", "ç"]}))


@pytest.mark.parametrize(
    ("variables", "spoil", "message"),
    [
        ({"a": case9(), "b": case9()}, bytes, "holds 2 cases, a, b"),
        ({"x": 1}, bytes, "holds no MATPOWER case .* only x"),
        ({"a": case9()}, lambda data: data[:900], "damaged or cut short"),
        ({"a": case9()}, lambda data: data[:124] + b"\0\2IM", "format 7.3.*-v7"),
    ],
)
def test_other_mat_files_are_refused(tmp_path, write, variables, spoil, message):
    savemat(tmp_path / "case.mat", variables)
    with pytest.raises(dncuc.InputError, match=f"case.mat: .*{message}"):
        dncuc.convert(write("case.mat", spoil((tmp_path / "case.mat").read_bytes())))


def test_a_mat_file_unpacks_within_the_limit(write, monkeypatch):
    monkeypatch.setattr(reading, "MOST_UNPACKED_BYTES", 10**6)
    packed = zlib.compress(bytes(2 * 10**6))
    with pytest.raises(dncuc.InputError, match="unpacks to more than the limit"):
        dncuc.convert(write("big.mat", b" " * 124 + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed))


def test_the_33_bus_feeder_has_its_published_load_and_ohms(data):
    study = dncuc.convert(data / "matpower" / "case33bw.m", snapshot=True)
    assert study.demand.sum().item() == pytest.approx(3.715)
    assert study.susceptance.values[0] == pytest.approx(12.66**2 / 0.0470)


@pytest.mark.parametrize(
    ("line", "count", "limit"),
    [("x = 1;\n", 570_000, "words and marks"), ("x = 1; ", 50_000, "50,000 statements"), ("1+", 10**6, "words")],
)
def test_a_long_script_is_refused_before_it_is_followed(triangle, write, line, count, limit):
    """Following it would end at its first line, with another message."""
    with pytest.raises(dncuc.InputError, match=f"long.m: has more than the limit of .*{limit}.*savecase"):
        dncuc.convert(write("long.m", "error('stop');\n" + triangle.read_text() + line * count))


def test_rows_of_matrices_and_names_are_no_statements(triangle, write):
    rows = "x = [\n" + "1 -2; % a = b\n" * 50_001 + "];\ny = {\n" + "'a = b';\n" * 50_001 + "};\n"
    assert_equal(dncuc.convert(write("long.m", triangle.read_text() + rows)), dncuc.convert(triangle))


def test_a_short_row_in_a_long_matrix_is_placed(write):
    """Word by word, the matrix would pass the limit on words first."""
    text = "mpc.version = '2';\nmpc.bus = [\n" + ("1 " * 100 + "\n") * 21_000 + "1 -2\n];\n"
    with pytest.raises(dncuc.InputError, match="line 21003: this row has 2 values, the first 100"):
        dncuc.convert(write("long.m", text))


def test_a_name_in_windows_1252_is_read(triangle, write):
    text = triangle.read_text() + "mpc.gen_name = {'Zürich'; 'b'; 'c'};\n"
    assert dncuc.convert(write("new.m", text.encode())).unit.values[0] == "Zürich"
    assert dncuc.convert(write("old.m", text.encode("cp1252"))).unit.values[0] == "Zürich"


def test_a_wrong_type_in_a_mat_file_is_refused(tmp_path, write):
    savemat(tmp_path / "case.mat", {"mpc": case9()})
    tag = struct.pack("<II", 9, 8 * 9 * 13)  # the bus matrix, as doubles
    data = (tmp_path / "case.mat").read_bytes().replace(tag, b"\xf0" + tag[1:])
    with pytest.raises(dncuc.InputError, match="damaged"):
        dncuc.convert(write("case.mat", data))
