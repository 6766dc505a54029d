"""The command that solves cases over days."""

from pathlib import Path
from typing import Annotated, Any

import typer

import dncuc
from dncuc.cli.flags import SOLVING, with_flags
from dncuc.cli.terminal import Exit, say
from dncuc.errors import counted
from dncuc.options import option

INTERRUPTED = 130  # as a shell reports Ctrl-C
FLAGS = {
    "workers": option(int, "Processes that solve side by side; by default one per core."),
    "resume": option(bool, "Go on with the sweep in DIR: solve only what it lacks, or what has changed.", False),
    "resolution": option(float, "Tighten the gaps until no benefit's range is wider than this.", shown="MONEY"),
    "scheduler": option(str, "Solve on the workers of this Dask scheduler.", shown="ADDRESS"),
    "worker_timeout": option(float, "Seconds to wait while the cluster has no worker; by default 60.", shown="S"),
    **{name: SOLVING[name] for name in ("tls_ca_file", "tls_cert", "tls_key")},
}


@with_flags(FLAGS)
def sweep(
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN.toml", help="The source, the days and the cases.", show_default=False)
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new or empty folder.")],
    **chosen: Any,
) -> None:
    """Solve cases over days, and say what each is worth against the first."""
    from dncuc.presentation.decision.words import headlines
    from dncuc.simulation.sweep.folder import REPORT, SUMMARY, WORKBOOK

    try:
        summary = dncuc.sweep(plan, output, progress=True, **chosen)
    except KeyboardInterrupt:
        say(f"interrupted; the finished runs are in {output}, and --resume goes on from them", err=True)
        raise typer.Exit(INTERRUPTED) from None
    for line in headlines(summary):
        say(line)
    solved = counted(summary.attrs["solves"], "run")
    say(f"solved {solved}; wrote {output / SUMMARY}, {output / REPORT} and {output / WORKBOOK}")
    if not summary.counted.all():
        raise typer.Exit(Exit.UNVERIFIED if (summary.status == "unverified").any() else Exit.NO_SCHEDULE)
