"""The commands that make and show studies."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import dncuc
from dncuc.cli.arguments import SOURCES, Input, Overwrite, check_apart
from dncuc.cli.flags import CONVERSION, with_flags
from dncuc.cli.progress import working
from dncuc.cli.terminal import say, show_table
from dncuc.errors import InputError


def cases() -> None:
    """List the built-in studies."""
    from dncuc.cases import descriptions

    show_table(list(descriptions().items()), numeric=False)


@with_flags(CONVERSION)
def convert(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=f"A saved study, {SOURCES}.", show_default=False)],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="STUDY", help="NAME.nc, NAME.xlsx, or any other name for a folder of CSV tables."
        ),
    ],
    overwrite: Overwrite = False,
    area: Annotated[str | None, typer.Option(metavar="NAME", help="Make this owner's file, for dncuc serve.")] = None,
    ties: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="With --area: the agreed table from,to,reactance,rating.")
    ] = None,
    **conversion: Any,
) -> None:
    """Turn a case into a study, and say what was assumed."""
    from dncuc.io.files import check_target, is_netcdf_name, save
    from dncuc.presentation.digest import describe_owner, describe_size

    check_apart(source, output)
    check_target(output, overwrite=overwrite)
    if area is not None and not is_netcdf_name(output):
        raise InputError(f"{output}: an owner's file needs a name that ends in .nc")
    with working("converting"):
        study = dncuc.convert(source, area=area, ties=ties, **conversion)
        save(study, output, overwrite=overwrite)
    say(f"wrote {output}: {describe_size(study) if area is None else describe_owner(study)}")


def info(source: Input) -> None:
    """Show a study's areas, capacity, outages, budgets, security and assumptions, and a result's status and cost."""
    from dncuc.cli.study_summary import show_study
    from dncuc.cli.summaries import show_stored_result
    from dncuc.io.files import is_netcdf_name, open_netcdf

    stored = None
    with suppress(InputError):  # whatever is no result is left to `convert`, which reads it or says what is wrong
        stored = open_netcdf(Path(source)) if is_netcdf_name(Path(source)) else None
    if stored is not None and "status" in stored.attrs and stored.attrs.get("role") != "checkpoint":
        show_stored_result(stored, source)
        if stored.attrs.get("role"):  # one part of a private run has no whole study
            return
        say("")
    show_study(dncuc.convert(source))
