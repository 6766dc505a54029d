"""The examples in the README and the manual run, their links lead somewhere, and the reference is whole."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.results import schema
from tests.systems import line, study, unit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Their commands are run. Those of the other pages take long or need a cluster, so they are only parsed.
QUICK = ("tutorial.md", "rolling.md", "settlement.md")
COMMANDS = get_command(app).commands
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def commands(block):
    """The arguments of each dncuc command in a block of shell."""
    rows = (shlex.split(row, comments=True) for row in block.replace("\\\n", " ").splitlines())
    return [words[1:] for words in rows if words[:1] == ["dncuc"]]


def has_examples(page):
    return page.name in QUICK or "```python" in read(page)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "tutorial", "docs/tutorial")
    if "outputs/rts-96-auto.nc" in read(page):
        dncuc.save(request.getfixturevalue("small_result"), "outputs/rts-96-auto.nc")
    names = {}
    for language, block in BLOCK.findall(read(page)):
        if language == "python":
            exec(block, names)
        elif language == "sh" and page.name in QUICK:
            for arguments in commands(block):
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, done.output
    if "result" in names:
        assert dncuc.verify(names["result"])
    if "METHOD" in names:
        monkeypatch.setattr("dncuc.methods.admm.METHOD", names["METHOD"])
        pair = study({"a": 0, "b": 50}, [line("a", "b")], [unit("a"), unit("b", price=30)])
        assert dncuc.solve(pair, method="admm").total_cost == pytest.approx(500, rel=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_has_the_options_that_a_page_gives_it(page):
    shell = [block for language, block in BLOCK.findall(read(page)) if language == "sh"]
    for name, *words in (own for block in shell for own in commands(block) if not own[0].startswith("-")):
        known = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
        assert {word.partition("=")[0] for word in words if word.startswith("-")} <= known | {"--help"}


def test_the_example_recipe(write):
    recipe = next(block for language, block in BLOCK.findall(read("inputs.md")) if language == "toml")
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
    assert [page.name for page in PAGES[2:] if f"](docs/{page.name})" not in read(PAGES[0])] == []


def test_the_reference_names_every_command_option_and_variable():
    text = read("commands.md")
    flags = {min(own.opts, key=len) for command in COMMANDS.values() for own in command.params}
    wanted = [*(f"dncuc {name}" for name in COMMANDS), *(flag for flag in flags if flag[0] == "-"), *dncuc.__all__]
    assert [word for word in wanted if not re.search(f"[` ]{word}[` (]", text)] == []
    text = read("files.md") + read("settlement.md") + read("rolling.md")
    groups = [
        own for name, own in vars(schema).items() if name.isupper() and isinstance(own, dict) and name != "LABELS"
    ]
    assert [name for group in groups for name in group if f"`{name}`" not in text] == []
