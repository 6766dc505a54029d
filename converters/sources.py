"""Telling what a source is, and handing it to its reader. Readers are imported when needed: pandapower is slow."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dncuc.cases import recipes
from dncuc.converters.case import Case
from dncuc.converters.load import Span
from dncuc.converters.matpower_file import read_matpower
from dncuc.converters.pypower_case import read_builtin, read_matrices
from dncuc.converters.recipe import read_recipe
from dncuc.errors import InputError, suggestion
from dncuc.study.table import read_bytes, read_text

FORMATS = "a MATPOWER .m case, a pandapower JSON file, a recipe in TOML, or a study"


def read_source(source: Any, span: Span | None) -> Case:
    """The case that any source describes. A recipe reads its load tables for the span, if there is one."""
    if isinstance(source, Mapping):
        return _read_object(source)
    if not isinstance(source, str | Path):
        raise InputError(f"the source is a {type(source).__name__}, not a path, a name, a pandapower net or a dict")
    built_in = recipes().get(source) if isinstance(source, str) else None
    if built_in is not None and not Path(source).is_file():
        case = read_recipe(built_in, read_text(built_in), _read_single, span)
        case.source = str(source)
        return case
    if Path(source).suffix.lower() == ".toml":
        return read_recipe(Path(source), read_text(Path(source)), _read_single, span)
    return _read_single(str(source), Path())


def _read_object(source: Mapping[str, Any]) -> Case:
    if not any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        return read_matrices(source, "case", "the PYPOWER case")
    from dncuc.converters.pandapower_net import read_net

    return read_net(source, str(source.get("name") or "net"), "the pandapower net")


def _read_single(source: str, folder: Path) -> Case:
    library, _, name = source.partition(":")
    if library == "pypower":
        return read_builtin(name)
    if library == "pandapower":
        from dncuc.converters.pandapower_file import load_builtin
        from dncuc.converters.pandapower_net import read_net

        return read_net(load_builtin(name), name, source)
    return _read_file(folder / source)


def _read_file(path: Path) -> Case:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or built-in study{suggestion(str(path), recipes())}")
    if path.is_dir():
        raise InputError(f"{path}: this folder has no study.json, so it is not a study")
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path}: an area's source must be a single case, not another recipe")
    if path.suffix.lower() == ".py":
        raise InputError(f"{path}: Python files are never run; use pypower:NAME, or pass the dict to dncuc.convert")
    data = read_bytes(path)
    # Old cases have comments in any code page; the numbers are ASCII in all of them.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if text.lstrip().startswith("{"):
        from dncuc.converters.pandapower_file import load_json
        from dncuc.converters.pandapower_net import read_net

        return read_net(load_json(path, text), path.stem, str(path))
    if "\0" not in text and (
        path.suffix.lower() == ".m" or re.search(r"^[ \t]*(\w+\.)?baseMVA\s*=", text, re.MULTILINE)
    ):
        return read_matpower(path, text)
    raise InputError(f"{path}: is not {FORMATS}")
