"""The built-in studies: each is a recipe in this folder."""

import tomllib
from pathlib import Path


def recipes() -> dict[str, Path]:
    """The recipe of each built-in study, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def descriptions() -> dict[str, str]:
    """One line on each built-in study, by name."""
    return {name: tomllib.loads(path.read_text(encoding="utf-8"))["description"] for name, path in recipes().items()}
