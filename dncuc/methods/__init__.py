"""The solution methods. Each module here is one, named like its file, and describes itself in `METHOD`."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dncuc.errors import InputError, listing, refuse, suggestion
from dncuc.options import COMMON, RESUMING, Options, flag

if TYPE_CHECKING:
    from xarray import Dataset

    from dncuc.runtime.run import Run
    from dncuc.runtime.team import Team


@dataclass(frozen=True)
class Method:
    """How to run a method, the options that it takes with their defaults, and its couplings, the default first."""

    solve: Callable[["Dataset", "Run", "Team"], None]
    defaults: Mapping[str, Any]
    couplings: tuple[str, ...] = ()


def method_names() -> list[str]:
    """The methods, found without importing them."""
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def method_named(name: str) -> Method:
    """Import a method."""
    if name not in (names := method_names()):
        raise InputError(f"--method {name}: is none of {listing(names)}{suggestion(str(name), names)}")
    return import_module(f"{__name__}.{name}").METHOD


def with_defaults(options: Options) -> Options:
    """Fill in the method's defaults, and refuse any option that it would ignore."""
    method = method_named(options.method)
    defaults = {**method.defaults, **({"coupling": method.couplings[0]} if method.couplings else {})}
    if options.window is not None:
        defaults |= dict.fromkeys(RESUMING) | {"resume": False, "lookahead": 0.0}
    given = [name for name, value in vars(options).items() if value is not None and value is not False]
    unused = [name for name in given if name not in (*COMMON, *defaults)]
    refuse(
        f"{flag(name)}: the method {options.method} does not take this option"
        + " without --window" * (name in RESUMING)
        for name in unused
    )
    if options.coupling not in (None, *method.couplings):
        raise InputError(
            f"--coupling {options.coupling}: the method {options.method} takes {listing(method.couplings)}"
        )
    return replace(options, **{name: value for name, value in defaults.items() if name not in given})
