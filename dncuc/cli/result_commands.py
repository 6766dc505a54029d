"""The commands that read results."""

import math
from pathlib import Path
from typing import Annotated

import typer

import dncuc
from dncuc.cli.arguments import Overwrite, Result, check_apart
from dncuc.cli.progress import working
from dncuc.cli.terminal import Exit, say
from dncuc.errors import InputError, printable

Results = Annotated[
    list[Path],
    typer.Argument(
        metavar="RESULT.nc...|DIR",
        help="A result; or several, with the reference first; or a sweep's folder.",
        show_default=False,
    ),
]


def verify(
    result: Result,
    contingencies: Annotated[
        str | None,
        typer.Option(
            metavar="all|FILE",
            help="Also screen these outages, and list the worst cases: each single branch, or those of a table "
            "contingency,branch or a MATPOWER change table.",
        ),
    ] = None,
) -> None:
    """Recheck a result's constraints and cost, with no solver."""
    from dncuc.cli.summaries import show_verification
    from dncuc.io.files import open_netcdf
    from dncuc.verification.verdict import check_result

    with working("verifying"):
        dataset = open_netcdf(result)
        verification = check_result(dataset, str(result), contingencies)
    show_verification(verification, dataset, result)
    if not verification:
        raise typer.Exit(Exit.NO_SCHEDULE if verification.violations[0].kind == "no_schedule" else Exit.UNVERIFIED)


def settle(result: Result) -> None:
    """Show what each area's load pays and its producers earn."""
    from dncuc.cli.summaries import show_settlement
    from dncuc.io.files import open_netcdf
    from dncuc.results.accounts.settlement import with_settlement
    from dncuc.verification.verdict import check_result

    dataset = open_netcdf(result)
    if dataset.attrs.get("role") in ("ties", "area"):
        raise InputError(f"{result}: is one part of a private run; settle the result of dncuc merge")
    with working("verifying"):
        verification = check_result(dataset, str(result))
    if math.isfinite(verification.cost):
        show_settlement(with_settlement(dataset.transpose(..., "time")))
    if not verification:
        say(f"{printable(result)}: NOT verified: {verification.violations[0].message}", err=True)
        raise typer.Exit(Exit.UNVERIFIED if "commitment" in dataset else Exit.NO_SCHEDULE)


def compare(
    results: Annotated[list[Path], typer.Argument(metavar="RESULT.nc...", help="Two or more results.")],
) -> None:
    """Compare scenarios of one system by area, or results of one study.

    The reference is the first; of one study, the central one. With an isolated one, it shows what each area gains.
    """
    from dncuc.cli.comparisons import show_comparisons
    from dncuc.results.accounts.comparison import opened, side_by_side

    with working("verifying"):
        comparisons = side_by_side(opened(results))
    show_comparisons(comparisons)


def report(
    results: Results,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PAGE.html", help="Default: outputs/RESULT.html.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML page that works offline: a result's plots, or what each of several cases is worth."""
    target = _target(results, output, ".html")
    with working("writing the report"):
        dncuc.report(results, target, overwrite=overwrite)
    say(f"wrote {target}")


def export(
    results: Results,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR|BOOK.xlsx",
            help="A folder for CSV, or a workbook. Default: outputs/RESULT.xlsx.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result, or the figures of several cases, as CSV tables or as a workbook."""
    target = _target(results, output, ".xlsx")
    with working("exporting"):
        dncuc.export(results, target, overwrite=overwrite)
    say(f"wrote {target}")


def _target(results: list[Path], output: Path | None, suffix: str) -> Path:
    """By default it is named after the one result or folder, or is `comparison`."""
    name = "comparison" if len(results) > 1 else results[0].resolve().name if results[0].is_dir() else results[0].stem
    target = output or Path("outputs", name + suffix)
    for result in results:
        check_apart(str(result), target)
    return target
