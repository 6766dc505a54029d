"""The `dncuc` command as a process of its own."""

import gc
import os
import sys

YOUNG_OBJECTS = 50_000  # between two collections


def _hide_dask() -> None:
    """xarray imports Dask wherever it finds it, which is a third of the start-up. Only a cluster needs it."""
    if not any(argument == "worker" or argument.startswith("--scheduler") for argument in sys.argv[1:]):
        sys.modules.update(dict.fromkeys(("dask", "distributed")))  # type: ignore[arg-type]


def main() -> None:
    """Spare the collector the libraries' many objects: going over them again and again takes a second a command."""
    gc.set_threshold(YOUNG_OBJECTS)
    _hide_dask()
    from dncuc.cli.app import app
    from dncuc.model.solver.background import has_abandoned_work

    try:
        app(prog_name="dncuc")
    except SystemExit as ending:
        if has_abandoned_work() and isinstance(ending.code, int):  # every file is written and closed by now
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(ending.code)
        raise
    finally:
        gc.freeze()  # Python would collect several times more on its way out


if __name__ == "__main__":
    main()
