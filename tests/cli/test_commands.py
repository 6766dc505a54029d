import json
import re
import signal
import subprocess
import sys
import tomllib
from inspect import signature
from pathlib import Path

import pytest
import xarray as xr
from typer.main import get_command
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.solving import study_to_solve
from tests.methods.test_paper_methods import triangle as loop


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command: CliRunner().invoke(app, command.split(), catch_exceptions=False)


@pytest.mark.parametrize("arguments", ["--help", "solve --help", "cases"])
def test_help_imports_no_heavy_library(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dncuc", *arguments.split()], capture_output=True, text=True
    )
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "xarray", "linopy", "highspy", "pandapower"}


@pytest.mark.slow
def test_a_solve_without_a_cluster_imports_no_dask(triangle, tmp_path):
    command = f"-X importtime -m dncuc solve {triangle} --hours 2 -o result.nc"
    done = subprocess.run([sys.executable, *command.split()], capture_output=True, text=True, cwd=tmp_path)
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "xarray" in imported
    assert not imported & {"dask.array", "dask.config", "distributed.client"}


def test_cases_lists_the_built_in_studies(run):
    assert {"two-area-4", "rts-96", "four-area-472"} <= {row.split()[0] for row in run("cases").stdout.splitlines()}


def test_from_a_case_to_a_verified_result(run, triangle):
    converted = run("convert triangle.m -o study --hours 4")
    assert converted.exit_code == 0
    assert "assumed min_up" in converted.stderr
    info = run("info study").stdout
    assert re.search(r"all areas +3 +2 +2 +300.0", info)
    assert "assumed min_up" in info
    solved = run("solve study")
    assert solved.exit_code == 0
    assert re.search(r"phase +iteration +mismatch MW +cost +bound.*\nrelax +\d+", solved.stderr, re.DOTALL)
    assert re.search("schedule +verified", solved.stdout)
    assert run("verify outputs/study-auto.nc").exit_code == 0


def test_json_is_all_that_goes_to_standard_output(run):
    attributes = json.loads(run("solve two-area-4 --json --method central -o r.nc").stdout)
    assert attributes == xr.load_dataset("r.nc").attrs


def test_no_schedule_exits_3_and_still_writes(run):
    done = run("solve two-area-4 --max-iterations 2 --json -o r.nc")
    assert done.exit_code == 3
    assert json.loads(done.stdout)["total_cost"] is None
    assert xr.load_dataset("r.nc").sizes["iteration"] == 2
    assert run("verify r.nc").exit_code == 3


def test_a_spoiled_result_exits_4(run, small_result):
    dncuc.save(small_result.assign(rating=small_result.rating / 2), "r.nc")
    done = run("verify r.nc")
    assert done.exit_code == 4
    assert "above its rating" in done.stdout


@pytest.mark.parametrize(
    "command",
    [
        "solve absent.m",
        "solve two-area-4 --method magic",
        "solve two-area-4 --method central --rho 1",
        "solve two-area-4 -o triangle.m",
        "solve two-area-4 -o triangle.m/r.nc",
        "solve s.nc -o s.nc",
        "convert triangle.m -o triangle.m",
        "convert triangle.m -o s.nc --units absent.csv",
        "verify s.nc",
        "verify triangle.m",
        "report s.nc",
        "export s.nc -o tables",
        "settle s.nc",
    ],
)
def test_bad_input_exits_2_and_changes_nothing(run, triangle, command):
    dncuc.save(dncuc.convert("two-area-4"), "s.nc")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = run(command)
    assert done.exit_code == 2
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_text_from_a_file_cannot_steer_the_terminal_or_the_output_path(run):
    dncuc.save(dncuc.convert("two-area-4").assign_attrs(name="../\x1b[2J"), "s.nc")
    assert "../\\x1b[2J" in run("info s.nc").stdout
    run("solve s.nc --method central")
    assert Path("outputs/s-central.nc").is_file()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_writes_the_trajectories(tmp_path):
    command = [sys.executable, "-m", "dncuc", "solve", "rts-96", "-o", tmp_path / "r.nc"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        next(row for row in process.stderr if re.match(r"\w+ +[1-9]", row))
        process.send_signal(signal.SIGINT)
        process.communicate()
    result = xr.load_dataset(tmp_path / "r.nc")
    assert result.status == "interrupted"
    assert result.iterations > 0
    assert process.returncode == (0 if result.verified else 3)


def test_compare_gives_diff_and_the_commitments_that_differ(run, small_result):
    """The reference is central, whichever comes first."""
    dncuc.save(small_result.assign_attrs(method="central", total_cost=1000.0), "c.nc")
    other = small_result.copy(deep=True).assign_attrs(total_cost=1025.0)
    other.commitment[1, 0] = 1
    dncuc.save(other, "o.nc")
    printed = run("compare o.nc c.nc").stdout
    assert re.search(r"o.nc +auto +optimal +NO +1,025.00 +2.500% +\d+ +[\d.]+ +1\n", printed)
    assert re.search(r"S2:1 +1(0\d{22}) +0\1\n", printed)
    dncuc.save(small_result.assign(rating=small_result.rating * 2), "x.nc")
    assert "x.nc against c.nc: rating differs at branch" in run("compare c.nc x.nc").stdout


@pytest.mark.parametrize(("options", "code"), [("--main-iterations 1", 3), ("--relaxed", 3), ("--mu 2", 2)])
def test_the_papers_methods_exit_by_how_they_end(run, options, code):
    assert run(f"solve two-area-4 --method admm {options}").exit_code == code


def test_a_line_overloaded_by_loop_flow_exits_4(run):
    dncuc.save(loop(), "s.nc")
    done = run("solve s.nc --method admm")
    assert done.exit_code == 4
    assert "FAILS verification" in done.stdout
    assert "from the agreed ones" in done.stdout


@pytest.mark.slow
def test_a_merged_result_is_settled_and_its_parts_are_not(run):
    dncuc.save(loop(), "s.nc")
    assert run("split s.nc -o parts").exit_code == run("solve parts -o ties.nc").exit_code == 0
    assert "dncuc merge" in run("settle ties.nc").stderr
    assert "dncuc merge" in run("compare ties.nc ties.nc").stderr
    assert "--hours: a split study keeps its own" in run("solve parts --hours 3").stderr
    assert re.match("schedule +verified by each area", run("info ties.nc").stdout)
    assert re.match("schedule +verified", run(f"info {next(Path('parts').rglob('*result*.nc'))}").stdout)
    parts = " ".join(map(str, Path("parts").rglob("*result*.nc")))
    assert run(f"merge ties.nc {parts} -o whole.nc").exit_code == 0
    assert xr.load_dataset("whole.nc").books_balanced == 1
    assert re.search(r"all areas +1,[45]\d\d.*the books balance", run("settle whole.nc").stdout, re.DOTALL)


def test_a_case_and_two_tables_reach_a_schedule_in_one_command(run, triangle, write):
    """With 30 MW from the first unit at 10 and 100 an hour, the other gives 10 and 20 MW at 30."""
    write("units.csv", "unit,p_max,startup_cost\n1,30,0\n3,100,0\n")
    write("load.csv", "time,total\n1,40\n2,50\n")
    done = run("solve triangle.m --units units.csv --load load.csv --method central --gap 0 -o r.nc")
    assert re.search(r"schedule +verified, within 0.001% of the optimum \(target 0%\)\nstatus +optimal\n", done.stdout)
    in_python = dncuc.solve(triangle, units="units.csv", load="load.csv", method="central")
    assert (xr.load_dataset("r.nc").total_cost, in_python.total_cost) == pytest.approx((1700, 1700))
    assert in_python.message.startswith("verified, within 0.001% of the optimum")
    assert "is a study already" in run("solve r.nc --load load.csv").stderr
    with pytest.raises(dncuc.InputError, match="did you mean 'units'"):
        dncuc.solve(triangle, unit="units.csv")


def test_solve_has_every_flag_of_convert_and_its_help_lists_each_once(run):
    text = run("solve --help").stdout
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
    flags = [max(option.opts, key=len) for option in get_command(app).commands["solve"].params[1:]]
    assert sorted(listed) == sorted([*flags, "--help"])
    keywords = {*signature(dncuc.convert).parameters} - {"source", "area", "ties"}  # an owner's part is served instead
    assert {"--" + name.replace("_", "-") for name in keywords} <= set(listed)
    landmarks = ["Common options:", "  --gap", "  --units", "  --scheduler", "The paper's methods:", "  --epsilon-1"]
    assert sorted(landmarks, key=text.index) == landmarks


def test_info_opens_with_a_results_status_and_cost_and_verifies_it_afresh(run, small_result):
    dncuc.save(small_result, "r.nc")
    text = run("info r.nc").stdout
    assert re.match(rf"schedule +verified, within .*\nstatus +optimal\ncost +{small_result.total_cost:,.2f}\n", text)
    assert "all areas" in text
    dncuc.save(small_result.assign(rating=small_result.rating / 2), "r.nc")
    assert re.match("schedule +FAILS verification\n.*\ncause .*above its rating", run("info r.nc").stdout)
    run("solve two-area-4 --max-iterations 1 -o r.nc")
    assert re.match("schedule +none\nstatus +iteration_limit\n", run("info r.nc").stdout)


def test_the_version_is_the_projects(run):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert dncuc.__version__ == project["version"] == run("--version").stdout.split()[1]


@pytest.mark.slow
def test_solve_and_info_take_another_programs_netcdf(data):
    case = data / "pypsa" / "scigrid-de.nc"
    assert study_to_solve(case, hours=1).sizes["bus"] == 585
    assert "585 buses" in CliRunner().invoke(app, ["info", str(case)]).stdout
