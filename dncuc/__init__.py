"""Multi-area network-constrained unit commitment, solved area by area.

The names in `__all__` and `__version__` are the public interface. Everything in the sub-packages is internal.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dncuc.errors import InputError

if TYPE_CHECKING:
    from dncuc.converters.convert import convert
    from dncuc.converters.formats.pypsa.writing import to_pypsa
    from dncuc.io.files import save
    from dncuc.modelling import build_model
    from dncuc.presentation.exporting import export
    from dncuc.presentation.page import report
    from dncuc.presentation.plots import plot
    from dncuc.results.accounts.comparison import compare
    from dncuc.simulation.sweep.sweeping import sweep
    from dncuc.solving import solve
    from dncuc.updating import update
    from dncuc.verification.verdict import verify

    __version__: str

__all__ = [
    "InputError",
    "build_model",
    "compare",
    "convert",
    "export",
    "plot",
    "report",
    "save",
    "solve",
    "sweep",
    "to_pypsa",
    "update",
    "verify",
]

# In a checkout, `converters` and `cases` lie beside this package; installed, they lie inside it.
if not (Path(__file__).parent / "converters").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

# Imported on first use, so that `dncuc --help` loads no numerical library.
_HOMES = {
    "build_model": "dncuc.modelling",
    "compare": "dncuc.results.accounts.comparison",
    "convert": "dncuc.converters.convert",
    "export": "dncuc.presentation.exporting",
    "plot": "dncuc.presentation.plots",
    "report": "dncuc.presentation.page",
    "save": "dncuc.io.files",
    "solve": "dncuc.solving",
    "sweep": "dncuc.simulation.sweep.sweeping",
    "to_pypsa": "dncuc.converters.formats.pypsa.writing",
    "update": "dncuc.updating",
    "verify": "dncuc.verification.verdict",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("dncuc")
    if name not in _HOMES:
        raise AttributeError(f"module 'dncuc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
