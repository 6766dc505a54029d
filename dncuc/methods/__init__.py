"""The solution methods. Each module here is one, named like its file, and describes itself in `METHOD`."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dncuc.errors import InputError, listing, refuse, suggestion
from dncuc.options import COMMON, MIN_RAM, REDISPATCH_PRICE, RESUMING, STAGING, Options, flag

if TYPE_CHECKING:
    from xarray import Dataset

    from dncuc.distributed.runtime.pool import SolverPool
    from dncuc.distributed.runtime.run import Run


@dataclass(frozen=True)
class Method:
    """How to run a method, the dataclass of its own options, and its couplings, the default first.

    Each field of that dataclass is one of `Options`. Its default is the method's.
    """

    solve: Callable[["Dataset", "Run", "SolverPool", Any], None]
    options: type[Any]
    couplings: tuple[str, ...] = ()
    secure: bool = False  # whether it honours contingencies and interfaces; if not, those and `STAGING` are refused

    @property
    def defaults(self) -> dict[str, Any]:
        """By the name of each option that it takes."""
        return vars(self.options())

    def run(self, study: "Dataset", run: "Run", pool: "SolverPool") -> None:
        """Solve with its own part of the run's options."""
        self.solve(study, run, pool, self.options(**{name: getattr(run.options, name) for name in self.defaults}))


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
    if method.secure:
        defaults |= dict.fromkeys(STAGING) | {"market": "nodal"}
        defaults |= {"redispatch_price": REDISPATCH_PRICE} if options.market != "nodal" else {}
        defaults |= {"min_ram": MIN_RAM} if options.market == "flow-based" else {}
    given = [name for name, value in vars(options).items() if value is not None and value is not False]
    given = [name for name in given if (name, getattr(options, name)) != ("market", "nodal")]
    unused = [name for name in given if name not in (*COMMON, *defaults)]
    refuse(
        f"{flag(name)}: the method {options.method} does not take this option"
        + (" without --window" if name in RESUMING else "")
        for name in unused
    )
    if options.coupling not in (None, *method.couplings):
        raise InputError(
            f"--coupling {options.coupling}: the method {options.method} takes {listing(method.couplings)}"
        )
    return replace(options, **{name: value for name, value in defaults.items() if name not in given})
