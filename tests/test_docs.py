"""The manual's examples run, its other commands parse, its links lead somewhere, and the reference is whole."""

import re
import shlex
import shutil
import subprocess
import tomllib
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.methods import with_defaults
from dncuc.options import Options
from dncuc.simulation.experiments.catalogue import EXPERIMENTS
from dncuc.study import result_schema as schema
from tests import reference_tables
from tests.systems import line, study, unit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Their commands are run. Those of the other pages take long or need a cluster, so they are only parsed.
QUICK = (
    "first-study.md",
    "storm-day.md",
    "market-day.md",
    "what-is-it-worth.md",
    "solving.md",
    "security.md",
    "results.md",
)
COMMANDS = get_command(app).commands
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
ROW = re.compile("<tr>(.*?)</tr>")
CERTIFICATES = "openssl req"  # marks the one block that is a shell script


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def commands(block):
    """The words of each command in a block of shell, and the exit code that its comment promises."""
    for row in block.replace("\\\n", " ").splitlines():
        promised = re.search(r"# exits with (\d)", row)
        for command in row.split("&&"):
            if words := shlex.split(command, comments=True):
                yield [words[0].removeprefix(".venv/bin/"), *words[1:]], int(promised[1]) if promised else 0


def spans(page):
    """The code within a page's text."""
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", BLOCK.sub("", read(page)))]


def commands_on(page):
    """Those in its blocks of shell, and those in its text. There, `dncuc solve` alone is only a command's name."""
    blocks = [block for language, block in BLOCK.findall(read(page)) if language in ("", "sh")]
    inline = [span for span in spans(page) if re.match(rf"(\.venv/bin/)?({'|'.join(PARSERS)}) ", span)]
    inline = [span for span in inline if span.removeprefix("dncuc ") not in COMMANDS]
    return [words for text in blocks + inline if CERTIFICATES not in text for words, _ in commands(text)]


def parse_dncuc(arguments):
    """By the command's own parser, and then by the checks on the options' values."""
    name, *rest = arguments
    if name.startswith("-") or "--help" in rest:
        assert CliRunner().invoke(app, arguments).exit_code == 0
        return
    values = COMMANDS[name].make_context(name, rest).params
    if name == "solve":
        with_defaults(Options(**{option.name: values[option.name] for option in fields(Options)}))
    elif name == "reproduce":
        assert set(values["experiments"] or ()) <= {*EXPERIMENTS, "[EXPERIMENT...]"}


def parse_dask(arguments):
    pytest.importorskip("distributed")
    name, *rest = arguments
    import_module(f"distributed.cli.dask_{name}").main.make_context(name, rest)


def parse_python(arguments):
    """A script of ours exists, and declares the flags that it is given."""
    if arguments[:2] != ["-m", "venv"]:
        path = arguments[1].replace(".", "/") + ".py" if arguments[0] == "-m" else arguments[0]
        script = (ROOT / path).read_text(encoding="utf-8")
        flags = [word.partition("=")[0] for word in arguments if word.startswith("--")]
        assert [flag for flag in flags if f'"{flag}"' not in script] == []


def project():
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def parse_pip(arguments):
    """It installs, and the extras that it names exist."""
    assert arguments[0] == "install"
    assert set(re.findall(r"\[(\w+)\]", " ".join(arguments))) <= set(project()["project"]["optional-dependencies"])


def parse_pytest(arguments):
    """The marker that it selects exists. CI runs the README's own command."""
    markers = [marker.partition(":")[0] for marker in project()["tool"]["pytest"]["ini_options"]["markers"]]
    assert "-m" not in arguments or arguments[arguments.index("-m") + 1] in markers


PARSERS = {
    "dncuc": parse_dncuc,
    "dask": parse_dask,
    "python": parse_python,
    "python3": parse_python,
    "pip": parse_pip,
    "pytest": parse_pytest,
}


def has_examples(page):
    return page.name in QUICK or "```python" in read(page)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "tutorial", "docs/tutorial")
    if "outputs/rts-96-auto.nc" in read(page):
        dncuc.save(request.getfixturevalue("small_result"), "outputs/rts-96-auto.nc")
    names, printed = {}, ""
    for language, block in BLOCK.findall(read(page)):
        if language == "python":
            exec(block, names)
        elif language == "sh" and page.name in QUICK:
            for (_, *arguments), exit_code in commands(block):
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == exit_code, done.output
                printed += done.output
    if page.name == "storm-day.md":
        check_storm_day(read(page), printed, Path("outputs/storm.html").read_text(encoding="utf-8"))
    if page.name == "market-day.md":
        check_tables_and_figures(read(page), "market", printed)
    if page.name == "what-is-it-worth.md":
        check_tables(read(page), "worth")
        (quoted,) = (block for language, block in BLOCK.findall(read(page)) if language == "text")
        assert set(quoted.splitlines()) <= set(printed.splitlines()) and "solved 0 runs" in printed
    if "result" in names:
        assert dncuc.verify(names["result"])
    if "METHOD" in names:
        monkeypatch.setattr("dncuc.methods.admm.METHOD", names["METHOD"])
        pair = study({"a": 0, "b": 50}, [line("a", "b")], [unit("a"), unit("b", price=30)])
        assert dncuc.solve(pair, method="admm").total_cost == pytest.approx(500, rel=1e-3)
    if page.name == "first-study.md":
        stated = [float(cost.replace(",", "")) for cost in re.findall(r"about (\d+,\d+)", read(page))]
        costs = [dncuc.verify(f"outputs/{name}.nc").cost for name in ("joint", "alone", "secure")]
        assert costs == pytest.approx(stated, rel=3e-3)


def check_storm_day(text, printed, report):
    """Its tables are the files, and its lines, rows and figures are those of the commands and the report."""
    quoted = {line for language, block in BLOCK.findall(text) if language == "text" for line in block.splitlines()}
    assert quoted and quoted <= set(printed.splitlines())
    rows = {"| " + re.sub("</?t[dh]>", "", re.sub("</t[dh]><t[dh]>", " | ", row)) + " |" for row in ROW.findall(report)}
    quoted = set(re.findall(r"^\| .*", text, re.MULTILINE))
    assert quoted and quoted <= rows
    check_tables_and_figures(text, "storm", " ".join([printed, *rows, "0.53"]))  # 10 MMBtu at 53 kg


def check_tables(text, folder):
    files = {path.read_text(encoding="utf-8") for path in Path("docs/tutorial", folder).iterdir()}
    assert {block for language, block in BLOCK.findall(text) if language in ("csv", "toml")} == files


def check_tables_and_figures(text, folder, shown):
    check_tables(text, folder)
    figures = set(re.findall(r"\d[\d,]*\.\d+|\d+,\d{3}", BLOCK.sub("", text)))
    assert figures and [figure for figure in figures if figure not in shown] == []


def test_the_readmes_own_case_is_secure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs" / "tutorial" / "valley.m", "case.m")
    shutil.copy(ROOT / "docs" / "tutorial" / "units.csv", "units.csv")
    Path("load.csv").write_text("time,total\n1,400\n2,450\n")
    block = next(block for _, block in BLOCK.findall(read(PAGES[0])) if "case.m" in block)
    for (_, *arguments), exit_code in commands(block):
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == exit_code, done.output
    assert dncuc.verify("result.nc", contingencies="all")


@pytest.mark.parametrize("page", list(filter(commands_on, PAGES)), ids=lambda page: page.name)
def test_every_command_parses(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in re.findall(r"(?:\w+/)?\w+\.pem\b", read(page)):  # Dask's parser looks for them
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    for program, *arguments in commands_on(page):
        try:
            PARSERS[program](arguments)
        except Exception as error:
            pytest.fail(f"{shlex.join([program, *arguments])}: {error!r}")


@pytest.mark.parametrize(
    "command",
    [
        "solve",
        "slove a",
        "solve a --gap tight",
        "solve a --async 3/2",
        "solve a --method central --rho 4",
        "convert a",
        "reproduce table-99",
    ],
)
def test_a_wrong_command_does_not_parse(command):
    with pytest.raises(Exception):  # noqa: B017 - each check raises its own kind
        parse_dncuc(command.split())


@pytest.mark.skipif(not (shutil.which("openssl") and shutil.which("bash")), reason="needs openssl and bash")
def test_the_script_makes_every_certificate_that_the_commands_use(tmp_path):
    text = read("guide/machines.md")
    script = next(block for _, block in BLOCK.findall(text) if CERTIFICATES in block)
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
    made = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*")}
    assert set(re.findall(r"--tls-[\w-]+ (\S+)", text)) <= made


def test_every_flag_in_the_text_exists():
    known = {flag for command in COMMANDS.values() for parameter in command.params for flag in parameter.opts}
    known |= {"--dashboard-address", "--no-dashboard"}  # Dask's
    for script in (ROOT / "benchmarks").glob("*.py"):
        known |= set(re.findall(r'"(--[\w-]+)"', script.read_text(encoding="utf-8")))
    named = {span.split()[0] for page in PAGES for span in spans(page) if re.match(r"--\w", span)}
    assert named - known == set()


@pytest.mark.parametrize("page", ["reference/method.md", "reference/architecture.md"])
def test_the_settings_and_classes_that_a_page_names_are_in_the_code(page):
    files = [*(ROOT / "dncuc").rglob("*.py"), ROOT / "tests" / "conftest.py", ROOT / "tests" / "test_egret_script.py"]
    words = {word for file in files for word in re.findall(r"\w+", file.read_text(encoding="utf-8"))}
    text = read(page).partition("### Public case files")[0].partition("## Sources")[0]
    assert set(re.findall(r"`(\w+)`", text)) - words == set()


def test_the_example_recipe(write):
    recipe = next(block for language, block in BLOCK.findall(read("guide/inputs.md")) if language == "toml")
    assert dncuc.convert(write("recipe.toml", recipe)).sizes["bus"] == 24 + 118


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"]({path})" not in read(PAGES[0]).partition("## Manual")[2]] == []


def test_the_reference_names_every_command_option_and_variable():
    text = read("reference/commands.md") + read("reference/paper.md").partition("## Where the paper is silent")[0]
    flags = {min(parameter.opts, key=len) for command in COMMANDS.values() for parameter in command.params}
    wanted = [*(f"dncuc {name}" for name in COMMANDS), *(flag for flag in flags if flag[0] == "-"), *dncuc.__all__]
    assert [word for word in wanted if not re.search(f"[` ]{word}[` (]", text)] == []
    text = read("reference/files.md")
    dicts = {name: group for name, group in vars(schema).items() if name.isupper() and isinstance(group, dict)}
    groups = [group for name, group in dicts.items() if name not in ("LABELS", "KINDS")]  # which are no variables
    assert [name for group in groups for name in group if f"`{name}`" not in text] == []


def test_the_tables_of_variables_are_current():
    text = read(reference_tables.PAGE)
    assert [table[2] for table in reference_tables.TABLE.finditer(text)] == list(reference_tables.GROUPS)
    assert text == reference_tables.refreshed(text), "run `python -m tests.reference_tables`"


def test_the_files_and_folders_that_the_architecture_names_exist():
    tops = [ROOT / name for name in ("dncuc", "converters", "cases", "tests", "benchmarks")]
    paths = [path.as_posix() for top in tops for path in (top, *top.rglob("*"))]
    text = read("reference/architecture.md").partition("### Public case files")[0]
    named = [name.rstrip("/") for name in re.findall(r"`([\w/]+(?:\.py|/))`", text)]
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []
