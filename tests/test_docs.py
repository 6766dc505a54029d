"""The examples in the README and the manual run, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

import dncuc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    texts = (page.read_text(encoding="utf-8") for page in PAGES)
    return [block for text in texts for block in re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)]


@pytest.mark.parametrize("code", blocks("python"), ids=range(len(blocks("python"))))
def test_python_examples(code, small_result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dncuc.save(small_result, "outputs/rts-96-auto.nc")
    names = {}
    exec(code, names)
    assert dncuc.verify(names["result"])


def test_the_example_recipe(write):
    assert dncuc.convert(write("recipe.toml", blocks("toml")[0])).sizes["bus"] == 24 + 118


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
