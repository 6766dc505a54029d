"""The arguments that several commands take."""

import re
from pathlib import Path
from typing import Annotated

import typer

from dncuc.errors import InputError

SOURCES = "a case file or folder, a recipe, a built-in study's name, pypower:NAME or pandapower:NAME"
Input = Annotated[str, typer.Argument(metavar="INPUT", help=f"A study or result, {SOURCES}.", show_default=False)]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace edited tables, or a file that dncuc did not write.")
]
Result = Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A result.", show_default=False)]


def check_apart(source: str, target: Path) -> None:
    """Refuse to write over the input."""
    if Path(source).exists() and target.exists() and target.samefile(source):
        raise InputError(f"{target}: is the input too; choose another name")


def default_output(name: str, method: str, source: str) -> Path:
    """A name in outputs/. The study's own name may come from anyone's file, so only its plain characters are used."""
    if Path(source).exists():
        name = Path(source).stem if Path(source).is_file() else Path(source).resolve().name
    return Path("outputs", f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:100] or 'study'}-{method}.nc")
